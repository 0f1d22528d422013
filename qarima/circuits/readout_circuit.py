"""An ansatz with its readouts, and the angles at which a perfect device gives the readouts that are wanted."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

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


@dataclass(frozen=True)
class ReadoutCircuit:
    """An ansatz as a device runs it. Each measured qubit gives one readout.

    Attributes:
        template: The circuit.
        single: Whether the readouts are each ⟨Z(i)⟩. Otherwise they are the ladder's: ⟨Z₀⟩, then ⟨Z(i−1)·Z(i)⟩.
        shot_divisor: A run gets the shots of a readout divided by this.
    """

    template: Template
    single: bool = False
    shot_divisor: int = 1

    @property
    def width(self) -> int:
        """The number of readouts."""
        return len(self.template.measured)

    @cached_property
    def parities(self) -> Integers:
        """An (outcomes, width) array, with 1 where an outcome gives −1 for a readout."""
        return parities_of(self.width, single=self.single)

    def ideal(self, angles: Floats) -> Floats:
        """Work out what a perfect device would read.

        Args:
            angles: A (rows, template.num_parameters) array.

        Returns:
            The (rows, width) readouts.
        """
        readouts: Floats = 1 - 2 * ideal_probabilities(self.template, angles) @ self.parities
        return readouts


def parities_of(width: int, *, single: bool) -> Integers:
    """The table of `ReadoutCircuit.parities`."""
    if not single:
        return readout_parities(width)
    bits: Integers = (np.arange(1 << width)[:, None] >> np.arange(width - 1, -1, -1)) & 1
    return bits


@lru_cache(maxsize=64)
def with_best_readouts(template: Template) -> ReadoutCircuit:
    """The readouts with which a circuit reaches further. Its name says which, so that a journal's counts can be read.

    A last layer of rotations sets each ⟨Z(i)⟩ freely, and a last ladder of CX gates each ⟨Z(i−1)·Z(i)⟩.
    """
    if _is_ladder(template):
        return ReadoutCircuit(template)
    single = ReadoutCircuit(replace(template, name=f"ansatz_{template.name}_z"), single=True)
    if shortfall(single) <= REACHED:
        return single
    return min(single, ReadoutCircuit(replace(template, name=f"ansatz_{template.name}_zz")), key=shortfall)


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
    if _is_ladder(circuit.template) and not circuit.single:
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
