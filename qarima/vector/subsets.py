"""Choosing an equation's terms from the measured cosines among its columns."""

from dataclasses import dataclass

import numpy as np

from qarima.base.arrays import Floats, Integers, Mask


@dataclass(frozen=True, eq=False)
class Penalties:
    """What terms must earn, in deviance."""

    each: Floats
    leader: Integers
    """For each term, the number of its leader among `entry`. The last number stands for the series itself."""
    entry: Floats
    """What a leader must earn beyond its terms. It allows for all the pairs that were tried."""
    needs: Integers
    """For each term, another that it is not allowed without, or itself."""

    def of(self, chosen: Mask) -> float:
        """The sum for some terms."""
        return float(self.each[chosen].sum() + self.entry[self.terms_per_leader(chosen) > 0].sum())

    def terms_per_leader(self, chosen: Mask) -> Integers:
        """How many each has among the chosen."""
        return np.bincount(self.leader[chosen], minlength=len(self.entry))


@dataclass(frozen=True, eq=False)
class Linearised:
    """A regression on columns of unit length, whose target is the residuals plus what the terms explain now."""

    gram: Floats
    gradient: Floats
    """The cosine of each column with the residuals, which have unit length too."""
    now: Floats
    """The present coefficients, in those units."""
    rows: float
    """Their effective number, which shot noise lowers."""

    def solved(self, chosen: Mask) -> tuple[Floats, float, Floats]:
        """The coefficients with only these terms, their sum of squares, and the inverse of their Gram matrix."""
        inverse, best = np.asarray(np.linalg.inv(self.gram[chosen][:, chosen]), np.float64), np.zeros(len(chosen))
        best[chosen] = inverse @ (self.gradient + self.gram @ self.now)[chosen]
        step = best - self.now
        # Noise can promise more than any step gives.
        return best, max(1 + float(step @ (self.gram @ step - 2 * self.gradient)), 1e-3), inverse

    def criterion(self, chosen: Mask, penalties: Penalties) -> float:
        """The deviance that the linearisation predicts, with the penalties."""
        return self.rows * float(np.log(self.solved(chosen)[1])) + penalties.of(chosen)


def best_subset(problem: Linearised, penalties: Penalties, start: Mask) -> Mask:
    """Add or drop one term, or drop a whole leader, for as long as the criterion falls."""
    chosen = start.copy()
    for _ in range(4 * len(chosen)):
        changes = _changes(problem, penalties, chosen)
        if changes.min() < 0:
            chosen[changes.argmin()] ^= True
            continue
        groups = [penalties.leader == leader for leader in range(len(penalties.entry) - 1)]
        groups += [
            penalties.needs == needed for needed in set(penalties.needs[penalties.needs != np.arange(len(chosen))])
        ]
        options = [chosen, *(chosen & ~group for group in groups if (chosen & group).sum() > 1)]
        best = min(options, key=lambda option: problem.criterion(option, penalties)) if len(options) > 1 else chosen
        if best is chosen:
            break
        chosen = best
    return chosen


def _changes(problem: Linearised, penalties: Penalties, chosen: Mask) -> Floats:
    """What adding each absent term, or dropping each present one, does to the criterion."""
    best, squares, inverse = problem.solved(chosen)
    gram, new_squares = problem.gram, np.full(len(chosen), squares)
    new_squares[chosen] += best[chosen] ** 2 / inverse.diagonal()
    across = gram[~chosen][:, chosen]
    own_part = gram.diagonal()[~chosen] - ((across @ inverse) * across).sum(axis=1)
    left = (problem.gradient - gram @ (best - problem.now))[~chosen]
    new_squares[~chosen] -= left**2 / np.maximum(own_part, 1e-12)

    opens_or_closes = penalties.terms_per_leader(chosen)[penalties.leader] == chosen
    penalty = (penalties.each + opens_or_closes * penalties.entry[penalties.leader]) * np.where(chosen, -1, 1)
    changes: Floats = problem.rows * np.log(np.maximum(new_squares, 1e-3) / squares) + penalty
    dependent = penalties.needs != np.arange(len(chosen))
    changes[dependent & ~chosen & ~chosen[penalties.needs]] = np.inf
    changes[penalties.needs[dependent & chosen]] = np.inf
    return changes
