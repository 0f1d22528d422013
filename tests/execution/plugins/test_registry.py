"""Finding backends by name, and the errors when that fails."""

import subprocess
import sys

import pytest

from qarima import BackendError, SettingError, get_backend
from qarima_qiskit.devices import fake_device


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("aerr", {}, "Did you mean 'aer'"),
        ("cirq", {"shot": 5}, "Did you mean 'shots'"),
        ("exact", {"noise": {}}, "Unknown setting 'noise'"),
        ("aer", {"shots": 0}, "shots = 0"),
        ("aer", {"block_length": 6}, "power of two"),
        ("aer", {"noise": {"depolarising": 0.1}}, "Did you mean 'depolarizing'"),
        ("cirq", {"noise": {"depolarising": 0.1}}, "Did you mean 'depolarizing'"),
        ("cirq", {"noise": {"readout": 0.7}}, "readout = 0.7"),
        ("aer", {"noise": 0.1}, "not a noise setting"),
        ("cirq", {"noise": "fake_fez"}, "use backend 'aer'"),
        ("aer", {"noise": "fake_fex"}, "Did you mean 'fake_fez'"),
        ("aer", {"noise": "ibm_torino"}, "Did you mean 'fake_torino'"),
    ],
)
def test_mistakes_are_named(name, options, message):
    with pytest.raises(SettingError, match=message):
        get_backend(name, **options)


@pytest.mark.parametrize(("name", "module"), [("aer", "qiskit_aer"), ("aer", "qiskit"), ("cirq", "cirq")])
def test_a_missing_sdk_names_its_extra(monkeypatch, name, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(BackendError, match=rf"needs {module}\..*qarima\[{name}\]"):
        get_backend(name)


def test_fake_devices_name_their_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "qiskit_ibm_runtime", None)
    with pytest.raises(BackendError, match=r"qarima\[ibm\]"):
        fake_device.__wrapped__("fake_fez")


@pytest.mark.slow
def test_describing_backends_imports_no_sdk():
    script = (
        "import sys, qarima, qarima_aer, qarima_cirq; qarima.get_backend('exact');"
        "qarima_aer.AerOptions(noise='fake_fez'); qarima_cirq.CirqOptions(noise={'readout': 0.1});"
        "print(sorted({'qiskit', 'qiskit_aer', 'qiskit_ibm_runtime', 'cirq'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
