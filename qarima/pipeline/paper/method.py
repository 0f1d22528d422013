"""The stages of `method="paper"`, in order. COBYLA calls its losses back, so they measure directly."""

from dataclasses import replace

import numpy as np

from qarima.arima.model import Differencing
from qarima.arima.polynomials import difference, invertible_equivalent
from qarima.base.arrays import Floats
from qarima.base.errors import SettingError
from qarima.base.progress import report_stage
from qarima.execution import Backend
from qarima.pipeline.averaging import weighted
from qarima.pipeline.least_squares import without_regression
from qarima.pipeline.paper.ar import extend_weak_lags, fit_ar_order, refine_progressively, weak_lag_starts
from qarima.pipeline.paper.differencing import assess_differencing, choose_d
from qarima.pipeline.paper.ma import choose_ma_order, train_ma
from qarima.pipeline.paper.scores import qacf_evidence, qpacf_evidence
from qarima.pipeline.paper.settings import PaperSettings
from qarima.pipeline.paper.training import Trainer, rounded
from qarima.pipeline.records import ArFit, Candidate, Differenced, DifferencingChoice, FitInput, LagEvidence, Selection
from qarima.pipeline.stationary import check_length, exact_fit, exact_pattern, in_own_units, make_stationary, scored


def check_paper(fit_input: FitInput, settings: PaperSettings) -> None:
    """Refuse what the method cannot do, before anything is measured."""
    check_length(fit_input)
    seasonal_p, _, seasonal_q = fit_input.seasonal_order or (0, 0, 0)
    if seasonal_p or seasonal_q:
        raise SettingError('The paper\'s method has no seasonal P or Q. Set them to 0, or use method="measured".')
    if fit_input.order and settings.weak_lags.count:
        raise SettingError("Weak lags change p, so they need a search. Drop order or paper.weak_lags.count.")


def fit_paper(fit_input: FitInput, settings: PaperSettings, backend: Backend, seed: int) -> Selection:
    """The paper's algorithms, with the choices and departures that docs/paper.md lists. `seed` is the backend's."""
    trainer = Trainer(backend, settings, seed if settings.seed is None else settings.seed)
    if trainer.carrier.circuit and settings.readout == "circuit" and settings.depth > 1:
        raise SettingError(
            "paper.depth is that of the untrained ladder. Drop it, or the options ansatz and vqc_rounds."
        )
    report_stage("differencing")
    choice = exact_pattern(fit_input, settings.differencing.max_d)
    if choice is None:
        choice = _choose_differencing(trainer, fit_input)
        if fit_input.constant is None:  # The paper has a mean, but never a drift.
            fit_input = replace(fit_input, constant=choice.differencing.total == 0)
    series = backend.measure(make_stationary(fit_input, choice.differencing))
    selection = weighted(fit_input, choice, exact_fit(series) or _select(trainer, series))
    return replace(selection, differencing_levels=choice.levels)


def _choose_differencing(trainer: Trainer, fit_input: FitInput) -> DifferencingChoice:
    """Fit (α, γ) at each level, and choose one."""
    seasonal_d = fit_input.seasonal_order[1] if fit_input.seasonal_order else 0
    if fit_input.order:
        given = Differencing(fit_input.order[1], seasonal_d, fit_input.season_length)
        return DifferencingChoice(given, "The order was given.")
    values = trainer.backend.measure(without_regression(fit_input.values, fit_input.regressors))
    levels = assess_differencing(trainer, difference(values, 0, seasonal_d, fit_input.season_length))
    d, reason = choose_d(levels, trainer.settings.differencing)
    if trainer.settings.differencing.projection == "swap":
        reason += " The swap score lies in [0, 1] and cannot follow a fall or a larger value, so check d."
    return DifferencingChoice(Differencing(d, seasonal_d, fit_input.season_length), reason, levels=levels)


def _select(trainer: Trainer, series: Differenced) -> Selection:
    """The final table: each AR model with its own q. The lowest AR loss forecasts."""
    report_stage("QPACF")
    qpacf = _propose_ar_orders(trainer, series)
    ar_fits = _fit_ar(trainer, series, qpacf.orders)
    rows = [_with_ma_terms(trainer, series, fit) for fit in sorted(ar_fits, key=lambda fit: fit.loss)]
    best, residual_qacf = rows[0]
    p, _, q = best.model.order
    reasons = {
        "ar": f"Of p in {sorted({len(fit.parameters) for fit in ar_fits})}, {p} has the lowest AR loss.",
        "ma": f"Of q in {list(residual_qacf.orders)}, {q} has the lowest MA loss on its residuals.",
    }
    candidates = tuple(candidate for candidate, _ in rows)
    reasons = ({} if series.fit_input.order else reasons) | trainer.remarks
    return Selection(candidates, reasons, qpacf, residual_qacf, tuple(trainer.traces))


def _propose_ar_orders(trainer: Trainer, series: Differenced) -> LagEvidence:
    """Mean scores over scalar pairs, against the threshold and its fallback band."""
    settings, order = trainer.settings.qpacf, series.fit_input.order
    nlags = min(settings.max_lag, _highest_order(len(series.values)))
    evidence = qpacf_evidence(trainer.backend, rounded(series.centred), nlags, settings)
    return replace(evidence, orders=(order[0],)) if order else evidence


def _fit_ar(trainer: Trainer, series: Differenced, orders: tuple[int, ...]) -> list[ArFit]:
    """Train each order, then extend the best with weak lags."""
    values, weak = rounded(series.centred), trainer.settings.weak_lags
    weak_count = max(0, min(weak.count, len(values) // 2 - max(orders) - 1))
    skip = max(orders) + weak_count if trainer.settings.common_sample else 0
    fits = [fit_ar_order(trainer, values, p, skip) for p in orders]
    anchor = min(fits, key=lambda fit: fit.loss)
    starts = weak_lag_starts(fits, anchor, weak_count)
    if weak.progressive:
        return fits + refine_progressively(trainer, values, anchor, starts, skip)
    return [*fits, extend_weak_lags(trainer, values, anchor, starts, skip)] if len(starts) else fits


def _with_ma_terms(trainer: Trainer, series: Differenced, ar_fit: ArFit) -> tuple[Candidate, LagEvidence]:
    """One row of the final table, and the QACF that proposed its q."""
    fit_input, settings = series.fit_input, trainer.settings.qacf
    highest = _highest_order(len(ar_fit.residuals))
    evidence = qacf_evidence(trainer.backend, ar_fit.residuals, min(settings.max_lag, highest), settings)
    orders = [fit_input.order[2]] if fit_input.order else sorted({min(q, highest) for q in evidence.orders})
    ma_fit = train_ma(trainer, ar_fit, choose_ma_order(trainer, ar_fit, orders))

    arma = [ar_fit.parameters, invertible_equivalent(ma_fit.coefficients), np.zeros(0), np.zeros(0)]
    details: dict[str, float | Floats] = {
        "weak_lags": ar_fit.weak_lags,
        "sigma_ar": float(ar_fit.residuals.std()) * series.scale,
        "sigma_ma": ma_fit.sigma * series.scale,
        "loss_ar": ar_fit.loss,
        "loss": ma_fit.loss,
        "ma_trained": ma_fit.coefficients,
    }
    candidate = scored(in_own_units(series, arma, series.start, bool(fit_input.constant)), fit_input)
    return replace(candidate, details=details), replace(evidence, orders=tuple(orders))


def _highest_order(length: int) -> int:
    """A regression needs a few rows for each coefficient."""
    return max(1, length // 4)
