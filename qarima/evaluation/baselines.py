"""Classical forecasters to compare with."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from qarima.arima.transformation import restored
from qarima.base.arrays import Floats
from qarima.base.errors import warn
from qarima.estimator.fitted import Fitted
from qarima.estimator.interop import statsmodels_model, statsmodels_parameters

# A shortfall in log-likelihood above this means that statsmodels' optimiser stopped early.
_WORSE_FIT = 0.5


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
    """statsmodels' maximum-likelihood fit of our own order, which isolates what measuring changed."""
    with _quiet():
        results = statsmodels_model(train.best.model, train.values, train.data.regressors).fit()
        ours = results.model.loglike(statsmodels_parameters(train.best.model))
    if ours - results.llf > _WORSE_FIT:
        warn(
            f"The classical baseline stopped {ours - results.llf:.1f} below qarima's log-likelihood. Any difference "
            "between their errors is then due to the optimisers, not to measuring."
        )
    return _from_statsmodels(train.only(train.best).description, results, train.transformation)


def pmdarima(train: Fitted) -> Forecaster:
    """`auto_arima` without a season. The paper gives no settings; these find its AusBeer and Woolyarn models."""
    return _auto_arima(train, seasonal=False, start_p=0, start_q=0, max_p=10, max_q=10)


def pmdarima_seasonal(train: Fitted) -> Forecaster:
    """`auto_arima` with its defaults and the series' season."""
    return _auto_arima(train, seasonal=train.season_length > 1, m=train.season_length)


BASELINES: dict[str, Callable[[Fitted], Forecaster]] = {
    function.__name__: function for function in (classical, pmdarima, pmdarima_seasonal, naive, seasonal_naive)
}


def _auto_arima(train: Fitted, **settings: Any) -> Forecaster:
    from pmdarima import auto_arima

    exog = train.data.regressors if train.data.regressor_names else None
    with _quiet():
        found = auto_arima(untransformed(train), exog, suppress_warnings=True, error_action="ignore", **settings)
    return _from_statsmodels(str(found).replace("(0,0,0)[0]", "").strip(), found.arima_res_, None)


def _from_statsmodels(description: str, results: Any, transformation: float | None) -> Forecaster:
    def forecast(history: Fitted, future: Floats, level: float) -> Floats:
        past, ahead = (history.data.regressors, future) if future.shape[1] else (None, None)
        with _quiet():
            applied = results.apply(replace(history, transformation=transformation).values, exog=past)
            predicted = applied.get_forecast(len(future), exog=ahead)
            return restored(
                np.column_stack([predicted.predicted_mean, predicted.conf_int(1 - level / 100)]), transformation
            )

    return Forecaster(description, forecast)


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
    """The series without gaps, in its own units."""
    return replace(fitted, transformation=None).values


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence statsmodels and pmdarima, whose warnings about starting values our user cannot act on."""
    with warnings.catch_warnings(record=True):  # Importing statsmodels adds filters that would beat "ignore".
        warnings.simplefilter("ignore")
        yield
