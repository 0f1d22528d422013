"""From a file to its table, and from the table to one series or many."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pandas as pd

from qarima.base.errors import DataError, SettingError
from qarima.reading.formats.content import Source, source_name
from qarima.reading.formats.splitting import split_source
from qarima.reading.grid import distinct, matching
from qarima.reading.labels import ID_JOINER, columns_naming, joined_ids, select, with_one_spelling, without_finer_labels
from qarima.reading.options import Options, listed, option
from qarima.reading.rows import timed_rows
from qarima.reading.shapes.stacked import find_table
from qarima.reading.spacing import evenly_spaced, resampled
from qarima.reading.table import Columns, Rows, Table, TimeColumns
from qarima.reading.times.columns import find_time_columns, other_tables
from qarima.reading.values.columns import (
    ID_COLUMN,
    checked_values,
    detect_value_column,
    regressor_values,
    values_or_faults,
)


@contextmanager
def reading(source: Source) -> Iterator[None]:
    """Put the source's name in front of any `DataError` raised inside."""
    try:
        yield
    except DataError as error:
        raise DataError(f"Cannot read {source_name(source)}: {error}") from None


def read_table(source: Source, options: Options) -> Table:
    """The table in a file of any supported format and shape, with its times down the rows."""
    return find_table(split_source(source, options), options)


def holds_many(table: Table, options: Options) -> bool:
    """Whether the rows that `column` leaves have several ids: in a column unique_id, or as the rows of a wide table."""
    return len(_ids_in(_picked(table, options.quiet())[0])) > 1


def _picked(table: Table, options: Options, ids: Sequence[int] = ()) -> tuple[Table, int | None]:
    """The rows and the column of values that `column` names. `ids` are the columns that the user named as such."""

    def times() -> TimeColumns:
        with suppress(DataError):
            return table.unpivoted.times if table.unpivoted else find_time_columns(table, options.quiet(), set(ids))
        return {}

    if not table.unpivoted:
        labels = {*columns_naming(table, options.column), *(ids or _own_id_columns(table))}
        table = with_one_spelling(table, sorted(labels), times, options)
    picked, values = select(table, options.column)
    has_label = options.column is not None and picked.rows is not table.rows
    return without_finer_labels(picked, times(), options) if has_label and not ids else picked, values


def _own_id_columns(table: Table) -> list[int]:
    return table.unpivoted.ids if table.unpivoted else table.matches(ID_COLUMN)[:1]


def _ids_in(table: Table) -> list[str]:
    columns = _own_id_columns(table)
    return distinct(joined_ids(table.rows, columns))[0] if columns else []


def one_series(
    table: Table, options: Options, regressors: Sequence[str] = ()
) -> tuple["pd.Series[float]", pd.DataFrame]:
    """The series from its first value to its last, and the regressors from the same start to the file's end."""
    table, value_column = _picked(table, options)
    if len(ids := _ids_in(table)) > 1:
        rest = [] if table.unpivoted or value_column is None else [table.name(value_column)]
        raise DataError(
            f"It holds many series, and one is needed here: {listed(ids)}. Name one, as in "
            f"{option('column', ','.join([*table.titles[:1], ids[0], *rest]))}, or run `qarima forecast` for all."
        )
    columns = _choose_columns(table, value_column, [], regressors, options)
    rows = timed_rows(table, columns, options)
    values = checked_values(table, rows.grid, columns.values, options, has_times=bool(columns.times))
    if np.isnan(values).all():
        raise DataError(f"Column {table.name(columns.values)!r} has no values.")
    frame = _with_regressors(pd.DataFrame({0: values}), table, rows, columns, options).set_axis(rows.times)
    # Rows with nothing in them at either end say nothing about the spacing.
    filled = rows.times[frame.notna().any(axis=1).to_numpy()]
    frame = evenly_spaced(frame[(rows.times >= filled.min()) & (rows.times <= filled.max())], options)
    known = np.flatnonzero(frame[0].notna())
    if not len(known):
        raise DataError("No period is complete, so there is no sum. Resample to a shorter one.")
    series = frame[0].iloc[known[0] : known[-1] + 1].rename(table.headings[columns.values] or None)
    return series, frame.iloc[known[0] :, 1:].set_axis([table.name(at) for at in columns.regressors], axis=1)


