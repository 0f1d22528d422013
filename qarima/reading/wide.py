"""A table with a column for each of several series."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from qarima.base.errors import DataError
from qarima.reading.extract import one_series
from qarima.reading.options import Options, option
from qarima.reading.table import Kind, Table
from qarima.reading.times.columns import find_time_columns, is_row_label


def wide_series(table: Table, options: Options, regressors: Sequence[str] = ()) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The columns that `column` lists, or else all of numbers, and the regressors from their start onwards."""
    names = (
        [name.strip() for name in options.column.split(",")] if options.column else _numeric(table, options, regressors)
    )
    if len(names) < 2:
        raise DataError(
            f"A joint model needs several series, and only {names} was found. List their columns with "
            f"{option('column', 'a,b')}, or name the column of their ids with {option('id_column')}."
        )
    # What the reader has to say of the times is the same for each column.
    read = [
        one_series(table, replace(options.quiet() if at else options, column=name), regressors)
        for at, name in enumerate(names)
    ]
    wide = pd.concat([series for series, _ in read], axis=1, keys=names, sort=True)
    return wide, max((columns for _, columns in read), key=len)


def _numeric(table: Table, options: Options, regressors: Sequence[str]) -> list[str]:
    taken = {table.find(name) for name in regressors}
    taken |= set(find_time_columns(table, options.quiet(), taken).values())
    return [table.name(at) for at in table.of_kind(Kind.NUMBER) if at not in taken and not is_row_label(table, at)]
