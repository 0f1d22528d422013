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
# The model's own coefficients: mean, drift, ar.L1, ma.S.L12 and so on.
_COEFFICIENT_NAME = re.compile(r"mean|drift|(ar|ma)(\.S)?\.L\d+")


def regressor_columns(
    x: Any, rows: int, index: "pd.Index[Any] | None" = None, names: tuple[str, ...] | None = None
) -> tuple[Floats, tuple[str, ...]]:
    """The values of `x`, with a column per regressor, and the regressors' names.

    `names` are those of an earlier fit, which `x` must match. Rows are lined up by time if both `x` and `index`
    have times, and otherwise by position.
    """
    if x is None:
        if names:
            raise DataError(f"The model was fitted with the regressors {list(names)}. Pass {rows} rows of them as X.")
        return np.zeros((rows, 0)), ()
    if names == ():
        raise DataError("The model was fitted without regressors, so X cannot be used. Pass X to fit as well.")
    frame = _as_frame(x, rows, index)
    labelled = isinstance(x, pd.DataFrame | pd.Series | Mapping) and not isinstance(frame.columns, pd.RangeIndex)
    given = tuple(map(str, frame.columns)) if labelled else tuple(f"x{i + 1}" for i in range(frame.shape[1]))
    _check_names(given, names, labelled)
    order = [given.index(name) for name in names] if names and labelled else range(len(given))
    columns = [numbers_of(frame.iloc[:, i], f"Column {given[i]!r} of X")[0] for i in order]
    return np.array(columns).reshape(len(given), rows).T, names or given


def _as_frame(x: Any, rows: int, index: "pd.Index[Any] | None") -> pd.DataFrame:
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
    return frame


def _check_names(given: tuple[str, ...], fitted: tuple[str, ...] | None, labelled: bool) -> None:
    for name in given:
        if _COEFFICIENT_NAME.fullmatch(name):
            raise DataError(f"The column {name!r} of X has the name of one of the model's own coefficients. Rename it.")
    if fitted is not None and (len(given) != len(fitted) or (labelled and set(given) != set(fitted))):
        raise DataError(f"X has the columns {list(given)}, but the model was fitted with {list(fitted)}.")


def require_complete(regressors: Floats, names: tuple[str, ...], needed: Any = True) -> None:
    """Refuse a missing value in any row that is `needed`."""
    missing = np.argwhere(np.isnan(regressors).T & needed)
    if len(missing):
        column, row = missing[0]
        raise DataError(f"Column {names[column]!r} of X is missing at position {row}. Fill it in.")


def _lined_up(frame: pd.DataFrame, index: "pd.Index[Any]") -> pd.DataFrame:
    frame = frame.set_axis(with_dates(frame.index))
    if frame.index.equals(index) or not (is_timed(frame.index) and is_timed(index)):
        return frame
    absent = index[~index.isin(frame.index)]
    repeated = frame.index[frame.index.duplicated()]
    if len(absent) or len(repeated):
        time = absent[0] if len(absent) else repeated[0]
        raise DataError(f"X needs exactly one row for each time, which it has not for {format_time(time)}.")
    return frame.loc[index]
