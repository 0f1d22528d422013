"""A plan names a cheaper choice that fits as well."""

import json
import re

import pytest

from qarima import QARIMA, load_dataset, register_backend
from qarima.circuits.overlap_circuits import Swap
from toy_device import ToyDevice, billed

SUNSPOTS = load_dataset("sunspots")[:120]


def advice(**options):
    backend = ToyDevice(tiles=4).backend(journal=False, max_qpu_seconds=1e5, **options)
    return QARIMA(order=(2, 0, 0), backend=backend).plan(SUNSPOTS).attrs["advice"]


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({}, "circuit=hadamard this"),
        ({"circuit": "hadamard", "mitigation": ["zne"], "calibrate": False}, "calibrate=True"),
        ({"mitigation": ["zne"]}, "circuit=hadamard and mitigation=calibration this"),
    ],
)
def test_the_seconds_that_it_names_are_those_of_the_run(options, named):
    text, device = advice(**options), ToyDevice(tiles=4)
    QARIMA(order=(2, 0, 0), backend=device.backend(circuit="hadamard", journal=False)).fit(SUNSPOTS)
    assert named in text
    assert float(re.search(r"takes ([\d.]+) QPU", text)[1]) == pytest.approx(billed(device), rel=0.1)


@pytest.mark.slow
def test_it_is_silent_without_a_saving_or_without_evidence():
    class Mine(Swap):
        pass

    assert [advice(circuit="hadamard"), advice(shots=64), advice(circuit=Mine())] == [None] * 3
    assert advice(circuit={"name": "amplified", "schedule": [0, 2]}) is None
    assert "circuit=hadamard" in advice(circuit={"name": "amplified", "schedule": [0, 1]})
    assert QARIMA(order=(1, 0, 0), backend="aer").plan(SUNSPOTS).attrs["advice"] is None


def test_the_command_says_it(cli):
    register_backend("toy", lambda _: ToyDevice())
    _, out, err = cli("plan", "woolyarn", "--backend", "toy", "--shots", 4096, "--format", "json")
    assert json.loads(out)["advice"] in err and "circuit=hadamard" in err
