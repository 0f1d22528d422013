"""Rows of several frequencies in one table, such as years, quarters and months. Only the finest are kept."""

import re
from typing import Any

import numpy as np
import pandas as pd

from qarima.base.arrays import Floats, Integers, Mask
from qarima.reading.grid import FEWEST_ROWS, Cells, Grid, distinct, evenly_sampled, matching, per_cell
from qarima.reading.names import is_summary
from qarima.reading.options import Options, shown
from qarima.reading.table import Rows
from qarima.reading.times.calendar import COMPACT_DATE, DAY, WEEK, YEAR, is_year, parse_day
from qarima.reading.times.dates import UNLIKE_THE_OTHERS, refuse_time
from qarima.reading.times.parts import part_in

# The length of a row's period is counted in months. A cell that is no time has none, and is reported later.
_YEAR, _TOTAL, _UNKNOWN = 12.0, np.inf, np.nan
_NAME_OF_LENGTH = {DAY: "daily", WEEK: "weekly", 1: "monthly", 3: "quarterly", 6: "half-yearly", 12: "yearly"}
_MOST_RUNS = 10
COARSER = 1.9
"""A step that is this many times another belongs to another frequency."""


def period_lengths(cells: dict[str, Cells]) -> Floats | None:
    """The months in each row's period, as its spelling tells them. None if they are plainly all alike."""
    if "year" in cells:
        return _lengths_of_parts(cells)
    sample = evenly_sampled(cells.get("date", cells.get("step")))
    are_numbers = matching(sample, r"[-\d.,e]+").all() and not matching(sample, rf"{YEAR}-.*|{COMPACT_DATE}").any()
    if cells.keys() != {"date"} or are_numbers or matching(sample, r".*\d:\d\d.*|\d{9,}").any():
        return None
    # 2011-12 is December among other months, and a fiscal year only among months that are written otherwise.
    dashed = [cell for cell in distinct(cells["date"])[0] if re.fullmatch(r"\d{4}[/-]\d\d", cell)]
    has_fiscal_years = len(dashed) > 1 and all(map(is_year, dashed))
    return per_cell(cells["date"], lambda cell: _length_of_date(cell, has_fiscal_years))


def _length_of_date(cell: str, has_fiscal_years: bool) -> float:
    if re.fullmatch(r"\d{4}-\d\d-\d\d", cell):
        return DAY
    day = parse_day(cell)
    if is_year(cell) and (has_fiscal_years or not day or day.month > 12):
        return _YEAR
    if not day:
        return _TOTAL if is_summary(cell) else _UNKNOWN
    return _TOTAL if day.month == 13 and day.length >= 1 else day.length


def _lengths_of_parts(cells: dict[str, Cells]) -> Floats:
    is_total = per_cell(cells["year"], is_summary)
    role = "month" if "month" in cells else "quarter"
    if role not in cells:
        return np.where(is_total, _TOTAL, _YEAR)

    # Month 0 is the year's own row if there are twelve months beside it.
    blanks = ("", "0", "00") if ("12" if role == "month" else "4") in distinct(cells[role])[0] else ("",)

    def length(cell: str) -> float:
        if part := part_in(cell, role):
            return _TOTAL if part.month == 13 else part.length
        return _TOTAL if is_summary(cell) or (cell in blanks and "day" not in cells) else _UNKNOWN

    return np.where(is_total, _TOTAL, per_cell(cells[role], length))


def finest_rows(lengths: Floats, labels: Cells, rows: Rows, options: Options) -> Mask:
    """The rows of each group's finest frequency, and those that are no times at all. `labels` show the rows."""
    # A series may have only years in a table that has room for months.
    finest = pd.Series(lengths).where(rows.has_value).groupby(rows.groups).transform("min").to_numpy()
    coarse, fine, unused = lengths > finest, lengths == finest, lengths < finest
    kept: Mask = ~(coarse | unused)
    if not coarse.any():
        return kept
    first = int(coarse.argmax())
    if fine.sum() < FEWEST_ROWS or (coarse.sum() == 1 and _looks_mistyped(labels, first)):
        refuse_time(labels, fine if fine.sum() < FEWEST_ROWS else coarse, rows.grid, UNLIKE_THE_OTHERS)
    name = _NAME_OF_LENGTH.get(lengths[fine].min(), "finest") if len(np.unique(lengths[fine])) == 1 else "finest"
    options.warn(
        f"The {name} rows were read. Left out as totals or longer periods: {coarse.sum():,} rows, "
        f"first {shown(labels[first].as_py())} on {rows.grid.place(first)}."
    )
    return kept


def _looks_mistyped(labels: Cells, at: int) -> bool:
    """Whether a row lies amid the rows of one year. A year's own total would come before or after them."""
    if not 0 < at < len(labels) - 1 or is_summary(labels[at].as_py()):
        return False
    before, after = (re.search(YEAR, labels[other].as_py()) for other in (at - 1, at + 1))
    return not before or not after or before[0] == after[0]


def typical_step(times: "pd.Index[Any]") -> float:
    """The median interval between distinct times: in seconds for dates, and infinite for a single time."""
    steps = np.diff(np.unique(as_numbers(times)))
    return float(np.median(steps)) if len(steps) else np.inf


def as_numbers(times: "pd.Index[Any]") -> Floats:
    """Seconds since 1970, or the whole numbers themselves."""
    if isinstance(times, pd.DatetimeIndex):
        return np.asarray(times.as_unit("us").astype("int64") / 1e6)
    return np.asarray(times, dtype=float)


def run_starts(times: "pd.Index[Any]") -> Integers:
    """The rows at which the times go back against their usual direction, and the first row."""
    steps = np.diff(as_numbers(times))
    direction = 1 if (steps > 0).sum() >= (steps < 0).sum() else -1
    return np.append(0, np.flatnonzero(steps * direction < 0) + 1)


def finest_runs(times: "pd.Index[Any]", rows: Grid, options: Options) -> Mask:
    """Which rows to keep if the times start again with a longer step, though they are spelt alike."""
    keep = np.ones(len(times), dtype=bool)
    starts = run_starts(times)
    if not 1 < len(starts) <= _MOST_RUNS:
        return keep
    runs = [slice(start, end) for start, end in zip(starts, [*starts[1:], len(times)], strict=True)]
    steps = [typical_step(times[run]) for run in runs]
    finest = runs[int(np.argmin(steps))]
    for run, step in zip(runs, steps, strict=True):
        # Rows that are merely out of order repeat no time, and follow no blank line.
        stands_apart = times[run].isin(times[finest]).any() or rows.after_blank()[max(run.start, finest.start)]
        if COARSER * min(steps) < step < np.inf and stands_apart and len(times[finest]) >= FEWEST_ROWS:
            keep[run] = False
            options.warn(
                f"The {len(times[run]):,} rows from {rows.place(run.start)} have a longer step, and were left out."
            )
    return keep
