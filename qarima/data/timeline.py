"""When the values of a series fall: its spacing, its season, and the times that follow."""

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries import offsets

from qarima.base.arrays import Integers
from qarima.base.errors import DataError

RESAMPLE_ADVICE = (
    "Resample to one frequency first: --resample on the command line, or read_series(..., resample=...). "
    "If the rows belong to several series, use --id-column or forecast_many instead."
)
# The search for a new value's time ends once it has passed this many steps.
_MAX_STEPS_AHEAD = 2_000_000
_ISO_YEAR_AND_MONTH = re.compile(r"\d{4}-\d\d")
_YEARS = range(1600, 2200)

# In seconds.
_MINUTE = 60
_HOUR = 60 * _MINUTE
_DAY = 24 * _HOUR
_WEEK = 7 * _DAY

# By a word in the name of a pandas offset's class. The first match wins, so "HalfYear" comes before "Year".
_MONTHS_IN_OFFSET = {"HalfYear": 6, "Year": 12, "Quarter": 3, "SemiMonth": 0, "Month": 1}


@dataclass(frozen=True)
class Timeline:
    """Evenly spaced times: dates or periods with an offset, or integers with a step."""

    start: pd.Timestamp | pd.Period | int
    step: pd.DateOffset | offsets.BaseOffset | int

    def index(self, first: int, count: int) -> "pd.Index[Any]":
        """`count` times, from the one that lies `first` steps after the start."""
        if isinstance(self.start, int) and isinstance(self.step, int):
            begin = self.start + first * self.step
            return pd.RangeIndex(begin, begin + count * self.step, self.step, name="time")
        assert not isinstance(self.start, int) and not isinstance(self.step, int)
        try:
            if isinstance(self.start, pd.Period):
                return pd.period_range(self.start + first, periods=count, name="time")
            if isinstance(self.step, offsets.Tick) or self.start.tz is None:
                return pd.date_range(self.start + first * self.step, periods=count, freq=self.step, name="time")
            # Calendar steps follow the wall clock, across changes of daylight saving time.
            local = Timeline(self.start.tz_localize(None), self.step).index(first, count)
            return pd.DatetimeIndex(local).tz_localize(
                self.start.tz, ambiguous=np.ones(count, dtype=bool), nonexistent="shift_forward"
            )
        except (OverflowError, ValueError):
            raise DataError("The dates run past the last one that pandas can hold. Use a shorter horizon.") from None

    def later(self, steps: int) -> "Timeline":
        """The same spacing from a later start."""
        if not steps:
            return self
        start = self.index(steps, 1)[0]
        return Timeline(int(start) if isinstance(self.start, int) else start, self.step)

    def place(self, index: "pd.Index[Any] | None", count: int, after: int) -> Integers:
        """The positions of `count` new values that follow `after` old ones: by their times if they have any."""
        if index is None or not count or not self._places_by_time(index, after):
            return after + np.arange(count)
        require_unique(index)

        wanted = self.comparable(index)
        try:
            times = self._times_reaching(wanted, after, count)
        except TypeError:
            raise DataError("The new dates and the model's differ in kind or time zone. Give them alike.") from None
        found = times.get_indexer(wanted)
        if (found < 0).any():
            raise DataError(
                f"The new value at {format_time(index[int(found.argmin())])} does not follow the series, which is "
                f"{self} and goes on from {format_time(self.index(after, 1)[0])}. Pass only newer values."
            )
        return after + found.astype(np.int64)

    def _places_by_time(self, index: "pd.Index[Any]", after: int) -> bool:
        if self.dated:
            return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
        # Row labels say nothing of time, unless the rows were cut from the same Series and overlap it.
        return are_integer_times(index) or (index.dtype.kind in "iu" and index[0] in self.index(1, after - 1))

    def _times_reaching(self, wanted: "pd.Index[Any]", first: int, count: int) -> "pd.Index[Any]":
        """At least `count` times from position `first` on, and more until they reach the latest of `wanted`."""
        times = self.comparable(self.index(first, count))
        while times[-1] < wanted.max() and count < _MAX_STEPS_AHEAD:
            count *= 4
            times = self.comparable(self.index(first, count))
        return times

    def comparable(self, index: "pd.Index[Any]") -> "pd.Index[Any]":
        """The index in a form that compares with these times. With steps of months, any day stands for its month."""
        if isinstance(index, pd.DatetimeIndex) and isinstance(self.start, pd.Period):
            return index.tz_localize(None).to_period(self.start.freqstr)
        if isinstance(index, pd.DatetimeIndex) and not isinstance(self.step, int) and _months_per_step(self.step):
            return index.tz_localize(None).to_period("M")
        return index

    @property
    def dated(self) -> bool:
        """Whether the times are dates rather than positions."""
        return not isinstance(self.start, int)

    @property
    def season_length(self) -> int:
        """The steps in the natural cycle, such as a year of months, a week of days or a day of hours; else 1."""
        step = self.step
        if isinstance(step, int):
            return 1
        if months := _months_per_step(step):
            return _steps_in_cycle(12, months)
        if isinstance(step, offsets.Week):
            return _steps_in_cycle(52, step.n)
        if isinstance(step, offsets.SemiMonthBegin | offsets.SemiMonthEnd):
            return _steps_in_cycle(24, step.n)
        if isinstance(step, offsets.CustomBusinessDay):
            return _steps_in_cycle(int(np.sum(step.calendar.weekmask)), step.n)
        if isinstance(step, offsets.BusinessDay):
            return _steps_in_cycle(5, step.n)
        if isinstance(step, offsets.Day):
            return _steps_in_cycle(52, step.n // 7) if step.n % 7 == 0 else _steps_in_cycle(7, step.n)
        if isinstance(step, offsets.Tick):
            return _clock_season_length(step.nanos / 1e9)
        return 1

    def __str__(self) -> str:
        step = self.step
        if isinstance(step, int):
            return "undated"
        if months := _months_per_step(step):
            return {1: "monthly", 3: "quarterly", 12: "yearly"}.get(months, f"every {months} months")
        names = {
            "D": "daily",
            "B": "business days",
            "C": "working days",
            "h": "hourly",
            "min": "every minute",
            "W": "weekly",
            "7D": "weekly",
        }
        return names.get(step.freqstr.split("-")[0], f"every {step.freqstr}")


def are_integer_times(index: "pd.Index[Any]") -> bool:
    """Whether whole numbers are times. Unnamed ones may be row labels left by a filter or a sort, unless years."""
    if index.dtype.kind not in "iu" or index.empty or index.hasnans:
        return False
    return index.name is not None or bool(index.min() >= _YEARS.start and index.max() < _YEARS.stop)


def is_timed(index: "pd.Index[Any]") -> bool:
    """Whether an index holds times, rather than labels or positions."""
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) or are_integer_times(index)


