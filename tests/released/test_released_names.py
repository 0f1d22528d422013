"""A program written against 0.1.0 finds every name, argument, flag and configuration key that it used."""

import json
from pathlib import Path

import pytest

from released import public_surface

RELEASED = json.loads((Path(__file__).parents[1] / "fixtures" / "0.1.0" / "public.json").read_text())


def test_every_name_remains():
    assert RELEASED["signatures"].keys() - public_surface.signatures().keys() == set()


def test_every_call_means_the_same():
    signatures = public_surface.signatures()
    for name, released in RELEASED["signatures"].items():
        if released is None:
            continue
        now = signatures[name]
        assert [parameter for parameter in now if parameter in released] == released, name
        positional = [parameter for parameter in released if parameter[1].startswith("POSITIONAL")]
        assert now[: len(positional)] == positional, name
        added = [parameter for parameter in now if parameter not in released]
        assert all(default is not None or kind.startswith("VAR_") for _, kind, default in added), name


@pytest.mark.parametrize(
    ("kind", "describe"), [("flags", public_surface.flags), ("configuration", public_surface.configuration_keys)]
)
def test_every_flag_and_key_remains(kind, describe):
    now = describe()
    for group, names in RELEASED[kind].items():
        assert set(names) <= set(now[group]), group
