"""From a model's arguments and a series to one fit, checked and ready to run on any backend."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from qarima.arima.transform import guerrero_power, log_jacobian, transformed
from qarima.base.arrays import Floats
from qarima.base.errors import SettingError
from qarima.base.settings import unknown, whole_number
from qarima.data.gaps import fill_gaps
from qarima.data.observations import Observations
from qarima.estimator import arguments
from qarima.execution import Backend
from qarima.pipeline.measured.method import MeasuredMethod
from qarima.pipeline.paper.method import PaperMethod
from qarima.pipeline.paper.settings import PaperSettings
from qarima.pipeline.records import Candidate, FitInput, Selection
from qarima.pipeline.run import Method, run_pipeline
from qarima.pipeline.settings import SearchSettings


@dataclass(frozen=True, eq=False)
class PreparedFit:
    """A problem, and the settings of the method that will solve it."""

    fit_input: FitInput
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
        with backend.fitting(len(self.fit_input.values), self._subject, approve) as checked:
            method: Method
            if isinstance(self.settings, PaperSettings):
                method = PaperMethod(checked, self.settings, backend.options.seed if backend.options else 0)
            else:
                method = MeasuredMethod(checked, self.settings)
            selection = run_pipeline(self.fit_input, method)
        if self.power is None:
            return selection
        return replace(selection, candidates=tuple(map(self._in_original_units, selection.candidates)))

    def _in_original_units(self, candidate: Candidate) -> Candidate:
        shift = log_jacobian(self.original[candidate.model.differencing.lost :], self.power)
        return replace(candidate, loglik=candidate.loglik + shift, aicc=candidate.aicc - 2 * shift)

    def _subject(self) -> object:
        """What makes two fits the same fit to a journal. Stored journals depend on this form."""
        fit_input = self.fit_input
        return {
            # Not the transformed values, whose last digits differ between machines.
            "data": [self.original if self.power is not None else fit_input.values, fit_input.regressors, self.power],
            "fixed": [
                fit_input.season_length,
                fit_input.order,
                fit_input.seasonal_order,
                fit_input.constant,
                fit_input.average,
            ],
            self.method: self.settings.model_dump(exclude_defaults=True, exclude={"trace_file"}),
        }


@dataclass(frozen=True)
class ModelSettings:
    """A model's arguments, checked as far as they can be without a series."""

    order: arguments.Orders | None
    seasonal_order: Any
    season_length: int | None
    constant: bool | None
    average: bool
    transformation: float | Literal["boxcox"] | None
    settings: SearchSettings | PaperSettings

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> "ModelSettings":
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

    def task(self, data: Observations) -> PreparedFit:
        """The fit of one series."""
        seasonal_order, season_length = arguments.checked_season(
            self.seasonal_order, self.season_length, self.order, data
        )
        if self.transformation is not None:
            arguments.require_positive(data)
        arguments.warn_of_missing(data)
        original = fill_gaps(data.values, 1)
        power = guerrero_power(original, season_length) if self.transformation == "boxcox" else self.transformation
        values = fill_gaps(transformed(data.values, power), season_length)
        fit_input = FitInput(
            values, data.regressors, season_length, self.order, seasonal_order, self.constant, self.average, data.gaps
        )
        return PreparedFit(fit_input, self.settings, power, original)
