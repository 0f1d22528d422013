"""A weighted mixture of normal and lognormal forecasts."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from qarima.base.arrays import Floats, Mask

_HALVINGS = 44
# Keeps the forecasts of a log model finite at any horizon.
_LARGEST_LOG = 600


@dataclass(frozen=True, eq=False)
class Mixture:
    """The forecasts of several models for the same steps."""

    weights: Floats
    """One for each model. They sum to 1."""
    means: Floats
    """(models, steps)."""
    variances: Floats
    on_logs: Mask
    """The models whose means and variances are those of the logarithm."""

    def centre(self) -> Floats:
        """The weighted mean of the models' medians."""
        centre: Floats = self.weights @ self._in_units(self.means)
        return centre

    def quantiles(self, probabilities: Floats) -> Floats:
        """The (steps, probabilities) quantiles, by bisection."""
        centres, deviations = self.means[:, :, None], np.sqrt(self.variances)[:, :, None]
        own_quantiles = self._in_units(centres + deviations * ndtri(probabilities))
        # The mixture's quantile lies between those of its components.
        low, high = own_quantiles.min(axis=0), own_quantiles.max(axis=0)
        if len(self.weights) == 1 or not len(probabilities):
            return np.asarray(low)
        # A component with no variance would divide by zero.
        deviations = np.maximum(deviations, 1e-15 * np.abs(centres) + 1e-150)
        on_logs = self.on_logs[:, None, None]
        for _ in range(_HALVINGS):
            # A lognormal bound can be larger by many orders, which only a geometric step crosses in time.
            floor = np.maximum(np.abs(low), 1e-150)
            middle = np.where(high > 1e3 * floor, np.sqrt(floor) * np.sqrt(np.abs(high)), (low + high) / 2)
            at = np.where(on_logs, np.log(np.maximum(middle, 1e-300)), middle)
            too_low = np.tensordot(self.weights, ndtr((at - centres) / deviations), 1) < probabilities
            low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
        quantiles: Floats = (low + high) / 2
        return quantiles

    def _in_units(self, values: Floats) -> Floats:
        if not self.on_logs.any():
            return values
        restored = values.copy()
        restored[self.on_logs] = np.exp(np.minimum(values[self.on_logs], _LARGEST_LOG))
        return restored
