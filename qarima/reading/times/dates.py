"""A column of dates. The century and the order of day and month are decided for the whole column."""

import datetime
import re
from collections import Counter
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from qarima.base.arrays import Floats, Integers, Mask
from qarima.base.errors import DataError
from qarima.data.calendar.frequency import locate
from qarima.data.calendar.weeks import Days, week_starts
from qarima.reading.grid import Cells, Grid, distinct, evenly_sampled, matching, per_cell, rewritten
from qarima.reading.options import Options, listed, option, shown
from qarima.reading.times.calendar import (
    CLOCK_TO_CLOCK,
    DATE_AND_CLOCK,
    DATE_AND_COMPACT_CLOCK,
    WEEK,
    Day,
    parse_clock,
    parse_day,
)

UNLIKE_THE_OTHERS = "is written unlike the other dates"
# A two-digit year is taken to lie no further ahead than this.
_YEARS_AHEAD = 15
# A clock, with perhaps a zone, and then the end of an interval.
_CLOCK_AND_END = r"(\d:\d\d[^-–/]*?)(?: +(?:[-–—]|to|bis) +|–|/)\d.*:\d\d.*$"
_YEAR_AFTER_CLOCK = r"([A-Za-z ]+\d\d?) (\d\d:\d\d:\d\d(?: [A-Z]+)?) (\d{4})"  # Fri May 13 09:30:00 2022.


def refuse_time(cells: Cells, bad: Mask, rows: Grid, problem: str = "is not a date or time", remedy: str = "") -> None:
    """Raise an error that shows any bad cells. It never offers to ignore them, which could scramble the series."""
    if not bad.any():
        return
    first = int(bad.argmax())
    cell, *others = cells.filter(pa.array(bad)).unique()[:4].to_pylist()
    more = f" The same goes for {bad.sum() - 1:,} more rows, such as {listed(others)}." if others else ""
    if not remedy:
        mostly_bad = bad.mean() > 0.5
        remedy = "Write the times like 2024-01-31 or 2024-01-31 13:00." if mostly_bad else "Correct or remove that row."
    raise DataError(f"{shown(cell)} on {rows.place(first)} {problem}.{more} {remedy}")


def days_of(year: Integers, month: Integers, day: Integers) -> Days:
    """Dates, with NaT where there is no such day."""
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    real = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.where(real, days, np.datetime64("NaT", "D"))


def parse_dates(cells: Cells, rows: Grid, options: Options) -> pd.DatetimeIndex:
    """The dates of a column, or an error that names the first cell that is not one."""
    times = _iso_times(cells)
    if times is not None:
        return times
    cells = _spelt_out(cells)
    parts = pc.extract_regex(cells, "(?s)" + DATE_AND_CLOCK)
    spellings, codes = distinct(parts.field("date"))
    parsed = [parse_day(spelling) for spelling in spellings]
    refuse_time(cells, np.array([not day for day in parsed])[codes], rows)
    days = _resolve_days(list(filter(None, parsed)), cells, codes, rows, options)[codes]
    refuse_time(cells, np.isnat(days), rows)
    return _with_clocks(days, parts.field("clock"), cells, rows, options)


def _iso_times(cells: Cells) -> pd.DatetimeIndex | None:
    """The plain case, by Arrow alone: ISO times without a zone, or all with the same one."""
    zone = re.search(r"\d:\d\d(?:\.\d+)?(Z|[+-]\d\d:\d\d)$", cells[0].as_py())
    if zone and not pc.all(pc.ends_with(cells, zone[1])).as_py():
        return None
    kind = pa.timestamp("us", "UTC" if zone else None)
    with suppress(pa.ArrowInvalid, ValueError):
        evenly_sampled(cells).cast(kind)  # Arrow is slow to fail on many cells.
        times = pd.DatetimeIndex(cells.cast(kind).to_numpy())
        if times.min() >= pd.Timestamp(datetime.datetime.min):
            return times.tz_localize("UTC").tz_convert(pd.Timestamp(cells[0].as_py()).tz) if zone else times
    return None


def _spelt_out(cells: Cells) -> Cells:
    """Intervals as their starts, years before their clocks, and compact clocks with their colons."""
    sample = evenly_sampled(cells)
    if matching(sample, ".*" + _CLOCK_AND_END).any():
        return pc.replace_substring_regex(cells, _CLOCK_AND_END, r"\1")
    if matching(sample, _YEAR_AFTER_CLOCK).all():
        return rewritten(cells, _YEAR_AFTER_CLOCK, r"\1 \3 \2")
    if matching(sample, DATE_AND_COMPACT_CLOCK).mean() > 0.5:
        spelt = rewritten(cells, DATE_AND_COMPACT_CLOCK, r"\1 \2:\3:\4\5")
        return pc.replace_substring_regex(pc.replace_substring(spelt, "::", ":00:"), ":(Z?)$", r"\1")
    return cells


