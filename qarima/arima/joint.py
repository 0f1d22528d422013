"""Sums over several series whose shocks move together.

The series' correlations are those of their residuals at equal times. No matrix of them is formed: a normal draw for
each past time, weighted by a series' residuals, has just those correlations, so the work is linear in the series.
"""

from collections.abc import Sequence

import numpy as np

from qarima.arima.outlook import Noise
from qarima.arima.predictive import Predictive, paths_for_sums
from qarima.base.arrays import Floats, Integers, Mask
from qarima.base.memory import require_memory

RECENT_STEPS = 256
"""How many of the latest residuals tell how series move together."""
# Paths pick their draws from a pool of this many joint ones.
_POOL = 1 << 14
# A series' tie to the others counts as the usual one until it has about this many residuals of its own.
_PRIOR_RESIDUALS = 8
# Residuals are summed over runs so short that the past holds at least this many.
_FEWEST_RUNS = 12
_ARRAYS_AT_ONCE = 6


def sampled_sums(series: Sequence[Predictive], residuals: Floats, starts: Integers, seed: int = 0) -> Floats:
    """(runs, paths) samples of the sum over all series and over each run of rows.

    Args:
        series: Their futures at the same times.
        residuals: A row for each past time and a column for each series, with NaN where it has none.
        starts: The first row of each run.
        seed: Reproduces the samples.
    """
    rng, (weights, own_shares) = np.random.default_rng(seed), _mixing_weights(residuals)
    if (span := min(series[0].rows // len(starts), len(weights) // _FEWEST_RUNS)) > 1:
        # A slow common movement hides in each series' noise, and shows in sums over time. Those are few, and so their
        # correlations are rough: they may widen an interval, but not narrow it.
        slow, sizes = _over_runs(weights, span), np.array([_size_of_errors(one) for one in series])
        weights = max(weights, slow, key=lambda one: float(np.linalg.norm(one @ sizes)))
    if len(weights) > weights.shape[1]:
        weights = np.asarray(np.linalg.qr(weights, mode="r"))
    dimensions = np.max([one.dimensions for one in series], axis=0).tolist()
    count = paths_for_sums(sum(dimensions))
    require_memory(_ARRAYS_AT_ONCE * 8 * count * sum(dimensions), "The paths of this sum", "Shorten the horizon.")
    pool = _normal_pool(len(weights), rng)
    picks = [rng.integers(_POOL, size=(rows, count)) for rows in (*dimensions, 1)]

    sums = np.zeros((len(starts), count))
    for one, own_weights, own_share in zip(series, weights.T, own_shares, strict=True):
        draws = pool @ own_weights
        if own_share:
            draws += np.sqrt(own_share) * rng.standard_normal(_POOL)
        steps, state, coefficients = one.dimensions
        # A series that ends earlier has further to go, so it is the last shocks that fall at equal times.
        noise = Noise(draws[picks[0][-steps:]], draws[picks[1][:state]], draws[picks[2][:coefficients]])
        sums += np.add.reduceat(one.paths_under(noise, draws[picks[3][0]]), starts)
    return sums


def _mixing_weights(residuals: Floats) -> tuple[Floats, Floats]:
    """The (draws, series) weights of shared normal draws, and the variance that each series adds to reach 1.

    Where a series has no residual, the part of it that the mean of the others explains stands in. Zeros would make a
    short series look independent.
    """
    known = ~np.isnan(residuals)
    counts = known.sum(axis=1)
    usable = counts >= max(1, counts.max(initial=0) / 2)
    known, values = known[usable], np.nan_to_num(residuals[usable])
    if not len(values):
        return np.zeros((1, residuals.shape[1])), np.ones(residuals.shape[1])
    values = _at_unit_size(values, known)

    others = (values.sum(axis=1, keepdims=True) - values) / _or_one(known.sum(axis=1, keepdims=True) - known)
    products, lengths = (values * _at_unit_size(others, known)).sum(axis=0), known.sum(axis=0)
    correlations = (products + _PRIOR_RESIDUALS * products.sum() / lengths.sum()) / (lengths + _PRIOR_RESIDUALS)
    filled = np.where(known, values, correlations * _at_unit_size(others, ~known)) / np.sqrt(len(values))

    shared = (filled**2).sum(axis=0)
    return filled / np.sqrt(np.maximum(shared, 1)), np.where(shared < 1 - 1e-9, 1 - shared, 0.0)


def _over_runs(weights: Floats, span: int) -> Floats:
    """Weights of the same sizes, with the correlations of the residuals' moving sums."""
    running = np.pad(weights, ((span, span - 1), (0, 0))).cumsum(axis=0)
    sums = running[span:] - running[:-span]
    return np.asarray(sums * np.linalg.norm(weights, axis=0) / _or_one(np.linalg.norm(sums, axis=0)))


def _size_of_errors(series: Predictive) -> float:
    """Roughly, in the series' units."""
    return float(np.diff(series.bounds([68])[:, 1:]).sum())


def _normal_pool(columns: int, rng: np.random.Generator) -> Floats:
    """Normal draws whose sample means are exactly 0, and whose sample covariance is exactly the identity."""
    half = rng.standard_normal((_POOL // 2, columns))
    half = half @ np.linalg.inv(np.linalg.cholesky(half.T @ half / len(half))).T
    return np.vstack([half, -half])


def _at_unit_size(columns: Floats, rows: Mask) -> Floats:
    """Each column scaled to a mean square of 1 in its marked rows."""
    return columns / _or_one(np.sqrt((rows * columns**2).sum(axis=0) / _or_one(rows.sum(axis=0))))


def _or_one(divisors: Floats) -> Floats:
    return np.where(divisors > 0, divisors, 1.0)
