"""Detecting which character separates the cells of a text file."""

import csv
import re
from itertools import pairwise

from qarima.base.errors import DataError
from qarima.reading.options import option
from qarima.reading.times.calendar import is_date, part_of_year
from qarima.reading.values.numerals import is_number

ONE_COLUMN = ""
"""The separator of text whose lines are not split."""

# The earlier one wins a tie.
_CANDIDATES = ("\t", ";", "|", ONE_COLUMN, ",")
MAX_LINES = 5000
"""How many lines, from the top, decide the separator."""
_MAX_LINE_LENGTH = 5000
_SAMPLE_LINES = 60
_SAMPLE_COLUMNS = 50


def detect_separator(head: list[str], decimal: str | None) -> str:
    """The separator that leaves the most numbers and dates whole."""
    lines = [line[:_MAX_LINE_LENGTH] for line in head if line.strip() and not line.startswith("# ")]
    with_digits = [line for line in lines if re.search(r"\d", line)]
    sample = with_digits[:: len(with_digits) // _SAMPLE_LINES + 1]

    scores = {mark: _score(sample, mark) for mark in _CANDIDATES if _in_most_lines(sample, mark)}
    scores.setdefault(ONE_COLUMN, 0)
    best = max(scores, key=scores.__getitem__)
    if best not in (ONE_COLUMN, ","):
        return best
    if scores[ONE_COLUMN] <= len(sample) / 2:
        # Most lines are more than one value.
        return " " if best == ONE_COLUMN and _score(sample, " ") > scores[ONE_COLUMN] else ","
    numbers = [line.strip() for line in lines if is_number(line.strip())]
    if len(numbers) < 0.9 * len(sample):
        return best
    return _separator_of_numbers(lines, numbers, best, decimal)


def csv_delimiter(separator: str) -> str:
    """The csv module needs a delimiter even for one column, so it gets a control character that tables lack."""
    return "\x1f" if separator == ONE_COLUMN else separator


def _in_most_lines(lines: list[str], mark: str) -> bool:
    return sum(1 for line in lines if mark in line) > len(lines) / 2


def _score(lines: list[str], separator: str) -> int:
    """How many numbers, dates and months the lines split into."""
    cells = (cell.strip() for line in lines for cell in _split(line, separator)[:_SAMPLE_COLUMNS])
    return sum(1 for cell in cells if is_number(cell) or is_date(cell) or part_of_year(cell))


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [cell.strip('"') for cell in line.split()]
    return next(csv.reader([line], delimiter=csv_delimiter(separator), skipinitialspace=True), [])


def _separator_of_numbers(lines: list[str], numbers: list[str], best: str, decimal: str | None) -> str:
    """Decide whether lines such as 12,5 or 1 234 are one number or two columns."""
    mark = " " if best == ONE_COLUMN else ","
    if decimal == ",":
        return ONE_COLUMN
    if _first_cell_counts_rows(numbers, mark):
        return mark
    if best == ONE_COLUMN:
        return ONE_COLUMN
    first_number = next(at for at, line in enumerate(lines) if is_number(line.strip()))
    if first_number > 0:
        heading = lines[first_number - 1]
        return ONE_COLUMN if len(_split(heading, ",")) == 1 else ","
    if decimal is None:
        raise DataError(
            f"{next(line for line in numbers if ',' in line)!r} could be one number or two columns. "
            f"Set {option('decimal', ',')}, {option('decimal', '.')} for thousands, or {option('separator', ',')}."
        )
    return ONE_COLUMN


def _first_cell_counts_rows(lines: list[str], separator: str) -> bool:
    if len(lines) < 3 or not all(separator in line for line in lines):
        return False
    firsts = [line.partition(separator)[0] for line in lines]
    if not all(first.isdecimal() for first in firsts):
        return False
    return {int(b) - int(a) for a, b in pairwise(firsts)} in ({1}, {-1})
