"""From a model's arguments and a series to one fit, checked and ready to run on any backend."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from qarima.arima.model import Differencing
from qarima.arima.transformation import log_jacobian, steadiest_transformation, transformed
from qarima.base.arrays import Floats
from qarima.base.errors import SettingError, warn
from qarima.base.settings import unknown, whole_number
from qarima.data.gaps import fill_gaps
from qarima.data.observations import Observations
from qarima.estimator import arguments as checks
from qarima.execution.backend import CheckedBackend
from qarima.execution.journal.first_release import changed_settings
from qarima.execution.journal.identity import Subject, digest
from qarima.execution.requests import Asking
from qarima.pipeline.measured.method import check_measured, fit_measured
from qarima.pipeline.measured.revision_1.method import fit_by_revision_1
from qarima.pipeline.paper.method import check_paper, fit_paper
from qarima.pipeline.paper.settings import PaperSettings
from qarima.pipeline.records import Candidate, FitInput, Selection, Trace
from qarima.pipeline.settings import SearchSettings

MethodSettings = SearchSettings | PaperSettings
# The argument that holds each method's settings.
_SETTINGS_ARGUMENTS = {"measured": "search", "paper": "paper"}


@dataclass(frozen=True)
class ModelSettings:
    """A model's arguments, checked as far as they can be without a series."""

    order: checks.Orders | None
    seasonal_order: Any
    season_length: int | None
    constant: bool | None
    average: bool
    transformation: float | Literal["boxcox"] | None
    method: str
    method_settings: MethodSettings
    trace_file: Path | None
    """Where the loss traces go. It is kept out of `method_settings`, since it does not change the fit."""
    arguments: Mapping[str, Any]
    """As they were given, which the fitted state keeps so that the fit can be repeated."""

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> "ModelSettings":
        """From `QARIMA.get_params`."""
        search, paper = SearchSettings.coerce(given["search"]), PaperSettings.coerce(given["paper"])
        method, seasonal_order, season_length = given["method"], given["seasonal_order"], given["season_length"]
        if not isinstance(method, str) or method not in _SETTINGS_ARGUMENTS:
            raise SettingError(unknown("method", method, _SETTINGS_ARGUMENTS))
        by_paper = method == "paper"
        _warn_of_unused("measured" if by_paper else "paper", search if by_paper else paper, method)
        if season_length is not None:
            season_length = whole_number("season_length", season_length, 1, checks.MAX_SEASON)
        return cls(
            order=checks.checked_order(given["order"]),
            seasonal_order=(0, 0, 0) if by_paper and seasonal_order is None else seasonal_order,
            season_length=season_length,
            constant=checks.checked_flag("constant", given["constant"], optional=True),
            average=bool(checks.checked_flag("average", given["average"])),
            transformation=checks.checked_transform(given["transformation"]),
            method=method,
            method_settings=_without_trace_file(paper) if by_paper else search,
            trace_file=paper.trace_file if by_paper else None,
            arguments=given,
        )

    @property
    def settings_argument(self) -> str:
        """The argument of `QARIMA` that `method_settings` came from."""
        return _SETTINGS_ARGUMENTS[self.method]

    def prepare(self, data: Observations) -> "PreparedFit":
        """The fit of one series. Whatever can be refused without measuring is refused here."""
        seasonal_order, season_length = checks.checked_season(self.seasonal_order, self.season_length, self.order, data)
        if self.transformation is not None:
            checks.require_positive(data)
        checks.warn_of_missing(data)
        transformation = self.transformation
        if transformation == "boxcox":
            transformation = steadiest_transformation(fill_gaps(data.values, 1), season_length)
        values = fill_gaps(transformed(data.values, transformation), season_length)
        fit_input = FitInput(
            values, data.regressors, season_length, self.order, seasonal_order, self.constant, self.average, data.gaps
        )
        if isinstance(self.method_settings, PaperSettings):
            check_paper(fit_input, self.method_settings)
        else:
            check_measured(fit_input, self.method_settings)
        return PreparedFit(self, data, fit_input, transformation)


