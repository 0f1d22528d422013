"""Years of 365 days, as climate models and comparisons between years have them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

from qarima.base.arrays import Integers
from qarima.data.calendar.patterns import DAY, Pattern, seconds_from_a_monday

_DAYS_BEFORE_MARCH = 59
# The chance that gaps alone take away every 29 February.
_FALSE_CLOSING = 0.01
_LEAST_SHARE_PRESENT = 0.9


@dataclass(frozen=True)
class WithoutLeapDays(Pattern):
    """Even steps through every day but 29 February. `places` are the times of day, in seconds."""

    def times(self, numbers: Integers) -> pd.DatetimeIndex:
        """The local times with these numbers."""
        days, turn = np.divmod(numbers, len(self.places))
        years, day = np.divmod(days, 365)
        # Counted from March, no later day of the year depends on February's length.
        is_late = day >= _DAYS_BEFORE_MARCH
        first = (12 * years + 2 * is_late).astype("datetime64[M]").astype("datetime64[s]")
        seconds = (day - _DAYS_BEFORE_MARCH * is_late) * DAY + np.array(self.places)[turn]
        return pd.DatetimeIndex(first + seconds.astype("timedelta64[s]"))

    def numbers(self, local: pd.DatetimeIndex) -> Integers:
        """The number of the latest time up to each local time. 29 February counts as the 28th."""
        day = np.asarray(local.day_of_year, dtype=np.int64) - 1
        day -= local.is_leap_year & (day >= _DAYS_BEFORE_MARCH)
        turn = np.searchsorted(self.places, seconds_from_a_monday(local) % DAY, side="right") - 1
        numbers: Integers = (365 * (np.asarray(local.year, dtype=np.int64) - 1970) + day) * len(self.places) + turn
        return numbers

    @property
    def even_step(self) -> Any:
        """The step of the same times with 29 February among them."""
        return offsets.Day() if len(self.places) == 1 else to_offset(pd.Timedelta(seconds=DAY // len(self.places)))

    def __str__(self) -> str:
        return f"{'daily' if len(self.places) == 1 else f'{len(self.places):,} times a day'} without 29 February"


def without_leap_days(local: pd.DatetimeIndex) -> WithoutLeapDays | None:
    """The pattern of a year or more of sorted times, if 29 February is absent more often than gaps would explain."""
    days, clocks = np.divmod(seconds_from_a_monday(local), DAY)
    if (
        not 365 <= days[-1] - days[0] < len(days) / _LEAST_SHARE_PRESENT
        or ((local.month == 2) & (local.day == 29)).any()
    ):
        return None
    pattern = WithoutLeapDays("leapless", tuple(np.unique(clocks).tolist()))
    numbers, count = pattern.numbers(local), len(pattern.places)
    steps = int(numbers[-1] - numbers[0]) + 1
    leap_days = int(days[-1] - days[0] - (numbers[-1] // count - numbers[0] // count))
    is_even = DAY % count == 0 and (np.diff(pattern.places) == DAY // count).all()
    share_absent = 1 - (len(np.unique(days)) - 1) / (steps / count)
    if (
        not is_even
        or share_absent**leap_days >= _FALSE_CLOSING
        or not local.is_unique
        or not (pattern.times(numbers) == local).all()
    ):
        return None
    return pattern