def require_unique(index: "pd.Index[Any]") -> None:
    """Refuse an index in which a time is repeated."""
    if not index.is_unique:
        raise DataError(f"The time {format_time(index[index.duplicated()][0])} is repeated. {RESAMPLE_ADVICE}")


def with_dates(index: "pd.Index[Any]") -> "pd.Index[Any]":
    """Date objects and ISO text as a `DatetimeIndex`, and anything else as it is."""
    iso_text = index.inferred_type == "string" and len(index) > 0 and _ISO_YEAR_AND_MONTH.match(str(index[0]))
    if iso_text or index.inferred_type in ("date", "datetime"):
        with suppress(ValueError, TypeError):
            return pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601"))
    return index


def format_time(time: object) -> str:
    """A time as users write it: without a clock at midnight."""
    if isinstance(time, pd.Timestamp) and time == time.normalize():
        return time.date().isoformat()
    return str(time)


def _months_per_step(step: offsets.BaseOffset) -> int:
    """Zero unless the step is whole months."""
    family = type(step).__name__
    for word, months in _MONTHS_IN_OFFSET.items():
        if word in family:
            return months * step.n
    return step.n * int(step.kwds.get("months", 0) + 12 * step.kwds.get("years", 0))


def _clock_season_length(step_seconds: float) -> int:
    if step_seconds >= _DAY:
        return _steps_in_cycle(_WEEK, step_seconds)
    if step_seconds >= 15 * _MINUTE:
        return _steps_in_cycle(_DAY, step_seconds)
    if step_seconds >= _MINUTE:
        return _steps_in_cycle(_HOUR, step_seconds)
    if step_seconds >= 1:
        return _steps_in_cycle(_MINUTE, step_seconds)
    return 1


def _steps_in_cycle(cycle: float, step: float) -> int:
    """How many steps make up the cycle, or 1 if they do not divide it."""
    return max(1, int(cycle // step)) if cycle % step == 0 else 1
