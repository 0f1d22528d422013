"""Telling a file's format from its content, and splitting it into cells."""

from qarima.base.errors import DataError, SettingError
from qarima.reading.formats.content import Source, decode, read_content, source_name
from qarima.reading.formats.delimited import split_text
from qarima.reading.formats.parquet import PARQUET_MARK, split_parquet
from qarima.reading.formats.records import is_json, split_json
from qarima.reading.formats.workbook import is_workbook, split_workbook
from qarima.reading.formats.zipped import is_zip, unzip
from qarima.reading.grid import Grid
from qarima.reading.options import Options


def split_source(source: Source, options: Options) -> Grid:
    """The rows of a file that are not blank."""
    content, sheet = read_content(source), options.sheet
    if isinstance(content, bytes) and is_zip(content) and not is_workbook(content):
        content, sheet = unzip(content, sheet)
    if isinstance(content, bytes) and not (is_workbook(content) or content.startswith(PARQUET_MARK)):
        content = decode(content, options.encoding)
    if isinstance(content, bytes) and is_workbook(content):
        grid = split_workbook(content, sheet)
    elif isinstance(content, str) and is_json(content):
        grid = split_json(content, sheet, options)
    elif sheet is not None:
        raise SettingError(f"{source_name(source)} is not a workbook, so it has no sheets. Drop that option.")
    else:
        grid = split_text(content, options) if isinstance(content, str) else split_parquet(content, options)
    # A record of nulls is a missing value, where a blank line is nothing.
    grid = grid if grid.has_names else grid.take(grid.widths > 0)
    if not len(grid):
        raise DataError("It is empty.")
    return grid
