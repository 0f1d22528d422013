"""The series that a fit's correlograms were measured on, and their classical values."""

import numpy as np

from qarima.arima.likelihood import whiten
from qarima.arima.polynomials import from_reflections, partial_autocorrelations
from qarima.base.arrays import Floats
from qarima.estimator.fitted import Fitted
from qarima.pipeline.measured.method import START_LIMIT
from qarima.pipeline.paper.ar import ar_residuals
from qarima.report.subjects import by_paper_method


def acf(values: Floats, nlags: int) -> Floats:
    """Lags 0 to `nlags`. A gap counts as the mean, and a constant series has no correlation."""
    centred = np.nan_to_num(values - np.nanmean(values))
    if not centred.any():
        return np.append(1.0, np.zeros(nlags))
    centred /= np.abs(centred).max()
    products = np.array([centred[lag:] @ centred[: max(0, len(centred) - lag)] for lag in range(nlags + 1)])
    return np.asarray(products / products[0])


def pacf(values: Floats, nlags: int) -> Floats:
    """Lags 0 to `nlags`, by Durbin–Levinson."""
    return np.append(1.0, partial_autocorrelations(acf(values, nlags)[None])[0])


def stationary_series(fitted: Fitted) -> Floats:
    """What the QPACF saw: the differenced series less its regression."""
    differencing = fitted.best.model.differencing
    values, design = differencing.apply(fitted.values), differencing.design(fitted.data.regressors)
    rivals = (one.model for one in fitted.selection.candidates if one.model.differencing == differencing)
    if all(model.constant is None for model in rivals):
        design = design[:, 1:]
    sizes = np.abs(design).max(axis=0)
    design = design[:, sizes > 0] / sizes[sizes > 0]
    return np.asarray(values - design @ np.linalg.lstsq(design, values)[0])


def screening_residuals(fitted: Fitted) -> tuple[Floats, int]:
    """What the residual QACF saw, and the order of the AR fit that left it."""
    values, ar, screen = stationary_series(fitted), fitted.best.model.ar, fitted.selection.qpacf
    if by_paper_method(fitted) or screen is None:
        return ar_residuals(values, ar), len(ar)
    # Weak lags can take the chosen p beyond the screened order that it grew from.
    p = max(order for order in screen.orders if order <= len(ar))
    reflections = screen.correlogram.value[1 : p + 1].clip(-START_LIMIT, START_LIMIT)
    return whiten(from_reflections(reflections[None]), np.ones((1, 1)), values[None])[0][0], p
