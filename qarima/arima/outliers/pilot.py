"""A rough model that suits most series, and how much likelier the series is without a stretch of values or a jump.

The series is a regression, its seasons, and an ARIMA(0,1,1) with drift. The changes from one known value to the next
then have a tridiagonal covariance, whatever the gaps, so every test at every time takes O(n) in all.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs

from qarima.arima.likelihood import TINY
from qarima.arima.outliers.spread import ROUNDING
from qarima.base.arrays import Floats, Integers, Mask

# A season is judged by this many cycles on either side, so that it may change slowly.
CYCLES_AROUND = 4
# The changes of an ARIMA(0,1,1) correlate by less than a half.
_LOWEST_CORRELATION, _HIGHEST_CORRELATION = -0.49, 0.4
_CORRELATIONS_FOR_SHIFTS = np.array([-0.5, -0.497, -0.48, -0.44, -0.35, -0.2, 0.0, 0.3])[:, None]
# The variance of a change that a level shift sets free.
_FREE = 1e10


def adjusted(values: Floats, regressors: Floats, seasons: Sequence[int], ignored: Mask, shifts: Mask) -> Floats:
    """The series less its regression, seasons and drift, which are estimated without `ignored` and `shifts`."""
    changes = np.diff(np.where(ignored, np.nan, values))
    changes[shifts[1:]] = np.nan
    usable = ~np.isnan(changes)
    if not usable.any():
        return values
    explained = np.zeros(len(changes))
    if regressors.shape[1]:
        moves = np.diff(regressors, axis=0)
        explained += moves @ _regression(changes, moves, usable, max(seasons, default=1))
    explained += (changes - explained)[usable].mean()
    for season in seasons:
        left = np.where(usable, changes - explained, 0.0)
        usual = _usual_at_each_place(left, usable, season)
        # A weak season is mostly noise, and gets as much weight as it earns.
        explained += usual * min(max(float(left @ usual / (usual @ (usual * usable) or 1.0)), 0.0), 1.0)
    rest: Floats = values - np.concatenate([[0.0], explained.cumsum()])
    return rest


def _regression(changes: Floats, moves: Floats, usable: Mask, season: int) -> Floats:
    """The regressors' coefficients, beside a mean for each place in the season."""
    table, places = np.column_stack([changes, moves])[usable], np.flatnonzero(usable) % season
    sums = np.zeros((season, table.shape[1]))
    np.add.at(sums, places, table)
    sizes = np.abs(table[:, 1:]).max(axis=0)
    sizes[sizes == 0] = 1.0
    table -= sums[places] / np.bincount(places)[places, None]
    design = table[:, 1:] / sizes
    coefficients: Floats = np.linalg.lstsq(design.T @ design, design.T @ table[:, 0], rcond=1e-12)[0] / sizes
    return coefficients


