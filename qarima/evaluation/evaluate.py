"""`evaluate`: a backtest of one series or of many."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from qarima.base.errors import SettingError
from qarima.data.frames import regressors_by_time, series_in, to_pandas
from qarima.data.observations import observe
from qarima.data.panel import Panel
from qarima.estimator.model import QARIMA, fitted_copy
from qarima.evaluation.backtest import Backtest, Evaluation, Protocol
from qarima.evaluation.baselines import JOINT_BASELINES
from qarima.evaluation.foreign import in_kind
from qarima.evaluation.joint import evaluate_jointly
from qarima.evaluation.models import named_models, on_shared_backends, run_together
from qarima.evaluation.panel import evaluate_panel
from qarima.vector.frames import Columns
from qarima.vector.model import VectorQARIMA

# The seasonal auto_arima can take minutes, so it runs only when asked for.
DEFAULT_BASELINES = ("classical", "pmdarima", "naive", "seasonal_naive")


def evaluate(
    y: object,
    model: QARIMA | VectorQARIMA | Mapping[str, QARIMA] | None = None,
    *,
    test: int,
    X: object = None,
    rolling: bool = False,
    horizon: int | None = None,
    step: int = 1,
    refit: bool = False,
    baselines: Iterable[str] = DEFAULT_BASELINES,
    candidates: bool = False,
    level: float = 95,
    id_column: str = "unique_id",
    time_column: str = "ds",
    value_column: str = "y",
) -> Evaluation:
    """Score a model, and baselines, on the last `test` values of `y`. The model itself is left as it is.

    Args:
        y: The series, in any form that `QARIMA.fit` takes, or many in a long frame as for `forecast_many`.
        model: The model whose settings are used. Default: `QARIMA()`. A dict compares several by name, under one
            plan and the first one's budget. The first also sets up the baselines and the scale of MASE.
        test: How many values to hold out at the end.
        X: Regressors for all of `y`. Their held-out rows count as known in advance. For many series, a long
            frame with the ids and times.
        rolling: False makes one forecast over the whole holdout. True moves the origin through it.
        horizon: Steps forecast from each origin. Default: `test`, or 1 if rolling.
        step: How far the origin moves each time.
        refit: Fit anew at each origin, instead of only showing the model the new values. The fits share jobs.
        baselines: Any of classical, statsmodels, pmdarima, pmdarima_seasonal, naive and seasonal_naive. A
            `VectorQARIMA`, whose `y` may also be a wide frame, has separate and var too, and those two by default.
        candidates: Also score every row of `candidates_`.
        level: The level, in percent, of the interval that is scored.
        id_column: For many series, the column that names each row's.
        time_column: For many series, the column of times.
        value_column: For many series, the column of values.

    Returns:
        The forecasts and their scores. A baseline that cannot be fitted is left out with a warning. For many
        series, the metrics are means, and the result also has `by_series`, `series` and `failures`.
        If `y` is a polars or Arrow frame with times, so are the tables.

    Raises:
        SettingError: An argument is invalid, or does not go with another.
        DataError: The series or the regressors cannot be used, or every value that was forecast is missing.
        BackendError: The backend could not run a fit.
    """
    if isinstance(model, VectorQARIMA):
        baselines = JOINT_BASELINES if baselines is DEFAULT_BASELINES else baselines
        protocol = Protocol(test, rolling, horizon, step, refit, baselines, candidates, level)
        joint, columns = evaluate_jointly(y, X, Columns(id_column, time_column, value_column), model, protocol)
        return in_kind(joint, columns.kind and replace(columns.kind, time_column=columns.time))
    models = named_models(model)
    if candidates and len(models) > 1:
        raise SettingError("candidates scores those of one model. Drop it, or the other models.")
    protocol = Protocol(test, rolling, horizon, step, refit, baselines, candidates, level)
    y, kind = to_pandas(y, "The series")
    if _is_long_frame(y):
        result = evaluate_panel(Panel(y, id_column, time_column, value_column, X), models, protocol)
        return in_kind(result, kind and replace(kind, time_column=time_column))
    if kind:
        y, kind = series_in(y, kind, time_column)
    data, models = observe(y, regressors_by_time(X, kind)), on_shared_backends(models)
    backtests = {name: Backtest(data, one, protocol) for name, one in models.items()}
    results = run_together(models, {name: backtest.fits for name, backtest in backtests.items()})
    fits = {
        name: [fitted_copy(models[name], fit, one.state) for fit, one in zip(backtest.fits, results[name], strict=True)]
        for name, backtest in backtests.items()
    }
    return in_kind(next(iter(backtests.values())).compare(fits), kind)


def _is_long_frame(y: Any) -> bool:
    """A frame of one column is one series."""
    return hasattr(y, "columns") and len(y.columns) > 2
