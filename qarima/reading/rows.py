"""The rows that make up a table's series, with the time of each, or else in their order."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from qarima.base.arrays import Integers
from qarima.base.errors import DataError
from qarima.data.spellings import folded
from qarima.reading.grid import FEWEST_ROWS, distinct
from qarima.reading.labels import joined_ids
from qarima.reading.options import Options, listed
from qarima.reading.repeats import without_repeats
from qarima.reading.table import Columns, Kind, Rows, Table, TimeColumns
from qarima.reading.times.calendar import is_year
from qarima.reading.times.columns import find_time_columns
from qarima.reading.times.parsing import parse_times
from qarima.reading.times.zones import check_clock_changes, in_zone
from qarima.reading.values.columns import refuse_unknown_periods
from qarima.reading.values.missing import absent_cells

_NAME_OF_IDS = re.compile(
    r"id|(series|variable|indicator|country|region|station|shop|store|item|product|sku|ticker|symbol)"
    r"([ _]?(id|code|name))?"
)


def timed_rows(table: Table, columns: Columns, options: Options) -> Rows:
    """The rows with their times, or with their positions in each series if there are none."""
    grid = table.rows
    groups = distinct(joined_ids(grid, columns.ids))[1] if columns.ids else np.zeros(len(grid), dtype=np.int64)
    has_value = ~absent_cells(grid.column(columns.values), options.missing)
    rows = Rows(grid, groups, has_value, pd.RangeIndex(len(grid)))
    if columns.times and not (table.unpivoted and options.time_column == "none"):
        return _with_times(table, rows, columns, options)
    if options.timezone:
        raise DataError("A time zone needs dates, and none were read. Leave that option out.")
    rows = _in_order(table, rows, columns, options)
    positions = pd.Series(rows.groups).groupby(rows.groups).cumcount() if columns.ids else range(len(rows.groups))
    return replace(rows, times=pd.Index(positions))


def _with_times(table: Table, rows: Rows, columns: Columns, options: Options) -> Rows:
    used, empty = rows.has_value.copy(), rows.grid.take(~rows.has_value)
    used[~used] = np.any([~absent_cells(empty.column(at), options.missing) for at in columns.times.values()], axis=0)
    if not used.any():
        raise DataError("It has no rows of data.")
    rows = parse_times(table, rows.take(used), columns.times, options)
    if options.timezone:
        rows = in_zone(rows, options.timezone)
    else:
        check_clock_changes(rows, options)
    if not columns.ids and not table.unpivoted:
        _warn_about_successive_series(table, rows, columns, options)
    return without_repeats(table, rows, columns, options)


def _warn_about_successive_series(table: Table, rows: Rows, columns: Columns, options: Options) -> None:
    """Series that share no time show only by their ids."""
    for at in [at for at in table.of_kind(Kind.TEXT) if _NAME_OF_IDS.fullmatch(folded(table.headings[at]))]:
        name, (labels, codes) = table.name(at), distinct(rows.grid.column(at))
        if at not in columns.regressors and all(labels) and _are_in_runs(labels, codes) and rows.times.is_unique:
            options.warn(
                f"The rows of {listed(labels[:3])} in {name!r} were read as one series. "
                f"If each label is a series, set --id-column {name!r}."
            )
            return


def _are_in_runs(labels: list[str], codes: Integers) -> bool:
    """Whether each of several labels has one run of rows."""
    return bool(1 < len(labels) <= len(codes) / FEWEST_ROWS and (np.diff(codes) != 0).sum() == len(labels) - 1)


def _in_order(table: Table, rows: Rows, columns: Columns, options: Options) -> Rows:
    """The rows of a series without times. If times are there but unwanted, they still show which rows belong."""
    if table.unpivoted:
        timed = _with_times(table, rows, columns, options)
        return timed.take(timed.times.argsort(kind="stable"))
    if options.time_column and (unwanted := _unwanted_times(table, rows, columns, options.quiet(time_column=None))):
        timed = _with_times(table, rows, columns._replace(times=unwanted), options)
        if len(timed.times) > 1 and timed.times.is_monotonic_decreasing:
            options.warn("The rows run from the newest to the oldest, and were taken in that order.")
        return timed
    refuse_unknown_periods(table, table.of_kind(Kind.NUMBER))
    if (before_blank := np.roll(rows.grid.after_blank(), -1)).any():
        place = rows.grid.place(before_blank)
        options.warn(
            f"There are no times, and rows without data were skipped, first after {place}. Write NA for a gap."
        )
    _warn_about_labels(table, rows, columns, options)
    return rows


def _unwanted_times(table: Table, rows: Rows, columns: Columns, options: Options) -> TimeColumns:
    """The columns that would have been read as times, if they can be."""
    with suppress(DataError):
        if found := find_time_columns(table, options, {columns.values, *columns.ids, *columns.regressors}):
            parse_times(table, rows, found, options)
            return found
    return {}


def _warn_about_labels(table: Table, rows: Rows, columns: Columns, options: Options) -> None:
    """Labels beside the values may show that their order is no order in time."""
    for at, kind in enumerate(table.kinds):
        if kind == Kind.EMPTY or at in (columns.values, *columns.ids, *columns.regressors):
            continue
        name, cells = table.name(at), rows.grid.sample(at)
        if kind == Kind.NUMBER:
            if all(map(is_year, cells)) and cells[0] > cells[-1] and cells == sorted(cells, reverse=True):
                options.warn(f"Column {name!r} seems to hold years, newest first. The rows are taken in order.")
                return
            continue
        labels, codes = distinct(rows.grid.column(at))
        examples = listed(labels[:3])
        if kind == Kind.TEXT and _are_in_runs(labels, codes) and not columns.ids:
            advice = f"If each label is a series, set --id-column {name!r}."
            options.warn(f"There are no times, so the rows of {examples} in {name!r} were joined in order. {advice}")
            return
        if len(labels) > 1 and (kind != Kind.TEXT or len(labels) > len(codes) / 2 or any(map(str.isdigit, labels[0]))):
            options.warn(f"Column {name!r} has labels such as {examples}, not full dates. The rows are taken in order.")
            return
