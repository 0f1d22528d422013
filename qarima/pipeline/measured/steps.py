"""One damped Gauss–Newton step on the exact likelihood, for many candidates at once.

The likelihood is a sum of squares of residuals e. With J = −∂e/∂θ, a step solves JᵀJ·step = Jᵀe, and both sides
come from the cosines among the columns of [e | J].
"""

import numpy as np

from qarima.base.arrays import Floats, Integers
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
_TOWARDS_WINNER, _AFTER_FAILURE = 0.7, 30.0


def residuals_and_slopes(population: Population, rows: Integers) -> list[Floats]:
    """For each candidate, the columns [e | J] of its free coefficients, by finite differences."""
    layout, free = population.layout, population.free[rows]
    # One copy of each candidate as it is, followed by a copy for each free coefficient.
    owner, position = np.nonzero(np.column_stack([np.ones(len(rows), dtype=bool), free]))
    copies, nudged = population.values[rows[owner]], np.flatnonzero(position)
    column = position[nudged] - 1
    # Residuals are linear in the regression, so a whole unit is exact there. Elsewhere, nudge inwards.
    nudge = np.where(column >= layout.arma, 1.0, np.copysign(_NUDGE, -copies[nudged, column]))
    copies[nudged, column] += nudge
    residuals = layout.residuals(copies)
    starts = np.searchsorted(owner, np.arange(len(rows) + 1))
    # In place, since the copies of a long series are the largest array of a fit.
    unmoved, divisors = residuals[starts[:-1]], np.ones((len(copies), 1))
    divisors[nudged, 0] = nudge
    np.subtract(unmoved[owner], residuals, out=residuals)
    residuals /= divisors
    residuals[starts[:-1]] = unmoved
    residuals[np.isnan(residuals[:, 0])] = 0.0
    return [residuals[start:end].T for start, end in zip(starts[:-1].tolist(), starts[1:].tolist(), strict=True)]


def column_norms(matrices: list[Floats]) -> list[Floats]:
    """The length of each column of each [e | J], which the cosines leave out."""
    return [np.sqrt(np.vecdot(matrix.T, matrix.T)) for matrix in matrices]


def trial_values(population: Population, rows: Integers, norms: list[Floats], equations: NormalEquations) -> Floats:
    """The (candidates, trials, columns) values that each candidate's steps lead to."""
    values, arma = population.values[rows], population.layout.arma
    solutions = equations.solve(population.damping[rows, None] * _DAMPINGS) * _LENGTHS[:, None]
    steps = np.zeros((len(rows), len(_LENGTHS), values.shape[1]))
    for step, solution, own, free in zip(steps, solutions, norms, population.free[rows], strict=True):
        # The solutions are for unit columns.
        step[:, free] = solution[:, : len(own) - 1] * (own[0] / np.maximum(own[1:], 1e-8 * own[0] + 1e-300))
    trials = values[:, None] + steps
    now = values[:, None, :arma]
    trials[:, :, :arma] = trials[:, :, :arma].clip(now - _REACH * (LIMIT + now), now + _REACH * (LIMIT - now))
    return trials


def keep_best(population: Population, rows: Integers, trials: Floats, equations: NormalEquations) -> Population:
    """Each candidate takes its best trial, if the likelihood rose."""
    layout, damping = population.layout, population.damping[rows]
    deviances = layout.deviance(trials.reshape(-1, trials.shape[2])).reshape(len(rows), -1)
    each, best = np.arange(len(rows)), deviances.argmin(axis=1)
    lowest = deviances[each, best]
    improved = lowest < population.deviance[rows]
    gain = np.subtract(population.deviance[rows], lowest, where=improved, out=np.zeros(len(rows)))
    predicted_gain = layout.series.count * equations.explained()

    changing = population.deviance.copy(), population.damping.copy(), population.promise.copy()
    moved = Population(layout, population.values.copy(), population.present, population.free, *changing)
    moved.values[rows[improved]] = trials[each, best][improved]
    moved.deviance[rows[improved]] = lowest[improved]
    factor = np.where(improved, _DAMPINGS[best] ** _TOWARDS_WINNER, _AFTER_FAILURE)
    moved.damping[rows] = (damping * factor).clip(1e-6, 1e3)
    # After a failure, more damping may still help; after a success, the gain shows the pace.
    moved.promise[rows] = np.where(improved, np.minimum(predicted_gain, 4 * gain), predicted_gain / (1 + damping) ** 3)
    return moved
