"""An adapter without its framework."""

import importlib
import sys

import pytest


@pytest.mark.parametrize("framework", ["statsforecast", "sktime"])
def test_the_error_names_the_extra(framework, monkeypatch):
    for name in [framework, *(name for name in sys.modules if name.startswith(f"{framework}."))]:
        monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.delitem(sys.modules, f"qarima.adapters.{framework}", raising=False)
    with pytest.raises(ImportError, match=rf"pip install 'qarima\[{framework}\]'"):
        importlib.import_module(f"qarima.adapters.{framework}")
