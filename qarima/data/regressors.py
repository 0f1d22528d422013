"""Regressors as checked columns that line up with a series."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from qarima.base.arrays import Floats, Mask
from qarima.base.errors import DataError
from qarima.data.calendar.numbered_dates import with_numbers_as_dates
from qarima.data.calendar.timeline import Timeline, among, format_time, is_timed, with_dates
from qarima.data.dummies import Coding
from qarima.data.frames import regressors_from

MAX_REGRESSORS = 200
# The model's own coefficients: mean, drift, ar.L1, ma.S.L12 and so on.
_COEFFICIENT_NAME = re.compile(r"mean|drift|(ar|ma)(\.S)?\.L\d+")


def regressor_frame(x: Any, codings: Sequence[Coding] | None = None) -> pd.DataFrame:
    """`x` as a frame with a name for each column. Given the `codings` of an earlier fit, it has their columns."""
    if codings is not None and not codings:
        raise DataError("The model was fitted without regressors, so X cannot be used. Pass X to fit as well.")
    is_pandas = isinstance(x, pd.DataFrame | pd.Series)
    table = regressors_from(x)
    try:
        frame = pd.DataFrame(table)
    except (ValueError, TypeError):
        raise DataError("X must be a frame, or an array with a row per time and a column per regressor.") from None
    positional = [f"x{number + 1}" for number in range(frame.shape[1])]
    labelled = not isinstance(frame.columns, pd.RangeIndex) and list(frame.columns) != [""]
    given = list(map(str, frame.columns)) if labelled else positional
    if len(given) > MAX_REGRESSORS or len(set(given)) < len(given):
        raise DataError(f"X may have up to {MAX_REGRESSORS} columns, with distinct names.")
    frame = frame.set_axis(with_dates(frame.index))
    if codings is None:
        return frame.set_axis(given, axis=1)

    fitted = [coding.column for coding in codings]
    # Models that 0.1.0 fitted on a frame of another library have only the names x1, x2 and so on.
    by_position = not labelled or (fitted == positional and not is_pandas and not isinstance(x, Mapping))
    if set(given) == set(fitted) and labelled:
        return frame.set_axis(given, axis=1)[fitted]
    if by_position and len(given) == len(fitted):
        return frame.set_axis(fitted, axis=1)
    raise DataError(f"X has the columns {given}, but the model was fitted with {fitted}.")


def lined_up(frame: pd.DataFrame, index: "pd.Index[Any] | None", needed: Mask, timeline: Timeline) -> pd.DataFrame:
    """A row for each entry of `needed`: by time if both have times, and otherwise by position."""
    own = times_of(frame, like=index)
    if own is not None and index is not None and not own.equals(index):
        wanted = index
        if not among(index[needed], own).all() and timeline.comparable(own).is_unique:
            wanted, own = timeline.comparable(index), timeline.comparable(own)
        absent, repeated = index[needed & ~among(wanted, own)], own[own.duplicated()]
        if len(absent) or len(repeated):
            time = format_time(absent[0] if len(absent) else repeated[0])
            remedy = "Add its row." if len(absent) else "It has several: keep one, or average them."
            raise DataError(
                f"X needs exactly one row for each time, which it has not for {time}. {_unlike(own, wanted) or remedy}"
            )
        frame = frame.set_axis(own).reindex(wanted).set_axis(index)
    if len(frame) != len(needed):
        raise DataError(f"X has {len(frame)} rows where {len(needed)} are needed, one per time.")
    return frame


def _unlike(own: "pd.Index[Any]", wanted: "pd.Index[Any]") -> str:
    """A further sentence, if the times of X can never match those of the series."""

    def kind(times: "pd.Index[Any]") -> str:
        if isinstance(times, pd.DatetimeIndex):
            return "dates with a time zone" if times.tz else "dates without a time zone"
        return f"periods of {times.freqstr}" if isinstance(times, pd.PeriodIndex) else "whole numbers"

    if kind(own) == kind(wanted):
        return ""
    return f"X has {kind(own)}, but the series has {kind(wanted)}. Give both the same kind of index."


def times_of(frame: pd.DataFrame, like: "pd.Index[Any] | None") -> "pd.Index[Any] | None":
    """The frame's times, or None unless both it and the series have any."""
    if like is None or not is_timed(like):
        return None
    own = with_numbers_as_dates(frame.index, like) if isinstance(like, pd.DatetimeIndex) else frame.index
    return own if is_timed(own) else None


def codings_of(frame: pd.DataFrame, needed: Mask) -> tuple[Coding, ...]:
    """How each column will be turned into regressors."""
    codings = tuple(Coding.of(name, frame[name], needed) for name in frame.columns)
    names = [name for coding in codings for name in coding.names]
    for name in names:
        if _COEFFICIENT_NAME.fullmatch(name):
            raise DataError(f"The column {name!r} of X has the name of one of the model's own coefficients. Rename it.")
    widest = max(codings, key=lambda coding: len(coding.levels), default=None)
    if widest and len(widest.levels) > 2 and (len(names) > MAX_REGRESSORS or len(widest.levels) > needed.sum() / 2):
        raise DataError(
            f"Column {widest.column!r} of X has {len(widest.levels):,} categories in {needed.sum():,} rows, which are "
            f"too many: X may make up to {MAX_REGRESSORS} regressors, and a category needs several rows. "
            "Drop the column, or group its values."
        )
    if len(set(names)) < len(names):
        raise DataError(f"X makes the regressors {names}, whose names are not distinct. Rename a column.")
    return codings


def encoded(frame: pd.DataFrame, codings: Sequence[Coding], needed: Mask) -> Floats:
    """A column for each regressor. A value may be missing only in a row that is not `needed`."""
    columns = [np.zeros((len(frame), 0))]
    for coding in codings:
        columns.append(coding.encode(frame[coding.column], needed))
        missing = np.flatnonzero(np.isnan(columns[-1][:, 0]) & needed)
        if len(missing):
            time = f" ({format_time(frame.index[missing[0]])})" if is_timed(frame.index) else ""
            raise DataError(f"Column {coding.column!r} of X is missing at position {missing[0]}{time}. Fill it in.")
    return np.hstack(columns)
