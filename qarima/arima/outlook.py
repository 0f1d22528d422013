"""The joint distribution of one model's future values. Forecasts, paths and sums all follow from it.

A future value is its mean plus three independent errors:

    ψ(B)·shocks  +  π(B)·state  +  loadings·coefficients

ψ is the model's response to a shock, and π that of its AR and differencing polynomials alone. The state is what the
known values leave open of the past: shocks that a finite series cannot reveal, and missing values. It reaches only the
first few steps, so everything here takes time in proportion to the horizon.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtbtrs

from qarima.base.arrays import Floats, Integers, Mask

# From here on, a loop over the rows beats LAPACK, which takes the columns in turn and cannot skip a season's zeros.
_MANY_COLUMNS = 256


class Noise(NamedTuple):
    """Standard normal draws with a column for each path. A model uses the first rows of each part that it needs."""

    shocks: Floats
    state: Floats
    coefficients: Floats


@dataclass(frozen=True, eq=False)
class Outlook:
    """Some future values of one model, on the scale that it was fitted on. Covariances are in units of σ²."""

    mean: Floats
    """A row for each value."""
    steps: Integers
    """How many steps lie between the series' end and each row. They may skip, or repeat."""
    loadings: Floats
    """The effect on each row of independent unit errors in the constant and the regressors' coefficients."""
    sigma2: float
    ma: Floats
    recursions: tuple[Floats, ...]
    """The AR and the differencing polynomial. Their product would lose digits near a unit root."""
    state: Floats
    """The covariance of what the past adds to the first steps of the filtered series."""

    @cached_property
    def horizon(self) -> int:
        """The steps up to the last row."""
        return int(self.steps.max()) + 1

    def at(self, rows: Integers) -> "Outlook":
        """Only these rows."""
        return replace(self, mean=self.mean[rows], steps=self.steps[rows], loadings=self.loadings[rows])

    def with_rows(self, rows: Mask, other: "Outlook") -> "Outlook":
        """With these rows from an outlook on the same steps under other regressors."""
        mean, loadings = self.mean.copy(), self.loadings.copy()
        mean[rows], loadings[rows] = other.mean, other.loadings
        return replace(self, mean=mean, loadings=loadings)

    @cached_property
    def variance(self) -> Floats:
        """Of each row."""
        psi, reach = self._responses
        by_step = np.cumsum(psi**2) + np.vecdot(reach @ self._state_in_reach, reach)
        variance: Floats = self.sigma2 * (by_step[self.steps] + np.vecdot(self.loadings, self.loadings))
        return variance

    def variance_of_sums(self, starts: Integers) -> Floats:
        """Of the sum of each run of rows. A run lasts from one of `starts` to the next."""
        psi, reach = self._responses
        reached, loadings = np.add.reduceat(reach[self.steps], starts), np.add.reduceat(self.loadings, starts)
        variance = np.vecdot(reached @ self._state_in_reach, reached) + np.vecdot(loadings, loadings)
        # Runs of one shape, such as all months of 30 days, respond alike to a shock at a given distance from their end.
        accumulated: dict[bytes, Floats] = {}
        for number, steps in enumerate(np.split(self.steps, starts[1:])):
            counts = np.bincount(steps.max() - steps)
            if (shape := counts.tobytes()) not in accumulated:
                accumulated[shape] = np.cumsum(np.convolve(psi, counts)[: self.horizon] ** 2)
            variance[number] += accumulated[shape][steps.max()]
        return np.asarray(self.sigma2 * variance)

    def paths(self, noise: Noise) -> Floats:
        """The (rows, paths) values that these draws lead to."""
        shocks, root = noise.shocks[: self.horizon], self._state_root
        filtered = shocks.copy()
        for lag in np.flatnonzero(self.ma[: self.horizon])[1:].tolist():
            filtered[lag:] += self.ma[lag] * shocks[:-lag]
        filtered[: len(root)] += root @ noise.state[: len(root)]
        errors = undo_filters(self.recursions, filtered)[self.steps]
        errors += self.loadings @ noise.coefficients[: self.loadings.shape[1]]
        paths: Floats = self.mean[:, None] + np.sqrt(self.sigma2) * errors
        return paths

    @property
    def _state_in_reach(self) -> Floats:
        return self.state[: self.horizon, : self.horizon]

    @cached_property
    def _state_root(self) -> Floats:
        """The symmetric root, under which a draw means the same step in every series."""
        variances, axes = np.linalg.eigh(self._state_in_reach)
        root: Floats = (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T
        return root

    @cached_property
    def _responses(self) -> tuple[Floats, Floats]:
        """ψ, and the (horizon, state) response to each entry of the state."""
        impulses = np.zeros((self.horizon, 2))
        impulses[: len(self.ma), 0], impulses[0, 1] = self.ma[: self.horizon], 1.0
        psi, pi = undo_filters(self.recursions, impulses).T
        return psi, filter_matrix(pi, self.horizon, len(self._state_in_reach))


def filter_matrix(polynomial: Floats, rows: int, columns: int) -> Floats:
    """The matrix that applies a polynomial to a series which was zero before."""
    padded = np.zeros(rows + columns)
    padded[: min(len(polynomial), rows)] = polynomial[:rows]
    # Above the diagonal the lags are negative, and land in the zeros at the end.
    matrix: Floats = padded[np.arange(rows)[:, None] - np.arange(columns)]
    return matrix


def undo_filters(polynomials: tuple[Floats, ...], columns: Floats) -> Floats:
    """Divide each column by the polynomials, from a start at zero."""
    for polynomial in polynomials:
        if len(polynomial) > 1 and columns.shape[1] >= _MANY_COLUMNS:
            columns = _undo_by_rows(polynomial, columns)
        elif len(polynomial) > 1:
            columns = undo_band(polynomial[None, : len(columns)].repeat(len(columns), axis=0), columns)
    return columns


def _undo_by_rows(polynomial: Floats, columns: Floats) -> Floats:
    solved, lags = columns.copy(), np.flatnonzero(polynomial)[1:].tolist()
    for row in range(1, len(solved)):
        for lag in lags:
            if lag <= row:
                solved[row] -= polynomial[lag] * solved[row - lag]
    return solved


def undo_band(band: Floats, columns: Floats) -> Floats:
    """Solve the lower-triangular system in `band`, for each column."""
    solved, _ = dtbtrs(band.T, columns, uplo="L")
    return np.asarray(solved)
