"""Reading a list of dated events, such as holidays, from a file."""

import pandas as pd

from qarima.base.errors import DataError
from qarima.data.spellings import folded
from qarima.reading.extract import reading
from qarima.reading.formats.content import Source
from qarima.reading.formats.splitting import split_source
from qarima.reading.grid import Grid, per_cell
from qarima.reading.names import time_role
from qarima.reading.options import Options
from qarima.reading.shapes.down import split_off_remarks
from qarima.reading.table import FIGURES, kind_of
from qarima.reading.times.calendar import DAY, FROM_TO, is_year, parse_day
from qarima.reading.times.dates import refuse_time
from qarima.reading.times.parsing import parse_column
from qarima.reading.values.missing import categories

_DATE_HEADINGS = ("date", "ds")
_LAYOUT = "It needs a heading row with the column date, and may have name, before and after."


def read_events(source: Source, day_first: bool | None = None) -> pd.DataFrame:
    """The rows under a heading of dates, or a bare list of dates. Other columns stay text."""
    options = Options(day_first=day_first)
    with reading(source):
        grid = split_off_remarks(split_source(source, options))[0]
        headings, dated, rows = _under_headings(grid.take(grid.widths > 0))
        cells = rows.column(dated)
        dates = parse_column(cells, rows, headings[dated], options)
        is_no_day = per_cell(cells, _is_longer_than_a_day) | (dates.dtype.kind != "M")
        refuse_time(cells, is_no_day, rows, "is not one day", "Give each day a row, or use the column after.")
        columns = {name: categories(rows.column(at), ()) for at, name in enumerate(headings)}
        return pd.DataFrame(columns | {headings[dated]: dates}).rename(columns={headings[dated]: "date"})


def _is_longer_than_a_day(cell: str) -> bool:
    day = parse_day(cell)
    return bool(is_year(cell) or (day and (day.length > DAY or FROM_TO.search(cell))))


def _under_headings(grid: Grid) -> tuple[list[str], int, Grid]:
    """The headings, the column of the dates, and the rows."""
    if grid.widths.max(initial=0) == 1 and kind_of(grid.cell(0, 0), ()) in FIGURES:
        return ["date"], 0, grid
    for row in range(len(grid) - 1):
        headings = [folded(cell) for cell in grid.row(row)]
        timed = [at for at, name in enumerate(headings) if time_role(name) == "date"]
        dated = [at for at in timed if headings[at] in _DATE_HEADINGS]
        dated += [at for at in timed if kind_of(grid.cell(row + 1, at), ()) in FIGURES]
        if dated:
            return headings, dated[0], grid.take(slice(row + 1, None))
    raise DataError(f"It has no list of events. {_LAYOUT}")
