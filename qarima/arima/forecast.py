"""One-step errors and forecasts of a given model, exact for a finite series. NaN marks a missing value."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtbtrs

from qarima.arima.filtering import filter_around
from qarima.arima.gaps import Gaps, whiten_around, with_stand_ins
from qarima.arima.likelihood import apply_ar, cholesky_band, whiten
from qarima.arima.model import Arima
from qarima.arima.regression import directions_of
from qarima.base.arrays import Floats, Mask

# Future shocks followed at a time, which bounds memory at long horizons.
_SHOCKS_AT_ONCE = 256


class Whitened(NamedTuple):
    """All that the likelihood of a model needs."""

    residuals: Floats
    """Their sum of squares is that of the standardised one-step errors."""
    spread: float
    """The geometric mean of the one-step deviations, in units of σ."""
    known: int
    """How many values they rest on."""


def whitened(model: Arima, values: Floats, regressors: Floats) -> Whitened:
    """The series as the likelihood sees it."""
    gaps = Gaps.of(np.isnan(values), model.differencing)
    centred = _centred(model, with_stand_ins(values), regressors)
    residuals, spreads = whiten_around(gaps, *model.polynomials(), centred[None])
    return Whitened(residuals[0], float(spreads[0]), gaps.count if gaps else len(centred))


def one_step_forecasts(model: Arima, values: Floats, regressors: Floats) -> tuple[Floats, Floats]:
    """The forecast of each value from the known ones before it, and its deviation in units of σ.

    Both are NaN until there are enough values to undo the differencing.
    """
    complete, gaps = with_stand_ins(values), Gaps.of(np.isnan(values), model.differencing)
    centred = _centred(model, complete, regressors)
    if gaps:
        filtered = filter_around(gaps, *model.polynomials(), centred[:, None])
        deviations = np.sqrt(np.where(np.isinf(filtered.variances), np.nan, filtered.variances))
        errors = np.where(np.isnan(deviations), np.nan, filtered.errors[:, 0])
    else:
        (standardised,), (deviations,) = whiten(*model.polynomials(), centred[None])
        errors = standardised * deviations
    warm_up = np.full(model.differencing.lost, np.nan)
    return complete - np.append(warm_up, errors), np.append(warm_up, deviations)


def innovations(model: Arima, values: Floats, regressors: Floats) -> Floats:
    """The standardised one-step errors of the differenced series, with NaN at missing values."""
    forecasts, deviations = one_step_forecasts(model, values, regressors)
    return ((values - forecasts) / deviations)[model.differencing.lost :]


def forecast(
    model: Arima, values: Floats, regressors: Floats, horizon: int, estimated_on: int = 0
) -> tuple[Floats, Floats]:
    """The mean and variance of the next values. `regressors` covers the past and the horizon.

    The variance includes the error of a constant and a β that were estimated on the first `estimated_on` values.
    With 0, they count as known.
    """
    # The future gets stand-ins too. A forecast is then its stand-in less the surprise that this would be.
    missing = np.append(np.isnan(values), np.ones(horizon, dtype=bool))
    complete = with_stand_ins(values)
    complete = np.append(complete, np.full(horizon, complete[-1]))
    columns = _centred(model, complete, regressors)[:, None]
    if estimated_on:
        columns = np.hstack([columns, model.differencing.design(regressors)[:, model.estimated_columns]])

    if missing[: len(values)].any():
        past, surprises, variance = _ahead_of_gaps(model, columns, missing, horizon)
    else:
        past, surprises, variance = _ahead(model, columns, horizon)
    if columns.shape[1] > 1:
        # A unit error in a coefficient moves a forecast by the surprise of that coefficient's column.
        directions = directions_of(past[: estimated_on - model.differencing.lost, 1:])
        variance = variance + ((surprises[:, 1:] @ directions) ** 2).sum(axis=1)
    return complete[-horizon:] - surprises[:, 0], model.sigma2 * variance


def _centred(model: Arima, complete: Floats, regressors: Floats) -> Floats:
    return model.differencing.apply(complete) - model.level(regressors)


def _ahead(model: Arima, columns: Floats, horizon: int) -> tuple[Floats, Floats, Floats]:
    """Each column's standardised past errors and its future surprises, and the forecast's variance for σ² = 1."""
    ar, ma = model.polynomials()
    known = len(columns) - horizon
    # The AR-filtered series is `factor` times a vector of independent shocks, so the values reveal their shocks.
    (factor,), _ = cholesky_band(ar, ma, len(columns))
    shocks = _solve(factor, apply_ar(ar, columns.T).T)

    # A forecast expects no future shock, so the surprise is the response to those of the stand-ins.
    future_factor = factor[known:]
    ar_band = _filter_band(ar[0], horizon, untouched=ar.shape[1] - 1 - known)
    differencing_band = _filter_band(model.differencing.polynomial, horizon, untouched=0)
    filtered = np.zeros((horizon, columns.shape[1]))
    for lag in range(min(factor.shape[1], horizon)):
        filtered[lag:] += (future_factor[:, lag, None] * shocks[known:])[: horizon - lag]
    surprises = _solve(differencing_band, _solve(ar_band, filtered))
    return shocks[:known], surprises, _unit_variance(future_factor, ar_band, differencing_band)


def _ahead_of_gaps(model: Arima, columns: Floats, missing: Mask, horizon: int) -> tuple[Floats, Floats, Floats]:
    """The same as `_ahead`, with the future as further missing values. A past error is 0 where there is none."""
    past = Gaps.of(missing[:-horizon], model.differencing)
    assert past is not None
    unknown = np.append(past.unknown, np.arange(len(missing) - horizon, len(missing)))
    errors, variances, informative = filter_around(
        Gaps(missing, model.differencing, unknown), *model.polynomials(), columns
    )
    standardised = errors * (informative / np.sqrt(variances))[:, None]
    return standardised[:-horizon], errors[-horizon:], variances[-horizon:]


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


def _solve(band: Floats, columns: Floats) -> Floats:
    """Undo the filter in `band`, for each column."""
    solved, _ = dtbtrs(band.T, columns, uplo="L")
    return np.asarray(solved)
