"""Classical correlograms, to draw beside the measured ones."""

import numpy as np

from qarima.base.arrays import Floats
from qarima.execution import Estimate
from qarima.pipeline.correlograms import pair_scale, qpacf_from


def acf(values: Floats, nlags: int) -> Floats:
    """Lags 0 to `nlags`. Only pairs of known values count, and a constant series has no correlation."""
    known = np.flatnonzero(~np.isnan(values))
    values = values[known[0] : known[-1] + 1]
    centred = np.nan_to_num(values - np.nanmean(values))
    if not centred.any():
        return np.append(1.0, np.zeros(nlags))
    centred /= np.abs(centred).max()
    products = np.array([centred[lag:] @ centred[: max(0, len(centred) - lag)] for lag in range(nlags + 1)])
    if np.isnan(values).any():
        products[1:] *= pair_scale(centred[None], ~np.isnan(values)[None], np.arange(1, nlags + 1))[0]
    return np.asarray(products / products[0])


def pacf(values: Floats, nlags: int) -> Floats:
    """Lags 0 to `nlags`, by Durbin–Levinson."""
    correlations = Estimate(acf(values, nlags), np.zeros(nlags + 1))
    return qpacf_from(correlations, by_pairs=bool(np.isnan(values).any())).value
