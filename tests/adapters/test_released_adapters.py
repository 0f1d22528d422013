"""A program written against 0.2.0 finds every name and argument of the adapters."""

import json
from pathlib import Path

import pytest

from released import public_surface

RELEASED = json.loads((Path(__file__).parents[1] / "fixtures" / "0.2.0" / "adapters.json").read_text())


@pytest.mark.parametrize("framework", RELEASED)
def test_every_name_remains_and_every_call_means_the_same(framework):
    pytest.importorskip(framework)
    now = public_surface.adapter_signatures(framework)
    assert RELEASED[framework].keys() - now.keys() == set()
    public_surface.assert_calls_mean_the_same(RELEASED[framework], now)