@dataclass(frozen=True, eq=False)
class PreparedFit:
    """A series as the pipeline takes it, and the settings that it will be fitted with."""

    settings: ModelSettings
    data: Observations
    fit_input: FitInput
    transformation: float | None
    """The Box–Cox λ that the values of `fit_input` have been through."""
    replicate: int = 0
    """Tells the journal that this is a deliberate repetition of a fit, to be measured again."""

    @property
    def length(self) -> int:
        """The steps in the series."""
        return len(self.fit_input.values)

    def with_method_settings(self, values: Mapping[str, Any]) -> "PreparedFit":
        """The same fit under other settings of its method."""
        method_settings = type(self.settings.method_settings)(**values)
        return replace(self, settings=replace(self.settings, method_settings=method_settings))

    def run(self, backend: CheckedBackend) -> Selection:
        """Measure and fit."""
        settings = self.settings.method_settings
        if isinstance(settings, PaperSettings):
            return self._in_original_units(fit_paper(self.fit_input, settings, backend, backend.seed))
        return backend.run(self.search(backend))

    def search(self, backend: CheckedBackend) -> Asking[Selection]:
        """The fit by the measured method, as a search that has yet to be run on the backend."""
        settings = self.settings.method_settings
        assert isinstance(settings, SearchSettings)
        if settings.polish is None:
            settings = settings.model_copy(update={"polish": backend.cheap})
        method = fit_by_revision_1 if backend.context.entry.revision == 1 else fit_measured
        return self._in_original_units((yield from method(self.fit_input, settings)))

    def subject(self) -> Subject:
        """What makes two fits the same fit to a journal. Stored journals depend on this form."""
        fit_input, settings = self.fit_input, self.settings
        fixed = [
            fit_input.season_length,
            fit_input.order,
            fit_input.seasonal_order,
            fit_input.constant,
            fit_input.average,
        ]
        values = _portable_values(self.data)
        data = [values, fit_input.regressors, settings.transformation, fixed, settings.method, self.replicate]

        filled = fill_gaps(self.data.values, fit_input.season_length if self.transformation is None else 1)
        in_first_release: dict[str, object] = {
            "data": [filled, fit_input.regressors, self.transformation],
            "fixed": fixed,
            settings.method: changed_settings(settings.method_settings),
        }
        if self.replicate:  # 0.1.0 had none.
            in_first_release["replicate"] = self.replicate
        return Subject(data, settings.method_settings, in_first_release, self._for_rebuilding())

    def _for_rebuilding(self) -> dict[str, Any]:
        """`qarima journal verify` passes `arguments` to `QARIMA`, so it needs every one that changes a fit."""
        fit_input = self.fit_input
        return {
            "data": data_digest(self.data),
            "length": self.length,
            "regressors": fit_input.regressors.shape[1],
            "arguments": {
                "order": fit_input.order,
                "seasonal_order": fit_input.seasonal_order,
                "season_length": fit_input.season_length,
                "constant": fit_input.constant,
                "average": fit_input.average,
                "transformation": self.settings.transformation,
                "method": self.settings.method,
            },
        }

    def _in_original_units(self, selection: Selection) -> Selection:
        """Likelihoods and AICc of the series itself, where the pipeline's are of the transformed one."""
        if self.transformation is None:
            return selection
        original = fill_gaps(self.data.values, 1)

        def loglik_shift(differencing: Differencing) -> float:
            return log_jacobian(original[differencing.lost :], self.transformation)

        def shifted_candidate(candidate: Candidate) -> Candidate:
            shift = loglik_shift(candidate.model.differencing)
            return replace(candidate, loglik=candidate.loglik + shift, aicc=candidate.aicc - 2 * shift)

        def shifted_trace(trace: Trace) -> Trace:
            shift = loglik_shift(trace.differencing) if trace.differencing else 0.0
            return replace(trace, losses=tuple(loss - 2 * shift for loss in trace.losses))

        return replace(
            selection,
            candidates=tuple(map(shifted_candidate, selection.candidates)),
            traces=tuple(map(shifted_trace, selection.traces)),
        )


def data_digest(data: Observations) -> str:
    """What a journal knows a series and its regressors by, in place of their values."""
    return digest(_portable_values(data), data.regressors)


def _portable_values(data: Observations) -> Floats:
    """The values as given: the last digits of transformed ones, and the bits of a NaN, differ between machines."""
    return np.where(np.isnan(data.values), np.inf, data.values)


def _warn_of_unused(owner: str, settings: MethodSettings, method: str) -> None:
    """Settings at their defaults ask for nothing, so they pass in silence."""
    if not settings.model_fields_set:
        return
    argument = _SETTINGS_ARGUMENTS[owner]
    changed = [f"{argument}.{name}" for name in settings.model_dump(exclude_defaults=True)]
    if changed:
        warn(
            f"{', '.join(changed)} {'is' if len(changed) == 1 else 'are'} ignored: `{argument}` holds the settings of "
            f'method="{owner}", and the method in use is "{method}". Use `{_SETTINGS_ARGUMENTS[method]}` instead.'
        )


def _without_trace_file(paper: PaperSettings) -> PaperSettings:
    return PaperSettings(**{name: getattr(paper, name) for name in paper.model_fields_set - {"trace_file"}})
