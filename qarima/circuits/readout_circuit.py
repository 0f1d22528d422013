"""An ansatz with its readouts, and the angles at which a perfect device gives the readouts that are wanted."""

import re
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from qarima.base.arrays import Floats, Integers
from qarima.circuits.calibration import known_angles
from qarima.circuits.encoding import readout_parities
from qarima.circuits.simulate import ideal_probabilities
from qarima.circuits.templates import Template, ansatz_template

REACHED = 1e-3
"""A readout this near to its target costs a fit nothing."""
_SOLVED, _STUCK = 1e-9, 1e3
_ITERATIONS, _STARTS, _NUDGE = 60, 8, 1e-5
_TRIAL_ROWS, _TRIAL_SIZES = 24, (0.999, 0.95, 0.5, 0.0)
_MASKS_IN_NAME = re.compile(r"ansatz_.+_z([\d-]*)")
# At the end of a circuit, these change at most the sign of a parity.
_KEEP_PARITIES = frozenset({"x", "y", "z", "s", "sdg", "t", "tdg", "rz", "p", "cz", "crz", "cp", "rzz", "barrier"})


@dataclass(frozen=True)
class ReadoutCircuit:
    """An ansatz as a device runs it. Each measured qubit gives one readout, the mean of a parity as ±1.

    Attributes:
        template: The circuit.
        shot_divisor: A run gets the shots of a readout divided by this.
    """

    template: Template
    shot_divisor: int = 1

    @property
    def width(self) -> int:
        """The number of readouts."""
        return len(self.template.measured)

    @cached_property
    def parities(self) -> Integers:
        """An (outcomes, width) array, with 1 where an outcome gives −1 for a readout."""
        return parities_of(self.template.name, self.width)

    def ideal(self, angles: Floats) -> Floats:
        """Work out what a perfect device would read.

        Args:
            angles: A (rows, template.num_parameters) array.

        Returns:
            The (rows, width) readouts.
        """
        readouts: Floats = 1 - 2 * ideal_probabilities(self.template, angles) @ self.parities
        return readouts


def parities_of(name: str, width: int) -> Integers:
    """The table of `ReadoutCircuit.parities`, from the name of its template."""
    if not (found := _MASKS_IN_NAME.fullmatch(name)):
        return readout_parities(width)
    masks = np.array([*map(int, found[1].split("-"))] if found[1] else _single_qubits(width))
    parities: Integers = (np.bitwise_count(np.arange(1 << width)[:, None] & masks) & 1).astype(np.int64)
    return parities


@lru_cache(maxsize=64)
def with_best_readouts(template: Template) -> ReadoutCircuit:
    """The readouts with which a circuit reaches furthest. Its name says which, so that a journal's counts can be read.

    Rotations set each ⟨Z(i)⟩ freely, and CX gates after them turn those into parities.
    """
    if _is_ladder(template):
        return ReadoutCircuit(template)
    single = _single_qubits(len(template.measured))
    of_ladder = (single[0], *(left | right for left, right in pairwise(single)))
    tried = []
    for masks in dict.fromkeys([_behind_last_cx_gates(template) or single, single, of_ladder]):
        listed = "" if masks == single else "-".join(map(str, masks))
        tried.append(ReadoutCircuit(replace(template, name=f"ansatz_{template.name}_z{listed}")))
        if shortfall(tried[-1]) <= REACHED:
            break
    return min(tried, key=shortfall)


def _single_qubits(width: int) -> tuple[int, ...]:
    """The bit of each measured qubit in an outcome."""
    return tuple(1 << place for place in reversed(range(width)))


def _behind_last_cx_gates(template: Template) -> tuple[int, ...] | None:
    """The bits whose parity is each measured qubit's value before the last CX gates, if all of them are measured."""
    last, turned_later = [], set[int]()
    for gate in (gate for gate in reversed(template.gates) if gate.name not in _KEEP_PARITIES):
        if gate.name == "cx" and turned_later.isdisjoint(gate.qubits):
            last.append(gate.qubits)
        else:
            turned_later.update(gate.qubits)
    parities = [{qubit} for qubit in template.measured]
    for control, target in reversed(last):
        parities = [qubits ^ {control} if target in qubits else qubits for qubits in parities]
    bits = dict(zip(template.measured, _single_qubits(len(parities)), strict=True))
    if not all(qubits <= bits.keys() for qubits in parities):
        return None
    return tuple(sum(bits[qubit] for qubit in qubits) for qubits in parities)


