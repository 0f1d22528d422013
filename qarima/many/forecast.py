"""`forecast_many`."""

from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from joblib import cpu_count

from qarima.base.errors import DataError, SettingError, warn
from qarima.base.progress import details_only, report_stage
from qarima.base.settings import whole_number
from qarima.estimator.arguments import checked_horizon, checked_levels
from qarima.estimator.fitted import forecast_columns
from qarima.estimator.model import QARIMA, on_one_backend
from qarima.estimator.preparing import ModelSettings
from qarima.execution import Backend
from qarima.execution.plugins.registry import registered_at_run_time
from qarima.many.panel import Batch, Panel
from qarima.many.pools import on_dask, on_local_cores
from qarima.many.worker import Outcome, Worker

_BATCH = 32
# With fewer series than this, starting processes takes longer than it saves.
_WORTH_A_POOL = 200


def forecast_many(
    frame: pd.DataFrame,
    model: QARIMA | None = None,
    *,
    horizon: int,
    level: float | Iterable[float] | None = (80, 95),
    id_column: str = "unique_id",
    time_column: str = "ds",
    value_column: str = "y",
    workers: int | None = None,
    client: Any = None,
) -> pd.DataFrame:
    """Fit a copy of `model` to each series of a long frame, and return a long frame of forecasts.

    A series that fails is left out with a warning; `result.attrs["failures"]` maps its id to the cause.
    `result.attrs["usage"]` is the cost of the whole run.

    Args:
        workers: Local processes. Default: all cores, if there are enough series to repay them.
        client: A Dask client, or a scheduler's address, to run on instead.

    >>> frame = pd.DataFrame({"unique_id": list("aaabbb"), "ds": [1, 2, 3] * 2, "y": [1, 2, 3, 5, 5, 5]})
    >>> forecast_many(frame, horizon=1, level=None).to_numpy().tolist()
    [['a', 4, 4.0], ['b', 4, 5.0]]
    """
    if not isinstance(model, QARIMA | None):
        raise SettingError(
            "forecast_many takes the frame and then the model: forecast_many(frame, QARIMA(), horizon=12)."
        )
    model, horizon, levels = model or QARIMA(), checked_horizon(horizon), checked_levels(level)
    if workers is not None and client is not None:
        raise SettingError("Give workers for local cores or client for a cluster, not both.")
    if ModelSettings.checked(model.get_params()).trace_file:
        raise SettingError("Many series would overwrite one trace_file. Drop that setting.")
    panel = Panel(frame, id_column, time_column, value_column)
    if unused := [name for name in frame.columns if name not in (id_column, time_column, value_column)]:
        warn(f"The columns {unused} are not used: many series take no regressors.")
    outcomes = _outcomes(panel, model, horizon, levels, workers, client)

    whole = Outcome()
    report_stage("series", 0, len(panel.ids))
    for part in outcomes:
        _add(whole, part)
        report_stage("series", len(whole.ids) + len(whole.failures), len(panel.ids))
        if part.stop:
            unreached = panel.ids[len(whole.ids) + len(whole.failures) :]
            whole.failures |= dict.fromkeys(unreached, part.stop)
            break
    if not whole.ids:
        raise DataError(f"No series could be forecast. {_examples(whole.failures)}")
    if whole.warnings:
        warn(f"{len(whole.warnings):,} of {len(panel.ids):,} series had warnings. {_examples(whole.warnings)}")
    if whole.failures:
        warn(
            f"{len(whole.failures):,} of {len(panel.ids):,} series failed and are left out. {_examples(whole.failures)}"
        )

    result = pd.DataFrame(np.vstack(whole.values), columns=forecast_columns(levels), copy=False)
    result.insert(0, time_column, whole.times[0].append(whole.times[1:]))
    result.insert(0, id_column, pd.Index(whole.ids).repeat(horizon))
    result.attrs = {"failures": whole.failures, "usage": whole.usage}
    return result


def _outcomes(
    panel: Panel, model: QARIMA, horizon: int, levels: list[float], workers: int | None, client: Any
) -> Iterator[Outcome]:
    shared = on_one_backend(model)
    backend = shared.backend
    assert isinstance(backend, Backend)
    if workers is not None:
        workers = whole_number("workers", workers, 1, 1024)
    device, journal = backend.dispatcher and backend.dispatcher.costs, bool(backend.recorder and backend.recorder.path)
    if device or backend is model.backend:
        worker = Worker(shared, horizon, levels, None, bool(device) or journal)
        here = "a QPU budget" if device else "a Backend instance"
    else:
        options = dict(model.backend_options or {})
        seed = options.pop("seed", None) or model.seed or 0
        worker = Worker(model.clone().set_params(backend_options=options), horizon, levels, seed, journal)
        here = "a journal" if journal else "a backend registered at run time" * registered_at_run_time(backend.name)
    if here and (client is not None or (workers or 1) > 1):
        warn(f"All series run in this process, because others cannot share {here}.")

    processes = workers or (cpu_count() if len(panel.ids) >= _WORTH_A_POOL else 1)
    if here or (client is None and processes == 1):
        return (_quietly(worker, batch) for batch in panel.batches(1 if here else _BATCH // 4))
    batches = panel.batches(max(1, min(_BATCH, len(panel.ids) // 16)))
    return on_local_cores(worker, batches, processes) if client is None else on_dask(worker, batches, client)


def _quietly(worker: Worker, batch: Batch) -> Outcome:
    """The bar counts series, so the stages of each fit stay off it."""
    with details_only():
        return worker(batch)


def _add(whole: Outcome, part: Outcome) -> None:
    whole.ids += part.ids
    whole.times += part.times
    whole.values += part.values
    whole.failures |= part.failures
    whole.warnings |= part.warnings
    whole.usage += part.usage


def _examples(messages: dict[Hashable, str]) -> str:
    first_of_each = {message: name for name, message in reversed(messages.items())}
    return " ".join(f"{name!r}: {message}" for message, name in list(reversed(first_of_each.items()))[:3])
