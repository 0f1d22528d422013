"""Which rows of the regressors belong to each row of a series."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.offsets import Tick

from qarima.base.arrays import Floats, Integers, Mask
from qarima.base.errors import DataError, warn
from qarima.data.calendar.indexes import as_times
from qarima.data.calendar.timeline import Timeline, format_time
from qarima.data.dummies import Coding
from qarima.data.regressors import codings_of, encoded, lined_up, times_of
from qarima.data.rules import InputRules
from qarima.data.terms.steps import Steps

# X is finer if its usual step is below this share of the series' shortest, or if several more of its steps are.
_FINER, _SEVERAL = 0.75, 3
# A step is partly covered below this share of the usual rows. Five weeks to four, a month is not.
_COVERED = 0.75
_DAY = 86_400.0
_STEPS_SAMPLED = 16


@dataclass(frozen=True, eq=False)
class AlignedRows:
    """The regressors of a series' rows."""

    frame: pd.DataFrame
    """A row for each of the series'. If X is finer, it has the first values within that step."""
    finer: pd.DataFrame | None = None
    """If X is finer: its rows, indexed by the row of the series that they belong to."""
    by_position: bool = False

    def codings(self, needed: Mask) -> tuple[Coding, ...]:
        """How each column will be turned into regressors."""
        return (
            codings_of(self.frame, needed) if self.finer is None else codings_of(self.finer, needed[self.finer.index])
        )

    def encoded(self, codings: Sequence[Coding], needed: Mask) -> Floats:
        """A column for each regressor. A category of a finer X gives its share of each step."""
        regressors = encoded(self.frame, codings, needed)
        if self.finer is None or not codings:
            return regressors
        columns = [coding.encode(self.finer[coding.column], needed[self.finer.index]) for coding in codings]
        means = pd.DataFrame(np.hstack(columns), self.finer.index).groupby(level=0).mean()
        return means.reindex(range(len(needed))).to_numpy()


def aligned(
    frame: pd.DataFrame, index: "pd.Index[Any] | None", needed: Mask, timeline: Timeline, rules: InputRules
) -> AlignedRows:
    """By time if both have times, and otherwise by position."""
    timed = with_times(frame, rules)
    own = times_of(timed, like=index)
    if own is None or index is None:
        return AlignedRows(lined_up(timed, None, needed, timeline), by_position=True)
    try:
        finer = _finer_rows(timed, own, index, needed, timeline) if rules.averages_finer_regressors else None
        return finer or AlignedRows(lined_up(timed, index, needed, timeline))
    except DataError as error:
        # These forms of index were matched by position before they were read as times.
        if timed is frame or len(frame) != len(needed):
            raise
        warn(f"{error} Its rows were matched by position instead.")
        return AlignedRows(frame)


def with_times(frame: pd.DataFrame, rules: InputRules) -> pd.DataFrame:
    """With its index as times, if it holds them in another form."""
    index = as_times(frame.index) if rules.converts_indexes else frame.index
    return frame if index is frame.index else frame.set_axis(index)


def _finer_rows(
    frame: pd.DataFrame, times: "pd.Index[Any]", index: "pd.Index[Any]", needed: Mask, timeline: Timeline
) -> AlignedRows | None:
    """The rows within each step, if the `times` of X are several to a step."""
    if isinstance(step := timeline.step, int):
        if step == 1 or times.dtype.kind not in "iu" or not times.is_unique or len(times) < 2 or not needed.any():
            return None
        rows = np.flatnonzero(needed)[index[needed].argsort()]
        if np.median(np.diff(np.sort(times))) >= _FINER * step:
            return None
        return _averaged(frame, index, rows, _step_of(times.to_numpy(), index[rows], index[rows] + step), "starts")
    own, wanted = _dates(times), _dates(index)
    if own is None or wanted is None or not needed.any() or own.hasnans:
        return None
    if len(own) < 2 or (len(wanted) > 1 and not _is_finer(own, wanted, _usual_step(wanted))):
        return None
    has_values = frame.notna().any(axis=1).to_numpy()
    frame, own = frame[has_values], own[has_values]
    shortest = float(np.diff(_seconds(_dates(timeline.index(0, _STEPS_SAMPLED)))).min())
    length = min(shortest, _DAY) if timeline.is_daily_or_finer and not isinstance(timeline.step, Tick) else shortest
    differ_in_zone = (own.tz is None) != (wanted.tz is None) and not isinstance(index, pd.PeriodIndex)
    if len(own) < 2 or not _is_finer(own, wanted, length) or differ_in_zone or not own.is_unique:
        return None

    own = own.tz_convert(wanted.tz) if wanted.tz else own.tz_localize(None)
    rows = np.flatnonzero(needed)[wanted[needed].argsort()]
    starts: Any
    ends: Any
    if length < _FINER * _DAY:
        moments, starts = _seconds(own), _seconds(wanted[rows])
        ends, covers = starts + length, "starts"
    else:
        moments = _days(own).astype(float)
        starts, ends, covers = _days_covered(timeline, wanted[rows], moments, isinstance(index, pd.PeriodIndex))
    return _averaged(frame, index, rows, _step_of(moments, starts, ends), covers)


