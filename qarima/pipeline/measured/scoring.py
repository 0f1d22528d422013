"""Fisher scoring: a step that measures only the gradient, and takes the curvature from theory.

That is k overlaps for k coefficients instead of k(k + 1)/2, and the curvature has no shot noise. The regressors'
columns are data, so their cosines with one another are still measured.
"""

import numpy as np

from qarima.base.arrays import Floats, Integers
from qarima.execution import Estimate, unit_rows
from qarima.execution.measuring.requests import Routine, ask_overlaps
from qarima.pipeline.measured.population import Population
from qarima.pipeline.measured.spectrum import expected_cosines


def scoring_overlaps(population: Population, rows: Integers) -> Integers:
    """How many overlaps a round of scoring takes for each candidate."""
    free, regression = population.free[rows].sum(axis=1), population.free[rows, population.layout.arma :].sum(axis=1)
    overlaps: Integers = free + regression * (regression - 1) // 2
    return overlaps


def scoring_cosines(population: Population, rows: Integers, matrices: list[Floats]) -> Routine[list[Estimate]]:
    """The cosines among the columns of each [e | J]: measured where they must be, and expected elsewhere."""
    layout = population.layout
    free_arma = population.free[rows, : layout.arma]
    pairs = [
        _measured_pairs(matrix.shape[1], int(free.sum())) for matrix, free in zip(matrices, free_arma, strict=True)
    ]
    columns = [unit_rows(matrix.T) for matrix in matrices]
    measured = yield from ask_overlaps(
        np.vstack([own[first] for own, (first, _) in zip(columns, pairs, strict=True)]),
        np.vstack([own[second] for own, (_, second) in zip(columns, pairs, strict=True)]),
    )

    results, done = [], 0
    expected = expected_cosines(layout, population.values[rows])
    for own, (first, second), free, theory in zip(columns, pairs, free_arma, expected, strict=True):
        part = measured[done : done + len(first)]
        done += len(first)
        # In theory the AR and MA columns are orthogonal to those of the regression.
        value, stderr = np.eye(len(own)), np.zeros((len(own), len(own)))
        arma = slice(1, 1 + int(free.sum()))
        value[arma, arma] = theory[free][:, free]
        value[first, second] = value[second, first] = part.value
        # Only noise in the curvature can make it singular, so only that is passed on.
        stderr[first, second] = stderr[second, first] = np.where(first > 0, part.stderr, 0.0)
        results.append(Estimate(value, stderr))
    return results


def _measured_pairs(columns: int, arma: int) -> tuple[Integers, Integers]:
    """e with every other column, and the regression's columns with one another."""
    first, second = np.triu_indices(columns, 1)
    wanted = (first == 0) | (first > arma)
    return first[wanted], second[wanted]
