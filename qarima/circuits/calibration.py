"""Undoing device noise with a straight line fitted to circuits whose answers are known."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from qarima.base.arrays import Floats, Integers, Mask
from qarima.base.errors import BackendError
from qarima.circuits.encoding import unit_rows
from qarima.circuits.faults import Drift, Scatter, find_drift, find_scatter

# Below this slope, correcting a result would multiply its error more than fivefold.
WEAKEST_SLOPE = 0.2
# A lane has failed if it keeps less than this share of a good lane's signal, beyond any doubt from shot noise.
_FAILED_SHARE, _BEYOND_DOUBT = 0.5, 4
# Or if its known circuits stray from their line by this RMS, and by this many times the usual variance.
_FAILED_SCATTER, _TIMES_USUAL = 0.1, 10


class WeakSignalError(BackendError):
    """Too little is left of the known circuits to correct the others by."""


@cache
def known_pairs(count: int, length: int, phase: float = 0.5) -> tuple[Floats, Floats]:
    """Synthetic unit vectors whose overlaps spread over [−1, 1], most densely at the ends.

    The angles between them are evenly spaced, and the first is `phase` of a step.
    """
    generator = np.random.default_rng(length)
    x = unit_rows(generator.standard_normal((count, length)))
    angle = np.pi * (np.arange(count)[:, None] + phase) / count
    if length == 1:
        return x, x * np.cos(angle)
    across = generator.standard_normal((count, length))
    across = unit_rows(across - x * np.einsum("ij,ij->i", across, x)[:, None])
    return x, np.cos(angle) * x + np.sin(angle) * across


@cache
def known_angles(count: int, depth: int, qubits: int) -> Floats:
    """Ansatz angles whose readouts are the cosines of the last layer, since the others do nothing."""
    generator = np.random.default_rng(qubits)
    spread = np.pi * (np.arange(count) + 0.5) / count
    angles = np.zeros((count, depth, qubits))
    angles[:, -1] = np.column_stack([generator.permutation(spread) for _ in range(qubits)])
    return angles


@dataclass(frozen=True)
class Calibration:
    """measured = offset + slope·true, with a line for each lane, or for each readout of the ansatz."""

    offset: Floats
    slope: Floats
    covariance: Floats
    """(lines, 2, 2), of offset and slope."""
    misfit: Floats
    """The variance that neither the line nor shot noise explains."""
    drift: Drift | None = None
    scatter: Scatter | None = None
    """The rest of the misfit, which depends on the value."""

    @classmethod
    def fit(cls, true: Floats, measured: Floats, variance: Floats, time: Floats | None = None) -> "Calibration":
        """Least squares on (known circuits, lines) arrays; `variance` is the shot noise.

        Given the `time` of each known circuit, it also models drift and scatter where they show.
        """
        offset, slope, solver, spread = _lines(true, measured)
        drift, scatter, freedom = None, None, true.size - 2 * len(slope)
        if time is not None and (drift := find_drift(true, measured - offset - slope * true, variance, time, solver)):
            moved, tilted = drift.at(time[:, None])
            measured = measured - moved - tilted * true
            offset, slope, solver, spread = _lines(true, measured)
            spread, freedom = spread * freedom / (freedom - len(drift.rates)), freedom - len(drift.rates)
        if np.median(slope) < WEAKEST_SLOPE:
            raise WeakSignalError(
                f"The device's signal is too weak to use: known circuits came back at {np.median(slope):.0%} "
                f"of their true value, and at least {WEAKEST_SLOPE:.0%} is needed. Try "
                'circuit="hadamard", a smaller block_length, more shots or a less noisy device. To retry a '
                "journaled run unchanged, add --fresh."
            )
        if time is not None:
            scatter = find_scatter(true, measured - offset - slope * true, variance, solver, freedom)
        # Pooled over the lines, because each has too few points to show its own misfit.
        misfit = np.full(len(slope), 0.0 if scatter else max(0.0, float(spread.mean() - variance.mean())))
        noise = variance + misfit + (scatter.variance(true) if scatter else 0.0)
        covariance = np.einsum("cpk,kc,cqk->cpq", solver, noise, solver)
        if time is not None:  # A line that is steeper than its circuits say leaves some of their error in.
            covariance[:, 1, 1] += np.maximum(WEAKEST_SLOPE - slope, 0) ** 2
        return cls(offset, np.maximum(slope, WEAKEST_SLOPE), covariance, misfit, drift, scatter)

    def table(self) -> dict[str, list[float]]:
        """The lines as a journal shows them, with a value for each."""
        errors = np.sqrt(np.einsum("cpp->pc", self.covariance))
        columns = {"offset": self.offset, "slope": self.slope, "offset_stderr": errors[0], "slope_stderr": errors[1]}
        return {name: column.round(6).tolist() for name, column in columns.items()}

    def correct(
        self, measured: Floats, variance: Floats, line: Integers, time: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Corrected values, and the part of their variance that is independent between circuits."""
        offset, slope, variance = self.offset[line], self.slope[line], variance + self.misfit[line]
        if self.drift and time is not None:
            moved, tilted = self.drift.at(time)
            offset, slope = offset + moved, np.maximum(slope + tilted, slope / 4)
        value = (measured - offset) / slope
        if self.drift and time is not None:
            variance = variance + self.drift.variance(time, value)
        if self.scatter:
            variance = variance + self.scatter.variance(value)
        return value, variance / slope**2

    def shared_errors(self, value: Floats, line: Integers) -> Floats:
        """How far each of a line's two independent errors moves the values that it has corrected."""
        sizes, directions = np.linalg.eigh(self.covariance)
        errors = (directions * np.sqrt(np.maximum(sizes, 0))[:, None] / self.slope[:, None, None])[line]
        moves: Floats = errors[..., 0, :] + value[..., None] * errors[..., 1, :]
        return moves


def failed_lanes(true: Floats, measured: Floats, variance: Floats) -> Mask:
    """The lanes whose known circuits show that they have stopped working. The arguments are those of `fit`.

    If nearly all are weak, none is singled out: that is the device's fault, which `Calibration.fit` reports.
    """
    _, slope, solver, scatter = _lines(true, measured)
    good_slope = float(np.quantile(slope, 0.75))
    if good_slope < WEAKEST_SLOPE:
        return np.zeros(len(slope), dtype=bool)
    slope_error = np.sqrt(np.einsum("ck,kc->c", solver[:, 1] ** 2, variance))
    faint = slope < max(_FAILED_SHARE * good_slope, WEAKEST_SLOPE)
    certain = good_slope - slope > _BEYOND_DOUBT * slope_error
    usual = np.maximum(np.median(scatter), variance.mean(axis=0))
    erratic = scatter > np.maximum(_TIMES_USUAL * usual, _FAILED_SCATTER**2)
    failed: Mask = (faint & certain) | erratic
    return failed


def _lines(true: Floats, measured: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Each line's offset and slope, the matrix that gives them, and the variance about the line."""
    solver = np.linalg.pinv(np.stack([np.ones_like(true.T), true.T], axis=2))
    offset, slope = np.einsum("cpk,kc->pc", solver, measured)
    scatter = ((measured - offset - slope * true) ** 2).sum(axis=0) / (len(true) - 2)
    return offset, slope, solver, scatter
