"""Local times, and the hours that a clock change repeats or skips."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from qarima.base.arrays import Floats, Integers
from qarima.base.errors import DataError
from qarima.reading.grid import Grid
from qarima.reading.options import Options, option
from qarima.reading.table import Rows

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
_DAY = 24 * 3600
_MOST_GAPS_TRIED = 200


def in_zone(rows: Rows, zone: str) -> Rows:
    """The rows with their times in that zone, and without an empty one for an hour that the clocks skip."""
    if not isinstance(times := rows.times, pd.DatetimeIndex):
        raise DataError("A time zone needs dates, and the times are plain numbers. Leave that option out.")
    if times.tz is not None:
        return replace(rows, times=times.tz_convert(zone))
    # Of the two rows for a repeated hour, the one that comes first in time is in summer time.
    newest_first = np.sign(np.diff(times.to_numpy()).astype(np.int64)).sum() < 0
    is_summer = ~rows.repeated(keep="last" if newest_first else "first")
    # A day whose midnight is skipped still exists.
    whole_days = bool((times == times.normalize()).all())
    local = times.tz_localize(zone, ambiguous=is_summer, nonexistent="shift_forward" if whole_days else "NaT")
    if (impossible := local.isna() & rows.has_value).any():
        raise DataError(
            f"{times[impossible][0]} on {rows.grid.place(impossible)} has a value, but the clocks of {zone} skip that "
            "time. So the times are in another zone, keep one offset all year, or mark the ends of their hours."
        )
    zoned, exists = replace(rows, times=local), np.asarray(local.notna())
    repeated = zoned.repeated() & exists
    if repeated.any() and (other := _zone_that_changes_at(times[repeated], skips=False)) and other != zone:
        raise DataError(f"{rows.first_repeat(repeated)}, though not in {zone}. {_remedy(other)}")
    return zoned.take(exists)


def on_days_of_any_length(days: pd.DatetimeIndex, seconds: Integers, rows: Grid, options: Options) -> pd.DatetimeIndex:
    """Times from midnight, in parts of a day that may be numbered through a clock change: to 46 or 50 and not 48."""
    hours = pd.Series(seconds).groupby(days).max() // 3600 + 1
    odd = pd.DatetimeIndex(hours.index[(hours == 23) | (hours > 24)])
    zones = () if odd.empty else [options.timezone] if options.timezone else _ZONES_WITH_CHANGES
    zone = next((zone for zone in zones if (_hours_in(odd, zone) == hours[odd]).any()), None)
    elapsed, beyond = pd.to_timedelta(seconds, unit="s"), seconds >= _DAY
    if zone and options.timezone:
        beyond = seconds >= 3600 * _hours_in(days, zone)
        if not beyond.any():
            return _midnights(days, zone) + elapsed
    if beyond.any() and not (zone and options.resample and not options.timezone):
        remedy = _remedy(zone) if zone and not options.timezone else "Write each time with its offset from UTC."
        raise DataError(f"The time on {rows.place(beyond)} lies after the end of its day. {remedy}")
    if zone:
        options.warn(f"Some days have an hour more or less, as at a clock change. {_remedy(zone)}")
    return days + pd.to_timedelta(seconds - 3600 * beyond, unit="s")


def _midnights(days: pd.DatetimeIndex, zone: str) -> pd.DatetimeIndex:
    return days.tz_localize(None).tz_localize(zone, ambiguous=np.ones(len(days), bool), nonexistent="shift_forward")


def _hours_in(days: pd.DatetimeIndex, zone: str) -> Floats:
    return np.asarray((_midnights(days + pd.Timedelta(days=1), zone) - _midnights(days, zone)) / _HOUR)


def check_clock_changes(rows: Rows, options: Options) -> None:
    """Point out that times without a zone repeat or skip an hour just where clocks change."""
    if not isinstance(times := rows.times, pd.DatetimeIndex) or times.tz is not None:
        return
    steps = np.abs(np.diff(times.to_numpy()))
    if (steps == steps[:1]).all() or not (steps[steps > np.timedelta64(0)] <= _HOUR).any():
        return
    known = np.unique(times.to_numpy()[rows.has_value])
    if (repeated := rows.repeated()).any():
        if zone := _zone_that_changes_at(times[repeated], skips=False):
            message = f"{rows.first_repeat(repeated)}, at a clock change. {_remedy(zone)}"
            if not options.resample:
                raise DataError(message)
            options.warn(message)
    elif len(gaps := np.diff(known)):
        step = np.median(gaps)
        skipped = pd.DatetimeIndex(known[:-1][gaps == step + _HOUR][:_MOST_GAPS_TRIED] + step)
        for time in skipped[(skipped.hour <= 3) & (skipped.day_of_week >= 4)]:
            if zone := _zone_that_changes_at(pd.DatetimeIndex([time]), skips=True):
                options.warn(f"The hour from {time} is absent, as at a clock change. {_remedy(zone)}")
                return


def _zone_that_changes_at(times: pd.DatetimeIndex, skips: bool) -> str | None:
    """A zone whose clocks skip, or else repeat, all of these times."""
    rule: Any = (
        {"nonexistent": "NaT", "ambiguous": False} if skips else {"nonexistent": "shift_forward", "ambiguous": "NaT"}
    )
    for zone in _ZONES_WITH_CHANGES:
        # The machine may lack the zone, and the zone may lack the first and last years.
        with suppress(LookupError, OverflowError, ValueError):
            if times.unique().tz_localize(zone, **rule).isna().all():
                return zone
    return None


def _remedy(zone: str) -> str:
    return f"These seem to be local times, so name their zone, such as {option('timezone', zone)}."
