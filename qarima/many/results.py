"""A fitted panel's forecasts, totals and table, as long frames of pandas."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qarima.base.arrays import Floats
from qarima.base.errors import DataError, SettingError, warn
from qarima.base.trouble import Trouble, examples
from qarima.data.calendar.periods import Per
from qarima.data.frames import to_pandas
from qarima.data.future import Future, future_of
from qarima.data.panel import Panel
from qarima.estimator.fitted import Fitted, forecast_columns
from qarima.estimator.totals import periods_in
from qarima.many.exports import own_ids
from qarima.many.files import Contents
from qarima.many.sums import groups_of, predictive_of, shared_futures, some_of, summed

_FALLBACK = "fallback"


class _Block(NamedTuple):
    """The rows of one series or group."""

    times: "pd.Index[Any]"
    values: Floats
    is_naive: bool


def forecasts(contents: Contents, horizon: int, levels: Sequence[float], X: object, expected: bool) -> pd.DataFrame:
    """A row for each series and step."""

    def rows(state: Fitted, future: Future) -> tuple["pd.Index[Any]", Floats]:
        return future.index(state.data.timeline), state.predict(future, levels, expected=expected)

    return _for_each(contents, horizon, X, rows, forecast_columns(levels, expected))


def totals(
    contents: Contents, horizon: int, levels: Sequence[float], X: object, per: Per | None, errors: str
) -> pd.DataFrame:
    """A row for each series and period."""

    def rows(state: Fitted, future: Future) -> tuple["pd.Index[Any]", Floats]:
        periods = periods_in(state, future, per)
        sums = predictive_of(state, future, errors).sums(periods.starts, levels)
        periods.warn_if_partial()
        state.bounds.warn_of_negative(sums[:, 0], state.data)
        return periods.labels, np.column_stack([sums, periods.steps])

    return _for_each(contents, horizon, X, rows, [*forecast_columns(levels), "steps"]).astype({"steps": int})


def sums_across(
    contents: Contents, horizon: int, levels: Sequence[float], X: object, per: Per | None, errors: str, by: object
) -> pd.DataFrame:
    """A row for each group of series and period."""
    states, failures = working(contents), failures_of(contents)
    columns, groups = groups_of({name: contents.members[name] for name in states}, by)
    if taken := [name for name in columns if name in (*forecast_columns(levels), "steps", _FALLBACK)]:
        raise SettingError(f"Cannot sum by {taken[0]!r}, since the result has a column of that name. Rename it.")
    futures, periods = shared_futures(states, regressors_by_id(contents, X), horizon, per)
    blocks = []
    for ids in groups.values():
        sums = summed([states[name] for name in ids], [futures[name] for name in ids], periods.starts, levels, errors)
        is_naive = any(contents.members[name].is_naive for name in ids)
        blocks.append(_Block(periods.labels, np.column_stack([sums, periods.steps]), is_naive))
    periods.warn_if_partial()
    if failures:
        warn(f"The sums lack the series that failed: {some_of(list(failures))}.")
    keys = {column: [key[place] for key in groups] for place, column in enumerate(columns)}
    return _stacked(contents, keys, blocks, [*forecast_columns(levels), "steps"], failures).astype({"steps": int})


def table(contents: Contents) -> pd.DataFrame:
    """A row for each series."""
    rows = []
    for member in contents.members.values():
        row: dict[str, Any] = {"status": member.status}
        if state := member.state:
            model, data = state.best.model, state.data
            row["model"] = "last value" if member.is_naive else state.description
            row |= {"values": data.known_length - data.gaps, "end": data.time_at(data.known_length - 1)}
            if not member.is_naive:
                row |= dict(zip("pdqPDQm", model.order + model.seasonal_order, strict=True), aicc=state.best.aicc)
        rows.append(row | {"warnings": member.warnings, "failure": member.failure or ""})
    whole_numbers = [*"pdqPDQm", "values"]
    frame = pd.DataFrame(rows, columns=["status", "model", *whole_numbers, "end", "aicc", "warnings", "failure"])
    frame = frame.astype(dict.fromkeys(whole_numbers, "Int64") | {"aicc": "float64"})
    ids = pd.DataFrame({contents.columns[0]: _as_index(list(contents.members))})
    labels = pd.DataFrame([member.labels for member in contents.members.values()])
    return pd.concat([ids, labels.drop(columns=frame.columns, errors="ignore"), frame], axis=1)


def working(contents: Contents) -> dict[Hashable, Fitted]:
    """The series that can be forecast."""
    return {name: member.state for name, member in contents.members.items() if member.state and not member.failure}


def failures_of(contents: Contents) -> dict[Hashable, str]:
    """The cause for each of the others."""
    return {name: member.failure for name, member in contents.members.items() if member.failure}


def regressors_by_id(contents: Contents, X: object) -> Mapping[Hashable, pd.DataFrame | None]:
    """Each series' rows of a long frame of regressors."""
    if X is None:
        return {}
    if not any(member.state and member.state.data.codings for member in contents.members.values()):
        raise DataError("The panel was fitted without regressors, so X cannot be used. Pass X to fit_many as well.")
    (id_column, time_column, value_column), (table, _) = contents.columns, to_pandas(X, "X")
    if not isinstance(table, pd.DataFrame) or not {id_column, time_column} <= set(table.columns):
        raise DataError(f"X must be a long frame with the columns {id_column!r} and {time_column!r}, and regressors.")
    panel = Panel(table[[id_column, time_column]].assign(**{value_column: np.nan}), *contents.columns, table)
    names = own_ids(contents, panel.ids)
    return {names[rows.name]: rows.regressors for rows in panel}


def _for_each(
    contents: Contents,
    horizon: int,
    X: object,
    rows: Callable[[Fitted, Future], tuple["pd.Index[Any]", Floats]],
    columns: list[str],
) -> pd.DataFrame:
    """A series that fails is left out with a warning."""
    regressors, trouble, blocks = regressors_by_id(contents, X), Trouble(failures_of(contents)), {}
    refusals: list[SettingError] = []
    for name, state in working(contents).items():
        with trouble.noting(name):
            future = future_of(state.data, regressors.get(name) if state.data.codings else None, horizon)
            try:
                blocks[name] = _Block(*rows(state, future), contents.members[name].is_naive)
            except SettingError as error:
                refusals.append(error)
                raise
    if not blocks:
        raise refusals[0] if refusals else DataError(f"No series could be forecast. {examples(trouble.failures)}")
    trouble.sum_up(len(contents.members))
    return _stacked(contents, {contents.columns[0]: list(blocks)}, list(blocks.values()), columns, trouble.failures)


def _stacked(
    contents: Contents,
    keys: Mapping[str, list[Hashable]],
    blocks: list[_Block],
    columns: list[str],
    failures: dict[Hashable, str],
) -> pd.DataFrame:
    frame = pd.DataFrame(np.vstack([block.values for block in blocks]), columns=columns, copy=False)
    lengths = [len(block.values) for block in blocks]
    frame.insert(0, contents.columns[1], blocks[0].times.append([block.times for block in blocks[1:]]))
    for column, values in reversed(list(keys.items())):
        frame.insert(0, column, _as_index(values).repeat(lengths))
    if contents.fallback:
        frame[_FALLBACK] = np.repeat([block.is_naive for block in blocks], lengths)
    frame.attrs = {"failures": failures}
    return frame


def _as_index(values: list[Hashable]) -> "pd.Index[Any]":
    return pd.Index(values, tupleize_cols=False)
