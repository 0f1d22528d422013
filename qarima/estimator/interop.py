"""Our models in statsmodels' terms."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from qarima.arima.model import Arima
from qarima.base.arrays import Floats
from qarima.base.errors import warn
from qarima.data.calendar.patterns import Pattern
from qarima.data.calendar.timeline import Timeline
from qarima.estimator.fitted import Fitted


def statsmodels_model(model: Arima, values: Any, regressors: Any, *, exact_start: bool = True) -> Any:
    """statsmodels' unfitted `ARIMA` with the same orders, constant and regressors."""
    from statsmodels.tsa.arima.model import ARIMA

    # statsmodels takes a flag for each power of t. Our constant is the trend t^(d + D), once differenced.
    trend = "n" if model.constant is None else [0] * model.differencing.total + [1]
    exog = regressors if regressors.shape[1] else None
    # Its check would refuse a constant regressor, which has a coefficient of 0 here.
    converted = ARIMA(values, exog, model.order, model.seasonal_order, trend, validate_specification=False)
    # By default statsmodels starts from a large finite variance, which is too small for a series of large values.
    if exact_start:
        converted.use_exact_diffuse = True
        converted.initialize_default()
        converted.loglikelihood_burn = 0
    return converted


def to_statsmodels(fitted: Fitted) -> Any:
    """statsmodels' results for the chosen model, with our coefficients and no refit."""
    model, data = fitted.best.model, fitted.seen
    if fitted.terms.fitted(fitted.best.term_coefficients):
        warn(
            "statsmodels gets the series less its further seasons and holidays, so its forecasts lack them. "
            "`components` has their effect."
        )
    # Missing values at the end keep their places, so that statsmodels' forecasts start where ours do.
    at_the_end = fitted.data.regressors[fitted.data.known_length :]
    values = np.append(fitted.values_for(fitted.best), np.full(len(at_the_end), np.nan))
    series = pd.Series(values, _index_for_statsmodels(data.timeline, len(values)), name=data.name)
    regressors = pd.DataFrame(np.vstack([data.regressors, at_the_end]), series.index, data.regressor_names)
    return statsmodels_model(model, series, regressors).smooth(statsmodels_parameters(model))


def _index_for_statsmodels(timeline: Timeline, count: int) -> "pd.Index[Any]":
    """statsmodels forecasts only on a frequency that pandas has, so other calendars become positions."""
    index = timeline.index(0, count)
    if isinstance(index, pd.PeriodIndex):
        has_frequency = index.freq == timeline.step
    elif isinstance(index, pd.DatetimeIndex):
        has_frequency = (index.freq is not None or (count > 2 and bool(pd.infer_freq(index)))) and not isinstance(
            timeline.step, Pattern
        )
    else:
        has_frequency = True
    return index if has_frequency else pd.RangeIndex(count)


def statsmodels_parameters(model: Arima) -> list[float]:
    """The coefficients and σ², as `statsmodels_model` takes them."""
    coefficients = model.coefficients
    if model.constant is not None:
        # statsmodels' coefficient multiplies t^(d + D), and differencing that leaves a factor of (d + D)!.
        coefficients[0] /= math.factorial(model.differencing.total)
    return [*coefficients, model.sigma2]


def from_statsmodels_parameters(model: Arima, parameters: Floats) -> Arima:
    """The model with these in place of its `statsmodels_parameters`."""
    coefficients = np.array(parameters[:-1])
    if model.constant is not None:
        coefficients[0] *= math.factorial(model.differencing.total)
    return replace(model.with_coefficients(coefficients), sigma2=float(parameters[-1]))
