"""Forecasts for given times, which may lie inside the series or after it, and need not follow each other."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from qarima.base.arrays import Floats, Integers
from qarima.base.errors import DataError
from qarima.data.calendar.timeline import format_time
from qarima.data.future import Future
from qarima.data.observations import Observations
from qarima.estimator.arguments import MAX_HORIZON
from qarima.estimator.fitted import Fitted

_BEFORE_THE_START = -1


def bounds_at(state: Fitted, times: "pd.Index[Any]", X: pd.DataFrame | None, levels: Sequence[float]) -> Floats:
    """The mean and each interval's bounds at rising times: one step ahead inside the series, and NaN before it."""
    data = state.data
    positions = _positions(data, times)
    later = positions >= len(data.values)
    inside = ~later & (positions != _BEFORE_THE_START)
    bounds = np.full((len(times), 1 + 2 * len(levels)), np.nan)
    if inside.any():
        bounds[inside] = state.one_step_bounds(levels)[positions[inside]]
    if later.any():
        regressors = data.regressors_for(X, times[later], np.ones(later.sum(), dtype=bool))
        bounds[later] = state.predict(Future(positions[later], regressors), levels)
    return bounds


def _positions(data: Observations, times: "pd.Index[Any]") -> Integers:
    timeline, ahead = data.timeline, 1
    wanted = timeline.comparable(times)
    while (steps := timeline.comparable(timeline.index(0, len(data.values) + ahead)))[-1] < wanted.max():
        if ahead == MAX_HORIZON:
            raise DataError(f"{format_time(times.max())} is more than {MAX_HORIZON:,} steps after the series' end.")
        ahead = min(2 * ahead, MAX_HORIZON)
    positions = steps.get_indexer(wanted).astype(np.int64)
    odd = times[(positions < 0) & (wanted >= steps[0])]
    if len(odd):
        raise DataError(f"The horizon has {format_time(odd[0])}, which is no time of a series that is {timeline}.")
    return positions
