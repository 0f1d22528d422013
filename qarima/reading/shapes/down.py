"""A table whose times run down its rows, among titles, units, remarks and footers."""

import re

import numpy as np
import pyarrow.compute as pc

from qarima.base.errors import DataError
from qarima.reading.grid import Grid, mask, matching
from qarima.reading.limits import MAX_COLUMNS, require_columns
from qarima.reading.options import Options, option, shown
from qarima.reading.shapes.headings import column_names, fit_names_to_rows
from qarima.reading.shapes.margins import DATA_KINDS, Margins
from qarima.reading.table import MAX_HEADING_ROWS, Kind, Table, column_kinds

# What a spreadsheet writes in place of a value: #N/A, #####, #DIV/0! or #NAME?.
_SPREADSHEET_ERROR = r"(?i)#(n/?a|nv|#+|[\w/]+[!?])"
_HASH_ID = r"#[^\s#]*"
_OTHER_SEPARATOR = re.compile(r"([;|\t~^!#@&=:])\s*[-+]?[\d.,]+$")


def table_down(grid: Grid, above: Grid, remarks: Grid, options: Options) -> Table:
    """The data rows and their column names. Every row between the first and the last is kept.

    The rows `above` are known not to be data, but may name the columns.
    """
    require_columns(grid.widths.max(), MAX_COLUMNS)
    kinds, data_columns = _kinds_and_data_columns(grid, options.missing)
    margins = Margins(grid, data_columns, kinds, options)
    start = margins.start()
    end = margins.end(start)
    body = grid.take(slice(start, end))
    width = int(body.widths.max())

    heading_rows = [above.row(at) for at in range(len(above))[-MAX_HEADING_ROWS:]] + [
        grid.row(at) for at in range(start)
    ]
    heading_rows = heading_rows or _heading_rows_in_remarks(remarks, body, width)
    if grid.separator == " ":
        # Prose splits into words too, but seldom into as many as there are columns.
        fitting = range(int(np.median(body.widths)), width + 1)
        heading_rows = [row for row in heading_rows if len(row) in fitting] or heading_rows
    names = column_names(heading_rows, data_columns, margins.key, width)
    names = fit_names_to_rows(names, body, kinds, options)
    if width == 1:
        _warn_about_lone_column(grid, start, end, options)
    return Table.named(body, names, heading_rows, options)


def split_off_remarks(grid: Grid) -> tuple[Grid, Grid]:
    """The other rows, and the remarks: code fences, and lines that start with # and are not data."""
    first = grid.column(0)
    remark = mask(pc.starts_with(first, "#")) | mask(pc.starts_with(first, "```"))
    if remark.any():
        usual_width = np.bincount(grid.widths).argmax()
        is_data = matching(first, _SPREADSHEET_ERROR)
        if usual_width > 1:
            # Among several columns, ##### is a ruled line, and a full row that starts with #7 has an id.
            is_data &= ~matching(first, "#+")
            is_data |= matching(first, _HASH_ID) & (grid.widths >= usual_width)
        remark &= ~is_data
    return grid.take(~remark), grid.take(remark)


def _kinds_and_data_columns(grid: Grid, missing: tuple[str, ...]) -> tuple[list[Kind], list[int]]:
    # In a very short file the headings outnumber the data, so the last row alone gets a second try.
    for rows in (grid, grid.take(slice(-1, None))):
        kinds = column_kinds(rows, missing)
        data_columns = [at for at, kind in enumerate(kinds) if kind in DATA_KINDS]
        if data_columns:
            return kinds, data_columns
    raise DataError(f"It has no column of numbers. {separator_advice(grid)}".strip())


def separator_advice(grid: Grid) -> str:
    """The option that would split the cells further, if some other character separates numbers in them."""
    cells = grid.row(len(grid) // 2)
    mark = _OTHER_SEPARATOR.search(cells[0]) if grid.separator is not None and len(cells) == 1 else None
    return f"If {mark[1]!r} separates the cells, set {option('separator', mark[1])}." if mark else ""


def _heading_rows_in_remarks(remarks: Grid, body: Grid, width: int) -> list[list[str]]:
    """The last remark above the data, if it has a cell for each column, as "# year,value" does."""
    is_blank = (remarks.widths == 1) & matching(remarks.column(0), "#+")
    above = remarks.take((remarks.lines < body.lines[0]) & ~is_blank)
    if not len(above) or width == 1:
        return []
    first, *rest = above.row(len(above) - 1)
    cells = [cell for cell in (first.lstrip("# "), *rest) if cell]
    return [cells] if len(cells) == width else []


def _warn_about_lone_column(grid: Grid, start: int, end: int, options: Options) -> None:
    """Without a second column it is hard to tell headings from values, so report the doubtful rows."""
    for at in (start - 1, end):
        if 0 < at < len(grid):
            text = grid.row(at)[0]
            if re.search(r"\d", text):
                options.warn(f"{shown(text)} on {grid.place(at)} was taken for a heading or footer, not a value.")
    if start == 0 and end > 1 and grid.row(0) == ["0"] and "." in grid.cell(1, 0):
        options.warn(
            f"The 0 on {grid.place(0)} was read as a value. If it is a heading, as pandas writes one, rename it."
        )
