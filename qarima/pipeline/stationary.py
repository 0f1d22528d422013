"""From a series to its stationary form, and the cases that leave nothing to measure."""

from dataclasses import replace

import numpy as np

from qarima.arima.forecast import innovations
from qarima.arima.likelihood import aicc_penalty, log_likelihood
from qarima.arima.model import Arima, Differencing
from qarima.arrays import Floats
from qarima.errors import DataError
from qarima.execution.backend import Meter
from qarima.pipeline.least_squares import regress
from qarima.pipeline.records import Candidate, Differenced, DifferencingChoice, Problem, Selection

# Variation below this share of a series' size is rounding error.
_ROUNDING = 1e-13


def check_length(problem: Problem) -> None:
    """Refuse a series that leaves too few values, after differencing, for the coefficients asked for."""
    p, d, q = problem.order or (0, 0, 0)
    seasonal_p, seasonal_d, seasonal_q = problem.seasonal_order or (0, 0, 0)
    lost = d + seasonal_d * problem.period
    coefficients = p + q + seasonal_p + seasonal_q + problem.regressors.shape[1] + bool(problem.constant)
    # A seasonal coefficient needs at least one pair of values that far apart.
    needed = lost + max(coefficients + 3, max(seasonal_p, seasonal_q) * problem.period + 1)
    if len(problem.values) < needed:
        raise DataError(
            f"This model needs at least {needed} values, but the series has {len(problem.values)}: "
            f"differencing uses up {lost}, and there are {coefficients} coefficients to estimate. "
            "Give more data or lower orders."
        )


def exact_pattern(problem: Problem) -> DifferencingChoice | None:
    """The differencing of a constant or exactly linear series, on which no test works."""
    if problem.order is not None or any(problem.seasonal_order or ()):
        return None
    for d, pattern in enumerate(("constant", "a straight line")):
        if is_flat(np.diff(problem.values, d), problem.values):
            needed = d + (problem.constant is False)
            return DifferencingChoice(Differencing(needed, 0, problem.period), f"The series is {pattern}.")
    return None


def is_flat(values: Floats, original: Floats) -> bool:
    """Whether `values` vary by no more than the rounding error of the series they came from."""
    return bool(values.max() - values.min() <= _ROUNDING * np.abs(original).max())


def constant_choices(problem: Problem, differencing: Differencing) -> tuple[bool, ...]:
    """Whether candidates have a mean or drift: one answer, or both to compare."""
    if problem.constant is not None:
        return (problem.constant,)
    if differencing.total == 1 and problem.order is None:
        return (False, True)
    return (differencing.total == 0,)


def make_stationary(problem: Problem, differencing: Differencing, meter: Meter) -> Differenced:
    """Difference the series and its regressors, scale them, and take a first regression."""
    values, design = differencing.apply(problem.values), differencing.design(problem.regressors)
    has_constant = any(constant_choices(problem, differencing))
    design_scale = np.sqrt((design**2).mean(axis=0))
    # Differencing can remove a regressor altogether, as it does seasonal dummies. Its coefficient stays 0.
    vanished = design_scale <= _ROUNDING * np.append(0.0, np.abs(problem.regressors).max(axis=0))
    design[:, vanished], design_scale[vanished] = 0.0, 1.0
    design = design / design_scale
    start = regress(meter, values, design[:, 1:], intercept=has_constant)
    scale = float(np.sqrt(np.mean((values - design @ start) ** 2))) or 1.0
    return Differenced(problem, differencing, values / scale, design, start / scale, scale, design_scale)


def exact_fit(series: Differenced) -> Selection | None:
    """The model of a series that differencing and the constant explain completely."""
    problem = series.problem
    if np.abs(series.centred).max() * series.scale > 10 * _ROUNDING * np.abs(problem.values).max():
        return None
    p, _, q = problem.order or (0, 0, 0)
    seasonal_p, _, seasonal_q = problem.seasonal_order or (0, 0, 0)
    choices = constant_choices(problem, series.differencing)
    constant = choices[-1] if series.start[0] else choices[0]
    zeros = [np.zeros(count) for count in (p, q, seasonal_p, seasonal_q)]
    candidate = scored(in_own_units(series, zeros, series.start, constant), problem)
    return Selection((candidate,), {"choice": "Nothing is left to explain after differencing."})


def in_own_units(series: Differenced, arma: list[Floats], regression: Floats, constant: bool) -> Arima:
    """A model from its AR, MA, seasonal AR and seasonal MA coefficients and a unit-size regression."""
    ar, ma, seasonal_ar, seasonal_ma = arma
    level, *beta = regression * series.scale / series.design_scale
    level = float(level) if constant else None
    return Arima(series.differencing, ar, ma, seasonal_ar, seasonal_ma, level, np.array(beta), 0.0)


def scored(model: Arima, problem: Problem) -> Candidate:
    """The model with its innovation variance, likelihood and AICc."""
    standardised, deviations = innovations(model, problem.values, problem.regressors)
    squares = float(standardised @ standardised)
    return candidate_from(model, problem, squares, squares * float(np.exp(2 * np.log(deviations).mean())))


def candidate_from(model: Arima, problem: Problem, squares: float, likelihood_squares: float) -> Candidate:
    """A candidate from the sums of squares of its innovations and of its likelihood residuals."""
    length = len(problem.values) - model.differencing.lost
    loglik = log_likelihood(likelihood_squares, length)
    # Interpolated values add next to no error of their own.
    variance = squares / max(1, length - problem.gaps)
    if problem.order is None:
        # A search favours models that fit the noise. Akaike's final prediction error makes up for it.
        variance *= (length + model.size) / max(1, length - model.size)
    penalty = float(aicc_penalty(np.array(model.size), length))
    return Candidate(replace(model, sigma2=variance), loglik, penalty - 2 * loglik)
