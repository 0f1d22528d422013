"""Workbooks and Parquet, as cells of text.

A stored number such as 1.234 becomes "1.234e0". The exponent keeps its point from being read as a thousands mark.
"""

import datetime
import io
import re
import zipfile
import zlib
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from qarima.base.errors import DataError
from qarima.base.settings import unknown
from qarima.reading.content import require_size
from qarima.reading.grid import Cells, Grid, lists_of
from qarima.reading.options import option

# The first bytes of a zip archive (xlsx, ods), of an xls file, and of Parquet.
WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
PARQUET_MARK = b"PAR1"

# An xlsx sheet states its last cell near its start, as in <dimension ref="A1:C500">.
_LAST_CELL = re.compile(rb'<dimension ref="\w+:(?P<column>[A-Z]{1,3})(?P<row>\d{1,9})"')


def split_workbook(content: bytes, sheet: str | int | None) -> Grid:
    """The cells of one sheet of an xlsx, xls or ods file."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(b"PK"):
            _require_small_archive(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = book.sheet_names if sheet is None else [_sheet_name(book.sheet_names, str(sheet))]
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except (CalamineError, zipfile.BadZipFile, zlib.error, OSError, RuntimeError) as error:
        raise DataError(f"It is damaged, locked or not a workbook ({error}). Save it again as xlsx or CSV.") from None
    tables = [name for name, rows in sheets.items() if _rows_with_figures(rows) > 1]
    if len(tables) > 1:
        raise DataError(f"Any of the sheets {tables} could hold the series. Name one with {option('sheet')}.")
    rows = sheets[tables[0] if tables else names[0]]
    return Grid.of_lists(lists_of([_cell_text(cell) for cell in row] for row in rows), np.arange(len(rows)) + 1)


def _require_small_archive(content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        require_size(sum(member.file_size for member in archive.infolist()))
        for name in archive.namelist():
            with archive.open(name) as member:
                last_cell = _LAST_CELL.search(member.read(4096))
            if last_cell:
                # One stray cell far from the others would make a sheet of billions.
                require_size(cells=_column_number(last_cell["column"]) * int(last_cell["row"]))


def _column_number(letters: bytes) -> int:
    """A is 1, Z is 26 and AA is 27."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _sheet_name(names: list[str], wanted: str) -> str:
    numbered = {str(number): name for number, name in enumerate(names, 1)}
    known = numbered | {name.casefold(): name for name in names}
    if wanted.casefold() not in known:
        raise DataError(unknown("sheet", wanted, names))
    return known[wanted.casefold()]


def _rows_with_figures(rows: list[list[Any]]) -> int:
    return sum(1 for row in rows if any(map(_is_figure, row)))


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


def split_parquet(content: bytes) -> tuple[list[str], Grid]:
    """The column names and the cells. A stored pandas index is a column like the others."""
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        metadata = file.metadata
        unpacked = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
        require_size(unpacked, metadata.num_rows * metadata.num_columns)
        table = file.read()
        rows = _parquet_rows(table)
    except (pa.ArrowException, OSError) as error:
        raise DataError(f"It is damaged Parquet ({error}). Save it again.") from None
    names = ["" if name.startswith("__index_level_") else name for name in table.column_names]
    return names, Grid.of_lists(rows, np.arange(len(rows)) + 1)


def _parquet_rows(table: Any) -> Any:
    """An Arrow array with a list of cells per row."""
    columns = [_column_text(column.combine_chunks()) for column in table.columns]
    count, width = table.num_rows, len(columns)
    if count == 0 or width == 0:
        raise DataError("It is empty.")
    row_by_row = np.arange(count * width).reshape(width, count).T.ravel()
    return pa.ListArray.from_arrays(np.arange(count + 1) * width, pa.concat_arrays(columns).take(row_by_row))


def _column_text(column: Any) -> Cells:
    if getattr(column.type, "extension_name", None) == "pandas.period":
        periods = pd.PeriodIndex.from_ordinals(column.storage.to_numpy(), freq=column.type.freq)
        column = pa.array(periods.to_timestamp())
    if pa.types.is_nested(column.type) or pa.types.is_binary(column.type):
        return pa.repeat("", len(column))
    if pa.types.is_duration(column.type):
        column = pa.array(column.to_pandas().astype(str), pa.string())
    cells = column.cast(pa.string()).fill_null("")
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        fraction = pc.and_not(pc.match_substring(cells, "."), pc.match_substring(cells, "e", ignore_case=True))
        return pc.if_else(fraction, pc.binary_join_element_wise(cells, "e0", ""), cells)
    return cells
