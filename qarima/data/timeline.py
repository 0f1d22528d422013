"""When the values of a series fall: its frequency, its gaps, and the times that follow."""

from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

from qarima.errors import DataError

Positions = NDArray[np.int64]

_RESAMPLE = (
    "Resample to one frequency first: --resample on the command line, read_series(..., resample=...), "
    'or y.resample("D").mean().'
)
_DAY = pd.Timedelta(days=1)
# Dates this close to a month's edge, such as its last trading day, stand for the month.
_EDGE_DAYS = 4
_LONGEST_WAIT = 2_000_000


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

    def place(self, index: "pd.Index[Any] | None", count: int, after: int) -> Positions:
        """The positions of `count` new values, from `after` on: by their times if they have any."""
        if index is not None and index.inferred_type in ("date", "datetime"):
            index = pd.DatetimeIndex(index)
        if index is None or not count:
            return after + np.arange(count)
        if isinstance(self.start, int):
            # A new Series counts from 0 unless it was cut from the old one, so only later integers are times.
            by_time = index.dtype.kind in "iu" and index.min() >= self.index(after, 1)[0]
        else:
            by_time = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
        if not by_time:
            return after + np.arange(count)
        if not index.is_unique:
            raise DataError(f"The time {format_time(index[index.duplicated()][0])} is repeated. {_RESAMPLE}")

        wanted = self._comparable(index)
        span = count
        try:
            while (times := self._comparable(self.index(after, span)))[-1] < wanted.max() and span < _LONGEST_WAIT:
                span *= 4
        except TypeError:
            raise DataError("The new dates and the model's differ in kind or time zone. Give them alike.") from None
        found = times.get_indexer(wanted)
        if (found < 0).any():
            raise DataError(
                f"The new value at {format_time(index[int(found.argmin())])} does not follow the series, which is "
                f"{self} and goes on from {format_time(self.index(after, 1)[0])}."
            )
        return after + found.astype(np.int64)

    def _comparable(self, index: "pd.Index[Any]") -> "pd.Index[Any]":
        """Dates as months where the steps are months, since any day of one stands for it."""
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
        """The steps in the natural cycle: a year, a week for days, a day for hours, an hour below that."""
        step = self.step
        if isinstance(step, int):
            return 1
        if months := _months_per_step(step):
            return _cycle(12, months)
        if isinstance(step, offsets.Week):
            return _cycle(52, step.n)
        if isinstance(step, offsets.SemiMonthBegin | offsets.SemiMonthEnd):
            return _cycle(24, step.n)
        if isinstance(step, offsets.CustomBusinessDay):
            return _cycle(int(np.sum(step.calendar.weekmask)), step.n)
        if isinstance(step, offsets.BusinessDay):
            return _cycle(5, step.n)
        if isinstance(step, offsets.Day):
            return _cycle(52, step.n // 7) if step.n % 7 == 0 else _cycle(7, step.n)
        if not isinstance(step, offsets.Tick):
            return 1
        seconds = step.nanos / 1e9
        cycle = next((c for limit, c in ((86400, 604800), (900, 86400), (60, 3600), (1, 60)) if seconds >= limit), 0)
        return _cycle(cycle, seconds)

    def __str__(self) -> str:
        step = self.step
        if isinstance(step, int):
            return "undated"
        if months := _months_per_step(step):
            return {1: "monthly", 3: "quarterly", 12: "yearly"}.get(months, f"every {months} months")
        names = {
            "D": "daily",
            "B": "business days",
            "h": "hourly",
            "min": "every minute",
            "W": "weekly",
            "7D": "weekly",
        }
        return names.get(step.freqstr.split("-")[0], f"every {step.freqstr}")


def locate(index: "pd.Index[Any]") -> tuple[Timeline, Positions]:
    """The timeline that an index lies on, and the position of each entry. Absent times become gaps."""
    if index.inferred_type in ("date", "datetime"):
        index = pd.DatetimeIndex(index)
    if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) or index.empty:
        steps = np.diff(index) if index.dtype.kind in "iu" and not index.hasnans else np.zeros(1)
        even = len(index) > 0 and (not len(steps) or (steps[0] > 0 and (steps == steps[0]).all()))
        timeline = Timeline(int(index.to_numpy()[0]), int(steps[0]) if len(steps) else 1) if even else Timeline(0, 1)
        return timeline, np.arange(len(index))
    if index.hasnans:
        raise DataError(f"The date at position {int(index.isna().argmax())} is missing. Drop that row.")
    if not index.is_unique:
        raise DataError(f"The time {format_time(index[index.duplicated()][0])} is repeated. {_RESAMPLE}")
    if isinstance(index, pd.PeriodIndex):
        ordinals = np.asarray(index.astype("int64"))
        assert index.freq is not None
        return Timeline(index.min(), index.freq), (ordinals - ordinals.min()) // index.freq.n
    if index.freq is not None and index.freq.n > 0:
        return Timeline(index[0], index.freq), np.arange(len(index))

    order = index.argsort()
    timeline, ascending = _infer(index[order])
    positions = np.empty(len(index), dtype=np.int64)
    positions[order] = ascending
    return timeline, positions


