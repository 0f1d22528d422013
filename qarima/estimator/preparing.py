"""From a model's arguments and a series to one fit, checked and ready to run on any backend."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import compress
from pathlib import Path
from typing import Any, Literal

import numpy as np

from qarima.arima.regression import redundant
from qarima.arima.transformation import steadiest_transformation, transformed
from qarima.base.arrays import Floats, Mask
from qarima.base.errors import DataError, SettingError, warn
from qarima.base.settings import unknown
from qarima.compat.policies import REVISION_1, policy_of
from qarima.compat.revision_1.preparing import key_data
from qarima.data.gaps import fill_gaps
from qarima.data.observations import Observations
from qarima.data.terms.holidays import Holidays, checked_holidays
from qarima.data.terms.seasons import own_season
from qarima.estimator import arguments as checks
from qarima.estimator import warnings
from qarima.estimator.bounds import Bounds
from qarima.estimator.outliers.choice import Choice, checked_choice
from qarima.estimator.outliers.finding import Examined, located, with_outliers, with_shifts
from qarima.estimator.outliers.telling import warn_of_outliers
from qarima.estimator.outliers.treatment import UNTREATED, Treatment
from qarima.estimator.seasons import Seasons, seen_twice, terms_of, warn_of_long_seasons, warn_of_unseen_events
from qarima.execution import JournalKey, Routine
from qarima.execution.compat.first_release import changed_settings
from qarima.execution.digests import digest
from qarima.pipeline.measured.method import check_measured
from qarima.pipeline.paper.settings import PaperSettings
from qarima.pipeline.policy import CURRENT_POLICY, ModelPolicy
from qarima.pipeline.records import FitInput, Selection
from qarima.pipeline.restoring import in_original_units, scored_on_known_values, with_every_regressor
from qarima.pipeline.settings import SearchSettings
from qarima.pipeline.terms.removal import Removal

MethodSettings = SearchSettings | PaperSettings
# The argument that holds each method's settings.
_SETTINGS_ARGUMENTS = {"measured": "search", "paper": "paper"}
_default_search, _default_paper = cache(SearchSettings), cache(PaperSettings)


@dataclass(frozen=True)
class ModelSettings:
    """A model's arguments, checked as far as they can be without a series."""

    order: checks.Orders | None
    seasonal_order: Any
    season_length: int | None
    """If it is one whole number."""
    seasons: tuple[float, ...]
    """Otherwise."""
    holidays: tuple[Holidays, ...]
    constant: bool | None
    average: bool
    transformation: float | Literal["boxcox"] | None
    method: str
    method_settings: MethodSettings
    outliers: Choice
    trace_file: Path | None
    """Where the loss traces go. It is kept out of `method_settings`, since it does not change the fit."""
    arguments: Mapping[str, Any]
    """As they were given, which the fitted state keeps so that the fit can be repeated."""

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> "ModelSettings":
        """The settings for the result of `QARIMA.get_params`."""
        search = _default_search() if given["search"] is None else SearchSettings.coerce(given["search"])
        paper = _default_paper() if given["paper"] is None else PaperSettings.coerce(given["paper"])
        method, seasonal_order = given["method"], given["seasonal_order"]
        if not isinstance(method, str) or method not in _SETTINGS_ARGUMENTS:
            raise SettingError(unknown("method", method, _SETTINGS_ARGUMENTS))
        by_paper = method == "paper"
        _warn_of_unused("measured" if by_paper else "paper", search if by_paper else paper, method)
        season_length, seasons = checks.checked_season_lengths(given["season_length"])
        holidays = checked_holidays(given["holidays"])
        outliers = checked_choice(given["outliers"])
        as_plain: dict[str, Any] = {}
        if not isinstance(given["season_length"], int | float | tuple | list | None):
            as_plain["season_length"] = season_length or list(seasons)
        if not isinstance(given["holidays"], str | None):
            as_plain["holidays"] = [one.as_argument() for one in holidays]
        return cls(
            order=checks.checked_order(given["order"]),
            seasonal_order=(0, 0, 0) if by_paper and seasonal_order is None else seasonal_order,
            season_length=season_length,
            seasons=seasons,
            holidays=holidays,
            constant=checks.checked_flag("constant", given["constant"], optional=True),
            average=bool(checks.checked_flag("average", given["average"])),
            transformation=checks.checked_transform(given["transformation"]),
            method=method,
            method_settings=_without_trace_file(paper) if by_paper else search,
            outliers=outliers,
            trace_file=paper.trace_file if by_paper else None,
            arguments={**given, **as_plain, **Bounds.of(given).arguments, "outliers": outliers},
        )

    @property
    def settings_argument(self) -> str:
        """The argument of `QARIMA` that `method_settings` came from."""
        return _SETTINGS_ARGUMENTS[self.method]

    @property
    def arguments_in_use(self) -> set[str]:
        """Those that change what is measured, and have a value that an earlier release may not have taken."""
        treats_outliers = self.outliers not in (None, "keep")
        in_use = {"season_length": self.seasons, "holidays": self.holidays, "outliers": treats_outliers}
        return {name for name, value in in_use.items() if value}

    def prepare(self, data: Observations) -> "PreparedFit":
        """The fit of one series. Whatever can be refused or warned of without measuring is, here."""
        Bounds.of(self.arguments).require_within(data)
        fit = self.prepare_quietly(data)
        season_length = fit.fit_input.season_length
        wanted_season = self.season_length or fit.policy.default_season(data)
        if self.seasons:
            warn_of_long_seasons([length for length in self.seasons if length != season_length], data)
        elif self.seasonal_order is None and season_length < wanted_season:
            warnings.warn_of_dropped_season(wanted_season, data.known_length)
        warnings.warn_of_missing(data, interpolated=self.method == "paper")
        warn_of_unseen_events(fit.fit_input.terms, fit.seen)
        warnings.warn_of_redundant(data.regressor_names, *fit.redundant)
        warn_of_outliers(self.outliers, fit.examined, fit.treatment)
        return fit

    def prepare_quietly(self, data: Observations, policy: ModelPolicy = CURRENT_POLICY) -> "PreparedFit":
        """The fit of one series under a policy, without the warnings."""
        if refused := policy.unknown_arguments & self.arguments_in_use:
            raise SettingError(f"The release that began this fit had no {', '.join(sorted(refused))} of this kind.")
        if policy.reread:
            data = policy.reread(data)
        seasonal_order, season_length, other_seasons = self._seasons(data, policy)
        checks.require_transformable(data, self.transformation)
        seen = policy.seen(data, season_length)
        transformation = self.transformation
        terms = terms_of(seen, season_length, other_seasons, self.holidays, has_lags=seasonal_order != (0, 0, 0))
        known_transformation = None if transformation == "boxcox" else transformation
        examined = Examined(seen, data.timeline, season_length, known_transformation, terms)
        found = located(self.outliers, examined)
        treatment = with_outliers(UNTREATED, found.outliers, seen)
        if transformation == "boxcox":
            transformation = steadiest_transformation(fill_gaps(treatment.masked(seen.values), 1), season_length)
        treatment = with_shifts(treatment, found.shifts, replace(examined, transformation=transformation))

        values = treatment.applied(transformed(seen.values, transformation))
        fit_input = FitInput(
            values, seen.regressors, season_length, self.order, seasonal_order, self.constant, self.average, terms=terms
        )
        if policy.fills_gaps or self.method == "paper":
            gaps = seen.gaps + len(treatment.outliers)
            fit_input = replace(fit_input, values=fill_gaps(values, season_length), interpolated=gaps)
        elif self.average and transformation is None and policy.averages_on_logs:
            level_shifts = treatment.on_both_scales(len(values))
            fit_input = replace(fit_input, also_on_logs=not (seen.values <= 0).any(), level_shifts=level_shifts)
        if isinstance(self.method_settings, PaperSettings):
            # The paper's method needs scipy.optimize, which takes longer to import than a fit takes to run.
            from qarima.pipeline.paper.method import check_paper

            check_paper(fit_input, self.method_settings)
        else:
            check_measured(fit_input, self.method_settings)

        constant = collinear = np.zeros(seen.regressors.shape[1], dtype=bool)
        if len(constant) and policy.drops_redundant_regressors:
            known_rows = seen.regressors[~np.isnan(values)]
            constant, collinear = redundant(known_rows, intercept=self.constant is not False)
            fit_input = replace(fit_input, regressors=seen.regressors[:, ~(constant | collinear)])
        return PreparedFit(self, data, seen, fit_input, transformation, (constant, collinear), policy, treatment)

    def _seasons(self, data: Observations, policy: ModelPolicy) -> tuple[checks.Orders | None, int, list[float]]:
        """The seasonal order, the season that it refers to, and those others that the series is long enough for."""
        default = own_season(seen_twice(self.seasons, data)) if self.seasons else policy.default_season(data)
        seasonal_order, own = checks.checked_season(self.seasonal_order, self.season_length, self.order, default)
        if seasonal_order is None and data.known_length < 2 * own:
            own = 1
        others: Sequence[float] = self.seasons
        if seasonal_order is None and not self.season_length and not self.seasons:
            others = policy.longer_seasons(data.timeline, own)
        # A model without seasonal lags has all of several seasons as terms, its own included.
        is_term = (length != own or (seasonal_order == (0, 0, 0) and own > 1) for length in others)
        return seasonal_order, own, seen_twice(list(compress(others, is_term)), data)


