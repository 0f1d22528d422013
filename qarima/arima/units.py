"""From the scale that a model works on to the series' own units and bounds."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy

from qarima.arima.mixture import from_logs, to_logs
from qarima.arima.transformation import restored, transformed
from qarima.base.arrays import Floats

# A normal variable lies further out than this with a probability below 1e-17.
_REACH = 8.5
_NODES = 48


@dataclass(frozen=True)
class Units:
    """A rising map to the series' units. What would pass a bound stays at it, so the map carries quantiles over."""

    transformation: float | None = None
    """The Box–Cox λ."""
    lower: float = -math.inf
    upper: float = math.inf
    highest_log: float | None = None
    """Set for a member of an average that works on logarithms. See `from_logs`."""

    def restore(self, values: Floats) -> Floats:
        """Values of the model, in the series' units."""
        if self.highest_log is not None:
            values = from_logs(values, self.highest_log)
        values = restored(values, self.transformation)
        return values.clip(self.lower, self.upper) if self.lower > -math.inf or self.upper < math.inf else values

    def leave_alone(self, mean: Floats, variance: Floats, deviations: float = _REACH) -> bool:
        """Whether `restore` changes nothing within so many deviations of these means."""
        if self.transformation is not None or self.highest_log is not None:
            return False
        reach = deviations * np.sqrt(variance)
        return bool((mean - reach).min() >= self.lower and (mean + reach).max() <= self.upper)

    def expected(self, mean: Floats, variance: Floats) -> Floats:
        """The mean of `restore` over normal values, by Gauss–Legendre quadrature between the map's kinks."""
        if self.leave_alone(mean, variance):
            return mean
        deviation = np.sqrt(variance)
        # The exponential moves the weight of the integral upwards by a deviation, and a power by less.
        power = self.transformation
        shift = deviation if power == 0 else np.full(len(mean), math.sqrt(1 / power) if power else 1.0)
        first, last = np.full(len(mean), -_REACH), _REACH + np.minimum(shift, 3 * _REACH)
        kinks = [((kink - mean) / np.maximum(deviation, 1e-150)).clip(first, last) for kink in self._kinks()]
        edges, (nodes, weights), total = np.sort([first, *kinks, last], axis=0), _rule(), np.zeros(len(mean))
        for start, width in zip(edges[:-1], np.diff(edges, axis=0), strict=True):
            scores = start[:, None] + width[:, None] * nodes
            values = self.restore(mean[:, None] + deviation[:, None] * scores)
            # An empty piece adds nothing, even where its values overflow.
            total += width * (np.where(width[:, None] > 0, values, 0) * np.exp(-(scores**2) / 2) @ weights)
        expected: Floats = np.where(variance > 0, total, self.restore(mean)).clip(self.lower, self.upper)
        return expected

    def _kinks(self) -> list[float]:
        """Where the map is not smooth, on the model's scale."""
        bounds = np.array([bound for bound in (self.lower, self.upper) if math.isfinite(bound)])
        if self.highest_log is not None:
            return [self.highest_log, *to_logs(bounds[bounds > 0], self.highest_log)]
        if self.transformation is None:
            return list(bounds)
        return [*([0.0] if self.transformation else []), *transformed(bounds[bounds > 0], self.transformation)]


@cache
def _rule() -> tuple[Floats, Floats]:
    """Nodes on [0, 1], and weights that include the normal density's constant."""
    nodes, weights = scipy.special.roots_legendre(_NODES)
    return (nodes + 1) / 2, weights / 2 / math.sqrt(2 * math.pi)
