"""The exact Gaussian likelihood of many ARMA models at once, in O(n) each (Ansley, 1979).

Applying the AR polynomial to all but the first p values leaves a series whose covariance is
banded. The models are stacked into one block-diagonal band, so LAPACK is called once for all.

`ar` and `ma` are (batch, degree + 1) polynomials with their leading 1, and `series` is (batch, n).
A band is (batch, n, width): entry [model, t, k] stands in row t + k and column t of that model's matrix.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.linalg.blas import dtbsv
from scipy.linalg.lapack import dpbtrf

from qarima.base.arrays import Floats, Mask

# The most band entries factored in one call (8 MB), which keeps long series within the cache.
_BAND_ENTRIES = 1 << 20
_MANY_MODELS = 8
# Stands in for a sum of squares of exactly zero.
TINY = 1e-300


def whiten(ar: Floats, ma: Floats, series: Floats) -> tuple[Floats, Floats]:
    """Standardised innovations (batch, n) and their standard deviations, in units of σ.

    A model too close to non-stationarity to be factored gets NaN deviations.
    """
    return _in_parts(_whiten_at_once, ar, ma, series)


def whiten_with_spreads(ar: Floats, ma: Floats, series: Floats) -> tuple[Floats, Floats]:
    """`whiten`, with only the geometric mean of each model's deviations."""
    return _in_parts(_with_spreads_at_once, ar, ma, series)


