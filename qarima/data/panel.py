"""A long frame, split into its series without copying it whole."""

from collections.abc import Hashable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qarima.base.arrays import Integers
from qarima.base.errors import DataError, warn
from qarima.data.calendar.indexes import as_times
from qarima.data.calendar.shared import SHARED_CALENDAR, SharedCalendar
from qarima.data.calendar.timeline import is_timed
from qarima.data.frames import to_pandas
from qarima.data.spellings import main_spellings, plain_spelling


class PanelSeries(NamedTuple):
    """One series of a panel."""

    name: Hashable
    series: "pd.Series[Any]"
    regressors: pd.DataFrame | None
    """By time, for its past and its future."""


@dataclass(frozen=True, eq=False)
class _Rows:
    """A long table, whose rows `order` lists series by series. Series i ends at position `ends[i]` of that."""

    table: pd.DataFrame
    order: Integers
    ends: Integers

    @classmethod
    def of(cls, table: pd.DataFrame, codes: Integers, count: int) -> "_Rows":
        kept = np.flatnonzero(codes >= 0)
        order = kept[np.argsort(codes[kept], kind="stable")]
        return cls(table, order, np.bincount(codes[kept], minlength=count).cumsum())

    def some(self, first: int, count: int) -> "_Rows":
        """A table of its own for `count` series."""
        start, ends = self.ends[first - 1] if first else 0, self.ends[first : first + count]
        return _Rows(self.table.take(self.order[start : ends[-1]]), np.arange(ends[-1] - start), ends - start)

    def each(self) -> Iterator[slice]:
        """The rows of each series, in a table that `some` made."""
        ends = self.ends.tolist()
        return map(slice, [0, *ends], ends)


@dataclass(frozen=True, eq=False)
class PanelPart:
    """Some series, without the rows of any other."""

    ids: list[Hashable]
    values: _Rows
    regressors: _Rows | None
    calendar: SharedCalendar | None

    def __iter__(self) -> Iterator[PanelSeries]:
        values = self.values.table.iloc[:, 0].rename(None)
        tables = (
            map(self.regressors.table.iloc.__getitem__, self.regressors.each()) if self.regressors else repeat(None)
        )
        for name, rows, regressors in zip(self.ids, self.values.each(), tables, strict=False):
            series = _history(values.iloc[rows], regressors)
            series.attrs = {SHARED_CALENDAR: self.calendar}
            yield PanelSeries(name, series, regressors)


class Panel:
    """The series of a long frame, in the order of their first rows."""

    def __init__(self, long: object, id_column: str, time_column: str, value_column: str, X: object = None) -> None:
        """`X` has ids, times and regressors. Rows that it lacks come from the frame's columns of those names."""
        frame = _long_frame(long, "The frame", id_column=id_column, time_column=time_column, value_column=value_column)
        codes, ids = pd.factorize(frame[id_column])
        if not len(codes):
            raise DataError("The frame has no rows.")
        if codes.min() < 0:
            raise DataError(f"Row {int(codes.argmin())} has no {id_column}. Fill it in, or drop the row.")
        times = _times(frame[time_column])
        codes, ids = _with_one_spelling(codes, ids, times, id_column)
        self.id_column, self.ids = id_column, list[Hashable](ids.tolist())
        longest = times[codes == np.bincount(codes).argmax()]
        self._calendar = SharedCalendar.of(times, longest) if len(ids) > 1 else None
        self._values = _Rows.of(frame[[value_column]].set_axis(times), codes, len(ids))
        self._regressors, used = None, [id_column, time_column, value_column]
        if X is not None:
            given = _long_frame(X, "X", id_column=id_column, time_column=time_column)
            columns = [name for name in given.columns if name not in used]
            if not columns:
                raise DataError(f"X has no regressors beside {id_column!r} and {time_column!r}.")
            table, table_codes = (
                given[columns].set_axis(_times(given[time_column])),
                _codes_among(ids, given[id_column]),
            )
            if set(columns) <= set(frame.columns):
                own = pd.MultiIndex.from_arrays([codes, times])
                lacking = ~own.isin(pd.MultiIndex.from_arrays([table_codes, table.index]))
                table = joined(frame[columns].set_axis(times)[lacking], table)
                table_codes = np.append(codes[lacking], table_codes)
            self._regressors, used = _Rows.of(table, table_codes, len(ids)), used + columns
        if unused := [name for name in frame.columns if name not in used]:
            warn(f"The columns {unused} are not used. To use them as regressors, pass their rows as X.")

    def batches(self, size: int) -> Iterator[PanelPart]:
        """`size` series at a time."""
        for first in range(0, len(self.ids), size):
            regressors = self._regressors.some(first, size) if self._regressors else None
            yield PanelPart(self.ids[first : first + size], self._values.some(first, size), regressors, self._calendar)

    def __iter__(self) -> Iterator[PanelSeries]:
        for batch in self.batches(len(self.ids)):
            yield from batch


