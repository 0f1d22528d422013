"""A user's list, array or Series as checked numbers on a timeline."""

from dataclasses import dataclass, replace
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from qarima.data.timeline import Timeline, format_time, locate
from qarima.errors import DataError

Floats = NDArray[np.float64]

MIN_LENGTH = 3
MAX_LENGTH = 2_000_000
# Beyond this range the squares of the values overflow or vanish.
_LARGEST = 1e140


@dataclass(frozen=True, eq=False)
class Observations:
    """One value per step of the timeline. Gaps are NaN, and neither end is one."""

    values: Floats
    timeline: Timeline
    name: str | None = None

    def head(self, count: int) -> "Observations":
        """The first `count` steps, less any gap at their end."""
        last = np.flatnonzero(~np.isnan(self.values[:count]))[-1]
        return replace(self, values=self.values[: last + 1])

    def series(self, values: Floats, name: str | None) -> "pd.Series[float]":
        """Values on this timeline."""
        return pd.Series(values, self.timeline.index(0, len(values)), name=name)


def observe(y: object) -> Observations:
    """Check a series, sort it by time, and drop missing values at its ends."""
    values, index, name = numbers_of(y)
    timeline, positions = (Timeline(0, 1), np.arange(len(values))) if index is None else locate(index)
    known = ~np.isnan(values)
    if known.sum() < MIN_LENGTH:
        raise DataError(f"A series needs at least {MIN_LENGTH} values, but this one has {known.sum()}.")
    positions = positions[known]
    first, last = int(positions.min()), int(positions.max())
    if last - first >= MAX_LENGTH:
        raise DataError(
            f"The series has {last - first + 1:,} steps, and the limit is {MAX_LENGTH:,}. "
            "Resample it, or fit its most recent part."
        )
    spaced = np.full(last - first + 1, np.nan)
    spaced[positions - first] = values[known]
    return Observations(spaced, timeline.later(first), name)


def numbers_of(y: Any, what: str = "The series") -> tuple[Floats, "pd.Index[Any] | None", str | None]:
    """The values as floats with NaN for the missing ones, and the index and name if there are any."""
    if isinstance(y, pd.DataFrame):
        if y.shape[1] != 1:
            raise DataError(f"{what} must be one column, but the frame has {list(y.columns)}. Pass one of them.")
        y = y.iloc[:, 0]
    index, name = (y.index, y.name) if isinstance(y, pd.Series) else (None, None)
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
