"""The stages of `method="measured"`: one survey, a few rounds of scoring, and one readout.

Every inner product between two different data vectors that decides an order or moves a coefficient is asked for as
an overlap, and every AR and MA coefficient that is reported is a readout of the VQC.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from qarima.base.arrays import Integers
from qarima.base.errors import SettingError
from qarima.base.progress import report_stage
from qarima.execution import Routine, together
from qarima.pipeline.averaging import MOST_AVERAGED, blended, weighted
from qarima.pipeline.correlograms import with_lag_zero
from qarima.pipeline.measured.population import Population
from qarima.pipeline.measured.readout import read_out
from qarima.pipeline.measured.search import Search
from qarima.pipeline.measured.starts import highest_q, propose
from qarima.pipeline.measured.survey import Surveyed, survey
from qarima.pipeline.measured.tactics import CURRENT_TACTICS, Tactics
from qarima.pipeline.records import Candidate, FitInput, LagEvidence, Selection, Trace
from qarima.pipeline.restoring import in_original_units
from qarima.pipeline.settings import SearchSettings
from qarima.pipeline.stationary import check_length, exact_fit, exact_pattern, is_explained
from qarima.pipeline.terms.searching import search_with_terms

# Unless calls are cheap, only this many candidates are worth a readout.
_REPORTED = 5
# An MA reflection beyond this is a unit root, and such a model is passed over unless its AICc leads by this much.
_UNIT_ROOT, _CLEAR_LEAD = 0.99, 8


def check_measured(fit_input: FitInput, settings: SearchSettings) -> None:
    """Refuse what the method cannot do, before anything is measured."""
    check_length(fit_input)
    if fit_input.order and settings.weak_lags:
        raise SettingError("Weak lags change p, so they need a search. Drop order or search.weak_lags.")


def fit_measured(
    fit_input: FitInput, settings: SearchSettings, tactics: Tactics = CURRENT_TACTICS
) -> Routine[Selection]:
    """Choose the differencing, and then a model. The members of an average advance together."""
    report_stage("survey")

    def on_one_scale(series: FitInput, *, explain: bool) -> Routine[Selection]:
        return search_with_terms(series, settings, partial(_fit_on_one_scale, tactics=tactics, explain=explain))

    if not fit_input.also_on_logs or exact_pattern(fit_input, settings.max_d):
        return (yield from on_one_scale(fit_input, explain=True))
    selection, on_logs = yield from together(
        on_one_scale(fit_input, explain=True), on_one_scale(fit_input.on_logs(), explain=False)
    )
    return blended(fit_input, selection, in_original_units(on_logs, fit_input.with_shifts, 0.0))


def _fit_on_one_scale(
    fit_input: FitInput, settings: SearchSettings, tactics: Tactics, *, explain: bool
) -> Routine[Selection]:
    choice, (chosen, *others) = yield from survey(fit_input, settings)
    if is_explained(chosen.series):
        others = []
    if fit_input.constant:  # It was asked of the chosen differencing, and would mean something else under another.
        free_constant = replace(fit_input, constant=None)
        others = [replace(other, series=replace(other.series, fit_input=free_constant)) for other in others]
    selection, *alternatives = yield from together(
        _select(chosen, settings, tactics, explain=explain),
        *(_select(other, settings, tactics, explain=False) for other in others),
    )
    return weighted(fit_input, choice, selection, alternatives)


def _select(surveyed: Surveyed, settings: SearchSettings, tactics: Tactics, *, explain: bool) -> Routine[Selection]:
    """The candidates under one differencing, ranked by AICc. `explain` also measures what only the report needs."""
    series = surveyed.series
    if exact := exact_fit(series):
        return exact
    proposals, qpacf = propose(surveyed, settings, tactics)
    search = Search.of(proposals, settings, highest_q(series, settings) if explain else 0, tactics)
    yield from search.run(proposals)
    traces = [Trace("AICc", tuple(search.losses), series.differencing)]
    finalists = _finalists(search.population, settings)
    population = search.population.only(finalists)
    residual_qacfs = [search.residual_qacfs.get(row) for row in finalists.tolist()]

    if extended := population.with_weak_lags(settings.weak_lags):
        weak = Search(extended, settings, search.residual_lags)
        yield from weak.run()
        traces.append(Trace("AICc with weak lags", tuple(weak.losses), series.differencing))
        better = np.flatnonzero(weak.population.aicc() < population.aicc().min())
        population = weak.population.only(better).joined(population)
        residual_qacfs = [weak.residual_qacfs.get(row) for row in better.tolist()] + residual_qacfs

    read, missed = yield from _as_read(population)
    computable = [row for row, candidate in enumerate(read) if not math.isnan(candidate.loglik)]
    # The likelihood breaks ties where AICc is undefined.
    ranking = sorted(computable, key=lambda row: (read[row].aicc, -read[row].loglik))
    candidates = [read[row] for row in ranking]
    traces[-1] = replace(traces[-1], losses=(*traces[-1].losses, candidates[0].aicc))
    residual_qacf = None
    if measured := residual_qacfs[ranking[0]]:
        band = settings.threshold.z * float(np.sqrt(1 / series.count + measured.stderr.max() ** 2))
        residual_qacf = LagEvidence(with_lag_zero(measured), band, (len(candidates[0].model.ma),))
    reasons = {} if series.fit_input.order else _reasons(qpacf, search, len(proposals.values), candidates)
    return Selection(tuple(candidates), reasons | missed, qpacf, residual_qacf, tuple(traces))


def _finalists(population: Population, settings: SearchSettings) -> Integers:
    """The rows that get a readout, best first."""
    fit_input, rows = population.layout.series.fit_input, population.leaders()
    if fit_input.order is None:
        rows = _without_unit_roots(population, rows)
    if settings.polish:
        return rows
    return rows[: MOST_AVERAGED if fit_input.average else _REPORTED]


def _without_unit_roots(population: Population, rows: Integers) -> Integers:
    """The likelihood of a short series often peaks at an MA unit root by chance, and that model forecasts badly.

    A lone MA term is spared, since it then only undoes a needless difference.
    """
    ar, ma = population.layout.blocks[:2]
    terms = population.present[rows, ar.start : ma.stop].sum(axis=1)
    suspect = (terms > 1) & (np.abs(population.values[rows, ma]).max(axis=1, initial=0) > _UNIT_ROOT)
    aicc = population.aicc()[rows]
    if suspect.all() or aicc[0] + _CLEAR_LEAD < aicc[~suspect].min():
        return rows
    sound: Integers = rows[~suspect]
    return sound


def _as_read(population: Population) -> Routine[tuple[list[Candidate], dict[str, str]]]:
    """The candidates with every AR and MA coefficient as the VQC gives it, and a remark if it missed them."""
    report_stage("readout")
    from_vqc = population.present & (np.arange(population.values.shape[1]) < population.layout.arma)
    values, missed = yield from read_out(population.values, from_vqc)
    return population.layout.candidates(values, population.present), missed


def _reasons(qpacf: LagEvidence, search: Search, proposed: int, candidates: list[Candidate]) -> dict[str, str]:
    highest_ma = search.population.layout.widths[1]
    rounds = f"The rounds refined the best {', '.join(map(str, search.stepped))}. " if search.stepped else ""
    return {
        "ar": f"The QPACF proposed p in {list(qpacf.orders)}.",
        "ma": f"With q up to {highest_ma}, {proposed} candidates started from the QACF's spectrum.",
        "choice": f"{rounds}{candidates[0].model} has the lowest AICc of the {len(candidates)} read from the VQC.",
    }
