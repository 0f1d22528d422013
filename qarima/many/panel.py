"""A long frame, split into its series without copying it whole."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from qarima.base.errors import DataError


@dataclass(frozen=True, eq=False)
class Batch:
    """The rows of some series. Series i of `ids` ends at row `ends[i]`."""

    ids: list[Hashable]
    ends: list[int]
    rows: "pd.Series[Any]"

    def __iter__(self) -> Iterator[tuple[Hashable, "pd.Series[Any]"]]:
        for name, start, end in zip(self.ids, [0, *self.ends], self.ends, strict=False):
            yield name, self.rows.iloc[start:end]


class Panel:
    """The series of a long frame, in the order of their first rows."""

    def __init__(self, frame: pd.DataFrame, id_column: str, time_column: str, value_column: str) -> None:
        if not isinstance(frame, pd.DataFrame):
            raise DataError(f"Many series come as one long DataFrame, not as a {type(frame).__name__}.")
        for argument, name in (("id_column", id_column), ("time_column", time_column), ("value_column", value_column)):
            if list(frame.columns).count(name) != 1:
                raise DataError(f"The frame needs one column {name!r}, and has {list(frame.columns)}. Set {argument}.")
        codes, ids = pd.factorize(frame[id_column])
        if not len(codes):
            raise DataError("The frame has no rows.")
        if codes.min() < 0:
            raise DataError(f"Row {int(codes.argmin())} has no {id_column}. Fill it in, or drop the row.")
        self.ids: list[Hashable] = ids.tolist()
        # `_order` lists the frame's rows series by series, and series i ends at its position `_ends[i]`.
        self._order = np.argsort(codes, kind="stable")
        self._ends = np.bincount(codes).cumsum()
        self._times = _times(frame[time_column]).rename("time")
        self._values = frame[value_column]

    def batches(self, size: int) -> Iterator[Batch]:
        """`size` series at a time."""
        for first in range(0, len(self.ids), size):
            start = self._ends[first - 1] if first else 0
            ends = self._ends[first : first + size]
            rows = self._order[start : ends[-1]]
            series = pd.Series(self._values.array[rows], self._times[rows])
            yield Batch(self.ids[first : first + size], (ends - start).tolist(), series)


def _times(column: "pd.Series[Any]") -> "pd.Index[Any]":
    """The column as dates or whole numbers."""
    times: pd.Index[Any] = pd.Index(column)
    if isinstance(times, pd.DatetimeIndex | pd.PeriodIndex) or times.dtype.kind in "iu":
        return times
    if times.dtype.kind == "f" and (times % 1 == 0).all():
        return times.astype(np.int64)
    try:
        if times.dtype.kind != "f":
            return pd.DatetimeIndex(pd.to_datetime(times, format="ISO8601"))
    except (ValueError, TypeError):
        pass
    raise DataError(f"Column {column.name!r} must hold dates or whole numbers. Convert it with pandas.to_datetime.")