def _resolve_days(parsed: list[Day], cells: Cells, codes: Integers, rows: Grid, options: Options) -> Days:
    """The date that each of `parsed` stands for, or NaT. They must be of one form. `codes` says which each row has."""
    forms, day_first = [(entry.length, entry.in_either_order) for entry in parsed], options.day_first
    length, in_either_order = usual = Counter(forms).most_common(1)[0][0]
    refuse_time(cells, np.array([form != usual for form in forms])[codes], rows, UNLIKE_THE_OTHERS)
    year, month, day = np.array([(entry.year, entry.month, entry.day) for entry in parsed], dtype=np.int64).T
    if length == WEEK:
        return week_starts(year, day, options.warn, options.weeks_by_cdc)
    short = np.array([entry.short_year for entry in parsed])
    if length == 1 and short.all() and year.max() <= 31 and (np.diff(month) == 0).sum() >= len(month) / 2:
        # Jan-01, Jan-02, Jan-03 are as likely days as years.
        refuse_time(cells, codes == 0, rows, "could be a day or a year in that month. Write years in full")
    full_year = _with_century(year, short)
    if not in_either_order:
        return days_of(full_year, month, day)

    first, second, third = month, day, year
    with_day_first = days_of(full_year, month=second, day=first)
    with_month_first = days_of(full_year, month=first, day=second)
    if day_first is not None:
        days, leading = (with_day_first, "day") if day_first else (with_month_first, "month")
        refuse_time(cells, np.isnat(days)[codes], rows, f"is no date with the {leading} first")
        return days
    candidates = [with_day_first, with_month_first]
    if short.all():
        candidates.append(days_of(year=_with_century(first, short), month=second, day=third))
    return _choose_order(candidates, cells, codes, rows)


def _choose_order(candidates: list[Days], cells: Cells, codes: Integers, rows: Grid) -> Days:
    """The one order of day, month and year that gives real dates, or else evenly spaced ones."""
    valid = [days for days in candidates if not np.isnat(days).any()]
    if not valid:
        # The caller reports a NaT, and the order with the fewest points at the real mistake.
        return min(candidates, key=lambda days: int(np.isnat(days).sum()))
    if all((days == valid[0]).all() for days in valid):
        return valid[0]
    regular = [days for days in valid if _evenly_spaced(days)]
    if len(regular) == 1:
        return regular[0]
    other = next(days for days in valid if (days != valid[0]).any())
    first = int((other != valid[0])[codes].argmax())
    raise DataError(
        f"{shown(cells[first].as_py())} on {rows.place(first)} could be {valid[0][codes[first]]} or "
        f"{other[codes[first]]}, and the spacing does not settle it. "
        "Set --day-first or --month-first (day_first=True or False)."
    )


def _with_century(year: Integers, short: Mask) -> Integers:
    """Two-digit years in full, as close together and as recent as they can be: 98, 99, 00 is 1998 to 2000."""
    if not short.any():
        return year
    used = np.unique(year[short])
    # On a circle of 100 years, the series ends where the longest unused stretch begins.
    last = used[np.diff(used, append=used[0] + 100).argmax()]
    latest_allowed = datetime.date.today().year + _YEARS_AHEAD
    last_in_full = latest_allowed - (latest_allowed - last) % 100
    return np.where(short, last_in_full - (last - year) % 100, year)


def _evenly_spaced(days: Days) -> bool:
    """Whether the days have a frequency, and fill most of it."""
    try:
        _, positions = locate(pd.DatetimeIndex(np.unique(days)))
    except DataError:
        return False
    return bool(positions.max() < 2 * len(positions))


def _starts_of_intervals(clocks: Cells) -> Cells:
    """Without spaces, the end of 00:00-01:00 looks like a UTC offset, but an offset would not change with each row."""
    first = clocks[:24].to_pylist()
    if all(re.fullmatch(CLOCK_TO_CLOCK, clock) for clock in first) and len({clock[-5:] for clock in first}) > 2:
        return rewritten(clocks, CLOCK_TO_CLOCK, r"\1")
    return clocks


def ends_as_starts(seconds: Floats, options: Options) -> Floats:
    """Clocks that run to 24:00 without a 00:00 end their steps. To be resampled with its own day, each moves back."""
    if not options.resample or seconds.max() < 24 * 3600 or seconds.min() == 0:
        return seconds
    return seconds - float(np.diff(np.unique(seconds), prepend=0).min())


def _with_clocks(days: Days, clocks: Cells, cells: Cells, rows: Grid, options: Options) -> pd.DatetimeIndex:
    seconds, offsets = per_cell(_starts_of_intervals(clocks), lambda cell: parse_clock(cell) or (np.nan, np.nan)).T
    refuse_time(cells, np.isnan(seconds), rows)
    seconds = ends_as_starts(seconds, options)
    local = pd.DatetimeIndex(days.astype("datetime64[us]") + np.round(seconds * 1e6).astype("timedelta64[us]"))
    zoned = ~np.isnan(offsets)
    if not zoned.any():
        return local
    if not zoned.all():
        if options.timezone:
            return local  # Only the hours around a clock change say which zone they are in.
        remedy = f"If all are local times, set {option('timezone', 'ZONE')}."
        refuse_time(cells, zoned != zoned[0], rows, "differs from the first row in having a time zone or none", remedy)
    if (offsets == offsets[0]).all():
        return local.tz_localize(datetime.timezone(datetime.timedelta(seconds=offsets[0])))
    # Across daylight saving time, days follow the wall clock and hours follow UTC.
    if (seconds == seconds[0]).all():
        return local
    return (local - pd.to_timedelta(offsets, unit="s")).tz_localize("UTC")
