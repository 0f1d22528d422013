"""Rows in any order, put on evenly spaced times."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset
from pandas.tseries.offsets import BaseOffset

from qarima.base.errors import DataError, SettingError, warn
from qarima.data.calendar.frequency import locate, warn_of_odd_rows
from qarima.data.calendar.numbered_dates import with_numbers_as_dates
from qarima.data.calendar.timeline import LEFT_OUT, RESAMPLE_ADVICE, format_time
from qarima.data.observations import LEFT_OUT_ROWS, MAX_LENGTH, MIN_LENGTH
from qarima.reading.options import Options, option

# Months, quarters and years are labelled by their first day, as the dates in files are.
_FREQUENCY_OF_INITIAL = {"h": "h", "d": "D", "w": "W", "m": "MS", "q": "QS", "y": "YS", "a": "YS"}
_WORD_FOR_A_FREQUENCY = re.compile(r"(?i)[hdwmqya]|(hour|week|month|quarter|year)(ly)?|day|daily|annual")
_MAX_RESAMPLED_STEPS = 5 * MAX_LENGTH
# A period is incomplete below this share of the usual count of values or span of time. A mean needs less.
_COMPLETE_SHARE = 0.85
_SHARE_FOR_A_MEAN = 0.5


def evenly_spaced(frame: pd.DataFrame, options: Options) -> pd.DataFrame:
    """Oldest first, with a row of NaN for each absent time. Irregular dates are only sorted."""
    if isinstance(frame.index, pd.RangeIndex) and frame.index.start == 0 and not options.resample:
        return frame  # These are only positions. With a name, the index would be taken for times.
    frame = frame.set_axis(with_numbers_as_dates(frame.index)).sort_index(kind="stable").rename_axis("time")
    if options.resample:
        return resampled(frame, options)
    try:
        timeline, positions = located = locate(frame.index)
    except DataError as error:
        if isinstance(frame.index, pd.DatetimeIndex) or len(frame) == 1:
            return frame
        remedy = f"Name a column of dates with {option('time_column')}, or tell series apart with --id-column."
        raise DataError(str(error).replace(RESAMPLE_ADVICE, remedy)) from None
    warn_of_odd_rows(frame.index, located)
    count, placed = int(positions.max()) + 1, positions != LEFT_OUT
    times = timeline.index(0, count)
    # Dates in a time zone come back without their frequency, which holds unless the clocks skip one of them.
    if isinstance(timeline.step, BaseOffset):
        with suppress(ValueError):
            times = pd.DatetimeIndex(times, freq=timeline.step)
    spaced: pd.DataFrame = frame[placed].set_axis(positions[placed]).reindex(range(count)).set_axis(times)
    if not (occurs := timeline.occurs(0, count)).all():
        spaced = spaced[occurs]
    if not placed.all():
        spaced.attrs[LEFT_OUT_ROWS] = frame.iloc[~placed, 0].to_dict()
    return spaced


def resampled(frame: pd.DataFrame, options: Options) -> pd.DataFrame:
    """The mean or sum of each period. A period without values is a gap, not zero."""
    step, length = _resampling_step(str(options.resample))
    if not isinstance(frame.index, pd.DatetimeIndex):
        raise DataError(f"Resampling needs dates, and none were found. Name their column with {option('time_column')}.")
    span_nanoseconds = (frame.index.max() - frame.index.min()).total_seconds() * 1e9
    if span_nanoseconds > _MAX_RESAMPLED_STEPS * length.value:
        raise DataError(
            f"Resampling to {options.resample} gives over {_MAX_RESAMPLED_STEPS:,} steps. Use a longer step."
        )
    periods, is_sum = frame.resample(step), options.aggregate == "sum"
    result = periods.sum(min_count=1) if is_sum else periods.mean()
    counts = periods.count().iloc[:, 0]
    unfinished = _unfinished(frame.iloc[:, 0], step, is_sum)
    if not is_sum and (counts > 0).sum() - len(unfinished) < MIN_LENGTH:
        unfinished = unfinished[:0]  # A poor mean is better than no series.
    if len(unfinished):
        names = " and of ".join(map(format_time, unfinished))
        warn(f"Left out for being incomplete: the {options.aggregate} of {names}.")
    _warn_of_sparse(counts[counts > 0], unfinished, options.aggregate)
    # Regressors that go on after the last value are still needed for that period's forecast.
    result.loc[unfinished, result.columns[0]] = np.nan
    spare = result.index.isin(unfinished.intersection(_unfinished(frame.iloc[:, -1], step, is_sum)))
    return result.iloc[int(spare[0]) : len(result) - int(spare[-1])]


def _resampling_step(frequency: str) -> tuple[BaseOffset, pd.Timedelta]:
    """The offset that a frequency names, and the length of one such step."""
    try:
        is_word = _WORD_FOR_A_FREQUENCY.fullmatch(frequency)
        step = to_offset(_FREQUENCY_OF_INITIAL[frequency[0].lower()] if is_word else frequency)
        # Months have no fixed length, so measure one step from the start of some period.
        origin = pd.Timestamp("2001-01-01") + step
        length = origin + step - origin
    except (ValueError, OverflowError):
        length = pd.Timedelta(0)
    if length <= pd.Timedelta(0):
        raise SettingError(f"resample takes a frequency such as h, D, W, M, Q, Y or 15min, not {frequency!r}.")
    return step, length


def _unfinished(values: "pd.Series[float]", step: BaseOffset, is_sum: bool) -> "pd.Index[Any]":
    """The first and last periods, if they would pass for a collapse, or if a small part would stand for the whole."""
    times = values.index.to_series().where(values.notna().to_numpy()).resample(step)
    # A quiet period also has few values, but unlike an unfinished one they span most of it.
    sizes = pd.DataFrame({"count": times.count(), "span": (times.max() - times.min()).dt.total_seconds()}).dropna()
    ends = sizes.iloc[[0, -1]] if len(sizes) > 1 else sizes
    short = ends.index[(ends < (_COMPLETE_SHARE if is_sum else _SHARE_FOR_A_MEAN) * sizes.median()).all(axis=1)]
    return short.union(_cut_short(values, step)) if is_sum else short


def _warn_of_sparse(counts: "pd.Series[int]", left_out: "pd.Index[Any]", aggregate: str) -> None:
    """A gap lowers any sum. It biases a mean only at either end, where it takes away one side of the period."""
    sparse = counts[counts < _COMPLETE_SHARE * counts.median()].drop(left_out, errors="ignore")
    if aggregate == "mean":
        sparse = sparse[sparse.index.isin([*counts.index[:1], *counts.index[-1:]])]
    if len(sparse):
        warn(
            f"Some {aggregate}s cover fewer values than the usual {counts.median():g}: {len(sparse):,} in all, "
            f"first that of {format_time(sparse.index[0])} with {sparse.iloc[0]}."
        )


def _cut_short(values: "pd.Series[float]", step: BaseOffset) -> "pd.Index[Any]":
    """The first and last periods, if they lack any time of a calendar on which no other value is missing."""
    known = values.dropna().index.unique()
    try:
        timeline, positions = locate(known)
    except DataError:
        return known[:0]
    if not np.array_equal(positions, np.arange(len(known))):
        return known[:0]
    times = timeline.index(-1, len(known) + 2)
    is_beyond = np.isin(np.arange(len(times)), [0, len(times) - 1])
    periods = pd.Series(is_beyond, times).resample(step)
    has_times_beyond, has_values = periods.sum() > 0, periods.count() > periods.sum()
    return has_values.index[has_times_beyond & has_values]
