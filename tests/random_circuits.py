"""Seeded random circuits in Qiskit and in Cirq, with each SDK's own answers. Qubit 0 is an outcome's highest bit."""

from dataclasses import dataclass
from typing import Any

import cirq
import numpy as np
import sympy
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import SparsePauliOp, Statevector

QUBITS, ANGLES = 3, 3
WORDS = {"ZXI": 0.5, "YIY": -1.25, "IZZ": 0.75, "III": 0.3}


def random_angle(random, symbols):
    first, second = (symbols[place] for place in random.permutation(len(symbols))[:2])
    fixed = round(random.normal(), 3)
    return [fixed, first, 2 * first - 0.3, first / 2 - fixed * second][random.integers(4)]


@dataclass
class Case:
    circuit: Any
    observables: list
    state: Any
    """From a row of angles to the amplitudes."""
    means: Any
    """From a row of angles to the expectations."""

    def probabilities(self, rows):
        return np.array([abs(self.state(row)) ** 2 for row in rows])

    def expectations(self, rows):
        return np.real([self.means(row) for row in rows])

    def gradients(self, rows, step=1e-5):
        shifts = step * np.eye(ANGLES)
        slopes = [(self.expectations(row + shifts) - self.expectations(row - shifts)).T / (2 * step) for row in rows]
        return np.array(slopes)


def qiskit_case(seed, gates=12):
    random, angles, circuit = np.random.default_rng(seed), ParameterVector("θ", ANGLES), QuantumCircuit(QUBITS)
    kinds = [
        kind
        for name, kind in sorted(get_standard_gate_name_mapping().items())
        if name not in ("measure", "reset", "delay") and kind.num_qubits <= QUBITS
    ]
    for qubit in range(QUBITS):
        circuit.u(angles[qubit], qubit, 0.4, qubit)
    for place in random.integers(len(kinds), size=gates):
        kind = kinds[place]
        gate = kind.base_class(*(random_angle(random, angles) for _ in kind.params))
        circuit.append(gate, random.permutation(QUBITS)[: kind.num_qubits].tolist())
    observables = [SparsePauliOp(list(WORDS), list(WORDS.values())), SparsePauliOp("XYZ")]

    def state(row):
        return Statevector(circuit.assign_parameters(row))

    return Case(
        circuit,
        observables,
        lambda row: state(row).reverse_qargs().data,
        lambda row: [state(row).expectation_value(each) for each in observables],
    )


def cirq_case(seed, gates=12):
    random, names = np.random.default_rng(seed), ["a10", "a2", "b"]
    symbols, qubits = sympy.symbols(names), [cirq.GridQubit(0, 3), cirq.GridQubit(1, 0), cirq.GridQubit(1, 1)]
    powers = [cirq.X, cirq.Y, cirq.Z, cirq.H, cirq.CX, cirq.CZ, cirq.SWAP, cirq.ISWAP, cirq.XX, cirq.YY, cirq.ZZ]
    kinds = [
        *(lambda _, gate=gate: gate for gate in [*powers, cirq.S, cirq.T**-1, cirq.CCX, cirq.CCZ, cirq.CSWAP]),
        *(lambda angle, gate=gate: gate**angle for gate in [*powers, cirq.CCZ, cirq.CCX]),
        *(cirq.rx, cirq.ry, cirq.rz, cirq.cphase, cirq.givens),
        *(lambda angle, turn=turn: turn(angle).controlled() for turn in (cirq.rx, cirq.ry, cirq.rz)),
        lambda angle: cirq.ControlledGate(cirq.YPowGate(exponent=angle, global_shift=0.2)),
        lambda angle: cirq.ControlledGate(cirq.rx(angle), control_values=[0]),
        lambda angle: cirq.ry(angle).controlled(2),
        lambda angle: cirq.FSimGate(angle, 0.4),
        lambda angle: cirq.PhasedXPowGate(phase_exponent=0.3, exponent=angle),
        lambda angle: cirq.PhasedXZGate(x_exponent=angle, z_exponent=0.2, axis_phase_exponent=0.7),
        lambda _: cirq.MatrixGate(cirq.testing.random_unitary(2, random_state=seed)),
        lambda _: cirq.MatrixGate(cirq.testing.random_unitary(4, random_state=seed)),
    ]
    circuit = cirq.Circuit(cirq.ry(symbol).on(qubit) for symbol, qubit in zip(symbols, qubits, strict=True))
    for place in random.integers(len(kinds), size=gates):
        gate = kinds[place](random_angle(random, symbols))
        circuit.append(gate.on(*(qubits[each] for each in random.permutation(QUBITS)[: cirq.num_qubits(gate)])))
    total = sum(cirq.DensePauliString(word, coefficient=weight).on(*qubits) for word, weight in WORDS.items())
    observables, places = [total, cirq.Y(qubits[2])], {qubit: place for place, qubit in enumerate(qubits)}

    def state(row):
        return cirq.resolve_parameters(circuit, dict(zip(names, row, strict=True))).unitary()[:, 0]

    return Case(
        circuit,
        observables,
        state,
        lambda row: [each.expectation_from_state_vector(state(row), places) for each in observables],
    )
