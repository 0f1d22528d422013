"""One series on several backends."""

import time
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import pandas as pd

from qarima.base.errors import BackendError, SettingError, warn
from qarima.base.settings import unknown
from qarima.estimator.model import QARIMA, sharing_budget
from qarima.evaluation.backtest import OURS, evaluate
from qarima.execution.plugins.registry import known_names


def compare_backends(y: object, models: Mapping[str, QARIMA], test: int) -> pd.DataFrame:
    """A row per backend: its model, coefficients, holdout errors and cost. One that fails is reported and left out."""
    known = known_names()
    for name in models:
        if name not in known:
            raise SettingError(unknown("backend", name, known))
    coefficients: dict[str, Any] = {}
    outcomes: dict[str, dict[str, Any]] = {}
    first = next(iter(models.values()))
    for name, model in models.items():
        start = time.perf_counter()
        try:
            result = evaluate(y, sharing_budget(model, first), test=test, baselines=())
        except BackendError as error:
            warn(" ".join([str(error), *getattr(error, "__notes__", ())]))
            continue
        fit, scores = result.model, result.metrics.loc[OURS]
        coefficients[name] = {"model": scores["model"], **fit.params_.to_dict()}
        outcomes[name] = {
            "sigma2": fit.sigma2_,
            "aicc": fit.aicc_,
            **{metric: scores[metric] for metric in ("mse", "mae", "mase")},
            **asdict(result.usage),
            "seconds": round(time.perf_counter() - start, 2),
        }
    if not outcomes:
        raise BackendError("No backend could fit the series.")
    # Backends may choose different orders. Joining two frames keeps all coefficients to the left of the outcomes.
    parts = (pd.DataFrame.from_dict(part, orient="index") for part in (coefficients, outcomes))
    return pd.concat(parts, axis=1).rename_axis("backend")