@lru_cache(maxsize=64)
def shortfall(circuit: ReadoutCircuit) -> float:
    """The largest miss on a perfect device, over trial targets in the corners and on the faces of the range."""
    random, shape = np.random.default_rng(0), (_TRIAL_ROWS, circuit.width)
    targets = random.choice(_TRIAL_SIZES, shape) * random.choice([-1, 1], shape)
    targets[0], targets[1] = _TRIAL_SIZES[0], -_TRIAL_SIZES[0]
    return round(float(np.abs(circuit.ideal(solve_angles(circuit, targets)) - targets).max()), 6)


@lru_cache(maxsize=64)
def known_circuits(circuit: ReadoutCircuit, count: int) -> tuple[Floats, Floats]:
    """Angles whose readouts spread over the whole range, and those readouts."""
    angles = solve_angles(circuit, np.cos(known_angles(count, 1, circuit.width)[:, 0]))
    return angles, circuit.ideal(angles)


def solve_angles(circuit: ReadoutCircuit, targets: Floats) -> Floats:
    """The angles that come nearest to each row of targets, in which NaN is a readout that does not matter.

    Each row is solved from fixed starts and apart from the others, so a rerun asks for the same angles.
    """
    if _is_ladder(circuit.template):
        return np.arccos(np.nan_to_num(targets, nan=1.0))
    units = angle_units(circuit.template)
    starts = np.random.default_rng(0).uniform(-np.pi, np.pi, (_STARTS, len(units)))
    starts[0] = 0.5 + starts[0] / 10  # Small angles suffer least on a device that turns too far.
    angles, misses = np.zeros((len(targets), len(units))), np.full(len(targets), np.inf)
    for start in starts:
        rows = np.flatnonzero(misses > REACHED / 100)
        if not len(rows):
            break
        found, missed = _descend(circuit, units, start, targets[rows])
        better = missed < 0.99 * misses[rows]  # Rounding must not choose between equally good solutions.
        angles[rows[better]], misses[rows[better]] = found[better], missed[better]
    return angles * units


def angle_units(template: Template) -> Floats:
    """For each slot, the change that turns none of its gates by more than a radian."""
    largest = np.zeros(template.num_parameters)
    for slot, weight in (term for gate in template.gates for term in gate.terms):
        largest[slot] = max(largest[slot], abs(weight))
    return 1 / np.where(largest > 0, largest, 1.0)


def damped_step(jacobian: Floats, misses: Floats, damping: Floats) -> Floats:
    """The shortest least-squares step for (rows, readouts, angles) derivatives, with a damping for each readout."""
    gram = jacobian @ jacobian.swapaxes(1, 2) + damping[..., None] * np.eye(misses.shape[1])
    step: Floats = np.einsum("rka,rk->ra", jacobian, np.linalg.solve(gram, misses[..., None])[..., 0])
    return step


def _descend(circuit: ReadoutCircuit, units: Floats, start: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """Levenberg–Marquardt on all rows at once. It returns the angles, in `units`, and the norm of what they miss."""

    def misses_at(angles: Floats, wanted: Floats) -> Floats:
        read = circuit.ideal(angles.reshape(-1, len(units)) * units).reshape(*angles.shape[:-1], -1)
        return np.nan_to_num(wanted - read)

    angles, caution = np.tile(start, (len(targets), 1)), np.full(len(targets), 0.5)
    misses = misses_at(angles, targets)
    sizes = np.linalg.norm(misses, axis=1)
    for _ in range(_ITERATIONS):
        rows = np.flatnonzero((sizes > _SOLVED) & (caution < _STUCK))
        if not len(rows):
            break
        nudged = misses_at(angles[rows, None] + _NUDGE * np.eye(len(units)), targets[rows, None])
        jacobian = (misses[rows, None] - nudged).swapaxes(1, 2) / _NUDGE
        tried = angles[rows] + damped_step(jacobian, misses[rows], (caution * sizes)[rows, None])
        missed = misses_at(tried, targets[rows])
        size = np.linalg.norm(missed, axis=1)
        gained = size < (1 - 1e-4) * sizes[rows]
        caution[rows] = np.where(gained, np.maximum(caution[rows] / 2, 0.01), caution[rows] * 6)
        moved = rows[gained]
        angles[moved], misses[moved], sizes[moved] = tried[gained], missed[gained], size[gained]
    return angles, sizes


def _is_ladder(template: Template) -> bool:
    return template == ansatz_template(template.num_qubits, 1)
