"""Which columns hold the times, and what those times are."""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from qarima.base.arrays import Floats, Integers
from qarima.base.errors import DataError, warn
from qarima.reading.calendar import month_of
from qarima.reading.dates import days_of, parse_dates, refuse_time
from qarima.reading.grid import Cells, Grid, distinct, matching
from qarima.reading.names import time_role
from qarima.reading.options import Options, option
from qarima.reading.table import Kind, Table

TimeColumns = dict[str, int]
"""Columns by role: "date" with perhaps "clock", or "year" with finer parts, or "step"."""

_PARTS = ("year", "month", "day", "hour", "minute")
_COMPACT_DATE = r"(1[5-9]|2[01])\d\d(0[1-9]|1[0-2])([0-3]\d)?"
_DOTTED_MONTH = r"[12]\d{3}\.(0[1-9]|1[0-2])|(0?[1-9]|1[0-2])\.(19|20)\d\d"
_EXCEL_EPOCH = np.datetime64("1899-12-30", "us")


def time_columns(table: Table, options: Options, taken: set[int]) -> TimeColumns:
    """The columns that make up the time, apart from those `taken` for other uses. Empty if there are none."""
    free = [at for at in range(len(table.kinds)) if at not in taken and table.kinds[at] != Kind.EMPTY]
    if options.time_column is not None:
        wanted = str(options.time_column)
        if wanted == "none" and not table.matches(wanted):
            return {}
        chosen = [table.find(name) for name in ([wanted] if table.matches(wanted) else wanted.split(","))]
        if len(chosen) > 1:
            return _several(table, chosen)
        parts = _parts(table, free)
        return parts if parts.get("year") == chosen[0] else _with_clock(table, chosen[0], free)

    dates = [at for at in free if table.kinds[at] == Kind.DATE]
    if len(dates) > 1:
        dates = [at for at in dates if len(table.rows.column(at).unique()) > 1] or dates
        dates = [at for at in dates if table.headings[at].lower() in ("date", "ds")] or dates
    if len(dates) > 1:
        names = [table.name(at) for at in dates]
        raise DataError(f"Any of {names} could hold the times. Name one with {option('time_column')}.")
    if dates:
        return _with_clock(table, dates[0], free)
    parts = _parts(table, free)
    if len(parts) > 1:
        return parts
    numbers = [at for at in free if table.kinds[at] == Kind.NUMBER]
    spare = [at for at in free if taken or any(other != at for other in numbers)]
    for roles in (("date",), ("year",), ("month", "quarter", "day", "hour", "minute", "step")):
        for at in spare:
            if time_role(table.headings[at]) in roles and table.kinds[at] != Kind.MONTH:
                return _with_clock(table, at, free)
    for at in spare:
        if at in numbers[:2] and _looks_like_time(table.rows.column(at), first=at == numbers[0]):
            return {"date": at}
    for at in free:
        numbered = table.kinds[at] != Kind.NUMBER and re.search(r"\d", table.rows.row(0, at + 1)[at])
        if numbered or table.kinds[at] == Kind.MONTH:
            warn(f"Column {table.name(at)!r} holds no full dates, so the rows are taken in order, without times.")
            break
    return {}


def is_row_label(table: Table, at: int) -> bool:
    """Whether a column only numbers the rows, as the first column that pandas and R write does."""
    heading = table.headings[at].lower()
    unnamed = not heading and at in (0, len(table.headings) - 1) and any(table.headings)
    if not (unnamed or re.fullmatch(r"unnamed: \d+|index|rownames|#|no\.?|row|id|x", heading)):
        return False
    labels = table.rows.column(at)
    if not matching(labels, r"\d{1,15}").all():
        return False
    return len(labels.unique()) == len(labels) if unnamed else _counts(labels)


def _counts(cells: Cells) -> bool:
    steps = np.unique(np.diff(cells.cast(pa.int64()).to_numpy()))
    return steps.tolist() in ([1], [-1])


