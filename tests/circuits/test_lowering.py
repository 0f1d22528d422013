"""The standard gates, their simulation and their lowering, against Qiskit's matrices."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, Statevector

from qarima.circuits.gates import BASIC_GATES, QUBITS_PER_GATE, REAL_GATES, ROTATIONS, STANDARD_GATES, inverse, moved
from qarima.circuits.lowering import _IDENTITIES, identity_steps, lower
from qarima.execution import (
    BackendError,
    Gate,
    Limits,
    Sampler,
    SettingError,
    Template,
    circuit_backend,
    draw_counts,
    ideal_probabilities,
    overlap_template,
)

ROWS = np.random.default_rng(0).normal(size=(2, 3))


def every_gate(seed, names=tuple(QUBITS_PER_GATE)):
    random, gates = np.random.default_rng(seed), [Gate("ry", (qubit,), qubit) for qubit in range(3)]
    for name in random.permutation(sorted(names) * 2).tolist():
        qubits = tuple(random.permutation(3)[: QUBITS_PER_GATE[name]])
        angles = [{"slot": 1}, {"angle": random.normal()}, {"angle": 0.4, "weights": {0: random.normal(), 2: -1}}]
        gates.append(Gate(name, qubits, **(angles[random.integers(3)] if name in ROTATIONS else {})))
    return Template("every", 3, (*gates[:9], Gate("barrier", (0, 1, 2)), *gates[9:]), (2, 0, 1))


def in_qiskit(gates, width, row):
    circuit = QuantumCircuit(width)
    for gate in gates:
        angle = (gate.angle or 0) + sum(weight * row[slot] for slot, weight in gate.terms)
        getattr(circuit, gate.name)(*([angle] if gate.name in ROTATIONS else []), *gate.qubits)
    return circuit


@pytest.mark.parametrize("seed", range(3))
def test_simulation_is_qiskits(seed):
    template = every_gate(seed)
    expected = [Statevector(in_qiskit(template.gates, 3, row)).probabilities([1, 0, 2]) for row in ROWS]
    assert np.allclose(ideal_probabilities(template, ROWS), expected)


def test_every_identity_holds():
    for name, texts in _IDENTITIES.items():
        width = QUBITS_PER_GATE[name]
        gate = Gate(name, tuple(range(width)), 0 if name in ROTATIONS else None)
        for text in texts:
            made = Operator(in_qiskit(identity_steps(text), width, [0.7]))
            assert made.equiv(Operator(in_qiskit([gate], width, [0.7]))), text


def test_inverse_undoes_gates_wherever_they_are_moved():
    gates = moved(every_gate(0).gates, (3, 1, 0), first_slot=1)
    there_and_back = Template("undone", 4, gates + inverse(gates), (0, 1, 2, 3))
    assert np.allclose(ideal_probabilities(there_and_back, np.c_[ROWS, [1, 2]])[:, 0], 1)


@pytest.mark.parametrize("fixed_angles", [False, True])
@pytest.mark.parametrize(
    ("declared", "width"),
    [
        (BASIC_GATES, 4),
        (BASIC_GATES | {"y", "cp", "barrier"}, 4),
        ({"ry", "h", "cx"}, 4),
        (BASIC_GATES | {"rz"}, 3),
        ({"rz", "sx", "cz"}, 3),
        ({"rx", "ry", "rxx"}, 3),
        (STANDARD_GATES, 3),
    ],
)
def test_lowering_keeps_the_probabilities(declared, width, fixed_angles):
    template = every_gate(1)
    lowered = lower(template, frozenset(declared), fixed_angles)
    assert lowered.template.num_qubits == width
    for gate in lowered.template.gates:
        assert gate.name in declared and not gate.weights and (fixed_angles or gate.angle is None)
    found = ideal_probabilities(lowered.template, lowered.parameters(ROWS))
    assert np.allclose(found, ideal_probabilities(template, ROWS))


def test_real_circuits_need_no_extra_qubit_and_built_in_ones_are_kept():
    assert lower(every_gate(0, REAL_GATES - {"barrier"}), BASIC_GATES).template.num_qubits == 3
    assert lower(overlap_template("swap", 4), BASIC_GATES).template == overlap_template("swap", 4)
    with pytest.raises(SettingError, match="cannot be written in the sampler's gates"):
        lower(every_gate(0), frozenset({"h", "cx"}))


class FourGates(Sampler):
    gates = ("rz", "its own attribute")

    def __init__(self):
        self.seen = set()

    def lanes(self, template):
        self.seen.add(template)
        return 1

    def max_rows(self, template, shots):
        self.seen.add(template)

    def estimate_seconds(self, template, rows, shots):
        self.seen.add(template)
        return 1.0

    def sample(self, template, parameters, shots, seed):
        self.seen.add(template)
        return draw_counts(ideal_probabilities(template, parameters), shots, seed)


def test_a_sampler_sees_only_the_lowered_circuit():
    sampler, template = FourGates(), every_gate(2)
    counts = circuit_backend(sampler).sample(template, ROWS, 10**8)
    assert np.allclose(counts / 10**8, ideal_probabilities(template, ROWS), atol=1e-3)
    (seen,) = sampler.seen
    assert all(gate.name in BASIC_GATES and (gate.slot is None) == (gate.name != "ry") for gate in seen.gates)


def test_the_extra_qubit_counts_against_the_limit():
    sampler = FourGates()
    sampler.limits = Limits(qubits=3)
    with pytest.raises(BackendError, match="needs one more"):
        circuit_backend(sampler).sample(every_gate(0), ROWS)
    assert not sampler.seen
