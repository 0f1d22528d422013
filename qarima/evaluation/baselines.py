"""Classical forecasters to compare with."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from qarima.arima.model import Arima
from qarima.execution import Floats
from qarima.fitted import Fitted


@dataclass(frozen=True)
class Forecaster:
    """A model fitted once, which forecasts from the end of any later history."""

    description: str
    forecast: Callable[[Fitted, int, float], Floats]
    """(history, horizon, level) to (horizon, 3): the mean and the interval's bounds."""


def naive(train: Fitted) -> Forecaster:
    """The last value."""
    return _repeating(train, 1, "last value")


def seasonal_naive(train: Fitted) -> Forecaster:
    """The value one season earlier."""
    lag = train.period if train.period < len(train.values) else 1
    return _repeating(train, lag, f"value {lag} steps back" if lag > 1 else "last value")


def classical(train: Fitted) -> Forecaster:
    """statsmodels' maximum-likelihood fit of our own order, which isolates what measuring changed."""
    with _quiet():
        return _from_statsmodels(str(train.best.model), statsmodels_model(train.best.model, train.values).fit())


def pmdarima(train: Fitted) -> Forecaster:
    """`auto_arima` without a season. The paper gives no settings; these find its AusBeer and Woolyarn models."""
    return _auto_arima(train, seasonal=False, start_p=0, start_q=0, max_p=10, max_q=10)


def pmdarima_seasonal(train: Fitted) -> Forecaster:
    """`auto_arima` with its defaults and the series' season."""
    return _auto_arima(train, seasonal=train.period > 1, m=train.period)


BASELINES: dict[str, Callable[[Fitted], Forecaster]] = {
    function.__name__: function for function in (classical, pmdarima, pmdarima_seasonal, naive, seasonal_naive)
}


def statsmodels_model(model: Arima, values: Floats) -> Any:
    """statsmodels' `ARIMA` of the same orders and constant."""
    from statsmodels.tsa.arima.model import ARIMA

    trend = "n" if model.constant is None else [0] * model.differencing.total + [1]
    return ARIMA(values, order=model.order, seasonal_order=model.seasonal_order, trend=trend)


def _auto_arima(train: Fitted, **settings: Any) -> Forecaster:
    from pmdarima import auto_arima

    with _quiet():
        found = auto_arima(train.values, suppress_warnings=True, error_action="ignore", **settings)
    return _from_statsmodels(str(found).strip().replace("(0,0,0)[0]", "").rstrip(), found.arima_res_)


def _from_statsmodels(description: str, results: Any) -> Forecaster:
    def forecast(history: Fitted, horizon: int, level: float) -> Floats:
        with _quiet():
            predicted = results.apply(history.values).get_forecast(horizon)
            return np.column_stack([predicted.predicted_mean, predicted.conf_int(1 - level / 100)])

    return Forecaster(description, forecast)


def _repeating(train: Fitted, lag: int, description: str) -> Forecaster:
    deviation = np.sqrt(np.mean((train.values[lag:] - train.values[:-lag]) ** 2))

    def forecast(history: Fitted, horizon: int, level: float) -> Floats:
        mean = np.resize(history.values[-lag:], horizon)
        margin = ndtri(0.5 + level / 200) * deviation * np.sqrt(np.arange(horizon) // lag + 1)
        return np.column_stack([mean, mean - margin, mean + margin])

    return Forecaster(description, forecast)


@contextmanager
def _quiet() -> Iterator[None]:
    """The peers warn about their starting values, which our user cannot act on."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield
