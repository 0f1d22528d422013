"""The rows of --regressors that belong to the fit, and those that belong to the forecast."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qarima.base.errors import DataError
from qarima.cli.source import Input

if TYPE_CHECKING:
    import pandas as pd


def past_regressors(given: Input) -> pd.DataFrame | None:
    """A row for each step of the series."""
    if given.regressors is None or given.series is None:
        return None
    return given.regressors.iloc[: len(given.series)]


def future_regressors(given: Input, horizon: int | None) -> pd.DataFrame | None:
    """A row for each step of the horizon, or all the rows if none is given."""
    if given.regressors is None or given.series is None:
        return None
    future = given.regressors.iloc[len(given.series) :]
    # A row without any regressor is a holiday, which the forecast skips. One with only some ends the future.
    future = future.dropna(how="all") if future.index.name else future
    future = future[future.notna().all(axis=1).cummin()][:horizon]
    if len(future) < (horizon or 1):
        raise DataError(
            f"Each step of the forecast needs a row of regressors after the last value, and the file has "
            f"{len(future)}. Add rows that leave the value empty, or lower --horizon."
        )
    return future
