"""Fisher scoring: a step that measures only the gradient, and takes the curvature from theory.

That is k overlaps for k coefficients instead of k(k + 1)/2, and the curvature has no shot noise. The regressors'
columns are data, so their cosines with one another are still measured.
"""

from collections.abc import Iterator

import numpy as np

from qarima.base.arrays import Floats, Integers
from qarima.execution import Estimate, Routine, ask_overlaps, together, unit_rows
from qarima.pipeline.measured.population import Population
from qarima.pipeline.measured.spectrum import expected_cosines

_Pairs = tuple[Integers, Integers]
# From this many values on, a round asks in parts that need half the memory. They are merged into the same calls.
_LARGE = 1 << 19


def scoring_overlaps(population: Population, rows: Integers) -> Integers:
    """How many overlaps a round of scoring takes for each candidate."""
    free, regression = population.free[rows].sum(axis=1), population.free[rows, population.layout.arma :].sum(axis=1)
    overlaps: Integers = free + regression * (regression - 1) // 2
    return overlaps


def scoring_cosines(population: Population, rows: Integers, matrices: list[Floats]) -> Routine[list[Estimate]]:
    """The cosines among the columns of each [e | J]: measured where they must be, and expected elsewhere."""
    free_arma = population.free[rows, : population.layout.arma]
    pairs = [
        _measured_pairs(matrix.shape[1], int(free.sum())) for matrix, free in zip(matrices, free_arma, strict=True)
    ]
    # This is no generator itself, so that `matrices` are let go before the wait for the overlaps.
    if sum(matrix.size for matrix in matrices) < _LARGE:
        asking = [ask_overlaps(*_paired_columns(matrices, pairs))]
    else:
        asking = [ask_overlaps(x, y) for one in zip(matrices, pairs, strict=True) for x, y in _without_copies(*one)]
    return _with_expected(population, rows, pairs, together(*asking))


def _paired_columns(matrices: list[Floats], pairs: list[_Pairs]) -> tuple[Floats, Floats]:
    """The first and the second column of every pair, as unit rows."""
    shape, done = (sum(len(first) for first, _ in pairs), len(matrices[0])), 0
    x, y = np.empty(shape), np.empty(shape)
    for matrix, (first, second) in zip(matrices, pairs, strict=True):
        columns, part = unit_rows(matrix.T), slice(done, done + len(first))
        # With any other mode, numpy fills a buffer first.
        columns.take(first, axis=0, out=x[part], mode="clip")
        columns.take(second, axis=0, out=y[part], mode="clip")
        done = part.stop
    return x, y


def _without_copies(matrix: Floats, pairs: _Pairs) -> Iterator[tuple[Floats, Floats]]:
    """The same pairs as views, a first column at a time. Each is paired with all later ones."""
    columns = unit_rows(matrix.T)
    for first in np.unique(pairs[0]).tolist():
        yield np.broadcast_to(columns[first], columns[first + 1 :].shape), columns[first + 1 :]


def _with_expected(
    population: Population, rows: Integers, pairs: list[_Pairs], overlaps: Routine[list[Estimate]]
) -> Routine[list[Estimate]]:
    """Each candidate's cosines, from the overlaps of its measured pairs and from theory."""
    parts = yield from overlaps
    measured = Estimate(np.concatenate([one.value for one in parts]), np.concatenate([one.stderr for one in parts]))
    layout, results, done = population.layout, [], 0
    expected = expected_cosines(layout, population.values[rows])
    for (first, second), all_free, theory in zip(pairs, population.free[rows], expected, strict=True):
        free, columns = all_free[: layout.arma], 1 + int(all_free.sum())
        part = measured[done : done + len(first)]
        done += len(first)
        # In theory the AR and MA columns are orthogonal to those of the regression.
        value, stderr = np.eye(columns), np.zeros((columns, columns))
        arma = slice(1, 1 + int(free.sum()))
        value[arma, arma] = theory[free][:, free]
        value[first, second] = value[second, first] = part.value
        # Only noise in the curvature can make it singular, so only that is passed on.
        stderr[first, second] = stderr[second, first] = np.where(first > 0, part.stderr, 0.0)
        results.append(Estimate(value, stderr))
    return results


def _measured_pairs(columns: int, arma: int) -> _Pairs:
    """e with every other column, and the regression's columns with one another."""
    first, second = np.triu_indices(columns, 1)
    wanted = (first == 0) | (first > arma)
    return first[wanted], second[wanted]
