"""A program written against an earlier release finds every name, argument, flag and configuration key that it used."""

import json
from pathlib import Path

import pytest

from released import public_surface


@pytest.fixture(params=["0.1.0", "0.2.0", "0.3.0"])
def released(request):
    return json.loads((Path(__file__).parents[1] / "fixtures" / request.param / "public.json").read_text())


@pytest.fixture(scope="module")
def signatures():
    return public_surface.signatures(public_surface.public_objects())


def test_every_name_remains(released, signatures):
    assert released["signatures"].keys() - signatures.keys() == set()


def test_every_call_means_the_same(released, signatures):
    public_surface.assert_calls_mean_the_same(released["signatures"], signatures)


@pytest.mark.parametrize(
    ("kind", "describe"), [("flags", public_surface.flags), ("configuration", public_surface.configuration_keys)]
)
def test_every_flag_and_key_remains(released, kind, describe):
    now = describe()
    for group, names in released[kind].items():
        assert set(names) <= set(now[group]), group
