"""Linear filters that leave a regression with nearly independent errors. Each acts on the columns of a table."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dtbtrs

from qarima.base.arrays import Floats, Mask

# A season is judged by this many cycles on either side, so that it may change slowly.
_CYCLES_AROUND = 12
# The weight that a level keeps from one step to the next: from a random walk to a level that hardly moves.
_MEMORIES = (0.0, 0.5, 0.75, 0.87, 0.93, 0.965, 0.985, 0.995)
_MOST_PERSISTENCE = 0.99


def window_sums(values: Floats, width: int) -> Floats:
    """The sum of `width` rows around each row. At the ends the window keeps its width, and stops moving."""
    width = min(width, len(values))
    running = np.concatenate([np.zeros_like(values[:1]), values.cumsum(axis=0)])
    first = np.clip(np.arange(len(values)) - width // 2, 0, len(values) - width)
    sums: Floats = running[first + width] - running[first]
    return sums


def without_season(table: Floats, known: Mask, season_length: int) -> Floats:
    """Each column less its usual distance from its level at that place in the season. Unknown rows must be 0."""
    count, weights = len(table), known[:, None].astype(np.float64)
    if not 1 < season_length <= count / 2:
        return table

    def around_each_place(rows: Floats) -> Floats:
        by_cycle = np.pad(rows, ((0, -count % season_length), (0, 0))).reshape(-1, season_length, rows.shape[1])
        return window_sums(by_cycle, 2 * _CYCLES_AROUND + 1).reshape(-1, rows.shape[1])[:count]

    in_season, at_place = np.maximum(window_sums(weights, season_length), 1), np.maximum(around_each_place(weights), 1)
    # Beside a gap the level has some of the season in it, which a second pass removes.
    for _ in range(1 if known.all() else 2):
        distances = (table - window_sums(table, season_length) / in_season) * weights
        table = (table - around_each_place(distances) / at_place) * weights
    return table


@dataclass(frozen=True)
class Whitening:
    """Subtracts a moving level, then a share of the step before, and then the mean."""

    memory: float
    persistence: float = 0.0

    @classmethod
    def of(cls, errors: Floats) -> "Whitening":
        """The one that leaves these errors the smallest norm."""
        return min((cls._with_memory(errors, memory) for memory in _MEMORIES), key=lambda found: found[1])[0]

    @classmethod
    def _with_memory(cls, errors: Floats, memory: float) -> tuple["Whitening", float]:
        left = cls(memory).apply(errors[:, None])
        squares, changes = float((left**2).sum()), float((np.diff(left, axis=0) ** 2).sum())
        persistence = min(max(1 - changes / (2 * squares), 0.0), _MOST_PERSISTENCE) if squares else 0.0
        return cls(memory, persistence), squares * (1 - persistence**2)

    def apply(self, table: Floats) -> Floats:
        """The result has one row fewer."""
        count = len(table)
        band = np.vstack([np.ones(count), np.full(count, -self.memory)])
        sums = dtbtrs(band, np.column_stack([np.ones(count), table]), uplo="L")[0]
        surprises = table[1:] - sums[:-1, 1:] / sums[:-1, :1]
        surprises[1:] -= self.persistence * surprises[:-1]
        surprises[0] *= np.sqrt(1 - self.persistence**2)
        centred: Floats = surprises - surprises.mean(axis=0)
        return centred
