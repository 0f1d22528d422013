"""Workbooks, as cells of text.

A stored number such as 1.234 becomes "1.234e0". The exponent keeps its point from being read as a thousands mark.
"""

import datetime
import io
import re
from functools import cache
from typing import Any

import numpy as np

from qarima.base.errors import DataError
from qarima.reading.formats.zipped import is_zip, opened_zip
from qarima.reading.grid import Grid, lists_of
from qarima.reading.limits import require_size
from qarima.reading.names import chosen_name

_XLS_MARK = b"\xd0\xcf\x11\xe0"
# Only the zip archive of a workbook has one of these entries.
_WORKBOOK_ENTRIES = {"[Content_Types].xml", "xl/workbook.xml", "mimetype"}
# An xlsx sheet states its last cell near its start, as in <dimension ref="A1:C500">.
_LAST_CELL = re.compile(rb'<dimension ref="\w+:(?P<column>[A-Z]{1,3})(?P<row>\d{1,9})"')


def is_workbook(content: bytes) -> bool:
    """Whether the content is an xlsx, xls or ods file."""
    if not is_zip(content):
        return content.startswith(_XLS_MARK)
    with opened_zip(content) as archive:
        return not _WORKBOOK_ENTRIES.isdisjoint(archive.namelist())


def split_workbook(content: bytes, sheet: str | int | None) -> Grid:
    """The cells of the sheet that is named, or else of the only one that has figures."""
    if is_zip(content):
        _require_small_archive(content)
    rows = _read_sheet(content, sheet)
    return Grid.of_lists(lists_of([_cell_text(cell) for cell in row] for row in rows), np.arange(len(rows)) + 1)


def _read_sheet(content: bytes, sheet: str | int | None) -> list[list[Any]]:
    from python_calamine import CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        read = cache(lambda name: book.get_sheet_by_name(name).to_python(skip_empty_area=False))
        names = book.sheet_names
        figures = {name: sum(any(map(_is_figure, row)) for row in read(name)) for name in names if sheet is None}
        tables = [name for name in figures if figures[name] > 1] or sorted(figures, key=lambda at: -figures[at])[:1]
        return read(chosen_name("sheet", sheet, names, tables)) if names else []
    except (DataError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in calamine's Rust is no Exception, and has no class to import.
        raise DataError(f"It is damaged, locked or not a workbook ({error}). Save it again as xlsx or CSV.") from None


def _require_small_archive(content: bytes) -> None:
    with opened_zip(content) as archive:
        require_size(sum(member.file_size for member in archive.infolist()))
        for name in archive.namelist():
            with archive.open(name) as member:
                last_cell = _LAST_CELL.search(member.read(4096))
            if last_cell:
                # One stray cell far from the others would make a sheet of billions. Column AA is the 27th.
                columns = sum(26**at * (letter - ord("A") + 1) for at, letter in enumerate(last_cell["column"][::-1]))
                require_size(cells=columns * int(last_cell["row"]))


def _is_figure(cell: object) -> bool:
    """Whether a cell is a stored number or date, or a number typed as text."""
    return not isinstance(cell, str) or bool(re.fullmatch(r"[-+]?\d[\d.,]*", cell))


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        if cell.is_integer() and abs(cell) < 1e15:
            return str(int(cell))
        return repr(cell) if "e" in repr(cell) else f"{cell!r}e0"
    if isinstance(cell, datetime.datetime) and cell.microsecond in (1000, 999000):
        # Times are stored as fractions of a day, and a filled-down column drifts by a millisecond.
        return str((cell + datetime.timedelta(milliseconds=1)).replace(microsecond=0))
    return str(cell)
