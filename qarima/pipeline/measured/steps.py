"""One damped Gauss–Newton step on the exact likelihood, for many candidates at once.

The likelihood is a sum of squares of residuals e. With J = −∂e/∂θ, a step solves JᵀJ·step = Jᵀe, and both sides
come from the cosines among the columns of [e | J].
"""

from itertools import pairwise

import numpy as np

from qarima.base.arrays import Floats, Integers, Mask
from qarima.pipeline.least_squares import NormalEquations
from qarima.pipeline.measured.population import Population
from qarima.pipeline.measured.readout import LIMIT

_NUDGE = 1e-7
# Each round tries four steps from one measurement: a multiple of the candidate's damping, and a multiple of the step.
_DAMPINGS = np.array([0.1, 0.1, 1.0, 10.0])
_LENGTHS = np.array([2.0, 1.0, 0.6, 0.4])
# The share of its distance to ±1 that a coefficient may cover in a round.
_REACH = 0.9
# The next round's damping moves most of the way to the one that won, or rises steeply if none did.
_AFTER_SUCCESS, _AFTER_FAILURE = (_DAMPINGS**0.7).tolist(), 30.0


def residuals_and_slopes(population: Population, rows: Integers) -> list[Floats]:
    """For each candidate, the columns [e | J] of its free coefficients, by finite differences."""
    layout, free = population.layout, population.free[rows]
    # One copy of each candidate as it is, followed by a copy for each free coefficient.
    owner, position = _with_residual_column(free).nonzero()
    copies, nudged, starts = population.values[rows[owner]], position.nonzero()[0], (position == 0).nonzero()[0]
    place = nudged, position[nudged] - 1
    # Residuals are linear in the regression, so a whole unit is exact there. Elsewhere, nudge inwards.
    nudge = np.copysign(_NUDGE, -copies[place])
    nudge[place[1] >= layout.arma] = 1.0
    copies[place] += nudge
    residuals = layout.residuals(copies)
    # In place, since the copies of a long series are the largest array of a fit.
    unmoved, divisors = residuals[starts], np.empty(len(copies))
    divisors[starts], divisors[nudged] = 1.0, nudge
    np.subtract(unmoved[owner], residuals, out=residuals)
    residuals /= divisors[:, None]
    residuals[starts] = unmoved
    residuals[np.isnan(residuals[:, 0])] = 0.0
    return [residuals[start:end].T for start, end in pairwise([*starts.tolist(), len(residuals)])]


def _with_residual_column(free: Mask) -> Mask:
    columns = np.empty((len(free), 1 + free.shape[1]), dtype=bool)
    columns[:, 0], columns[:, 1:] = True, free
    return columns


def column_norms(matrices: list[Floats]) -> Floats:
    """The length of each column of each [e | J], which the cosines leave out. Shorter rows end in zeros."""
    squares = np.zeros((len(matrices), max(matrix.shape[1] for matrix in matrices)))
    for row, matrix in enumerate(matrices):
        squares[row, : matrix.shape[1]] = np.vecdot(matrix.T, matrix.T)
    return np.sqrt(squares)


def trial_values(population: Population, rows: Integers, norms: Floats, equations: NormalEquations) -> Floats:
    """The (candidates, trials, columns) values that each candidate's steps lead to."""
    values, arma = population.values[rows, None], population.layout.arma
    solutions = equations.solve(population.damping[rows, None] * _DAMPINGS) * _LENGTHS[:, None]
    # The solutions are for unit columns.
    solutions *= (norms[:, :1] / np.maximum(norms[:, 1:], 1e-8 * norms[:, :1] + 1e-300))[:, None]
    trials, free = values.repeat(len(_LENGTHS), axis=1), population.free[rows]
    candidate, column = free.nonzero()
    trials[candidate, :, column] += solutions[candidate, :, free.cumsum(axis=1)[free] - 1]
    now, moved = values[:, :, :arma], trials[:, :, :arma]
    np.maximum(moved, now - _REACH * (LIMIT + now), out=moved)
    np.minimum(moved, now + _REACH * (LIMIT - now), out=moved)
    return trials


def keep_best(population: Population, rows: Integers, trials: Floats, equations: NormalEquations) -> Population:
    """Each candidate takes its best trial, if the likelihood rose."""
    layout, values = population.layout, population.values.copy()
    deviances = layout.deviance(trials.reshape(-1, trials.shape[2])).reshape(len(rows), -1).tolist()
    predicted_gains = (layout.series.count * equations.explained()).tolist()
    deviance, damping, promise = population.deviance.copy(), population.damping.copy(), population.promise.copy()
    for row, own, tried, predicted_gain in zip(rows.tolist(), trials, deviances, predicted_gains, strict=True):
        lowest, before, damped = min(tried), deviance.item(row), damping.item(row)
        if lowest < before:
            best = tried.index(lowest)
            values[row], deviance[row], factor = own[best], lowest, _AFTER_SUCCESS[best]
            promise[row] = min(predicted_gain, 4 * (before - lowest))  # The gain shows the pace.
        else:
            factor = _AFTER_FAILURE
            promise[row] = predicted_gain / (1 + damped) ** 3  # More damping may still help.
        damping[row] = min(max(damped * factor, 1e-6), 1e3)
    return Population(layout, values, population.present, population.free, deviance, damping, promise)
