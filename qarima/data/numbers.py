"""A user's list, array or column as floats, or an error that names the value at fault."""

from numbers import Number
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from qarima.base.arrays import Floats
from qarima.base.errors import DataError
from qarima.data.calendar.timeline import format_time, with_dates

# Beyond this range the squares of the values overflow or vanish.
_LARGEST = 1e140


def numbers_of(y: Any, what: str = "The series") -> tuple[Floats, "pd.Index[Any] | None", str | None]:
    """The values as floats with NaN for the missing ones, and the index and name if there are any.

    `what` is how error messages refer to `y`.
    """
    if isinstance(y, pd.DataFrame):
        if y.shape[1] != 1:
            raise DataError(f"{what} must be one column, but the frame has {list(y.columns)}. Pass one of them.")
        y = y.iloc[:, 0]
    index, name = None, None
    if isinstance(y, pd.Series):
        index = with_dates(y.index)
        name = None if y.name is None else str(y.name)
    values = _as_floats(_as_vector(y, what), index, what)
    _require_usable_size(values, index, what)
    return values, index, name


def _as_vector(y: Any, what: str) -> NDArray[Any]:
    if isinstance(y, np.ma.MaskedArray):
        y = np.ma.filled(y.astype(np.float64), np.nan)
    raw = np.asarray(y) if hasattr(y, "dtype") else np.array(y, dtype=object)
    if raw.ndim == 2 and raw.shape[1] == 1:
        raw = raw[:, 0]
    if raw.ndim != 1:
        given = f"an array of shape {raw.shape}" if raw.ndim else f"a {type(y).__name__}"
        raise DataError(f"{what} must be a list, array or Series of numbers, not {given}.")
    return raw


def _as_floats(raw: NDArray[Any], index: "pd.Index[Any] | None", what: str) -> Floats:
    if raw.dtype.kind in "fiub":  # Floats, signed and unsigned integers, and booleans.
        return raw.astype(np.float64)
    missing = pd.isna(raw)
    for position in np.flatnonzero(~missing).tolist():
        value = raw[position]
        if not isinstance(value, Number) or isinstance(value, complex | np.timedelta64):
            raise DataError(f"{what} has {str(value)!r} at {_place(position, index)}, which is not a number.")
    return np.where(missing, np.nan, raw.astype(object)).astype(np.float64)


def _require_usable_size(values: Floats, index: "pd.Index[Any] | None", what: str) -> None:
    magnitudes = np.fmax(np.abs(values), 0.0)  # NaN becomes 0.
    peak = magnitudes.max(initial=0)
    if peak == np.inf:
        place = _place(int(magnitudes.argmax()), index)
        raise DataError(f"{what} has infinity at {place}. Use NaN for a missing value.")
    if peak > 0 and not 1 / _LARGEST < peak < _LARGEST:
        raise DataError(f"{what} is of size {peak:.0e}, too extreme to square. Change its units.")


def _place(position: int, index: "pd.Index[Any] | None") -> str:
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return f"position {position} ({format_time(index[position])})"
    return f"position {position}"
