"""A series and its regressors, checked and placed on a timeline."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qarima.base.arrays import Floats, Integers, Mask
from qarima.base.collecting import collecting_warnings
from qarima.base.errors import DataError, TooShortError, warn
from qarima.data.alignment import AlignedRows, aligned
from qarima.data.calendar.frequency import Located, locate, warn_of_odd_rows
from qarima.data.calendar.indexes import as_steps, as_times
from qarima.data.calendar.numbered_dates import with_numbers_as_dates
from qarima.data.calendar.shared import SHARED_CALENDAR, SharedCalendar
from qarima.data.calendar.timeline import LEFT_OUT, Timeline, format_time, is_timed
from qarima.data.dummies import Coding
from qarima.data.gaps import fill_gaps
from qarima.data.numbers import numbers_of
from qarima.data.regressors import regressor_frame
from qarima.data.row_labels import rows_seen, warn_if_labels_differ, warn_of_unused_index
from qarima.data.rules import CURRENT_RULES, InputRules
from qarima.data.spellings import with_one_spelling

MIN_LENGTH = 3
MAX_LENGTH = 2_000_000
LEFT_OUT_ROWS = "left_out"
"""The key in `Series.attrs` under which the reader keeps the rows that fit no time of the calendar."""
_IN_ORDER_INSTEAD = "For now the index is not used, and the rows are taken in order."


class _Input(NamedTuple):
    values: Floats
    labels: "pd.Index[Any] | None"
    name: str | None
    attrs: Mapping[Any, Any]


@dataclass(frozen=True, eq=False)
class GivenRows:
    """An input's rows in their own order, from which an earlier release's calendar can be learnt on demand."""

    values: Floats
    index: "pd.Index[Any] | None"
    regressors: pd.DataFrame | None
    left_out: Mapping[Any, float] | None
    """The rows that the reader set aside."""
    timeline: Timeline
    """The calendar that they were placed on."""
    offered: pd.DataFrame | None
    """The regressors before their rows were matched to the series'."""


