"""A run of steps, and where they fall on the clock and the calendar."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from pandas.tseries import offsets

from qarima.base.arrays import Floats, Integers
from qarima.data.calendar.timeline import Timeline

_DAY = np.timedelta64(1, "D")
# A week that is dated Friday, Saturday or Sunday ends on that day.
_FRIDAY = 4
_DAYS_IN_A_WEEK = 7
_DAYS_AT_A_MONTHS_END = 4


@dataclass(frozen=True)
class Steps:
    """`count` steps of a timeline, from position `first` on."""

    timeline: Timeline
    first: int
    count: int

    @property
    def positions(self) -> Integers:
        """Counted from the start of the series."""
        return np.arange(self.first, self.first + self.count)

    def in_parts(self, most: int) -> list["Steps"]:
        """The same steps as runs of at most so many."""
        if self.count <= most:
            return [self]
        end = self.first + self.count
        return [Steps(self.timeline, first, min(most, end - first)) for first in range(self.first, end, most)]

    def on_wall_clock(self, season_length: int) -> Integers:
        """The positions, moved by each change of the clocks if the season is made of days."""
        slots = self.timeline.wall_clock_slots(self.first + self.count, season_length)
        return self.positions if slots is None else slots[self.first :]

    @cached_property
    def days_covered(self) -> tuple[Integers, Integers]:
        """Each step's first day, and the day after its last, counted from 1970."""
        if self.lie_within_days:
            days = _day_numbers(self._local_times(self.first, self.count))
            return days, days + 1
        times = self._local_times(self.first - 1, self.count + 2)
        days = _day_numbers(times)
        shortest = int(np.diff(days).min())
        if self.timeline.is_monthly_or_coarser:
            months = times.to_numpy().astype("datetime64[M]")
            span = np.diff(months).min()
            ends_its_period = times[1].days_in_month - times[1].day < _DAYS_AT_A_MONTHS_END
            starts = months[1:-1] + np.timedelta64(1, "M") - span if ends_its_period else months[1:-1]
            return _day_numbers(starts), _day_numbers(starts + span)
        is_period = isinstance(self.timeline.start, pd.Period)
        if shortest % _DAYS_IN_A_WEEK == 0 and times[1].dayofweek >= _FRIDAY and not is_period:
            return days[:-2] + 1, days[1:-1] + 1
        return days[1:-1], days[2:]

    @cached_property
    def time_of_day(self) -> Floats:
        """As a share of the day."""
        times = self._local_times(self.first, self.count).to_numpy()
        return np.asarray((times - times.astype("datetime64[D]")) / _DAY)

    @property
    def lie_within_days(self) -> bool:
        """Whether no step covers more than a day."""
        step = self.timeline.step
        is_long = isinstance(step, offsets.Tick) and step.nanos > pd.Timedelta(days=1).value
        return self.timeline.is_daily_or_finer and not is_long

    @property
    def most_in_a_day(self) -> int:
        """The most steps that any one day has."""
        return int(np.unique(self.days_covered[0], return_counts=True)[1].max())

    def _local_times(self, first: int, count: int) -> pd.DatetimeIndex:
        times = self.timeline.index(first, count)
        return times.to_timestamp() if isinstance(times, pd.PeriodIndex) else pd.DatetimeIndex(times).tz_localize(None)


def year_of(day: int) -> int:
    """The year of a day that is counted from 1970."""
    return 1970 + int(np.datetime64(int(day), "D").astype("datetime64[Y]").astype(np.int64))


def _day_numbers(times: object) -> Integers:
    return np.asarray(times).astype("datetime64[D]").astype(np.int64)
