"""Which candidates get another round."""

from dataclasses import replace

import numpy as np

from qarima.base.progress import report_stage
from qarima.execution.backend import CheckedBackend
from qarima.pipeline.measured.population import Layout, Population
from qarima.pipeline.measured.proposals import Proposals
from qarima.pipeline.measured.readout import read_coefficients
from qarima.pipeline.measured.refine import advance
from qarima.pipeline.records import Candidate, Trace
from qarima.pipeline.settings import SearchSettings

# Candidates that take part in the second round and in those after it.
_SURVIVORS = (8, 4, 3, 3, 2)
# Where calls are costly: each round's share of `max_overlaps`. It makes a fit's cost predictable.
_SHARES = (1.0, 0.6, 0.4, 0.3, 0.2)
_WIDE_ROUNDS, _SCREENING_VALUES, _SCREENING_SEASONS = 2, 3000, 10
# Extra rounds, and the deviance worth another: usually, and when polishing a given order.
_POLISH = {False: (4, 0.05), True: (200, 1e-5)}


def search(
    proposals: Proposals, backend: CheckedBackend, settings: SearchSettings
) -> tuple[list[Candidate], tuple[Trace, ...]]:
    """The refined candidates, best first, and the lowest AICc after each round."""
    layout, rounds = proposals.layout, range(settings.rounds)
    window = max(_SCREENING_VALUES, _SCREENING_SEASONS * layout.series.differencing.season_length)
    if len(layout.series.values) <= window:
        population = _shortlist(proposals, backend, settings.max_candidates)
    else:
        # Weeding out needs far less data than estimating, so the wide first rounds see only the latest part.
        recent = _shortlist(replace(proposals, layout=layout.recent(window)), backend, settings.max_candidates)
        recent, _ = _refine(recent, backend, settings, rounds[:_WIDE_ROUNDS])
        population, rounds = (
            Population.starting(layout, recent.values, recent.present, recent.free),
            rounds[_WIDE_ROUNDS:],
        )
    population, trace = _refine(population, backend, settings, rounds)

    candidates, traces = population.candidates(), [Trace("AICc", trace)]
    if settings.weak_lags and (extended := _with_weak_lags(population, backend, settings.weak_lags)):
        population, trace = _refine(extended, backend, settings, range(settings.rounds))
        better = [weak for weak in population.candidates() if weak.aicc < candidates[0].aicc]
        candidates = [*better, *candidates]
        traces.append(Trace("AICc with weak lags", trace))
    return candidates, tuple(traces)


def _refine(
    population: Population, backend: CheckedBackend, settings: SearchSettings, rounds: range
) -> tuple[Population, tuple[float, ...]]:
    """Run rounds, pruning by AICc, until they are spent or the survivors have converged."""
    polish = backend.cheap if settings.polish is None else settings.polish
    fixed = population.layout.series.fit_input.order is not None
    extra_rounds, tolerance = _POLISH[fixed and polish]
    movable = population.free.sum(axis=1) > 0
    trace = [float(population.aicc().min())]
    for done in range(rounds.start, rounds.stop + extra_rounds * (polish and rounds.stop == settings.rounds)):
        rows = population.ranking()
        if done and not (fixed and polish):
            rows = rows[: _SURVIVORS[min(done, len(_SURVIVORS)) - 1]]
        rows = rows[movable[rows] & (population.promise[rows] > tolerance)]
        if not polish:
            free = population.free[rows].sum(axis=1)
            overlaps = np.cumsum(free * (free + 1) // 2)
            allowed = settings.max_overlaps * _SHARES[min(done, len(_SHARES) - 1)]
            rows = rows[: max(1, int((overlaps <= allowed).sum()))]
        if not len(rows):
            break
        report_stage(f"round {done + 1}", min(done, settings.rounds), settings.rounds)
        population = advance(population, rows, backend)
        trace.append(float(population.aicc().min()))
    return population, tuple(trace)


def _with_weak_lags(population: Population, backend: CheckedBackend, count: int) -> Population | None:
    """The winner with 1 to `count` further AR reflection coefficients, which alone are free."""
    layout, winner = population.layout, population.ranking()[0]
    old_width, p = layout.widths[0], int(population.present[winner, layout.blocks[0]].sum())
    count = min(count, len(layout.series.values) // 3 - p)
    if count < 1:
        return None
    wider = Layout(layout.series, (p + count, *layout.widths[1:]))
    values = np.concatenate([population.values[winner, :p], np.zeros(count), population.values[winner, old_width:]])
    anchor = np.concatenate([np.arange(p + count) < p, population.present[winner, old_width:]])
    free = np.zeros((count, len(values)), dtype=bool)
    free[:, p : p + count] = np.tri(count, dtype=bool)
    return Population.starting(
        wider, read_coefficients(backend, np.tile(values, (count, 1)), free), anchor | free, free
    )


def _shortlist(proposals: Proposals, backend: CheckedBackend, count: int) -> Population:
    """The proposals that start best, with their coefficients read from the VQC."""
    layout, values, present = proposals.layout, proposals.values, proposals.present
    if len(values) > count:
        best = Population.starting(layout, values, present, present).ranking()[:count]
        values, present = values[best], present[best]
    from_vqc = present & (np.arange(values.shape[1]) < layout.arma)
    return Population.starting(layout, read_coefficients(backend, values, from_vqc), present, present)
