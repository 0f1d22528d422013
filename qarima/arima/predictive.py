"""The distribution of a series' future in its own units, under one model or an average of several."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from qarima.arima.mixture import Mixture
from qarima.arima.outlook import Noise, Outlook
from qarima.arima.units import Units
from qarima.base.arrays import Floats, Integers, Mask
from qarima.base.errors import warn

# The draws made at a time (8 MB), so that paths need little more memory than the result.
_DRAWS_AT_ONCE = 1 << 20
# The bounds of a simulated sum are then good to about 1% of the interval's width, and to 2% from the fewest paths.
_PATHS_FOR_SUMS, _FEWEST_PATHS, _MOST_DRAWS = 10_000, 2_000, 20_000_000
# One value in 30,000 would pass a bound that lies so many deviations away.
_OUT_OF_REACH = 4.0


@dataclass(frozen=True, eq=False)
class Predictive:
    """A path follows one member, which is chosen by weight."""

    members: Sequence[Outlook]
    weights: Floats
    on_logs: Mask
    highest_log: float
    """See `from_logs`."""
    units: Units
    shocks: Sequence[Floats] | None = None
    """For each member, the values that its shocks are drawn from, in rising order and in units of σ. None: normal."""

    @property
    def rows(self) -> int:
        """How many future values there are."""
        return len(self.members[0].mean)

    @property
    def dimensions(self) -> tuple[int, int, int]:
        """The rows that each part of a `Noise` needs."""
        horizon, state = self.members[0].horizon, max(len(one.state) for one in self.members)
        return horizon, min(state, horizon), max(one.loadings.shape[1] for one in self.members)

    def bounds(self, levels: Sequence[float]) -> Floats:
        """For each row, the point forecast and each interval's bounds."""
        means, variances = zip(*((one.mean, one.variance) for one in self.members), strict=True)
        mixture = Mixture(self.weights, np.array(means), np.array(variances), self.on_logs, self.highest_log)
        return _checked(bounds_of(mixture, levels, self.units))

    def expected(self) -> Floats:
        """The mean of each row under normal shocks."""
        means = [units.expected(one.mean, one.variance) for one, units in zip(self.members, self._units, strict=True)]
        # Rounding in the weights could carry a mean past a bound.
        return _checked(np.asarray(self.weights @ np.array(means)).clip(self.units.lower, self.units.upper))

    def paths(self, count: int, rng: np.random.Generator) -> Floats:
        """(rows, count) sample paths."""
        paths, start = np.empty((self.rows, count)), 0
        for batch in self._batches(count, rng):
            paths[:, start : start + batch.shape[1]] = batch
            start += batch.shape[1]
        return _checked(paths)

    def paths_under(self, noise: Noise, choices: Floats) -> Floats:
        """The paths that these draws lead to. A higher normal draw in `choices` picks a member that forecasts more."""
        units = self._units
        if len(self.members) == 1:
            return units[0].restore(self.members[0].paths(self._with_own_shocks(noise, 0)))
        order = np.argsort([own.restore(one.mean).sum() for one, own in zip(self.members, units, strict=True)])
        chosen = order[np.searchsorted(np.cumsum(self.weights[order])[:-1], scipy.special.ndtr(choices))]
        paths = np.empty((self.rows, len(choices)))
        for member in np.unique(chosen).tolist():
            columns = np.flatnonzero(chosen == member)
            own_noise = self._with_own_shocks(Noise(*(part[:, columns] for part in noise)), member)
            paths[:, columns] = units[member].restore(self.members[member].paths(own_noise))
        return paths

    def sums(self, starts: Integers, levels: Sequence[float]) -> Floats:
        """For each run of rows from one of `starts` to the next, the mean of its sum and each interval's bounds.

        They are exact where the sum is a mixture of normal values. Otherwise they come from paths with a fixed seed.
        """
        if self.shocks is not None:
            sums = self._sampled_sums(starts)
            return np.column_stack([sums.mean(axis=1), sample_bounds(sums, levels)])
        means = np.add.reduceat(self.expected(), starts)
        if not levels or len(starts) == self.rows:
            return np.column_stack([means, self.bounds(levels)[starts, 1:]])
        pairs = zip(self.members, self._units, strict=True)
        if not all(units.leave_alone(one.mean, one.variance, _OUT_OF_REACH) for one, units in pairs):
            return np.column_stack([means, sample_bounds(self._sampled_sums(starts), levels)])
        centres = np.array([np.add.reduceat(one.mean, starts) for one in self.members])
        variances = np.array([one.variance_of_sums(starts) for one in self.members])
        quantiles = Mixture(self.weights, centres, variances, self.on_logs).quantiles(tails_of(levels))
        lengths = np.diff(starts, append=self.rows)[:, None]
        return np.column_stack([means, quantiles.clip(lengths * self.units.lower, lengths * self.units.upper)])

    def _sampled_sums(self, starts: Integers) -> Floats:
        batches = self._batches(paths_for_sums(self.rows), np.random.default_rng(0))
        return np.hstack([np.add.reduceat(batch, starts) for batch in batches])

    def _batches(self, count: int, rng: np.random.Generator) -> Iterator[Floats]:
        at_once = max(1, _DRAWS_AT_ONCE // sum(self.dimensions))
        for start in range(0, count, at_once):
            size = min(at_once, count - start)
            noise = Noise(*(rng.standard_normal((rows, size)) for rows in self.dimensions))
            yield self.paths_under(noise, rng.standard_normal(size))

    def _with_own_shocks(self, noise: Noise, member: int) -> Noise:
        """Each normal shock gives way to the value of the same rank, which keeps the ties between series."""
        if self.shocks is None:
            return noise
        values = self.shocks[member]
        ranks = (scipy.special.ndtr(noise.shocks) * len(values)).astype(np.int64)
        return noise._replace(shocks=values[np.minimum(ranks, len(values) - 1)])

    @property
    def _units(self) -> list[Units]:
        on_logs = replace(self.units, highest_log=self.highest_log)
        return [on_logs if is_on_logs else self.units for is_on_logs in self.on_logs]


def _checked(rows: Floats) -> Floats:
    """The same results, with a warning if any is too large for a float."""
    if not np.isfinite(rows).all():
        step = 1 + int(np.isfinite(rows.reshape(len(rows), -1)).all(axis=1).argmin())
        warn(
            f"The forecast overflows from step {step:,} on, so it has infinite values. On a transformed scale, growth "
            "and errors compound without end. Use a shorter horizon, or set upper."
        )
    return rows


def bounds_of(mixture: Mixture, levels: Sequence[float], units: Units) -> Floats:
    """The mixture's centre and each interval's bounds, in the series' units."""
    return units.restore(np.column_stack([mixture.centre(), mixture.quantiles(tails_of(levels))]))


def tails_of(levels: Sequence[float]) -> Floats:
    """The probabilities below the lower and the upper bound of each interval."""
    return np.array([(50 + side * level / 2) / 100 for level in levels for side in (-1, 1)])


def sample_bounds(samples: Floats, levels: Sequence[float]) -> Floats:
    """Each interval's bounds, for each row of samples."""
    return np.asarray(np.quantile(samples, tails_of(levels), axis=1, method="inverted_cdf")).T


def paths_for_sums(rows: int) -> int:
    """How many paths the bounds of a sum are taken from."""
    return min(_PATHS_FOR_SUMS, max(_FEWEST_PATHS, _MOST_DRAWS // rows))
