"""The manual's examples that need a framework, which the main environment skips."""

import re
from pathlib import Path

import pytest

pytest.importorskip("statsforecast")
pytest.importorskip("sktime")

PAGE = Path(__file__).parents[2] / "docs" / "frameworks.md"


def test_the_examples_run(capsys):
    names = {}
    for code in re.findall(r"^```python\n(# Needs.*?)^```", PAGE.read_text(), re.MULTILINE | re.DOTALL):
        exec(compile(code, str(PAGE), "exec"), names)
    out = capsys.readouterr().out
    assert "AutoQARIMA" in out and "Ljung-Box" in out
