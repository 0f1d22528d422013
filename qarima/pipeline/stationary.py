"""From a series to its stationary form, and the cases that leave nothing to measure."""

import math

import numpy as np

from qarima.arima.forecast import whitened
from qarima.arima.gaps import Gaps, projected, with_stand_ins
from qarima.arima.likelihood import aicc_penalty, log_likelihood
from qarima.arima.model import Arima, Differencing
from qarima.arima.polynomials import difference
from qarima.base.arrays import Floats
from qarima.base.errors import TooShortError
from qarima.execution import Routine
from qarima.pipeline.least_squares import regress
from qarima.pipeline.records import Candidate, Differenced, DifferencingChoice, FitInput, Selection

# Variation below this share of a series' size is rounding error.
_ROUNDING = 1e-13


def check_length(fit_input: FitInput) -> None:
    """Refuse a series that leaves too few values, after differencing, for the coefficients asked for."""
    p, d, q = fit_input.order or (0, 0, 0)
    seasonal_p, seasonal_d, seasonal_q = fit_input.seasonal_order or (0, 0, 0)
    lost = d + seasonal_d * fit_input.season_length
    coefficients = p + q + seasonal_p + seasonal_q + fit_input.regressors.shape[1] + bool(fit_input.constant)
    # A seasonal coefficient needs at least one pair of values that far apart.
    needed = lost + max(coefficients + 3, max(seasonal_p, seasonal_q) * fit_input.season_length + 1)
    if fit_input.known < needed:
        raise TooShortError(
            f"This model needs at least {needed} values, but the series has {fit_input.known}: "
            f"differencing uses up {lost}, and there are {coefficients} coefficients to estimate. "
            "Give more data or lower orders."
        )


def exact_pattern(fit_input: FitInput, max_d: int) -> DifferencingChoice | None:
    """The differencing of a constant or exactly linear series, on which no test works, if `max_d` allows it."""
    if fit_input.order is not None or any(fit_input.seasonal_order or ()):
        return None
    complete = with_stand_ins(fit_input.values)
    for d, pattern in enumerate(("constant", "a straight line")):
        # Without a mean or a drift, one more difference must remove it.
        needed = d + 1 if fit_input.constant is False else d
        if needed <= max_d and is_flat(difference(complete, d), fit_input.size):
            return DifferencingChoice(Differencing(needed, 0, fit_input.season_length), f"The series is {pattern}.")
    return None


def is_flat(values: Floats, size: float) -> bool:
    """Whether `values` vary by no more than the rounding error of a series of that size."""
    return bool(values.max() - values.min() <= _ROUNDING * size)


def constant_choices(fit_input: FitInput, differencing: Differencing) -> tuple[bool, ...]:
    """Whether candidates have a mean or drift: one answer, or both to compare."""
    if fit_input.constant is not None:
        return (fit_input.constant,)
    if differencing.total == 1 and fit_input.order is None:
        return (False, True)
    return (differencing.total == 0,)


def make_stationary(fit_input: FitInput, differencing: Differencing, *, centring: bool = False) -> Routine[Differenced]:
    """Difference the series and its regressors, scale them, and take a first regression.

    `centring` removes the regressors' means if every candidate has a constant. A regressor far from zero would
    otherwise be nearly the constant's own column, and steps could not tell the two apart.
    """
    values, design = differencing.apply(with_stand_ins(fit_input.values)), differencing.design(fit_input.regressors)
    gaps, constants = Gaps.of(fit_input.missing, differencing), constant_choices(fit_input, differencing)
    if gaps:
        joined = projected(gaps, np.column_stack([values, design]))
        values, design = joined[:, 0], joined[:, 1:]
    design_offset = np.zeros(design.shape[1])
    if centring and all(constants) and design.shape[1] > 1:
        design_offset[1:] = design[:, 0] @ design[:, 1:] / (design[:, 0] @ design[:, 0])
        design = design - design[:, :1] * design_offset
    design_scale = np.sqrt((design**2).sum(axis=0) / len(design))
    if gaps or design.shape[1] > 1:
        # Differencing can remove a regressor altogether, as it does seasonal dummies. Its coefficient stays 0.
        vanished = design_scale <= _ROUNDING * np.append(0.0, np.abs(fit_input.regressors).max(axis=0))
        design[:, vanished], design_scale[vanished] = 0.0, 1.0
    design = design / design_scale
    start = yield from regress(values, design[:, 1:], design[:, 0] if any(constants) else None)
    scale = math.sqrt(((values - design @ start) ** 2).sum() / len(values)) or 1.0
    return Differenced(
        fit_input, differencing, values / scale, design, start / scale, scale, design_scale, design_offset, gaps
    )


def is_explained(series: Differenced) -> bool:
    """Whether differencing and the regression leave nothing but rounding error."""
    return bool(np.abs(series.centred).max() * series.scale <= 10 * _ROUNDING * series.fit_input.size)


def exact_fit(series: Differenced) -> Selection | None:
    """The model of a series that differencing and the constant explain completely."""
    fit_input = series.fit_input
    if not is_explained(series):
        return None
    p, _, q = fit_input.order or (0, 0, 0)
    seasonal_p, _, seasonal_q = fit_input.seasonal_order or (0, 0, 0)
    choices = constant_choices(fit_input, series.differencing)
    constant = choices[-1] if series.start[0] else choices[0]
    zeros = [np.zeros(count) for count in (p, q, seasonal_p, seasonal_q)]
    candidate = scored(in_own_units(series, zeros, series.start, constant), fit_input)
    return Selection((candidate,), {"choice": "Nothing is left to explain after differencing."})


def in_own_units(series: Differenced, arma: list[Floats], regression: Floats, constant: bool) -> Arima:
    """A model from its AR, MA, seasonal AR and seasonal MA coefficients and a unit-size regression."""
    ar, ma, seasonal_ar, seasonal_ma = arma
    level, beta = regression_in_own_units(series, regression)
    return Arima(series.differencing, ar, ma, seasonal_ar, seasonal_ma, float(level) if constant else None, beta, 0.0)


def regression_in_own_units(series: Differenced, regression: Floats) -> tuple[Floats, Floats]:
    """The constant and β, from a unit-size regression or from each of several."""
    coefficients = regression * series.scale / series.design_scale
    return coefficients[..., 0] - np.vecdot(coefficients, series.design_offset), coefficients[..., 1:]


def scored(model: Arima, fit_input: FitInput) -> Candidate:
    """The model with its innovation variance, likelihood and AICc."""
    residuals, spread, count = whitened(model, fit_input.values, fit_input.regressors)
    return candidate_from(model, fit_input, count, float(residuals @ residuals), spread)


def candidate_from(model: Arima, fit_input: FitInput, length: int, squares: float, spread: float) -> Candidate:
    """A candidate from the number, sum of squares and spread of its residuals, as `whiten_around` gives them."""
    loglik = log_likelihood(squares * spread**2, length)
    # Interpolated values add next to no error of their own.
    variance, size = squares / max(1, length - fit_input.interpolated), model.size
    if fit_input.order is None:
        # A search favours models that fit the noise. Akaike's final prediction error makes up for it.
        variance *= (length + size) / max(1, length - size)
    return Candidate(model.with_variance(variance), loglik, aicc_penalty(size, length) - 2 * loglik)
