"""Times that repeat. Rows of different series must not be mixed."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from qarima.base.arrays import Mask
from qarima.base.errors import DataError
from qarima.reading.grid import FEWEST_ROWS
from qarima.reading.labels import id_candidates, joined_ids, telling_apart
from qarima.reading.options import Options, option
from qarima.reading.table import Columns, Kind, Rows, Table
from qarima.reading.times.day_parts import is_named_as_part, parts_counted
from qarima.reading.times.frequencies import as_numbers, finest_runs, run_starts, typical_step
from qarima.reading.times.parsing import SHORTEST_MONTH

# Below this share of repeated times, they are more likely further reports of one series than a second series.
_REPEATS_OF_SEVERAL_SERIES = 0.3


def without_repeats(table: Table, rows: Rows, columns: Columns, options: Options) -> Rows:
    """The rows less those of a coarser run or without a value. Raises if the rest belong to several series."""
    if (rows.times.is_monotonic_increasing or rows.times.is_monotonic_decreasing) and rows.times.is_unique:
        return rows
    if not columns.ids:
        rows = rows.take(finest_runs(rows.times, rows.grid, options))
    if (repeated := rows.repeated()).any():
        _check_labels_of_repeats(table, rows, repeated, columns, options)
        if not columns.ids:
            _check_restarts(table, rows, repeated, options)
    return _without_empty_repeats(rows, options)


def _without_empty_repeats(rows: Rows, options: Options) -> Rows:
    """Rows without a value, such as a dividend among prices, are left out if they alone make times repeat."""
    if rows.has_value.all() or options.resample:
        return rows
    keys = pd.MultiIndex.from_arrays([rows.groups, as_numbers(rows.times)])
    spare = keys.isin(keys[rows.has_value]) & ~rows.has_value
    if not spare.any() or not keys[~spare].is_unique:
        return rows
    place = rows.grid.place(spare)
    options.warn(f"Left out for repeating a time without a value: {spare.sum():,} of the rows, first {place}.")
    return rows.take(~spare)


def _check_labels_of_repeats(table: Table, rows: Rows, repeated: Mask, columns: Columns, options: Options) -> None:
    """Times that repeat under different labels belong to several series, which only resampling may merge."""
    # Series that stand one below the other show by their times starting again, however little they overlap.
    are_stacked = 1 < len(run_starts(rows.times)) <= 1 + repeated.sum() / 2
    # A station may report twice for an hour, but an office does not for a month.
    are_long_periods = isinstance(rows.times, pd.DatetimeIndex) and typical_step(rows.times) >= SHORTEST_MONTH
    if repeated.mean() < _REPEATS_OF_SEVERAL_SERIES and not (are_stacked or are_long_periods):
        return
    taken = {columns.values, *columns.times.values(), *columns.ids}
    fixed = [pa.array(rows.groups), pa.array(as_numbers(rows.times))]
    found = telling_apart(id_candidates(table, rows.grid, taken), fixed)
    if not found:
        return
    ids = sorted([*columns.ids, *found])
    count = len(joined_ids(rows.grid, ids).unique())
    names = ",".join(table.name(at) for at in ids)
    if options.resample:
        options.warn(
            f"Resampling merges {count:,} series, which {names} tells apart. For each, set --id-column {names!r}."
        )
        return
    for at in set(found) & set(table.of_kind(Kind.NUMBER)):
        name = table.name(at)
        if "date" in columns.times and parts_counted(rows.grid.column(at)):
            times = option("time_column", f"{table.name(columns.times['date'])},{name}")
            advice = f"If it numbers series, forecast each with --id-column {names!r}."
            raise DataError(
                f"Its times repeat. If column {name!r} numbers the parts of each day, set {times}. {advice}"
            )
        if is_named_as_part(name):
            advice = "Write each row's whole time, like 2024-01-31 13:30."
            raise DataError(f"Its times repeat, and column {name!r} seems to count within them. {advice}")
    example = option("column", ",".join([*(rows.grid.cell(0, at) for at in ids), table.name(columns.values)]))
    pick = f", or pick one, as in {example}" if all(table.kinds[at] == Kind.TEXT for at in ids) else ""
    repeat = rows.first_repeat(repeated)
    raise DataError(f"It holds {count:,} series, and {repeat}. Forecast each with --id-column {names!r}{pick}.")


def _check_restarts(table: Table, rows: Rows, repeated: Mask, options: Options) -> None:
    """Times that run through the same span again belong to another table or series, even without a label."""
    starts = run_starts(rows.times)
    in_long_runs = 1 < len(starts) <= len(repeated) / FEWEST_ROWS
    runs = np.searchsorted(starts, np.arange(len(repeated)), side="right")
    repeats_within_runs = replace(rows, groups=runs).repeated().any()
    if table.unpivoted or (in_long_runs and not repeats_within_runs and repeated.mean() >= _REPEATS_OF_SEVERAL_SERIES):
        message = f"The time {rows.first_repeat(repeated)}, where another table or series seems to start."
        if not options.resample:
            raise DataError(f"{message} Keep only one.")
        options.warn(f"{message} Resampling merges them.")
