"""Rows in any order, put on evenly spaced times."""

from contextlib import suppress
from typing import Any, cast

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset
from pandas.tseries.offsets import BaseOffset

from qarima.base.errors import DataError, SettingError, warn
from qarima.data.frequency import locate
from qarima.data.observations import MAX_LENGTH
from qarima.data.timeline import format_time
from qarima.reading.options import Options, option

# Months, quarters and years are labelled by their first day, as the dates in files are.
_FREQUENCIES = {
    alias: name
    for name, aliases in {
        "h": "h hour hourly",
        "D": "d day daily",
        "W": "w week weekly",
        "MS": "m month monthly",
        "QS": "q quarter quarterly",
        "YS": "y a year yearly annual",
    }.items()
    for alias in aliases.split()
}


def evenly_spaced(frame: pd.DataFrame, options: Options) -> pd.DataFrame:
    """Oldest first, with a row of NaN for each absent time. Irregular dates are only sorted."""
    if isinstance(frame.index, pd.RangeIndex) and frame.index.start == 0 and not options.resample:
        return frame  # Mere positions, which a name would turn into times.
    frame = frame.sort_index(kind="stable").rename_axis("time")
    if options.resample:
        return resampled(frame, options)
    if not isinstance(frame.index, pd.DatetimeIndex):
        return frame.reindex(_whole_steps(frame.index))
    try:
        timeline, positions = locate(frame.index)
    except DataError:
        return frame
    count = int(positions[-1]) + 1
    times = timeline.index(0, count)
    # Dates in a time zone come back without their frequency, which holds unless the clocks skip one of them.
    with suppress(ValueError):
        times = pd.DatetimeIndex(times, freq=cast(BaseOffset, timeline.step))
    return frame.set_axis(positions).reindex(range(count)).set_axis(times)


def _whole_steps(times: "pd.Index[Any]") -> pd.RangeIndex:
    remedy = f"Name a column of dates with {option('time_column')}, or tell series apart with --id-column."
    if not times.is_unique:
        raise DataError(f"The time {times[times.duplicated()][0]} is repeated. {remedy}")
    steps = np.diff(times)
    step = int(np.gcd.reduce(steps)) or 1
    if 2 * (steps == step).sum() < len(steps) or times[-1] - times[0] > 10 * step * len(times):
        raise DataError(f"The times are irregular, first at {times[int((steps != step).argmax()) + 1]}. {remedy}")
    return pd.RangeIndex(times[0], times[-1] + step, step, name="time")


def resampled(frame: pd.DataFrame, options: Options) -> pd.DataFrame:
    """The mean or sum of each period. A period without values is a gap, not zero."""
    try:
        step = to_offset(_FREQUENCIES.get(str(options.resample).lower(), str(options.resample)))
        origin = pd.Timestamp("2001-01-01") + step
        length = origin + step - origin
    except (ValueError, OverflowError):
        length = pd.Timedelta(0)
    if length <= pd.Timedelta(0):
        raise SettingError(f"resample takes a frequency such as h, D, W, M, Q, Y or 15min, not {options.resample!r}.")
    if not isinstance(frame.index, pd.DatetimeIndex):
        raise DataError(f"Resampling needs dates, and none were found. Name their column with {option('time_column')}.")
    if (frame.index.max() - frame.index.min()).total_seconds() * 1e9 > 5 * MAX_LENGTH * length.value:
        raise DataError(f"Resampling to {options.resample} gives over {5 * MAX_LENGTH:,} steps. Use a longer step.")
    periods = frame.resample(step)
    if options.aggregate == "mean":
        return periods.mean()
    counts = periods.count().iloc[:, 0]
    counts = counts[counts > 0]
    short = counts[counts < 0.85 * counts.median()]
    # An unfinished month at either end would pass for a collapse in the series. A quiet one still spans its days.
    times = frame.index.to_series().resample(step)
    spans = (times.max() - times.min()).dt.total_seconds()
    ends = short.index.intersection(counts.index[[0, -1]]).intersection(spans.index[spans < 0.85 * spans.median()])
    if len(ends):
        warn(f"Left out for being incomplete: the sum of {' and of '.join(map(format_time, ends))}.")
    if (short := short.drop(ends)).size:
        warn(
            f"Some sums cover fewer values than the usual {counts.median():g}: {len(short):,} in all, "
            f"first that of {format_time(short.index[0])} with {short.iloc[0]}."
        )
    return periods.sum(min_count=1).drop(ends)