def many_series(table: Table, options: Options, id_column: str | None, regressors: Sequence[str] = ()) -> pd.DataFrame:
    """Ids, times, values and then any regressors. A value that is no number stays text, so only its series fails.

    Each series runs from its first value to its last. With regressors, its later rows stay, without a value.
    """
    named = table.find_all(id_column) if id_column else []
    table, value_column = _picked(table, options, named)
    id_columns = named or _own_id_columns(table)
    columns = _choose_columns(table, value_column, id_columns, regressors, options)
    rows = timed_rows(table, columns, options)
    id_name = ID_JOINER.join(table.name(at) for at in id_columns)
    ids = joined_ids(rows.grid, id_columns)
    if (blank := matching(ids, "")).any():
        raise DataError(f"There is no {id_name} on {rows.grid.place(blank)}. Fill it in.")
    values, bad = values_or_faults(table, rows.grid, columns.values, options)
    frame = pd.DataFrame({"id": ids.to_pandas(), "time": rows.times, "value": values})
    if bad.any():
        texts = rows.grid.column(columns.values).to_numpy(zero_copy_only=False)
        frame["value"] = np.where(bad, texts, values.astype(object))
    frame = _trimmed(_with_regressors(frame, table, rows, columns, options), rows, table, options)
    if options.resample:
        frame = pd.concat(_each_resampled(frame, set(ids.filter(bad).to_pylist()), options), ignore_index=True)
    time_headings = [table.headings[at] for at in columns.times.values()]
    time_name = time_headings[0] if len(time_headings) == 1 else ""
    names = [id_name, time_name or "time", *(table.name(at) for at in (columns.values, *columns.regressors))]
    return frame.set_axis(names, axis=1)


def _with_regressors(frame: pd.DataFrame, table: Table, rows: Rows, columns: Columns, options: Options) -> pd.DataFrame:
    """The frame with the regressors after its own columns, numbered from 1."""
    for number, at in enumerate(columns.regressors, 1):
        values = regressor_values(table, rows.grid, at, options)
        frame[number] = pd.Series(values, dtype=values.dtype)
    return frame


def _trimmed(frame: pd.DataFrame, rows: Rows, table: Table, options: Options) -> pd.DataFrame:
    """Without the empty rows before and after each series. In a wide table, a row of no values is no series."""
    times: Any = frame["time"]
    has_value = frame["value"].notna()
    first = times.where(has_value).groupby(rows.groups).transform("min")
    last = times.where(frame.iloc[:, 2:].notna().any(axis=1)).groupby(rows.groups).transform("max")
    empty = first.isna()
    if empty.all():
        raise DataError("None of its series has a value.")
    if empty.any() and table.unpivoted:
        options.warn(f"Left out for having no values: {listed(frame['id'][empty].unique().tolist())}.")
    kept = times.between(first, last) | (empty & (table.unpivoted is None))
    trimmed: pd.DataFrame = frame[kept].reset_index(drop=True)
    return trimmed


def _each_resampled(frame: pd.DataFrame, faulty: set[str], options: Options) -> Iterator[pd.DataFrame]:
    for name, rows in frame.groupby("id", sort=False):
        if name in faulty or rows["value"].isna().all():
            yield rows
        else:
            values = rows.drop(columns="id").set_index("time").astype(float).sort_index()
            yield resampled(values, options).reset_index().assign(id=name)[frame.columns]


def _choose_columns(
    table: Table, values: int | None, ids: list[int], regressor_names: Sequence[str], options: Options
) -> Columns:
    if table.unpivoted:
        if regressor_names:
            raise DataError("Its times run across the columns, and regressors need them to run down the rows.")
        return table.unpivoted._replace(ids=ids)
    regressors = [table.find(name) for name in regressor_names]
    others = [*ids, *regressors]
    if values in others or len(set(others)) < len(others):
        raise SettingError("A column is named twice. The values, the ids and each regressor need their own.")
    taken = {*others, *table.matches(ID_COLUMN)}
    times = find_time_columns(
        table, options, taken if values is None else taken | {values} | other_tables(table, values)
    )
    if values is None:
        values = detect_value_column(table, taken | set(times.values()), bool(times), options)
    elif values in times.values():
        raise SettingError(f"Column {table.name(values)!r} cannot hold both the times and the values.")
    return Columns(values, times, ids, regressors)
