"""Wide and long frames as series on one calendar, checked for what a joint model cannot use."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from qarima.base.errors import DataError, warn
from qarima.data.frames import FrameKind, regressors_by_time, to_pandas
from qarima.data.observations import Observations
from qarima.data.panel import Panel

FEWEST_SERIES, MOST_SERIES = 2, 20
_FEWEST_IN_COMMON = 8
_VALUES_PER_SERIES, _VALUES_TO_LINK = 5, 24
# The unknown values up to the common end are solved for together.
_MOST_OPEN_VALUES = 4000


@dataclass(frozen=True)
class Columns:
    """What a long frame calls its ids, times and values, and the kind of frame that results are."""

    id: str = "unique_id"
    time: str = "ds"
    value: str = "y"
    kind: FrameKind | None = None

    def long(self, table: pd.DataFrame) -> Any:
        """A table with ids and times, as the kind of frame that was fitted."""
        return self.kind.restore(table, like={self.id: self.id, self.time: self.time}) if self.kind else table

    def wide(self, table: pd.DataFrame) -> Any:
        """The same for a table by time."""
        return (
            replace(self.kind, time_column=self.time).restore_timed(table.rename(columns=str)) if self.kind else table
        )


def split(frame: object, X: object, columns: Columns) -> tuple[dict[Hashable, tuple[Any, Any]], Columns]:
    """Each series with its regressors, by name, and the columns with the frame's kind."""
    table, kind = to_pandas(frame, "The frame")
    if isinstance(table, Mapping):
        return {name: (y, regressors_of(X, name, columns)) for name, y in table.items()}, columns
    if isinstance(table, np.ndarray) and table.ndim == 2:
        table = pd.DataFrame(table)
    if not isinstance(table, pd.DataFrame):
        raise DataError(
            f"A joint model takes a frame with a column or an id for each series, not a {type(frame).__name__}."
        )
    columns = replace(columns, kind=kind)
    if columns.id in table.columns:
        panel = Panel(table, columns.id, columns.time, columns.value, X if _is_long(X, columns) else None)
        shared = None if _is_long(X, columns) else X
        return {
            one.name: (
                one.series,
                regressors_of(shared, one.name, columns) if one.regressors is None else one.regressors,
            )
            for one in panel
        }, columns
    if not table.columns.is_unique:
        raise DataError(
            f"The frame has two columns named {table.columns[table.columns.duplicated()][0]!r}. Rename one."
        )
    dated = [name for name, column in table.items() if pd.api.types.infer_dtype(column) in _KINDS_OF_DATE]
    if times := [columns.time] if columns.time in table.columns else dated[:1]:
        table, columns = table.set_index(times[0]), replace(columns, time=str(times[0]))
    if words := [
        name for name, column in table.items() if pd.api.types.infer_dtype(column) in ("string", "categorical")
    ]:
        raise DataError(
            f"Column {words[0]!r} is not numeric. For a long frame, set id_column, time_column and value_column. "
            "For a wide one, keep only the times and the series."
        )
    return {name: (table[name], regressors_of(X, name, columns)) for name in table.columns}, columns


_KINDS_OF_DATE = ("date", "datetime", "datetime64", "period")


def regressors_of(X: object, name: Hashable, columns: Columns) -> Any:
    """One series' part of X: a dict's entry, its rows of a long frame, or else all of it."""
    if isinstance(X, Mapping):
        X = X.get(name)
    if _is_long(X, columns):
        table = to_pandas(X, "X")[0]
        return table[table[columns.id] == name].drop(columns=columns.id).set_index(columns.time)
    if isinstance(X, pd.DataFrame) and columns.time in X.columns:
        return X.set_index(columns.time)
    return regressors_by_time(X, columns.kind and replace(columns.kind, time_column=columns.time))


def _is_long(X: object, columns: Columns) -> bool:
    return X is not None and columns.id in getattr(to_pandas(X, "X")[0], "columns", ())


