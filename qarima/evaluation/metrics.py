"""Forecast accuracy."""

import numpy as np
import pandas as pd

from qarima.base.arrays import Floats


def accuracy(rows: pd.DataFrame, naive_error: float) -> dict[str, float]:
    """The metrics of rows with `actual`, `mean`, `lo` and `hi`. Percentages run from 0 to 100.

    MAPE leaves out the actual values that are zero, and is NaN if all are. sMAPE counts 0 against 0
    as no error. MASE divides MAE by `naive_error`, and is NaN if that is zero.
    """
    actual, mean = rows["actual"].to_numpy(), rows["mean"].to_numpy()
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


def seasonal_naive_error(train: Floats, season_length: int) -> float:
    """MASE's scale: the mean absolute change over one season of the training data, where both values are known."""
    lag = season_length if season_length < len(train) else 1
    changes = np.abs(train[lag:] - train[:-lag])
    return np.nan if np.isnan(changes).all() else float(np.nanmean(changes))
