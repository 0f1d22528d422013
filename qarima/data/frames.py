"""Frames of polars and Arrow: in as pandas, and back out as the kind that came in."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from qarima.base.errors import DataError
from qarima.data.calendar.timeline import with_dates

_LIBRARIES = ("polars", "pyarrow", "narwhals")


@dataclass(frozen=True)
class FrameKind:
    """What results need in order to look like the frame that they came from."""

    is_polars: bool
    """Any other kind comes back as an Arrow table."""
    types: Mapping[str, Any] = field(default_factory=dict)
    """The type of each column: narwhals' for polars, and otherwise Arrow's own."""
    time_column: str = ""

    def restore(self, table: pd.DataFrame, like: Mapping[str, str]) -> Any:
        """The table without its index, and with null for NaN. `like` maps columns to those whose types they take."""
        import narwhals as nw
        import pyarrow as pa

        arrow = pa.Table.from_pandas(table, preserve_index=False).replace_schema_metadata()
        types = {name: self.types[source] for name, source in like.items() if name in table and source in self.types}
        if self.is_polars:
            frame = nw.from_arrow(arrow, backend="polars")
            for name, wanted in types.items():
                if _suits_polars(table[name], wanted):
                    frame = frame.with_columns(nw.col(name).cast(wanted))
            return frame.to_native()
        for name, wanted in types.items():
            arrow = arrow.set_column(arrow.column_names.index(name), name, _as_arrow_type(arrow[name], wanted))
        return arrow

    def restore_timed(self, values: "pd.DataFrame | pd.Series[Any]") -> Any:
        """Values by time, as a frame that starts with the time column."""
        table = pd.DataFrame(values)
        name = "time" if self.time_column in table else self.time_column
        return self.restore(table.reset_index(names=name), like={name: self.time_column})


def is_foreign(data: object) -> bool:
    """Whether it is a frame or a column of polars, of Arrow, or of a library that exports Arrow."""
    if isinstance(data, pd.DataFrame | pd.Series | pd.Index):
        return False
    return type(data).__module__.partition(".")[0] in _LIBRARIES or hasattr(data, "__arrow_c_stream__")


def to_pandas(data: Any, what: str) -> tuple[Any, FrameKind | None]:
    """A foreign frame as pandas', with its kind. A foreign column has none, and anything else stays as it is."""
    if not is_foreign(data):
        return data, None
    import narwhals as nw

    try:
        frame = _eager(data)
        table = frame.to_pandas()
    except Exception as error:  # A lazy frame runs its query here, and each library has errors of its own.
        raise DataError(f"{what} is a {type(data).__name__} that cannot be read as a table: {error}") from error
    if isinstance(frame, nw.Series):
        return table.rename(frame.name or None), None
    # Arrow brings back the index of a table that was made from pandas. Only row labels are dropped.
    if table.index.name is None and isinstance(table.index, pd.DatetimeIndex | pd.PeriodIndex):
        table.index.name = "time"
    table = table.reset_index(drop=not any(table.index.names), allow_duplicates=True)
    if frame.implementation.is_polars():
        return table, FrameKind(True, dict(frame.schema))
    return table, FrameKind(False, {column.name: column.type for column in frame.to_arrow().schema})


def series_from(y: object, time_column: str = "") -> tuple[Any, FrameKind | None]:
    """A foreign frame of times and values as a Series, with its kind. Values without times have none."""
    table, kind = to_pandas(y, "The series")
    if kind is None:
        return (table.to_numpy() if table is not y else y), None
    return series_in(table, kind, time_column)


def series_in(table: pd.DataFrame, kind: FrameKind, time_column: str = "") -> tuple[Any, FrameKind | None]:
    """The same, for a frame that `to_pandas` has converted."""
    names = list(table.columns)
    if len(names) == 1:
        if names[0] == time_column:
            raise DataError(f"The frame has the times {time_column!r} and no values. Add their column.")
        return table.iloc[:, 0].to_numpy(), None
    if len(names) != 2:
        raise DataError(
            f"The series must be a frame of a time column and a value column, but this one has {names}. "
            "Select those two, and pass regressors as X. For many series, use forecast_many."
        )
    time = time_column if time_column in names else _time_column_of(table)
    return _indexed(table, time, "the series").iloc[:, 0], replace(kind, time_column=time)


def regressors_from(x: object, kind: FrameKind | None = None) -> Any:
    """Foreign regressors as pandas', by time if they have the series' time column or one column of dates."""
    table, own_kind = to_pandas(x, "X")
    if own_kind is None:
        return table
    times = [kind.time_column] if kind and kind.time_column in table else _date_columns(table)
    if len(times) > 1:
        raise DataError(f"X has dates in the columns {times}. Keep only the one that holds each row's time.")
    return _indexed(table, times[0], "X") if times else table


def regressors_by_time(x: object, kind: FrameKind | None) -> Any:
    """Converted now if the series has a time column, whose name `regressor_frame` would not know."""
    return regressors_from(x, kind) if kind else x


def _eager(data: Any) -> Any:
    import narwhals as nw
    import pyarrow as pa

    if isinstance(data, pa.Array):
        data = pa.chunked_array([data])
    frame = nw.from_native(data, allow_series=True, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        return frame.collect()
    return frame if isinstance(frame, nw.DataFrame | nw.Series) else nw.from_native(pa.table(data))


def _date_columns(table: pd.DataFrame) -> list[str]:
    return [name for name, column in table.items() if _holds_dates(column) and isinstance(name, str)]


def _holds_dates(column: "pd.Series[Any]") -> bool:
    return pd.api.types.infer_dtype(column) in ("date", "datetime", "datetime64", "period")


def _time_column_of(table: pd.DataFrame) -> str:
    """The column of dates. Without one, only the first column may be the time: two amounts look alike."""
    first = str(table.columns[0])
    dates = _date_columns(table) or [
        name for name in table.columns if isinstance(with_dates(pd.Index(table[name])), pd.DatetimeIndex)
    ]
    if len(dates) == 1:
        return dates[0]
    if not dates and table[first].dtype.kind in "iu":
        return first
    raise DataError(
        f"Cannot tell which of the columns {list(table.columns)} holds the times. One must hold dates, or the first "
        "whole numbers without nulls. To take the values in order, pass their column alone."
    )


def _indexed(table: pd.DataFrame, time: str, what: str) -> pd.DataFrame:
    missing = table[time].isna().to_numpy()
    if missing.any():
        raise DataError(f"Row {missing.argmax()} of {what} has no {time}. Fill it in, or drop the row.")
    return table.drop(columns=time).set_axis(with_dates(pd.Index(table[time], name=time)))


def _suits_polars(column: "pd.Series[Any]", wanted: Any) -> bool:
    """Times that came as text or digits stay dates, and whole numbers stay wide if they have outgrown their type."""
    if column.dtype.kind == "M":
        return bool(wanted.is_temporal())
    if column.dtype.kind in "iu" and wanted.is_integer():
        return bool((column.to_numpy().astype(str(wanted).lower()) == column.to_numpy()).all())
    return True


def _as_arrow_type(column: Any, wanted: Any) -> Any:
    """With the same exceptions as for polars."""
    import pyarrow as pa

    if pa.types.is_temporal(column.type) and not pa.types.is_temporal(wanted):
        return column
    if pa.types.is_dictionary(wanted):
        return column.cast(wanted.value_type).dictionary_encode().cast(wanted)
    try:
        return column.cast(wanted)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return column
