"""Regressors as checked columns that line up with a series."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from qarima.base.arrays import Floats
from qarima.base.errors import DataError
from qarima.data.numbers import numbers_of
from qarima.data.timeline import format_time, is_timed, with_dates

MAX_REGRESSORS = 200
_COEFFICIENT_NAME = re.compile(r"mean|drift|(ar|ma)(\.S)?\.L\d+")


def regressor_columns(
    x: Any, rows: int, index: "pd.Index[Any] | None" = None, names: tuple[str, ...] | None = None
) -> tuple[Floats, tuple[str, ...]]:
    """(rows, count) values and their names. `names` are those of an earlier fit, which `x` must match.

    A frame that has every time of `index` is lined up by time, and anything else by position.
    """
    if x is None:
        if names:
            raise DataError(f"The model was fitted with the regressors {list(names)}. Pass {rows} rows of them as X.")
        return np.zeros((rows, 0)), ()
    if names == ():
        raise DataError("The model was fitted without regressors, so X cannot be used. Pass X to fit as well.")
    try:
        frame = pd.DataFrame(x)
    except (ValueError, TypeError):
        raise DataError("X must be a frame, or an array with a row per time and a column per regressor.") from None
    if index is not None and isinstance(x, pd.DataFrame | pd.Series):
        frame = _lined_up(frame, index)
    if len(frame) != rows:
        raise DataError(f"X has {len(frame)} rows where {rows} are needed, one per time.")
    if frame.shape[1] > MAX_REGRESSORS or not frame.columns.is_unique:
        raise DataError(f"X may have up to {MAX_REGRESSORS} columns, with distinct names.")

    labelled = isinstance(x, pd.DataFrame | pd.Series | Mapping) and not isinstance(frame.columns, pd.RangeIndex)
    given = tuple(map(str, frame.columns)) if labelled else tuple(f"x{i + 1}" for i in range(frame.shape[1]))
    for name in filter(_COEFFICIENT_NAME.fullmatch, given):
        raise DataError(f"The column {name!r} of X has the name of one of the model's own coefficients. Rename it.")
    if names is not None and (len(given) != len(names) or (labelled and set(given) != set(names))):
        raise DataError(f"X has the columns {list(given)}, but the model was fitted with {list(names)}.")
    order = [given.index(name) for name in names] if names and labelled else range(len(given))
    columns = [numbers_of(frame.iloc[:, i], f"Column {given[i]!r} of X")[0] for i in order]
    return np.array(columns).reshape(len(given), rows).T, names or given


def require_complete(regressors: Floats, names: tuple[str, ...], needed: Any = True) -> None:
    """Refuse a missing value in any row that is `needed`."""
    for column, row in np.argwhere(np.isnan(regressors).T & needed)[:1]:
        raise DataError(f"Column {names[column]!r} of X is missing at position {row}. Fill it in.")


def _lined_up(frame: pd.DataFrame, index: "pd.Index[Any]") -> pd.DataFrame:
    frame = frame.set_axis(with_dates(frame.index))
    if frame.index.equals(index) or not (is_timed(frame.index) and is_timed(index)):
        return frame
    for time in [*index[~index.isin(frame.index)][:1], *frame.index[frame.index.duplicated()][:1]]:
        raise DataError(f"X needs exactly one row for each time, which it has not for {format_time(time)}.")
    return frame.loc[index]
