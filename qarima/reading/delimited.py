"""Text, split into cells."""

import csv
import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qarima.base.errors import DataError
from qarima.reading.calendar import is_date
from qarima.reading.content import require_size
from qarima.reading.grid import Cells, Grid, lists_of, matching
from qarima.reading.numerals import is_number
from qarima.reading.options import Options, option

_SAMPLE = 60
# A remark's quotes need not pair up, so they are removed before they can swallow rows.
_QUOTE_IN_REMARK = re.compile(r'^# [^\n]*"[^\n]*', re.MULTILINE)


def split_text(text: str, options: Options) -> Grid:
    """The cells of CSV, TSV and their kin."""
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if re.match(r'\s*(<[!?]|<(html|table)|\{\s*"|\[\s*[\[{])', text[:200], re.IGNORECASE):
        raise DataError("It holds HTML, XML or JSON, not a table. Save it as CSV, TSV, xlsx or Parquet.")
    separator = options.separator
    if declared := re.match(r'"?sep=(.)"?[,;\t ]*(?=\n)', text, re.IGNORECASE):
        separator, text = separator or declared[1], text[declared.end() :]
    if "# " in text:
        text = _QUOTE_IN_REMARK.sub(lambda remark: remark[0].replace('"', ""), text)
    require_size(0, text.count("\n"))
    lines = pc.split_pattern(pa.array([text.encode(errors="replace")]).cast(pa.string()), "\n").flatten()
    if separator is None:
        head = [line for line in lines[:5000].to_pylist() if line.strip() and not line.startswith("# ")]
        separator = _detect(head, options.decimal)
    require_size(0, text.count(separator) if separator.strip(" ") else 0)
    if separator == " ":
        lines = pc.replace_substring_regex(pc.utf8_trim_whitespace(lines), r"[ \t]+", " ")
    if '"' in text:
        # This is how pandas writes a missing value in a file of one column.
        lines = pc.if_else(pc.equal(lines, '""'), "NA", lines)
        mark = rf"\x{{{ord(separator or chr(10)):x}}}"
        field = f'(?:"[^"{mark}]*"|[^"{mark}]*)'
        if not matching(lines, f"{field}(?:{mark}{field})*").all():
            return _with_quotes(lines, separator)
        # No quote guards a separator, so the far faster plain split gives the same cells.
        lines = pc.replace_substring(lines, '"', "")
    return Grid.of_lists(pc.split_pattern(lines, separator or "\n"), np.arange(len(lines)) + 1, separator)


def _with_quotes(lines: Cells, separator: str) -> Grid:
    numbers: list[int] = []
    rows = lists_of(_records(lines.to_pylist(), separator, numbers))
    return Grid.of_lists(rows, np.array(numbers, dtype=np.int64), separator)


def _records(lines: list[str], separator: str, numbers: list[int]) -> Iterator[list[str]]:
    """The rows of text with quotes. Appends the line of each to `numbers`."""
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator or "\x1f", skipinitialspace=True)
    done = 0
    try:
        for record in reader:
            if reader.line_num > done + 1:
                first, *rest = lines[done : reader.line_num]
                if any(_alike(first, line, separator) for line in rest):
                    raise csv.Error
            numbers.append(done + 1)
            done = reader.line_num
            yield record
    except csv.Error:
        raise DataError(f"A quote on line {done + 1} is not closed, or a cell is too long. Correct it.") from None


def _alike(first: str, line: str, separator: str) -> bool:
    """Whether a line inside quotes looks like a row of its own."""
    one, other = ([bool(re.search(r"\d", cell)) for cell in text.split(separator or "\n")] for text in (first, line))
    return any(other) and len(one) == len(other) and one[0] == other[0]


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [cell.strip('"') for cell in line.split()]
    return next(csv.reader([line], delimiter=separator or "\x1f", skipinitialspace=True), [])


def _detect(lines: list[str], decimal: str | None) -> str:
    """The separator that leaves the most numbers and dates whole."""
    lines = [line[:5000] for line in lines]
    rows = [line for line in lines if re.search(r"\d", line)]
    sample = rows[:: len(rows) // _SAMPLE + 1]

    def whole(separator: str) -> int:
        cells = (cell.strip() for line in sample for cell in _split(line, separator)[:50])
        return sum(is_number(cell) or is_date(cell) for cell in cells)

    scores = {
        mark: whole(mark) for mark in ("\t", ";", "|", "", ",") if 2 * sum(mark in s for s in sample) > len(sample)
    }
    scores.setdefault("", 0)
    best = max(scores, key=scores.__getitem__)
    if not best and 2 * scores[best] <= len(sample):
        return " " if whole(" ") > scores[best] else ","
    if best not in ("", ","):
        return best
    # A lone column of 12,5 or 1 234 looks like two columns, unless the first of them counts the rows.
    numbers = [line.strip() for line in lines if is_number(line.strip())]
    if len(numbers) < 0.9 * len(sample) or 2 * scores[""] <= len(sample):
        return best
    if _counts_rows(numbers, best or " ") and decimal != ",":
        return best or " "
    headings = lines[: next(at for at, line in enumerate(lines) if is_number(line.strip()))]
    if not best or decimal == "," or (headings and len(_split(headings[-1], ",")) == 1):
        return ""
    if not headings and decimal is None:
        raise DataError(
            f"{next(line for line in numbers if ',' in line)!r} could be one number or two columns. "
            f"Set {option('decimal', ',')}, {option('decimal', '.')} for thousands, or {option('separator', ',')}."
        )
    return best if headings else ""


def _counts_rows(lines: list[str], separator: str) -> bool:
    parts = [line.partition(separator) for line in lines]
    if len(parts) < 3 or not all(first.isdecimal() and mark for first, mark, _ in parts):
        return False
    return {int(b[0]) - int(a[0]) for a, b in pairwise(parts)} in ({1}, {-1})
