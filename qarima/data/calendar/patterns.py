"""Times that recur on the wall clock without being evenly spaced, such as a shop's opening hours."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from qarima.base.arrays import Integers

DAY = 86_400
WEEK = 7 * DAY
# Stands for the last day of any month.
LAST_DAY = 31
_A_MONDAY = np.datetime64("1970-01-05T00:00:00")
_MOST_SHOWN = 6


@dataclass(frozen=True)
class Pattern:
    """The same places in every week, month or year."""

    cycle: Literal["week", "month", "year", "retail", "leapless"]
    """The last two belong to the subclasses."""
    places: tuple[int, ...]
    """In rising order: seconds from the start of Monday, days of the month, or 100·month + day."""
    clock: int = 0
    """In a month or a year: the time of day, in seconds."""

    def times(self, numbers: Integers) -> pd.DatetimeIndex:
        """The local times with these numbers, which count the pattern's times from 1970."""
        cycles, turn = np.divmod(numbers, len(self.places))
        places = np.array(self.places)[turn]
        if self.cycle == "week":
            return pd.DatetimeIndex(_A_MONDAY + (cycles * WEEK + places).astype("timedelta64[s]"))
        months = cycles if self.cycle == "month" else 12 * cycles + places // 100 - 1
        first_days = months.astype("datetime64[M]").astype("datetime64[D]")
        last_days = (months + 1).astype("datetime64[M]").astype("datetime64[D]") - np.timedelta64(1, "D")
        days = np.minimum(first_days + (places % 100 - 1).astype("timedelta64[D]"), last_days)
        return pd.DatetimeIndex(days + np.timedelta64(self.clock, "s"))

    def numbers(self, local: pd.DatetimeIndex) -> Integers:
        """The number of the pattern's latest time up to each local time."""
        if self.cycle == "week":
            cycles, places = np.divmod(seconds_from_a_monday(local), WEEK)
        else:
            years, months = np.asarray(local.year, dtype=np.int64) - 1970, np.asarray(local.month, dtype=np.int64)
            cycles, places = 12 * years + months - 1, np.where(local.is_month_end, LAST_DAY, local.day)
            if self.cycle == "year":
                cycles, places = years, 100 * months + places
        numbers: Integers = cycles * len(self.places) + np.searchsorted(self.places, places, side="right") - 1
        return numbers

    @property
    def season_length(self) -> int:
        """The times in a day if all open days are alike, or else those in a week or a year."""
        if self.cycle != "week":
            return len(self.places) * (12 if self.cycle == "month" else 1)
        days, clocks = (set(part.tolist()) for part in np.divmod(self.places, DAY))
        return len(clocks) if len(days) * len(clocks) == len(self.places) and len(clocks) > 1 else len(self.places)

    def __str__(self) -> str:
        if self.cycle == "month":
            days = ("the last" if day == LAST_DAY else str(day) for day in self.places)
            return f"on days {', '.join(days)} of each month"
        if self.cycle == "year":
            return f"in months {', '.join(str(place // 100) for place in self.places)} of each year"
        days, clocks = (np.unique(part).tolist() for part in np.divmod(self.places, DAY))
        shown = [f"{clock // 3600:02}:{clock // 60 % 60:02}" for clock in clocks]
        hours = f"at {', '.join(shown)}" if len(shown) <= _MOST_SHOWN else f"between {shown[0]} and {shown[-1]}"
        return f"{len(self.places):,} times a week, on {len(days)} days {hours}"


def seconds_from_a_monday(local: pd.DatetimeIndex) -> Integers:
    """Whole seconds, so that the remainders by a day and by a week are places in them."""
    seconds: Integers = (local.to_numpy().astype("datetime64[s]") - _A_MONDAY).astype(np.int64)
    return seconds
