"""The stages of revision 1, in order."""

from dataclasses import replace

import numpy as np

from qarima.arima.likelihood import whiten
from qarima.arima.model import Differencing
from qarima.arima.polynomials import from_reflections
from qarima.base.arrays import Floats
from qarima.base.progress import report_stage
from qarima.compat.revision_1.differencing import choose_differencing
from qarima.compat.revision_1.proposals import ma_orders, measure_residuals, propose
from qarima.compat.revision_1.search import search
from qarima.execution import Routine
from qarima.pipeline.averaging import is_averaged, weighted
from qarima.pipeline.classical import residuals_of_ar_part, series_of_qpacf
from qarima.pipeline.correlograms import flag_lags, measure_qacf, qpacf_from, with_lag_zero
from qarima.pipeline.measured.starts import START_LIMIT
from qarima.pipeline.records import ArFit, Differenced, FitInput, LagEvidence, Selection
from qarima.pipeline.settings import MAX_DIFFERENCES, SearchSettings
from qarima.pipeline.stationary import exact_fit, exact_pattern, make_stationary


def fit_by_revision_1(fit_input: FitInput, settings: SearchSettings) -> Routine[Selection]:
    """Choose the differencing, and then a model."""
    report_stage("differencing")
    choice = exact_pattern(fit_input, MAX_DIFFERENCES)  # It took a straight line for one whatever max_d was.
    if choice is None:
        choice = yield from choose_differencing(fit_input, settings.max_d)
    chosen = yield from _select(fit_input, choice.differencing, settings)
    alternatives = []
    if is_averaged(fit_input, chosen):
        # The user's constant was asked of the chosen differencing, and was not passed on to the others.
        other_input = replace(fit_input, constant=None) if fit_input.constant else fit_input
        for differencing, _ in choice.alternatives:
            alternatives.append((yield from _select(other_input, differencing, settings)))
    return weighted(fit_input, choice, chosen, alternatives)


def anchor_residuals(fit_input: FitInput, selection: Selection) -> tuple[Floats, str]:
    """The residuals of the proposed AR order that the chosen model grew from, and the name of that AR model."""
    if selection.qpacf is None:
        return residuals_of_ar_part(fit_input, selection)
    # Weak lags can take the chosen p beyond that order.
    p = max(order for order in selection.qpacf.orders if order <= len(selection.candidates[0].model.ar))
    (ar_fit,) = fit_ar(series_of_qpacf(fit_input, selection), replace(selection.qpacf, orders=(p,)))
    return ar_fit.residuals, f"AR({p})"


def fit_ar(series: Differenced, qpacf: LagEvidence) -> list[ArFit]:
    """An AR model of each proposed order, whose reflection coefficients are the QPACF."""
    partials = qpacf.correlogram.value[1:].clip(-START_LIMIT, START_LIMIT)
    reflections = partials * (np.arange(len(partials)) < np.array(qpacf.orders)[:, None])
    copies = np.tile(series.centred, (len(reflections), 1))
    residuals, _ = whiten(from_reflections(reflections), np.ones((len(copies), 1)), copies)
    return [ArFit(partials[:p], row) for p, row in zip(qpacf.orders, residuals, strict=True)]


def _select(fit_input: FitInput, differencing: Differencing, settings: SearchSettings) -> Routine[Selection]:
    """The candidates under one differencing, refined together and ranked by AICc."""
    series = yield from make_stationary(fit_input, differencing)
    if exact := exact_fit(series):
        return exact
    report_stage("QPACF")
    qpacf = yield from _propose_ar_orders(series, settings)
    ar_fits = fit_ar(series, qpacf)
    report_stage("residual QACF")
    qacf = yield from measure_residuals(series, ar_fits, settings)
    candidates, traces = yield from search(propose(series, ar_fits, qacf), settings)

    # Weak lags can take the winner's p beyond the proposed order that it grew from.
    ar_orders = list(qpacf.orders)
    anchor = int(np.searchsorted(ar_orders, len(candidates[0].model.ar), side="right")) - 1
    orders = ma_orders(series, qacf, anchor)
    reasons = {
        "ar": f"The QPACF proposed p in {ar_orders}.",
        "ma": f"The QACF of the AR({ar_orders[anchor]}) residuals proposed q in {orders}.",
        "choice": f"{candidates[0].model} has the lowest AICc of {len(candidates)} candidates.",
    }
    band = float(qacf.band[anchor].max(initial=0))
    residual_qacf = LagEvidence(with_lag_zero(qacf.regular[anchor]), band, tuple(orders))
    return Selection(tuple(candidates), {} if fit_input.order else reasons, qpacf, residual_qacf, traces)


def _propose_ar_orders(series: Differenced, settings: SearchSettings) -> Routine[LagEvidence]:
    """0, 1 and every lag that the QPACF flags."""
    order, length = series.fit_input.order, len(series.values)
    nlags = order[0] if order else min(settings.max_p, length // 4)
    qpacf = qpacf_from((yield from measure_qacf(series.centred, nlags)))
    flagged, threshold = flag_lags(qpacf.value[1:], length, settings.threshold)
    return LagEvidence(qpacf, threshold, (nlags,) if order else tuple(sorted({0, min(1, nlags), *flagged})))
