"""The one pipeline: series → differenced series → correlograms → candidates."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

from qarima.arima.model import Differencing
from qarima.execution.backend import Meter
from qarima.execution.progress import report_stage
from qarima.pipeline.averaging import with_akaike_weights
from qarima.pipeline.records import ArFit, Differenced, DifferencingChoice, Problem, Screen, Selection
from qarima.pipeline.stationary import check_length, exact_fit, exact_pattern, make_stationary


class Method(ABC):
    """A way to carry out each stage."""

    tries_drift = True
    """Whether a search compares candidates with and without drift."""

    def __init__(self, meter: Meter) -> None:
        self.meter = meter

    @abstractmethod
    def check(self, problem: Problem) -> None:
        """Refuse what this method cannot do, before anything is measured."""

    @abstractmethod
    def choose_differencing(self, problem: Problem) -> DifferencingChoice:
        """Choose whichever of d and D the problem leaves open."""

    @abstractmethod
    def screen_ar(self, series: Differenced) -> Screen:
        """Measure the QPACF and propose AR orders."""

    @abstractmethod
    def fit_ar(self, series: Differenced, screen: Screen) -> Sequence[ArFit]:
        """Coefficients and residuals for each AR order."""

    @abstractmethod
    def fit_ma(self, series: Differenced, ar_fits: Sequence[ArFit]) -> Selection:
        """Propose MA orders from the residuals' QACF, fit the candidates and choose among them."""


def run_pipeline(problem: Problem, method: Method) -> Selection:
    """Fit the problem, measuring through the method's backend."""
    check_length(problem)
    method.check(problem)
    report_stage("differencing")
    pattern = exact_pattern(problem)
    choice = pattern or method.choose_differencing(problem)
    if problem.constant is None and not (pattern or method.tries_drift):
        problem = replace(problem, constant=choice.differencing.total == 0)

    selection = _select(problem, choice.differencing, method)
    first, *others = selection.candidates
    candidates = [replace(first, weight=1.0), *others]
    # An exact fit has no screen, and no other model could add to it.
    if problem.average and selection.qpacf:
        total = 1 + sum(weight for _, weight in choice.alternatives)
        candidates = with_akaike_weights(selection.candidates, 1 / total)
        for differencing, weight in choice.alternatives:
            # The user's constant was asked of the chosen differencing, and would mean something else here.
            other = replace(problem, constant=None) if problem.constant else problem
            candidates += with_akaike_weights(_select(other, differencing, method).candidates, weight / total)
    return replace(
        selection, candidates=tuple(candidates), reasons={"differencing": choice.reason, **selection.reasons}
    )


def _select(problem: Problem, differencing: Differencing, method: Method) -> Selection:
    series = make_stationary(problem, differencing, method.meter)
    if exact := exact_fit(series):
        return exact
    report_stage("QPACF")
    screen = method.screen_ar(series)
    return replace(method.fit_ma(series, method.fit_ar(series, screen)), qpacf=screen)
