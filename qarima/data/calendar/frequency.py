"""The one calendar of the reader and the estimator: the timeline that an index lies on.

Times that are evenly spaced without a gap need no more. For others several timelines are proposed, and the one that
needs the fewest gaps and odd rows wins.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries import offsets

from qarima.base.arrays import Integers, Mask
from qarima.base.errors import DataError, warn
from qarima.data.calendar import inference
from qarima.data.calendar.even_steps import MAX_STEPS_PER_TIME, locate_evenly
from qarima.data.calendar.leapless import without_leap_days
from qarima.data.calendar.patterns import DAY, WEEK, Pattern, seconds_from_a_monday
from qarima.data.calendar.retail import retail_periods
from qarima.data.calendar.timeline import LEFT_OUT, Timeline, format_time

# A series of this many rows may have one left out, and a longer one this share.
_ROWS_FOR_A_STRAY, _STRAY_SHARE = 8, 0.03
# A row may move to an empty time nearby, as a payday does from a weekend. These are the most that it may move, as a
# share of a step, and the share of the rows that may.
_REACH, _MOVED_SHARE = 0.3, 0.35
# What an odd row costs a proposal, where a gap costs 1.
_COST_OF_LEAVING_OUT, _COST_OF_MOVING = 2.0, 0.5
_DAYS_AT_A_MONTHS_EDGE = 4
# Fewer rows may share a weekday and a week of the month by chance.
_ROWS_FOR_A_WEEKDAY = 4
# Rows that fill less of a timeline than this are events, not a series with gaps.
_LEAST_SHARE_PRESENT = 0.4
# The longest month over the shortest, with room for a day that the clocks change.
_UNEVEN_MONTHS = 1.15
_HOUR = 3600


class Located(NamedTuple):
    """A timeline, and the position of each entry of an index. Absent times are gaps."""

    timeline: Timeline
    positions: Integers


class _Proposal(NamedTuple):
    located: Located
    cost: float


def locate(index: "pd.Index[Any]", special: bool = True) -> Located:
    """The timeline that an index lies on. A few odd rows may be moved to a time nearby, or be `LEFT_OUT`.

    The `special` calendars are those of retail and of years without 29 February.
    """
    is_dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
    try:
        even = Located(*locate_evenly(index))
    except DataError:
        if is_dated and index.is_unique and not index.hasnans and (learnt := _learnt(index, np.inf, special)):
            return learnt
        raise
    gaps = int(even.positions.max(initial=-1)) + 1 - len(index)
    return (_learnt(index, gaps, special) if is_dated and gaps else None) or _on_the_wall_clock(even, index)


def _on_the_wall_clock(even: Located, index: "pd.Index[Any]") -> Located:
    """Readings at 0, 6, 12 and 18 o'clock local time will stay there when the clocks next change.

    Those that also count from midnight in UTC, or come with a frequency, are taken to keep their step instead.
    """
    step = even.timeline.step
    if not isinstance(index, pd.DatetimeIndex) or index.tz is None or index.freq or not isinstance(step, offsets.Tick):
        return even
    seconds = step.nanos // 10**9
    if not _HOUR < seconds < DAY or DAY % seconds:
        return even
    local, utc = (seconds_from_a_monday(times) % seconds for times in (index.tz_localize(None), index.tz_convert(None)))
    months_ahead = pd.date_range(index.max(), periods=12, freq="730h")
    if local.any() or not utc.any() or len({time.utcoffset() for time in months_ahead}) == 1:
        return even
    return Located(Timeline(even.timeline.start, Pattern("week", tuple(range(0, WEEK, seconds)))), even.positions)


def warn_of_odd_rows(index: "pd.Index[Any]", located: Located) -> None:
    """Name the rows that `locate` left out or moved."""
    timeline, positions = located
    if (positions == LEFT_OUT).any():
        left_out = index[positions == LEFT_OUT]
        warn(f"{_rows(left_out)} left out, because the series is otherwise {timeline}. Resample it to use every row.")
    if isinstance(index, pd.DatetimeIndex) and index.freq is None and len(index):
        if timeline.has_months_of(index, positions):
            return
        placed, positions = index[positions != LEFT_OUT], positions[positions != LEFT_OUT]
        times = timeline.index(0, int(positions.max()) + 1)[positions]
        if np.array_equal(times.values, placed.values):
            return
        moved = np.flatnonzero(timeline.comparable(times) != timeline.comparable(placed))
        if len(moved):
            warn(
                f"{_rows(placed[moved])} taken for the nearest time of a series that is otherwise {timeline}: "
                f"{format_time(times[moved[placed[moved].argmin()]])}."
            )


def _rows(times: "pd.Index[Any]") -> str:
    first = format_time(times.min())
    return f"The row of {first} is" if len(times) == 1 else f"{len(times):,} rows, first that of {first}, are"


def _learnt(index: "pd.Index[Any]", cost_to_beat: float, special: bool) -> Located | None:
    dates = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else pd.DatetimeIndex(index)
    order = dates.argsort()
    proposals = list(_proposals(dates[order]))
    if special and all(proposal.cost for proposal in proposals):
        proposals += _special_proposals(dates[order])
    best = min(proposals, key=lambda proposal: proposal.cost, default=None)
    if best is None or best.cost >= cost_to_beat:
        return None
    timeline, positions = best.located.timeline, np.empty(len(index), dtype=np.int64)
    positions[order] = best.located.positions
    if isinstance(index, pd.PeriodIndex):
        timeline = replace(timeline, start=pd.Period(str(timeline.start), index.freqstr))
    return Located(timeline, positions)


def _proposals(dates: pd.DatetimeIndex) -> Iterator[_Proposal]:
    """The plainest first, since that one wins a tie."""
    local = dates.tz_localize(None)
    days_apart = float(np.median((dates[1:] - dates[:-1]).total_seconds())) / DAY
    for usual in _usual_rows(dates, local, days_apart):
        with suppress(DataError):
            if usual.sum() > 2:
                yield from _with_odd_rows(dates, usual, *locate_evenly(dates[usual]))
    with suppress(DataError):
        yield from _of_the_longest_run(dates)
    if pattern := _pattern(local, days_apart):
        numbers = pattern.numbers(local)
        # Where the clocks go back, a local time comes twice. The first has the place.
        usual = (pattern.times(numbers) == local) & ~local.duplicated()
        if usual.any() and np.ptp(numbers) <= MAX_STEPS_PER_TIME * len(dates):
            positions = numbers[usual] - numbers[usual][0]
            yield from _with_odd_rows(dates, usual, Timeline(dates[usual][0], pattern), positions)
    if days_apart > 25:
        yield from _on_a_weekday_of_the_month(dates, local)


def _special_proposals(dates: pd.DatetimeIndex) -> Iterator[_Proposal]:
    local = dates.tz_localize(None)
    # Shorter steps that follow the wall clock through its changes are no pattern of whole days.
    has_even_days = dates.tz is None or dates.tz.utcoffset(None) is not None or local.normalize().is_unique
    if pattern := retail_periods(local) or (has_even_days and without_leap_days(local)):
        numbers = pattern.numbers(local)
        located = Located(Timeline(dates[0], pattern), numbers - numbers[0])
        yield _Proposal(located, int(np.ptp(numbers)) + 1 - len(dates))


def _on_a_weekday_of_the_month(dates: pd.DatetimeIndex, local: pd.DatetimeIndex) -> Iterator[_Proposal]:
    monthly, usual = inference.weekday_of_the_month(local)
    if usual.sum() < _ROWS_FOR_A_WEEKDAY:
        return
    months = np.asarray(12 * local.year + local.month, dtype=np.int64)[usual]
    months_apart = int(np.gcd.reduce(np.diff(months)))
    positions = (months - months[0]) // months_apart
    if len(positions) > _LEAST_SHARE_PRESENT * positions[-1]:
        yield from _with_odd_rows(dates, usual, Timeline(dates[usual][0], months_apart * monthly), positions)


def _of_the_longest_run(dates: pd.DatetimeIndex) -> Iterator[_Proposal]:
    """With so many gaps that most rows have no neighbour, a run of neighbours still shows the step."""
    intervals = np.asarray((dates[1:] - dates[:-1]).total_seconds())
    breaks = np.flatnonzero(np.concatenate([[True], intervals > _UNEVEN_MONTHS * intervals.min(), [True]]))
    longest = np.diff(breaks).argmax()
    run = dates[breaks[longest] : breaks[longest + 1]]
    most_steps = int(len(dates) / _LEAST_SHARE_PRESENT)
    if len(run) < 3 or intervals.sum() > most_steps * _UNEVEN_MONTHS * intervals.min():
        return
    timeline, _ = locate_evenly(run)
    before = 1 + int((run[0] - dates[0]).total_seconds() / intervals.min())
    times = timeline.index(-before, 2 + int(intervals.sum() / intervals.min()) + before)
    positions = timeline.comparable(times).get_indexer(timeline.comparable(dates)).astype(np.int64)
    first, steps = int(positions[0]), int(np.ptp(positions)) + 1
    if positions.min() >= 0 and (np.diff(positions) > 0).all() and steps <= most_steps:
        yield _Proposal(Located(timeline.later(first - before), positions - first), steps - len(dates))


def _usual_rows(dates: pd.DatetimeIndex, local: pd.DatetimeIndex, days_apart: float) -> Iterator[Mask]:
    """Guesses at which rows are evenly spaced, if the others are set aside."""
    if days_apart < 0.9:
        yield _in_step(np.asarray((dates - dates[0]) // pd.Timedelta(1, dates.unit)))
        return
    day, clock = np.divmod(seconds_from_a_monday(local), DAY)
    on_time = clock == inference.commonest(clock)
    yield on_time & (inference.open_weekdays(local)[day % 7] if days_apart < 3 else _in_step(day))
    if days_apart > 25:
        day_of_month = np.asarray(local.day)
        yield on_time & (day_of_month == inference.commonest(day_of_month))
        yield on_time & (day_of_month <= _DAYS_AT_A_MONTHS_EDGE)
        yield on_time & (np.asarray(local.days_in_month) - day_of_month < _DAYS_AT_A_MONTHS_EDGE)


def _in_step(elapsed: Integers) -> Mask:
    phases = elapsed % max(1, inference.commonest(np.diff(elapsed)))
    in_step: Mask = phases == inference.commonest(phases)
    return in_step


def _pattern(local: pd.DatetimeIndex, days_apart: float) -> Pattern | None:
    if days_apart < 0.9:
        return inference.opening_hours(local.sort_values())
    if days_apart < 5:
        weekdays = np.flatnonzero(inference.open_weekdays(local))
        return Pattern("week", tuple((weekdays * DAY + inference.usual_clock(local)).tolist()))
    return inference.days_of_the_month(local) if days_apart < 25 else inference.months_of_the_year(local)


def _with_odd_rows(dates: pd.DatetimeIndex, usual: Mask, timeline: Timeline, placed: Integers) -> Iterator[_Proposal]:
    """The proposal in which the usual rows are so placed, unless too many of the others do not fit."""
    if (~usual).mean() > _MOVED_SHARE:
        return
    # One more time at each end gives a first or last row somewhere to go.
    timeline, positions = timeline.later(-1), np.full(len(dates), LEFT_OUT)
    positions[usual] = placed + 1
    odd = np.flatnonzero(~usual)
    if len(odd):
        positions[odd] = _empty_times_near(dates[odd], timeline.index(0, int(placed.max()) + 3), positions[usual])
    kept = positions != LEFT_OUT
    left_out, moved = int((~kept).sum()), int(kept[odd].sum())
    first, last = int(positions[kept].min()), int(positions.max())
    gaps = last - first + 1 - int(kept.sum())
    mostly_gaps = isinstance(timeline.step, Pattern) and gaps > kept.sum()
    if left_out <= max(len(dates) >= _ROWS_FOR_A_STRAY, _STRAY_SHARE * len(dates)) and not mostly_gaps:
        located = Located(timeline.later(first), np.where(kept, positions - first, LEFT_OUT))
        yield _Proposal(located, gaps + _COST_OF_LEAVING_OUT * left_out + _COST_OF_MOVING * moved)


def _empty_times_near(dates: pd.DatetimeIndex, times: "pd.Index[Any]", taken: Integers) -> Integers:
    """The position of the nearest time to each date, if that is close and has no row."""
    nearest = times.get_indexer(dates, method="nearest")
    steps = np.asarray(times[1:] - times[:-1])
    shorter_step = np.minimum(np.append(steps, steps[-1]), np.append(steps[0], steps))[nearest]
    is_close = np.abs(np.asarray(dates - times[nearest])) <= _REACH * shorter_step
    wanted = np.where(is_close & ~np.isin(nearest, taken), nearest, LEFT_OUT)
    return np.where(pd.Index(wanted).duplicated(), LEFT_OUT, wanted)
