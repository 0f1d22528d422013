"""The exact noisy outcome probabilities of a lane's circuit, for many rows of angles at once.

The state is a real vector of Pauli coefficients. Qubits are kept apart until a gate joins them, and the
gates after the last open angle are folded into the measurement once. The swap test thus costs what its
four-qubit preparation does.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from qarima.execution import Floats, Integers, draw_counts
from qarima_ibm.gate_noise import noise_matrix, readout_effects, unitary_matrix
from qarima_qiskit.simulation import linear_form

# Both count real numbers held in memory.
_LARGEST_MEASUREMENT = 1 << 20
_COEFFICIENTS_AT_ONCE = 1 << 19
# |0⟩ in the coefficients of I, X, Y and Z.
_ZERO_STATE = np.array([1.0, 0.0, 0.0, 1.0])


@dataclass(frozen=True, eq=False)
class _Step:
    """A fixed channel, or else an RZ by `weights`·row + `offset`."""

    qubits: tuple[int, ...]
    """The most significant first."""
    matrix: Floats | None = None
    weights: Floats | None = None
    offset: float = 0.0


def can_simulate(circuit: QuantumCircuit) -> bool:
    """Whether the measurement fits in memory, and every open angle is in an RZ."""
    small = (1 << circuit.num_clbits) * 4**circuit.num_qubits <= _LARGEST_MEASUREMENT
    return small and all(step.name == "rz" for step in circuit.data if step.is_parameterized())


class TransferSimulation:
    """A faster `lane_simulation`, for a circuit that passes `can_simulate`."""

    def __init__(self, circuit: QuantumCircuit, lane: Target) -> None:
        self._qubits = circuit.num_qubits
        measured = {
            circuit.find_bit(step.clbits[0]).index: circuit.find_bit(step.qubits[0]).index
            for step in circuit.data
            if step.name == "measure"
        }
        effects = _effects(lane, [measured[bit] for bit in sorted(measured, reverse=True)])
        self._steps: list[_Step] = []
        # Going backwards, a fixed step folds into the measurement unless a step that was kept follows on its qubits.
        blocked: set[int] = set()
        for step in reversed(_steps(circuit, lane)):
            if step.matrix is None or blocked & set(step.qubits):
                blocked.update(step.qubits)
                self._steps.insert(0, step)
            else:
                effects = _applied(step.matrix.T, effects, [1 + qubit for qubit in step.qubits])
        self._effects = effects

    def sample(self, parameters: Floats, shots: int, seed: int) -> Integers:
        """(rows, outcomes) counts."""
        return draw_counts(self.probabilities(parameters), shots, seed)

    def probabilities(self, parameters: Floats) -> Floats:
        """(rows, outcomes), with readout errors."""
        step = max(1, _COEFFICIENTS_AT_ONCE // 4**self._qubits)
        return np.vstack([self._run(parameters[start : start + step]) for start in range(0, len(parameters), step)])

    def _run(self, rows: Floats) -> Floats:
        # Each group of joined qubits has a state with an axis per qubit, and the rows last.
        groups: dict[tuple[int, ...], Floats] = {
            (qubit,): np.repeat(_ZERO_STATE[:, None], len(rows), axis=1) for qubit in range(self._qubits)
        }
        for step in self._steps:
            group, state = _joined(groups, step.qubits)
            axes = [group.index(qubit) for qubit in step.qubits]
            if step.matrix is not None:
                groups[group] = _applied(step.matrix, state, axes)
                continue
            assert step.weights is not None
            angle, view = rows @ step.weights + step.offset, np.moveaxis(state, axes[0], 0)
            # RZ turns the X and Y coefficients. Writing to the view changes the state.
            cos, sin = np.cos(angle), np.sin(angle)
            view[1], view[2] = cos * view[1] - sin * view[2], sin * view[1] + cos * view[2]
            groups[group] = state
        return self._measure(groups, len(rows))

    def _measure(self, groups: dict[tuple[int, ...], Floats], rows: int) -> Floats:
        """(rows, outcomes) probabilities. Groups are summed out one by one, so the whole state is never formed."""
        widest_first = sorted(groups, key=len, reverse=True)
        widest = widest_first[0]
        # Axis 0 of the effects is the outcome, and axis 1 + q is qubit q.
        qubit_axes = [1 + qubit for group in widest_first for qubit in group]
        effects = self._effects.transpose(*qubit_axes, 0).reshape(4 ** len(widest), -1)
        result: Floats = effects.T @ groups[widest].reshape(-1, rows)
        for group in widest_first[1:]:
            state = groups[group].reshape(-1, rows)
            result = np.einsum("pkr,pr->kr", result.reshape(4 ** len(group), -1, rows), state)
        return result.T


def _steps(circuit: QuantumCircuit, lane: Target) -> list[_Step]:
    """The circuit's gates and noise, with each run of fixed one-qubit channels merged into what follows."""
    column = {parameter: index for index, parameter in enumerate(circuit.parameters)}
    waiting = {qubit: np.eye(4) for qubit in range(circuit.num_qubits)}
    noise: dict[tuple[str, tuple[int, ...]], Floats] = {}
    steps = []
    for instruction in circuit.data:
        name, qubits = instruction.name, tuple(circuit.find_bit(qubit).index for qubit in instruction.qubits)
        if name in ("measure", "barrier"):
            continue
        if (name, qubits) not in noise:
            noise[name, qubits] = noise_matrix(lane, name, qubits)
        if instruction.is_parameterized():
            weights, offset = linear_form(instruction.params[0], column)
            steps.append(_Step(qubits, matrix=waiting[qubits[0]]))
            steps.append(_Step(qubits, weights=weights, offset=offset))
            waiting[qubits[0]] = noise[name, qubits]
            continue
        matrix = noise[name, qubits] @ unitary_matrix(instruction.operation)
        if len(qubits) == 1:
            waiting[qubits[0]] = matrix @ waiting[qubits[0]]
        else:
            low, high = qubits
            steps.append(_Step((high, low), matrix @ np.kron(waiting[high], waiting[low])))
            waiting[low] = waiting[high] = np.eye(4)
    return steps + [_Step((qubit,), matrix) for qubit, matrix in waiting.items()]


