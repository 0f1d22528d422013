"""Which candidates get another round."""

from dataclasses import replace

import numpy as np

from qarima.base.arrays import Floats, Integers, Mask
from qarima.base.progress import report_stage
from qarima.execution import Routine, ask_cosines
from qarima.pipeline.least_squares import NormalEquations
from qarima.pipeline.measured.population import Population
from qarima.pipeline.measured.readout import LIMIT, read_coefficients
from qarima.pipeline.measured.starts import Proposals
from qarima.pipeline.measured.steps import column_norms, keep_best, residuals_and_slopes, trial_values
from qarima.pipeline.records import Candidate, Trace
from qarima.pipeline.settings import SearchSettings

# Candidates that take part in the second round and in those after it.
_SURVIVORS = (8, 4, 3, 3, 2)
# Where calls are costly: each round's share of `max_overlaps`. It makes a fit's cost predictable.
_SHARES = (1.0, 0.6, 0.4, 0.3, 0.2)
_WIDE_ROUNDS, _SCREENING_VALUES, _SCREENING_SEASONS = 2, 3000, 10
# The extra rounds of polishing, and the gain in deviance that is worth another round.
_EXTRA_ROUNDS, _TOLERANCE = 4, 0.05
_EXTRA_ROUNDS_FOR_GIVEN_ORDER, _TOLERANCE_FOR_GIVEN_ORDER = 200, 1e-5


def search(proposals: Proposals, settings: SearchSettings) -> Routine[tuple[list[Candidate], tuple[Trace, ...]]]:
    """The refined candidates, best first, and the lowest AICc after each round."""
    layout, rounds = proposals.layout, range(settings.rounds)
    differencing = layout.series.differencing
    window = max(_SCREENING_VALUES, _SCREENING_SEASONS * differencing.season_length)
    if len(layout.series.values) <= window:
        population = yield from _shortlist(proposals, settings.max_candidates)
    else:
        # Weeding out needs far less data than estimating, so the wide first rounds see only the latest part.
        recent = yield from _shortlist(replace(proposals, layout=layout.recent(window)), settings.max_candidates)
        recent, _ = yield from _refine(recent, settings, rounds[:_WIDE_ROUNDS])
        population = Population.starting(layout, recent.values, recent.present, recent.free)
        rounds = rounds[_WIDE_ROUNDS:]
    population, losses = yield from _refine(population, settings, rounds)

    candidates, traces = population.candidates(), [Trace("AICc", losses, differencing)]
    if extended := population.with_weak_lags(settings.weak_lags):
        starts = yield from _read(extended.values, extended.free)
        extended = Population.starting(extended.layout, starts, extended.present, extended.free)
        extended, losses = yield from _refine(extended, settings, range(settings.rounds))
        better = [weak for weak in extended.candidates() if weak.aicc < candidates[0].aicc]
        candidates = [*better, *candidates]
        traces.append(Trace("AICc with weak lags", losses, differencing))
    return candidates, tuple(traces)


def _refine(
    population: Population, settings: SearchSettings, rounds: range
) -> Routine[tuple[Population, tuple[float, ...]]]:
    """Run rounds, pruning by AICc, until they are spent or the survivors have converged."""
    thorough = settings.polish and population.layout.series.fit_input.order is not None
    tolerance = _TOLERANCE_FOR_GIVEN_ORDER if thorough else _TOLERANCE
    end = rounds.stop
    if settings.polish and end == settings.rounds:
        end += _EXTRA_ROUNDS_FOR_GIVEN_ORDER if thorough else _EXTRA_ROUNDS
    movable = population.free.sum(axis=1) > 0
    losses = [float(population.aicc().min())]
    for done in range(rounds.start, end):
        rows = population.ranking()
        if done and not thorough:
            rows = rows[: _SURVIVORS[min(done, len(_SURVIVORS)) - 1]]
        rows = rows[movable[rows] & (population.promise[rows] > tolerance)]
        if not settings.polish:
            rows = _affordable(population, rows, settings.max_overlaps * _SHARES[min(done, len(_SHARES) - 1)])
        if not len(rows):
            break
        report_stage(f"round {done + 1}", min(done, settings.rounds), settings.rounds)
        population = yield from _advance(population, rows)
        losses.append(float(population.aicc().min()))
    return population, tuple(losses)


def _affordable(population: Population, rows: Integers, allowed: float) -> Integers:
    """The leading rows whose overlaps stay within `allowed`, and at least the first."""
    free = population.free[rows].sum(axis=1)
    overlaps = np.cumsum(free * (free + 1) // 2)
    return rows[: max(1, int((overlaps <= allowed).sum()))]


def _advance(population: Population, rows: Integers) -> Routine[Population]:
    """One round: all the cosines are measured, and every trial step is read from the VQC."""
    matrices = residuals_and_slopes(population, rows)
    equations = NormalEquations.from_cosines((yield from ask_cosines(matrices)))
    trials = trial_values(population, rows, column_norms(matrices), equations)
    arma = population.layout.arma
    from_vqc = np.zeros(trials.shape, dtype=bool)
    from_vqc[:, :, :arma] = population.free[rows, None, :arma]
    return keep_best(population, rows, (yield from _read(trials, from_vqc)), equations)


def _read(values: Floats, where: Mask) -> Routine[Floats]:
    readouts = yield from read_coefficients(values[where])
    result = values.copy()
    result[where] = readouts.value.clip(-LIMIT, LIMIT)
    return result


def _shortlist(proposals: Proposals, count: int) -> Routine[Population]:
    """The proposals that start best, with their coefficients read from the VQC."""
    layout, values, present = proposals.layout, proposals.values, proposals.present
    if len(values) > count:
        best = Population.starting(layout, values, present, present).ranking()[:count]
        values, present = values[best], present[best]
    from_vqc = present & (np.arange(values.shape[1]) < layout.arma)
    starts = yield from _read(values, from_vqc)
    return Population.starting(layout, starts, present, present)
