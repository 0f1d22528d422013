"""Users' circuits under each kind of noise and through the wrappers, and the simulators' systematic errors."""

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.primitives import StatevectorSampler
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qarima_cirq.wrap
import qarima_qiskit.wrap
from qarima import SettingError, get_backend
from qarima.circuits import as_template
from qarima.execution import Noise, SimulatedNoise
from qarima.execution.devices.sampler import lowered_for
from random_circuits import qiskit_case

ROWS = np.random.default_rng(0).normal(size=(2, 3))
TURN = "input float a; qubit q; ry(a) q;"
MANY = 10**12
simulators = pytest.mark.parametrize("name", ["aer", "cirq"])


def shares(name, noise, circuit, rows, **options):
    return get_backend(name, noise=noise, **options).sample(circuit, rows, MANY) / MANY


def faint_model():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(1e-4, 2), "cx")
    return model


BACKENDS = {
    "aer sampling": lambda: get_backend("aer", fast=False),
    "cirq sampling": lambda: get_backend("cirq", fast=False),
    "aer model": lambda: get_backend("aer", noise=faint_model()),
    "aer device": lambda: get_backend("aer", noise="fake_fez"),
    "ibm fake": lambda: get_backend("ibm", device="fake_fez", pack=False),
    "qiskit wrapper": lambda: qarima_qiskit.wrap.from_sampler(StatevectorSampler(seed=np.random.default_rng(0))),
    "compiling wrapper": lambda: qarima_qiskit.wrap.from_sampler(
        StatevectorSampler(seed=np.random.default_rng(0)), FakeManilaV2()
    ),
    "cirq wrapper": lambda: qarima_cirq.wrap.from_sampler(cirq.Simulator(seed=0)),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", BACKENDS)
def test_a_random_circuit_runs_without_an_extra_qubit(name):
    backend, case = BACKENDS[name](), qiskit_case(1, gates=6)
    assert lowered_for(backend.dispatcher.sampler, as_template(case.circuit)).template.num_qubits == 3
    assert np.allclose(backend.sample(case.circuit, ROWS, 4000) / 4000, case.probabilities(ROWS), atol=0.08)

    # A compiler drops the first angle, and then all of them.
    unseen, dropped = QuantumCircuit(2, 1), QuantumCircuit(1)
    unseen.ry(Parameter("b"), 0)
    unseen.rz(Parameter("a"), 0)
    unseen.measure(0, 0)
    dropped.rz(Parameter("a"), 0)
    assert np.allclose(backend.sample(unseen, [[3, 0], [0, np.pi]], 1000) / 1000, np.eye(2), atol=0.06)
    assert np.allclose(backend.sample(dropped, [[1], [2]], 1000) / 1000, [[1, 0]] * 2, atol=0.06)


@simulators
def test_rotations_turn_too_far_even_if_they_are_fixed(name):
    noise, angle = {"over_rotation": 0.05, "offset": -0.02}, 1.2 * 1.05 - 0.02
    for circuit, row in ((TURN, [1.2]), ("qubit q; rx(1.2) q;", [])):
        assert shares(name, noise, circuit, row)[0, 1] == pytest.approx(np.sin(angle / 2) ** 2, abs=1e-5)


@simulators
def test_stray_zz_follows_each_cx(name):
    # The CX leaves |+⟩|+⟩ as it is, so the ZZ alone turns ⟨X⟩ into cos(zz).
    found = get_backend(name, noise={"zz": 0.3}).expectation("qubit[2] q; h q; cx q[0], q[1];", [], "XI", MANY)
    assert found.value[0, 0] == pytest.approx(np.cos(0.3), abs=1e-5)
    assert shares(name, {"zz": 0.3}, TURN, [1.0])[0, 0] == pytest.approx(np.cos(0.5) ** 2, abs=1e-5)


@simulators
def test_lopsided_readout(name):
    assert np.allclose(shares(name, {"lopsided": 0.1}, TURN, [[0], [np.pi]]), [[1, 0], [0.1, 0.9]], atol=1e-5)
    assert np.allclose(shares(name, {"lopsided": -0.1}, "qubit[2] q; x q[0];", []), [[0, 0, 0.9, 0.1]], atol=1e-5)


@simulators
@pytest.mark.parametrize("drift", [2, -1])
def test_errors_drift_through_a_job(name, drift):
    found = shares(name, {"readout": 0.1, "drift": drift}, TURN, np.zeros((5, 1)))
    assert np.allclose(found[:, 1], np.linspace(0.1, 0.1 * (1 + drift), 5), atol=1e-5)


def test_both_simulators_agree_under_all_errors():
    noise = {"depolarizing": 0.02, "readout": 0.01, "over_rotation": -0.03, "zz": 0.05, "lopsided": 0.02, "drift": 1}
    case = qiskit_case(2, gates=5)
    aer, other = (shares(name, noise, case.circuit, ROWS) for name in ("aer", "cirq"))
    assert np.allclose(aer, other, atol=1e-5) and not np.allclose(aer, case.probabilities(ROWS), atol=1e-2)


def test_earlier_noise_settings_keep_their_stored_form():
    for name in ("aer", "cirq"):
        for given in (Noise(readout=0.1), {"readout": 0.1}):
            assert get_backend(name, noise=given).options.model_dump()["noise"] == {"depolarizing": 0, "readout": 0.1}
        assert get_backend(name, noise={"zz": 0.1}).options.model_dump()["noise"]["zz"] == 0.1


@pytest.mark.parametrize(("noise", "message"), [({"drift": 1}, "none"), ({"readout": 0.3, "drift": 1}, "beyond")])
def test_impossible_drift_is_refused(noise, message):
    with pytest.raises(SettingError, match=message):
        SimulatedNoise(**noise)
