"""Finding the timeline that an index lies on."""

from typing import Any, NoReturn

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

from qarima.base.arrays import Integers
from qarima.base.errors import DataError
from qarima.data.timeline import RESAMPLE_ADVICE, Timeline, format_time, is_timed

_DAY = pd.Timedelta(days=1)
# Dates this close to a month's edge, such as its last trading day, stand for the month.
_EDGE_DAYS = 4


def locate(index: "pd.Index[Any]") -> tuple[Timeline, Integers]:
    """The timeline that an index lies on, and the position of each entry. Absent times become gaps."""
    if not is_timed(index) or index.empty:
        steps = np.diff(index) if index.dtype.kind in "iu" and not index.hasnans else np.zeros(1)
        even = len(index) > 0 and (not len(steps) or (steps[0] > 0 and (steps == steps[0]).all()))
        timeline = Timeline(int(index.to_numpy()[0]), int(steps[0]) if len(steps) else 1) if even else Timeline(0, 1)
        return timeline, np.arange(len(index))
    if index.hasnans:
        raise DataError(f"The date at position {int(index.isna().argmax())} is missing. Drop that row.")
    if not index.is_unique:
        raise DataError(f"The time {format_time(index[index.duplicated()][0])} is repeated. {RESAMPLE_ADVICE}")
    if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        times = index.to_numpy(dtype=np.int64)
        step, _ = _even_steps(np.sort(times) - times.min(), index.sort_values())
        return Timeline(int(times.min()), step), (times - times.min()) // step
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


def _infer(dates: pd.DatetimeIndex) -> tuple[Timeline, Integers]:
    if len(dates) == 1:
        return Timeline(dates[0], offsets.Day()), np.zeros(1, dtype=np.int64)
    local = dates.tz_localize(None)
    if not (local - local.normalize() == local[0] - local[0].normalize()).all():
        elapsed = np.asarray((dates - dates[0]) // pd.Timedelta(1, dates.unit))
        overnight = np.ptp(np.diff(elapsed)) > 0 and local.hour.min() >= 9 and local.hour.max() < 17
        if overnight and local.equals(pd.date_range(local[0], periods=len(local), freq="bh")):
            return Timeline(dates[0], offsets.BusinessHour()), np.arange(len(dates))
        step, positions = _even_steps(elapsed, dates)
        return Timeline(dates[0], to_offset(pd.Timedelta(step, dates.unit))), positions

    days = np.asarray((local - local[0]) // _DAY)
    if monthly := _monthly(dates, days):
        return monthly
    weekmask = np.bincount(local.day_of_week, minlength=7) > 0
    weekdays_only = not weekmask[5:].any() and days[-1] + local[0].day_of_week > 6
    # Over four weeks, a weekday that never occurs is a closing day rather than a gap.
    if (np.diff(days) == 1).any() and (weekdays_only or (days[-1] >= 28 and not weekmask.all())):
        business = weekdays_only and (days[-1] < 28 or weekmask[:5].all())
        mask = "1111100" if business else "".join(map(str, weekmask.astype(int)))
        midnights = local.to_numpy().astype("datetime64[D]")
        step, positions = _even_steps(np.busday_count(midnights[0], midnights, mask), dates)
        working = offsets.BusinessDay(step) if business else offsets.CustomBusinessDay(step, weekmask=mask)
        return Timeline(dates[0], working), positions
    for half_month in (offsets.SemiMonthBegin(), offsets.SemiMonthEnd()):
        if days[1] >= 13 and len(dates) > 3 and local.equals(pd.date_range(local[0], local[-1], freq=half_month)):
            return Timeline(dates[0], half_month), np.arange(len(dates))
    step, positions = _even_steps(days, dates)
    weekly = offsets.Week(step // 7, weekday=local[0].day_of_week) if step % 7 == 0 else None
    return Timeline(dates[0], weekly or offsets.Day(step)), positions


def _monthly(dates: pd.DatetimeIndex, days: Integers) -> tuple[Timeline, Integers] | None:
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
        # Without the day, a short February would pull all later dates back to the 28th.
        return Timeline(dates[0], pd.DateOffset(months=step, day=int(day[0]))), positions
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


def _even_steps(elapsed: Integers, dates: "pd.Index[Any]") -> tuple[int, Integers]:
    """The commonest step, which must divide all the others and be at least half of them."""
    gaps = np.diff(elapsed)
    sizes, counts = np.unique(gaps, return_counts=True)
    step = int(sizes[counts.argmax()])
    if (gaps % step).any():
        _irregular(dates, int(np.flatnonzero(gaps % step)[0]) + 1)
    if 2 * counts.max() < len(gaps) or elapsed[-1] // step > 10 * len(elapsed):
        _irregular(dates, int(np.flatnonzero(gaps != step)[0]) + 1)
    return step, elapsed // step


def _irregular(dates: "pd.Index[Any]", at: int) -> NoReturn:
    raise DataError(
        f"The times are irregular, first at {format_time(dates[at])}, which follows "
        f"{format_time(dates[at - 1])}. {RESAMPLE_ADVICE}"
    )
