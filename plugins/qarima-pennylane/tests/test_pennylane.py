import pennylane as qml
import pytest

from qarima import SettingError, get_backend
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
