"""Standard errors of a model's coefficients, from the curvature of the exact likelihood."""

import numpy as np

from qarima.arima.forecast import innovations
from qarima.arima.model import Arima
from qarima.base.arrays import Floats


def standard_errors(model: Arima, values: Floats, regressors: Floats) -> Floats:
    """In the order of `Arima.coefficients`. NaN where the likelihood has no peak, as at a unit root."""
    from statsmodels.tools.numdiff import approx_hess3

    if not model.size or not model.sigma2:
        return np.full(model.size, np.nan)
    # The regression moves in units of the noise, so that one step size suits every coefficient.
    sizes = np.sqrt((model.differencing.design(regressors) ** 2).mean(axis=0))[int(model.constant is None) :]
    units = np.ones(model.size)
    units[: len(sizes)] = np.sqrt(model.sigma2) / np.where(sizes > 0, sizes, 1)

    def negative_log_likelihood(shift: Floats) -> float:
        errors, deviations = innovations(
            model.with_coefficients(model.coefficients + units * shift), values, regressors
        )
        return float(len(errors) / 2 * np.log(errors @ errors / model.sigma2) + np.log(deviations).sum())

    curvature = approx_hess3(np.zeros(model.size), negative_log_likelihood, epsilon=1e-4)
    if not np.isfinite(curvature).all():
        return np.full(model.size, np.nan)
    variances = np.linalg.pinv(curvature, hermitian=True).diagonal()
    return units * np.sqrt(np.where(variances > 0, variances, np.nan))
