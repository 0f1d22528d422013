"""What interleaved known circuits show beyond a straight line: drift, and scatter that their shots do not explain."""

from dataclasses import dataclass

import numpy as np

from qarima.base.arrays import Floats

# A fault is modelled if chance would show as much of it this seldom, and warned of at the second level.
_MODELLED, _WARNED = 0.01, 1e-6
# No part of the range is taken to have less than this share of the mean misfit.
_LEAST_SHARE = 0.2


@dataclass(frozen=True)
class Drift:
    """A steady change of offset and slope, which all lines share. Time runs from −1 to 1."""

    offset: float
    slope: float
    covariance: Floats
    certain: bool

    def variance(self, time: Floats, value: Floats) -> Floats:
        """What its own error adds to a measured value."""
        (of_offset, mixed), (_, of_slope) = self.covariance
        variance: Floats = time**2 * (of_offset + 2 * mixed * value + of_slope * value**2)
        return variance


@dataclass(frozen=True)
class Scatter:
    """The misfit as it depends on the true value. Coherent errors are largest in the middle, and drift at the ends."""

    middle: float
    ends: float
    lowest: float
    highest: float
    times_shot_noise: float
    """The ratio of the standard deviations."""
    certain: bool

    def variance(self, value: Floats) -> Floats:
        """The misfit at these true values."""
        outward = _outwardness(value, self.lowest, self.highest)
        return self.middle * (1 - outward) + self.ends * outward


def find_drift(true: Floats, residuals: Floats, variance: Floats, time: Floats, solver: Floats) -> Drift | None:
    """From (known circuits, lines) arrays, with the (lines, 2, known circuits) matrix that fitted the lines."""
    freedom = residuals.size - 2 * residuals.shape[1] - 2
    if freedom < 2:
        return None
    terms = np.stack([np.broadcast_to(time[:, None], true.shape), time[:, None] * true])
    offsets, slopes = np.einsum("cpk,tkc->ptc", solver, terms)[:, :, None]
    design = (terms - offsets - slopes * true).reshape(2, -1).T  # The part of each term that no line can take up.
    its_solver = np.linalg.pinv(design)
    rates = its_solver @ residuals.ravel()
    excess = max(0.0, float(((residuals.ravel() - design @ rates) ** 2).sum() / freedom - variance.mean()))
    covariance = (its_solver * (variance.ravel() + excess)) @ its_solver.T
    statistic = float(rates @ np.linalg.pinv(covariance) @ rates)
    # The tail of F(2, freedom), since the scatter is estimated too. Shot noise alone is known well.
    effective = freedom * ((variance.mean() + excess) / max(excess, 1e-3 * variance.mean())) ** 2
    chance = np.exp(-effective / 2 * np.log1p(statistic / effective))
    return Drift(float(rates[0]), float(rates[1]), covariance, bool(chance < _WARNED)) if chance < _MODELLED else None


def find_scatter(true: Floats, residuals: Floats, variance: Floats, freedom: int) -> Scatter | None:
    """From (known circuits, lines) arrays, whose residuals have so many degrees of freedom."""
    from scipy.special import chdtrc

    squares, shot_noise = residuals.ravel() ** 2 * residuals.size / freedom, variance.ravel()
    ratio = float(squares.mean() / shot_noise.mean())
    effective = freedom * shot_noise.mean() ** 2 / np.mean(shot_noise**2)
    chance = chdtrc(effective, effective * ratio)
    if chance >= _MODELLED:
        return None
    lowest, highest = float(true.min()), float(true.max())
    outward, mean = _outwardness(true.ravel(), lowest, highest), squares.mean() - shot_noise.mean()
    shapes, sizes = np.column_stack([1 - outward, outward]), np.full(2, mean)
    for _ in range(3):  # A squared residual is as uncertain as it is large.
        weights = 1 / (shot_noise + shapes @ sizes)
        fitted = np.linalg.lstsq(shapes * weights[:, None], (squares - shot_noise) * weights)[0]
        sizes = np.maximum(fitted, _LEAST_SHARE * mean)
    # With few known circuits the misfit is itself in doubt, as in Student's t.
    middle, ends = (sizes * (1 + 5 / freedom)).tolist()
    return Scatter(middle, ends, lowest, highest, ratio**0.5, certain=bool(chance < _WARNED and ratio > 2))


def _outwardness(value: Floats, lowest: float, highest: float) -> Floats:
    """0 in the middle of the range, and 1 at its ends and beyond."""
    outward: Floats = np.minimum(((2 * value - lowest - highest) / (highest - lowest)) ** 2, 1.0)
    return outward
