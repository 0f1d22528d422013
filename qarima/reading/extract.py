"""From a file to its table, and from the table to one series or many."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from qarima.base.arrays import Floats, Mask
from qarima.base.errors import DataError, SettingError, warn
from qarima.reading import binary, noaa
from qarima.reading.content import Source, decode, read_content, source_name
from qarima.reading.delimited import split_text
from qarima.reading.grid import Grid, matching
from qarima.reading.layout import find_table
from qarima.reading.names import time_role
from qarima.reading.numerals import absent_cells, is_number, parse_numbers
from qarima.reading.options import Options, option, shown
from qarima.reading.spacing import evenly_spaced, resampled
from qarima.reading.table import Kind, Table
from qarima.reading.times import TimeColumns, is_row_label, parse_times, time_columns

ID_COLUMN = "unique_id"


@contextmanager
def reading(source: Source) -> Iterator[None]:
    """Name the source in any complaint about it."""
    try:
        yield
    except DataError as error:
        raise DataError(f"Cannot read {source_name(source)}: {error}") from None


def read_table(source: Source, options: Options) -> Table:
    """The table in a file of any supported format, which its content tells."""
    content = read_content(source)
    if isinstance(content, bytes) and content.startswith(binary.WORKBOOK_MARKS):
        grid = binary.split_workbook(content, options.sheet)
    elif options.sheet is not None:
        raise SettingError(f"{source_name(source)} is not a workbook, so it has no sheets. Drop that option.")
    elif isinstance(content, bytes) and content.startswith(binary.PARQUET_MARK):
        names, grid = binary.split_parquet(content)
        return Table.named(grid, names, [], options)
    else:
        grid = split_text(content if isinstance(content, str) else decode(content, options.encoding), options)
    grid = grid.take(grid.widths > 0)
    if not len(grid):
        raise DataError("It is empty.")
    return find_table(grid, options)


def holds_many(table: Table) -> bool:
    """Whether the table has several ids in the column that marks a long file."""
    found = table.matches(ID_COLUMN)
    return bool(found) and len(table.rows.column(found[0]).unique()) > 1


def one_series(
    table: Table, options: Options, regressors: Sequence[str] = ()
) -> tuple["pd.Series[float]", pd.DataFrame]:
    """The series from its first value to its last, and the regressors from the same start to the file's end."""
    if holds_many(table):
        raise DataError(
            f"Its column {ID_COLUMN} tells many series apart, and one is needed here. "
            "Use `qarima forecast` or forecast_many, or keep one series."
        )
    extra = [table.find(name) for name in regressors]
    value, when, rows = _roles(table, options, extra)
    times = parse_times(table, rows, when, options)
    columns = []
    for at in (value, *extra):
        values, bad = _values(table, rows, at, options)
        if bad.any():
            _refuse_value(table, rows, at, int(bad.argmax()), options)
        columns.append(values)
    if np.isnan(columns[0]).all():
        raise DataError(f"Column {table.name(value)!r} has no values.")
    frame = pd.DataFrame(np.column_stack(columns), times)
    # Rows with nothing in them at either end say nothing about the spacing.
    filled = times[frame.notna().any(axis=1).to_numpy()]
    frame = evenly_spaced(frame[(times >= filled.min()) & (times <= filled.max())], options)
    known = np.flatnonzero(frame[0].notna())
    series = frame[0].iloc[known[0] : known[-1] + 1].rename(table.headings[value] or None)
    return series, frame.iloc[known[0] :, 1:].set_axis([table.name(at) for at in extra], axis=1)


def many_series(table: Table, options: Options, id_column: str) -> pd.DataFrame:
    """Ids, times and values. A cell that is not a number stays text, so that only its series fails."""
    ids = table.find(id_column)
    value, when, rows = _roles(table, options, [ids])
    names = rows.column(ids)
    if (blank := matching(names, "")).any():
        raise DataError(f"There is no {table.name(ids)} on {rows.place(int(blank.argmax()))}. Fill it in.")
    labels = names.to_pandas()
    times: Any = parse_times(table, rows, when, options) if when else labels.groupby(labels).cumcount()
    values, bad = _values(table, rows, value, options)
    frame = pd.DataFrame({"id": labels, "time": times, "value": values})
    if bad.any():
        frame["value"] = np.where(bad, rows.column(value).to_numpy(zero_copy_only=False), values.astype(object))
    if options.resample:
        frame = pd.concat(_each_resampled(frame, set(labels[bad]), options), ignore_index=True)
    time_name = table.headings[next(iter(when.values()))] if len(when) == 1 else ""
    return frame.set_axis([table.name(ids), time_name or "time", table.name(value)], axis=1)


