"""Damped Gauss–Newton on the exact likelihood, with measured normal equations.

All candidates advance in lock-step: a round is one estimator call and one runner call.
"""

from dataclasses import replace

import numpy as np

from qarima.base.arrays import Floats, Integers, Mask
from qarima.execution.requests import Asking, ask_cosines
from qarima.pipeline.least_squares import NormalEquations
from qarima.pipeline.measured.population import Population
from qarima.pipeline.measured.readout import LIMIT, read_coefficients

_NUDGE = 1e-7
# Readouts cost far less than overlaps, so each round tries several steps from one measurement:
# a multiple of the candidate's damping, and a multiple of the step.
_DAMPINGS = np.array([0.1, 0.1, 1.0, 10.0])
_LENGTHS = np.array([2.0, 1.0, 0.6, 0.4])
# The share of its distance to ±1 that a coefficient may cover in a round.
_REACH = 0.9


def advance(population: Population, rows: Integers) -> Asking[Population]:
    """One round for the given candidates. Each keeps its best trial step if the likelihood rose."""
    layout = population.layout
    values, free, damping = population.values[rows], population.free[rows], population.damping[rows]
    matrices = _residuals_and_slopes(population, values, free)
    equations = NormalEquations.from_cosines((yield from ask_cosines(matrices)))

    solutions = equations.solve(damping[:, None] * _DAMPINGS) * _LENGTHS[:, None]
    steps = np.zeros((len(rows), len(_LENGTHS), values.shape[1]))
    for step, solution, matrix, columns in zip(steps, solutions, matrices, free, strict=True):
        norms = np.sqrt(np.vecdot(matrix.T, matrix.T))
        step[:, columns] = solution[:, : len(norms) - 1] * (norms[0] / np.maximum(norms[1:], 1e-8 * norms[0] + 1e-300))
    trials = yield from _read_trials(values, steps, free, layout.arma)
    deviances = layout.deviance(trials.reshape(-1, values.shape[1])).reshape(len(rows), -1)

    each, best = np.arange(len(rows)), deviances.argmin(axis=1)
    lowest = deviances[each, best]
    improved = lowest < population.deviance[rows]
    gain = np.subtract(population.deviance[rows], lowest, where=improved, out=np.zeros(len(rows)))
    predicted = len(layout.series.values) * equations.explained()
    result = replace(
        population,
        **{name: getattr(population, name).copy() for name in ("values", "deviance", "damping", "promise")},
    )
    result.values[rows[improved]] = trials[each, best][improved]
    result.deviance[rows[improved]] = lowest[improved]
    result.damping[rows] = (damping * np.where(improved, _DAMPINGS[best] ** 0.7, 30.0)).clip(1e-6, 1e3)
    # After a failure, more damping may still help; after a success, the gain shows the pace.
    result.promise[rows] = np.where(improved, np.minimum(predicted, 4 * gain), predicted / (1 + damping) ** 3)
    return result


def _residuals_and_slopes(population: Population, values: Floats, free: Mask) -> list[Floats]:
    """For each candidate, the columns [e | −∂e/∂θ], by finite differences."""
    layout = population.layout
    owner, column = np.nonzero(np.column_stack([np.ones(len(free), dtype=bool), free]))
    nudged, moved = values[owner], np.flatnonzero(column)
    column = column[moved] - 1
    # Residuals are linear in the regression, so a whole unit is exact there. Elsewhere, nudge inwards.
    nudge = np.where(column >= layout.arma, 1.0, np.copysign(_NUDGE, -nudged[moved, column]))
    nudged[moved, column] += nudge
    residuals = layout.residuals(nudged)
    starts = np.searchsorted(owner, np.arange(len(values) + 1))
    residuals[moved] = (residuals[starts[owner[moved]]] - residuals[moved]) / nudge[:, None]
    residuals[np.isnan(residuals[:, 0])] = 0.0
    return [residuals[start:end].T for start, end in zip(starts[:-1].tolist(), starts[1:].tolist(), strict=True)]


def _read_trials(values: Floats, steps: Floats, free: Mask, arma: int) -> Asking[Floats]:
    trials = values[:, None] + steps
    now = values[:, None, :arma]
    trials[:, :, :arma] = trials[:, :, :arma].clip(now - _REACH * (LIMIT + now), now + _REACH * (LIMIT - now))
    from_vqc = np.zeros(trials.shape, dtype=bool)
    from_vqc[:, :, :arma] = free[:, None, :arma]
    return read_coefficients(trials, from_vqc)
