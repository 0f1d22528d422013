"""Encodings, overlap circuits, ansätze and mitigations as plugins and as options."""

import json

import pytest

from qarima import QARIMA, SettingError, get_backend, load_dataset, register_backend
from qarima.circuits.component import Component
from qarima.execution import BackendOptions, register_component
from qarima.execution.journal.identity import describe_settings
from qarima.execution.options import chosen, common_option


class Rings(Component):
    kind = "ansatz"

    def __init__(self, layers=1):
        self.depth = layers


def key(**options):
    return describe_settings(BackendOptions(**options)).resolved


def test_later_options_at_their_defaults_stay_out_of_keys():
    assert key(encoding="amplitude", ansatz="ladder", vqc_rounds=0, mitigation=None) == key()
    assert set(key()) == {"shots", "vqc_shots", "seed", "circuit", "block_length", "calibrate"}


def test_a_key_has_the_name_the_options_and_the_version():
    register_component(Rings)
    assert key(ansatz="rings")["ansatz"] == {"name": "rings", "layers": 1, "version": 1}
    assert key(ansatz=Rings(2)) == key(ansatz={"name": "rings", "layers": 2}) != key(ansatz="rings")
    assert chosen(BackendOptions(ansatz=json.loads(json.dumps(key(ansatz=Rings(3))["ansatz"]))), "ansatz").depth == 3


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("ring", "Did you mean 'rings'"),
        ({"name": "rings", "layer": 2}, "Did you mean 'layers'"),
        ({"name": "rings", "version": 2}, "needs version 2"),
    ],
)
def test_a_bad_choice_is_refused_with_the_reason(given, message):
    register_component(Rings)
    with pytest.raises(SettingError, match=message):
        BackendOptions(ansatz=given)


def test_a_backends_own_option_of_the_same_name_keeps_its_meaning(cli):
    class Options(BackendOptions):
        encoding: str = "utf-8"
        mitigation: bool = False

    register_backend("old", lambda options: get_backend("aer").dispatcher.sampler, options=Options)
    backend = get_backend("old", encoding="ascii", mitigation=True, journal="journal.jsonl")
    assert (backend.options.encoding, common_option(backend.options, "encoding")) == ("ascii", "amplitude")
    assert describe_settings(Options()).resolved.items() >= {"encoding": "utf-8", "mitigation": False}.items()
    QARIMA(order=(1, 1, 0), backend=backend).fit(load_dataset("woolyarn"))
    assert cli("journal", "verify", "journal.jsonl")[0] == 0
