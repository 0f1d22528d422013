"""The one pipeline: series → differenced series → correlograms → candidates."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

from qarima.execution.backend import Meter
from qarima.execution.progress import report_stage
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
    choice = exact_pattern(problem)
    if choice is None:
        choice = method.choose_differencing(problem)
        if problem.constant is None and not method.tries_drift:
            problem = replace(problem, constant=choice.differencing.total == 0)
    series = make_stationary(problem, choice.differencing, method.meter)
    selection = exact_fit(series)
    if selection is None:
        report_stage("QPACF")
        screen = method.screen_ar(series)
        selection = replace(method.fit_ma(series, method.fit_ar(series, screen)), qpacf=screen)
    return replace(selection, reasons={"differencing": choice.reason, **selection.reasons})
