"""A series and its regressors, checked and placed on a timeline."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from qarima.base.arrays import Floats, Integers
from qarima.base.errors import DataError, warn
from qarima.data.frequency import locate
from qarima.data.gaps import fill_gaps
from qarima.data.numbers import numbers_of
from qarima.data.regressors import regressor_columns, require_complete
from qarima.data.timeline import Timeline

MIN_LENGTH = 3
MAX_LENGTH = 2_000_000


@dataclass(frozen=True, eq=False)
class Observations:
    """One value per step of the timeline. Gaps are NaN. The first and last values are never missing."""

    values: Floats
    timeline: Timeline
    name: str | None
    regressors: Floats
    """A row per step and a column per regressor, without gaps."""
    regressor_names: tuple[str, ...]
    trimmed: int = 0
    """How many missing values were dropped from the ends of the latest input."""

    @property
    def gaps(self) -> int:
        """How many values are missing."""
        return int(np.isnan(self.values).sum())

    def head(self, count: int) -> "Observations":
        """The first `count` steps, less any gap at their end."""
        end = np.flatnonzero(~np.isnan(self.values[:count])).max(initial=-1) + 1
        return replace(self, values=self.values[:end], regressors=self.regressors[:end])

    def series(self, values: Floats, name: str | None) -> "pd.Series[float]":
        """Values on this timeline."""
        return pd.Series(values, self.timeline.index(0, len(values)), name=name)

    def future_regressors(self, x: object, horizon: int) -> Floats:
        """The regressors for the next steps."""
        index = None if x is None else self.timeline.index(len(self.values), horizon)
        future, names = regressor_columns(x, horizon, index, self.regressor_names)
        require_complete(future, names)
        return future

    def extended(self, y: object, x: object) -> "Observations":
        """A copy with later values added. Dated ones go to their dates, and others follow the last value."""
        values, index, _ = numbers_of([y] if np.isscalar(y) else y)
        regressors, names = regressor_columns(x, len(values), index, self.regressor_names)
        require_complete(regressors, names, ~np.isnan(values))
        new_positions = self.timeline.place(index, len(values), after=len(self.values))
        return _on_timeline(
            values=np.append(self.values, values),
            regressors=np.vstack([self.regressors, regressors]),
            positions=np.append(np.arange(len(self.values)), new_positions),
            timeline=self.timeline,
            name=self.name,
            regressor_names=names,
        )


def observe(y: object, x: object = None) -> Observations:
    """Check a series, sort it by time, and drop missing values at its ends."""
    values, index, name = numbers_of(y)
    count = int((~np.isnan(values)).sum())
    if count < MIN_LENGTH:
        raise DataError(f"A series needs at least {MIN_LENGTH} values, but this one has {count}.")
    if index is not None and index.inferred_type == "string":
        warn(
            f"The index is text, such as {index[0]!r}, so the rows are taken in order and without a season. "
            "If it holds dates, convert it with pandas.to_datetime, or read the file with read_series."
        )
    if index is None:
        timeline, positions = Timeline(0, 1), np.arange(len(values))
    else:
        timeline, positions = locate(index)
    regressors, names = regressor_columns(x, len(values), index)
    require_complete(regressors, names, ~np.isnan(values))
    return _on_timeline(values, regressors, positions, timeline, name, names)


def _on_timeline(
    values: Floats,
    regressors: Floats,
    positions: Integers,
    timeline: Timeline,
    name: str | None,
    regressor_names: tuple[str, ...],
) -> Observations:
    """Put each row at its position, from the first known value to the last, and fill the regressors' gaps."""
    known = positions[~np.isnan(values)]
    first, last = int(known.min()), int(known.max())
    if last - first >= MAX_LENGTH:
        raise DataError(
            f"The series has {last - first + 1:,} steps, and the limit is {MAX_LENGTH:,}. "
            "Resample it, or fit its most recent part."
        )
    inside = (first <= positions) & (positions <= last)
    table = np.full((1 + len(regressor_names), last - first + 1), np.nan)
    table[:, positions[inside] - first] = np.vstack([values, regressors.T])[:, inside]
    spaced_values, spaced_regressors = table[0], table[1:]
    for regressor in spaced_regressors:
        regressor[:] = fill_gaps(regressor, season_length=1)
    trimmed = int((~inside).sum())
    return Observations(spaced_values, timeline.later(first), name, spaced_regressors.T, regressor_names, trimmed)
