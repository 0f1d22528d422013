"""`forecast_many`: one frame of the forecasts of many series, whose models are not kept."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from qarima.base.errors import SettingError, warn
from qarima.data.frames import to_pandas
from qarima.data.panel import Panel
from qarima.estimator.arguments import checked_horizon, checked_levels
from qarima.estimator.fitted import forecast_columns
from qarima.estimator.model import QARIMA
from qarima.many.running import checked_model, nothing_worked, require_one_place, run_all
from qarima.many.worker import Request

_MOST_IDS_SHOWN = 50


def forecast_many(
    frame: object,
    model: QARIMA | None = None,
    *,
    horizon: int,
    level: float | Iterable[float] | None = (80, 95),
    X: object = None,
    id_column: str = "unique_id",
    time_column: str = "ds",
    value_column: str = "y",
    workers: int | None = None,
    client: Any = None,
    details: dict[str, Any] | None = None,
) -> Any:
    """Fit a copy of `model` to each series of a long frame, and return a long frame of forecasts.

    Args:
        frame: A row per series and time, in pandas, polars or Arrow.
            Columns that are not named below or in `X` are ignored with a warning.
        model: The model whose settings are used. Default: `QARIMA()`.
        horizon: Steps to forecast for each series.
        level: Interval levels in percent: one, several, or None for no interval.
        X: Regressors, as a long frame with the ids and times. It needs the future rows. The past ones may be in
            `frame` instead.
        id_column: The column that names each row's series.
        time_column: The column of dates or whole numbers.
        value_column: The column of values.
        workers: Local processes. Default: all cores, if there are enough series to repay them.
        client: A Dask client, or a scheduler's address, to run on instead.
        details: A dict that receives each series' `warnings` by id, and `failures` and `usage` as in `attrs`.

    Returns:
        The same kind of frame, with a row per series and step: the id, the time, `mean`, and bounds
        such as `lo-95` and `hi-95`.
        A series that fails is left out with a warning, and `attrs["failures"]` maps its id to the cause.
        `attrs["usage"]` is the cost of the whole run.

    Raises:
        SettingError: An argument is invalid, both `workers` and `client` are given, or the model has a `trace_file`.
        DataError: The frame lacks a column, rows, ids or usable times, or no series could be forecast.
        BackendError: The backend cannot be built or failed before any series was done, Dask is not installed, or its
            scheduler cannot be reached.
        BudgetError: The run cannot finish within a cap or the quota.

    >>> frame = pd.DataFrame({"unique_id": list("aaabbb"), "ds": [1, 2, 3] * 2, "y": [1, 2, 3, 5, 5, 5]})
    >>> forecast_many(frame, horizon=1, level=None).to_numpy().tolist()
    [['a', 4, 4.0], ['b', 4, 5.0]]
    """
    model = checked_model(model, "forecast_many(frame, QARIMA(), horizon=12)")
    horizon = checked_horizon(horizon)
    levels = checked_levels(level)
    require_one_place(workers, client)
    if not isinstance(details, dict | None):
        raise SettingError(f"details must be a dict for the run to fill in, not {details!r}.")
    frame, kind = to_pandas(frame, "The frame")
    panel = Panel(frame, id_column, time_column, value_column, X)
    whole = run_all(panel, model, Request(horizon, levels), workers, client)
    if details is not None:
        details.update(failures=whole.failures, warnings=whole.warnings, usage=whole.usage)
    if not whole.ids:
        raise nothing_worked(whole, "forecast")
    whole.sum_up(len(panel.ids))

    result = pd.DataFrame(np.vstack(whole.values), columns=forecast_columns(levels), copy=False)
    result.insert(0, time_column, whole.times[0].append(whole.times[1:]))
    result.insert(0, id_column, pd.Index(whole.ids).repeat(horizon))
    if kind is None:
        result.attrs = {"failures": whole.failures, "usage": whole.usage}
        return result
    if whole.failures and details is None:
        _warn_of_absent(list(whole.failures))
    return kind.restore(result, like={id_column: id_column, time_column: time_column})


def _warn_of_absent(ids: list[Hashable]) -> None:
    more = f" and {len(ids) - _MOST_IDS_SHOWN:,} more" if len(ids) > _MOST_IDS_SHOWN else ""
    warn(f"The result has no rows for {ids[:_MOST_IDS_SHOWN]}{more}. Pass a dict as details to receive every cause.")
