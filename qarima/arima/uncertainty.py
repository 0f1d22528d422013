"""Standard errors of a model's coefficients, from the curvature of the exact likelihood."""

import numpy as np

from qarima.arima.forecast import innovations
from qarima.arima.model import Arima
from qarima.base.arrays import Floats

# The step of the finite differences, in the units of `_step_units`.
_STEP = 1e-4


def standard_errors(model: Arima, values: Floats, regressors: Floats) -> Floats:
    """In the order of `Arima.coefficients`. NaN where the likelihood has no peak, as at a unit root."""
    from statsmodels.tools.numdiff import approx_hess3

    if not model.size or not model.sigma2:
        return np.full(model.size, np.nan)
    units = _step_units(model, regressors)

    def negative_log_likelihood(shift: Floats) -> float:
        shifted = model.with_coefficients(model.coefficients + units * shift)
        errors, deviations = innovations(shifted, values, regressors)
        return float(len(errors) / 2 * np.log(errors @ errors / model.sigma2) + np.log(deviations).sum())

    curvature = approx_hess3(np.zeros(model.size), negative_log_likelihood, epsilon=_STEP)
    if not np.isfinite(curvature).all():
        return np.full(model.size, np.nan)
    variances = np.linalg.pinv(curvature, hermitian=True).diagonal()
    return units * np.sqrt(np.where(variances > 0, variances, np.nan))


def _step_units(model: Arima, regressors: Floats) -> Floats:
    """A unit for each coefficient, so that one step size suits them all.

    AR and MA coefficients keep the unit 1. One unit of the constant or of β moves the level by about σ.
    """
    column_sizes = np.sqrt((model.differencing.design(regressors) ** 2).mean(axis=0))
    if model.constant is None:
        column_sizes = column_sizes[1:]
    units = np.ones(model.size)
    units[: len(column_sizes)] = np.sqrt(model.sigma2) / np.where(column_sizes > 0, column_sizes, 1)
    return units
