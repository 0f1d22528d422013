"""Quantiles of a weighted mixture of normal forecasts."""

import numpy as np
from scipy.special import ndtr, ndtri

from qarima.base.arrays import Floats

_HALVINGS = 40


def mixture_quantiles(weights: Floats, means: Floats, variances: Floats, probabilities: Floats) -> Floats:
    """Find the quantiles by bisection.

    Args:
        weights: The (components,) weights, which sum to 1.
        means: The (components, steps) means.
        variances: The (components, steps) variances.
        probabilities: The probabilities whose quantiles are wanted.

    Returns:
        The (steps, probabilities) quantiles.
    """
    centres, deviations = means[:, :, None], np.sqrt(variances)[:, :, None]
    component_quantiles = centres + deviations * ndtri(probabilities)
    # The mixture's quantile lies between those of its components.
    low, high = component_quantiles.min(axis=0), component_quantiles.max(axis=0)
    if len(weights) > 1:
        # A component with no variance would divide by zero.
        deviations = np.maximum(deviations, 1e-12 * (high - low) + 1e-300)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            mass_below = np.tensordot(weights, ndtr((middle - centres) / deviations), 1)
            too_low = mass_below < probabilities
            low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    quantiles: Floats = (low + high) / 2
    return quantiles
