"""Totals of a panel's series, each alone or added up across them."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from qarima.arima.joint import RECENT_STEPS, sampled_sums
from qarima.arima.predictive import Predictive, sample_bounds
from qarima.base.arrays import Floats, Integers
from qarima.base.errors import DataError, SettingError, TooShortError, warn
from qarima.base.settings import unknown
from qarima.data.calendar.periods import Per, Periods
from qarima.data.calendar.timeline import format_time
from qarima.data.future import Future, future_of
from qarima.estimator.arguments import MAX_HORIZON
from qarima.estimator.fitted import Fitted
from qarima.estimator.totals import periods_in, predictive_with
from qarima.many.members import Member

ALL = "all"
_MOST_SHOWN = 5
Group = tuple[Hashable, ...]


def groups_of(members: Mapping[Hashable, Member], by: object) -> tuple[list[str], dict[Group, list[Hashable]]]:
    """The columns that name a group, and the ids in each."""
    labels = list(dict.fromkeys(name for member in members.values() for name in member.labels))
    keys: dict[Hashable, Group]
    if isinstance(by, Mapping | pd.Series):
        columns = [by.name if isinstance(by, pd.Series) and isinstance(by.name, str) else "group"]
        keys = {name: (by.get(name),) for name in members}
    elif isinstance(by, str) and by == ALL and ALL not in labels:
        return [], {(): list(members)}
    else:
        columns = list(by) if isinstance(by, list | tuple) and by else [by]  # type: ignore[list-item]
        for column in columns:
            if not isinstance(column, str) or column not in labels:
                raise SettingError(
                    f"{unknown('column to sum by', column, [ALL, *labels])} A column counts if it was in the frame, "
                    "with one value for each series. A dict from ids to groups works too."
                )
        keys = {name: tuple(map(member.labels.get, columns)) for name, member in members.items()}
    if lacking := [name for name, key in keys.items() if any(pd.isna(part) is True for part in key)]:
        raise DataError(f"These series have no {' or '.join(columns)} to be summed by: {some_of(lacking)}.")
    groups: dict[Group, list[Hashable]] = {}
    for name, key in keys.items():
        groups.setdefault(key, []).append(name)
    return columns, groups


def predictive_of(state: Fitted, future: Future, errors: str) -> Predictive:
    """One short series must not stop a panel's resampling, so its shocks stay normal."""
    try:
        return predictive_with(state, future, errors)
    except TooShortError:
        return state.predictive(future)


def shared_futures(
    states: Mapping[Hashable, Fitted], regressors: Mapping[Hashable, pd.DataFrame | None], horizon: int, per: Per | None
) -> tuple[dict[Hashable, Future], Periods]:
    """For each series, the `horizon` steps that follow the latest end of any. Also their periods."""
    try:
        starts = {name: _next_time(state) for name, state in states.items()}
        lead = max(starts, key=lambda name: starts[name])
    except TypeError:
        raise DataError("The series cannot be summed, because their times are of different kinds.") from None
    futures: dict[Hashable, Future] = {}
    name, timeline = lead, states[lead].data.timeline
    try:
        ahead = future_of(states[lead].data, regressors.get(lead) if states[lead].data.codings else None, horizon)
        steps = ahead.positions - ahead.positions[0]
        times = timeline.index(int(ahead.positions[0]), int(steps[-1]) + 2)
        for name, state in states.items():
            data = state.data
            if (behind := _steps_behind(state, times)) is None:
                raise DataError(f"It is {data.timeline}, and its times are not those of {lead!r}, which is {timeline}.")
            own = Future(len(data.values) + behind + steps, np.zeros((horizon, 0)))
            if data.codings:
                rows = data.regressors_for(regressors.get(name), own.index(data.timeline), np.ones(horizon, dtype=bool))
                own = Future(own.positions, rows)
            futures[name] = own
    except DataError as error:
        raise DataError(f"The sum would lack the series {name!r}. {error}") from None
    if early := [name for name, start in starts.items() if start < starts[lead]]:
        warn(
            f"The sums start at {format_time(times[0])}. Series that end earlier than the others are forecast up to "
            f"there, and count in them: {some_of(early)}."
        )
    return futures, periods_in(states[lead], ahead, per)


def summed(
    states: Sequence[Fitted], futures: Sequence[Future], starts: Integers, levels: Sequence[float], errors: str
) -> Floats:
    """For each period, the mean of the series' sum and each interval's bounds."""
    series = [predictive_of(state, future, errors) for state, future in zip(states, futures, strict=True)]
    if len(series) == 1:
        return series[0].sums(starts, levels)
    means = np.sum([one.sums(starts, [])[:, 0] for one in series], axis=0) if errors == "gaussian" else None
    if means is not None and not levels:
        return np.asarray(means)[:, None]
    samples = sampled_sums(series, _recent_residuals(states, series), starts)
    return np.column_stack([samples.mean(axis=1) if means is None else means, sample_bounds(samples, levels)])


def some_of(ids: Sequence[Hashable]) -> str:
    """A few ids, and how many more there are."""
    more = f" and {len(ids) - _MOST_SHOWN:,} more" if len(ids) > _MOST_SHOWN else ""
    return ", ".join(map(repr, ids[:_MOST_SHOWN])) + more


def _next_time(state: Fitted) -> Any:
    timeline = state.data.timeline
    time = timeline.comparable(timeline.index(len(state.data.values), 1))[0]
    return time.start_time if isinstance(time, pd.Period) else time


def _steps_behind(state: Fitted, times: "pd.Index[Any]") -> int | None:
    """How many steps lie between the series' end and these successive times. None if they are not its own."""
    timeline, reach = state.data.timeline, len(times)
    try:
        wanted = timeline.comparable(times)
        while (steps := timeline.comparable(timeline.index(len(state.data.values), reach)))[-1] < wanted[-1]:
            if reach > len(times) + MAX_HORIZON:
                raise DataError(f"It ends more than {MAX_HORIZON:,} steps before the others.")
            reach *= 2
        found = steps.get_indexer(wanted)
    except TypeError:
        return None
    # A series with shorter steps has those times too, but a sum over them would miss its other values.
    return int(found[0]) if found[0] >= 0 and (np.diff(found) == 1).all() else None


def _recent_residuals(states: Sequence[Fitted], series: Sequence[Predictive]) -> Floats:
    """A column for each series, and a row for each of the last steps before the sums start."""
    table = np.full((RECENT_STEPS, len(states)), np.nan)
    for column, (state, one) in enumerate(zip(states, series, strict=True)):
        heaviest = state.forecasters[int(one.weights.argmax())]
        if (end := RECENT_STEPS - int(one.members[0].steps[0])) > 0 and heaviest.model.sigma2:
            residuals = state.innovations(heaviest)[-end:]
            table[end - len(residuals) : end, column] = residuals
    return table
