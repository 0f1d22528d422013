"""A series brought up to date by an export, which may repeat, restate or extend it."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from qarima.base.arrays import Floats, Integers, Mask
from qarima.base.errors import DataError, warn
from qarima.data.calendar.numbered_dates import with_numbers_as_dates
from qarima.data.calendar.timeline import LEFT_OUT, Timeline, format_time, require_unique
from qarima.data.numbers import numbers_of
from qarima.data.observations import Observations

# Values that differ by less than this share count as equal, because a file may have rounded them.
_TOLERANCE = 1e-6
# Of this many rows within the series' span, one may fit no time of its calendar. The fit has warned of those.
_ROWS_PER_STRAY = 5
_FAR = 6
# Timelines are cached in lengths that are multiples of this, so that series of similar length share one.
_BLOCK = 64
_LONGEST_CACHED = 4096


def revised(data: Observations, y: "pd.Series[Any]", x: pd.DataFrame | None) -> Observations:
    """The series with the rows of `y` in place of its own, or after them. Times that `y` lacks stay as they are."""
    values, index, _ = numbers_of(y)
    assert index is not None
    has_value = ~np.isnan(values)
    positions = _run_of_steps(data, index)
    if positions is None:
        index = with_numbers_as_dates(index, like=data.timeline.index(0, 3)) if data.timeline.dated else index
        positions = _positions(data, index, has_value)
    # The series starts with a value, and its terms count their steps from there.
    placed = (positions != LEFT_OUT) & (has_value | (positions > 0))
    if not placed.any():
        return data

    data = _without_misdated_end(data, int(positions[placed].max()))
    length = max(len(data.values), int(positions.max()) + 1)
    before = np.append(data.values, np.full(length - len(data.values), np.nan))
    after, regressors = before.copy(), np.full((length, data.regressors.shape[1]), np.nan)
    after[positions[placed]] = values[placed]
    if data.codings or x is not None:
        given = data.regressors_for(x, index, placed & has_value & np.isnan(before[positions]))
        regressors[: len(data.values)] = np.where(np.isnan(data.values)[:, None], np.nan, data.regressors)
        old = regressors[positions[placed]]
        regressors[positions[placed]] = np.where(np.isnan(given[placed]), old, given[placed])
        if changed := int((np.abs(given[placed] - old) > _TOLERANCE * np.abs(old)).any(axis=1).sum()):
            warn(f"The regressors are restated at {changed:,} of the earlier times. The model takes the new values.")
    _warn_of_restated(data, after[: data.known_length])
    return replace(data, trimmed=0, given=None).with_rows(after, regressors, np.arange(length))


def _without_misdated_end(data: Observations, last_row: int) -> Observations:
    """A mistyped year leaves one value far beyond the others. An export that ends in the gap has mended that."""
    end = data.known_length - 1
    if last_row >= end:
        return data
    if end - last_row > _FAR and np.isnan(data.values[last_row:end]).all():
        warn(f"The value at {data.time_at(end)} is dropped, since it lay far beyond all others, and is gone.")
        return data.head(last_row + 1)
    warn(f"The export ends at {data.time_at(last_row)}, but the series goes on to {data.time_at(end)}. The rest stays.")
    return data


def _run_of_steps(data: Observations, index: "pd.Index[Any]") -> Integers | None:
    """The positions of times that are successive steps, as those of most exports are. That needs no calendar."""
    count = -(-(len(data.values) + 1) // _BLOCK) * _BLOCK + _BLOCK
    if not isinstance(index, pd.DatetimeIndex) or not len(index) or count > _LONGEST_CACHED:
        return None
    start = data.timeline.start
    if not isinstance(start, pd.Timestamp) or start.tz is not None or index.tz is not None:
        return None
    try:
        steps, times = _first_times(data.timeline, count), index.to_numpy()
    except DataError:  # They run past the last date that pandas can hold.
        return None
    first = int(np.searchsorted(steps, times[0]))
    return first + np.arange(len(times)) if np.array_equal(steps[first : first + len(times)], times) else None


@lru_cache(maxsize=512)
def _first_times(timeline: Timeline, count: int) -> "np.ndarray[Any, Any]":
    return timeline.index(0, count).to_numpy()


def _positions(data: Observations, index: "pd.Index[Any]", has_value: Mask) -> Integers:
    require_unique(index)
    timeline, known = data.timeline, data.known_length
    old, wanted = timeline.comparable(timeline.index(0, known)), timeline.comparable(index)
    try:
        if timeline.dated == (index.dtype.kind in "iu"):
            raise TypeError
        earlier, later = np.asarray(wanted < old[0]), np.asarray(wanted > old[-1])
    except TypeError:
        raise DataError(
            f"The times, such as {format_time(index[0])}, differ in kind or time zone from those of the series, "
            f"which ends at {data.time_at(known - 1)}. Give them alike."
        ) from None
    require_unique(wanted)
    positions = old.get_indexer(wanted).astype(np.int64)
    inside = ~earlier & ~later & has_value
    if len(odd := index[inside & (positions == LEFT_OUT)]) * _ROWS_PER_STRAY > inside.sum():
        raise DataError(f"The value at {format_time(odd[0])} fits no time of the series, which is {timeline}.")
    # With regressors, the fit itself may have left the first values out.
    if (count := int((earlier & has_value).sum())) and not data.codings:
        warn(f"Left out for lying before the series' start at {data.time_at(0)}: {count:,} of the values.")
    if later.any():
        positions[later] = timeline.place(index[later], has_value[later], after=len(data.values), known=known)
    return positions


def _warn_of_restated(data: Observations, after: Floats) -> None:
    before = data.values[: len(after)]
    changed = (np.isnan(before) != np.isnan(after)) | (np.abs(after - before) > _TOLERANCE * np.abs(before))
    if changed.any():
        first, count = int(changed.argmax()), int(changed.sum())
        old, new = ("missing" if np.isnan(value) else f"{value:.10g}" for value in (before[first], after[first]))
        warn(
            f"{count:,} earlier {'values are' if count > 1 else 'value is'} restated, first at {data.time_at(first)}, "
            f"from {old} to {new}. The model takes the new values, and keeps its coefficients."
        )
