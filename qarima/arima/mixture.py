"""A weighted mixture of forecasts that are normal, some of them on the log scale."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import scipy

from qarima.base.arrays import Floats, Mask

_HALVINGS = 44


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
    highest_log: float | Floats = 0.0
    """The logarithm of the highest value seen, or of the highest before each step. See `from_logs`."""

    def centre(self) -> Floats:
        """The weighted mean of the models' medians. A series that has logarithms is not expected to fall below 0."""
        medians = self._in_units(self.means[:, :, None])[:, :, 0]
        centre: Floats = self.weights @ (np.maximum(medians, 0) if self.on_logs.any() else medians)
        return centre

    def quantiles(self, probabilities: Floats) -> Floats:
        """The (steps, probabilities) quantiles, by bisection."""
        centres, deviations = self.means[:, :, None], np.sqrt(self.variances)[:, :, None]
        scores = np.array([NormalDist().inv_cdf(probability) for probability in probabilities])
        own_quantiles = self._in_units(centres + deviations * scores)
        # The mixture's quantile lies between those of its components.
        low, high = own_quantiles.min(axis=0), own_quantiles.max(axis=0)
        if len(self.weights) == 1 or not len(probabilities):
            return np.asarray(low)
        # A component with no variance would divide by zero.
        deviations = np.maximum(deviations, 1e-15 * np.abs(centres) + 1e-150)
        on_logs = self.on_logs[:, None, None]
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            at = np.where(on_logs, to_logs(middle, self._highest_by_step), middle) if on_logs.any() else middle
            too_low = np.tensordot(self.weights, scipy.special.ndtr((at - centres) / deviations), 1) < probabilities
            low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
        quantiles: Floats = (low + high) / 2
        return quantiles

    @property
    def _highest_by_step(self) -> Floats:
        return np.reshape(self.highest_log, (-1, 1))

    def _in_units(self, values: Floats) -> Floats:
        if not self.on_logs.any():
            return values
        restored = values.copy()
        restored[self.on_logs] = from_logs(values[self.on_logs], self._highest_by_step)
        return restored


def from_logs(logs: Floats, highest_log: float | Floats) -> Floats:
    """The exponential up to the highest value seen, and its tangent beyond.

    The data support the log scale only within their range. Growth that compounds beyond it would soon outweigh
    every other model of an average.
    """
    values: Floats = np.exp(np.minimum(logs, highest_log)) * (1 + np.maximum(logs - highest_log, 0))
    return values


def to_logs(values: Floats, highest_log: float | Floats) -> Floats:
    """The inverse of `from_logs`. What is not positive lies below every logarithm."""
    shares = np.maximum(values / np.exp(highest_log), 1e-300)
    logs: Floats = highest_log + np.where(shares > 1, shares - 1, np.log(shares))
    return logs
