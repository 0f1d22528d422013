"""Retail calendars, whose periods are whole weeks, such as months of 4, 4 and 5 weeks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from qarima.base.arrays import Integers
from qarima.data.calendar.inference import usual_clock
from qarima.data.calendar.patterns import DAY, Pattern, seconds_from_a_monday

_QUARTER = 13 * 7
# The weeks in each period of a year. A 53rd week joins the last.
_YEARS_OF_PERIODS: tuple[Sequence[int], ...] = ((4, 4, 5) * 4, (4, 5, 4) * 4, (5, 4, 4) * 4, (4,) * 13, (13,) * 4)
# The usual rules: the weekday nearest to a month's first day, the last before it or the first after it. Periods that
# are dated by their last day lie a day earlier.
_USUAL_OFFSETS = (-3, -4, -6, -7, 0, -1)
_FEWEST_ROWS = 6
# Two years, in case the first period of one is absent.
_PERIODS_TRIED = 26
_LEAST_SHARE_PRESENT = 0.75
_A_MONDAY = np.datetime64("1970-01-05")


@dataclass(frozen=True)
class RetailPeriods(Pattern):
    """`places` are days from the start of a cycle. That is a year of 52 or 53 weeks, or else a run of 13 weeks."""

    new_year: tuple[int, int, int] | None = None
    """(weekday, days, month): a year starts on that weekday, at or after that many days from the month's first."""

    def _starts(self, cycles: Integers) -> Integers:
        """In days from a Monday."""
        if self.new_year is None:
            return cycles * _QUARTER
        weekday, offset, month = self.new_year
        first = ((12 * cycles + month - 1).astype("datetime64[M]").astype("datetime64[D]") - _A_MONDAY).astype(np.int64)
        starts: Integers = first + offset + (weekday - first - offset) % 7
        return starts

    def days(self, numbers: Integers) -> Integers:
        """The days from a Monday to the periods with these numbers."""
        cycles, turn = np.divmod(numbers, len(self.places))
        days: Integers = self._starts(cycles) + np.array(self.places)[turn]
        return days

    def numbers_of_days(self, days: Integers) -> Integers:
        """The inverse of `days`, for the latest period up to each."""
        length = 365.2425 if self.new_year else _QUARTER
        cycles = np.arange(int(days.min() // length) - 2, int(days.max() // length) + 3)
        numbers = np.arange(cycles[0] * len(self.places), cycles[-1] * len(self.places))
        latest: Integers = numbers[np.searchsorted(self.days(numbers), days, side="right") - 1]
        return latest

    def times(self, numbers: Integers) -> pd.DatetimeIndex:
        """The local times with these numbers."""
        return pd.DatetimeIndex(_A_MONDAY + (self.days(numbers) * DAY + self.clock).astype("timedelta64[s]"))

    def numbers(self, local: pd.DatetimeIndex) -> Integers:
        """The number of the latest period up to each local time."""
        return self.numbers_of_days(seconds_from_a_monday(local) // DAY)

    @property
    def season_length(self) -> int:
        """A year."""
        return len(self.places) * (1 if self.new_year else 4)

    def __str__(self) -> str:
        if self.season_length == 12:
            return "in retail months of 4 or 5 weeks"
        return f"in {self.season_length} retail periods a year"


def retail_periods(local: pd.DatetimeIndex) -> RetailPeriods | None:
    """The retail calendar that all of these sorted times lie on, if they fill most of one."""
    days, clocks = np.divmod(seconds_from_a_monday(local), DAY)
    intervals = np.diff(days)
    if len(days) < _FEWEST_ROWS or np.ptp(clocks) or (intervals % 7).any() or intervals.min() < 28:
        return None
    for pattern in _candidates(days, usual_clock(local)):
        numbers = pattern.numbers_of_days(days)
        if (pattern.days(numbers) == days).all() and len(days) > _LEAST_SHARE_PRESENT * (np.ptp(numbers) + 1):
            return pattern
    return None


def _candidates(days: Integers, clock: int) -> Iterator[RetailPeriods]:
    """Until a 53rd week has been seen, nothing shows in which quarter the year starts."""
    for weeks in _YEARS_OF_PERIODS[:3]:
        yield RetailPeriods("retail", tuple(sorted(((days[0] + _starts_of(weeks[:3])) % _QUARTER).tolist())), clock)
    # The other calendars need a year of 53 weeks.
    if not any((days[count:] - days[:-count] == 4 * _QUARTER + 7).any() for count in range(3, 14) if count < len(days)):
        return
    for new_year, weeks in product(_new_years(days), _YEARS_OF_PERIODS):
        yield RetailPeriods("retail", tuple(_starts_of(weeks).tolist()), clock, new_year)


def _starts_of(weeks: Sequence[int]) -> Integers:
    return np.cumsum(7 * np.array([0, *weeks[:-1]]))


def _new_years(days: Integers) -> list[tuple[int, int, int]]:
    """The rules that start a year on one of the first periods, the usual ones first."""
    rules = set()
    for day, earlier in product(days[:_PERIODS_TRIED].tolist(), range(7)):
        earliest = _A_MONDAY + np.timedelta64(day - earlier, "D")
        month = (earliest + np.timedelta64(15, "D")).astype("datetime64[M]")
        offset = int((earliest - month.astype("datetime64[D]")).astype(int))
        rules.add((day % 7, offset, int(month.astype(int)) % 12 + 1))
    usual = {offset: place for place, offset in enumerate(_USUAL_OFFSETS)}
    return sorted(rules, key=lambda rule: (usual.get(rule[1], len(usual)), rule))
