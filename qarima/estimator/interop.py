"""Our models in statsmodels' terms."""

import math
from typing import Any

import pandas as pd

from qarima.arima.model import Arima
from qarima.estimator.fitted import Fitted


def statsmodels_model(model: Arima, values: Any, regressors: Any) -> Any:
    """statsmodels' unfitted `ARIMA` with the same orders, constant and regressors."""
    from statsmodels.tsa.arima.model import ARIMA

    # statsmodels takes a flag for each power of t. Our constant is the trend t^(d + D), once differenced.
    trend = "n" if model.constant is None else [0] * model.differencing.total + [1]
    exog = regressors if regressors.shape[1] else None
    return ARIMA(values, exog, order=model.order, seasonal_order=model.seasonal_order, trend=trend)


def to_statsmodels(fitted: Fitted) -> Any:
    """statsmodels' results for the chosen model, with our coefficients and no refit."""
    model, data = fitted.best.model, fitted.data
    series = data.series(fitted.values, data.name)
    converted = statsmodels_model(model, series, pd.DataFrame(data.regressors, series.index, data.regressor_names))
    # By default statsmodels starts from a large finite variance, which is too small for a series of large values.
    converted.use_exact_diffuse = True
    converted.initialize_default()
    converted.loglikelihood_burn = 0
    return converted.smooth(statsmodels_parameters(model))


def statsmodels_parameters(model: Arima) -> list[float]:
    """The coefficients and σ², as `statsmodels_model` takes them."""
    coefficients = model.coefficients
    if model.constant is not None:
        # statsmodels' coefficient multiplies t^(d + D), and differencing that leaves a factor of (d + D)!.
        coefficients[0] /= math.factorial(model.differencing.total)
    return [*coefficients, model.sigma2]
