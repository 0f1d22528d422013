"""SOURCE, and the flags that say how to read it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qarima.base.errors import DataError, SettingError
from qarima.cli.console import note
from qarima.cli.options import Flags, as_typed, flag

if TYPE_CHECKING:
    import pandas as pd

    from qarima.reading.options import Options

READING = {
    "column": flag(str, metavar="NAME", help="The column of values, or the label of a row."),
    "time_column": flag(str, metavar="NAME", help="The column that holds the times, several (year,month) or none."),
    "sheet": flag(str, metavar="NAME", help="A sheet of a workbook, or a file in a zip."),
    "day_first": flag(bool, "--day-first/--month-first", help="How to read 01/02/2024."),
    "missing": flag(list[str], metavar="TEXT", help="A further marker of a missing value; repeatable."),
    "resample": flag(str, metavar="FREQUENCY", help="Resample to h, D, W, M, Q, Y or a pandas alias."),
    "aggregate": flag(str, metavar="NAME", help="How to resample: mean (the default) or sum."),
    "decimal": flag(str, metavar="MARK", help="The decimal mark, . or , where 1,234 is ambiguous."),
    "separator": flag(str, metavar="MARK", help="One character, tab or space. Default: detected."),
    "encoding": flag(str, metavar="NAME", help="Such as cp1251. Default: detected."),
    "timezone": flag(str, metavar="ZONE", help="The zone of local times, such as Europe/Berlin."),
}


@dataclass(frozen=True, eq=False)
class Input:
    """One series, or many."""

    series: pd.Series[float] | None = None
    regressors: pd.DataFrame | None = None
    """On the series' index. Rows after its last value hold the future regressors."""
    long: pd.DataFrame | None = None
    """Many series, under the file's names: id, time, value and then any regressors, whose future rows have no value."""
    wide: pd.DataFrame | None = None
    """A column for each series. `regressors` are then on its index."""


def load_input(
    source: str,
    flags: Flags,
    regressors: Sequence[str] = (),
    id_column: str | None = None,
    *,
    wide: bool = False,
    labels: Sequence[str] = (),
) -> Input:
    """What SOURCE holds. A file with `id_column`, a column unique_id or a row per series holds many series.

    With `wide`, so does any other, with one in each column. `labels` are columns of many series to sum by, which
    follow the regressors.
    """
    if _is_dataset(source):
        if regressors or id_column:
            raise SettingError(f"The data set {source} is one column, without regressors or ids.")
        return Input(_load_dataset(source, flags))

    from qarima.reading import extract
    from qarima.reading.values.columns import ID_COLUMN
    from qarima.reading.wide import wide_series

    options = _options(flags)
    with extract.reading(source):
        table = extract.read_table(source, options)
        # With a single id, a column unique_id still asks for the output of many series, unless one is picked.
        has_id_column = not (regressors or table.unpivoted) and table.matches(ID_COLUMN)
        picks_a_row = options.column is not None and not table.matches(options.column)
        if wide and not (id_column or table.unpivoted or table.matches(ID_COLUMN)):
            frame, columns = wide_series(table, options, regressors)
            _report(source, None, f"the series {list(frame.columns)}", f"{len(frame):,} rows", _span(frame.index))
            return Input(regressors=columns if regressors else None, wide=frame)
        if id_column or extract.holds_many(table, options) or (has_id_column and not picks_a_row):
            long = extract.many_series(table, options, id_column, [*regressors, *labels])
            _report_many(source, long.iloc[:, : long.shape[1] - len(labels)])
            return Input(long=long)
        series, columns = extract.one_series(table, options, regressors)
    _report_series(source, series, _size(series, len(table.rows), options), columns)
    return Input(series, columns if regressors else None)


