"""Finding the even steps that an index lies on.

This is all the calendar that 0.1.0 had, and its journals are found through it. New rules belong in `frequency`.
"""

from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

from qarima.base.arrays import Integers
from qarima.base.errors import DataError
from qarima.data.calendar.timeline import RESAMPLE_ADVICE, Timeline, format_time, is_timed, require_unique

# Dates this close to a month's edge, such as its last trading day, stand for the month.
_EDGE_DAYS = 4
_FEWEST_DAYS_BETWEEN_MONTHS = 25
_FEWEST_DAYS_BETWEEN_HALF_MONTHS = 13
_FOUR_WEEKS = 28
_MONDAY_TO_FRIDAY = "1111100"
# Times count as irregular if even spacing would be nearly all gaps.
MAX_STEPS_PER_TIME = 10


def locate_evenly(index: "pd.Index[Any]") -> tuple[Timeline, Integers]:
    """The timeline that an index lies on, and the position of each entry. Absent times become gaps."""
    if not is_timed(index) or index.empty:
        return _timeline_of_labels(index), np.arange(len(index))
    if index.hasnans:
        raise DataError(f"The date at position {int(index.isna().argmax())} is missing. Drop that row.")
    require_unique(index)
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

    if index.is_monotonic_increasing:
        return _locate_sorted_dates(index)
    order = index.argsort()
    timeline, ascending = _locate_sorted_dates(index[order])
    positions = np.empty(len(index), dtype=np.int64)
    positions[order] = ascending
    return timeline, positions


def _timeline_of_labels(index: "pd.Index[Any]") -> Timeline:
    """Row labels are kept if they are integers that rise evenly. Other rows are numbered from 0."""
    if index.empty or index.dtype.kind not in "iu" or index.hasnans:
        return Timeline(0, 1)
    first, steps = int(index.to_numpy()[0]), np.diff(index)
    if not len(steps):
        return Timeline(first, 1)
    if steps[0] > 0 and (steps == steps[0]).all():
        return Timeline(first, int(steps[0]))
    return Timeline(0, 1)


def _locate_sorted_dates(dates: pd.DatetimeIndex) -> tuple[Timeline, Integers]:
    if len(dates) == 1:
        return Timeline(dates[0], offsets.Day()), np.zeros(1, dtype=np.int64)
    local = dates.tz_localize(None) if dates.tz else dates
    # numpy's dates, since each operation on an index costs as much as a round of a short fit.
    midnights = local.to_numpy().astype("datetime64[D]")
    time_of_day = local.to_numpy() - midnights
    if (time_of_day != time_of_day[0]).any():
        return _by_clock(dates, local)
    days = (midnights - midnights[0]).astype(np.int64)
    return (
        _by_months(dates, midnights, days)
        or _by_working_days(dates, local, days)
        or _by_half_months(dates, local, days)
        or _by_days_or_weeks(dates, local, days)
    )


