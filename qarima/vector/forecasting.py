"""Forecasts, paths and totals of a joint model, as frames."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from qarima.arima.predictive import paths_for_sums, sample_bounds
from qarima.base.errors import DataError, SettingError
from qarima.data.calendar.periods import checked_period
from qarima.data.future import Future, future_of
from qarima.estimator.fitted import forecast_columns
from qarima.estimator.totals import periods_in
from qarima.vector.fitting import by_series
from qarima.vector.frames import regressors_of
from qarima.vector.joint import Joint, JointPredictive
from qarima.vector.saved import Stored

_SUMS_AT_ONCE = 1 << 22


def futures_of(stored: Stored, X: object, horizon: int) -> list[Future]:
    """The next steps of each series, with its regressors."""
    members = stored.joint.members
    data = {name: fit.data for name, fit in zip(members.names, members.fits, strict=True)}
    if X is not None and not any(each.codings for each in data.values()):
        raise DataError("The model was fitted without regressors, so it takes no X.")

    def future(name: Hashable) -> Future:
        return future_of(data[name], regressors_of(X, name, stored.columns) if data[name].codings else None, horizon)

    return [*by_series(members.names, future).values()]


def missing_ends(joint: Joint) -> list[Future]:
    """The steps that each series lacks before the common end."""
    ends = [(fit.data, np.arange(fit.data.known_length, len(fit.data.values))) for fit in joint.members.fits]
    return [Future(positions, data.regressors[positions]) for data, positions in ends]


def long_forecast(stored: Stored, futures: Sequence[Future], levels: Sequence[float]) -> pd.DataFrame:
    """A row for each series and step."""
    members, predictive = stored.joint.members, JointPredictive(stored.joint, futures)
    values = [predictive.bounds(series, levels) for series in range(len(futures))]
    table = pd.DataFrame(np.vstack(values), columns=forecast_columns(levels))
    times = _times(stored.joint, futures)
    table.insert(0, stored.columns.time, times[0].append(times[1:]))
    table.insert(0, stored.columns.id, pd.Index([*members.names], tupleize_cols=False).repeat([*map(len, times)]))
    return table


def wide_forecast(joint: Joint, futures: Sequence[Future]) -> pd.DataFrame:
    """A column for each series."""
    predictive, times = JointPredictive(joint, futures), _common_times(joint, futures)
    values = np.column_stack([predictive.bounds(series, [])[:, 0] for series in range(len(futures))])
    return pd.DataFrame(values, times, pd.Index([*joint.members.names], tupleize_cols=False))


def simulated(stored: Stored, futures: Sequence[Future], count: int, random: np.random.Generator) -> pd.DataFrame:
    """A row for each series and step, and a column for each path."""
    names, times = pd.Index([*stored.joint.members.names], tupleize_cols=False), _common_times(stored.joint, futures)
    index = pd.MultiIndex.from_product([names, times], names=[stored.columns.id, stored.columns.time])
    paths = JointPredictive(stored.joint, futures).paths(count, random)
    return pd.DataFrame(paths.reshape(-1, count), index, pd.RangeIndex(count, name="path"), copy=False)


def total(
    joint: Joint, futures: Sequence[Future], levels: Sequence[float], per: object, series: Sequence[Hashable] | None
) -> Any:
    """The mean is exact, and the bounds come from paths with a fixed seed."""
    names, steps = list(joint.members.names), len(_common_times(joint, futures))
    wanted = names if series is None else [series] if isinstance(series, str) else list(series)
    if not wanted or any(name not in names for name in wanted):
        raise SettingError(f"series must list some of {names}, not {series!r}.")
    places, predictive = sorted({names.index(name) for name in wanted}), JointPredictive(joint, futures)
    periods = periods_in(joint.members.fits[0], futures[0], None if per is None else checked_period(per))
    sums = np.add.reduceat(sum(map(predictive.expected, places), np.zeros(steps)), periods.starts)[:, None]
    if levels:
        count, random = paths_for_sums(steps * len(names)), np.random.default_rng(0)
        at_once = max(1, _SUMS_AT_ONCE // (steps * len(names)))
        batches = (predictive.paths(min(at_once, count - done), random) for done in range(0, count, at_once))
        drawn = np.hstack([np.add.reduceat(batch[places].sum(axis=0), periods.starts) for batch in batches])
        sums = np.column_stack([sums, sample_bounds(drawn, levels)])
    if per is None:
        return pd.Series(sums[0], forecast_columns(levels), name="total")
    periods.warn_if_partial()
    return pd.DataFrame(sums, periods.labels, forecast_columns(levels)).assign(steps=periods.steps)


def _times(joint: Joint, futures: Sequence[Future]) -> "list[pd.Index[Any]]":
    timelines = [fit.data.timeline for fit in joint.members.fits]
    return [
        future.index(timeline) if len(future.positions) else timeline.index(0, 1)[:0]
        for future, timeline in zip(futures, timelines, strict=True)
    ]


def _common_times(joint: Joint, futures: Sequence[Future]) -> "pd.Index[Any]":
    first, *others = _times(joint, futures)
    for name, times in zip(joint.members.names[1:], others, strict=True):
        if not times.equals(first):
            raise DataError(
                f"The future times of {joint.members.names[0]!r} and {name!r} differ. Give X the same rows."
            )
    return first
