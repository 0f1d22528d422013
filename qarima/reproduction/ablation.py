"""What the paper leaves open: how the error depends on shots, ω, the penalties and weak lags."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qarima.estimator.model import QARIMA
from qarima.evaluation.backtest import OURS, evaluate

_ORDER = (3, 1, 1)
_SHOTS = (64, 256, 1024, 4096, None)
_LOSS_WEIGHTS = {
    "omega": (0, 0.5, 0.9, 1),
    "lambda_cos": (0, 0.1, 1),
    "lambda_ent": (0, 0.01, 1),
    "lambda_l2": (0, 0.01, 10),
}
_WEAK_LAG_COUNTS = (0, 1, 3)
# Weak lags extend a searched order, so those fits search a small range.
_SMALL_SEARCH: dict[str, dict[str, Any]] = {"qpacf": {"max_lag": 3}, "qacf": {"max_lag": 1}}


class _Variation(NamedTuple):
    """One factor at one value, and the arguments of `QARIMA` that set it."""

    method: str
    factor: str
    value: str
    arguments: dict[str, Any]


def ablate(y: object, test: int, order: tuple[int, ...] | None = None, seeds: int = 3) -> pd.DataFrame:
    """The holdout MSE on the backend `exact`, as one factor at a time moves from its default.

    A variation with shots is noisy, so it is fitted `seeds` times. Its row holds the median, lowest and highest MSE.
    """
    rows = []
    for method, factor, value, arguments in _variations(order or _ORDER):
        repeats = seeds if arguments.get("shots") else 1
        scores = [
            evaluate(y, QARIMA(method=method, seed=seed, **arguments), test=test, baselines=()).metrics.loc[OURS]
            for seed in range(repeats)
        ]
        errors = np.array([score["mse"] for score in scores], dtype=np.float64)
        rows.append((method, factor, value, scores[0]["model"], np.median(errors), errors.min(), errors.max()))
    return pd.DataFrame(rows, columns=["method", "factor", "value", "model", "mse", "lowest", "highest"])


def _variations(order: tuple[int, ...]) -> Iterator[_Variation]:
    for method in ("paper", "measured"):
        for shots in _SHOTS:
            yield _Variation(method, "shots", str(shots or "none"), {"order": order, "shots": shots})
    for factor, values in _LOSS_WEIGHTS.items():
        stages = ("ma",) if factor == "lambda_l2" else ("ar", "ma")
        for value in values:
            settings = {stage: {factor: value} for stage in stages}
            yield _Variation("paper", factor, str(value), {"order": order, "paper": settings})
    for count in _WEAK_LAG_COUNTS:
        yield _Variation("paper", "weak lags", str(count), {"paper": _SMALL_SEARCH | {"weak_lags": {"count": count}}})
    for count in _WEAK_LAG_COUNTS:
        yield _Variation("measured", "weak lags", str(count), {"search": {"max_p": 3, "weak_lags": count}})
