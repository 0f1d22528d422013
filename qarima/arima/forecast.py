"""One-step errors and forecasts of a given model, exact for a finite series."""

import numpy as np
from scipy.linalg.lapack import dtbtrs

from qarima.arima.likelihood import apply_ar, cholesky_band, solve_band, whiten
from qarima.arima.model import Arima
from qarima.arima.polynomials import differencing_polynomial
from qarima.base.arrays import Floats

# Future shocks followed at a time, which bounds memory at long horizons.
_SHOCKS = 256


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
    factor, _ = cholesky_band(ar, ma, known + horizon)
    filtered = apply_ar(ar, (differencing.apply(values) - level[:known])[None])
    shocks = solve_band(np.ascontiguousarray(factor[:, :known]), filtered)[0]

    expected = np.concatenate([filtered[0], np.zeros(horizon)])
    for lag in range(1, factor.shape[2]):
        first, last = max(0, known - lag), min(known, known + horizon - lag)
        expected[first + lag : last + lag] += factor[0, first:last, lag] * shocks[first:last]
    ar_band = _filter_band(ar[0], known + horizon, untouched=ar.shape[1] - 1)
    differenced = _solve(ar_band, expected)[known:] + level[known:]

    lost = differencing.lost
    summing = differencing_polynomial(differencing.d, differencing.D, differencing.season_length)
    sum_band = _filter_band(summing, lost + horizon, untouched=lost)
    mean = _solve(sum_band, np.concatenate([values[len(values) - lost :], differenced]))[lost:]
    return mean, model.sigma2 * _spread(factor[0, known:], ar_band[known:], sum_band[lost:])


def _spread(factor: Floats, ar_band: Floats, sum_band: Floats) -> Floats:
    """The sum of squares of the responses to every future shock."""
    horizon, width = factor.shape
    variance = np.zeros(horizon)
    for start in range(0, horizon, _SHOCKS):
        count = min(_SHOCKS, horizon - start)
        shock = np.arange(count)[:, None]
        impulses = np.zeros((horizon - start + width, count))
        impulses[shock + np.arange(width), shock] = factor[start : start + count]
        responses = _solve(sum_band[start:], _solve(ar_band[start:], impulses[: horizon - start]))
        variance[start:] += (responses**2).sum(axis=1)
    return variance


def _filter_band(polynomial: Floats, length: int, untouched: int) -> Floats:
    """The band of the matrix that applies `polynomial` to all but the first `untouched` values."""
    band: Floats = polynomial * (np.add.outer(np.arange(length), np.arange(len(polynomial))) >= untouched)
    band[:, 0] = 1.0
    return band


def _solve(band: Floats, right: Floats) -> Floats:
    solved, _ = dtbtrs(band.T, right.reshape(len(right), -1), uplo="L")
    return np.asarray(solved).reshape(right.shape)
