"""Local times, and the hours that a clock change repeats or skips."""

import datetime
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from qarima.base.arrays import Integers, Mask
from qarima.base.errors import DataError
from qarima.reading.grid import Grid
from qarima.reading.options import Options, option

# One zone for each common rule for changing the clocks. They serve only to recognise a change in a file.
_ZONES_WITH_CHANGES = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Athens",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
    "America/Santiago",
    "America/Sao_Paulo",
    "America/Mexico_City",
    "Asia/Jerusalem",
)
_HOUR = np.timedelta64(1, "h")
_MOST_GAPS_TRIED = 200


def in_zone(times: pd.DatetimeIndex, groups: Integers, has_value: Mask, rows: Grid, zone: str) -> pd.DatetimeIndex:
    """The times in that zone. An empty row for an hour that the clocks skip gets NaT."""
    if times.tz is not None:
        return times.tz_convert(zone)
    # Of the two rows for a repeated hour, the one that comes first in time is in summer time.
    steps = np.diff(times.to_numpy()).astype(np.int64)
    newest_first = (steps < 0).sum() > (steps > 0).sum()
    is_summer = ~pd.DataFrame({"group": groups, "time": times}).duplicated(keep="last" if newest_first else "first")
    # A day whose midnight is skipped still exists.
    whole_days = bool((times == times.normalize()).all())
    local = times.tz_localize(
        zone, ambiguous=is_summer.to_numpy(), nonexistent="shift_forward" if whole_days else "NaT"
    )
    impossible = local.isna() & has_value
    if impossible.any():
        first = int(impossible.argmax())
        raise DataError(
            f"{times[first]} on {rows.place(first)} has a value, but the clocks of {zone} skip that time. "
            "So the times are in another zone, keep one offset all year, or mark the ends of their hours."
        )
    repeated = pd.DataFrame({"group": groups, "time": local}).duplicated().to_numpy() & np.asarray(local.notna())
    other = _zone_that_changes_at(times[repeated].unique(), skips=False) if repeated.any() else None
    if other and other != zone:
        first = int(repeated.argmax())
        raise DataError(f"{times[first]} is repeated on {rows.place(first)}, though not in {zone}. {_remedy(other)}")
    return local


def check_clock_changes(
    times: "pd.Index[Any]", groups: Integers, has_value: Mask, rows: Grid, options: Options
) -> None:
    """Point out that times without a zone repeat or skip an hour just where clocks change."""
    if not isinstance(times, pd.DatetimeIndex) or times.tz is not None:
        return
    steps = np.abs(np.diff(times.to_numpy()))
    if not len(steps) or (steps == steps[0]).all() or not (steps[steps > np.timedelta64(0)] <= _HOUR).any():
        return
    repeated = pd.DataFrame({"group": groups, "time": times}).duplicated().to_numpy()
    if repeated.any():
        zone = _zone_that_changes_at(times[repeated].unique(), skips=False)
        if zone:
            first = int(repeated.argmax())
            message = f"{times[first]} is repeated on {rows.place(first)}, at a clock change. {_remedy(zone)}"
            if not options.resample:
                raise DataError(message)
            options.warn(message)
        return
    known = np.unique(times.to_numpy()[has_value])
    gaps = np.diff(known)
    if len(gaps):
        step = np.median(gaps)
        skipped = pd.DatetimeIndex(known[:-1][gaps == step + _HOUR][:_MOST_GAPS_TRIED] + step)
        for time in skipped[(skipped.hour <= 3) & (skipped.day_of_week >= 4)]:
            if zone := _zone_that_changes_at(pd.DatetimeIndex([time]), skips=True):
                options.warn(f"The hour from {time} is absent, as at a clock change. {_remedy(zone)}")
                return


def _zone_that_changes_at(times: pd.DatetimeIndex, skips: bool) -> str | None:
    """A zone whose clocks skip, or else repeat, all of these times."""
    for name in _ZONES_WITH_CHANGES:
        try:
            zone = ZoneInfo(name)
        except ZoneInfoNotFoundError:
            continue
        if all(_jump(time, zone) == (1 if skips else -1) for time in times):
            return name
    return None


def _jump(time: pd.Timestamp, zone: ZoneInfo) -> float:
    """The hours by which the clocks jump at a local time. A time within the jump has two offsets."""
    if not datetime.MINYEAR < time.year < datetime.MAXYEAR:
        return 0
    local = datetime.datetime(time.year, time.month, time.day, time.hour, time.minute)
    before, after = (zone.utcoffset(local.replace(fold=fold)) or datetime.timedelta() for fold in (0, 1))
    return (after - before) / datetime.timedelta(hours=1)


def _remedy(zone: str) -> str:
    return f"These seem to be local times, so name their zone, such as {option('timezone', zone)}."
