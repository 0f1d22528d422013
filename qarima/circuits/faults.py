"""What interleaved known circuits show beyond a straight line: drift, and scatter that their shots do not explain."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander

from qarima.base.arrays import Floats

# Drift and scatter are modelled, and either is warned of, if chance would show as much of them this seldom.
_MODELLED, _SCATTER_MODELLED, _WARNED = 0.01, 0.05, 1e-6
# No part of the range is taken to have less than this share of the mean misfit.
_LEAST_SHARE = 0.05
# Too small for the known circuits to show. A stray ZZ gives about this share, and errors of angles far less.
_BEND = 0.2
_HIGHEST_DEGREE, _POINTS_PER_DEGREE = 3, 6


@dataclass(frozen=True)
class Drift:
    """A change of offset and slope that all lines share, as polynomials in time, which runs from −1 to 1."""

    rates: Floats
    """The factor on each of `_drift_terms`."""
    covariance: Floats
    chance: float
    """That a steady device would show as much."""

    @property
    def certain(self) -> bool:
        """Whether to warn of it."""
        return self.chance < _WARNED

    def at(self, time: Floats) -> tuple[Floats, Floats]:
        """What it adds to the offset and to the slope."""
        shapes = legvander(time, len(self.rates) // 2)[..., 1:]
        return shapes @ self.rates[0::2], shapes @ self.rates[1::2]

    def variance(self, time: Floats, value: Floats) -> Floats:
        """What its own error adds to a measured value."""
        terms = _drift_terms(time, value, len(self.rates) // 2)
        variance: Floats = np.einsum("...i,ij,...j->...", terms, self.covariance, terms)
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

    def bend(self, value: Floats) -> Floats:
        """An allowance for the part of the misfit that does not average out, as it bends the line at its ends."""
        outward = np.copysign(
            np.sqrt(_outwardness(value, self.lowest, self.highest)), 2 * value - self.lowest - self.highest
        )
        bend: Floats = _BEND * np.sqrt(self.variance(value)) * outward
        return bend


def find_drift(true: Floats, residuals: Floats, variance: Floats, time: Floats, solver: Floats) -> Drift | None:
    """From (known circuits, lines) arrays, with the (lines, 2, known circuits) matrix that fitted the lines."""
    from scipy.special import fdtrc

    found, spare = [], residuals.size - 2 * residuals.shape[1]
    highest = min(_HIGHEST_DEGREE, max(1, len(time) // _POINTS_PER_DEGREE), spare // 2 - 1)
    for degree in range(1, highest + 1):
        terms, freedom = _drift_terms(time[:, None], true, degree), spare - 2 * degree
        offsets, slopes = np.einsum("cpk,kct->pct", solver, terms)
        # The part of each term that no line can take up.
        design = (terms - offsets - slopes * true[..., None]).reshape(true.size, -1)
        its_solver = np.linalg.pinv(design)
        rates = its_solver @ residuals.ravel()
        excess = max(0.0, float(((residuals.ravel() - design @ rates) ** 2).sum() / freedom - variance.mean()))
        covariance = (its_solver * (variance.ravel() + excess)) @ its_solver.T
        # An F test, in which only the excess is in doubt, since shot noise is known well.
        effective = freedom * ((variance.mean() + excess) / max(excess, 1e-3 * variance.mean())) ** 2
        explained = float(rates @ np.linalg.pinv(covariance) @ rates)
        added = rates[-2:] @ np.linalg.pinv(covariance[-2:, -2:]) @ rates[-2:]
        if fdtrc(2, effective, added / 2) < _MODELLED:
            found.append(Drift(rates, covariance, float(fdtrc(len(rates), effective, explained / len(rates)))))
    return found[-1] if found else None


def _drift_terms(time: Floats, value: Floats, degree: int) -> Floats:
    """Each Legendre polynomial in time, alone and times the value, along a new last axis."""
    shapes = legvander(time, degree)[..., 1:] + 0 * value[..., None]
    return np.stack([shapes, shapes * value[..., None]], axis=-1).reshape(*shapes.shape[:-1], -1)


def find_scatter(true: Floats, residuals: Floats, variance: Floats, solver: Floats, freedom: int) -> Scatter | None:
    """From the same arrays as `find_drift`. The residuals have so many degrees of freedom."""
    from scipy.special import chdtrc

    # A residual also has the noise of the other circuits, through the line.
    fitted = solver[:, :1] + true.T[..., None] * solver[:, 1:]
    mixing = (np.eye(len(true)) - fitted) ** 2 * freedom / (true.size - 2 * true.shape[1])
    lowest, highest = float(true.min()), float(true.max())
    outward = _outwardness(true, lowest, highest)
    shot_noise, *shapes = np.einsum("cij,sjc->sic", mixing, [variance, 1 - outward, outward]).reshape(3, -1)
    squares = residuals.ravel() ** 2
    # Shot noise can vanish at the ends, so a misfit that is lost among all the circuits may be plain there.
    chances = [
        chdtrc(effective, effective * (squares / shot_noise)[among].mean())
        for among in (outward.ravel() >= 0, outward.ravel() >= np.median(outward))
        for effective in [freedom * among.mean()]
    ]
    if (chance := min(chances)) >= _SCATTER_MODELLED:
        return None
    design = np.column_stack(shapes)
    mean = float(((squares - shot_noise) / shot_noise).sum() / (design.sum(axis=1) / shot_noise).sum())
    sizes = np.full(2, max(mean, 0.0))
    for _ in range(3):  # A squared residual is as uncertain as it is large.
        weights = 1 / (shot_noise + design @ sizes)
        estimated = np.linalg.lstsq(design * weights[:, None], (squares - shot_noise) * weights)[0]
        sizes = np.maximum(estimated, _LEAST_SHARE * np.maximum(estimated, 0).mean())
    # With few known circuits the misfit is itself in doubt, as in Student's t.
    middle, ends = (sizes * (1 + 5 / freedom)).tolist()
    ratio = float(squares.mean() / shot_noise.mean())
    return Scatter(middle, ends, lowest, highest, ratio**0.5, certain=bool(chance < _WARNED and ratio > 2))


def _outwardness(value: Floats, lowest: float, highest: float) -> Floats:
    """0 in the middle of the range, and 1 at its ends and beyond."""
    outward: Floats = np.minimum(((2 * value - lowest - highest) / (highest - lowest)) ** 2, 1.0)
    return outward
