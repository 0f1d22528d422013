"""Detecting which character separates the cells of a text file."""

import csv
import re

import pyarrow as pa

from qarima.base.errors import DataError
from qarima.reading.grid import FEWEST_ROWS, counts_by_one
from qarima.reading.options import option
from qarima.reading.times.calendar import is_date, part_of_year
from qarima.reading.values.numerals import is_number

ONE_COLUMN = "\x1f"
"""The separator of text whose lines are not split: a control character that tables lack."""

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

    usual = [mark for mark in _CANDIDATES if sum(mark in line for line in sample) > len(sample) / 2]
    scores = {mark: _score(sample, mark) for mark in _CANDIDATES if mark in (*usual, ONE_COLUMN)}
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


def _score(lines: list[str], separator: str) -> int:
    """How many numbers, dates and months the lines split into."""
    cells = (cell.strip() for line in lines for cell in _split(line, separator)[:_SAMPLE_COLUMNS])
    return sum(1 for cell in cells if is_number(cell) or is_date(cell) or part_of_year(cell))


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [cell.strip('"') for cell in line.split()]
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _separator_of_numbers(lines: list[str], numbers: list[str], best: str, decimal: str | None) -> str:
    """Decide whether lines such as 12,5 or 1 234 are one number or two columns."""
    mark = " " if best == ONE_COLUMN else ","
    if decimal == ",":
        return ONE_COLUMN
    first_cells = pa.array([line.partition(mark)[0] if mark in line else "" for line in numbers], pa.string())
    if len(numbers) >= FEWEST_ROWS and counts_by_one(first_cells):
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
