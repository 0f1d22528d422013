"""A user's list, array or column as floats, or an error that names the value at fault."""

from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from qarima.base.arrays import Floats
from qarima.base.errors import DataError
from qarima.data.timeline import format_time, with_dates

# Beyond this range the squares of the values overflow or vanish.
_LARGEST = 1e140


def numbers_of(y: Any, what: str = "The series") -> tuple[Floats, "pd.Index[Any] | None", str | None]:
    """The values as floats with NaN for the missing ones, and the index and name if there are any."""
    if isinstance(y, pd.DataFrame):
        if y.shape[1] != 1:
            raise DataError(f"{what} must be one column, but the frame has {list(y.columns)}. Pass one of them.")
        y = y.iloc[:, 0]
    index, name = (with_dates(y.index), y.name) if isinstance(y, pd.Series) else (None, None)
    if isinstance(y, np.ma.MaskedArray):
        y = np.ma.filled(y.astype(np.float64), np.nan)
    raw = np.asarray(y) if hasattr(y, "dtype") else np.array(y, dtype=object)
    if raw.ndim == 2 and raw.shape[1] == 1:
        raw = raw[:, 0]
    if raw.ndim != 1:
        given = f"an array of shape {raw.shape}" if raw.ndim else f"a {type(y).__name__}"
        raise DataError(f"{what} must be a list, array or Series of numbers, not {given}.")

    def place(position: int) -> str:
        dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
        return f"position {position}" + (f" ({format_time(index[position])})" if dated and index is not None else "")

    if raw.dtype.kind not in "fiub":
        missing = pd.isna(raw)
        for position in np.flatnonzero(~missing).tolist():
            if not isinstance(raw[position], Number) or isinstance(raw[position], complex | np.timedelta64):
                raise DataError(f"{what} has {str(raw[position])!r} at {place(position)}, which is not a number.")
        raw = np.where(missing, np.nan, raw.astype(object))
    values = raw.astype(np.float64)
    magnitudes = np.abs(np.nan_to_num(values, posinf=np.inf, neginf=np.inf))
    peak = magnitudes.max(initial=0)
    if peak == np.inf:
        raise DataError(f"{what} has infinity at {place(int(magnitudes.argmax()))}. Use NaN for a missing value.")
    if peak and not 1 / _LARGEST < peak < _LARGEST:
        raise DataError(f"{what} is of size {peak:.0e}, too extreme to square. Change its units.")
    return values, index, None if name is None else str(name)
