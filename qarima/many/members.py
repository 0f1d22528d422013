"""The series of a fitted panel: fitting them, falling back on a naive forecast, and bringing them up to date."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from qarima.arima.model import Arima, Differencing
from qarima.base.collecting import collecting_warnings
from qarima.base.errors import DataError, warn
from qarima.base.trouble import Trouble
from qarima.data.calendar.frequency import locate
from qarima.data.calendar.numbered_dates import with_numbers_as_dates
from qarima.data.calendar.timeline import Timeline
from qarima.data.numbers import numbers_of
from qarima.data.observations import Observations
from qarima.data.panel import PanelSeries
from qarima.data.revisions import revised
from qarima.estimator.fitted import Fitted
from qarima.estimator.updating import moved_on
from qarima.execution import Usage
from qarima.execution.revision import CURRENT_REVISION
from qarima.many.worker import Outcome
from qarima.pipeline.records import Candidate, Selection

_NAIVE = "Too short to fit, so its forecast is naive: the last value, with the rough intervals of a random walk."
# A new product's first fit would otherwise stand unnoticed for ever.
_OUTGROWN = 2
_NOT_MEASURED = {"backend": "none", "simulated": True, "device": "no device", "paid_device": None}


@dataclass(frozen=True, eq=False)
class Member:
    """What a panel knows of one series."""

    state: Fitted | None = None
    """A series whose last update failed keeps its earlier state, from which the next update starts."""
    is_naive: bool = False
    failure: str | None = None
    fit_warnings: str = ""
    update_warnings: str = ""
    """Those of the latest update."""
    labels: Mapping[str, Any] = field(default_factory=dict)
    """Its value in each column that is constant within every series, such as a region."""

    @property
    def status(self) -> str:
        """fitted, naive or failed."""
        return "failed" if self.failure else "naive" if self.is_naive else "fitted"

    @property
    def warnings(self) -> str:
        """All that still stand."""
        return f"{self.fit_warnings} {self.update_warnings}".strip()


def members_of(outcome: Outcome) -> dict[Hashable, Member]:
    """The series of a run, both fitted and failed."""
    pairs = zip(outcome.ids, outcome.states, strict=True)
    fitted = {name: Member(state, fit_warnings=outcome.warnings.get(name, "")) for name, state in pairs}
    return fitted | {name: Member(failure=cause) for name, cause in outcome.failures.items()}


def updated(member: Member, rows: PanelSeries) -> Member:
    """A fitted series after its rows of an export."""
    assert member.state is not None
    trouble, state = Trouble(), member.state
    with trouble.noting(rows.name):
        state = moved_on(state, revised(state.data, rows.series, rows.regressors))
        if state.data.known_length >= _OUTGROWN * state.fitted_length:
            warn(f"It was fitted on {state.fitted_length:,} steps and now has {state.data.known_length:,}. Fit again.")
    failure, warnings = trouble.failures.get(rows.name), trouble.warnings.get(rows.name, "")
    return Member(state, False, failure, member.fit_warnings, warnings, member.labels)


def with_history(member: Member | None, rows: PanelSeries) -> PanelSeries:
    """The rows of a series that is still to be fitted, after any that its naive forecast has kept."""
    if member is None or member.state is None:
        return rows
    try:
        with collecting_warnings():  # A new fit restates nothing.
            data = revised(member.state.data, rows.series, None)
    except DataError:  # The fit names the fault, or learns a better calendar.
        return rows
    return rows._replace(series=data.series(data.values, None)) if len(data.values) > len(rows.series) else rows


def naive_members(
    short: Iterable[PanelSeries], fitted: Iterable[Member], arguments: dict[str, Any]
) -> dict[Hashable, Member]:
    """A naive forecast for each series that has a value. Too few times show no calendar, so it takes the others'."""
    short, members = list(short), {}
    steps = Counter(member.state.data.timeline.step for member in fitted if member.state)
    for rows in short:
        trouble = Trouble()
        with trouble.noting(rows.name):
            state = _naive(_on_calendar(rows.series, [step for step, _ in steps.most_common(3)], short), arguments)
            warn(_NAIVE)
        failure = trouble.failures.get(rows.name)
        members[rows.name] = (
            Member(failure=failure) if failure else Member(state, True, None, trouble.warnings[rows.name])
        )
    return members


