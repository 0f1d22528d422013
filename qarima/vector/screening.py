"""Which series may lead which, from the cross-correlations of their own models' residuals."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, permutations

import numpy as np
import scipy

from qarima.base.arrays import Floats
from qarima.execution import Estimate, Routine, ask_overlaps, unit_rows
from qarima.vector.equations import Basis, Equation, Term, applied

FEWEST_PAIRS = 8
# Two levels may wander together if their spread has less than this share of the variance of each.
_NARROW_SPREAD = 0.6
# Without cointegration, the t of a spread lies about this far below 0 (Dickey and Fuller).
_SPREAD_SHIFT = 1.0


@dataclass(frozen=True, eq=False)
class Screen:
    """The evidence that one series leads another."""

    leader: int
    follower: int
    z: Floats
    """For each lag from 1, allowing for shot noise. It is 0 where too few values pair up."""
    spread_z: float | None = None
    """The same for the follower's return to a spread with the leader, unless norms rule one out."""

    @property
    def portmanteau(self) -> tuple[float, int]:
        """Haugh and Pierce's statistic for Granger causality, and its degrees of freedom."""
        return float(self.z @ self.z), int(np.count_nonzero(self.z))

    @property
    def best_lag(self) -> int:
        """The lag with the most evidence for its share of the test."""
        return int(np.argmin(self._weighted_p_values())) + 1

    @property
    def p_value(self) -> float:
        """A rough one, that only ranks and sifts the pairs."""
        statistic, degrees = self.portmanteau
        overall = scipy.special.chdtrc(degrees, statistic) if degrees else 1.0
        by_spread = 1.0 if self.spread_z is None else scipy.special.ndtr(-self.spread_z)
        return float(min(overall, self._weighted_p_values().min(), by_spread))

    def _weighted_p_values(self) -> Floats:
        weighted: Floats = 2 * scipy.special.ndtr(-np.abs(self.z)) / lag_weights(len(self.z))
        return weighted


def lag_weights(max_lag: int) -> Floats:
    """Each lag's share of a pair's chance of a false lead. Short leads are the likelier ones."""
    weights = 1 / np.arange(1, max_lag + 1)
    shares: Floats = weights / weights.sum()
    return shares


def measure_pairs(pairs: Sequence[tuple[Floats, Floats]]) -> Routine[tuple[Estimate, Floats]]:
    """The cosine of each pair over the steps where neither is NaN, and the number of those steps."""
    x, y = (np.array([pair[side] for pair in pairs]) for side in (0, 1))
    both = np.isfinite(x + y)
    counts = both.sum(axis=1)
    both &= counts[:, None] >= FEWEST_PAIRS
    measured = yield from ask_overlaps(unit_rows(np.where(both, x, 0.0)), unit_rows(np.where(both, y, 0.0)))
    return measured, counts.astype(np.float64)


def screen(basis: Basis, residuals: Floats, max_lag: int) -> Routine[tuple[list[Screen], Estimate]]:
    """The evidence for every ordered pair, and the correlations of the (steps, series) residuals, in one job."""
    count, centred = residuals.shape[1], residuals - np.nanmean(residuals, axis=0)
    delayed = [np.vstack([np.full((lag, count), np.nan), centred])[: len(centred)] for lag in range(1, max_lag + 1)]
    ordered = list(permutations(range(count), 2))
    spreads = {pair: spread for pair in ordered if (spread := _spread(basis, *pair)) is not None}
    pairs = [(centred[:, follower], earlier[:, leader]) for leader, follower in ordered for earlier in delayed]
    pairs += [(centred[:, follower], -spread) for (_, follower), spread in spreads.items()]
    measured, counts = yield from measure_pairs(pairs + _simultaneous(centred))
    z = measured.value / np.sqrt(1 / np.maximum(counts, 1) + measured.stderr**2)
    by_lag, rest = z[: len(ordered) * max_lag].reshape(-1, max_lag), z[len(ordered) * max_lag : len(pairs)]
    spread_z = dict(zip(spreads, (rest - _SPREAD_SHIFT).tolist(), strict=True))
    screens = [Screen(*pair, own, spread_z.get(pair)) for pair, own in zip(ordered, by_lag, strict=True)]
    return screens, measured[len(pairs) :]


def measure_correlations(residuals: Floats) -> Routine[Estimate]:
    """Those of each series' residuals with each later series', at the same step."""
    measured, _ = yield from measure_pairs(_simultaneous(residuals - np.nanmean(residuals, axis=0)))
    return measured


def correlation_matrix(measured: Estimate, count: int) -> Floats:
    """The nearest matrix that is possible, since noise and different sets of steps can give one that is not."""
    matrix = np.eye(count)
    matrix[np.triu_indices(count, 1)] = measured.value
    sizes, directions = np.linalg.eigh(matrix, UPLO="U")
    floor = max(1e-6, float(measured.stderr.max()))
    matrix = (directions * np.maximum(sizes, floor)) @ directions.T
    scale = np.sqrt(matrix.diagonal())
    possible: Floats = matrix / scale / scale[:, None]
    return possible


def has_level_in(basis: Basis, leader: int, follower: int) -> bool:
    """Whether the leader's level can enter the follower's equation, which it then balances."""
    theirs, own = basis.models[leader].differencing, basis.models[follower].differencing
    return 1 <= theirs.total <= max(own.total, 1) and theirs.D <= own.D


def _simultaneous(residuals: Floats) -> list[tuple[Floats, Floats]]:
    return [(residuals[:, one], residuals[:, other]) for one, other in combinations(range(residuals.shape[1]), 2)]


def _spread(basis: Basis, leader: int, follower: int) -> Floats | None:
    """The gap between the two levels, scaled by their norms, unless norms rule out that they wander together."""
    if not has_level_in(basis, leader, follower):
        return None
    equation = Equation(follower, {}, 1.0)
    levels = np.array(
        [applied(basis.filter(equation, Term("level", each)), basis.values) for each in (follower, leader)]
    )
    both = np.isfinite(levels).all(axis=0)
    if both.sum() < FEWEST_PAIRS:
        return None
    own, theirs = unit_rows(np.where(both, levels - levels[:, both].mean(axis=1, keepdims=True), 0.0))
    spread = min(own - theirs, own + theirs, key=lambda gap: float(gap @ gap))
    return np.where(both, spread, np.nan) if spread @ spread < _NARROW_SPREAD else None
