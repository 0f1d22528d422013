"""A series and its regressors, checked and placed on a timeline."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from qarima.base.arrays import Floats, Integers, Mask
from qarima.base.errors import DataError, TooShortError, warn
from qarima.data.calendar.frequency import Located, locate, warn_of_odd_rows
from qarima.data.calendar.numbered_dates import with_numbers_as_dates
from qarima.data.calendar.timeline import LEFT_OUT, Timeline, format_time, is_timed
from qarima.data.dummies import Coding
from qarima.data.gaps import fill_gaps
from qarima.data.numbers import numbers_of
from qarima.data.regressors import codings_of, encoded, lined_up, regressor_frame

MIN_LENGTH = 3
MAX_LENGTH = 2_000_000
LEFT_OUT_ROWS = "left_out"
"""The key in `Series.attrs` under which the reader keeps the rows that fit no time of the calendar."""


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
    """The input, where its calendar had to be inferred or its regressors have categories."""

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
        """Up to the last known value, with a step for each time on the wall clock if the season follows that."""
        known = self if self.known_length == len(self.values) else self.head(self.known_length)
        slots = self.timeline.wall_clock_slots(len(known.values), season_length)
        if slots is None:
            return known
        # An hour that the clocks skip becomes a gap. Of one that they repeat, the first pass is kept.
        rows = np.flatnonzero(~np.isnan(known.values) & (slots >= 0))
        rows = rows[np.unique(slots[rows], return_index=True)[1]]
        local = replace(self, timeline=self.timeline.without_zone())
        return local.with_rows(known.values[rows], known.regressors[rows], slots[rows])

    def extended(self, y: object, x: object) -> "Observations":
        """A copy with later values added. Dated ones go to their dates, and others follow the last step."""
        values, index, _ = numbers_of([y] if y is None or y is pd.NA or np.isscalar(y) else y)
        if index is not None and self.timeline.dated:
            index = with_numbers_as_dates(index, like=self.timeline.index(0, 3))
        positions = self.timeline.place(index, ~np.isnan(values), after=len(self.values), known=self.known_length)
        placed = positions != LEFT_OUT
        regressors = self.regressors_for(x, index, placed & ~np.isnan(values))
        # A late value may take the place of one that was missing at the end.
        old = np.flatnonzero(~np.isin(np.arange(len(self.values)), positions))
        return replace(self, trimmed=0, given=None).with_rows(
            np.append(self.values[old], values[placed]),
            np.vstack([self.regressors[old], regressors[placed]]),
            np.append(old, positions[placed]),
        )

    def regressors_for(self, x: object, index: "pd.Index[Any] | None", needed: Mask) -> Floats:
        """Further rows of the regressors, one for each entry of `needed`."""
        if x is not None:
            frame = lined_up(regressor_frame(x, self.codings), index, needed, self.timeline)
            return encoded(frame, self.codings, needed)
        if self.codings and needed.any():
            columns = [coding.column for coding in self.codings]
            raise DataError(
                f"The model was fitted with the regressors {columns}. Pass {len(needed)} rows of them as X."
            )
        return np.full((len(needed), self.regressors.shape[1]), np.nan)

    def with_rows(self, values: Floats, regressors: Floats, positions: Integers) -> "Observations":
        """These rows in place of its own, each at its position, from the first known value on."""
        first, last = int(positions[~np.isnan(values)].min()), int(positions.max())
        if last - first >= MAX_LENGTH:
            raise DataError(
                f"The series has {last - first + 1:,} steps, and the limit is {MAX_LENGTH:,}. "
                "Resample it, or fit its most recent part."
            )
        inside = positions >= first
        table = np.full((1 + regressors.shape[1], last - first + 1), np.nan)
        table[:, positions[inside] - first] = np.vstack([values, regressors.T])[:, inside]
        # Rows after the last known value must not change the stand-ins before it, which journals are keyed by.
        end = int(positions[~np.isnan(values)].max()) - first + 1
        for regressor in table[1:]:
            regressor[:end] = fill_gaps(regressor[:end], season_length=1)
            regressor[end:] = np.where(np.isnan(regressor[end:]), regressor[end - 1], regressor[end:])
        return replace(self, values=table[0], timeline=self.timeline.later(first), regressors=table[1:].T)


def observe(y: object, x: object = None) -> Observations:
    """Check a series, sort it by time, and drop missing values at its start."""
    values, given_index, name = numbers_of(y)
    _require_enough(values)
    if given_index is not None:
        _warn_of_unused_index(given_index)
    index = None if given_index is None else with_numbers_as_dates(given_index)
    located = Located(Timeline(0, 1), np.arange(len(values))) if index is None else locate(index)
    if index is not None:
        warn_of_odd_rows(index, located)
    placed = located.positions != LEFT_OUT
    needed = placed & ~np.isnan(values)
    frame, codings, regressors = None, tuple[Coding, ...](), np.zeros((len(values), 0))
    if x is not None:
        frame = lined_up(regressor_frame(x), index, needed, located.timeline)
        needed &= _from_the_first_full_row(frame, located.positions, needed)
        codings = codings_of(frame, needed)
        regressors = encoded(frame, codings, needed)
    usable = np.where(needed, values, np.nan)
    _require_enough(usable)

    trimmed = int((np.isnan(values) & placed & (located.positions < located.positions[needed].min())).sum())
    left_out = y.attrs.get(LEFT_OUT_ROWS) if isinstance(y, pd.Series) else None
    is_inferred = isinstance(y, pd.Series | pd.DataFrame) and getattr(y.index, "freq", None) is None
    given = None
    if is_inferred or left_out or any(coding.levels for coding in codings):
        given = GivenRows(values, given_index, frame, left_out, located.timeline)
    data = Observations(usable, located.timeline, name, regressors, codings, trimmed, given)
    return data.with_rows(usable[placed], regressors[placed], located.positions[placed])


def _warn_of_unused_index(index: "pd.Index[Any]") -> None:
    """Warn of an index that may hold times, but none that a calendar can be learnt from."""
    outcome = "so the rows are taken in order and without a season."
    if index.inferred_type == "string":
        warn(
            f"The index is text, such as {index[0]!r}, {outcome} "
            "If it holds dates, convert it with pandas.to_datetime, or read the file with read_series."
        )
    elif index.inferred_type in ("datetime", "date", "period") and not is_timed(index):
        warn(f"The index mixes time zones or kinds of date, {outcome} Convert it with pandas.to_datetime(utc=True).")
    elif isinstance(index, pd.TimedeltaIndex) and (np.diff(index) != np.diff(index).max()).any():
        warn(f"The index holds uneven durations, {outcome} Add a date to it, and absent rows become gaps.")


def _require_enough(values: Floats) -> None:
    count = int((~np.isnan(values)).sum())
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