def _averaged(frame: pd.DataFrame, index: "pd.Index[Any]", rows: Integers, step: Integers, covers: str) -> AlignedRows:
    """`step` gives each row of the frame its place in `rows`, which are those of the series that need regressors."""
    counts = np.bincount(step[step >= 0], minlength=len(rows))
    if not counts.all():
        raise DataError(f"X has no row within the step of {format_time(index[rows[counts.argmin()]])}.")
    _warn_of_averaging(counts, index[rows], covers)
    finer = frame[step >= 0].set_axis(rows[step[step >= 0]])
    return AlignedRows(finer.groupby(level=0).first().reindex(range(len(index))).set_axis(index), finer)


def _days_covered(
    timeline: Timeline, wanted: pd.DatetimeIndex, days: Floats, are_periods: bool
) -> tuple[Integers, Integers, str]:
    """Each step's first day, the day after its last, and whether its date "starts" or "ends" it. X has `days`."""
    dates, count = _days(wanted), len(wanted)
    while (grid := _days(_dates(timeline.index(-1, count + 2))))[-2] < dates[-1]:
        count *= 2
    at = pd.Index(grid[1:-1]).get_indexer(pd.Index(dates), method="nearest")
    count = int(at[-1]) + 1
    grid, (starts, ends) = grid[: count + 2], Steps(timeline, 0, count).days_covered
    if not (np.diff(grid) % 7).any() and not are_periods and not timeline.is_monthly_or_coarser:
        # Weeks may be dated either way. Where X begins and ends can overrule the custom for their weekday.
        first, last = days.min(), days.max()
        edges = {(first - grid[0]) % 7, (last + 1 - grid[0]) % 7}
        as_starts = edges == {0} or first == grid[1]
        as_ends = edges == {1} or first == grid[0] + 1 or (first <= grid[1] and last <= grid[-2])
        if as_starts != as_ends:
            starts, ends = (grid[1:-1], grid[2:]) if as_starts else (grid[:-2] + 1, grid[1:-1] + 1)
    covers = "starts" if starts[0] == grid[1] else "ends" if ends[0] == grid[1] + 1 else ""
    return starts[at], ends[at], covers


def _step_of(moments: Floats, starts: Any, ends: Any) -> Integers:
    """The step that each moment lies in, or -1."""
    step = np.searchsorted(starts, moments, side="right") - 1
    return np.where((step >= 0) & (moments < np.asarray(ends)[step]), step, -1)


def _warn_of_averaging(counts: Integers, times: "pd.Index[Any]", covers: str) -> None:
    usual = float(np.median(counts))
    message = f"X is finer than the series, and was averaged over each step: {usual:g} rows as a rule."
    if covers:
        message += f" A step {covers} at its time."
    if (partly := counts < _COVERED * usual).any():
        message += f" Only {counts[partly][0]} lie within that of {format_time(times[partly][0])}."
    warn(f"{message} For sums or another rule, resample X first.")


def _dates(index: "pd.Index[Any]") -> Any:
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    return index if isinstance(index, pd.DatetimeIndex) else None


def _seconds(dates: pd.DatetimeIndex) -> Floats:
    """From 1970, in UTC if the dates have a zone."""
    return np.asarray(dates.values.astype("datetime64[us]").astype(np.int64) / 1e6)


def _days(dates: pd.DatetimeIndex) -> Integers:
    """From 1970, on the wall clock."""
    return (_seconds(dates.tz_localize(None)) // _DAY).astype(np.int64)


def _is_finer(own: pd.DatetimeIndex, wanted: pd.DatetimeIndex, step: float) -> bool:
    """Also if only a part of X is, as when a monthly index has become a daily one."""
    short, also_short = ((np.diff(np.unique(_seconds(dates))) < _FINER * step).sum() for dates in (own, wanted))
    return _usual_step(own) < _FINER * step or bool(short >= also_short + _SEVERAL)


def _usual_step(dates: pd.DatetimeIndex) -> float:
    steps = np.sort(np.diff(np.sort(_seconds(dates))))
    return float(steps[(len(steps) - 1) // 2])
