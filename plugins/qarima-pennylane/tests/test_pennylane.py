import pennylane as qml
import pytest

from qarima import SettingError, get_backend
from qarima.execution import ideal_probabilities
from qarima.testing import assert_conforms


@pytest.mark.parametrize("fast", [True, False])
@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
def test_it_conforms(device, fast):
    assert_conforms("pennylane", device=device, fast=fast)


def test_a_device_object_runs_the_circuits():
    device = qml.device("default.qubit", wires=4)
    with qml.Tracker(device) as tracker:
        result = get_backend("pennylane", device=device).overlaps.estimate([[1, 2]], [[2, 4]])
    assert result.value[0] == pytest.approx(0.8, abs=0.25)
    assert tracker.totals["batches"] == 1


def test_an_unknown_device_is_named():
    with pytest.raises(SettingError, match=r"no\.such\.device"):
        get_backend("pennylane", device="no.such.device")


@pytest.mark.parametrize("fast", [True, False])
def test_any_circuit_runs_on_as_many_wires_as_it_has(fast):
    backend = get_backend("pennylane", device_options={"wires": 2}, fast=fast)
    circuit = "input float a; qubit[2] q; h q[0]; sdg q[0]; crx(2 * a) q[0], q[1]; rz(0.3) q; h q;"
    for given, rows in ((circuit, [[0.4], [1.0]]), ("qubit[2] q; h q[1]; s q[1];", [[], [], []])):
        assert backend.sample(given, rows, 4000) / 4000 == pytest.approx(ideal_probabilities(given, rows), abs=0.04)