def _with_one_spelling(codes: Integers, ids: Any, times: "pd.Index[Any]", column: str) -> tuple[Integers, Any]:
    """The same, with the ids that are spellings of one label joined."""
    main = main_spellings(ids.tolist(), codes, f"column {column!r}", warn, lambda: pd.factorize(times)[0])
    numbers, kept = pd.factorize(main)
    return (codes, ids) if len(kept) == len(ids) else (numbers[codes], ids.take(kept))


def _codes_among(ids: "pd.Index[Any]", column: "pd.Series[Any]") -> Integers:
    """The number of each row's id, under any spelling that only one id has, or -1."""
    codes, labels = pd.factorize(column)
    numbers = ids.get_indexer(pd.Index(labels))
    if (numbers < 0).any():
        plain = pd.Index([plain_spelling(name) if isinstance(name, str) else name for name in ids], dtype=object)
        alone = dict(zip(plain[~plain.duplicated(False)], np.flatnonzero(~plain.duplicated(False)), strict=True))
        for at in np.flatnonzero(numbers < 0).tolist():
            numbers[at] = alone.get(plain_spelling(labels[at]), -1) if isinstance(labels[at], str) else -1
    return np.append(numbers, -1)[codes]


def _long_frame(frame: Any, what: str, **columns: str) -> pd.DataFrame:
    frame, _ = to_pandas(frame, what)
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"{what} must be one long DataFrame for many series, not a {type(frame).__name__}.")
    for argument, name in columns.items():
        if list(frame.columns).count(name) != 1:
            raise DataError(f"{what} needs one column {name!r}, and has {list(frame.columns)}. Set {argument}.")
    return frame


def joined(past: pd.DataFrame, future: pd.DataFrame) -> pd.DataFrame:
    """pandas would turn categories that are numbers into amounts, unless both frames list the same ones."""
    joined = pd.concat([past, future])
    for name, dtype in past.dtypes.items():
        if isinstance(dtype, pd.CategoricalDtype):
            categories = dtype.categories.union(pd.Index(future[name].dropna().astype(object).unique()), sort=False)
            joined[name] = joined[name].astype(pd.CategoricalDtype(categories))
    return joined


def _history(series: "pd.Series[Any]", regressors: pd.DataFrame | None) -> "pd.Series[Any]":
    """If the regressors end with the series, its last rows without a value are there to hold their future."""
    if regressors is None or not series.notna().any() or not regressors.index.isin(series.index).all():
        return series
    return series.loc[np.asarray(series.index <= series.dropna().index.max())]


def _times(column: "pd.Series[Any]") -> "pd.Index[Any]":
    """The column as dates or whole numbers."""
    times: pd.Index[Any] = pd.Index(column, name="time")
    if isinstance(times, pd.DatetimeIndex | pd.PeriodIndex) or times.dtype.kind in "iu":
        return times
    with suppress(ValueError, TypeError):
        if times.dtype.kind != "f":
            return pd.DatetimeIndex(pd.to_datetime(times, format="ISO8601"), name="time")
    if is_timed(converted := as_times(times)):
        return converted.rename("time")
    raise DataError(f"Column {column.name!r} must hold dates or whole numbers. Convert it with pandas.to_datetime.")
