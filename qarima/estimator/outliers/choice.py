"""The forms that `outliers` takes, and where named times fall in a series."""

import datetime
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from qarima.base.arrays import Integers
from qarima.base.errors import SettingError
from qarima.base.settings import unknown
from qarima.data.calendar.timeline import Timeline
from qarima.data.observations import Observations
from qarima.data.terms.steps import Steps

OUTLIER, SHIFT = "outlier", "shift"
_MODES = ("auto", "keep")

OutliersArgument: TypeAlias = str | Iterable[Any] | Mapping[Any, str] | pd.DataFrame | None
Choice: TypeAlias = Literal["auto", "keep"] | dict[str, str] | None
"""The plain form, which saved models and journals hold. A dict has the kind of each named time."""


class Named(NamedTuple):
    """Positions in a series."""

    outliers: list[int]
    shifts: list[int]
    outside: list[str]
    """The named times that the series does not reach."""


def checked_choice(given: Any) -> Choice:
    """The plain form of the argument."""
    if given is None:
        return None
    if isinstance(given, str) and not any(letter.isdigit() for letter in given):
        if given not in _MODES:
            raise SettingError(f"{unknown('value of outliers', given, _MODES)} It also takes a list of times.")
        return "auto" if given == "auto" else "keep"
    if isinstance(given, pd.DataFrame):
        if "kind" not in given:
            raise SettingError("A frame of outliers needs times as its index and a column `kind`, as `outliers_` has.")
        given = given["kind"]
    if isinstance(given, Mapping) or (isinstance(given, pd.Series) and given.isin([OUTLIER, SHIFT]).all()):
        pairs = list(given.items())
    else:
        times = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        pairs = [(time, OUTLIER) for time in times]
    for time, kind in pairs:
        if not isinstance(kind, str) or kind not in (OUTLIER, SHIFT):
            raise SettingError(f'outliers maps each time to "{OUTLIER}" or "{SHIFT}", not {time!r} to {kind!r}.')
    return {_as_text(time): kind for time, kind in pairs} or None


def _as_text(time: object) -> str:
    if isinstance(time, np.datetime64):
        time = str(time)
    if isinstance(time, pd.Period) and "/" in str(time):  # A week is written as its two ends.
        time = time.start_time.date()
    if isinstance(time, datetime.date) and not isinstance(time, type(pd.NaT)):
        return time.isoformat()
    if isinstance(time, str | pd.Period | Integral) and not isinstance(time, bool):
        return str(time).strip()
    raise SettingError(f'outliers takes "auto", "keep", or times such as ["2019-09-01"]. {time!r} is no time.')


def named_positions(named: Mapping[str, str], seen: Observations, timeline: Timeline) -> Named:
    """Where the times fall in `seen`. `timeline` is the series' own, which has its time zone."""
    result, times = Named([], [], []), _Times(seen, timeline)
    for text, kind in named.items():
        positions = times.positions_of(text).tolist()
        if not positions:
            result.outside.append(text)
        elif kind == SHIFT:
            result.shifts.append(positions[0])
        else:
            result.outliers.extend(positions)
    return result


class _Times:
    """A series' times, on the wall clock."""

    def __init__(self, seen: Observations, timeline: Timeline) -> None:
        self._seen, index = seen, seen.timeline.index(0, len(seen.values))
        self._zone = timeline.start.tz if isinstance(timeline.start, pd.Timestamp) else None
        if isinstance(index, pd.PeriodIndex):
            index = index.to_timestamp()
        self._index = index.tz_localize(None) if isinstance(index, pd.DatetimeIndex) else index

    def positions_of(self, text: str) -> Integers:
        """All steps within a time such as a day or a month, or the one step that covers it. None beyond the ends."""
        first, last = self._span(text)
        found = np.flatnonzero((self._index >= first) & (self._index <= last))
        if not len(found) and isinstance(first, pd.Timestamp):
            starts, stops = Steps(self._seen.timeline, 0, len(self._index)).days_covered
            day = first.to_datetime64().astype("datetime64[D]").astype(np.int64)
            covering = np.flatnonzero((starts <= day) & (day < stops))
            found = covering if len(covering) == 1 else found
        if not len(found) and self._index[0] < first < self._index[-1]:
            raise SettingError(f"outliers names {text}, which is no time of the series ({self._seen.timeline}).")
        return found

    def _span(self, text: str) -> tuple[Any, Any]:
        dated = self._seen.timeline.dated
        try:
            if not dated:
                return int(text), int(text)
            if len(text) < len("2019"):
                raise ValueError(text)
            if ":" in text:
                time = pd.Timestamp(text)
                time = (time.tz_convert(self._zone) if time.tz and self._zone else time).tz_localize(None)
                return time, time
            period = pd.Period(text)
            return period.start_time, period.end_time
        except (ValueError, AttributeError, OverflowError):
            wanted = "dates, such as 2019-09-01" if dated else "no dates, so give whole numbers of its index"
            raise SettingError(f"outliers names {text!r}, but the series has {wanted}.") from None