def _each_resampled(frame: pd.DataFrame, faulty: set[str], options: Options) -> Iterator[pd.DataFrame]:
    for name, rows in frame.groupby("id", sort=False):
        if name in faulty:
            yield rows
        else:
            values = rows.set_index("time")[["value"]].astype(float).sort_index()
            yield resampled(values, options).reset_index().assign(id=name)[frame.columns]


def _roles(table: Table, options: Options, others: list[int]) -> tuple[int, TimeColumns, Grid]:
    """The column of values, those of the time, and the rows that have anything in them."""
    value = None if options.column is None else table.find(options.column)
    if value in others or len(set(others)) < len(others):
        raise SettingError("A column is named twice. The values, the ids and each regressor need their own.")
    taken = {*others, *table.matches(ID_COLUMN)}
    when = time_columns(table, options, taken if value is None else taken | {value})
    if value is None:
        value = _value_column(table, taken | set(when.values()))
    elif value in when.values():
        raise SettingError(f"Column {table.name(value)!r} cannot hold both the times and the values.")
    rows = table.rows
    if when:
        unused = [absent_cells(rows.column(at), options.missing) for at in (*when.values(), value)]
        rows = rows.take(~np.logical_and.reduce(unused))
    elif (skipped := np.diff(rows.lines) > 1).any():
        place = rows.place(int(skipped.argmax()))
        warn(f"There are no times, and rows without data were skipped, first after {place}. Write NA for a gap.")
    if not len(rows):
        raise DataError("It has no rows of data.")
    return value, when, rows


def _value_column(table: Table, taken: set[int]) -> int:
    numbers = noaa.measurement_columns(table) if noaa.is_global_hourly(table) else table.of_kind(Kind.NUMBER)
    found = [at for at in numbers if at not in taken]
    found = [at for at in found if not is_row_label(table, at)] or found
    found = [at for at in found if time_role(table.headings[at]) not in ("year", "quarter", "month")] or found
    if "ds" in table.headings or ID_COLUMN in table.headings:
        found = [at for at in found if table.headings[at] == "y"] or found
    if len(found) > 1:
        names = [table.name(at) for at in found]
        raise DataError(f"Any of {names[:30]} could hold the values. Name one with {option('column')}.")
    if not found:
        first = shown((table.rows.separator or " ").join(table.rows.row(0)))
        raise DataError(
            f"No column holds numbers to forecast; {table.rows.place(0)} is {first}. "
            f"Name one with {option('column')}, or set {option('separator', ';')}."
        )
    return found[0]


def _values(table: Table, rows: Grid, at: int, options: Options) -> tuple[Floats, Mask]:
    cells = rows.column(at)
    if noaa.is_global_hourly(table) and matching(cells[:1000], ".*,.*").any():
        return noaa.parse_measurements(cells, table.name(at))
    return parse_numbers(cells, table.name(at), rows, options)


def _refuse_value(table: Table, rows: Grid, at: int, row: int, options: Options) -> None:
    cell = rows.row(row, at + 1)[at]
    if "%" in cell + "".join(rows.spread(100).column(at).to_pylist()) and is_number(cell):
        raise DataError(f"{shown(cell)} on {rows.place(row)} differs from its column in its % sign or decimal mark.")
    marks = any(mark in cell for mark in ".,") and cell.strip("+-0123456789.,") == ""
    remedy = f"check {option('decimal', options.decimal or ',')}" if marks else f"pass {option('missing', cell[:60])}"
    problem = "does not use the column's decimal mark" if marks else "is not a number"
    raise DataError(
        f"{shown(cell)} on {rows.place(row)} of column {table.name(at)!r} {problem}. Correct it, or {remedy}."
    )