def _usual_at_each_place(changes: Floats, usable: Mask, season: int) -> Floats:
    """The mean change at the same place in the nearest cycles, without the change itself."""
    count, cycles = len(changes), -(-len(changes) // season)
    table = np.zeros((2, (cycles + 1) * season))
    table[0, season : season + count], table[1, season : season + count] = changes, usable
    by_cycle = table.reshape(2, cycles + 1, season)
    running, cycle = by_cycle.cumsum(axis=1), np.arange(cycles)
    last, first = np.minimum(cycle + CYCLES_AROUND + 1, cycles), np.maximum(cycle - CYCLES_AROUND, 0)
    sums, counts = (running[:, last] - running[:, first] - by_cycle[:, 1:]).reshape(2, -1)[:, :count]
    usual: Floats = sums / np.maximum(counts, 1)
    return usual


@dataclass(frozen=True, eq=False)
class Pilot:
    """The generalised least squares of a jump before each known value, and of one after the last.

    The first and the last of those jumps are beyond the series, and have no score and no precision.
    """

    positions: Integers
    """Of the known values."""
    scores: Floats
    """Σ⁻¹ times the changes, where Σ is their covariance."""
    precisions: Floats
    """The diagonal of Σ⁻¹."""
    decays: Floats
    """Σ⁻¹[i, j] is `precisions[j]` times the product of `decays[i:j]`."""
    innovations: Floats
    """The standardised one-step errors, one for each known value but the first."""

    @classmethod
    def of(cls, values: Floats, ignored: Mask, shifts: Mask) -> "Pilot":
        """For adjusted values, of which at least three are known. Each shift is at a known value after the first."""
        positions = np.flatnonzero(~ignored)
        known, spans, free = values[positions], positions[1:] - positions[:-1], shifts[positions[1:]]
        changes = known[1:] - known[:-1]
        plain = np.where(free | (spans > 1), 0.0, changes)
        correlation = plain[1:] @ plain[:-1] / (plain @ plain or 1.0)
        correlation = min(max(correlation, _LOWEST_CORRELATION), _HIGHEST_CORRELATION)
        variances = spans + 2 * correlation * (spans - 1) + _FREE * free
        covariances = np.full(len(changes) - 1, correlation)
        pivots, multipliers, _ = dpttrf(variances, covariances)
        from_the_end = dpttrf(variances[::-1], covariances)[0][::-1]
        padded = np.zeros((3, len(known) + 1))
        scores, precisions, decays = padded
        scores[1:-1] = dpttrs(pivots, multipliers, changes)[0]
        precisions[1:-1] = 1 / (pivots + from_the_end - variances)
        decays[1:-2] = -multipliers
        innovations = np.sqrt(pivots) * (scores[1:-1] - decays[1:-1] * scores[2:])
        return cls(positions, scores, precisions, decays, innovations)

    def evidence(self, longest: int) -> Floats:
        """Test statistics for σ = 1, with a column for each known value.

        Row 0 is for a level shift there, and row k for moving the k values from there on.
        """
        count = len(self.positions)
        scores, precisions = np.zeros((longest + 1, count)), np.ones((longest + 1, count))
        scores[0], precisions[0, 1:] = self.scores[:-1], self.precisions[1:-1]
        linked = np.ones(count + 1)
        for length in range(1, min(longest, count - 1) + 1):
            linked = linked[:-1] * self.decays[length - 1 : -1]
            scores[length, : len(linked)] = self.scores[:-length] - self.scores[length:]
            precisions[length, : len(linked)] = self.precisions[:-length] + self.precisions[length:] * (1 - 2 * linked)
        statistics: Floats = scores / np.sqrt(precisions + 1 / _FREE)
        return statistics

    def gains(self, first: int, stop: int, longest: int) -> Floats:
        """For σ = 1, the deviance that goes if a run of known values is left out, each with a size of its own.

        Row k − 1 is for runs of k values, and has a column for each start from `first` to before `stop`.
        """
        end = min(stop + longest - 1, len(self.positions))
        size, jumps = end - first, slice(first, end + 1)
        later = np.triu(np.ones((size + 1, size + 1), dtype=bool), 1)
        inverse = np.where(later, np.roll(self.decays[jumps], 1), 1.0).cumprod(axis=1) * self.precisions[jumps]
        inverse = np.where(later.T, inverse.T, inverse)
        # Moving a value is a jump before it, and the opposite one after it. Values beyond the end get no gain.
        precision, scores = np.eye(size + longest), np.zeros(size + longest)
        precision[:size, :size] = np.diff(np.diff(inverse, axis=0), axis=1) + np.eye(size) / _FREE
        scores[:size] = -np.diff(self.scores[jumps])
        runs = np.arange(stop - first)[:, None] + np.arange(longest)
        factors = np.linalg.cholesky(precision[runs[:, :, None], runs[:, None]])
        gains: Floats = (np.linalg.solve(factors, scores[runs][:, :, None])[:, :, 0] ** 2).cumsum(axis=1).T
        return gains


class _Fits(NamedTuple):
    """Generalised least squares of the changes on a drift. Each array has a row for each of a few correlations."""

    scores: Floats
    precisions: Floats
    """Of a jump at each change, beside the drift."""
    squares: Floats
    log_determinants: Floats
    free: Mask
    """The changes that are shifts."""

    @classmethod
    def of(cls, values: Floats, ignored: Mask, shifts: Mask) -> "_Fits":
        positions = np.flatnonzero(~ignored)
        changes, spans, free = np.diff(values[positions]), np.diff(positions), shifts[positions[1:]]
        variances = spans + 2 * _CORRELATIONS_FOR_SHIFTS * (spans - 1) + _FREE * free
        # All are one tridiagonal system, in which nothing ties the end of one to the start of the next.
        covariances = _CORRELATIONS_FOR_SHIFTS.repeat(len(changes), axis=1)
        covariances[:, -1] = 0.0
        diagonal, beside, shape = variances.ravel(), covariances.ravel()[:-1], variances.shape
        pivots, multipliers, _ = dpttrf(diagonal, beside)
        from_the_end = dpttrf(diagonal[::-1], beside[::-1])[0][::-1]
        solved = dpttrs(pivots, multipliers, np.tile([changes, spans], len(variances)).T)[0]
        of_changes, of_spans = solved.T.reshape(2, *shape)
        of_drift = (of_spans @ spans)[:, None]
        scores = of_changes - of_spans * ((of_changes @ spans)[:, None] / of_drift)
        precisions = 1 / (pivots + from_the_end - diagonal).reshape(shape) - of_spans**2 / of_drift
        log_determinants = np.log(pivots).reshape(shape).sum(axis=1) + np.log(of_drift[:, 0])
        return cls(scores, precisions, scores @ changes, log_determinants, free)

    def deviances(self, explained: Floats | float = 0.0) -> Floats:
        left = np.maximum(self.squares - explained, ROUNDING * self.squares + TINY)
        deviances: Floats = (np.count_nonzero(~self.free) - 1) * np.log(left) + self.log_determinants
        return deviances


def shift_sizes(values: Floats, ignored: Mask, shifts: Mask) -> Floats:
    """The size of each shift in adjusted values, under the likeliest correlation.

    Near −1/2 a size rests on all values, and near 0 only on the nearest.
    """
    fits = _Fits.of(values, ignored, shifts)
    sizes: Floats = _FREE * fits.scores[fits.deviances().argmin(), fits.free]
    return sizes


def likeliest_shift(values: Floats, ignored: Mask, shifts: Mask, margin: int) -> tuple[int, float]:
    """The position of one more shift, at least `margin` known values from either end, and the deviance that it removes.

    The correlation is chosen anew beside it. A pilot that was fitted without the shift has learnt to follow it.
    """
    fits = _Fits.of(values, ignored, shifts)
    explained = (~fits.free * fits.scores**2 / np.maximum(fits.precisions, 1 / _FREE))[:, margin - 1 : 1 - margin]
    deviances = fits.deviances(explained.max(axis=1))
    position = np.flatnonzero(~ignored)[margin + explained[deviances.argmin()].argmax()]
    return int(position), float(fits.deviances().min() - deviances.min())
