"""Forecast accuracy."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from qarima.base.arrays import Floats

SCORED = ("actual", "mean", "lo", "hi")
Rows = pd.DataFrame | Mapping[str, Floats]
"""With the columns of `SCORED`."""


def accuracy(rows: Rows, naive_error: float) -> dict[str, float]:
    """The metrics of rows with `actual`, `mean`, `lo` and `hi`. Percentages run from 0 to 100.

    MAPE leaves out the actual values that are zero, and is NaN if all are. sMAPE counts 0 against 0
    as no error. MASE divides MAE by `naive_error`, and is NaN if that is zero.
    """
    actual, mean = np.asarray(rows["actual"]), np.asarray(rows["mean"])
    error = np.abs(actual - mean)
    size = np.abs(actual) + np.abs(mean)
    nonzero = actual != 0
    return {
        "mse": float(np.mean(error**2)),
        "mae": float(error.mean()),
        "mape": 100 * float(np.mean(error[nonzero] / np.abs(actual[nonzero]))) if nonzero.any() else np.nan,
        "smape": 200 * float(np.mean(error / np.where(size > 0, size, 1))),
        "mase": float(error.mean() / naive_error) if naive_error > 0 else np.nan,
        "coverage": 100 * float(np.mean((rows["lo"] <= actual) & (actual <= rows["hi"]))),
    }


def interval_scores(rows: Rows, naive_error: float, level: float) -> dict[str, float]:
    """How good the intervals from `lo` to `hi` are, which coverage alone cannot say: wide ones always cover.

    The interval score (Winkler, 1972) is the width plus 2/α times the distance of a miss, where α is the share that
    may miss. MSIS divides it by `naive_error`, and is NaN if that is zero.
    """
    actual, low, high = (np.asarray(rows[name]) for name in ("actual", "lo", "hi"))
    misses = np.maximum(low - actual, 0) + np.maximum(actual - high, 0)
    score = float(np.mean(high - low + 200 / (100 - level) * misses))
    return {
        "coverage": 100 * float(np.mean((low <= actual) & (actual <= high))),
        "below": 100 * float(np.mean(actual < low)),
        "above": 100 * float(np.mean(actual > high)),
        "width": float(np.mean(high - low)),
        "interval_score": score,
        "msis": score / naive_error if naive_error > 0 else np.nan,
    }


def seasonal_naive_error(train: Floats, season_length: int) -> float:
    """MASE's scale: the mean absolute change over one season of the training data, where both values are known."""
    lag = season_length if season_length < len(train) else 1
    changes = np.abs(train[lag:] - train[:-lag])
    return np.nan if np.isnan(changes).all() else float(np.nanmean(changes))
