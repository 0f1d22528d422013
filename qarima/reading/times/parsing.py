"""The time of each row, from the columns that hold it."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from qarima.base.errors import DataError
from qarima.reading.grid import (
    Cells,
    Grid,
    distinct,
    evenly_sampled,
    filled_down,
    matching,
    per_cell,
    respelt,
    rewritten,
)
from qarima.reading.names import is_by_cdc, is_fiscal
from qarima.reading.options import Options, listed, option
from qarima.reading.table import Kind, Rows, Table, TimeColumns, commonest_kind
from qarima.reading.times.calendar import FISCAL_YEAR, YEAR, is_clock, is_year, parse_clock, parse_day, undecorated
from qarima.reading.times.dates import UNLIKE_THE_OTHERS, parse_dates, refuse_time
from qarima.reading.times.day_parts import with_time_of_day
from qarima.reading.times.frequencies import finest_rows, period_lengths, typical_step
from qarima.reading.times.numbers import parse_numeric_times, whole_numbers, with_centuries, with_named_parts
from qarima.reading.times.parts import days_from_parts

_COUNTED = r"(?i)(?:day|week|wk|month|period|step|[dwtp])[ _]?(\d{1,6})"  # Week 7 or d_7.
_LIKE_A_YEAR = rf"[A-Z]{{0,2}} ?{YEAR}([^\d/.-].{{0,9}}|\.\d\d?(e0)?)?|FY.{{2,8}}"  # 1990 (p), 1990.1e0 or FY90/91.
_HOUR_TO_HOUR = r"(\d\d)[\s\xa0]?[-–][\s\xa0]?\d\d"
SHORTEST_MONTH = 28 * 24 * 3600
"""In seconds."""


def parse_times(table: Table, rows: Rows, columns: TimeColumns, options: Options) -> Rows:
    """The rows of the finest frequency in each series, with their dates or whole numbers."""
    heading = table.headings[next(iter(columns.values()))]
    options = replace(options, weeks_by_cdc=any(is_by_cdc(table.headings[at]) for at in columns.values()))
    cells = _time_cells(rows.grid, columns, heading)
    _warn_about_fiscal_parts(cells, heading, options)
    lengths = period_lengths(cells)
    if lengths is None or len(np.unique(lengths[~np.isnan(lengths)])) < 2:
        return replace(rows, times=_parse(cells, rows.grid, heading, options))

    labels = pc.utf8_trim_whitespace(pc.binary_join_element_wise(*cells.values(), " "))
    is_kept = finest_rows(lengths, labels, rows, options)
    # Groups may differ in their finest frequency, and each frequency has its own spelling.
    lengths = np.where(np.isnan(lengths), np.nanmin(lengths[is_kept], initial=np.inf), lengths)
    alike = [np.flatnonzero(is_kept & (lengths == length)) for length in np.unique(lengths[is_kept])]
    finest, *others = (
        _parse({role: own.take(at) for role, own in cells.items()}, rows.grid.take(at), heading, options)
        for at in alike
    )
    # Rows such as 2024-03-01 below 2024-02 are months in another spelling, not a finer frequency.
    coarser = (lengths > lengths[is_kept].min()) & np.isfinite(lengths)
    if coarser.any() and lengths[coarser].min() * SHORTEST_MONTH <= typical_step(finest) < np.inf:
        refuse_time(labels, coarser if coarser.mean() < 0.5 else ~coarser, rows.grid, UNLIKE_THE_OTHERS)
    return replace(rows.take(is_kept), times=finest.append(others)[np.argsort(np.concatenate(alike))])


def _warn_about_fiscal_parts(cells: dict[str, Cells], heading: str, options: Options) -> None:
    """A file does not say in which month its fiscal year starts."""
    parts = cells.get("month", cells.get("quarter"))
    if parts is None:
        are_fiscal = "date" in cells and matching(cells["date"][:20], r".*Q\d.*FY.*|.*FY.*Q\d.*").any()
    else:
        are_fiscal = is_fiscal(heading) and matching(parts[:20], r"[QMP]?\d+").any()
    if are_fiscal:
        options.warn("The periods are parts of fiscal years, and were dated as if each year began in January.")


def _time_cells(rows: Grid, columns: TimeColumns, heading: str) -> dict[str, Cells]:
    """The cells of each role, tidied so that each row tells its own time."""
    cells = {role: rows.column(at) for role, at in columns.items()}
    if "year" in cells:
        if columns["year"] == columns.get("month"):
            cells["month"] = pc.utf8_trim(pc.replace_substring_regex(cells["year"], YEAR, ""), " -/,:")
            cells["year"] = respelt(cells["year"], lambda cell: "".join(re.findall(YEAR, cell)[:1]))
        # Spreadsheets often give a coarser part only on its first row.
        cells["year"] = respelt(filled_down(cells["year"]), undecorated)
        if "day" in cells:
            cells["month"] = rewritten(filled_down(cells["month"]), rf"{YEAR}(\d\d)", r"\1")
    elif cells.keys() == {"date"}:
        sample = evenly_sampled(cells["date"])
        if matching(sample, _COUNTED).all():
            return {"step": rewritten(cells["date"], _COUNTED, r"\1")}
        if matching(sample, _LIKE_A_YEAR).mean() > 0.5:
            cells["date"] = respelt(cells["date"], undecorated)
        cells["date"] = with_named_parts(with_centuries(_as_quarters_if_dutch(cells["date"]), heading), heading)
    return cells


def _as_quarters_if_dutch(cells: Cells) -> Cells:
    """KW is a week in German and a quarter in Dutch. Weeks would not stop at 4 in year after year."""
    if not matching(evenly_sampled(cells), r"(?i).*kw.*").any():
        return cells
    days = [day for cell in distinct(cells)[0] if "kw" in cell.lower() and (day := parse_day(cell))]
    are_quarters = len({day.year for day in days}) > 1 and max(day.day for day in days) <= 4
    return pc.replace_substring_regex(cells, "(?i)kw", "Q") if are_quarters else cells


def _parse(cells: dict[str, Cells], rows: Grid, heading: str, options: Options) -> "pd.Index[Any]":
    if "step" in cells:
        return pd.Index(whole_numbers(cells["step"], rows))
    times = days_from_parts(cells, rows, options) if "year" in cells else None
    if "clock" in cells:
        days = cells["date"] if times is None else pa.array(np.datetime_as_string(times.to_numpy(), "D"))
        return parse_dates(pc.binary_join_element_wise(days, with_colons(cells["clock"]), " "), rows, options)
    moments = parse_column(cells["date"], rows, heading, options) if times is None else times
    if isinstance(moments, pd.DatetimeIndex) and cells.keys() & {"hour", "part"}:
        return with_time_of_day(moments, cells, rows, options)
    return moments


def with_colons(clocks: Cells) -> Cells:
    """Clocks such as 30, 2330, 233000 and the hour "07 - 08" as 00:30, 23:30, 23:30:00 and 07:00."""
    if matching(clocks[:1], _HOUR_TO_HOUR).all():
        return rewritten(clocks, _HOUR_TO_HOUR, r"\1:00")
    if not matching(clocks[:1], r"\d{1,6}").all():
        return clocks
    if matching(clocks, r"\d{5,6}").mean() > 0.5:
        return rewritten(pc.utf8_lpad(clocks, 6, "0"), r"(\d\d)(\d\d)(\d\d)", r"\1:\2:\3")
    return rewritten(pc.utf8_lpad(clocks, 4, "0"), r"(\d\d)(\d\d)", r"\1:\2")


def parse_column(cells: Cells, rows: Grid, heading: str, options: Options) -> "pd.Index[Any]":
    """The dates or whole numbers in one column."""
    sample = evenly_sampled(cells)
    if matching(sample, FISCAL_YEAR).all():
        # 2010/11, 2011/12 and so on stand for the years in which they start.
        spans = distinct(cells)[0]
        if len(spans) > 1 and all(map(is_year, spans)):
            return days_from_parts({"year": cells}, rows, options)
    kind = commonest_kind(sample, ())
    if kind == Kind.NUMBER:
        return parse_numeric_times(cells, rows, heading, options)
    if kind == Kind.CLOCK and is_clock(cells[0].as_py()):
        remedy = f"take the rows in order with {option('time_column', 'none')}" if tick_evenly(cells) else ""
        raise DataError(
            f"Column {heading!r} has clocks without dates: {listed(cells[:3].to_pylist())}. "
            f"Add the dates{', or ' if remedy else ''}{remedy}."
        )
    return parse_dates(cells, rows, options)


def tick_evenly(clocks: Cells) -> bool:
    """Whether each clock follows the last by the same short step, so that the order of the rows is their time."""
    seconds = per_cell(clocks, lambda cell: (parse_clock(cell) or [np.nan])[0])
    steps = np.unique(np.diff(seconds) % (24 * 3600))
    return len(steps) == 1 and 0 < steps[0] < 12 * 3600
