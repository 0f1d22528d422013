"""When the values of a series fall: its spacing, its season, and the times that follow."""

import datetime
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries import offsets

from qarima.base.arrays import Integers, Mask
from qarima.base.errors import DataError, warn
from qarima.data.calendar.leapless import WithoutLeapDays
from qarima.data.calendar.patterns import Pattern

RESAMPLE_ADVICE = (
    "Resample to one frequency first: --resample on the command line, or read_series(..., resample=...). "
    "If the rows belong to several series, use --id-column or forecast_many instead."
)
# The search for a new value's time ends once it has passed this many steps.
_MAX_STEPS_AHEAD = 2_000_000
_ISO_YEAR_AND_MONTH = re.compile(r"\d{4}-\d\d")
YEARS = range(1600, 2200)
"""Numbers in this range are taken for years."""
LEFT_OUT = -1
"""The position of a row that fits no time of the calendar."""
# Of this many new values, one may fit no time of the calendar.
_NEW_VALUES_PER_STRAY = 5
# A fit takes time in the square of the season. This is a day in steps of five minutes.
_LONGEST_DEFAULT_SEASON = 288

# A pattern has at most this many steps in the hour that the clocks skip.
_LOOK_AHEAD = 61

# In seconds.
_MINUTE = 60
_HOUR = 60 * _MINUTE
_DAY = 24 * _HOUR
_WEEK = 7 * _DAY

# By a word in the name of a pandas offset's class. The first match wins, so "HalfYear" comes before "Year".
_MONTHS_IN_OFFSET = {"HalfYear": 6, "Year": 12, "Quarter": 3, "SemiMonth": 0, "Month": 1}


