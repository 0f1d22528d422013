"""The one pipeline: series → differenced series → correlograms → candidates."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

from qarima.arima.model import Differencing
from qarima.base.progress import report_stage
from qarima.execution.backend import CheckedBackend
from qarima.pipeline.averaging import with_akaike_weights
from qarima.pipeline.records import ArFit, Differenced, DifferencingChoice, FitInput, LagEvidence, Selection
from qarima.pipeline.stationary import check_length, exact_fit, exact_pattern, make_stationary


class Method(ABC):
    """A way to carry out each stage."""

    tries_drift = True
    """Whether a search compares candidates with and without drift."""

    def __init__(self, backend: CheckedBackend) -> None:
        self.backend = backend

    @abstractmethod
    def check(self, fit_input: FitInput) -> None:
        """Refuse what this method cannot do, before anything is measured."""

    @abstractmethod
    def choose_differencing(self, fit_input: FitInput) -> DifferencingChoice:
        """Choose whichever of d and D the problem leaves open."""

    @abstractmethod
    def propose_ar_orders(self, series: Differenced) -> LagEvidence:
        """Measure the QPACF and propose AR orders."""

    @abstractmethod
    def fit_ar(self, series: Differenced, evidence: LagEvidence) -> Sequence[ArFit]:
        """Coefficients and residuals for each AR order."""

    @abstractmethod
    def fit_ma(self, series: Differenced, ar_fits: Sequence[ArFit]) -> Selection:
        """Propose MA orders from the residuals' QACF, fit the candidates and choose among them."""


def run_pipeline(fit_input: FitInput, method: Method) -> Selection:
    """Fit the problem, measuring through the method's backend."""
    check_length(fit_input)
    method.check(fit_input)
    report_stage("differencing")
    pattern = exact_pattern(fit_input)
    choice = pattern or method.choose_differencing(fit_input)
    if fit_input.constant is None and not (pattern or method.tries_drift):
        fit_input = replace(fit_input, constant=choice.differencing.total == 0)

    selection = _select(fit_input, choice.differencing, method)
    first, *others = selection.candidates
    candidates = [replace(first, weight=1.0), *others]
    # An exact fit has no screen, and no other model could add to it.
    if fit_input.average and selection.qpacf:
        total = 1 + sum(weight for _, weight in choice.alternatives)
        candidates = with_akaike_weights(selection.candidates, 1 / total)
        for differencing, weight in choice.alternatives:
            # The user's constant was asked of the chosen differencing, and would mean something else here.
            other = replace(fit_input, constant=None) if fit_input.constant else fit_input
            candidates += with_akaike_weights(_select(other, differencing, method).candidates, weight / total)
    return replace(
        selection, candidates=tuple(candidates), reasons={"differencing": choice.reason, **selection.reasons}
    )


def _select(fit_input: FitInput, differencing: Differencing, method: Method) -> Selection:
    series = make_stationary(fit_input, differencing, method.backend)
    if exact := exact_fit(series):
        return exact
    report_stage("QPACF")
    evidence = method.propose_ar_orders(series)
    return replace(method.fit_ma(series, method.fit_ar(series, evidence)), qpacf=evidence)
