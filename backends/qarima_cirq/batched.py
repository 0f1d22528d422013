"""Outcome probabilities of many rows from one simulation, since Cirq's cost is mostly per gate."""

from collections.abc import Callable
from math import isqrt

import cirq
import numpy as np

from qarima.execution import Floats, Noise, Template
from qarima_cirq.circuits import fixed_gate, is_depolarised
from qarima_cirq.gates import BlockRotation, Mix, RowRotation, Spread

# Complex numbers in one simulation's state. More would leave the processor's cache and run slower.
_PURE_VALUES, _MIXED_VALUES = 1 << 17, 1 << 18


def probabilities(template: Template, parameters: Floats, noise: Noise) -> Floats:
    """(rows, outcomes) probabilities, readout error included."""
    qubits, rows = template.num_qubits, len(parameters)
    if noise == Noise():
        step = max(1, _PURE_VALUES >> qubits)
        parts = [_pure(template, parameters[start : start + step]) for start in range(0, rows, step)]
    else:
        # The rows fill a square grid of density matrices, each with 4^qubits entries.
        side = max(1, isqrt(_MIXED_VALUES // 4**qubits))
        step = side**2
        parts = [_mixed(template, parameters[start : start + step], noise) for start in range(0, rows, step)]
    return np.concatenate(parts)


def _pure(template: Template, parameters: Floats) -> Floats:
    """One state vector holds all rows in superposition, so each has 1 / rows of the probability."""
    rows = len(parameters)
    circuit, order = _circuit(template, rows, lambda name, slot: RowRotation(name, parameters[:, slot]), Noise())
    state = cirq.Simulator(dtype=np.complex128).simulate(circuit, qubit_order=order).final_state_vector
    return _marginal(template, (state.real**2 + state.imag**2).reshape(-1, rows) * rows)


def _mixed(template: Template, parameters: Floats, noise: Noise) -> Floats:
    """One density matrix holds a row in each block |i⟩⟨j| of the row qudit, with a weight of 1 / side."""
    rows, states = len(parameters), 1 << template.num_qubits
    side = isqrt(rows - 1) + 1  # Of the smallest square grid that holds the rows.
    grid = np.pad(parameters, ((0, side**2 - rows), (0, 0))).reshape(side, side, parameters.shape[1])
    circuit, order = _circuit(template, side, lambda name, slot: BlockRotation(name, grid[..., slot]), noise)
    result = cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(circuit, qubit_order=order)
    diagonals = np.einsum("sisj->sij", result.final_density_matrix.reshape(states, side, states, side))
    return _marginal(template, diagonals.real.reshape(states, -1)[:, :rows] * side)


def _circuit(
    template: Template, dimension: int, rotation: Callable[[str, int], cirq.Gate], noise: Noise
) -> tuple[cirq.Circuit, list[cirq.Qid]]:
    """The template with a row qudit that selects the angles, and the order of the axes in its state."""
    qubits = cirq.LineQubit.range(template.num_qubits)
    row = cirq.LineQid(template.num_qubits, dimension)
    operations = [Spread(dimension).on(row)]
    for gate in template.gates:
        on = [qubits[index] for index in gate.qubits]
        if gate.slot is None:
            operations.append(fixed_gate(gate).on(*on))
        else:
            operations.append(rotation(gate.name, gate.slot).on(*on, row))
        if noise.depolarizing and is_depolarised(gate):
            operations.append(Mix(noise.depolarizing, len(on)).on(*on))
    if noise.readout:
        # A fully mixed qubit reads wrongly half of the time.
        operations += [Mix(2 * noise.readout, 1).on(qubits[index]) for index in template.measured]
    # A moment per operation keeps the template's order, so that each qubit joins the simulated state late.
    return cirq.Circuit(cirq.Moment(operation) for operation in operations), [*qubits, row]


def _marginal(template: Template, joint: Floats) -> Floats:
    """From (basis states, rows) to (rows, outcomes)."""
    rows, measured = joint.shape[1], template.measured
    tensor = np.moveaxis(joint.reshape((2,) * template.num_qubits + (rows,)), measured, range(len(measured)))
    marginal: Floats = tensor.reshape(1 << len(measured), -1, rows).sum(axis=1).T
    return marginal
