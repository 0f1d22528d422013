"""From a file to its table, and from the table to one series or many."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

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
from qarima.reading.options import MAX_SHOWN, Options, option, shown
from qarima.reading.spacing import evenly_spaced, resampled
from qarima.reading.table import Kind, Table
from qarima.reading.time_columns import TimeColumns, find_time_columns, is_row_label
from qarima.reading.times import parse_times

ID_COLUMN = "unique_id"


@contextmanager
def reading(source: Source) -> Iterator[None]:
    """Put the source's name in front of any `DataError` raised inside."""
    try:
        yield
    except DataError as error:
        raise DataError(f"Cannot read {source_name(source)}: {error}") from None


def read_table(source: Source, options: Options) -> Table:
    """The table in a file of any supported format. The format is told from the content, not the name."""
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
    """Whether the table has a unique_id column with more than one id."""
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
    regressor_columns = [table.find(name) for name in regressors]
    value_column, time_columns = _choose_columns(table, options, regressor_columns)
    rows = _rows_in_use(table, value_column, time_columns, options)
    times = parse_times(table, rows, time_columns, options)
    columns = [_checked_values(table, rows, at, options) for at in (value_column, *regressor_columns)]
    if np.isnan(columns[0]).all():
        raise DataError(f"Column {table.name(value_column)!r} has no values.")
    frame = pd.DataFrame(np.column_stack(columns), times)
    # Rows with nothing in them at either end say nothing about the spacing.
    filled = times[frame.notna().any(axis=1).to_numpy()]
    frame = evenly_spaced(frame[(times >= filled.min()) & (times <= filled.max())], options)
    known = np.flatnonzero(frame[0].notna())
    series = frame[0].iloc[known[0] : known[-1] + 1].rename(table.headings[value_column] or None)
    regressor_names = [table.name(at) for at in regressor_columns]
    return series, frame.iloc[known[0] :, 1:].set_axis(regressor_names, axis=1)


def many_series(table: Table, options: Options, id_column: str) -> pd.DataFrame:
    """Ids, times and values. A cell that is not a number stays text, so that only its series fails."""
    id_at = table.find(id_column)
    value_column, time_columns = _choose_columns(table, options, [id_at])
    rows = _rows_in_use(table, value_column, time_columns, options)
    id_cells = rows.column(id_at)
    blank = matching(id_cells, "")
    if blank.any():
        raise DataError(f"There is no {table.name(id_at)} on {rows.place(int(blank.argmax()))}. Fill it in.")
    ids = id_cells.to_pandas()
    # Without times, each series numbers its own rows.
    times: Any = parse_times(table, rows, time_columns, options) if time_columns else ids.groupby(ids).cumcount()
    values, bad = _values(table, rows, value_column, options)
    frame = pd.DataFrame({"id": ids, "time": times, "value": values})
    if bad.any():
        texts = rows.column(value_column).to_numpy(zero_copy_only=False)
        frame["value"] = np.where(bad, texts, values.astype(object))
    if options.resample:
        frame = pd.concat(_each_resampled(frame, set(ids[bad]), options), ignore_index=True)
    time_headings = [table.headings[at] for at in time_columns.values()]
    time_name = time_headings[0] if len(time_headings) == 1 else ""
    return frame.set_axis([table.name(id_at), time_name or "time", table.name(value_column)], axis=1)


def _each_resampled(frame: pd.DataFrame, faulty: set[str], options: Options) -> Iterator[pd.DataFrame]:
    for name, rows in frame.groupby("id", sort=False):
        if name in faulty:
            yield rows
        else:
            values = rows.set_index("time")[["value"]].astype(float).sort_index()
            yield resampled(values, options).reset_index().assign(id=name)[frame.columns]


def _choose_columns(table: Table, options: Options, others: list[int]) -> tuple[int, TimeColumns]:
    """The column of values and those of the time. `others` hold ids or regressors."""
    value_column = None if options.column is None else table.find(options.column)
    if value_column in others or len(set(others)) < len(others):
        raise SettingError("A column is named twice. The values, the ids and each regressor need their own.")
    taken = {*others, *table.matches(ID_COLUMN)}
    if value_column is None:
        time_columns = find_time_columns(table, options, taken)
        return _detect_value_column(table, taken | set(time_columns.values())), time_columns
    time_columns = find_time_columns(table, options, taken | {value_column})
    if value_column in time_columns.values():
        raise SettingError(f"Column {table.name(value_column)!r} cannot hold both the times and the values.")
    return value_column, time_columns


def _rows_in_use(table: Table, value_column: int, time_columns: TimeColumns, options: Options) -> Grid:
    """The rows that have a time or a value. Without times that is all of them, since their order is the time."""
    rows = table.rows
    if time_columns:
        absent = [absent_cells(rows.column(at), options.missing) for at in (*time_columns.values(), value_column)]
        rows = rows.take(~np.logical_and.reduce(absent))
    else:
        skipped = np.diff(rows.lines) > 1
        if skipped.any():
            place = rows.place(int(skipped.argmax()))
            warn(f"There are no times, and rows without data were skipped, first after {place}. Write NA for a gap.")
    if not len(rows):
        raise DataError("It has no rows of data.")
    return rows


def _detect_value_column(table: Table, taken: set[int]) -> int:
    numbers = noaa.measurement_columns(table) if noaa.is_global_hourly(table) else table.of_kind(Kind.NUMBER)
    found = [at for at in numbers if at not in taken]
    # Each filter applies only if it leaves a column.
    found = [at for at in found if not is_row_label(table, at)] or found
    found = [at for at in found if time_role(table.headings[at]) not in ("year", "quarter", "month")] or found
    if "ds" in table.headings or ID_COLUMN in table.headings:
        # Prophet and statsforecast call the times ds and the values y.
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


def _checked_values(table: Table, rows: Grid, at: int, options: Options) -> Floats:
    values, bad = _values(table, rows, at, options)
    if bad.any():
        _refuse_value(table, rows, at, int(bad.argmax()), options)
    return values


def _refuse_value(table: Table, rows: Grid, at: int, row: int, options: Options) -> NoReturn:
    cell = rows.cell(row, at)
    has_percentages = any("%" in text for text in [cell, *rows.spread(100).column(at).to_pylist()])
    if has_percentages and is_number(cell):
        raise DataError(f"{shown(cell)} on {rows.place(row)} differs from its column in its % sign or decimal mark.")
    only_digits_and_marks = cell.strip("+-0123456789.,") == ""
    if only_digits_and_marks and ("." in cell or "," in cell):
        problem = "does not use the column's decimal mark"
        remedy = f"check {option('decimal', options.decimal or ',')}"
    else:
        problem = "is not a number"
        remedy = f"pass {option('missing', cell[:MAX_SHOWN])}"
    raise DataError(
        f"{shown(cell)} on {rows.place(row)} of column {table.name(at)!r} {problem}. Correct it, or {remedy}."
    )
