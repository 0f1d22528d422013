"""Numbered parts of a day: hours, half hours, quarter hours and so on. Each is dated by its start."""

import re

import pandas as pd

from qarima.base.errors import DataError
from qarima.data.spellings import folded
from qarima.reading.grid import Cells, Grid, integers, rewritten
from qarima.reading.options import Options
from qarima.reading.times.dates import ends_as_starts, refuse_time
from qarima.reading.times.numbers import whole_numbers
from qarima.reading.times.zones import on_days_of_any_length

_HOUR, _DAY = 3600, 24 * 3600
_PARTS_OF = {_DAY: (24, 48, 96, 144, 288), _HOUR: (2, 4, 6, 12)}
_NAME = re.compile(
    r"period|interval|slot|hour|stunde|minute|time|week|month|quarter"
    r"|(^|[ _])(sp|tp|hh|qh|hr|mtu|ptu|isp|ora|uur)($|[ _])"
)


def is_named_as_part(heading: str) -> bool:
    """Whether a heading could announce numbered parts of a longer time."""
    return bool(_NAME.search(folded(heading)))


def parts_counted(cells: Cells, within_hours: bool = False) -> int | None:
    """How many parts a day or an hour has, if the cells number them from 0 or 1. A day may have an hour more."""
    numbers = integers(_bare(cells.unique()), r"\d{1,3}")
    reached = numbers.max(initial=0) + (0 in numbers)
    return next((n for n in _PARTS_OF[_HOUR if within_hours else _DAY] if reached in (n, n + n // 24)), None)


def _bare(cells: Cells) -> Cells:
    """HE01, SP 1 and 1.0 as their numbers."""
    return rewritten(cells, r"[A-Za-z]{0,6} ?(\d{1,3})(\.0+)?", r"\1")


def with_time_of_day(days: pd.DatetimeIndex, cells: dict[str, Cells], rows: Grid, options: Options) -> pd.DatetimeIndex:
    """From an "hour" with any "minute" or "part" of it, or from a "part" of the day."""
    has_hours, cells = "hour" in cells, cells | {role: _bare(cells[role]) for role in cells.keys() & {"hour", "part"}}
    counter = cells["hour" if has_hours else "part"]
    count = 24 if has_hours else _count(counter, False, rows)
    numbers = whole_numbers(counter, rows, 0, count + count // 24)
    # Hours that never reach 24 are read off the clock.
    counts_from_one = numbers.max() >= count and (numbers.min() == 1 if "minute" in cells else numbers.min() > 0)
    seconds = (numbers - counts_from_one) * (_DAY // count)
    if "minute" in cells:
        seconds += 60 * whole_numbers(cells["minute"], rows, 0, 59)
    elif has_hours and "part" in cells:
        parts = whole_numbers(cells["part"], rows)
        seconds += (parts - min(parts.min(), 1)) * (_HOUR // _count(cells["part"], True, rows))
    if counts_from_one:
        options.warn(f"Each day has {count} parts that are numbered from 1, so part 1 was dated 00:00.")
    elif has_hours:
        refuse_time(cells.get("minute", counter), seconds > _DAY, rows, "is a minute after 24:00, the day's end")
        return days + pd.to_timedelta(ends_as_starts(seconds.astype(float), options), unit="s")
    return on_days_of_any_length(days, seconds, rows, options)


def _count(cells: Cells, within_hours: bool, rows: Grid) -> int:
    if count := parts_counted(cells, within_hours):
        return count
    raise DataError(
        f"Its parts run to {whole_numbers(cells, rows).max()}, and only these counts are known: "
        f"{_PARTS_OF[_HOUR if within_hours else _DAY]}. Write each row's whole time, like 2024-01-31 13:30."
    )
