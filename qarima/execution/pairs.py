"""Cosines and autocorrelations as the pairs of vectors that `OverlapEstimator.estimate` takes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qarima.base.arrays import Floats, Integers
from qarima.circuits.encoding import unit_rows
from qarima.execution.results import Estimate


@dataclass(frozen=True, eq=False)
class Pairs:
    """Pair i is x[x_rows[i]] with y[y_rows[i]]. A vector is in many pairs, so it is copied only when measured."""

    x: Floats
    x_rows: Integers
    y: Floats
    y_rows: Integers
    arrange: Callable[[Estimate], Any]
    """Turns the overlaps of all the pairs into the answer that was asked for."""

    def __len__(self) -> int:
        return len(self.x_rows)

    @property
    def length(self) -> int:
        """The length of the vectors."""
        return int(self.x.shape[1])

    def vectors(self, part: slice) -> tuple[Floats, Floats]:
        """Some of the pairs, as two arrays."""
        return self.x[self.x_rows[part]], self.y[self.y_rows[part]]


def row_pairs(x: Floats, y: Floats) -> Pairs:
    """Each row of `x` with the same row of `y`."""
    rows = np.arange(len(x))
    return Pairs(x, rows, y, rows, lambda measured: measured)


def cosine_pairs(matrices: Sequence[Floats]) -> Pairs:
    """Each column of each matrix with every later one. The answer is a symmetric matrix for each."""
    widths = [matrix.shape[1] for matrix in matrices]
    starts = np.cumsum([0, *widths])
    vectors = np.zeros((starts[-1], max((len(matrix) for matrix in matrices), default=0)))
    for matrix, start in zip(matrices, starts, strict=False):
        vectors[start : start + matrix.shape[1], : len(matrix)] = unit_rows(matrix.T)
    triangles = [np.triu_indices(width, 1) for width in widths]
    shifted = (np.add(upper, start) for upper, start in zip(triangles, starts, strict=False))
    first, second = np.hstack([np.zeros((2, 0), dtype=np.int64), *shifted])

    def as_matrices(measured: Estimate) -> list[Estimate]:
        results, done = [], 0
        for width, (rows, columns) in zip(widths, triangles, strict=True):
            part = measured[done : done + len(rows)]
            value, stderr = np.eye(width), np.zeros((width, width))
            value[rows, columns] = value[columns, rows] = part.value
            stderr[rows, columns] = stderr[columns, rows] = part.stderr
            results.append(Estimate(value, stderr))
            done += len(rows)
        return results

    return Pairs(vectors, first, vectors, second, as_matrices)


def autocorrelation_pairs(series: Floats, lags: Integers) -> Pairs:
    """Each row with its copy at each lag. The answer has the shape (rows, lags)."""
    count, length = series.shape
    padded = np.pad(unit_rows(series), ((0, 0), (0, int(lags.max(initial=0)))))
    rows, shifts = np.repeat(np.arange(count), len(lags)), np.tile(lags, count)
    # Laid end to end and led by zeros, every delayed copy is a window of one array.
    width = padded.shape[1]
    lead = width - length
    windows = np.lib.stride_tricks.sliding_window_view(np.concatenate([np.zeros(lead), padded.ravel()]), width)

    def as_table(measured: Estimate) -> Estimate:
        return Estimate(measured.value.reshape(count, len(lags)), measured.stderr.reshape(count, len(lags)))

    return Pairs(padded, rows, windows, lead + rows * width - shifts, as_table)
