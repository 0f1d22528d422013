"""Learning which times exist, from how often each place in the day, week, month or year has a row.

A place counts as closed only if its rows are rare, and rarer than the series' own gaps could explain. Every function
takes sorted local times.
"""

from typing import Any, cast

import numpy as np
import pandas as pd
import scipy
from pandas.tseries import offsets

from qarima.base.arrays import Integers, Mask
from qarima.data.calendar.patterns import DAY, LAST_DAY, Pattern, seconds_from_a_monday

# The chance that gaps alone close any place of a cycle.
_FALSE_CLOSING = 0.01
# A closed place may have a stray row in this share of its chances, or one stray row in this many.
_RARE_SHARE, _CHANCES_FOR_A_STRAY = 0.1, 4
# Holidays can close a weekday in successive weeks. A quiet weekend needs less proof.
_CHANCES_FOR_A_WEEKDAY = np.array([4, 4, 4, 4, 4, 2, 2])
_MOST_TIMES_A_MONTH = 4
_WHOLE_WEEKS_A_MONTH = 4


def commonest(values: Integers) -> int:
    """The smallest of the most frequent values."""
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def open_weekdays(local: pd.DatetimeIndex) -> Mask:
    """For Monday to Sunday, whether the series has that day."""
    days = np.unique(seconds_from_a_monday(local) // DAY)
    rows = np.bincount(days % 7, minlength=7)
    chances = np.bincount(np.arange(days[0], days[-1] + 1) % 7, minlength=7)
    is_open = ~_closed(rows, chances) | (chances < _CHANCES_FOR_A_WEEKDAY)
    if chances[5:].all() and not rows[5:].any():
        is_open[5:] = False
    return is_open


def opening_hours(local: pd.DatetimeIndex) -> Pattern | None:
    """The times of the week that occur, for a series with several rows a day."""
    seconds = np.unique(seconds_from_a_monday(local))
    if len(seconds) < len(local) / 2:  # Its steps are shorter than a second.
        return None
    day, clock = np.divmod(seconds, DAY)
    if len(clock) < 2 * len(np.unique(clock)):  # Times that do not recur set no opening hours.
        return None
    # Times on the series' usual grid that have no row may still be gaps, so they are judged too.
    step = commonest(np.diff(seconds))
    clocks = np.union1d(clock, np.arange(commonest(clock % step), DAY, step) if DAY % step == 0 else clock[:0])

    rows, chances = np.zeros((2, 7, len(clocks)), dtype=np.int64)
    np.add.at(rows, (day % 7, clocks.searchsorted(clock)), 1)
    chances += np.bincount(np.unique(day) % 7, minlength=7)[:, None]
    chances[day[0] % 7, clocks < clock[0]] -= 1
    chances[day[-1] % 7, clocks > clock[-1]] -= 1

    is_open = open_weekdays(local)[:, None] & ~_closed(rows.sum(axis=0), chances.sum(axis=0))
    # Some days may have shorter hours than others.
    is_open[is_open] = ~_closed(rows[is_open], chances[is_open])
    weekday, place = np.nonzero(is_open)
    return Pattern("week", tuple((weekday * DAY + clocks[place]).tolist())) if len(place) else None


def days_of_the_month(local: pd.DatetimeIndex) -> Pattern | None:
    """The few days on which most months have a row, such as the 15th and the last."""
    months = (local[-1] - local[0]).days / 30.4
    day = np.asarray(local.day)
    # The 30th is the last day of some months only, so the two readings compete.
    with_last = np.where(local.is_month_end, LAST_DAY, day)
    if (with_last == LAST_DAY).sum() > np.bincount(day, minlength=LAST_DAY)[28:LAST_DAY].max():
        day = with_last
    places = np.flatnonzero(np.bincount(day) > max(months / 2, 1))
    if not 1 < len(places) <= _MOST_TIMES_A_MONTH:
        return None
    return Pattern("month", tuple(places.tolist()), usual_clock(local))


def months_of_the_year(local: pd.DatetimeIndex) -> Pattern | None:
    """The months that occur, if some never do, as in a business that opens for the summer."""
    months = np.unique(np.asarray(local.year * 12 + local.month - 1))
    chances = np.bincount(np.arange(months[0], months[-1] + 1) % 12, minlength=12)
    closed = _closed(np.bincount(months % 12, minlength=12), chances)
    if not closed.any() or closed.all():
        return None
    day = LAST_DAY if local.is_month_end.mean() > 0.5 else commonest(np.asarray(local.day))
    return Pattern("year", tuple((100 * (np.flatnonzero(~closed) + 1) + day).tolist()), usual_clock(local))


def weekday_of_the_month(local: pd.DatetimeIndex) -> tuple[offsets.BaseOffset, Mask]:
    """The monthly step that most rows keep, such as to the third or the last Friday, and the rows that keep it."""
    weekday, weeks = commonest(np.asarray(local.day_of_week)), (np.asarray(local.day) - 1) // 7
    on_weekday = (local.day_of_week == weekday) & (seconds_from_a_monday(local) % DAY == usual_clock(local))
    on_weekday &= ~local.duplicated()
    week = commonest(weeks)
    in_that_week = on_weekday & (weeks == week) & (week < _WHOLE_WEEKS_A_MONTH)
    in_last_week = on_weekday & (local.days_in_month - local.day < 7)
    if in_last_week.sum() >= in_that_week.sum():
        return offsets.LastWeekOfMonth(weekday=cast(Any, weekday)), in_last_week
    return offsets.WeekOfMonth(week=week, weekday=weekday), in_that_week


def usual_clock(local: pd.DatetimeIndex) -> int:
    """The commonest time of day, in seconds."""
    return commonest(seconds_from_a_monday(local) % DAY)


def _closed(rows: Integers, chances: Integers) -> Mask:
    """The places that do not exist, given how many rows each has and how many it could have had."""
    allowed = np.maximum(_RARE_SHARE * chances, chances >= _CHANCES_FOR_A_STRAY)
    rare = (rows <= allowed) & (chances > 1)
    # Half a gap is assumed, so that a short series without any does not prove too much.
    share_present = rows[~rare].sum() / (chances[~rare].sum() + 0.5)
    # Neighbouring places close together, as through a night, so each run of them is one claim.
    run = np.cumsum(~rare)
    rows_of_run, chances_of_run = (np.bincount(run, counts * rare)[run].astype(np.int64) for counts in (rows, chances))
    closed: Mask = rare & (scipy.special.bdtr(rows_of_run, chances_of_run, share_present) * len(rows) < _FALSE_CLOSING)
    return closed
