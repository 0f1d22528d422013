"""The Diebold–Mariano test, and the paper's rule for a reliable gain."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from qarima.base.errors import DataError, SettingError
from qarima.base.settings import unknown, whole_number
from qarima.data.numbers import numbers_of

ALPHA = 0.05
LOSSES = {"squared": 2, "absolute": 1}
COMPARISON_COLUMNS = [
    "forecaster", "baseline", "loss", "baseline_loss", "forecaster_loss", "difference",
    "statistic", "p_value", "outperforms",
]  # fmt: skip


@dataclass(frozen=True)
class DieboldMariano:
    """A two-sided test of equal accuracy. A positive statistic means that b is better."""

    statistic: float
    p_value: float
    mean_loss_a: float
    mean_loss_b: float

    @property
    def difference(self) -> float:
        """The mean loss of a less that of b."""
        return self.mean_loss_a - self.mean_loss_b


def diebold_mariano(errors_a: object, errors_b: object, horizon: int = 1, loss: str = "squared") -> DieboldMariano:
    """Compare two series of `horizon`-step errors from successive origins.

    It uses Harvey's small-sample correction and horizon − 1 lags. Equal losses give a statistic of 0
    and a p-value of 1; a constant non-zero difference gives ±infinity and 0.

    >>> round(diebold_mariano([0, 1, 2, 3, 4, 5], [0, 2, 3, 3, 5, 6]).p_value, 4)
    0.0551
    """
    from statsmodels.tsa.stattools import diebold_mariano_test

    if loss not in LOSSES:
        raise SettingError(unknown("loss", loss, LOSSES))
    a, b = numbers_of(errors_a, "errors_a")[0], numbers_of(errors_b, "errors_b")[0]
    if len(a) != len(b) or len(a) < 2 or np.isnan(a + b).any():
        raise DataError(
            f"The test needs two series of one length, at least 2, without NaN; not {len(a)} and {len(b)} values."
        )
    horizon = whole_number("horizon", horizon, 1, len(a) - 1)
    loss_a, loss_b = np.abs(a) ** LOSSES[loss], np.abs(b) ** LOSSES[loss]
    means = float(loss_a.mean()), float(loss_b.mean())
    rounding = 1e-12 * max(means)
    if np.abs(loss_a - loss_b).max() <= rounding:
        return DieboldMariano(0.0, 1.0, *means)
    if np.ptp(loss_a - loss_b) <= rounding:
        return DieboldMariano(float(np.copysign(np.inf, means[0] - means[1])), 0.0, *means)
    scaled = loss_a / max(means), loss_b / max(means)
    result = diebold_mariano_test(
        np.zeros(len(a)), *scaled, lags=horizon - 1, criterion="mae", harvey_adj=True, horizon=horizon
    )
    return DieboldMariano(float(result.statistic), float(result.pvalue), *means)


def compare(
    forecasts: pd.DataFrame, metrics: pd.DataFrame, ours: str, baseline: str, by: str, overlap: int
) -> list[tuple[object, ...]]:
    """One row per loss. The test sees one mean loss for each value of `by`: an origin, or a step."""
    tests = {}
    for loss, power in LOSSES.items():
        a, b = (
            ((rows["actual"] - rows["mean"]).abs() ** power).groupby(rows[by]).mean() ** (1 / power)
            for rows in (forecasts[forecasts["forecaster"] == name] for name in (baseline, ours))
        )
        if len(a) <= overlap:
            return []
        tests[loss] = diebold_mariano(a, b, overlap, loss)
    # The paper's rule: lower MSE and MAPE, and a significant gain under at least one loss.
    mse, mape = metrics["mse"], metrics["mape"]
    lower = mse[ours] < mse[baseline] and not mape[ours] >= mape[baseline]
    reliable = bool(lower) and any(test.statistic > 0 and test.p_value <= ALPHA for test in tests.values())
    return [
        (ours, baseline, loss, t.mean_loss_a, t.mean_loss_b, t.difference, t.statistic, t.p_value, reliable)
        for loss, t in tests.items()
    ]
