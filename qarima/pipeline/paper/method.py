"""The stages of `method="paper"`, in order."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qarima.arima.model import Differencing
from qarima.arima.polynomials import difference, invertible_equivalent
from qarima.base.arrays import Floats
from qarima.base.errors import SettingError
from qarima.execution.backend import CheckedBackend
from qarima.pipeline.least_squares import without_regression
from qarima.pipeline.paper.ar import extend_weak_lags, fit_ar_order, refine_progressively, weak_lag_starts
from qarima.pipeline.paper.differencing import assess_differencing
from qarima.pipeline.paper.ma import choose_ma_order, train_ma
from qarima.pipeline.paper.scores import qacf_evidence, qpacf_evidence
from qarima.pipeline.paper.settings import PaperSettings
from qarima.pipeline.paper.training import Trainer, rounded
from qarima.pipeline.records import (
    ArFit,
    Candidate,
    Differenced,
    DifferencingChoice,
    FitInput,
    LagEvidence,
    Selection,
)
from qarima.pipeline.run import Method
from qarima.pipeline.stationary import in_own_units, scored


class PaperMethod(Method):
    """The paper's algorithms to the letter, with its gaps filled as docs/paper.md lists."""

    tries_drift = False

    def __init__(self, backend: CheckedBackend, settings: PaperSettings, seed: int) -> None:
        super().__init__(backend)
        self.settings = settings
        self.trainer = Trainer(backend, settings, seed if settings.seed is None else settings.seed)

    def check(self, fit_input: FitInput) -> None:
        """The paper has no seasonal coefficients."""
        seasonal_p, _, seasonal_q = fit_input.seasonal_order or (0, 0, 0)
        if seasonal_p or seasonal_q:
            raise SettingError('The paper\'s method has no seasonal P or Q. Set them to 0, or use method="measured".')
        if fit_input.order and self.settings.weak_lags.count:
            raise SettingError("Weak lags change p, so they need a search. Drop order or paper.weak_lags.count.")

    def choose_differencing(self, fit_input: FitInput) -> DifferencingChoice:
        """Fit (α, γ) at each level, and take the level with the smallest |γ|."""
        seasonal_d = fit_input.seasonal_order[1] if fit_input.seasonal_order else 0
        if fit_input.order:
            d, reason = fit_input.order[1], "The order was given."
        else:
            values = without_regression(self.backend, fit_input.values, fit_input.regressors)
            d, gammas = assess_differencing(self.trainer, difference(values, 0, seasonal_d, fit_input.season_length))
            reason = f"From level 0, γ is {[round(gamma, 3) for gamma in gammas]}, so d = {d}."
        return DifferencingChoice(Differencing(d, seasonal_d, fit_input.season_length), reason)

    def propose_ar_orders(self, series: Differenced) -> LagEvidence:
        """Mean scores over scalar pairs, against the threshold and its fallback band."""
        nlags = min(self.settings.qpacf.max_lag, _highest_order(len(series.values)))
        evidence = qpacf_evidence(self.backend, rounded(series.centred), nlags, self.settings.qpacf)
        return replace(evidence, orders=(series.fit_input.order[0],)) if series.fit_input.order else evidence

    def fit_ar(self, series: Differenced, evidence: LagEvidence) -> list[ArFit]:
        """Train each order, then extend the best with weak lags."""
        values, weak = rounded(series.centred), self.settings.weak_lags
        count = max(0, min(weak.count, len(values) // 2 - max(evidence.orders) - 1))
        skip = max(evidence.orders) + count if self.settings.common_sample else 0
        fits = [fit_ar_order(self.trainer, values, p, skip) for p in evidence.orders]
        anchor = min(fits, key=lambda fit: fit.loss)
        starts = weak_lag_starts(fits, anchor, count)
        if weak.progressive:
            return fits + refine_progressively(self.trainer, values, anchor, starts, skip)
        return [*fits, extend_weak_lags(self.trainer, values, anchor, starts, skip)] if len(starts) else fits

    def fit_ma(self, series: Differenced, ar_fits: Sequence[ArFit]) -> Selection:
        """The final table: each AR model with its own q. The lowest AR loss forecasts."""
        rows = [self._row(series, fit) for fit in sorted(ar_fits, key=lambda fit: fit.loss)]
        best, evidence = rows[0]
        p, _, q = best.model.order
        reasons = {
            "ar": f"Of p in {sorted({len(fit.parameters) for fit in ar_fits})}, {p} has the lowest AR loss.",
            "ma": f"Of q in {list(evidence.orders)}, {q} has the lowest MA loss on its residuals.",
        }
        return Selection(
            tuple(candidate for candidate, _ in rows),
            {} if series.fit_input.order else reasons,
            residual_qacf=evidence,
            traces=tuple(self.trainer.traces),
        )

    def _row(self, series: Differenced, ar_fit: ArFit) -> tuple[Candidate, LagEvidence]:
        fit_input, highest = series.fit_input, _highest_order(len(ar_fit.residuals))
        nlags = min(self.settings.qacf.max_lag, highest)
        evidence = qacf_evidence(self.backend, ar_fit.residuals, nlags, self.settings.qacf)
        orders = [fit_input.order[2]] if fit_input.order else sorted({min(q, highest) for q in evidence.orders})
        ma_fit = train_ma(self.trainer, ar_fit, choose_ma_order(self.trainer, ar_fit, orders))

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
