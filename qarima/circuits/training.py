"""Training an ansatz by parameter shift, against the readouts that a device really gives."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from qarima.base.arrays import Floats
from qarima.circuits.expectations import ParameterShifts
from qarima.circuits.readout_circuit import ReadoutCircuit, angle_units, damped_step


@dataclass(frozen=True, eq=False)
class Training:
    """The circuits of a round, and the step that their readouts give."""

    circuit: ReadoutCircuit
    """The ansatz with a slot for each rotation, so that one can be shifted while those that share its angle stay."""
    shifts: ParameterShifts
    units: Floats

    def unshifted(self, angles: Floats) -> Floats:
        """The rows of `circuit` for the ansatz's angles."""
        return self.shifts.opened.parameters(angles)

    def rows(self, angles: Floats, copies: int) -> Floats:
        """For each row of angles: so many copies of it, and then all its shifts."""
        here = np.repeat(self.unshifted(angles)[:, None], copies, axis=1)
        shifted = self.shifts.parameters(angles).reshape(len(angles), -1, here.shape[2])
        return np.concatenate([here, shifted], axis=1).reshape(-1, here.shape[2])

    def step(self, targets: Floats, readouts: Floats, stderr: Floats, done: int) -> Floats:
        """The change in the angles, from the readouts of `rows` after `done` rounds. Targets may be NaN."""
        count, width = targets.shape
        value, variance = readouts.reshape(count, -1, width), stderr.reshape(count, -1, width) ** 2
        copies = value.shape[1] - len(self.shifts.slots)
        slopes, noise = self.shifts.gradient(
            count, *(each[:, copies:].reshape(-1, width) for each in (value, variance))
        )
        misses = np.nan_to_num(targets - value[:, :copies].mean(axis=1))
        # A miss that may be only noise is averaged with those of the earlier rounds.
        doubt = variance[:, :copies].mean(axis=1) / copies / np.maximum(misses**2, 1e-30)
        misses *= np.maximum(1 / (done + 1), 1 - 2 * doubt)
        # A readout's curvature is at most 1, so this stops short of a peak that the target lies beyond.
        damping = np.abs(misses) / 2 + noise @ self.units**2 + 1e-9
        return damped_step(slopes * self.units * ~np.isnan(targets)[..., None], misses, damping) * self.units


@lru_cache(maxsize=64)
def training_of(circuit: ReadoutCircuit) -> Training:
    """How an ansatz is trained. A rotation that never moves a readout, such as a last RZ, is not shifted."""
    shifts = ParameterShifts.of(circuit.template)
    opened = replace(circuit, template=shifts.opened.template)
    slots = opened.template.num_parameters
    anywhere = np.random.default_rng(0).uniform(-np.pi, np.pi, (1, slots))
    effects = np.abs(opened.ideal(anywhere + np.eye(slots)) - opened.ideal(anywhere)).max(axis=1)
    kept = np.flatnonzero(effects[shifts.slots] > 1e-12)
    fewer = replace(shifts, slots=[shifts.slots[row] for row in kept], shifts=shifts.shifts[kept])
    return Training(opened, replace(fewer, weights=shifts.weights[kept]), angle_units(circuit.template))