@dataclass(frozen=True, eq=False)
class Observations:
    """One value per step of the timeline. Missing ones are NaN, which the first never is."""

    values: Floats
    timeline: Timeline
    name: str | None
    regressors: Floats
    """A row per step and a column per regressor. Where the value is missing, the row means nothing."""
    codings: tuple[Coding, ...]
    trimmed: int = 0
    """How many missing values were dropped from the start of the input."""
    given: GivenRows | None = None
    """The input, where its calendar had to be inferred or it has regressors."""
    rules: InputRules = CURRENT_RULES

    @property
    def regressor_names(self) -> tuple[str, ...]:
        """A name for each column of `regressors`."""
        return tuple(name for coding in self.codings for name in coding.names)

    @cached_property
    def known_length(self) -> int:
        """The steps up to the last value that is not missing."""
        return len(self.values) - int(np.isnan(self.values[::-1]).argmin())

    @property
    def gaps(self) -> int:
        """How many values are missing before the last known one."""
        return int(np.isnan(self.values[: self.known_length]).sum())

    def head(self, count: int) -> "Observations":
        """The first `count` steps."""
        return replace(self, values=self.values[:count], regressors=self.regressors[:count], given=None)

    def series(self, values: Floats, name: str | None) -> "pd.Series[float]":
        """Values on this timeline, less any step that the clocks skip."""
        series = pd.Series(values, self.timeline.index(0, len(values)), name=name)
        occurs = self.timeline.occurs(0, len(values))
        return series if occurs.all() else series[occurs]

    def time_at(self, position: int) -> str:
        """A step's time, as messages show it."""
        return format_time(self.timeline.index(position, 1)[0])

    def for_models(self, season_length: int) -> "Observations":
        """Up to the last known value, with a step for each time of the clock that the season follows."""
        known = self if self.known_length == len(self.values) else self.head(self.known_length)
        slots = self.timeline.wall_clock_slots(len(known.values), season_length)
        if slots is None:
            return known
        # An hour that the clocks skip becomes a gap. Of one that they repeat, the first pass is kept.
        rows = np.flatnonzero(~np.isnan(known.values) & (slots >= 0))
        rows = rows[np.unique(slots[rows], return_index=True)[1]]
        local = replace(self, timeline=self.timeline.of_models(season_length))
        return local.with_rows(known.values[rows], known.regressors[rows], slots[rows])

    def extended(self, y: object, x: object) -> "Observations":
        """A copy with later values added. Dated ones go to their dates, and others follow the last step."""
        values, labels, _ = numbers_of([y] if y is None or y is pd.NA or np.isscalar(y) else y)
        index, positions = self._places_of(values, labels)
        placed = positions != LEFT_OUT
        regressors = self.regressors_for(x, index, placed & ~np.isnan(values))
        # A late value may take the place of one that was missing at the end.
        old = np.flatnonzero(~np.isin(np.arange(len(self.values)), positions))
        return replace(self, trimmed=0, given=None).with_rows(
            np.append(self.values[old], values[placed]),
            np.vstack([self.regressors[old], regressors[placed]]),
            np.append(old, positions[placed]),
        )

    def _places_of(self, values: Floats, labels: "pd.Index[Any] | None") -> "tuple[pd.Index[Any] | None, Integers]":
        """The index of new values, with any times in it as such, and their positions."""
        timeline, after, has_value = self.timeline, len(self.values), ~np.isnan(values)
        if labels is None or not len(values):
            return labels, timeline.next_steps(after, len(values))
        # Steps from 0 are positions, to which a year would be a far leap.
        converted = as_times(labels) if self.rules.converts_indexes and timeline.start != 0 else labels
        index = converted
        if timeline.dated:
            index = with_numbers_as_dates(index, timeline.index(0, 3), only_iso=not self.rules.knows_special_calendars)
        if timeline.places_by_time(index, after):
            try:
                return index, timeline.place(index, has_value, after, self.known_length)
            except DataError as error:
                if converted is labels:
                    raise
                warn(f"{error} {_IN_ORDER_INSTEAD}")
                index = labels
        seen = rows_seen(values, index, self.values, timeline)
        later = timeline.next_steps(self.known_length if seen else after, len(values) - seen)
        return index, np.append(np.full(seen, LEFT_OUT), later)

    def regressors_for(self, x: object, index: "pd.Index[Any] | None", needed: Mask) -> Floats:
        """Further rows of the regressors, one for each entry of `needed`."""
        if x is not None:
            frame = regressor_frame(x, self.codings)
            frame = with_one_spelling(frame, self.codings) if self.rules.joins_spellings else frame
            rows = aligned(frame, index, needed, self.timeline, self.rules)
            _check_labels(x, rows, index)
            return rows.encoded(self.codings, needed)
        if self.codings and needed.any():
            columns = [coding.column for coding in self.codings]
            raise DataError(
                f"The model was fitted with the regressors {columns}. Pass {len(needed)} rows of them as X."
            )
        return np.full((len(needed), self.regressors.shape[1]), np.nan)

    def with_rows(self, values: Floats, regressors: Floats, positions: Integers) -> "Observations":
        """These rows in place of its own, each at its position, from the first known value on."""
        known = positions[~np.isnan(values)]
        first, last = int(known.min()), int(positions.max())
        if last - first >= MAX_LENGTH:
            raise DataError(
                f"The series has {last - first + 1:,} steps, and the limit is {MAX_LENGTH:,}. "
                "Resample it, or fit its most recent part."
            )
        inside = positions >= first
        table = np.full((1 + regressors.shape[1], last - first + 1), np.nan)
        table[:, positions[inside] - first] = np.vstack([values, regressors.T])[:, inside]
        # Rows after the last known value must not change the stand-ins before it, which journals are keyed by.
        end = int(known.max()) - first + 1
        for regressor in table[1:]:
            regressor[:end] = fill_gaps(regressor[:end], season_length=1)
            regressor[end:] = np.where(np.isnan(regressor[end:]), regressor[end - 1], regressor[end:])
        return replace(self, values=table[0], timeline=self.timeline.later(first), regressors=table[1:].T)


