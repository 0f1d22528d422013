"""One fit, checked and ready to run on any backend."""

from collections.abc import Callable
from dataclasses import dataclass

from qarima.execution import Backend
from qarima.pipeline.measured.method import MeasuredMethod
from qarima.pipeline.paper.method import PaperMethod
from qarima.pipeline.paper.settings import PaperSettings
from qarima.pipeline.records import Problem, Selection
from qarima.pipeline.run import Method, run_pipeline
from qarima.pipeline.settings import SearchSettings


@dataclass(frozen=True, eq=False)
class Task:
    """A problem, and the settings of the method that will solve it."""

    problem: Problem
    settings: SearchSettings | PaperSettings

    @property
    def method(self) -> str:
        """The method's name."""
        return "paper" if isinstance(self.settings, PaperSettings) else "measured"

    def run(self, backend: Backend, approve: Callable[[float], None] | None = None) -> Selection:
        """Measure and fit."""
        with backend.fitting(len(self.problem.values), self._subject, approve) as meter:
            method: Method
            if isinstance(self.settings, PaperSettings):
                method = PaperMethod(meter, self.settings, backend.options.seed if backend.options else 0)
            else:
                method = MeasuredMethod(meter, self.settings)
            return run_pipeline(self.problem, method)

    def _subject(self) -> object:
        """What makes two fits the same fit to a journal. Stored journals depend on this form."""
        problem = self.problem
        return {
            "data": [problem.values, problem.regressors],
            "fixed": [problem.period, problem.order, problem.seasonal_order, problem.constant],
            self.method: self.settings.model_dump(exclude_defaults=True, exclude={"trace_file"}),
        }
