"""Quantiles of a weighted mixture of normal forecasts."""

import numpy as np
from scipy.special import ndtr, ndtri

from qarima.base.arrays import Floats

_HALVINGS = 40


def mixture_quantiles(weights: Floats, means: Floats, variances: Floats, probabilities: Floats) -> Floats:
    """(components,) weights and (components, steps) moments to (steps, probabilities) quantiles."""
    centres, deviations = means[:, :, None], np.sqrt(variances)[:, :, None]
    own = centres + deviations * ndtri(probabilities)
    # The mixture's quantile lies between its components' own.
    low, high = own.min(axis=0), own.max(axis=0)
    deviations = np.maximum(deviations, 1e-12 * (high - low) + 1e-300)
    for _ in range(_HALVINGS if len(weights) > 1 else 0):
        middle = (low + high) / 2
        below = np.tensordot(weights, ndtr((middle - centres) / deviations), 1) < probabilities
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    quantiles: Floats = (low + high) / 2
    return quantiles