def _effects(lane: Target, measured: list[int]) -> Floats:
    """The outcomes' chances as linear forms, with an axis for the outcome and then one per qubit."""
    order = measured + [qubit for qubit in range(lane.num_qubits) if qubit not in measured]
    effects: Any = np.ones((1, 1))
    for qubit in order:
        # Ignoring a qubit keeps only the coefficient of its identity.
        effect = readout_effects(lane, qubit) if qubit in measured else np.eye(1, 4)
        effects = np.kron(effects, effect)
    by_qubit = effects.reshape((-1,) + (4,) * len(order))
    # Put the qubits' axes back in the lane's order.
    qubit_axes = 1 + np.argsort(order)
    return np.transpose(by_qubit, (0, *qubit_axes))


def _applied(matrix: Floats, state: Floats, axes: list[int]) -> Floats:
    """The state after `matrix` has acted on the given axes."""
    leading = range(len(axes))
    moved = np.moveaxis(state, axes, leading)
    product = matrix @ moved.reshape(len(matrix), -1)
    return np.moveaxis(product.reshape(moved.shape), leading, axes)


def _joined(groups: dict[tuple[int, ...], Floats], qubits: tuple[int, ...]) -> tuple[tuple[int, ...], Floats]:
    """Remove the groups that hold `qubits`, and return them merged: their qubits and their product state."""
    joined, *others = [group for group in groups if set(group) & set(qubits)]
    state = groups.pop(joined)
    for other in others:
        # New axes before the rows make the product an outer one, row by row.
        spread_shape = state.shape[:-1] + (1,) * len(other) + (-1,)
        state = state.reshape(spread_shape) * groups.pop(other)
        joined += other
    return joined, state