def _looks_like_time(cells: Cells, first: bool) -> bool:
    """Whether numbers under no telling name are compact dates, a run of years, or a count of the rows."""
    if len(cells) < 3 or not matching(cells, r"\d{1,15}").all():
        return False
    if matching(cells, _COMPACT_DATE).all():
        return True
    steps = np.diff(cells.cast(pa.int64()).to_numpy())
    if matching(cells, r"(1[5-9]|2[01])\d\d").all() and ((steps > 0).all() or (steps < 0).all()):
        return bool(np.median(np.abs(steps)) == 1)
    return first and _counts(cells)


def _with_clock(table: Table, at: int, free: list[int]) -> TimeColumns:
    if time_role(table.headings[at]) == "step" and table.kinds[at] == Kind.NUMBER:
        return {"step": at}
    if ":" not in table.rows.row(0, at + 1)[at]:
        for other in free:
            if other != at and table.kinds[other] == Kind.CLOCK and time_role(table.headings[other] or "time"):
                return {"date": at, "clock": other}
        for other in free:
            if other != at and table.kinds[other] == Kind.NUMBER and time_role(table.headings[other]) == "hour":
                return {"date": at, "hour": other}
    return {"date": at}


def _several(table: Table, chosen: list[int]) -> TimeColumns:
    if len(chosen) == 2 and table.kinds[chosen[1]] == Kind.CLOCK:
        return {"date": chosen[0], "clock": chosen[1]}
    named = _parts(table, chosen)
    return named if len(named) == len(chosen) else dict(zip(_PARTS, chosen, strict=False))


def _parts(table: Table, free: list[int]) -> TimeColumns:
    """A year column and the finer parts that go with it, by name or else by their contents."""
    found: TimeColumns = {}
    for at in free:
        role = "month" if table.kinds[at] == Kind.MONTH else time_role(table.headings[at])
        if role and table.kinds[at] in (Kind.NUMBER, Kind.MONTH):
            found.setdefault(role, at)
    if "year" not in found and ("month" in found or not any(table.headings)):
        years = (at for at in free if matching(table.rows.column(at), r"(1[5-9]|2[01])\d\d|").all())
        if (year := next(years, None)) is not None:
            found["year"] = year
    if "year" not in found:
        return {}
    if not any(table.headings):
        for role, coarser, top in (("month", "year", 12), ("day", "month", 31)):
            at = found.get(coarser, -2) + 1
            if at in free and at != free[-1] and _cycles(table.rows.column(at), top):
                found.setdefault(role, at)
    if "quarter" in found and "month" not in found:
        return {"year": found["year"], "quarter": found["quarter"]}
    count = next((n for n, role in enumerate(_PARTS) if role not in found), len(_PARTS))
    return {role: found[role] for role in _PARTS[:count]}


def _cycles(cells: Cells, top: int) -> bool:
    if not matching(cells, r"\d\d?").all():
        return False
    numbers = cells.cast(pa.int64()).to_numpy()
    return bool(numbers.min() >= 1 and 4 < numbers.max() <= top and (np.abs(np.diff(numbers)) <= 1).mean() > 0.7)


def parse_times(table: Table, rows: Grid, columns: TimeColumns, options: Options) -> "pd.Index[Any]":
    """The time of each row: dates, whole numbers, or else positions."""
    cells = {role: rows.column(at) for role, at in columns.items()}
    if not cells:
        return pd.RangeIndex(len(rows))
    if "step" in cells:
        return pd.Index(_whole(cells["step"], rows))
    if "year" in cells:
        return _from_parts(cells, rows)
    if "clock" in cells:
        return parse_dates(pc.binary_join_element_wise(cells["date"], cells["clock"], " "), rows, options.day_first)
    at = columns["date"]
    if table.kinds[at] == Kind.NUMBER:
        times = _from_numbers(cells["date"], rows, table.headings[at])
    else:
        times = parse_dates(cells["date"], rows, options.day_first)
    if "hour" in cells and isinstance(times, pd.DatetimeIndex):
        return times + pd.to_timedelta(_whole(cells["hour"], rows, 24), unit="h")
    return times