def _by_clock(dates: pd.DatetimeIndex, local: pd.DatetimeIndex) -> tuple[Timeline, Integers]:
    """Business hours, from 9:00 to 17:00, or else steps of a fixed duration."""
    elapsed = np.asarray((dates - dates[0]) // pd.Timedelta(1, dates.unit))
    pauses_overnight = np.ptp(np.diff(elapsed)) > 0 and local.hour.min() >= 9 and local.hour.max() < 17
    if pauses_overnight and local.equals(pd.date_range(local[0], periods=len(local), freq="bh")):
        return Timeline(dates[0], offsets.BusinessHour()), np.arange(len(dates))
    step, positions = _even_steps(elapsed, dates)
    offset = to_offset(pd.Timedelta(step, dates.unit))
    # pandas 2 makes 24 hours a day, which would follow the wall clock.
    return Timeline(dates[0], offsets.Hour(24 * offset.n) if type(offset) is offsets.Day else offset), positions


def _by_months(
    dates: pd.DatetimeIndex, midnights: NDArray[np.datetime64], days: Integers
) -> tuple[Timeline, Integers] | None:
    """Steps of whole months, if all dates share a day of the month or lie near the same edge of it."""
    if np.diff(days).min() < _FEWEST_DAYS_BETWEEN_MONTHS:
        return None
    months = midnights.astype("datetime64[M]")
    day = (midnights - months).astype(np.int64) + 1
    days_to_end = (months + np.timedelta64(1, "M") - midnights).astype(np.int64) - 1
    same_day = (day == day[0]).all()
    near_start = bool((day <= _EDGE_DAYS).all())
    near_end = (days_to_end < _EDGE_DAYS).all()
    if not (same_day or near_start or near_end):
        return None
    step, positions = _even_steps((months - months[0]).astype(np.int64), dates)
    if same_day and day[0] > 1 and days_to_end.any():
        # Without the day, a short February would pull all later dates back to the 28th.
        return Timeline(dates[0], pd.DateOffset(months=step, day=int(day[0]))), positions
    start = dates[0].replace(day=1 if near_start else dates[0].days_in_month)
    return Timeline(start, _month_offset(step, start.month, at_start=near_start)), positions


def _month_offset(months: int, first_month: int, at_start: bool) -> offsets.BaseOffset:
    """A step of `months` months, as years or quarters where it can be."""
    if months % 12 == 0:
        yearly = offsets.YearBegin if at_start else offsets.YearEnd
        return yearly(months // 12, month=first_month)
    if months % 3 == 0:
        # pandas names quarters after the month in which the first begins or the last ends: QS-JAN, QE-DEC.
        month_in_quarter = (first_month - 1) % 3
        if at_start:
            return offsets.QuarterBegin(months // 3, startingMonth=1 + month_in_quarter)
        return offsets.QuarterEnd(months // 3, startingMonth=10 + month_in_quarter)
    return offsets.MonthBegin(months) if at_start else offsets.MonthEnd(months)


def _by_working_days(
    dates: pd.DatetimeIndex, local: pd.DatetimeIndex, days: Integers
) -> tuple[Timeline, Integers] | None:
    """Daily steps that skip weekends, or other days of the week that never occur."""
    occurs = np.bincount(local.day_of_week, minlength=7) > 0  # Monday first.
    reaches_second_week = days[-1] + local[0].day_of_week > 6
    skips_weekends = reaches_second_week and not occurs[5:].any()
    # Over four weeks, a weekday that never occurs is a closing day rather than a gap.
    has_closing_days = days[-1] >= _FOUR_WEEKS and not occurs.all()
    if not (np.diff(days) == 1).any() or not (skips_weekends or has_closing_days):
        return None
    business = skips_weekends and (days[-1] < _FOUR_WEEKS or occurs[:5].all())
    weekmask = _MONDAY_TO_FRIDAY if business else "".join("1" if is_open else "0" for is_open in occurs)
    midnights = local.to_numpy().astype("datetime64[D]")
    step, positions = _even_steps(np.busday_count(midnights[0], midnights, weekmask), dates)
    offset = offsets.BusinessDay(step) if business else offsets.CustomBusinessDay(step, weekmask=weekmask)
    return Timeline(dates[0], offset), positions


def _by_half_months(
    dates: pd.DatetimeIndex, local: pd.DatetimeIndex, days: Integers
) -> tuple[Timeline, Integers] | None:
    """The 15th and either the first or the last day of every month, without gaps."""
    if days[1] < _FEWEST_DAYS_BETWEEN_HALF_MONTHS or len(dates) <= 3:
        return None
    for offset in (offsets.SemiMonthBegin(), offsets.SemiMonthEnd()):
        if local.equals(pd.date_range(local[0], local[-1], freq=offset)):
            return Timeline(dates[0], offset), np.arange(len(dates))
    return None


def _by_days_or_weeks(dates: pd.DatetimeIndex, local: pd.DatetimeIndex, days: Integers) -> tuple[Timeline, Integers]:
    step, positions = _even_steps(days, dates)
    if step % 7 == 0:
        return Timeline(dates[0], offsets.Week(step // 7, weekday=local[0].day_of_week)), positions
    return Timeline(dates[0], offsets.Day(step)), positions


def _even_steps(elapsed: Integers, dates: "pd.Index[Any]") -> tuple[int, Integers]:
    """The commonest interval between the times, and each time's position in steps of that size.

    That interval must divide all the others, and at least half of the intervals must equal it.
    """
    intervals = np.diff(elapsed)
    sizes, counts = np.unique(intervals, return_counts=True)
    step = int(sizes[counts.argmax()])
    if (intervals % step).any():
        _refuse_irregular(dates, int(np.flatnonzero(intervals % step)[0]) + 1)
    if 2 * counts.max() < len(intervals) or elapsed[-1] // step > MAX_STEPS_PER_TIME * len(elapsed):
        _refuse_irregular(dates, int(np.flatnonzero(intervals != step)[0]) + 1)
    return step, elapsed // step


def _refuse_irregular(dates: "pd.Index[Any]", at: int) -> NoReturn:
    raise DataError(
        f"The times are irregular, first at {format_time(dates[at])}, which follows "
        f"{format_time(dates[at - 1])}. {RESAMPLE_ADVICE}"
    )
