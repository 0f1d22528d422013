"""Undoing device noise with a straight line fitted to circuits whose answers are known."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from qarima.base.arrays import Floats, Integers, Mask
from qarima.base.errors import BackendError
from qarima.circuits.encoding import unit_rows

# Below this slope, correcting a result would multiply its error more than fivefold.
WEAKEST_SLOPE = 0.2
# A lane has failed if it keeps less than this share of a good lane's signal, beyond any doubt from shot noise.
_FAILED_SHARE, _BEYOND_DOUBT = 0.5, 4
# Or if its known circuits stray from their line by this RMS, and by this many times the usual variance.
_FAILED_SCATTER, _TIMES_USUAL = 0.1, 10


@cache
def known_pairs(count: int, length: int) -> tuple[Floats, Floats]:
    """Synthetic unit vectors whose overlaps spread over [−1, 1], most densely at the ends."""
    generator = np.random.default_rng(length)
    x = unit_rows(generator.standard_normal((count, length)))
    angle = np.pi * (np.arange(count)[:, None] + 0.5) / count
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

    @classmethod
    def fit(cls, true: Floats, measured: Floats, variance: Floats) -> "Calibration":
        """Least squares on (known circuits, lines) arrays; `variance` is the shot noise."""
        offset, slope, solver, scatter = _lines(true, measured)
        # Pooled over the lines, because each has too few points to show its own misfit.
        misfit = np.full(len(slope), max(0.0, float(scatter.mean() - variance.mean())))
        covariance = np.einsum("cpk,kc,cqk->cpq", solver, variance + misfit, solver)
        if np.median(slope) < WEAKEST_SLOPE:
            raise BackendError(
                f"The device's signal is too weak to use: known circuits came back at {np.median(slope):.0%} "
                f"of their true value, and at least {WEAKEST_SLOPE:.0%} is needed. Try "
                'circuit="hadamard", a smaller block_length, more shots or a less noisy device. To retry a '
                "journaled run unchanged, add --fresh."
            )
        return cls(offset, np.maximum(slope, WEAKEST_SLOPE), covariance, misfit)

    def table(self) -> dict[str, list[float]]:
        """The lines as a journal shows them, with a value for each."""
        errors = np.sqrt(np.einsum("cpp->pc", self.covariance))
        columns = {"offset": self.offset, "slope": self.slope, "offset_stderr": errors[0], "slope_stderr": errors[1]}
        return {name: column.round(6).tolist() for name, column in columns.items()}

    def correct(self, measured: Floats, variance: Floats, line: Integers) -> tuple[Floats, Floats]:
        """Corrected values, and the part of their variance that is independent between circuits."""
        slope = self.slope[line]
        return (measured - self.offset[line]) / slope, (variance + self.misfit[line]) / slope**2

    def shared_variance(self, weight: Floats, weighted_value: Floats) -> Floats:
        """What the line's own error adds to Σ weight·value, given both sums as (rows, lines)."""
        gradient = np.stack([weight, weighted_value], axis=2) / self.slope[:, None]
        variance: Floats = np.einsum("rcp,cpq,rcq->rc", gradient, self.covariance, gradient)
        return variance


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