def _in_parts(
    at_once: Callable[[Floats, Floats, Floats], tuple[Floats, Floats]], ar: Floats, ma: Floats, series: Floats
) -> tuple[Floats, Floats]:
    """The results of `at_once` for all models, from calls on as many as fit into one band."""
    ar, ma = trimmed(ar), trimmed(ma)
    models_at_once = max(1, _BAND_ENTRIES // (series.shape[1] * max(ar.shape[1], ma.shape[1])))
    if len(series) <= models_at_once:
        return at_once(ar, ma, series)
    innovations, deviations = np.empty(series.shape), []
    for start in range(0, len(series), models_at_once):
        some = slice(start, start + models_at_once)
        innovations[some], own = at_once(ar[some], ma[some], series[some])
        deviations.append(own)
    return innovations, np.concatenate(deviations)


def _with_spreads_at_once(ar: Floats, ma: Floats, series: Floats) -> tuple[Floats, Floats]:
    innovations, deviations = _whiten_at_once(ar, ma, series)
    return innovations, np.exp(np.add.reduce(np.log(deviations, out=deviations), axis=1) / series.shape[1])


def _whiten_at_once(ar: Floats, ma: Floats, series: Floats) -> tuple[Floats, Floats]:
    factor, failed = cholesky_band(ar, ma, series.shape[1])
    deviations = factor[:, :, 0].copy()
    if failed:
        deviations[failed] = np.nan
    return solve_band(factor, apply_ar(ar, series)), deviations


def log_likelihood(sum_of_squares: float, length: int) -> float:
    """The log-likelihood, from the sum of squares of `gaps.likelihood_residuals`."""
    return -0.5 * length * (math.log(2 * math.pi * max(sum_of_squares, TINY) / length) + 1)


def aicc_penalty(coefficients: int, length: int) -> float:
    """AICc + 2·log-likelihood, counting σ² too. Infinite where the series is too short to say."""
    parameters = coefficients + 1
    spare = length - parameters - 1
    return 2 * parameters * length / spare if spare > 0 else math.inf


def apply_ar(ar: Floats, series: Floats) -> Floats:
    """Ansley's transform: the first p values as they are, the rest filtered."""
    p, length = ar.shape[1] - 1, series.shape[1]
    if not 0 < p < length:
        return series.copy()
    # Many models are filtered faster side by side, where a delayed copy of them all is one piece of memory.
    by_time = np.ascontiguousarray(series.T) if len(series) >= _MANY_MODELS else series.T
    filtered = by_time.copy(order="K")
    later = filtered[p:]
    # A seasonal polynomial is mostly zeros. Lag 0 is left out, because the copy already holds it.
    for lag in columns_in_use(ar)[1:]:
        later += ar[:, lag] * by_time[p - lag : length - lag]
    return np.ascontiguousarray(filtered.T)


def solve_band(band: Floats, right: Floats) -> Floats:
    """Solve each model's lower-triangular system for its row of `right`."""
    solved: Floats = dtbsv(band.shape[2] - 1, band.reshape(-1, band.shape[2]).T, right.ravel(), lower=1)
    return solved.reshape(right.shape)


def cholesky_band(ar: Floats, ma: Floats, length: int) -> tuple[Floats, list[int]]:
    """The Cholesky factors of the transformed series' covariances, and the rows that have none."""
    return factor_band(covariance_band(ar, ma, length))


def factor_band(band: Floats) -> tuple[Floats, list[int]]:
    """`cholesky_band`, from covariances that it overwrites."""
    length = band.shape[1]
    failed: list[int] = []
    start = 0
    while start < len(band):
        # LAPACK factors in place, and stops at the first column that is not positive definite.
        _, bad_column = dpbtrf(band[start:].reshape(-1, band.shape[2]).T, lower=1, overwrite_ab=1)
        if bad_column == 0:  # Columns count from 1, and 0 means success.
            break
        row = start + (bad_column - 1) // length
        # The identity takes the failed model's place, so that the stacked system can still be solved.
        band[row] = 0.0
        band[row, :, 0] = 1.0
        failed.append(row)
        start = row + 1
    return band, failed


def covariance_band(ar: Floats, ma: Floats, length: int) -> Floats:
    """The covariances of the series after `apply_ar`, for σ² = 1. Its first p values are raw, the rest filtered."""
    p, q = ar.shape[1] - 1, ma.shape[1] - 1
    width = min(max(p, q + 1), length)
    # Two filtered values covary as a pure MA process does.
    band = _lagged_products(ma, ma, width)[:, None].repeat(length, axis=1)
    if p:
        # `mixed` is the covariance of a raw value with a later filtered one, and `raw` that of two raw values.
        mixed = _lagged_products(ma, _psi_weights(ar, ma), max(width, p + 1))
        raw = _autocovariances(ar, mixed[:, : p + 1], width)
        both_raw = _corner(min(p, length), width, p)
        band[:, :p] = np.where(both_raw, raw[:, None], mixed[:, None, :width])
    # Entries past the end of one series would tie it to the next.
    band[:, length - width :] *= _corner(width, width, width)
    return band


@lru_cache(maxsize=256)
def _corner(rows: int, columns: int, size: int) -> Mask:
    """Where the entry k places below diagonal t still lies within the first `size` values: t + k < size."""
    return np.add.outer(np.arange(rows), np.arange(columns)) < size


def _lagged_products(later: Floats, earlier: Floats, count: int) -> Floats:
    """Σ later[i + k]·earlier[i] for k below `count`."""
    batch, width = later.shape
    padded = np.zeros((batch, width + count))
    padded[:, :width] = later
    # windows[:, k] is padded[:, k : k + width]. This is `sliding_window_view` without the cost of its checks.
    row_bytes, item_bytes = padded.strides
    windows = np.ndarray((batch, count, width), np.float64, padded, strides=(row_bytes, item_bytes, item_bytes))
    products: Floats = np.vecdot(windows, earlier[:, None])
    return products


def _psi_weights(ar: Floats, ma: Floats) -> Floats:
    """The first q + 1 terms of ma(B) / ar(B)."""
    terms = ma.shape[1]
    if terms == 1:
        return ma
    width = min(ar.shape[1], terms)
    # Dividing by ar(B) is solving the banded system that multiplies by it.
    return solve_band(ar[:, None, :width] * _corner(terms, width, terms), ma)


def _autocovariances(ar: Floats, mixed: Floats, count: int) -> Floats:
    """γ(0…p) from Σ ar[i]·γ(|k − i|) = mixed[k], padded or cut to `count` values."""
    size = ar.shape[1]
    # In equation k, γ(j) has the factor ar[k − j] + ar[k + j]. Indices below 0 or above p land in the zero padding.
    padded = np.zeros((len(ar), 3 * size))
    padded[:, size : 2 * size] = ar
    row_bytes, item_bytes = padded.strides
    shape, start = (len(ar), size, size), size * item_bytes
    backwards = np.ndarray(shape, np.float64, padded, start, (row_bytes, item_bytes, -item_bytes))
    forwards = np.ndarray(shape, np.float64, padded, start, (row_bytes, item_bytes, item_bytes))
    system = backwards + forwards
    system[:, :, 0] /= 2  # For j = 0, the two terms are the same one.
    try:
        solved = np.linalg.solve(system, mixed[:, :, None])
    except np.linalg.LinAlgError:  # A model has a unit root.
        solved = np.linalg.pinv(system) @ mixed[:, :, None]
    if count <= size:
        return solved[:, :count, 0]
    covariances = np.zeros((len(ar), count))
    covariances[:, :size] = solved[:, :, 0]
    return covariances


def trimmed(polynomials: Floats) -> Floats:
    """Without the highest lags that are zero in every model, which would only widen the band."""
    if np.count_nonzero(polynomials[:, -1]):
        return polynomials
    return polynomials[:, : columns_in_use(polynomials)[-1] + 1]


def columns_in_use(rows: Floats) -> list[int]:
    """The columns that are not zero in every row."""
    columns: list[int] = np.logical_or.reduce(rows, dtype=bool).nonzero()[0].tolist()
    return columns