def _on_calendar(series: "pd.Series[Any]", steps: list[Any], short: list[PanelSeries]) -> Observations:
    values, index, _ = numbers_of(series.sort_index())
    if np.isnan(values).all():
        raise DataError("The series has no values.")
    assert index is not None
    first = int(np.isnan(values).argmin())
    rows = pd.Series(values, with_numbers_as_dates(index))[first:]
    if rows.count() > 2 or not steps:
        times = rows.index if rows.count() > 2 else _all_times(short)
        steps = [locate(times).timeline.step, *steps]
    start = rows.index[0] if isinstance(rows.index, pd.DatetimeIndex | pd.PeriodIndex) else int(rows.index[0])
    for step in steps:
        timeline = Timeline(start, step)
        if isinstance(step, int) != timeline.dated and timeline.index(0, 1)[0] == start:
            alone = Observations(values[first : first + 1], timeline, None, np.zeros((1, 0)), ())
            try:
                return revised(alone, rows, None)
            except DataError as error:
                if not rows.index.is_unique:
                    raise error
    raise DataError("The series is too short to fit, and its times do not follow the calendar of the others.")


def _all_times(short: list[PanelSeries]) -> "pd.Index[Any]":
    times = short[0].series.index.append([rows.series.index for rows in short[1:]]).unique()
    if len(times) < 3:
        raise DataError("No series has enough values to show how far apart its times are.")
    return with_numbers_as_dates(times)


def _naive(data: Observations, arguments: dict[str, Any]) -> Fitted:
    """A random walk. Fewer than two changes show no spread, so there a step's error is as large as the values."""
    known = np.flatnonzero(~np.isnan(data.values))
    squares = np.diff(data.values[known]) ** 2 / np.diff(known)
    variance = float(squares.mean() if len(squares) > 1 else np.nanmax(data.values**2))
    none = np.zeros(0)
    model = Arima(Differencing(1), none, none, none, none, None, none, variance)
    selection = Selection((Candidate(model, 0.0, np.inf, 1.0),), {"choice": _NAIVE})
    provenance = {**_NOT_MEASURED, "revision": CURRENT_REVISION, "options": {}, "versions": {}}
    state = Fitted(data, 1, None, data.known_length, selection, Usage(), arguments | {"method": "measured"}, provenance)
    state.bounds.require_within(data)
    return state


def labels_in(frame: pd.DataFrame, id_column: str, columns: Iterable[str], known: set[str]) -> pd.DataFrame:
    """By id, the `known` labels and those of `columns` that are constant within each series."""
    columns = [name for name in columns if isinstance(name, str) and list(frame.columns).count(name) == 1]
    if not columns:
        return pd.DataFrame()
    by_id = frame.groupby(id_column, sort=False, observed=True)
    # With one row for each series, every column would pass for a label.
    can_tell = len(frame) > by_id.ngroups
    chosen = [name for name in columns if name in known or (can_tell and _is_constant(by_id[name]))]
    return by_id[chosen].last()


def _is_constant(column: Any) -> bool:
    try:
        return bool(column.nunique().max() == 1)
    except TypeError:  # Lists, for one, cannot be compared in this way.
        return False


def labelled(members: dict[Hashable, Member], labels: pd.DataFrame, names: Mapping[Hashable, Hashable]) -> None:
    """Give the members their labels. `names` has the panel's id for each of the export's."""
    for name, row in zip(labels.index, labels.to_dict("records"), strict=False):
        own = {str(key): _plain(value) for key, value in row.items() if not pd.isna(value)}
        member = members[names[name]]
        if own and any(member.labels.get(key) != value for key, value in own.items()):
            members[names[name]] = replace(member, labels={**member.labels, **own})


def _plain(label: object) -> object:
    if isinstance(label, float):
        # A column of whole numbers turns into floats when one is missing.
        return int(label) if label.is_integer() else label if np.isfinite(label) else str(label)
    return label if isinstance(label, str | int) else str(label)
