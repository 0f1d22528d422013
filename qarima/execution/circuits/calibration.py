"""Undoing device noise with a straight line fitted to circuits whose answers are known."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from qarima.base.arrays import Floats, Integers
from qarima.base.errors import BackendError
from qarima.execution.pairs import unit_rows

# Below this slope, correcting a result would multiply its error more than fivefold.
WEAKEST_SLOPE = 0.2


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
    """measured = offset + slope·true, for each channel: a tile of a chip, or a readout of the ansatz."""

    offset: Floats
    slope: Floats
    covariance: Floats
    """(channels, 2, 2), of offset and slope."""
    misfit: Floats
    """The variance that neither the line nor shot noise explains."""

    @classmethod
    def fit(cls, true: Floats, measured: Floats, variance: Floats) -> "Calibration":
        """Least squares on (known circuits, channels) arrays; `variance` is the shot noise."""
        design = np.stack([np.ones_like(true.T), true.T], axis=2)
        solver = np.linalg.pinv(design)
        offset, slope = np.einsum("cpk,kc->pc", solver, measured)
        residual = ((measured - offset - slope * true) ** 2).sum(axis=0) / (len(true) - 2)
        # Pooled over the channels, because each has too few points to show its own misfit.
        misfit = np.full(len(slope), max(0.0, float(residual.mean() - variance.mean())))
        covariance = np.einsum("cpk,kc,cqk->cpq", solver, variance + misfit, solver)
        if np.median(slope) < WEAKEST_SLOPE:
            raise BackendError(
                f"The device's signal is too weak to use: known circuits came back at {np.median(slope):.0%} "
                f"of their true value, and at least {WEAKEST_SLOPE:.0%} is needed. Try "
                'circuit="hadamard", a smaller block_length, more shots or a less noisy device. To retry a '
                "journaled run unchanged, add --fresh."
            )
        return cls(offset, np.maximum(slope, WEAKEST_SLOPE), covariance, misfit)

    def correct(self, measured: Floats, variance: Floats, channel: Integers) -> tuple[Floats, Floats]:
        """Corrected values, and the part of their variance that is independent between circuits."""
        slope = self.slope[channel]
        return (measured - self.offset[channel]) / slope, (variance + self.misfit[channel]) / slope**2

    def shared_variance(self, weight: Floats, weighted_value: Floats) -> Floats:
        """What the line's own error adds to Σ weight·value, given both sums as (rows, channels)."""
        gradient = np.stack([weight, weighted_value], axis=2) / self.slope[:, None]
        variance: Floats = np.einsum("rcp,cpq,rcq->rc", gradient, self.covariance, gradient)
        return variance
