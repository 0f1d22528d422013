"""One series on several backends, or on variants of one."""

import time
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import pandas as pd

from qarima.base.errors import BackendError, SettingError, warn
from qarima.base.settings import unknown
from qarima.data.observations import observe
from qarima.estimator.copies import ModelRun, in_one_run, sharing_budget
from qarima.estimator.model import QARIMA
from qarima.evaluation.backtest import OURS, Backtest, Evaluation, Protocol
from qarima.execution.plugins.registry import known_names


def compare_backends(y: object, models: Mapping[str, QARIMA], test: int) -> pd.DataFrame:
    """A row for each label: the model, coefficients, holdout errors and cost. All draw on the first model's budget.

    A backend that fails is reported and left out.
    """
    first = next(iter(models.values()))
    backtests = _backtests(y, {label: sharing_budget(model, first) for label, model in models.items()}, test)
    parts = {label: ModelRun(one.model, one.fits, label) for label, one in backtests.items()}
    results: dict[str, tuple[Evaluation, float]] = {}
    with in_one_run(list(parts.values())):
        for label, backtest in backtests.items():
            start = time.perf_counter()
            try:
                result = backtest.score(parts[label].fitted_copies())
            except BackendError as error:
                _report(label, error)
            else:
                results[label] = result, time.perf_counter() - start
    if not results:
        raise BackendError("No backend could fit the series.")
    return _table(results)


def _backtests(y: object, models: Mapping[str, QARIMA], test: int) -> dict[str, Backtest]:
    known, data, backtests = known_names(), observe(y), {}
    for model in models.values():
        if isinstance(model.backend, str) and model.backend not in known:
            raise SettingError(unknown("backend", model.backend, known))
    for label, model in models.items():
        try:
            backtests[label] = Backtest(data, model, Protocol(test))
        except BackendError as error:
            _report(label, error)
    return backtests


def _report(label: str, error: BackendError) -> None:
    warn(" ".join([f"{label} is left out. {error}", *getattr(error, "__notes__", ())]))


def _table(results: Mapping[str, tuple[Evaluation, float]]) -> pd.DataFrame:
    coefficients: dict[str, Any] = {}
    outcomes: dict[str, dict[str, Any]] = {}
    for label, (result, seconds) in results.items():
        fit, scores = result.model, result.metrics.loc[OURS]
        coefficients[label] = {"model": scores["model"], **fit.params_.to_dict()}
        outcomes[label] = {
            "sigma2": fit.sigma2_,
            "aicc": fit.aicc_,
            **{metric: scores[metric] for metric in ("mse", "mae", "mase")},
            **asdict(result.usage),
            "seconds": round(seconds, 2),
        }
    # Backends may choose different orders. Joining two frames keeps all coefficients to the left of the outcomes.
    parts = (pd.DataFrame.from_dict(part, orient="index") for part in (coefficients, outcomes))
    return pd.concat(parts, axis=1).astype({"price": float}).rename_axis("backend")
