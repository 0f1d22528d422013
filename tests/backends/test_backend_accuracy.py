"""Every backend measures the right numbers, and knows how well."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Pauli, Statevector

from execution_support import CIRCUITS, SHOT_BACKENDS, assert_truthful, related_pairs, true_overlaps
from qarima import get_backend

TABLE = [
    ([1, 2, 3], [1, 2, 3], 1),
    ([1, 0], [0, 1], 0),
    ([1, 2, 3], [-1, -2, -3], -1),
    ([1, 2, 3], [2, 4, 6], 0.8),
    ([1, -2, 3, 0.5, 2], [0.3, 0.1, -0.7, 2, 1], 0.08389262),
]
PAIRS_BY_LENGTH = {1: 200, 2: 200, 3: 200, 8: 200, 9: 150, 100: 50, 1000: 16}

every_backend = pytest.mark.parametrize("name", SHOT_BACKENDS)
both_circuits = pytest.mark.parametrize("circuit", CIRCUITS)


@pytest.mark.parametrize(("x", "y", "overlap"), TABLE)
def test_table_without_shots(x, y, overlap):
    result = get_backend("exact").overlaps.estimate([x], [y])
    assert result.value == pytest.approx([overlap], abs=1e-8)
    assert result.stderr == [0]


@every_backend
@both_circuits
def test_table_with_shots(name, circuit):
    shots = 10**10
    overlaps = get_backend(name, circuit=circuit, shots=shots).overlaps
    for x, y, o in TABLE:
        result = overlaps.estimate([x], [y])
        variance = (3 - o) * (1 + o) if circuit == "swap" else 1 - o**2
        assert result.stderr[0] == pytest.approx(np.sqrt(variance / shots), rel=1e-3, abs=1e-9)
        assert abs(result.value[0] - o) < 4 * result.stderr[0]


@pytest.mark.parametrize("length", PAIRS_BY_LENGTH)
def test_any_length_without_shots(length):
    x, y = related_pairs(10, length)
    np.testing.assert_allclose(get_backend("exact").overlaps.estimate(x, y).value, true_overlaps(x, y))


@pytest.mark.slow
@every_backend
@both_circuits
@pytest.mark.parametrize(("length", "pairs"), PAIRS_BY_LENGTH.items())
def test_errors_match_standard_errors_at_any_length(name, circuit, length, pairs):
    x, y = related_pairs(pairs, length)
    result = get_backend(name, circuit=circuit, shots=10**6, seed=length).overlaps.estimate(x, y)
    assert_truthful(result, true_overlaps(x, y))
    assert result.stderr.max() < 2.1e-3


@every_backend
@both_circuits
def test_errors_match_standard_errors_at_usual_shots(name, circuit):
    x, y = related_pairs(1000, 8)
    assert_truthful(get_backend(name, circuit=circuit, shots=1024).overlaps.estimate(x, y), true_overlaps(x, y))


@every_backend
def test_long_blocks(name):
    x, y = related_pairs(20, 100)
    result = get_backend(name, shots=10**6, block_length=64).overlaps.estimate(x, y)
    assert_truthful(result, true_overlaps(x, y))


@every_backend
def test_zero_vectors_need_no_circuit(name):
    backend = get_backend(name, shots=100)
    result = backend.overlaps.estimate([[0, 0], [1, 2], [0, 0]], [[1, 2], [0, 0], [0, 0]])
    assert not result.value.any()
    assert not result.stderr.any()
    assert backend.usage.circuits == 0


@every_backend
def test_empty_batches(name):
    backend = get_backend(name, shots=100)
    assert backend.overlaps.estimate(np.zeros((0, 3)), np.zeros((0, 3))).value.shape == (0,)
    assert backend.vqc.run(np.zeros((0, 1, 3))).value.shape == (0, 3)


def test_readouts_are_cosines_without_shots():
    angles = np.random.default_rng(0).uniform(-7, 7, (3, 1, 1000))
    np.testing.assert_allclose(get_backend("exact").vqc.run(angles).value, np.cos(angles[:, 0]))


@every_backend
@pytest.mark.parametrize(("qubits", "batch"), [(1, 300), (3, 100), (4, 100), (11, 30), (1000, 2)])
def test_readouts_are_cosines(name, qubits, batch):
    angles = np.random.default_rng(qubits).uniform(0.2, 2.9, (batch, 1, qubits))
    assert_truthful(get_backend(name, vqc_shots=12_000).vqc.run(angles), np.cos(angles[:, 0]))


def qiskit_readouts(layers):
    qubits = layers.shape[1]
    circuit = QuantumCircuit(qubits)
    for layer in layers:
        for qubit, angle in enumerate(layer):
            circuit.ry(angle, qubit)
        for qubit in range(1, qubits):
            circuit.cx(qubit - 1, qubit)
    state = Statevector(circuit)
    pairs = [state.expectation_value(Pauli("ZZ"), [qubit - 1, qubit]) for qubit in range(1, qubits)]
    return np.real([state.expectation_value(Pauli("Z"), [0]), *pairs])


@pytest.mark.parametrize(("depth", "qubits"), [(2, 1), (2, 3), (3, 6)])
def test_deep_ansatz_against_qiskit(depth, qubits):
    angles = np.random.default_rng(depth).uniform(-3, 3, (30, depth, qubits))
    truth = np.array([qiskit_readouts(layers) for layers in angles])
    np.testing.assert_allclose(get_backend("exact").vqc.run(angles).value, truth, atol=1e-12)
    for name in SHOT_BACKENDS:
        assert_truthful(get_backend(name, vqc_shots=10**8).vqc.run(angles), truth)
