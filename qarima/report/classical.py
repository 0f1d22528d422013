"""Classical correlograms, to draw beside the measured ones."""

import numpy as np

from qarima.arima.polynomials import partial_autocorrelations
from qarima.base.arrays import Floats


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
