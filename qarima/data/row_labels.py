"""Labels that are no times. Rows are then taken by position, and the user hears of it if the labels say otherwise."""

from typing import Any

import numpy as np
import pandas as pd

from qarima.base.arrays import Floats
from qarima.base.errors import warn
from qarima.data.calendar.timeline import Timeline, format_time, is_timed

_TO_SILENCE = "If that is right, drop the labels with reset_index(drop=True)."
# Fewer equal values in a row can be chance.
_FEWEST_REPEATED = 3


def warn_of_unused_index(index: "pd.Index[Any]") -> None:
    """Warn of an index that gives no times. Row numbers that rise evenly are kept, and need no warning."""
    if is_timed(index) or _rises_evenly(index):
        return
    outcome = "so the rows are taken in order and without a season."
    if isinstance(index, pd.MultiIndex):
        warn(
            f"The levels {list(index.names)} of the index do not give each row a time, {outcome} If one of them names "
            "several series, these are joined: use forecast_many. Otherwise make the index dates."
        )
    elif index.inferred_type == "string":
        warn(
            f"The index is text, such as {index[0]!r}, {outcome} "
            "If it holds dates, convert it with pandas.to_datetime, or read the file with read_series."
        )
    elif index.inferred_type in ("datetime", "date", "period"):
        warn(f"The index mixes time zones or kinds of date, {outcome} Convert it with pandas.to_datetime(utc=True).")
    elif not index.is_unique:
        label = index[index.duplicated()][0]
        warn(f"The index repeats {label}, as if it joined several series, {outcome} For each, use forecast_many.")
    elif index.dtype.kind == "m":
        warn(f"The index holds uneven durations, {outcome} Add a date to it, and absent rows become gaps.")
    else:
        warn(
            f"The index holds no times, and its labels ({_first(index)}) do not rise evenly, {outcome} {_TO_SILENCE} "
            "If they count time, name the index."
        )


def warn_if_labels_differ(own: "pd.Index[Any]", wanted: "pd.Index[Any] | None") -> None:
    """For regressors that are matched by position. `wanted` has the labels of the series, if it has any."""
    if wanted is not None and own.equals(wanted):
        return
    if wanted is None or (_are_row_numbers(own) and wanted.dtype.kind not in "iu"):
        differ = is_timed(own) and not own.is_monotonic_increasing
    elif _are_row_numbers(own) and (is_timed(wanted) or _is_default(own)):
        # The last rows of the fit are no rows for its forecast, though they are as many.
        lags = not _is_default(own) and wanted.dtype.kind in "iu" and own.isin(wanted - 1).any()
        differ = bool(own.isin(wanted).all() or lags)
    elif _is_default(wanted):
        differ = not own.is_monotonic_increasing or (_are_row_numbers(own) and bool(own.isin(wanted).any()))
    else:
        differ = True
    if differ:
        others = "" if wanted is None else f", though those of the series are {_first(wanted)}"
        warn(f"X was matched by position. Its row labels are {_first(own)}{others}. {_TO_SILENCE}")


def rows_seen(values: Floats, index: "pd.Index[Any]", old: Floats, timeline: Timeline) -> int:
    """How many of an update's rows, which will be taken by position, are the series so far. Doubts are voiced."""
    steps, old = len(old), old[: len(old) - int(np.isnan(old[::-1]).argmin())]
    start = int(np.isnan(values).argmin())
    repeats = np.isclose(values[start : start + len(old)], old[: len(values) - start], rtol=1e-6, atol=0)
    known = ~np.isnan(old[: len(repeats)])
    # A few of the old values may have been revised since.
    if len(repeats) == len(old) and repeats.sum() > known.sum() / 2 and np.ptp(old[repeats]) > 0:
        revised = int((known & ~repeats).sum())
        kept = f" {revised:,} of them differ from the model's, which keeps its own." if revised else ""
        warn(f"The first {start + len(old):,} of the new rows were left out, because the model has seen them.{kept}")
        return start + len(old)
    if _is_default(index):
        in_doubt = len(values) > len(old) or (repeats.all() and len(np.unique(values)) >= _FEWEST_REPEATED)
        in_doubt = in_doubt or _overlaps(values, old)
    elif _are_row_numbers(index) and not timeline.dated:
        in_doubt = not index.equals(timeline.index(steps, len(index)))
    else:
        in_doubt = timeline.dated and not _are_row_numbers(index)
        in_doubt = in_doubt or not index.is_monotonic_increasing or _overlaps(values, old)
    if in_doubt:
        after = format_time(timeline.index(steps - 1, 1)[0])
        warn(
            f"The new rows were all added in order after {after}, though their labels are {_first(index)}. "
            "Pass only rows that the model has not seen, oldest first. If these are, pass their values alone."
        )
    return 0


def _overlaps(values: Floats, old: Floats) -> bool:
    """Whether the values start with several varied ones that end the old."""
    counts = np.flatnonzero(values[: len(old)] == old[-1]) + 1
    return any(
        len(np.unique(values[:count])) >= _FEWEST_REPEATED and np.array_equal(values[:count], old[-count:])
        for count in counts[:100].tolist()
    )


def _are_row_numbers(index: "pd.Index[Any]") -> bool:
    return index.dtype.kind in "iu" and not is_timed(index)


def _is_default(index: "pd.Index[Any]") -> bool:
    """Whether the labels are those that pandas gives to rows which have none."""
    return _are_row_numbers(index) and index.equals(pd.RangeIndex(len(index)))


def _rises_evenly(index: "pd.Index[Any]") -> bool:
    if index.dtype.kind not in "iu" or index.hasnans:
        return False
    steps = np.diff(index.to_numpy(dtype=np.int64))
    return bool((steps > 0).all() and (steps == steps[:1]).all())


def _first(index: "pd.Index[Any]") -> str:
    return ", ".join(map(format_time, index[:3])) + (", ..." if len(index) > 3 else "")
