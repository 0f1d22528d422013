"""The steps that a forecast is wanted for, and their regressors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from qarima.base.arrays import Floats, Integers
from qarima.data.alignment import with_times
from qarima.data.calendar.timeline import Timeline, among
from qarima.data.observations import Observations
from qarima.data.regressors import regressor_frame, times_of

# Future regressors may skip this long, as over the longest public holidays, in a series with steps of up to a day.
_LONGEST_CLOSING = pd.Timedelta(days=12)
_MOST_STEPS_SKIPPED = 20_000


@dataclass(frozen=True, eq=False)
class Future:
    """Some steps after the last known value, in rising order."""

    positions: Integers
    """On the series' timeline."""
    regressors: Floats
    """A row for each."""

    def index(self, timeline: Timeline) -> "pd.Index[Any]":
        """Their times."""
        first = int(self.positions[0])
        times = timeline.index(first, int(self.positions[-1]) - first + 1)
        return times if len(times) == len(self.positions) else times[self.positions - first]


def future_of(data: Observations, x: object, horizon: int) -> Future:
    """The `horizon` steps after the series' last, unless dated regressors show that others are meant."""
    positions, needed = data.timeline.next_steps(len(data.values), horizon), np.ones(horizon, dtype=bool)
    if x is None:
        return Future(positions, data.regressors_for(None, None, needed))
    frame, index = regressor_frame(x, data.codings), Future(positions, data.regressors[:0]).index(data.timeline)
    offered = times_of(with_times(frame, data.rules), like=index)
    if offered is not None and not among(index, offered).all():
        # Rows without a value at the end of a frame often stand for the future itself.
        for first in dict.fromkeys([len(data.values), data.known_length]):
            found = _offered_steps(data.timeline, first, offered, horizon)
            if found is not None:
                positions, index = found, Future(found, data.regressors[:0]).index(data.timeline)
                break
    return Future(positions, data.regressors_for(frame, index, needed))


def _offered_steps(timeline: Timeline, first: int, offered: "pd.Index[Any]", horizon: int) -> Integers | None:
    """The first `horizon` steps from `first` on that have a row, if no more than holidays lie between them."""
    times = timeline.index(first, horizon)
    if among(times, offered).all():
        return first + np.arange(horizon)
    if not timeline.is_daily_or_finer:
        return None
    times = timeline.index(first - 1, 2 * horizon + _MOST_STEPS_SKIPPED)
    steps = 1 + np.flatnonzero(among(times[1:], offered))[:horizon]
    if len(steps) < horizon:
        return None
    dates = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
    pauses = dates[steps] - dates[np.append(0, steps[:-1])]
    return first - 1 + steps if pauses.max() <= _LONGEST_CLOSING else None