def observe(y: object, x: object = None, rules: InputRules = CURRENT_RULES) -> Observations:
    """Check a series, sort it by time, and drop missing values at its start."""
    values, labels, name = numbers_of(y)
    _require_enough(values)
    attrs = y.attrs if isinstance(y, pd.Series) else {}
    if labels is not None and rules.converts_indexes:
        times = as_times(labels)
        steps = as_steps(labels) if times is labels else times
        if steps is not labels:
            try:
                return _observed(_Input(values, labels, name, attrs), steps, x, rules, has_times=steps is times)
            except DataError as error:
                # These forms of index were row labels before they were read as times, so they are never refused.
                with collecting_warnings():
                    data = _observed(_Input(values, labels, name, attrs), labels, x, rules, has_times=False)
                warn(f"{error} {_IN_ORDER_INSTEAD}")
                return data
    return _observed(_Input(values, labels, name, attrs), labels, x, rules, has_times=True)


def _observed(y: _Input, index: "pd.Index[Any] | None", x: object, rules: InputRules, has_times: bool) -> Observations:
    """`index` stands for the labels of `y`. Unless it `has_times`, it only orders the rows."""
    values = y.values
    index, located = _located(y, index, rules)
    placed = located.positions != LEFT_OUT
    needed = placed & ~np.isnan(values)
    offered, frame, codings, regressors = None, None, tuple[Coding, ...](), np.zeros((len(values), 0))
    if x is not None:
        offered, index = regressor_frame(x), index if has_times else y.labels
        spelt = with_one_spelling(offered, None) if rules.joins_spellings else offered
        rows = aligned(spelt, index if has_times else None, needed, located.timeline, rules)
        _check_labels(x, rows, index)
        needed &= _from_the_first_full_row(rows.frame, located.positions, needed)
        frame, codings = rows.frame, rows.codings(needed)
        regressors = rows.encoded(codings, needed)
    usable = np.where(needed, values, np.nan)
    _require_enough(usable)

    trimmed = int((np.isnan(values) & placed & (located.positions < located.positions[needed].min())).sum())
    left_out = y.attrs.get(LEFT_OUT_ROWS)
    is_inferred = y.labels is not None and not (isinstance(y.labels, pd.DatetimeIndex) and y.labels.freq)
    given = None
    if is_inferred or left_out or x is not None:
        given = GivenRows(values, y.labels, frame, left_out, located.timeline, offered)
    data = Observations(usable, located.timeline, y.name, regressors, codings, trimmed, given, rules)
    return data.with_rows(usable[placed], regressors[placed], located.positions[placed])


def _located(y: _Input, index: "pd.Index[Any] | None", rules: InputRules) -> "tuple[pd.Index[Any] | None, Located]":
    if index is None:
        return None, Located(Timeline(0, 1), np.arange(len(y.values)))
    shared = y.attrs.get(SHARED_CALENDAR)
    if isinstance(shared, SharedCalendar):
        index = with_numbers_as_dates(index, like=shared.times)
        located = shared.locate(index)
    else:
        index = with_numbers_as_dates(index, only_iso=not rules.knows_special_calendars)
        located = locate(index, special=rules.knows_special_calendars)
    warn_of_unused_index(index)
    warn_of_odd_rows(index, located)
    return index, located


def _check_labels(x: object, rows: AlignedRows, index: "pd.Index[Any] | None") -> None:
    if rows.by_position and (isinstance(x, pd.DataFrame | pd.Series) or is_timed(rows.frame.index)):
        warn_if_labels_differ(rows.frame.index, index)


def _require_enough(values: Floats) -> None:
    count = len(values) - np.count_nonzero(np.isnan(values))
    if count < MIN_LENGTH:
        raise TooShortError(f"A series needs at least {MIN_LENGTH} values, but this one has {count}.")


def _from_the_first_full_row(frame: pd.DataFrame, positions: Integers, needed: Mask) -> Mask:
    """The rows from the one where every regressor has begun, as a lagged one does late."""
    starts = {}
    for column in frame.columns:
        present = positions[frame[column].notna().to_numpy() & needed]
        if not len(present):
            raise DataError(f"Column {column!r} of X is missing wherever the series has a value. Drop it.")
        starts[column] = int(present.min())
    start = max(starts.values(), default=0)
    if early := int((needed & (positions < start)).sum()):
        count = "value is" if early == 1 else f"{early:,} values are"
        warn(f"The first {count} left out, because column {max(starts, key=starts.__getitem__)!r} of X starts later.")
    return positions >= start
