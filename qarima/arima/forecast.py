"""One-step errors and forecasts of a given model, exact for a finite series."""

import numpy as np
from scipy.linalg.lapack import dtbtrs

from qarima.arima.likelihood import apply_ar, cholesky_band, solve_band, whiten
from qarima.arima.model import Arima
from qarima.arima.polynomials import differencing_polynomial
from qarima.base.arrays import Floats

# Future shocks followed at a time, which bounds memory at long horizons.
_SHOCKS_AT_ONCE = 256


def innovations(model: Arima, values: Floats, regressors: Floats) -> tuple[Floats, Floats]:
    """Standardised one-step errors of the differenced series, and their deviations in units of σ."""
    centred = model.differencing.apply(values) - model.level(regressors)
    standardised, deviations = whiten(*model.polynomials(), centred[None])
    return standardised[0], deviations[0]


def one_step_errors(model: Arima, values: Floats, regressors: Floats) -> Floats:
    """Each value less its forecast from those before it; NaN where differencing has no predecessor."""
    standardised, deviations = innovations(model, values, regressors)
    return np.concatenate([np.full(model.differencing.lost, np.nan), standardised * deviations])


def forecast(model: Arima, values: Floats, regressors: Floats, horizon: int) -> tuple[Floats, Floats]:
    """The mean and variance of the next values. `regressors` covers the past and the horizon."""
    differencing = model.differencing
    ar, ma = model.polynomials()
    level = model.level(regressors)
    known = len(level) - horizon

    # The AR-filtered series is `factor` times a vector of independent shocks, so the past reveals its own shocks.
    factor, _ = cholesky_band(ar, ma, known + horizon)
    filtered = apply_ar(ar, (differencing.apply(values) - level[:known])[None])
    shocks = solve_band(np.ascontiguousarray(factor[:, :known]), filtered)[0]

    # Future shocks have mean 0, so only past shocks that reach beyond the last value add to the forecast.
    expected = np.concatenate([filtered[0], np.zeros(horizon)])
    for lag in range(1, factor.shape[2]):
        first, last = max(0, known - lag), min(known, known + horizon - lag)
        expected[first + lag : last + lag] += factor[0, first:last, lag] * shocks[first:last]

    # Undo the AR filter.
    ar_band = _filter_band(ar[0], known + horizon, untouched=ar.shape[1] - 1)
    differenced = _solve(ar_band, expected)[known:] + level[known:]

    # Undo the differencing, starting from the last known values.
    lost = differencing.lost
    polynomial = differencing_polynomial(differencing.d, differencing.D, differencing.season_length)
    differencing_band = _filter_band(polynomial, lost + horizon, untouched=lost)
    last_values = values[len(values) - lost :]
    mean = _solve(differencing_band, np.concatenate([last_values, differenced]))[lost:]

    variance = model.sigma2 * _unit_variance(factor[0, known:], ar_band[known:], differencing_band[lost:])
    return mean, variance


def _unit_variance(factor: Floats, ar_band: Floats, differencing_band: Floats) -> Floats:
    """The forecast's variance for σ² = 1: at each step, the sum of squared responses to the future shocks."""
    horizon, width = factor.shape
    variance = np.zeros(horizon)
    for start in range(0, horizon, _SHOCKS_AT_ONCE):
        count = min(_SHOCKS_AT_ONCE, horizon - start)
        # Column j holds the effect of shock `start + j` on the filtered series, which begins in row j.
        shock = np.arange(count)[:, None]
        impulses = np.zeros((horizon - start + width, count))
        impulses[shock + np.arange(width), shock] = factor[start : start + count]
        differenced_responses = _solve(ar_band[start:], impulses[: horizon - start])
        responses = _solve(differencing_band[start:], differenced_responses)
        variance[start:] += (responses**2).sum(axis=1)
    return variance


def _filter_band(polynomial: Floats, length: int, untouched: int) -> Floats:
    """The band of the matrix that applies `polynomial` to all but the first `untouched` values."""
    # Entry [t, k] of a band stands in row t + k of the matrix.
    matrix_row = np.add.outer(np.arange(length), np.arange(len(polynomial)))
    band: Floats = polynomial * (matrix_row >= untouched)
    band[:, 0] = 1.0
    return band


def _solve(band: Floats, right: Floats) -> Floats:
    """Undo the filter in `band`, for one series or for each column of `right`."""
    solved, _ = dtbtrs(band.T, right.reshape(len(right), -1), uplo="L")
    return np.asarray(solved).reshape(right.shape)
