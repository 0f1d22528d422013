"""Times whose year, month, day and so on have a column each."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from qarima.base.arrays import Integers, Mask
from qarima.data.calendar.weeks import week_starts
from qarima.reading.grid import Cells, Grid, matching, per_cell
from qarima.reading.options import Options
from qarima.reading.times.calendar import FISCAL_YEAR, ROMAN, PartOfYear, numbered_part, part_of_year
from qarima.reading.times.dates import days_of, refuse_time
from qarima.reading.times.numbers import from_day_of_year, whole_numbers


def part_in(cell: str, role: str) -> PartOfYear | None:
    """The month or quarter that a cell gives by number or by name."""
    arabic = str(ROMAN.index(cell) + 1) if cell in ROMAN else cell
    number = re.fullmatch(r"(\d\d?)(\.0+|[月월])?", arabic, re.ASCII)
    return numbered_part(int(number[1]), 3 if role == "quarter" else 1) if number else part_of_year(cell)


def days_from_parts(cells: dict[str, Cells], rows: Grid, options: Options) -> pd.DatetimeIndex:
    """The day of each row, from its year and any finer parts."""
    fiscal = matching(cells["year"], FISCAL_YEAR)
    year_cells = pc.if_else(pa.array(fiscal), pc.utf8_slice_codeunits(cells["year"], 0, 4), cells["year"])
    year = whole_numbers(year_cells, rows, 0, 9999)
    refuse_time(year_cells, year < 100, rows, "is a year without its century")
    if "day of year" in cells:
        return from_day_of_year(year, whole_numbers(cells["day of year"], rows, 1, 366), cells["day of year"], rows)
    if "week" in cells:
        days = week_starts(year, whole_numbers(cells["week"], rows, 1, 53), options.warn, options.weeks_by_cdc)
        refuse_time(cells["week"], np.isnat(days), rows, "is not a week of that year", "Give dates instead.")
        return pd.DatetimeIndex(days.astype("datetime64[us]"))
    month = day = np.ones(len(rows), dtype=np.int64)
    if (role := "month" if "month" in cells else "quarter") in cells:
        month = per_cell(cells[role], lambda cell: (part_in(cell, role) or [0])[0])
        refuse_time(cells[role], (month < 1) | (month > 12), rows, f"is not a {role}")
    year = year + _after_new_year(year, month, fiscal, cells["year"], rows)
    if "day" in cells:
        day = whole_numbers(cells["day"], rows, 1, 31)
    days = days_of(year, month, day)
    refuse_time(cells.get("day", year_cells), np.isnat(days), rows, "is not a day of that month")
    return pd.DatetimeIndex(days.astype("datetime64[us]"))


def _after_new_year(year: Integers, month: Integers, fiscal: Mask, cells: Cells, rows: Grid) -> Mask:
    """Which months lie in the second calendar year of a fiscal year, such as the January of 2019/20."""
    steps = np.diff(month) % 12
    usual = np.bincount(steps[steps > 0], minlength=1).argmax()
    forward = usual <= 6
    # The months go on as usual here, and the later of the two rows has this month.
    goes_on = (steps == usual) & (steps > 0)
    later = month[1:] if forward else month[:-1]
    passes_december = goes_on & (np.diff(year) == 0) & ((np.diff(month) < 0) == forward)
    starts = later[goes_on & (np.diff(year) == (1 if forward else -1))]
    first_month = int(starts[0]) if len(starts) else int(month[0 if forward else -1])
    if not passes_december.any() or first_month == month.min() or (starts != first_month).any():
        return np.zeros(len(year), dtype=bool)
    if not fiscal.all():
        at_fault = np.append(False, passes_december)
        problem = "is a year whose months run past December, so it could be the year of their start or of their end"
        refuse_time(cells, at_fault, rows, problem, "Write each year as both, such as 2019/20.")
    return month < first_month
