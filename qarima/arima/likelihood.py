"""The exact Gaussian likelihood of many ARMA models at once, in O(n) each (Ansley, 1979).

Applying the AR polynomial to all but the first p values leaves a series whose covariance is
banded. The models are stacked into one block-diagonal band, so LAPACK is called once for all.
"""

import math

import numpy as np
from scipy.linalg.lapack import dpbtrf, dtbtrs

from qarima.base.arrays import Floats

# The most band entries factored in one call (8 MB), which keeps long series within the cache.
_BAND_ENTRIES = 1 << 20
# Stands in for a sum of squares of exactly zero.
TINY = 1e-300


def whiten(ar: Floats, ma: Floats, series: Floats) -> tuple[Floats, Floats]:
    """Standardised innovations (batch, n) and their standard deviations, in units of σ.

    A model too close to non-stationarity to be factored gets NaN deviations.
    """
    ar, ma = _trimmed(ar), _trimmed(ma)
    length = series.shape[1]
    step = max(1, _BAND_ENTRIES // (length * max(ar.shape[1], ma.shape[1])))
    innovations, deviations = np.empty(series.shape), np.empty(series.shape)
    for start in range(0, len(series), step):
        rows = slice(start, start + step)
        factor, failed = cholesky_band(ar[rows], ma[rows], length)
        innovations[rows] = solve_band(factor, apply_ar(ar[rows], series[rows]))
        deviations[rows] = factor[:, :, 0]
        deviations[rows][failed] = np.nan
    return innovations, deviations


def likelihood_residuals(ar: Floats, ma: Floats, series: Floats) -> Floats:
    """Residuals whose sum of squares falls exactly when the likelihood, with σ² profiled out, rises."""
    innovations, deviations = whiten(ar, ma, series)
    innovations *= np.exp(np.log(deviations).sum(axis=1, keepdims=True) / series.shape[1])
    return innovations


def log_likelihood(sum_of_squares: float, length: int) -> float:
    """The log-likelihood, from the sum of squares of `likelihood_residuals`."""
    return -0.5 * length * (math.log(2 * math.pi * max(sum_of_squares, TINY) / length) + 1)


def aicc_penalty(coefficients: Floats, length: int) -> Floats:
    """AICc + 2·log-likelihood, counting σ² too. Infinite where the series is too short to say."""
    k = coefficients + 1.0
    spare = length - k - 1
    return np.where(spare > 0, 2 * k * length / np.maximum(spare, 1), np.inf)


def apply_ar(ar: Floats, series: Floats) -> Floats:
    """Ansley's transform: the first p values as they are, the rest filtered."""
    p, length = ar.shape[1] - 1, series.shape[1]
    filtered = series.copy()
    if p < length:
        for lag in np.flatnonzero(ar.any(axis=0)).tolist()[1:]:
            filtered[:, p:] += ar[:, lag : lag + 1] * series[:, p - lag : length - lag]
    return filtered


def solve_band(band: Floats, right: Floats) -> Floats:
    """Solve lower-triangular systems whose entry [row, t, k] stands k places below diagonal t."""
    solved, _ = dtbtrs(band.reshape(-1, band.shape[2]).T, right.reshape(-1, 1), uplo="L")
    return np.asarray(solved).reshape(right.shape)


def cholesky_band(ar: Floats, ma: Floats, length: int) -> tuple[Floats, list[int]]:
    """The Cholesky factors of the transformed series' covariances, and the rows that have none."""
    band = _covariance_band(ar, ma, length)
    failed: list[int] = []
    while True:
        start = failed[-1] + 1 if failed else 0
        if start == len(band):
            return band, failed
        _, info = dpbtrf(band[start:].reshape(-1, band.shape[2]).T, lower=1, overwrite_ab=1)
        if info == 0:
            return band, failed
        row = start + (info - 1) // length
        band[row] = 0.0
        band[row, :, 0] = 1.0
        failed.append(row)


def _covariance_band(ar: Floats, ma: Floats, length: int) -> Floats:
    batch, p, q = len(ar), ar.shape[1] - 1, ma.shape[1] - 1
    width = min(max(p, q + 1), length)
    band = np.empty((batch, length, width))
    band[:] = _lagged_products(ma, ma, width)[:, None]
    if p:
        mixed = _lagged_products(ma, _psi_weights(ar, ma), max(width, p + 1))
        raw = _autocovariances(ar, mixed[:, : p + 1], width)
        both_raw = np.add.outer(np.arange(min(p, length)), np.arange(width)) < p
        band[:, :p] = np.where(both_raw, raw[:, None], mixed[:, None, :width])
    # Entries past the end of one series would tie it to the next.
    band[:, length - width :] *= np.add.outer(np.arange(width), np.arange(width)) < width
    return band


def _lagged_products(later: Floats, earlier: Floats, count: int) -> Floats:
    """Σ later[i + k]·earlier[i] for k below `count`."""
    batch, width = later.shape
    padded = np.zeros((batch, width + count))
    padded[:, :width] = later
    row, item = padded.strides
    windows = np.ndarray((batch, count, width), np.float64, padded, strides=(row, item, item))
    products: Floats = np.vecdot(windows, earlier[:, None])
    return products


def _psi_weights(ar: Floats, ma: Floats) -> Floats:
    """The first q + 1 terms of ma(B) / ar(B)."""
    terms = ma.shape[1]
    width = min(ar.shape[1], terms)
    inside = np.add.outer(np.arange(terms), np.arange(width)) < terms
    return solve_band(ar[:, None, :width] * inside, ma)


def _autocovariances(ar: Floats, mixed: Floats, count: int) -> Floats:
    """γ(0…p) from Σ ar[i]·γ(|k − i|) = mixed[k], padded or cut to `count` values."""
    size = ar.shape[1]
    padded = np.zeros((len(ar), 3 * size))
    padded[:, :size] = ar
    lag = np.arange(size)
    system = padded[:, np.subtract.outer(lag, lag)] + padded[:, np.add.outer(lag, lag)]
    system[:, :, 0] /= 2
    try:
        solved = np.linalg.solve(system, mixed[:, :, None])
    except np.linalg.LinAlgError:
        solved = np.linalg.pinv(system) @ mixed[:, :, None]
    covariances = np.zeros((len(ar), max(size, count)))
    covariances[:, :size] = solved[:, :, 0]
    return covariances[:, :count]


def _trimmed(polynomials: Floats) -> Floats:
    return polynomials[:, : np.flatnonzero(polynomials.any(axis=0))[-1] + 1]
