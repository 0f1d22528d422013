"""The long frame of a file of many series, as the library takes it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from qarima.data.panel import Panel


def panel_arguments(long: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The frame and the keywords for `forecast_many` or `evaluate`, from ids, times, values and any regressors.

    As in a file of one series, the rows after a series' last value only hold its future regressors.
    """
    id_column, time_column, value_column, *regressors = long.columns
    history = long.loc[~_is_future(long), [id_column, time_column, value_column]]
    keywords = {"id_column": id_column, "time_column": time_column, "value_column": value_column}
    return history, keywords | {"X": long.drop(columns=value_column) if regressors else None}


def panel_of(long: pd.DataFrame) -> Panel:
    """The series as `forecast_many` will see them."""
    from qarima.data.panel import Panel

    history, keywords = panel_arguments(long)
    return Panel(history, **keywords)


def future_rows(long: pd.DataFrame) -> int:
    """The fewest full rows of future regressors that a series has, among those that have any."""
    counts = long[_is_future(long) & long.iloc[:, 3:].notna().all(axis=1)].iloc[:, 0].value_counts()
    return int(counts[counts > 0].min()) if counts.any() else 0


def _is_future(long: pd.DataFrame) -> pd.Series[bool]:
    ids, times, values = (long.iloc[:, place] for place in range(3))
    return times > times.where(values.notna()).groupby(ids, sort=False).transform("max")
