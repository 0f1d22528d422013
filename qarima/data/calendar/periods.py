"""Future steps grouped into calendar periods, such as the quarters of a monthly series."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from qarima.base.arrays import Integers
from qarima.base.errors import SettingError, warn
from qarima.data.calendar.timeline import Timeline

_FREQUENCIES = {"hour": "h", "day": "D", "week": "W", "month": "M", "quarter": "Q", "year": "Y"}
# pandas spells these differently for dates and for periods, and users know both.
_ALIASES = {"MS": "M", "ME": "M", "QS": "Q", "QE": "Q", "YS": "Y", "YE": "Y", "A": "Y", "H": "h"}

Per = str | int
"""A pandas frequency of periods, or a number of steps."""


@dataclass(frozen=True, eq=False)
class Periods:
    """Runs of consecutive rows."""

    starts: Integers
    """The first row of each."""
    labels: "pd.Index[Any]"
    """A calendar period, or the time of the first row."""
    steps: Integers
    """The rows in each."""
    partial: tuple[str, ...] = ()
    """The periods that have steps before the first row or after the last."""

    def warn_if_partial(self) -> None:
        """A sum over part of a period would pass for that of the whole."""
        if self.partial:
            warn(
                f"The horizon covers only part of {' and '.join(self.partial)}. A sum holds only the steps that are "
                "forecast, and the column `steps` counts them."
            )


def checked_period(per: object) -> Per:
    """What `periods_of` takes, from a name such as "quarter", a pandas frequency or a number of steps."""
    if isinstance(per, Integral) and not isinstance(per, bool) and int(per) >= 1:
        return int(per)
    if isinstance(per, str):
        if per.lower() == "step":
            return 1
        frequency = _FREQUENCIES.get(per.lower()) or _ALIASES.get(per, per)
        try:
            # pandas accepts a multiple such as "2Q", but then gives every quarter a period of its own.
            if frequency[:1].isalpha() and pd.Period("2000-01-03", frequency).freq.n == 1:
                return frequency
        except (ValueError, TypeError):
            pass
    names = ", ".join(["step", *_FREQUENCIES])
    raise SettingError(
        f'per must be one of {names}; a pandas period such as "Q-MAR" or "W-SAT"; or a number of steps. Not {per!r}.'
    )


def periods_of(times: "pd.Index[Any]", per: Per, timeline: Timeline, positions: Integers) -> Periods:
    """Group the `times` at these positions of the timeline. A step belongs to the period in which its time lies."""
    if isinstance(per, int):
        starts = np.arange(0, len(times), per)
        cut_short = (f"the last run of {per:,} steps",) if len(times) % per else ()
        return Periods(starts, times[starts], np.diff(starts, append=len(times)), cut_short)
    if not timeline.dated:
        raise SettingError(f"The series has no dates, so it has no periods {per!r}. Give per as a number of steps.")
    before, first = _as_periods(timeline.index(int(positions[0]) - 1, 2), per)
    last, after = _as_periods(timeline.index(int(positions[-1]), 2), per)
    ordinals = _as_periods(timeline.index(int(positions[0]), 9), per).asi8
    if (np.diff(ordinals) > 1).all():
        raise SettingError(f"The series is {timeline}, so its steps are longer than the periods {per!r}.")
    periods = _as_periods(times, per)
    starts = np.flatnonzero(np.append(True, periods[1:] != periods[:-1]))
    partial = tuple(dict.fromkeys(str(own) for own, other in ((first, before), (last, after)) if own == other))
    return Periods(starts, periods[starts].rename("time"), np.diff(starts, append=len(times)), partial)


def _as_periods(times: "pd.Index[Any]", frequency: str) -> pd.PeriodIndex:
    dates = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else pd.DatetimeIndex(times).tz_localize(None)
    return dates.to_period(frequency)