@dataclass(frozen=True, eq=False)
class PreparedFit:
    """A series as the pipeline takes it, and the settings that it will be fitted with."""

    settings: ModelSettings
    data: Observations
    seen: Observations
    """The data on the steps of `fit_input`."""
    fit_input: FitInput
    transformation: float | None
    """The Box–Cox λ that the values of `fit_input` have been through."""
    redundant: tuple[Mask, Mask]
    """The constant regressors and the collinear ones, which `fit_input` lacks."""
    policy: ModelPolicy
    treatment: Treatment
    replicate: int = 0
    """Tells the journal that this is a deliberate repetition of a fit, to be measured again."""

    @property
    def offered(self) -> Mask:
        """The regressors that take part."""
        return ~(self.redundant[0] | self.redundant[1])

    @property
    def examined(self) -> Examined:
        """The series as the search for outliers takes it."""
        fit_input = self.fit_input
        return Examined(self.seen, self.data.timeline, fit_input.season_length, self.transformation, fit_input.terms)

    def in_first_release(self) -> "PreparedFit":
        """The fit that 0.1.0 made of the same input. It raises if that refused it."""
        return self._under(REVISION_1)

    def _under(self, policy: ModelPolicy) -> "PreparedFit":
        if policy == self.policy:
            return self
        return replace(self.settings.prepare_quietly(self.data, policy), replicate=self.replicate)

    @property
    def length(self) -> int:
        """The steps in the series."""
        return len(self.fit_input.values)

    def as_begun(self, revision: int, former_settings: Mapping[str, Any] | None) -> "PreparedFit":
        """The same fit with the revision and the defaults that its journal entry began with."""
        fit = self._under(policy_of(revision))
        if (
            fit.data is not self.data
            and not fit.policy.fills_gaps
            and digest(fit._key_data()) == digest(self._key_data())
        ):
            # It measured the same, so it can go on with today's calendar.
            fit = replace(fit, data=self.data, seen=self.seen)
        return fit.with_method_settings(former_settings) if former_settings else fit

    def warn_if_outdated(self, begun: "PreparedFit") -> None:
        """Say so if the journal holds this fit as a release made it that was wrong about the series."""
        if begun.policy.warn_if_outdated:
            begun.policy.warn_if_outdated(self.data, self.fit_input, begun.fit_input)
        if self.fit_input.terms and not begun.fit_input.terms:
            warn(
                "The journal holds this fit as an earlier release made it, which considered only one season. For "
                "today's result, measure anew with another journal or --fresh (the option fresh=True)."
            )

    def with_method_settings(self, values: Mapping[str, Any]) -> "PreparedFit":
        """The same fit under other settings of its method."""
        method_settings = type(self.settings.method_settings)(**values)
        return replace(self, settings=replace(self.settings, method_settings=method_settings))

    def search(self, cheap: bool) -> Routine[Selection]:
        """The fit by the measured method, as a search that has yet to be run on the backend."""
        settings = self.settings.method_settings
        assert isinstance(settings, SearchSettings)
        if settings.polish is None:
            settings = settings.model_copy(update={"polish": cheap})
        return self.restored((yield from self.policy.search(self.fit_input, settings)))

    def journal_key(self) -> JournalKey:
        """What makes two fits the same fit to a journal. Stored journals depend on this form."""
        return JournalKey(self._key_data(), self.settings.method_settings, self._key_data_in, self._for_rebuilding())

    def _key_data(self) -> list[object]:
        settings, seen, terms = self.settings, self.seen, self.fit_input.terms
        series = [_portable_values(seen), seen.regressors]
        data: list[object] = [*series, settings.transformation, self._fixed(), settings.method, self.replicate]
        # What came later enters only where it is used, which leaves the keys of other fits as they were.
        if self.treatment:
            data.append(self.treatment.key())
        return [*data, terms.key(self.length)] if terms else data

    def _key_data_in(self, revision: int) -> object:
        """The key's data as an earlier revision had it, or None if that would have refused the fit."""
        try:
            fit = self._under(policy_of(revision))
        except (DataError, SettingError):
            return None
        return fit._key_in_first_release() if fit.policy == REVISION_1 else fit._key_data()

    def _fixed(self) -> list[object]:
        fit_input = self.fit_input
        return [
            fit_input.season_length,
            fit_input.order,
            fit_input.seasonal_order,
            fit_input.constant,
            fit_input.average,
        ]

    def _key_in_first_release(self) -> dict[str, object]:
        key: dict[str, object] = {
            "data": key_data(self.seen, self.fit_input.season_length, self.transformation),
            "fixed": self._fixed(),
            self.settings.method: changed_settings(self.settings.method_settings),
        }
        if self.replicate:  # 0.1.0 had none.
            key["replicate"] = self.replicate
        return key

    def _for_rebuilding(self) -> dict[str, Any]:
        """What `qarima journal verify` rebuilds the fit from. `arguments` must hold every one that changes a fit."""
        fit_input, holidays = self.fit_input, [one.as_argument() for one in self.settings.holidays]
        return {
            "data": data_digest(self.data),
            "length": self.data.known_length,
            "regressors": self.data.regressors.shape[1],
            "arguments": {
                "order": fit_input.order,
                "seasonal_order": fit_input.seasonal_order,
                "season_length": Seasons.of(fit_input.terms, fit_input.season_length).as_argument,
                "constant": fit_input.constant,
                "average": fit_input.average,
                "transformation": self.settings.transformation,
                "method": self.settings.method,
                **({"outliers": self.settings.outliers} if self.treatment else {}),
                **({"holidays": holidays} if holidays else {}),
            },
        }

    def restored(self, selection: Selection, removal: Removal | None = None) -> Selection:
        """A method's result in the series' own units, with all its regressors, and with the terms of a `removal`."""
        original = fill_gaps(self.seen.values, 1) if self.policy.fills_gaps else self.treatment.masked(self.seen.values)
        if self.fit_input.interpolated and not self.policy.fills_gaps:
            rest = removal.rest if removal else self.fit_input
            with_gaps = replace(rest, values=np.where(np.isnan(original), np.nan, rest.values), interpolated=0)
            selection = scored_on_known_values(selection, with_gaps)
        if removal:
            selection = removal.restored(selection)
        if self.transformation is not None:
            selection = in_original_units(selection, original, self.transformation)
        return with_every_regressor(selection, self.offered)


def data_digest(data: Observations) -> str:
    """What a journal knows a series and its regressors by, in place of their values."""
    known = data.head(data.known_length)
    return digest(_portable_values(known), known.regressors)


def _portable_values(data: Observations) -> Floats:
    """The values as given: the last digits of transformed ones, and the bits of a NaN, differ between machines."""
    return np.where(np.isnan(data.values), np.inf, data.values)


def _warn_of_unused(owner: str, settings: MethodSettings, method: str) -> None:
    """Warn of those settings of the method not in use that differ from their defaults."""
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