def _floats(cells: Cells, rows: Grid) -> Floats:
    if not (good := matching(cells, r"-?\d{1,18}([.,]\d+)?(e0)?")).all():
        refuse_time(cells, ~good, rows)
    return np.array(pc.replace_substring(cells, ",", ".").cast(pa.float64()))


def _whole(cells: Cells, rows: Grid, top: float = 1e15) -> Integers:
    numbers = _floats(cells, rows)
    if (bad := (numbers % 1 != 0) | (np.abs(numbers) > top)).any():
        refuse_time(cells, bad, rows)
    return numbers.astype(np.int64)


def _from_parts(cells: dict[str, Cells], rows: Grid) -> pd.DatetimeIndex:
    # Spreadsheets often give the year only on its first row.
    given = ~matching(cells["year"], "")
    years = cells["year"].take(np.maximum.accumulate(np.where(given, np.arange(len(rows)), 0)))
    year, ones = _whole(years, rows, 9999), np.ones(len(rows), dtype=np.int64)
    if (year < 100).any():
        refuse_time(years, year < 100, rows, "is a year without its century")
    month = ones
    for role, months in (("month", 1), ("quarter", 3)):
        if role in cells:
            spellings, codes = distinct(cells[role])
            counted = [re.fullmatch(r"(\d\d?)(\.0+)?", cell) for cell in spellings]
            firsts = [
                (int(n[1]) - 1) * months + 1 if n else month_of(s) for n, s in zip(counted, spellings, strict=True)
            ]
            month = np.array([first or 0 for first in firsts])[codes]
            if (bad := (month < 1) | (month > 12)).any():
                refuse_time(cells[role], bad, rows, f"is not a {role}")
    days = days_of(year, month, _whole(cells["day"], rows, 31) if "day" in cells else ones)
    if np.isnat(days).any():
        refuse_time(cells.get("day", years), np.isnat(days), rows, "is not a day of that month")
    times = days.astype("datetime64[us]")
    for role, unit, top in (("hour", "h", 24), ("minute", "m", 59)):
        if role in cells:
            times = times + _whole(cells[role], rows, top).astype(f"timedelta64[{unit}]")
    return pd.DatetimeIndex(times)


def _from_numbers(cells: Cells, rows: Grid, heading: str) -> "pd.Index[Any]":
    """Numbers as the times that their size and heading make them."""
    if matching(cells, _COMPACT_DATE).mean() > 0.9 or matching(cells, _DOTTED_MONTH).all():
        return parse_dates(cells, rows, None)
    if matching(cells, r"(19|20)\d\d[01]\d[0-3]\d[0-2]\d([0-5]\d){1,2}").all():
        spelt = pc.replace_substring_regex(cells, r"^(\d{8})(\d\d)(\d\d)(\d\d)?$", r"\1 \2:\3:\4")
        return parse_dates(pc.utf8_rtrim(spelt, ":"), rows, None)
    numbers = _floats(cells, rows)
    low, high, role = numbers.min(), numbers.max(), time_role(heading)
    if (low >= 1500 and high <= 2200) or (role == "year" and low >= 1000 and high <= 9999):
        # A decimal year marks the start or the middle of a month, rounded.
        months = np.floor(numbers * 12 + 0.07).astype(np.int64)
        if len(np.unique(months)) < len(np.unique(numbers)):
            refuse_time(cells, numbers % 1 != 0, rows, "is a decimal year, and the steps are not whole months")
        return pd.DatetimeIndex((months - 1970 * 12).astype("datetime64[M]").astype("datetime64[us]"))
    if role and role != "year" and low >= 10_000 and high < 80_000:
        times = pd.DatetimeIndex(_EXCEL_EPOCH + np.round(numbers * 86400).astype("timedelta64[s]"))
        warn(f"Column {heading!r} was read as spreadsheet dates: {cells[0].as_py()} is {times[0].date()}.")
        return times
    for per_second in (1, 1e3, 1e6):
        if role and low >= 1e8 * per_second and high < 5e9 * per_second:
            return pd.DatetimeIndex(np.round(numbers * (1e6 / per_second)).astype("datetime64[us]"), tz="UTC")
    return pd.Index(_whole(cells, rows))
