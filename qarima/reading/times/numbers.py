"""Times that are written as numbers."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from qarima.base.arrays import Floats, Integers
from qarima.data.calendar.numbered_dates import from_decimal_years
from qarima.reading.grid import Cells, Grid, evenly_sampled, integers, matching
from qarima.reading.names import time_role
from qarima.reading.options import Options
from qarima.reading.times.calendar import COMPACT_DATE, DATE_AND_COMPACT_CLOCK, YEAR
from qarima.reading.times.dates import parse_dates, refuse_time

_NUMBER = r"-?\d{1,19}([.,]\d+)?(e0)?"  # Fractions from workbooks and Parquet end in e0.
_MONTH_DOT_YEAR = r"(0?[1-9]|1[0-2])\.(19|20)\d\d"
_SHORT_DATE = r"\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"
_FIRST_SHORT_DATE = 510101  # The first of January 1951.
_SHORT_DATE_AND_HOUR = r"[0-3]\d(0[1-9]|1[0-2])[0-3]\d([01]\d|2[0-3])"  # 24013112.
_DAY_OF_YEAR = rf"{YEAR}-?(00[1-9]|0[1-9]\d|[12]\d\d|3[0-5]\d|36[0-6])"

_SPREADSHEET_EPOCH = np.datetime64("1899-12-30", "us")
_SPREADSHEET_DAYS = (10_000, 80_000)  # 1927 to 2119.
_UNIX_SECONDS = (1e8, 5e9)  # 1973 to 2128.


def whole_numbers(cells: Cells, rows: Grid, lowest: float = -1e15, highest: float = 1e15) -> Integers:
    """The cells as integers, or an error that names the first that is not one in that range."""
    numbers = _floats(cells, rows)
    refuse_time(cells, (numbers % 1 != 0) | (numbers < lowest) | (numbers > highest), rows)
    return numbers.astype(np.int64)


def _floats(cells: Cells, rows: Grid) -> Floats:
    refuse_time(cells, ~matching(cells, _NUMBER), rows)
    return np.array(pc.replace_substring(cells, ",", ".").cast(pa.float64()))


def with_centuries(cells: Cells, heading: str) -> Cells:
    """Days such as 240131 with their century. Their order sets them apart from other numbers."""
    if "week" in heading.lower() or not len(integers(cells[:1], _SHORT_DATE)):
        return cells
    numbers = integers(cells, _SHORT_DATE)
    dates = numbers + np.where(numbers >= _FIRST_SHORT_DATE, 19_000_000, 20_000_000)
    years, months, days = (set(part.tolist()) for part in (numbers // 10_000, numbers // 100 % 100, numbers % 100))
    # 200103 could also be March 2001, or a counter.
    could_be_months = years in ({19}, {20}) and max(days) <= 13
    vary_like_days = len(days) > 13 or (len(months) > 2 and not could_be_months)
    are_in_order = (np.diff(dates) >= 0).all() or (np.diff(dates) <= 0).all()
    return pa.array(dates).cast(pa.string()) if vary_like_days and are_in_order else cells


def with_named_parts(cells: Cells, heading: str) -> Cells:
    """A year and a bare number, as in 1990.1, 19904 or 199052, with the letter that the whole column calls for."""
    if not matching(evenly_sampled(cells), rf"{YEAR}[.,/_ :-]?\d\d?").all():
        return cells
    found = pc.extract_regex(cells, rf"^(?P<year>{YEAR})(?P<mark>[.,/_ :-]?)(?P<part>\d\d?)$")
    if found.null_count:
        return cells
    years, marks, parts = found.flatten()
    mark, spellings = marks[0].as_py(), set(parts.unique().to_pylist())
    if mark in (".", ",") and spellings & {"01", "09", "11"} and not spellings & set("23456789"):
        # Stored as a number, October has lost its last zero.
        parts = pc.if_else(pc.equal(parts, "1"), "10", parts)
    letter = _letter_of_parts(years, parts, mark, heading)
    return pc.binary_join_element_wise(years, parts, letter) if letter else cells


def _letter_of_parts(years: Cells, parts: Cells, mark: str, heading: str) -> str:
    """M, Q, H or W, or nothing if the numbers are something else, such as the fractions of decimal years."""
    spellings = set(parts.unique().to_pylist())
    numbers = {int(spelling) for spelling in spellings}
    # Where each year's last part is followed by the next year's first, the highest number says what they count.
    steps = np.abs(np.diff(years.cast(pa.int64()).to_numpy()))
    is_whole_cycle = bool(steps.any()) and numbers == set(range(1, max(numbers) + 1))
    if 0 in numbers:
        return ""
    if (max(numbers) in (52, 53) and is_whole_cycle) or "week" in heading.lower() or time_role(heading) == "week":
        return "W" if max(numbers) <= 53 else ""
    if max(numbers) <= 4 and (time_role(heading) == "quarter" or (is_whole_cycle and max(numbers) == 4)):
        return "Q"
    if spellings == {"1", "2"} and is_whole_cycle and mark:
        return "H"
    has_months = mark in (".", ",") and any(len(spelling) == 2 for spelling in spellings) and max(numbers) <= 13
    return "M" if has_months or (max(numbers) == 13 and is_whole_cycle) else ""


def parse_numeric_times(cells: Cells, rows: Grid, heading: str, options: Options) -> "pd.Index[Any]":
    """Numbers as compact dates, years, spreadsheet days, Unix times or plain steps, by their size and heading."""
    sample = evenly_sampled(cells, 1000)
    if matching(sample, f"{COMPACT_DATE}|{_MONTH_DOT_YEAR}|{DATE_AND_COMPACT_CLOCK}").mean() > 0.9:
        return parse_dates(cells, rows, options)
    if matching(sample, _SHORT_DATE_AND_HOUR).all() and len({cell[-2:] for cell in cells[:48].to_pylist()}) == 24:
        return parse_dates(pc.binary_join_element_wise("20", cells, ""), rows, options)
    numbers = _floats(cells, rows)
    low, high, role = numbers.min(), numbers.max(), time_role(heading)
    if (low >= 1500 and high <= 2200) or (role == "year" and low >= 1000 and high <= 9999):
        if (dates := from_decimal_years(numbers)) is not None:
            return dates
        refuse_time(cells, numbers % 1 != 0, rows, "is a decimal year, and the steps are not whole months or days")
    if role and matching(sample, _DAY_OF_YEAR).all() and matching(cells, _DAY_OF_YEAR).all():
        year, day = np.divmod(numbers.astype(np.int64), 1000)
        return from_day_of_year(year, day, cells, rows)
    first_day, last_day = _SPREADSHEET_DAYS
    if role and role != "year" and low >= first_day and high < last_day:
        times = pd.DatetimeIndex(_SPREADSHEET_EPOCH + np.round(numbers * 86400).astype("timedelta64[s]"))
        options.warn(f"Column {heading!r} was read as spreadsheet dates: {cells[0].as_py()} is {times[0].date()}.")
        return times
    per_second = _unix_scale(low, high)
    if per_second and (role or are_unix_times(numbers)):
        microseconds = numbers * (1e6 / per_second)
        return pd.DatetimeIndex(np.round(microseconds).astype("datetime64[us]"), tz="UTC")
    return pd.Index(whole_numbers(cells, rows))


def are_unix_times(numbers: Floats | Integers) -> bool:
    """Whether numbers have the size of Unix times, and nearly all step one way by whole minutes."""
    if len(numbers) < 3 or not (per_second := _unix_scale(numbers.min(), numbers.max())):
        return False
    minutes = np.diff(numbers) / (60 * per_second)
    return bool(abs(np.sign(minutes[minutes % 1 == 0]).sum()) > 0.9 * len(minutes))


def _unix_scale(low: float, high: float) -> float | None:
    """The units per second in which numbers of that range are Unix times."""
    first, last = _UNIX_SECONDS
    return next((scale for scale in (1, 1e3, 1e6, 1e9) if low >= first * scale and high < last * scale), None)


def from_day_of_year(year: Integers, day: Integers, cells: Cells, rows: Grid) -> pd.DatetimeIndex:
    """Day 1 is the first of January."""
    new_year = (year - 1970).astype("datetime64[Y]")
    days = new_year + (day - 1).astype("timedelta64[D]")
    refuse_time(cells, days.astype("datetime64[Y]") != new_year, rows, "is not a day of that year")
    return pd.DatetimeIndex(days.astype("datetime64[us]"))
