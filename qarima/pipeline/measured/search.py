"""Which candidates get another round."""

import numpy as np

from qarima.execution.backend import Meter
from qarima.execution.progress import report_stage
from qarima.pipeline.measured.population import Population
from qarima.pipeline.measured.proposals import Proposals
from qarima.pipeline.measured.readout import read_coefficients
from qarima.pipeline.measured.refine import advance
from qarima.pipeline.records import Candidate
from qarima.pipeline.settings import SearchSettings

# Candidates that take part in the second round and in those after it.
_SURVIVORS = (8, 4, 3, 3, 2)
# Extra rounds, and the deviance worth another: for a search, and for a given order.
_POLISH = {False: (4, 0.05), True: (200, 1e-5)}


def search(proposals: Proposals, meter: Meter, settings: SearchSettings) -> list[Candidate]:
    """Refine the most promising proposals, pruning by AICc between rounds."""
    population = _shortlist(proposals, meter, settings.max_candidates)
    return refine(population, meter, settings).candidates()


def refine(population: Population, meter: Meter, settings: SearchSettings) -> Population:
    """Run rounds until the budget is spent or the survivors have converged."""
    polish = meter.cheap if settings.polish is None else settings.polish
    extra_rounds, tolerance = _POLISH[population.layout.series.problem.order is not None]
    movable = population.free.sum(axis=1) > 0
    for done in range(settings.rounds + extra_rounds * polish):
        rows = population.ranking()
        if done:
            rows = rows[: _SURVIVORS[min(done, len(_SURVIVORS)) - 1]]
        if done >= settings.rounds and population.layout.series.problem.order:
            rows = population.ranking()
        rows = rows[movable[rows] & (population.promise[rows] > tolerance)]
        if not len(rows):
            break
        report_stage(f"round {done + 1}", min(done, settings.rounds), settings.rounds)
        population = advance(population, rows, meter)
    return population


def _shortlist(proposals: Proposals, meter: Meter, count: int) -> Population:
    """The proposals that start best, with their coefficients read from the VQC."""
    layout, values, present = proposals.layout, proposals.values, proposals.present
    if len(values) > count:
        best = Population.starting(layout, values, present, present).ranking()[:count]
        values, present = values[best], present[best]
    from_vqc = present & (np.arange(values.shape[1]) < layout.arma)
    return Population.starting(layout, read_coefficients(meter, values, from_vqc), present, present)