@dataclass(frozen=True)
class Timeline:
    """Times that follow a rule: dates or periods with an offset or a pattern, or integers with a step."""

    start: pd.Timestamp | pd.Period | int
    step: pd.DateOffset | offsets.BaseOffset | Pattern | int
    skipped: int = 0
    """The steps from `start` to the first time. That cannot be the start if the clocks have moved it."""

    def index(self, first: int, count: int) -> "pd.Index[Any]":
        """`count` times, from the one that lies `first` steps after the first."""
        first += self.skipped
        if isinstance(self.start, int) and isinstance(self.step, int):
            begin = self.start + first * self.step
            return pd.RangeIndex(begin, begin + count * self.step, self.step, name="time")
        try:
            return self._dates(first, count).rename("time")
        except (OverflowError, ValueError):
            raise DataError("The dates run past the last one that pandas can hold. Use a shorter horizon.") from None

    def _dates(self, first: int, count: int) -> "pd.Index[Any]":
        start, step = self.start, self.step
        assert not isinstance(start, int) and not isinstance(step, int)
        if isinstance(start, pd.Period):
            if step == start.freq:
                return pd.period_range(start + first, periods=count)
            return pd.DatetimeIndex(Timeline(start.start_time, step)._dates(first, count)).to_period(start.freqstr)
        if start.tz is not None and not _is_duration(step):
            # Calendar steps follow the wall clock, across changes of daylight saving time.
            further = _LOOK_AHEAD if isinstance(step, Pattern) else 0
            return _in_zone(pd.DatetimeIndex(self.without_zone()._dates(first, count + further)), start.tz)[:count]
        if isinstance(step, Pattern):
            return step.times(step.numbers(pd.DatetimeIndex([start])) + first + np.arange(count)).as_unit(start.unit)
        # pandas refuses to take 0 steps to the last Friday of a month, as it would for a range of one time.
        return pd.date_range(start + first * step if first else start, periods=max(count, 2), freq=step)[:count]

    def has_months_of(self, dates: pd.DatetimeIndex, positions: Integers) -> bool:
        """Whether steps are months, and each date lies in that of its position. It is quicker than making the times."""
        start, step = self.start, self.step
        if not isinstance(start, pd.Timestamp) or start.tz or dates.tz or isinstance(step, int | Pattern):
            return False
        months = _months_per_step(step)
        elapsed = (dates.to_numpy().astype("datetime64[M]") - start.to_datetime64().astype("datetime64[M]")).astype(int)
        return bool(months) and np.array_equal(elapsed, (positions + self.skipped) * months)

    def later(self, steps: int) -> "Timeline":
        """The same spacing from a later start."""
        if not steps:
            return self
        start = self.index(steps, 1)[0]
        on_the_wall_clock = isinstance(start, pd.Timestamp) and start.tz and not _is_duration(self.step)
        if on_the_wall_clock and start.tz_localize(None) != self.without_zone().index(steps, 1)[0]:
            return replace(self, skipped=self.skipped + steps)
        return Timeline(int(start) if isinstance(self.start, int) else start, self.step)

    def occurs(self, first: int, count: int) -> Mask:
        """Opening hours may span the hour that the clocks skip. Such a step is a gap to a model, and is never shown."""
        zone = self.start.tz if isinstance(self.start, pd.Timestamp) else None
        if zone is None or not isinstance(self.step, Pattern):
            return np.ones(count, dtype=bool)
        return ~_crowded_out(pd.DatetimeIndex(self.without_zone().index(first, count + _LOOK_AHEAD)), zone)[:count]

    def next_steps(self, first: int, count: int) -> Integers:
        """The first `count` positions from `first` on that occur."""
        steps: Integers = first + np.flatnonzero(self.occurs(first, 2 * count + _LOOK_AHEAD))[:count]
        return steps

    def place(self, index: "pd.Index[Any] | None", has_value: Mask, after: int, known: int) -> Integers:
        """The positions of new rows that follow `after` old ones: by their times if they have any.

        A row with a time may also replace an old one from position `known` on. A rare odd time is `LEFT_OUT`.
        """
        count = len(has_value)
        if index is None or not count or not self.places_by_time(index, after):
            return self.next_steps(after, count)
        require_unique(index)

        wanted = self.comparable(index)
        try:
            times = self._times_reaching(wanted, known, count)
        except TypeError:
            raise DataError("The new dates and the model's differ in kind or time zone. Give them alike.") from None
        found = times.get_indexer(wanted)
        goes_on = f"which is {self} and goes on from {format_time(self.index(after, 1)[0])}"
        if wanted.min() <= self.comparable(self.index(known - 1, 1))[0]:
            raise DataError(
                f"The new value at {format_time(index.min())} does not follow the series, {goes_on}. "
                "Pass only newer values."
            )
        odd = index[(found < 0) & has_value]
        if len(odd) * _NEW_VALUES_PER_STRAY > count:
            raise DataError(
                f"The new value at {format_time(odd.min())} does not follow the series, {goes_on}. "
                "Pass only values at its times, or fit again on all of them."
            )
        if len(odd):
            warn(f"Left out because the series is {self}: {len(odd):,} of the new values, at {format_time(odd[0])}.")
        return np.where(found < 0, LEFT_OUT, known + found.astype(np.int64))

    def places_by_time(self, index: "pd.Index[Any]", after: int) -> bool:
        """Whether `place` goes by this index."""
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

    def wall_clock_slots(self, count: int, season_length: int) -> Integers | None:
        """Each of the first steps' place on `of_models`, or None if that is its own place."""
        if (models := self.of_models(season_length)) is self:
            return None
        times = self.index(0, count)
        if isinstance(self.step, WithoutLeapDays):
            slots = models.index(0, count + (count // 365 + len(self.step.places))).get_indexer(times).astype(np.int64)
            return slots if slots[-1] >= count else None
        assert isinstance(times, pd.DatetimeIndex) and isinstance(self.step, offsets.Tick)
        ahead_of_utc = times.tz_localize(None) - times.tz_convert(None)
        shifts = np.asarray((ahead_of_utc - ahead_of_utc[0]) / pd.Timedelta(self.step.nanos)).astype(np.int64)
        return np.arange(count) + shifts if shifts.any() else None

    def of_models(self, season_length: int) -> "Timeline":
        """The steps that a season keeps to: one of days follows the wall clock, and one of weeks needs 29 February."""
        start, step = self.start, self.step
        if isinstance(step, WithoutLeapDays):
            return self if season_length % (7 * len(step.places)) else replace(self, step=step.even_step)
        if not isinstance(start, pd.Timestamp) or start.tz is None or not isinstance(step, offsets.Tick):
            return self
        day = _DAY * 10**9
        return self if step.nanos >= day or season_length * step.nanos % day else self.without_zone()

    def without_zone(self) -> "Timeline":
        """The same steps on a wall clock that never changes."""
        return replace(self, start=self.start.tz_localize(None)) if isinstance(self.start, pd.Timestamp) else self

    def comparable(self, index: "pd.Index[Any]") -> "pd.Index[Any]":
        """The index in a form that compares with these times. With steps of months, any day stands for its month."""
        if isinstance(index, pd.DatetimeIndex) and isinstance(self.start, pd.Period):
            return index.tz_localize(None).to_period(self.start.freqstr)
        if isinstance(index, pd.DatetimeIndex) and self.is_monthly_or_coarser:
            return index.tz_localize(None).to_period("M")
        return index

    @property
    def dated(self) -> bool:
        """Whether the times are dates rather than positions."""
        return not isinstance(self.start, int)

    @property
    def is_daily_or_finer(self) -> bool:
        """Whether holidays can take whole steps away."""
        if isinstance(self.step, Pattern):
            return self.step.cycle in ("week", "leapless")
        kinds = offsets.Tick, offsets.Day, offsets.BusinessDay, offsets.BusinessHour
        return isinstance(self.step, kinds) and (isinstance(self.step, offsets.Tick) or self.step.n == 1)

    @property
    def is_monthly_or_coarser(self) -> bool:
        """Whether the steps are whole months of the calendar."""
        if isinstance(self.step, Pattern):
            return self.step.cycle == "year"
        return not isinstance(self.step, int) and bool(_months_per_step(self.step))

    def default_season(self, length: int) -> int:
        """A day, if the series has two and a day is not too long a season. Otherwise `season_length`."""
        step, day = self.step, 1
        if isinstance(step, WithoutLeapDays):
            return Timeline(self.start, step.even_step).default_season(length)
        if isinstance(step, offsets.Tick):
            day = _steps_in_cycle(_DAY, step.nanos / 1e9)
        elif isinstance(step, offsets.BusinessHour):
            spans = zip(step.kwds["start"], step.kwds["end"], strict=True)
            minutes = sum((60 * (end.hour - start.hour) + end.minute - start.minute) % 1440 for start, end in spans)
            day = _steps_in_cycle(minutes, 60 * step.n)
        return day if 1 < day <= min(length / 2, _LONGEST_DEFAULT_SEASON) else self.season_length

    @property
    def season_length(self) -> int:
        """The steps in the shortest natural cycle, such as a year of months or a week of days; else 1."""
        step = self.step
        if isinstance(step, int):
            return 1
        if isinstance(step, WithoutLeapDays):
            step = step.even_step
        if isinstance(step, Pattern):
            return step.season_length if step.season_length <= _LONGEST_DEFAULT_SEASON else 1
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
        if isinstance(step, Pattern):
            return str(step)
        if months := _months_per_step(step):
            return {1: "monthly", 3: "quarterly", 12: "yearly"}.get(months, f"every {months} months")
        names = {
            "D": "daily",
            "B": "business days",
            "C": "working days",
            "bh": "business hours",
            "h": "hourly",
            "min": "every minute",
            "W": "weekly",
            "7D": "weekly",
        }
        return names.get(step.freqstr.split("-")[0], f"every {step.freqstr}")


def _is_duration(step: object) -> bool:
    """Whether a step has a fixed length. pandas 2 counts its days among those, though they follow the wall clock."""
    return type(step) is not offsets.Day and isinstance(step, offsets.Tick)


def _in_zone(local: pd.DatetimeIndex, zone: Any) -> pd.DatetimeIndex:
    """A time that the clocks skip moves on. If that place is taken, it gets an instant of its own just before."""
    times, crowded = _moved_on(local, zone), _crowded_out(local, zone)
    if not crowded.any():
        return times
    place_from_the_end = pd.Series(crowded).groupby(times).cumcount(ascending=False).to_numpy() + 1
    return times - pd.to_timedelta(crowded * place_from_the_end, "s").as_unit(times.unit)


def _moved_on(local: pd.DatetimeIndex, zone: Any) -> pd.DatetimeIndex:
    """A time that the clocks repeat is its first pass."""
    return local.tz_localize(zone, ambiguous=np.ones(len(local), dtype=bool), nonexistent="shift_forward")


def _crowded_out(local: pd.DatetimeIndex, zone: Any) -> Mask:
    """The times that the clocks skip, and that would fall on a later one if they moved on."""
    return _moved_on(local, zone).duplicated(keep="last")


def are_integer_times(index: "pd.Index[Any]") -> bool:
    """Whether whole numbers are times. Unnamed ones may be row labels left by a filter or a sort, unless years."""
    if index.dtype.kind not in "iu" or index.empty or index.hasnans:
        return False
    return index.name is not None or bool(index.min() >= YEARS.start and index.max() < YEARS.stop)


def is_timed(index: "pd.Index[Any]") -> bool:
    """Whether an index holds times, rather than labels or positions."""
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) or are_integer_times(index)


def among(times: "pd.Index[Any]", others: "pd.Index[Any]") -> Mask:
    """`times.isin(others)`, which on pandas 2 fails if one holds periods and the other dates."""
    if isinstance(times, pd.PeriodIndex) != isinstance(others, pd.PeriodIndex):
        return np.zeros(len(times), dtype=bool)
    return times.isin(others)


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
    if isinstance(time, pd.Timestamp) and time.time() == datetime.time.min and not time.nanosecond:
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
