"""Text, split into cells."""

import csv
import math
import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from qarima.base.errors import DataError
from qarima.reading.formats.aligned import single_spaced
from qarima.reading.formats.separator import MAX_LINES, ONE_COLUMN, detect_separator
from qarima.reading.grid import Cells, Grid, lists_of, matching
from qarima.reading.limits import MAX_COLUMNS, require_rows, require_size
from qarima.reading.options import Options

_MARKUP = re.compile(r"\s*(<[!?]|<(html|table))", re.IGNORECASE)
# Excel's way to name the separator: a first line such as sep=;
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[,;\t ]*(?=\n)', re.IGNORECASE)
# A remark's quotes need not pair up, so they are removed before they can swallow rows.
_QUOTE_IN_REMARK = re.compile(r'^# [^\n]*"[^\n]*', re.MULTILINE)
_BYTE_ORDER_MARK = "\ufeff"
_DOS_END_OF_FILE = "\x1a"
_SAMPLE_CHARACTERS = 2_000_000


def split_text(text: str, options: Options) -> Grid:
    """The cells of CSV, TSV and similar text."""
    text = text.lstrip(_BYTE_ORDER_MARK).rstrip(_DOS_END_OF_FILE)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if _MARKUP.match(text[:200]):
        raise DataError("It holds HTML or XML, not a table. Save it as CSV, TSV, xlsx, JSON or Parquet.")
    separator = options.separator
    if declared := _DECLARED_SEPARATOR.match(text):
        separator = separator or declared[1]
        text = text[declared.end() :]
    if "#" in text:
        text = _QUOTE_IN_REMARK.sub(lambda remark: remark[0].replace('"', ""), text)

    if separator is None:
        separator = detect_separator(text[:_SAMPLE_CHARACTERS].split("\n", MAX_LINES)[:MAX_LINES], options.decimal)
    line_count = text.count("\n") + (not text.endswith("\n"))
    separators = text.count(separator)
    require_size(cells=line_count + (0 if separator == " " else separators))
    require_rows(line_count, 1 + math.ceil(separators / line_count), options)
    return _split_rectangle(text, separator, line_count) or _split_lines(text, separator)


def _split_rectangle(text: str, separator: str, line_count: int) -> Grid | None:
    """The plain case, by Arrow's CSV reader: each line is a row, and all have the same number of cells."""
    if separator in (ONE_COLUMN, " ") or not separator.isascii() or ('"' in text and ' "' in text):
        return None
    try:
        width = len(next(csv.reader([text[:_SAMPLE_CHARACTERS].partition("\n")[0]], delimiter=separator)))
        if not 1 < width <= MAX_COLUMNS:
            return None
        names = [str(at) for at in range(width)]
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text.encode(errors="replace")),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except (pa.ArrowException, csv.Error, ValueError):
        return None
    return Grid.of_columns(table.columns, np.arange(line_count) + 1, separator) if len(table) == line_count else None


def _split_lines(text: str, separator: str) -> Grid:
    lines = pc.split_pattern(pa.array([text.encode(errors="replace")]).cast(pa.string()), "\n").flatten()
    if separator == " ":
        lines = single_spaced(lines)
        require_size(cells=pc.sum(pc.count_substring(lines, " ")).as_py())
    if '"' in text:
        # This is how pandas writes a missing value in a file of one column.
        lines = pc.if_else(pc.equal(lines, '""'), "NA", lines)
        if not _has_only_simple_quotes(lines, separator):
            return _split_with_quotes(lines, separator)
        # No quote guards a separator, so the far faster plain split gives the same cells.
        lines = pc.replace_substring(lines, '"', "")
    return Grid.of_lists(pc.split_pattern(lines, separator), np.arange(len(lines)) + 1, separator)


def _has_only_simple_quotes(lines: Cells, separator: str) -> bool:
    """Whether all quotes enclose whole cells that hold no separator, quote or line break."""
    mark = rf"\x{{{ord(separator):x}}}"  # Written as \x{2c}, no separator has a meaning in a pattern.
    cell = f'(?:"[^"{mark}]*"|[^"{mark}]*)'
    return bool(matching(lines, f"{cell}(?:{mark}{cell})*").all())


def _split_with_quotes(lines: Cells, separator: str) -> Grid:
    line_numbers: list[int] = []
    rows = lists_of(_records(lines.to_pylist(), separator, line_numbers))
    return Grid.of_lists(rows, np.array(line_numbers, dtype=np.int64), separator)


def _records(lines: list[str], separator: str, line_numbers: list[int]) -> Iterator[list[str]]:
    """The rows of text with quotes. Appends the line on which each starts to `line_numbers`."""
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    lines_done = 0
    try:
        for record in reader:
            if reader.line_num > lines_done + 1:
                # A cell may span lines, but if they look like rows, a stray quote has swallowed them.
                first, *rest = lines[lines_done : reader.line_num]
                if any(_looks_like_row(line, first, separator) for line in rest):
                    raise csv.Error
            line_numbers.append(lines_done + 1)
            lines_done = reader.line_num
            yield record
    except csv.Error:
        raise DataError(f"A quote on line {lines_done + 1} is not closed, or a cell is too long. Correct it.") from None


def _looks_like_row(line: str, row: str, separator: str) -> bool:
    """Whether `line` has digits, as many cells as `row`, and a first cell of the same sort."""
    in_line, in_row = ([bool(re.search(r"\d", cell)) for cell in text.split(separator)] for text in (line, row))
    return any(in_line) and len(in_line) == len(in_row) and in_line[0] == in_row[0]
