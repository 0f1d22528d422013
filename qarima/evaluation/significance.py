"""The Diebold–Mariano test, and the paper's rule for a reliable gain."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from qarima.base.errors import DataError, SettingError
from qarima.base.settings import unknown, whole_number
from qarima.data.numbers import numbers_of

ALPHA = 0.05
# Each loss is the absolute error raised to this exponent.
LOSSES = {"squared": 2, "absolute": 1}
# Losses that differ by less than this share of their mean differ only by rounding.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class DieboldMariano:
    """A two-sided test that forecasters a and b are equally accurate.

    Attributes:
        statistic: Positive if b is better.
        p_value: The chance of a statistic this far from 0 if they are equally accurate.
        mean_loss_a: The mean loss of a.
        mean_loss_b: The mean loss of b.
    """

    statistic: float
    p_value: float
    mean_loss_a: float
    mean_loss_b: float

    @property
    def difference(self) -> float:
        """The mean loss of a less that of b."""
        return self.mean_loss_a - self.mean_loss_b


class Comparison(NamedTuple):
    """A forecaster tested against a baseline under one loss: a row of `Evaluation.comparisons`."""

    forecaster: str
    baseline: str
    loss: str
    baseline_loss: float
    forecaster_loss: float
    difference: float
    statistic: float
    p_value: float
    outperforms: bool


def diebold_mariano(errors_a: object, errors_b: object, horizon: int = 1, loss: str = "squared") -> DieboldMariano:
    """Compare two series of `horizon`-step errors from successive origins.

    It uses Harvey's small-sample correction and horizon − 1 lags. Equal losses give a statistic of 0
    and a p-value of 1; a constant non-zero difference gives ±infinity and 0.

    Args:
        errors_a: The forecast errors of the first forecaster.
        errors_b: Those of the second, for the same values.
        horizon: How many steps ahead the forecasts were made. It must be below the number of errors.
        loss: "squared" or "absolute".

    Returns:
        The `statistic`, which is positive if b is better, with `p_value`, `mean_loss_a`, `mean_loss_b` and
        their `difference`.

    Raises:
        SettingError: The loss is unknown, or the horizon is out of range.
        DataError: The errors are not numbers, differ in length, number fewer than 2, or hold NaN.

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
    mean_a, mean_b = float(loss_a.mean()), float(loss_b.mean())
    scale = max(mean_a, mean_b)
    differences = loss_a - loss_b
    # The statistic divides by the spread of the differences, so it cannot be computed if they have none.
    if np.abs(differences).max() <= _ROUNDING * scale:
        return DieboldMariano(0.0, 1.0, mean_a, mean_b)
    if np.ptp(differences) <= _ROUNDING * scale:
        return DieboldMariano(float(np.copysign(np.inf, mean_a - mean_b)), 0.0, mean_a, mean_b)
    # statsmodels takes forecasts, not losses. As forecasts of zeros, the losses are their own absolute errors.
    zeros = np.zeros(len(a))
    result = diebold_mariano_test(
        zeros, loss_a / scale, loss_b / scale, lags=horizon - 1, criterion="mae", harvey_adj=True, horizon=horizon
    )
    return DieboldMariano(float(result.statistic), float(result.pvalue), mean_a, mean_b)


def compare(
    forecasts: pd.DataFrame, metrics: pd.DataFrame, ours: str, baseline: str, by: str, overlap: int
) -> list[Comparison]:
    """Test the forecaster `ours` against `baseline` under each loss. With too few forecasts, the list is empty.

    The test sees one mean loss for each value of the column `by`, which is "origin" or "step". `overlap` is how
    many successive groups cover the same values, and so have correlated errors.
    """
    tests = {}
    for loss, exponent in LOSSES.items():
        baseline_errors = _grouped_errors(forecasts, baseline, by, exponent)
        our_errors = _grouped_errors(forecasts, ours, by, exponent)
        if len(baseline_errors) <= overlap:
            return []
        tests[loss] = diebold_mariano(baseline_errors, our_errors, overlap, loss)
    outperforms = _outperforms(metrics, ours, baseline, list(tests.values()))
    return [
        Comparison(
            forecaster=ours,
            baseline=baseline,
            loss=loss,
            baseline_loss=test.mean_loss_a,
            forecaster_loss=test.mean_loss_b,
            difference=test.difference,
            statistic=test.statistic,
            p_value=test.p_value,
            outperforms=outperforms,
        )
        for loss, test in tests.items()
    ]


def _grouped_errors(forecasts: pd.DataFrame, name: str, by: str, exponent: int) -> "pd.Series[float]":
    """One error per group, sized so that its loss is the group's mean loss."""
    rows = forecasts[forecasts["forecaster"] == name]
    losses = (rows["actual"] - rows["mean"]).abs() ** exponent
    errors: pd.Series[float] = losses.groupby(rows[by]).mean() ** (1 / exponent)
    return errors


def _outperforms(metrics: pd.DataFrame, ours: str, baseline: str, tests: list[DieboldMariano]) -> bool:
    """The paper's rule: lower MSE and MAPE, and a significant gain under at least one loss."""
    mse, mape = metrics["mse"], metrics["mape"]
    lower_mse = mse[ours] < mse[baseline]
    lower_mape = not mape[ours] >= mape[baseline]  # Unlike <, this lets an undefined (NaN) MAPE pass.
    significant = any(test.statistic > 0 and test.p_value <= ALPHA for test in tests)
    return bool(lower_mse and lower_mape and significant)