def load_source(source: str, flags: Flags, *, weather: bool = False) -> pd.Series[float]:
    """The series that SOURCE names. A file beats a data set of the same name.

    With `weather`, a NOAA Global Hourly file gives its daily temperature unless the flags say otherwise.
    """
    if _is_dataset(source):
        return _load_dataset(source, flags)

    from qarima.reading import extract
    from qarima.reading.values import noaa

    options = _options(flags)
    with extract.reading(source):
        table = extract.read_table(source, options)
        if weather and noaa.is_global_hourly(table):
            options = replace(options, column=options.column or "TMP", resample=options.resample or "D")
        series, _ = extract.one_series(table, options)
    _report_series(source, series, _size(series, len(table.rows), options))
    return series


def _load_dataset(name: str, flags: Flags) -> pd.Series[float]:
    """The reader is slow to import, and only resampling needs it here."""
    from qarima.data.datasets import load_dataset

    _refuse_file_flags(name, flags)
    series = load_dataset(name)
    rows, options = len(series), None
    if flags.get("resample") is not None or flags.get("aggregate") is not None:
        from qarima.reading.spacing import resampled

        options = _options(flags)
        if options.resample:
            series = resampled(series.to_frame(), options)[name]
    _report_series(name, series, _size(series, rows, options))
    return series


def _refuse_file_flags(dataset: str, flags: Flags) -> None:
    """A bundled data set is not parsed, so it can only be resampled."""
    for name in READING:
        if name not in ("resample", "aggregate") and flags.get(name) not in (None, []):
            raise SettingError(f"{as_typed(name)} applies to files, and {dataset} is a data set.")


def _is_dataset(source: str) -> bool:
    """Whether SOURCE names a bundled data set and not a file. It raises if SOURCE names nothing at all."""
    from qarima.base.settings import unknown
    from qarima.data.datasets import DATASETS

    try:
        if source in DATASETS:
            return not Path(source).is_file()
        if source == "-" or "://" in source or Path(source).exists():
            return False
    except OSError as error:
        raise DataError(f"Cannot read {source}: {error.strerror}.") from None
    raise DataError(f"There is no file {source!r}. {unknown('data set', source, DATASETS)}")


def _options(flags: Flags) -> Options:
    from qarima.reading.options import Options

    given = {name: flags[name] for name in READING if flags.get(name) is not None}
    return Options(missing=tuple(given.pop("missing", ())), **given)


def _size(series: pd.Series[float], rows: int, options: Options | None) -> str:
    if options and options.resample:
        return f"{rows:,} rows resampled to {len(series):,} {options.aggregate}s"
    return f"{len(series):,} rows"


def _report_series(source: str, series: pd.Series[float], size: str, regressors: pd.DataFrame | None = None) -> None:
    """Say what was read, so that a wrong guess about the file shows before the fit."""
    from qarima.data.calendar.frequency import locate

    try:
        spacing = str(locate(series.index)[0])
    except DataError:
        spacing = "irregular or repeated times"
    facts = [size, _span(series.index), spacing, _gaps(series)]
    if regressors is not None and regressors.shape[1]:
        facts.append(f"regressors {list(regressors.columns)} with {len(regressors) - len(series):,} future rows")
    _report(source, series.name, *facts)


def _report_many(source: str, long: pd.DataFrame) -> None:
    ids, times, value_column = long.iloc[:, 0], long.iloc[:, 1], long.columns[2]
    facts = [f"{len(long):,} rows of {ids.nunique():,} series", _span(times)]
    if long.shape[1] > 3:
        facts.append(f"regressors {list(long.columns[3:])}")
    _report(source, value_column, *facts)


def _gaps(series: pd.Series[float]) -> str:
    from qarima.data.calendar.timeline import format_time

    absent = series.index[series.isna()]
    if len(absent) == 0:
        return "no gaps"
    if len(absent) == 1:
        return f"1 gap, at {format_time(absent[0])}"
    return f"{len(absent):,} gaps, first at {format_time(absent[0])}"


def _span(times: Any) -> str:
    from qarima.data.calendar.timeline import format_time

    return f"{format_time(times.min())} to {format_time(times.max())}"


def _report(source: str, column: object, *facts: str) -> None:
    origin = "stdin" if source == "-" else source
    what = origin if column in (None, source) else f"{column!r} from {origin}"
    note(f"Read {what}: {', '.join(facts)}.")
