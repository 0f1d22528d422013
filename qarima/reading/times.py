"""The time of each row, from the columns that hold it."""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from qarima.base.arrays import Floats, Integers
from qarima.base.errors import warn
from qarima.reading.calendar import first_month, month_of
from qarima.reading.dates import days_of, parse_dates, refuse_time
from qarima.reading.grid import Cells, Grid, distinct, matching
from qarima.reading.names import time_role
from qarima.reading.options import Options
from qarima.reading.table import Kind, Table
from qarima.reading.time_columns import COMPACT_DATE, TimeColumns

_DOTTED_MONTH = r"[12]\d{3}\.(0[1-9]|1[0-2])|(0?[1-9]|1[0-2])\.(19|20)\d\d"  # 2024.01 or 1.2024.
_COMPACT_DATE_AND_CLOCK = r"(19|20)\d\d[01]\d[0-3]\d[0-2]\d([0-5]\d){1,2}"  # 202401311230, perhaps with seconds.
_NUMBER = r"-?\d{1,18}([.,]\d+)?(e0)?"  # Fractions from workbooks and Parquet end in e0.

_SPREADSHEET_EPOCH = np.datetime64("1899-12-30", "us")
_SPREADSHEET_DAYS = (10_000, 80_000)  # 1927 to 2119.
_UNIX_SECONDS = (1e8, 5e9)  # 1973 to 2128.
# In months. A rounded decimal year may fall just short of its month: 2024.08 is February.
_ROUNDING_ALLOWANCE = 0.07


def parse_times(table: Table, rows: Grid, columns: TimeColumns, options: Options) -> "pd.Index[Any]":
    """The time of each row: dates, whole numbers, or else positions."""
    cells = {role: rows.column(at) for role, at in columns.items()}
    if not cells:
        return pd.RangeIndex(len(rows))
    if "step" in cells:
        return pd.Index(_whole_numbers(cells["step"], rows))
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
        return times + pd.to_timedelta(_whole_numbers(cells["hour"], rows, highest=24), unit="h")
    return times


def _floats(cells: Cells, rows: Grid) -> Floats:
    bad = ~matching(cells, _NUMBER)
    if bad.any():
        refuse_time(cells, bad, rows)
    return np.array(pc.replace_substring(cells, ",", ".").cast(pa.float64()))


def _whole_numbers(cells: Cells, rows: Grid, highest: float = 1e15) -> Integers:
    numbers = _floats(cells, rows)
    bad = (numbers % 1 != 0) | (np.abs(numbers) > highest)
    if bad.any():
        refuse_time(cells, bad, rows)
    return numbers.astype(np.int64)


def _from_parts(cells: dict[str, Cells], rows: Grid) -> pd.DatetimeIndex:
    # Spreadsheets often give the year only on its first row.
    year_cells = _filled_down(cells["year"])
    year = _whole_numbers(year_cells, rows, highest=9999)
    if (year < 100).any():
        refuse_time(year_cells, year < 100, rows, "is a year without its century")
    month = day = np.ones(len(rows), dtype=np.int64)
    for role in ("month", "quarter"):
        if role in cells:
            month = _months(cells[role], role, rows)
    if "day" in cells:
        day = _whole_numbers(cells["day"], rows, highest=31)
    days = days_of(year, month, day)
    if np.isnat(days).any():
        refuse_time(cells.get("day", year_cells), np.isnat(days), rows, "is not a day of that month")
    times = days.astype("datetime64[us]")
    if "hour" in cells:
        times = times + _whole_numbers(cells["hour"], rows, highest=24).astype("timedelta64[h]")
    if "minute" in cells:
        times = times + _whole_numbers(cells["minute"], rows, highest=59).astype("timedelta64[m]")
    return pd.DatetimeIndex(times)


def _filled_down(cells: Cells) -> Cells:
    """Each empty cell replaced by the last filled one above it."""
    filled_rows = np.where(matching(cells, ""), 0, np.arange(len(cells)))
    return cells.take(np.maximum.accumulate(filled_rows))


def _months(cells: Cells, role: str, rows: Grid) -> Integers:
    """The month, or the first month of the quarter, that each cell gives by number or by name."""
    months_per_part = 3 if role == "quarter" else 1

    def month_or_zero(cell: str) -> int:
        number = re.fullmatch(r"(\d\d?)(\.0+)?", cell)
        return first_month(int(number[1]), months_per_part) if number else month_of(cell) or 0

    spellings, codes = distinct(cells)
    months: Integers = np.array([month_or_zero(cell) for cell in spellings])[codes]
    bad = (months < 1) | (months > 12)
    if bad.any():
        refuse_time(cells, bad, rows, f"is not a {role}")
    return months


def _from_numbers(cells: Cells, rows: Grid, heading: str) -> "pd.Index[Any]":
    """Numbers as compact dates, years, spreadsheet days, Unix times or plain steps, by their size and heading."""
    if matching(cells, COMPACT_DATE).mean() > 0.9 or matching(cells, _DOTTED_MONTH).all():
        return parse_dates(cells, rows, day_first=None)
    if matching(cells, _COMPACT_DATE_AND_CLOCK).all():
        spelt = pc.replace_substring_regex(cells, r"^(\d{8})(\d\d)(\d\d)(\d\d)?$", r"\1 \2:\3:\4")
        return parse_dates(pc.utf8_rtrim(spelt, ":"), rows, day_first=None)
    numbers = _floats(cells, rows)
    low, high, role = numbers.min(), numbers.max(), time_role(heading)
    if (low >= 1500 and high <= 2200) or (role == "year" and low >= 1000 and high <= 9999):
        return _from_decimal_years(numbers, cells, rows)
    first_day, last_day = _SPREADSHEET_DAYS
    if role and role != "year" and low >= first_day and high < last_day:
        times = pd.DatetimeIndex(_SPREADSHEET_EPOCH + np.round(numbers * 86400).astype("timedelta64[s]"))
        warn(f"Column {heading!r} was read as spreadsheet dates: {cells[0].as_py()} is {times[0].date()}.")
        return times
    first_second, last_second = _UNIX_SECONDS
    for per_second in (1, 1e3, 1e6):
        if role and low >= first_second * per_second and high < last_second * per_second:
            return pd.DatetimeIndex(np.round(numbers * (1e6 / per_second)).astype("datetime64[us]"), tz="UTC")
    return pd.Index(_whole_numbers(cells, rows))


def _from_decimal_years(years: Floats, cells: Cells, rows: Grid) -> pd.DatetimeIndex:
    """A decimal year marks the start or the middle of a month."""
    months = np.floor(years * 12 + _ROUNDING_ALLOWANCE).astype(np.int64)
    if len(np.unique(months)) < len(np.unique(years)):
        refuse_time(cells, years % 1 != 0, rows, "is a decimal year, and the steps are not whole months")
    return pd.DatetimeIndex((months - 1970 * 12).astype("datetime64[M]").astype("datetime64[us]"))
