"""Overlaps without circuits."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from qarima.execution import (
    Blocks,
    Estimate,
    Floats,
    Integers,
    OverlapEstimator,
    ShotOverlaps,
    Usage,
    as_pairs,
    closed_form,
    read_overlaps,
    unit_rows,
    zero_probability,
)

_ONE_CALL = Usage(calls=1)


class ExactOverlaps(OverlapEstimator):
    """What infinitely many shots on a perfect device would give."""

    cheap = True
    simulated = True

    def estimate(self, x: ArrayLike, y: ArrayLike) -> Estimate:
        """2·x·y / (|x|² + |y|²) per row."""
        value = closed_form(*as_pairs(x, y))
        self.usage += _ONE_CALL
        return _certain(value)

    def cosines(self, matrices: Sequence[Floats]) -> list[Estimate]:
        """One matrix product each, instead of a copy of both vectors per pair."""
        self.usage += _ONE_CALL
        results = []
        for matrix in matrices:
            gram = matrix.T @ matrix
            norms = np.sqrt(gram.diagonal())
            if not all(norms.tolist()):
                norms[norms == 0] = 1.0
            value = gram / norms / norms[:, None]
            value.ravel("K")[:: len(value) + 1] = 1.0  # The diagonal, which is 1 for a zero column too.
            results.append(_certain(value))
        return results

    def autocorrelations(self, series: Floats, lags: Integers) -> Estimate:
        """Products of slices, instead of a shifted copy per lag."""
        self.usage += _ONE_CALL
        unit, length = unit_rows(series), series.shape[1]
        value = np.zeros((len(series), len(lags)))
        for row, values in enumerate(unit):
            value[row] = [values[lag:].dot(values[: max(length - lag, 0)]) for lag in lags.tolist()]
        return _certain(value)


class BinomialOverlaps(ShotOverlaps):
    """The simulators' blocks and shot noise, with each circuit's probability from the formula."""

    simulated = True

    def measure(self, blocks: Blocks, pairs: int) -> tuple[Floats, Floats]:
        """Draw how often each circuit would read 0."""
        circuit, rows = self.options.circuit, len(blocks.pair)
        zeros = self.random.binomial(self.shots, zero_probability(circuit, closed_form(blocks.x, blocks.y)))
        self.usage += Usage(circuits=rows, shots=rows * self.shots)
        value, variance = read_overlaps(circuit, np.asarray(zeros, dtype=np.float64), self.shots)
        return blocks.total(value, variance, pairs)


def _certain(value: Floats) -> Estimate:
    return Estimate(value, np.zeros(value.shape))
