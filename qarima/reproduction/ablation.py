"""What the paper leaves open: how the error depends on shots, ω, the penalties and weak lags."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from qarima.estimator.model import QARIMA
from qarima.evaluation.backtest import OURS, evaluate

_ORDER = (3, 1, 1)
# Weak lags extend a searched order, so those runs search a small range.
_SMALL_SEARCH: dict[str, dict[str, Any]] = {"qpacf": {"max_lag": 3}, "qacf": {"max_lag": 1}}


def ablate(y: object, test: int, order: tuple[int, ...] | None = None, seeds: int = 3) -> pd.DataFrame:
    """Holdout MSE on `exact` as one factor moves from its default; the median and range of `seeds` with shots."""
    rows = []
    for method, factor, value, arguments in _variations(order or _ORDER):
        runs = [
            evaluate(y, QARIMA(method=method, seed=seed, **arguments), test=test, baselines=()).metrics.loc[OURS]
            for seed in range(seeds if arguments.get("shots") else 1)
        ]
        errors = np.array([run["mse"] for run in runs], dtype=np.float64)
        rows.append((method, factor, value, runs[0]["model"], np.median(errors), errors.min(), errors.max()))
    return pd.DataFrame(rows, columns=["method", "factor", "value", "model", "mse", "lowest", "highest"])


def _variations(order: tuple[int, ...]) -> Iterator[tuple[str, str, str, dict[str, Any]]]:
    for method in ("paper", "measured"):
        for shots in (64, 256, 1024, 4096, None):
            yield method, "shots", str(shots or "none"), {"order": order, "shots": shots}
    for factor, values in (
        ("omega", (0, 0.5, 0.9, 1)),
        ("lambda_cos", (0, 0.1, 1)),
        ("lambda_ent", (0, 0.01, 1)),
        ("lambda_l2", (0, 0.01, 10)),
    ):
        for value in values:
            stages = ("ma",) if factor == "lambda_l2" else ("ar", "ma")
            yield "paper", factor, str(value), {"order": order, "paper": {s: {factor: value} for s in stages}}
    for count in (0, 1, 3):
        yield "paper", "weak lags", str(count), {"paper": _SMALL_SEARCH | {"weak_lags": {"count": count}}}
    for count in (0, 1, 3):
        yield "measured", "weak lags", str(count), {"search": {"max_p": 3, "weak_lags": count}}