def offsets_of(names: Sequence[Hashable], series: Sequence[Observations]) -> list[int]:
    """The step at which each series starts, on the calendar that all of them must share."""
    indexes = [data.timeline.index(0, len(data.values)) for data in series]
    kinds = [
        (type(index).__name__ if data.timeline.dated else "", getattr(index, "tz", None) is None)
        for data, index in zip(series, indexes, strict=True)
    ]
    for name, data, kind in zip(names, series, kinds, strict=True):
        if kind != kinds[0]:
            raise DataError(
                f"Series {names[0]!r} and {name!r} have different kinds of time, such as {series[0].time_at(0)} and "
                f"{data.time_at(0)}. Give both the same kind of index, in the same time zone."
            )
    first = min(range(len(series)), key=lambda number: indexes[number][0])
    timeline, offsets = series[first].timeline, []
    calendar, most = indexes[first], sum(map(len, indexes))
    # No longer than it must be, since the dates of pandas 2 end in 2262.
    while len(calendar) < most and (later := max(int((index > calendar[-1]).sum()) for index in indexes)):
        calendar = timeline.index(0, min(len(calendar) + later, most))
    for name, data, index in zip(names, series, indexes, strict=True):
        if index[0] > calendar[-1]:
            raise _apart(names[first], name)
        places = calendar.get_indexer(index[index <= calendar[-1]])
        if places[0] < 0 or (np.diff(places) != 1).any():
            raise DataError(
                f"Series {names[first]!r} and {name!r} have different frequencies or times: the first is {timeline} "
                f"from {series[first].time_at(0)}, and the second {data.timeline} from {data.time_at(0)}. Resample one."
            )
        offsets.append(int(places[0]))
    return offsets


def to_common_end(names: Sequence[Hashable], series: Sequence[Observations]) -> list[Observations]:
    """Each series with missing values up to the end of the latest, so that all forecasts start together."""
    offsets = offsets_of(names, series)
    end = max(offset + len(data.values) for offset, data in zip(offsets, series, strict=True))
    padded = []
    for name, offset, data in zip(names, offsets, series, strict=True):
        if (end - offset - data.known_length) * len(series) > _MOST_OPEN_VALUES:
            raise DataError(
                f"Series {name!r} ends at {data.time_at(data.known_length - 1)}, {end - offset - data.known_length:,} "
                "steps before the others. Leave it out, or shorten them."
            )
        missing = end - offset - len(data.values)
        padded.append(data.extended(np.full(missing, np.nan), None) if missing else data)
    return padded


def on_one_grid(offsets: Sequence[int], columns: Sequence[Any]) -> Any:
    """A (steps, series) array, with NaN outside each series."""
    grid = np.full(
        (max(offset + len(each) for offset, each in zip(offsets, columns, strict=True)), len(offsets)), np.nan
    )
    for series, (offset, column) in enumerate(zip(offsets, columns, strict=True)):
        grid[offset : offset + len(column), series] = column
    return grid


def check_together(names: Sequence[Hashable], series: Sequence[Observations]) -> None:
    """Refuse series that cannot be related, and warn of those that little can be learnt about."""
    grid = on_one_grid(offsets_of(names, series), [data.values for data in series])
    if constant := [name for name, values in zip(names, grid.T, strict=True) if np.nanmin(values) == np.nanmax(values)]:
        warn(f"The series {constant} never change, so they neither lead nor follow.")
    known, fewest = np.isfinite(grid), (len(grid), names[0], names[1])
    for one, other in combinations(range(len(names)), 2):
        both = grid[known[:, one] & known[:, other]][:, [one, other]]
        if len(both) < _FEWEST_IN_COMMON:
            raise _apart(names[one], names[other], len(both))
        fewest = min(fewest, (len(both), names[one], names[other]), key=lambda each: each[0])
        if (spread := both.std(axis=0)).all():
            x, y = ((both - both.mean(axis=0)) / spread).T
            if min(np.abs(x - y).max(), np.abs(x + y).max()) < 1e-9:
                raise DataError(
                    f"Series {names[one]!r} and {names[other]!r} are the same but for their units. Drop one."
                )
    if fewest[0] < max(_VALUES_TO_LINK, _VALUES_PER_SERIES * len(names)):
        warn(
            f"{len(names)} series are too many for their length: {fewest[1]!r} and {fewest[2]!r} have only {fewest[0]} "
            "times in common. Only the strongest leads can be found, and the errors' correlations are rough."
        )


def _apart(one: Hashable, other: Hashable, common: int = 0) -> DataError:
    return DataError(
        f"Series {one!r} and {other!r} have {common or 'no'} times in common, and a joint model needs at least "
        f"{_FEWEST_IN_COMMON}. Fit them apart."
    )