def format_time(time: object) -> str:
    """A time as users write it: without a clock at midnight."""
    if isinstance(time, pd.Timestamp) and time == time.normalize():
        return time.date().isoformat()
    return str(time)


def _infer(dates: pd.DatetimeIndex) -> tuple[Timeline, Positions]:
    if len(dates) == 1:
        return Timeline(dates[0], offsets.Day()), np.zeros(1, dtype=np.int64)
    local = dates.tz_localize(None)
    if not (local - local.normalize() == local[0] - local[0].normalize()).all():
        elapsed = np.asarray((dates - dates[0]) // pd.Timedelta(1, dates.unit))
        if (name := pd.infer_freq(dates) if len(dates) > 2 else None) and name.endswith("bh"):
            return Timeline(dates[0], to_offset(name)), np.arange(len(dates))
        step, positions = _even_steps(elapsed, dates)
        return Timeline(dates[0], to_offset(pd.Timedelta(step, dates.unit))), positions

    days = np.asarray((local - local[0]) // _DAY)
    if monthly := _monthly(dates, days):
        return monthly
    if (local.dayofweek < 5).all() and (np.diff(days) == 1).any() and days[-1] + local[0].dayofweek > 6:
        midnights = local.to_numpy().astype("datetime64[D]")
        step, positions = _even_steps(np.busday_count(midnights[0], midnights), dates)
        return Timeline(dates[0], offsets.BusinessDay(step)), positions
    for half_month in (offsets.SemiMonthBegin(), offsets.SemiMonthEnd()):
        if days[1] >= 13 and len(dates) > 3 and local.equals(pd.date_range(local[0], local[-1], freq=half_month)):
            return Timeline(dates[0], half_month), np.arange(len(dates))
    step, positions = _even_steps(days, dates)
    weekly = offsets.Week(step // 7, weekday=local[0].dayofweek) if step % 7 == 0 else None
    return Timeline(dates[0], weekly or offsets.Day(step)), positions


def _monthly(dates: pd.DatetimeIndex, days: Positions) -> tuple[Timeline, Positions] | None:
    """Steps of whole months, if all dates share a day of the month or hug one of its edges."""
    gaps, day = np.diff(days), np.asarray(dates.day)
    at_end = np.asarray(dates.days_in_month) - day
    same_day, first, last = (day == day[0]).all(), (day <= _EDGE_DAYS).all(), (at_end < _EDGE_DAYS).all()
    if gaps.min() < 25 or not (same_day or first or last):
        return None
    months = np.asarray(dates.year * 12 + dates.month, dtype=np.int64)
    step, positions = _even_steps(months - months[0], dates)
    month = dates[0].month
    if same_day and day[0] > 1 and at_end.any():
        return Timeline(dates[0], pd.DateOffset(months=step)), positions
    start = dates[0].replace(day=1 if first else dates[0].days_in_month)
    offset: offsets.BaseOffset
    if step % 12 == 0:
        offset = (offsets.YearBegin if first else offsets.YearEnd)(step // 12, month=month)
    elif step % 3 == 0:
        anchor = (month - 1) % 3 + (1 if first else 10)
        offset = (offsets.QuarterBegin if first else offsets.QuarterEnd)(step // 3, startingMonth=anchor)
    else:
        offset = (offsets.MonthBegin if first else offsets.MonthEnd)(step)
    return Timeline(start, offset), positions


def _even_steps(elapsed: Positions, dates: pd.DatetimeIndex) -> tuple[int, Positions]:
    """The commonest step, which must divide all the others and be at least half of them."""
    gaps = np.diff(elapsed)
    sizes, counts = np.unique(gaps, return_counts=True)
    step = int(sizes[counts.argmax()])
    if (gaps % step).any():
        _irregular(dates, int(np.flatnonzero(gaps % step)[0]) + 1)
    if 2 * counts.max() < len(gaps) or elapsed[-1] // step > 10 * len(elapsed):
        _irregular(dates, int(np.flatnonzero(gaps != step)[0]) + 1)
    return step, elapsed // step


def _irregular(dates: pd.DatetimeIndex, at: int) -> NoReturn:
    raise DataError(
        f"The dates are irregular, first at {format_time(dates[at])}, which follows "
        f"{format_time(dates[at - 1])}. {_RESAMPLE}"
    )


def _months_per_step(step: offsets.BaseOffset) -> int:
    family = type(step).__name__
    for word, months in (("HalfYear", 6), ("Year", 12), ("Quarter", 3), ("SemiMonth", 0), ("Month", 1)):
        if word in family:
            return months * step.n
    return step.n * int(step.kwds.get("months", 0) + 12 * step.kwds.get("years", 0))


def _cycle(whole: float, step: float) -> int:
    return max(1, int(whole // step)) if whole % step == 0 else 1
