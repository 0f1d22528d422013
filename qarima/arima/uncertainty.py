"""Standard errors of a model's coefficients, from the curvature of the exact likelihood."""

import numpy as np
from scipy.linalg import block_diag

from qarima.arima.forecast import whitened
from qarima.arima.gaps import Gaps, projected
from qarima.arima.model import Arima
from qarima.arima.regression import confounded, directions_of
from qarima.base.arrays import Floats, Mask

# The step of the finite differences in an AR or MA coefficient. In the regression, where the likelihood is nearly
# quadratic, a step is this share of a standard error.
_STEP, _SHARE_OF_AN_ERROR = 1e-4, 0.03


def standard_errors(model: Arima, values: Floats, regressors: Floats) -> Floats:
    """In the order of `Arima.coefficients`.

    NaN where the likelihood has no peak, as at a unit root or for a regressor that repeats others.
    """
    from statsmodels.tools.numdiff import approx_hess3

    if not model.size or not model.sigma2:
        return np.full(model.size, np.nan)
    # Steps along orthogonal directions keep the curvature well conditioned, whatever the regressors' offsets.
    design, estimated = _estimated_design(model, values, regressors), model.estimated_columns
    directions = directions_of(design) if estimated.any() else np.zeros((0, 0))
    regression = np.zeros((len(estimated), directions.shape[1]))
    regression[estimated] = directions * np.sqrt(model.sigma2) * _SHARE_OF_AN_ERROR / _STEP
    first = 1 if model.constant is None else 0
    steps = block_diag(regression[first:], np.eye(model.arma_size))

    def negative_log_likelihood(shift: Floats) -> float:
        shifted = model.with_coefficients(model.coefficients + steps @ shift)
        residuals, spread, known = whitened(shifted, values, regressors)
        return float(known * (np.log(residuals @ residuals / model.sigma2) / 2 + np.log(spread)))

    with np.errstate(all="ignore"):
        curvature = approx_hess3(np.zeros(steps.shape[1]), negative_log_likelihood, epsilon=_STEP)
    # A coefficient at the edge of stationarity cannot move both ways. The others' errors are those with it held there.
    free = np.isfinite(curvature.diagonal())
    curvature, free_steps = curvature[np.ix_(free, free)], steps[:, free]
    if not np.isfinite(curvature).all():
        return np.full(model.size, np.nan)
    variances = np.vecdot(free_steps @ np.linalg.pinv(curvature, hermitian=True), free_steps)
    variances[: len(estimated) - first][unidentified(model, values, regressors)[first:]] = np.nan
    return np.sqrt(np.where(variances > 0, variances, np.nan))


def unidentified(model: Arima, values: Floats, regressors: Floats) -> Mask:
    """For the constant and then each regressor: whether it was estimated, though others could do its work."""
    result = model.estimated_columns.copy()
    if result.any():
        result[model.estimated_columns] = confounded(_estimated_design(model, values, regressors))
    return result


def _estimated_design(model: Arima, values: Floats, regressors: Floats) -> Floats:
    design = model.differencing.design(regressors)[:, model.estimated_columns]
    gaps = Gaps.of(np.isnan(values), model.differencing)
    return projected(gaps, design) if gaps and design.shape[1] else design
