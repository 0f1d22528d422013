"""Classical forecasters to compare with."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from qarima.arima.model import Arima
from qarima.arima.regression import redundant
from qarima.arima.transformation import restored
from qarima.base.arrays import Floats
from qarima.base.errors import warn
from qarima.data.gaps import fill_gaps
from qarima.estimator.fitted import Fitted
from qarima.estimator.interop import from_statsmodels_parameters, statsmodels_model
from qarima.pipeline.records import FitInput
from qarima.pipeline.stationary import scored

# A shortfall in log-likelihood above this means that statsmodels' optimiser stopped early.
_WORSE_FIT = 0.5
_MOST_ITERATIONS = 500
# Errors this small beside the values are rounding, and so is any difference in likelihood.
_EXACT_FIT = 1e-12


@dataclass(frozen=True)
class Forecaster:
    """A model fitted once, which forecasts from the end of any later history."""

    description: str
    forecast: Callable[[Fitted, Floats, float], Floats]
    """Takes the history, the future regressors and a level. Returns a row per step: mean, lower and upper bound."""


def naive(train: Fitted) -> Forecaster:
    """The last value."""
    return _repeating(train, 1, "last value")


def seasonal_naive(train: Fitted) -> Forecaster:
    """The value one season earlier."""
    lag = train.season_length if train.season_length < len(train.values) else 1
    return _repeating(train, lag, f"value {lag} steps back" if lag > 1 else "last value")


def classical(train: Fitted) -> Forecaster:
    """statsmodels' maximum-likelihood fit of our own order, which isolates what measuring changed.

    Its optimiser stops early unless the values and the regressors are of unit size. Its coefficients then forecast by
    the same formulas as ours, so that nothing else differs.
    """
    ours, values = train.best.model, train.values
    used = ours.beta != 0
    regressors = train.seen.regressors[:, used]
    # An offset changes nothing under a difference, and only the mean without one.
    shifts = ours.differencing.total > 0 or ours.constant is not None
    offset, offsets = (np.nanmean(values), regressors.mean(axis=0)) if shifts else (0.0, np.zeros(used.sum()))
    scale = np.sqrt(ours.sigma2) or 1.0
    scales = np.sqrt(np.mean(ours.differencing.apply(regressors - offsets) ** 2, axis=0))
    with _quiet():
        unit = _fit_by_statsmodels(
            replace(ours, beta=ours.beta[used]), (values - offset) / scale, (regressors - offsets) / scales
        )
    beta = np.zeros(len(used))
    beta[used] = unit.beta * scale / scales
    constant = None if unit.constant is None else unit.constant * scale
    if constant is not None and not ours.differencing.total:
        constant += offset - offsets @ beta[used]

    order = ours.order if train.arguments["order"] else None
    fit_input = FitInput(values, train.seen.regressors, train.season_length, order)
    theirs = scored(replace(unit, constant=constant, beta=beta), fit_input)
    shortfall = scored(ours, fit_input).loglik - theirs.loglik
    if not shortfall <= _WORSE_FIT and ours.sigma2 > (_EXACT_FIT * fit_input.size) ** 2:
        warn(
            f"The classical baseline stopped {shortfall:.1f} below qarima's log-likelihood. Any difference "
            "between their errors is then due to the optimisers, not to measuring."
        )

    def forecast(history: Fitted, future: Floats, level: float) -> Floats:
        return history.only(theirs).next_steps(future, [level])

    return Forecaster(train.only(theirs).description, forecast)


def _fit_by_statsmodels(model: Arima, values: Floats, regressors: Floats) -> Arima:
    """A model of the same orders, from statsmodels' own starting values."""
    if not model.size:
        return model
    results = statsmodels_model(model, values, regressors).fit(
        method_kwargs={"maxiter": _MOST_ITERATIONS}, cov_type="none"
    )
    return from_statsmodels_parameters(model, results.params)


def statsmodels(train: Fitted) -> Forecaster:
    """Our own order as statsmodels fits it by default, in the series' units. The paper's tables hold such fits."""
    model, used = train.best.model, train.best.model.beta != 0
    with _quiet():
        results = statsmodels_model(model, train.values, train.seen.regressors[:, used], exact_start=False).fit()

    def forecast(history: Fitted, future: Floats, level: float) -> Floats:
        rows = _applied(results, history.values, history.seen.regressors[:, used], future[:, used], level)
        return restored(rows, train.transformation)

    return Forecaster(train.only(train.best).description, forecast)


def pmdarima(train: Fitted) -> Forecaster:
    """`auto_arima` without a season. The paper gives no settings; these find its AusBeer and Woolyarn models."""
    return _auto_arima(train, seasonal=False, start_p=0, start_q=0, max_p=10, max_q=10)


def pmdarima_seasonal(train: Fitted) -> Forecaster:
    """`auto_arima` with its defaults and the series' season."""
    return _auto_arima(train, seasonal=train.season_length > 1, m=train.season_length)


BASELINES: dict[str, Callable[[Fitted], Forecaster]] = {
    function.__name__: function
    for function in (classical, statsmodels, pmdarima, pmdarima_seasonal, naive, seasonal_naive)
}


def _auto_arima(train: Fitted, **settings: Any) -> Forecaster:
    from pmdarima import auto_arima

    used = ~np.logical_or(*redundant(train.seen.regressors, intercept=True))
    exog = train.seen.regressors[:, used] if used.any() else None
    with _quiet():
        found = auto_arima(untransformed(train), exog, suppress_warnings=True, error_action="ignore", **settings)

    def forecast(history: Fitted, future: Floats, level: float) -> Floats:
        past = history.seen.regressors[:, used]
        return _applied(found.arima_res_, untransformed(history), past, future[:, used], level)

    return Forecaster(str(found).replace("(0,0,0)[0]", "").strip(), forecast)


def _applied(results: Any, values: Floats, past: Floats, future: Floats, level: float) -> Floats:
    """The forecast of a statsmodels fit from the end of other values."""
    with _quiet():
        applied = results.apply(values, exog=past if past.size else None)
        predicted = applied.get_forecast(len(future), exog=future if future.size else None)
        return np.column_stack([predicted.predicted_mean, predicted.conf_int(1 - level / 100)])


def _repeating(train: Fitted, lag: int, description: str) -> Forecaster:
    """Repeats the last `lag` values. The variance grows with each repetition, as a random walk's does."""
    values = untransformed(train)
    deviation = np.sqrt(np.mean((values[lag:] - values[:-lag]) ** 2))

    def forecast(history: Fitted, future: Floats, level: float) -> Floats:
        mean = np.resize(untransformed(history)[-lag:], len(future))
        repetition = np.arange(len(future)) // lag + 1
        normal_quantile = ndtri(0.5 + level / 200)
        margin = normal_quantile * deviation * np.sqrt(repetition)
        return np.column_stack([mean, mean - margin, mean + margin])

    return Forecaster(description, forecast)


def untransformed(fitted: Fitted) -> Floats:
    """The series in its own units, with its gaps filled for the baselines that cannot take any."""
    return fill_gaps(fitted.seen.values, fitted.season_length)


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence statsmodels and pmdarima, whose warnings about starting values our user cannot act on."""
    with warnings.catch_warnings(record=True):  # Importing statsmodels adds filters that would beat "ignore".
        warnings.simplefilter("ignore")
        yield


# Those of a joint model: each series' own model alone, and statsmodels' VAR.
JOINT_BASELINES = ("separate", "var")
