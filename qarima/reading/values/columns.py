"""Which column holds the values, and its cells as numbers or as categories."""

import re
import shlex
from typing import Any

import pyarrow as pa
from numpy.typing import NDArray

from qarima.base.arrays import Floats, Mask
from qarima.base.errors import DataError
from qarima.data.spellings import folded
from qarima.reading.grid import Grid, matching
from qarima.reading.names import time_role
from qarima.reading.options import MAX_LISTED, MAX_SHOWN, Options, listed, option, shown
from qarima.reading.shapes.down import separator_advice
from qarima.reading.table import Kind, Table
from qarima.reading.times.calendar import part_of_year
from qarima.reading.times.columns import is_row_label
from qarima.reading.values import noaa
from qarima.reading.values.marks import split_mark
from qarima.reading.values.missing import categories
from qarima.reading.values.numerals import is_number, parse_numbers

ID_COLUMN = "unique_id"
_ROWS_COMPARED, _COLUMNS_COMPARED = 2000, 20


def detect_value_column(table: Table, taken: set[int], has_times: bool, options: Options) -> int:
    """The one column of numbers that is not `taken`, or an error that lists those to choose from."""
    numbers = noaa.measurement_columns(table) if noaa.is_global_hourly(table) else table.of_kind(Kind.NUMBER)
    found = [at for at in numbers if at not in taken]
    # Each filter applies only if it leaves a column.
    found = [at for at in found if not is_row_label(table, at)] or found
    found = [at for at in found if time_role(table.headings[at]) not in ("year", "quarter", "month")] or found
    found = [at for at in found if folded(table.headings[at]) not in ("period", "key")] or found
    if "ds" in table.headings or ID_COLUMN in table.headings:
        # Prophet and statsforecast call the times ds and the values y.
        found = [at for at in found if table.headings[at] == "y"] or found
    if not found:
        first = shown((table.rows.separator or " ").join(table.rows.row(0)))
        message = f"No column holds numbers to forecast; {table.rows.place(0)} is {first}."
        raise DataError(f"{message} {separator_advice(table.rows)}".strip())
    if len(found) == 1:
        return found[0]
    if not has_times:
        refuse_unknown_periods(table, found)
    _refuse_unknown_months(table, found)
    likeliest = _likeliest(table, found)
    names = [table.name(at) for at in found]
    if len(likeliest) != 1:
        raise DataError(f"Any of {names[:30]} could hold the values. Name one with {option('column')}.")
    others = [table.name(at) for at in found if at != likeliest[0]]
    options.warn(
        f"{table.name(likeliest[0])!r} was taken for the values. For {listed(others)}, set {option('column')}."
    )
    return likeliest[0]


def _likeliest(table: Table, found: list[int]) -> list[int]:
    """A column called value among codes, the only unnamed one that varies, or the only one without marks."""
    samples = {at: table.rows.sample(at) for at in found}
    variety = {at: len(set(cells)) / len(cells) for at, cells in samples.items()}
    called_value = [at for at in found if folded(table.headings[at]) in ("value", "obs_value")]
    if called_value and all(variety[at] <= 1 / 3 for at in found if at not in called_value):
        return called_value
    if not any(table.headings) and len(table.rows) > MAX_LISTED:
        return [at for at in found if len(table.rows.column(at).unique()) > 1]
    return [at for at in found if sum(1 for cell in samples[at] if split_mark(cell)[1]) < len(samples[at]) / 2]


def refuse_unknown_periods(table: Table, numbers: list[int]) -> None:
    """Without times down the rows, headings with a year each are periods, and a column would mix the series."""
    headings = [table.headings[at] for at in numbers]
    dated = [heading for heading in headings if re.search(r"(?<!\d)(19|20)\d\d(?!\d)|\d[./-]\d|'\d\d|FY\d\d", heading)]
    if len(dated) > max(2, len(headings) / 2) and table.of_kind(Kind.TEXT):
        raise DataError(
            f"Its times seem to run across the columns, but they were not understood: {listed(dated, 3)}. "
            "Write them like 2024, 2024-01 or 2024-01-31."
        )


