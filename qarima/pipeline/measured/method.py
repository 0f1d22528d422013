"""The stages of `method="measured"`, in order."""

from collections.abc import Sequence

import numpy as np

from qarima.arima.likelihood import whiten
from qarima.arima.polynomials import from_reflections
from qarima.base.errors import SettingError
from qarima.base.progress import report_stage
from qarima.execution.backend import CheckedBackend
from qarima.pipeline.correlograms import flag_lags, measure_qacf, qpacf_from, with_lag_zero
from qarima.pipeline.measured.differencing import choose_differencing
from qarima.pipeline.measured.proposals import ma_orders, measure_residuals, propose
from qarima.pipeline.measured.search import search
from qarima.pipeline.records import ArFit, Differenced, DifferencingChoice, FitInput, LagEvidence, Selection
from qarima.pipeline.run import Method
from qarima.pipeline.settings import SearchSettings

# Noisy partial autocorrelations can reach ±1, which is no place to start from.
START_LIMIT = 0.98


class MeasuredMethod(Method):
    """Every inner product that decides an order or moves a coefficient is a measured overlap."""

    def __init__(self, backend: CheckedBackend, settings: SearchSettings) -> None:
        super().__init__(backend)
        self.settings = settings

    def check(self, fit_input: FitInput) -> None:
        """Weak lags would change a given order."""
        if fit_input.order and self.settings.weak_lags:
            raise SettingError("Weak lags change p, so they need a search. Drop order or search.weak_lags.")

    def choose_differencing(self, fit_input: FitInput) -> DifferencingChoice:
        """Seasonal strength, then KPSS."""
        return choose_differencing(fit_input, self.backend, self.settings.max_d)

    def propose_ar_orders(self, series: Differenced) -> LagEvidence:
        """0, 1 and every lag that the QPACF flags."""
        order, length = series.fit_input.order, len(series.values)
        nlags = order[0] if order else min(self.settings.max_p, length // 4)
        qpacf = qpacf_from(measure_qacf(self.backend, series.centred, nlags))
        flagged, threshold = flag_lags(qpacf.value[1:], length, self.settings.threshold)
        return LagEvidence(qpacf, threshold, (nlags,) if order else tuple(sorted({0, min(1, nlags), *flagged})))

    def fit_ar(self, series: Differenced, evidence: LagEvidence) -> list[ArFit]:
        """The QPACF is already the list of reflection coefficients for every order."""
        partials = evidence.correlogram.value[1:].clip(-START_LIMIT, START_LIMIT)
        reflections = partials * (np.arange(len(partials)) < np.array(evidence.orders)[:, None])
        copies = np.tile(series.centred, (len(reflections), 1))
        residuals, _ = whiten(from_reflections(reflections), np.ones((len(copies), 1)), copies)
        return [ArFit(partials[:p], row) for p, row in zip(evidence.orders, residuals, strict=True)]

    def fit_ma(self, series: Differenced, ar_fits: Sequence[ArFit]) -> Selection:
        """Refine all candidates together, and take the lowest AICc."""
        report_stage("residual QACF")
        qacf = measure_residuals(self.backend, series, ar_fits, self.settings)
        candidates, traces = search(propose(series, ar_fits, qacf), self.backend, self.settings)

        ar_orders = [len(fit.parameters) for fit in ar_fits]
        anchor = int(np.searchsorted(ar_orders, len(candidates[0].model.ar), side="right")) - 1
        orders = ma_orders(series, qacf, anchor)
        band = float(qacf.band[anchor].max(initial=0))
        reasons = {
            "ar": f"The QPACF proposed p in {ar_orders}.",
            "ma": f"The QACF of the AR({ar_orders[anchor]}) residuals proposed q in {orders}.",
            "choice": f"{candidates[0].model} has the lowest AICc of {len(candidates)} candidates.",
        }
        evidence = LagEvidence(with_lag_zero(qacf.regular[anchor]), band, tuple(orders))
        return Selection(
            tuple(candidates), {} if series.fit_input.order else reasons, residual_qacf=evidence, traces=traces
        )
