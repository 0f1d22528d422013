"""The stages of `method="paper"`, in order."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qarima.arima.model import Differencing
from qarima.arima.polynomials import difference, invertible_equivalent
from qarima.arrays import Floats
from qarima.errors import SettingError
from qarima.execution.backend import Meter
from qarima.pipeline.least_squares import without_regression
from qarima.pipeline.paper.ar import extend_weak_lags, fit_ar_order, refine_progressively, weak_lag_starts
from qarima.pipeline.paper.differencing import assess_differencing
from qarima.pipeline.paper.ma import choose_ma_order, train_ma
from qarima.pipeline.paper.scores import qacf_screen, qpacf_screen
from qarima.pipeline.paper.settings import PaperSettings
from qarima.pipeline.paper.training import Trainer, rounded
from qarima.pipeline.records import (
    ArFit,
    Candidate,
    Differenced,
    DifferencingChoice,
    Problem,
    Screen,
    Selection,
)
from qarima.pipeline.run import Method
from qarima.pipeline.stationary import in_own_units, scored


class PaperMethod(Method):
    """The paper's algorithms to the letter, with its gaps filled as docs/paper.md lists."""

    tries_drift = False

    def __init__(self, meter: Meter, settings: PaperSettings, seed: int) -> None:
        super().__init__(meter)
        self.settings = settings
        self.trainer = Trainer(meter, settings, seed if settings.seed is None else settings.seed)

    def check(self, problem: Problem) -> None:
        """The paper has no seasonal coefficients."""
        seasonal_p, _, seasonal_q = problem.seasonal_order or (0, 0, 0)
        if seasonal_p or seasonal_q:
            raise SettingError('The paper\'s method has no seasonal P or Q. Set them to 0, or use method="measured".')
        if problem.order and self.settings.weak_lags.count:
            raise SettingError("Weak lags change p, so they need a search. Drop order or paper.weak_lags.count.")

    def choose_differencing(self, problem: Problem) -> DifferencingChoice:
        """Fit (α, γ) at each level, and take the level with the smallest |γ|."""
        seasonal_d = problem.seasonal_order[1] if problem.seasonal_order else 0
        if problem.order:
            d, reason = problem.order[1], "The order was given."
        else:
            values = without_regression(self.meter, problem.values, problem.regressors)
            d, gammas = assess_differencing(self.trainer, difference(values, 0, seasonal_d, problem.period))
            reason = f"From level 0, γ is {[round(gamma, 3) for gamma in gammas]}, so d = {d}."
        return DifferencingChoice(Differencing(d, seasonal_d, problem.period), reason)

    def screen_ar(self, series: Differenced) -> Screen:
        """Mean scores over scalar pairs, against the threshold and its fallback band."""
        nlags = min(self.settings.qpacf.max_lag, _highest_order(len(series.values)))
        screen = qpacf_screen(self.meter, rounded(series.centred), nlags, self.settings.qpacf)
        return replace(screen, orders=(series.problem.order[0],)) if series.problem.order else screen

    def fit_ar(self, series: Differenced, screen: Screen) -> list[ArFit]:
        """Train each order, then extend the best with weak lags."""
        values, weak = rounded(series.centred), self.settings.weak_lags
        count = max(0, min(weak.count, len(values) // 2 - max(screen.orders) - 1))
        skip = max(screen.orders) + count if self.settings.common_sample else 0
        fits = [fit_ar_order(self.trainer, values, p, skip) for p in screen.orders]
        anchor = min(fits, key=lambda fit: fit.loss)
        starts = weak_lag_starts(fits, anchor, count)
        if weak.progressive:
            return fits + refine_progressively(self.trainer, values, anchor, starts, skip)
        return [*fits, extend_weak_lags(self.trainer, values, anchor, starts, skip)] if len(starts) else fits

    def fit_ma(self, series: Differenced, ar_fits: Sequence[ArFit]) -> Selection:
        """The final table: each AR model with its own q. The lowest AR loss forecasts."""
        rows = [self._row(series, fit) for fit in sorted(ar_fits, key=lambda fit: fit.loss)]
        best, screen = rows[0]
        p, _, q = best.model.order
        reasons = {
            "ar": f"Of p in {sorted({len(fit.parameters) for fit in ar_fits})}, {p} has the lowest AR loss.",
            "ma": f"Of q in {list(screen.orders)}, {q} has the lowest MA loss on its residuals.",
        }
        return Selection(
            tuple(candidate for candidate, _ in rows),
            {} if series.problem.order else reasons,
            residual_qacf=screen,
            traces=tuple(self.trainer.traces),
        )

    def _row(self, series: Differenced, ar_fit: ArFit) -> tuple[Candidate, Screen]:
        problem, highest = series.problem, _highest_order(len(ar_fit.residuals))
        nlags = min(self.settings.qacf.max_lag, highest)
        screen = qacf_screen(self.meter, ar_fit.residuals, nlags, self.settings.qacf)
        orders = [problem.order[2]] if problem.order else sorted({min(q, highest) for q in screen.orders})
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
        candidate = scored(in_own_units(series, arma, series.start, bool(problem.constant)), problem)
        return replace(candidate, details=details), replace(screen, orders=tuple(orders))


def _highest_order(length: int) -> int:
    """A regression needs a few rows for each coefficient."""
    return max(1, length // 4)