def _refuse_unknown_months(table: Table, numbers: list[int]) -> None:
    """Twelve headings of which some are months are the months in another language."""
    unknown = [table.headings[at] for at in numbers[:12] if not part_of_year(table.headings[at])]
    if len(numbers) >= 12 and 0 < len(unknown) <= 10:
        raise DataError(
            f"Its columns seem to be months, but {listed(unknown)} were not understood. Number them 1 to 12."
        )


def values_or_faults(table: Table, rows: Grid, at: int, options: Options) -> tuple[Floats, Mask]:
    """A column's values, with NaN for missing ones, and which cells are not numbers."""
    cells = rows.column(at)
    if noaa.is_global_hourly(table) and matching(cells[:1000], ".*,.*").any():
        return noaa.parse_measurements(cells, table.name(at))
    sample = rows.spread(_ROWS_COMPARED)
    beside = [] if table.unpivoted else [other for other in table.measurements() if other != at][:_COLUMNS_COMPARED]
    others = {f"column {table.name(other)!r}": sample.column(other) for other in beside}
    others |= {} if table.others is None else {"another series": table.others}
    return parse_numbers(cells, table.name(at), rows, others, options)


def checked_values(table: Table, rows: Grid, at: int, options: Options, has_times: bool = True) -> Floats:
    """A column's values, or an error that lists the cells that are not numbers."""
    values, bad = values_or_faults(table, rows, at, options)
    if not bad.any():
        return values
    row = int(bad.argmax())
    cell = rows.cell(row, at)
    where = f"{shown(cell)} on {rows.place(row)} of column {table.name(at)!r}"
    if is_number(cell) and split_mark(cell)[1].isalpha():
        raise DataError(f"{where} has a letter that could be a flag, a unit or a multiplier. Write the number in full.")
    if is_number(cell) and any("%" in text for text in [cell, *rows.sample(at)]):
        raise DataError(f"{shown(cell)} on {rows.place(row)} differs from its column in its % sign or decimal mark.")
    if cell.strip("+-0123456789.,") == "" and ("." in cell or "," in cell):
        # Switching the mark helps only if the user chose it. Otherwise it would break the other cells.
        remedy = f", or check {option('decimal', '.' if options.decimal == ',' else ',')}" if options.decimal else ""
        raise DataError(f"{where} does not use the column's decimal mark. Correct it{remedy}.")

    marks = rows.column(at).filter(pa.array(bad)).unique()
    others = marks[1:].to_pylist()
    message = f"{where} is not a number" + (f", and neither are {listed(others)}" if others else "")
    # Without times, a lone word could be the heading of a second table, which a gap would join to the first.
    could_be_heading = not has_times and (rows.after_blank()[bad].any() or (len(cell) > 2 and bad.sum() == len(marks)))
    if could_be_heading:
        raise DataError(f"{message}. If another table starts there, keep only one. For a gap, write NA.")
    if len(marks) > MAX_LISTED or bad.mean() > 0.8 or max(map(len, [cell, *others])) > MAX_SHOWN:
        raise DataError(f"{message}. Leave only numbers in that column.")
    flags = " ".join(
        f"--missing={shlex.quote(mark)}" if mark.startswith("-") else f"--missing {shlex.quote(mark)}"
        for mark in [cell, *others]
    )
    raise DataError(
        f"{message}. Correct that, or if a value is missing there, pass {flags} (missing={[cell, *others]!r})."
    )


def regressor_values(table: Table, rows: Grid, at: int, options: Options) -> NDArray[Any]:
    """Floats, or for text, categories and yes/no, objects with None where one is missing."""
    if table.kinds[at] in (Kind.NUMBER, Kind.EMPTY) or noaa.is_global_hourly(table):
        return checked_values(table, rows, at, options)
    if options.resample:
        raise DataError(f"Column {table.name(at)!r} holds text, which cannot be resampled. Write it as 0 and 1.")
    texts, blank = categories(rows.column(at), options.missing), matching(rows.column(at), "")
    if blank.mean() >= 0.5:
        # A column of holidays or promotions is blank on ordinary days.
        texts[blank] = "none"
        options.warn(f"Column {table.name(at)!r} is mostly blank, so a blank was taken for the category 'none'.")
    return texts
