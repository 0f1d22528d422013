"""Reading a list of dated events, such as holidays, from a file."""

import numpy as np
import pandas as pd

from qarima.base.errors import DataError
from qarima.reading.extract import reading
from qarima.reading.formats.content import Source
from qarima.reading.formats.splitting import split_source
from qarima.reading.grid import Grid
from qarima.reading.options import Options
from qarima.reading.times.calendar import is_date
from qarima.reading.times.dates import parse_dates

_DATE_HEADINGS = ("date", "ds")
_LAYOUT = "It needs a heading row with the column date, and may have name, before and after."


def read_events(source: Source, day_first: bool | None = None) -> pd.DataFrame:
    """The rows under a heading that has `date` or `ds`, or a bare list of dates. Other columns stay text."""
    options = Options(day_first=day_first)
    with reading(source):
        grid = split_source(source, options)
        headings, rows = _under_headings(grid.take(grid.widths > 0))
        columns = {name: [cell or None for cell in rows.column(at).to_pylist()] for at, name in enumerate(headings)}
        dates = next(name for name in headings if name in _DATE_HEADINGS)
        return pd.DataFrame(columns | {dates: parse_dates(rows.column(headings.index(dates)), rows, options)})


def _under_headings(grid: Grid) -> tuple[list[str], Grid]:
    if len(grid) and grid.widths.max() == 1 and is_date(grid.cell(0, 0)):
        return ["date"], grid
    for row in range(len(grid) - 1):
        headings = [cell.casefold() for cell in grid.row(row)]
        if any(name in headings for name in _DATE_HEADINGS):
            return headings, grid.take(np.arange(row + 1, len(grid)))
    raise DataError(f"It has no list of events. {_LAYOUT}")
