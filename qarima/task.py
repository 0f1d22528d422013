"""From a model's arguments and a series to one fit, checked and ready to run on any backend."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from qarima import arguments
from qarima.arima.transform import guerrero_power, log_jacobian, transformed
from qarima.arrays import Floats
from qarima.data.gaps import fill_gaps
from qarima.data.observations import Observations
from qarima.errors import SettingError
from qarima.execution import Backend
from qarima.pipeline.measured.method import MeasuredMethod
from qarima.pipeline.paper.method import PaperMethod
from qarima.pipeline.paper.settings import PaperSettings
from qarima.pipeline.records import Candidate, Problem, Selection
from qarima.pipeline.run import Method, run_pipeline
from qarima.pipeline.settings import SearchSettings
from qarima.validation import unknown, whole_number


@dataclass(frozen=True, eq=False)
class Task:
    """A problem, and the settings of the method that will solve it."""

    problem: Problem
    settings: SearchSettings | PaperSettings
    power: float | None
    """The Box–Cox λ that the problem's values have been through."""
    original: Floats
    """The values before that."""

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
            selection = run_pipeline(self.problem, method)
        if self.power is None:
            return selection
        return replace(selection, candidates=tuple(map(self._in_original_units, selection.candidates)))

    def _in_original_units(self, candidate: Candidate) -> Candidate:
        shift = log_jacobian(self.original[candidate.model.differencing.lost :], self.power)
        return replace(candidate, loglik=candidate.loglik + shift, aicc=candidate.aicc - 2 * shift)

    def _subject(self) -> object:
        """What makes two fits the same fit to a journal. Stored journals depend on this form."""
        problem = self.problem
        return {
            # Not the transformed values, whose last digits differ between machines.
            "data": [self.original if self.power is not None else problem.values, problem.regressors, self.power],
            "fixed": [problem.period, problem.order, problem.seasonal_order, problem.constant, problem.average],
            self.method: self.settings.model_dump(exclude_defaults=True, exclude={"trace_file"}),
        }


@dataclass(frozen=True)
class Recipe:
    """A model's arguments, checked as far as they can be without a series."""

    order: arguments.Orders | None
    seasonal_order: Any
    season_length: int | None
    constant: bool | None
    average: bool
    transformation: float | Literal["boxcox"] | None
    settings: SearchSettings | PaperSettings

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> "Recipe":
        """From `QARIMA.get_params`."""
        methods: dict[str, SearchSettings | PaperSettings] = {
            "measured": SearchSettings.coerce(given["search"]),
            "paper": PaperSettings.coerce(given["paper"]),
        }
        if not isinstance(given["method"], str) or given["method"] not in methods:
            raise SettingError(unknown("method", given["method"], methods))
        seasonal_order, season_length = given["seasonal_order"], given["season_length"]
        return cls(
            arguments.checked_order(given["order"]),
            (0, 0, 0) if seasonal_order is None and given["method"] == "paper" else seasonal_order,
            None if season_length is None else whole_number("season_length", season_length, 1, arguments.MAX_SEASON),
            arguments.checked_flag("constant", given["constant"], optional=True),
            bool(arguments.checked_flag("average", given["average"])),
            arguments.checked_transform(given["transformation"]),
            methods[given["method"]],
        )

    @property
    def trace_file(self) -> Path | None:
        """Where the loss traces go, if anywhere."""
        return self.settings.trace_file if isinstance(self.settings, PaperSettings) else None

    def task(self, data: Observations) -> Task:
        """The fit of one series."""
        seasonal_order, period = arguments.checked_season(self.seasonal_order, self.season_length, self.order, data)
        if self.transformation is not None:
            arguments.require_positive(data)
        arguments.warn_of_missing(data)
        original = fill_gaps(data.values, 1)
        power = guerrero_power(original, period) if self.transformation == "boxcox" else self.transformation
        values = fill_gaps(transformed(data.values, power), period)
        problem = Problem(
            values, data.regressors, period, self.order, seasonal_order, self.constant, self.average, data.gaps
        )
        return Task(problem, self.settings, power, original)
