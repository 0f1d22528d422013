"""One-step errors and forecasts of a given model, exact for a finite series. NaN marks a missing value."""

from typing import NamedTuple

import numpy as np

from qarima.arima.filtering import filter_around, filter_past
from qarima.arima.gaps import Gaps, whiten_around, with_stand_ins
from qarima.arima.likelihood import apply_ar, cholesky_band, trimmed, whiten
from qarima.arima.model import Arima
from qarima.arima.outlook import Outlook, filter_matrix, undo_band, undo_filters
from qarima.arima.regression import directions_of
from qarima.base.arrays import Floats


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
    if not len(centred):
        return np.full(len(values), np.nan), np.full(len(values), np.nan)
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


def outlook(model: Arima, values: Floats, regressors: Floats, horizon: int, estimated_on: int = 0) -> Outlook:
    """The distribution of the next values. `regressors` covers the past and the horizon.

    It includes the error of a constant and a β that were estimated on the first `estimated_on` values.
    With 0, they count as known.
    """
    # The future gets stand-ins too. A forecast is then its stand-in less the surprise that this would be.
    complete = with_stand_ins(values)
    complete = np.append(complete, np.full(horizon, complete[-1]))
    columns = _centred(model, complete, regressors)[:, None]
    if estimated_on:
        columns = np.hstack([columns, model.differencing.design(regressors)[:, model.estimated_columns]])

    ar, ma = map(trimmed, model.polynomials())
    known = len(columns) - horizon
    if gaps := Gaps.of(np.isnan(values), model.differencing):
        past, surprises, covariance = filter_past(gaps, ar, ma, columns, known)
    else:
        past, surprises, covariance = _filter_complete_past(ar, ma, columns, known)
    if (raw := min(ar.shape[1] - 1 - known, horizon)) > 0:
        # `apply_ar` leaves the first p values as they are, and here some of them lie in the future.
        filtering = _filtering_raw_values(ar[0], raw, len(covariance))
        surprises[: len(filtering)] = filtering @ surprises[: len(filtering)]
        covariance = filtering @ covariance @ filtering.T
    recursions = ar[0], model.differencing.polynomial
    surprises = undo_filters(recursions, surprises)

    loadings = np.zeros((horizon, 0))
    if columns.shape[1] > 1:
        # A unit error in a coefficient moves a forecast by the surprise of that coefficient's column.
        directions = directions_of(past[: estimated_on - model.differencing.lost, 1:])
        loadings = surprises[:, 1:] @ _by_coefficient(directions)
    of_shocks = filter_matrix(ma[0], len(covariance), len(covariance))
    state = covariance - of_shocks @ of_shocks.T
    mean = complete[-horizon:] - surprises[:, 0]
    return Outlook(mean, np.arange(horizon), loadings, model.sigma2, ma[0], recursions, state)


def _centred(model: Arima, complete: Floats, regressors: Floats) -> Floats:
    return model.differencing.apply(complete) - model.level(regressors)


def _filter_complete_past(ar: Floats, ma: Floats, columns: Floats, known: int) -> tuple[Floats, Floats, Floats]:
    """`filter_past` for a series without gaps."""
    surprises = apply_ar(ar, columns.T).T
    head = min(max(ar.shape[1], ma.shape[1]), len(columns) - known)
    # The AR-filtered series is `factor` times a vector of independent shocks, so the values reveal their shocks.
    (factor,), _ = cholesky_band(ar, ma, known + head)
    shocks = undo_band(factor, surprises[: known + head])
    # Entry [t, k] of a band stands in row t + k of the matrix.
    step = np.arange(head)[:, None]
    padded = np.zeros((head + factor.shape[1], head))
    padded[step + np.arange(factor.shape[1]), step] = factor[known:]
    future_factor = padded[:head]
    surprises[known : known + head] = future_factor @ shocks[known:]
    return shocks[:known], surprises[known:], future_factor @ future_factor.T


def _filtering_raw_values(ar: Floats, raw: int, size: int) -> Floats:
    """The matrix that turns `raw` values and later filtered ones into values that are all filtered."""
    filtering = filter_matrix(ar, size, size)
    partly = np.vstack([np.eye(raw, size), filtering[raw:]])
    return np.asarray(np.linalg.solve(partly.T, filtering.T).T)


def _by_coefficient(directions: Floats) -> Floats:
    """The same covariance, with column k as close as can be to an error in coefficient k alone.

    Draws that are shared between series then mean the same in each.
    """
    if len(directions) == 1:
        return directions
    lengths = np.linalg.norm(directions, axis=1, keepdims=True)
    left, _, right = np.linalg.svd(directions / np.where(lengths > 0, lengths, 1), full_matrices=False)
    return np.asarray(directions @ right.T @ left.T)
