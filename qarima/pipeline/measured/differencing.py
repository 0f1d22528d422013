"""D from the strength of the season, and d from KPSS tests."""

import numpy as np

from qarima.arima.model import Differencing
from qarima.arima.polynomials import difference
from qarima.execution import Floats
from qarima.execution.backend import Meter
from qarima.pipeline.least_squares import without_regression
from qarima.pipeline.records import DifferencingChoice, Problem
from qarima.pipeline.stationary import is_flat

STRONG_SEASON = 0.5
KPSS_5_PERCENT = 0.463
# Values that must remain after a difference that the user did not ask for.
_FEWEST_LEFT = 4


def choose_differencing(problem: Problem, meter: Meter, max_d: int) -> DifferencingChoice:
    """Test whichever of D and d is open, on the series less its regression."""
    period, values, reasons = problem.period, problem.values, []
    if not (problem.order and problem.seasonal_order):
        values = without_regression(meter, values, problem.regressors)
    fewest_left = _FEWEST_LEFT + problem.regressors.shape[1]

    if problem.seasonal_order is not None:
        seasonal_d = problem.seasonal_order[1]
    elif period > 1 and max_d > 0 and len(values) - period >= fewest_left:
        strength = seasonal_strength(meter, values, period)
        seasonal_d = int(strength > STRONG_SEASON)
        reasons.append(f"Seasonal strength is {strength:.2f} against {STRONG_SEASON}, so D = {seasonal_d}.")
    else:
        seasonal_d = 0

    if problem.order is not None:
        d = problem.order[1]
        reasons.append("The order was given.")
    else:
        values = difference(values, 0, seasonal_d, period)
        levels = [np.diff(values, d) for d in range(min(max_d - seasonal_d, len(values) - fewest_left))]
        statistics = kpss_statistics(meter, [level for level in levels if not is_flat(level, problem.values)])
        d = next((d for d, value in enumerate(statistics) if value <= KPSS_5_PERCENT), len(statistics))
        seen = ", ".join(f"{value:.2f} at d = {level}" for level, value in enumerate(statistics[: d + 1]))
        reasons.append(f"KPSS is {seen} against {KPSS_5_PERCENT}, so d = {d}." if seen else "d = 0.")
    return DifferencingChoice(Differencing(d, seasonal_d, period), " ".join(reasons))


def seasonal_strength(meter: Meter, values: Floats, period: int) -> float:
    """The squared cosine between the detrended series and its seasonal means, adjusted for chance."""
    window = np.ones(period) if period % 2 else np.concatenate([[0.5], np.ones(period - 1), [0.5]])
    half = len(window) // 2
    detrended = values[half:-half] - np.convolve(values, window / period, "valid")
    count = len(detrended)
    if count <= period or is_flat(detrended, values):
        return 0.0
    detrended -= detrended.mean()
    phase = np.arange(count) % period
    means = (np.bincount(phase, detrended) / np.bincount(phase))[phase]
    cosine = min(1.0, float(meter.cosines([np.column_stack([detrended, means])])[0].value[0, 1]))
    return 1 - (1 - cosine**2) * (count - 1) / (count - period)


def kpss_statistics(meter: Meter, levels: list[Floats]) -> list[float]:
    """The level-stationarity statistic of each series, with long-run variances from one QACF call."""
    if not levels:
        return []
    lag_counts = [int(3 * len(level) ** 0.5 / 13) for level in levels]
    centred = np.zeros((len(levels), len(levels[0])))
    for row, level in zip(centred, levels, strict=True):
        row[: len(level)] = level - level.mean()
    lags = np.arange(1, lag_counts[0] + 1)
    correlations = meter.autocorrelations(centred, lags).value if len(lags) else centred[:, :0]

    statistics = []
    for row, level, count, correlation in zip(centred, levels, lag_counts, correlations, strict=True):
        bartlett = 1 - lags[:count] / (count + 1)
        # Only shot noise can push this below zero.
        inflation = max(1 + 2 * float(bartlett @ correlation[:count]), 1e-3)
        partial_sums = row[: len(level)].cumsum()
        statistics.append(float(partial_sums @ partial_sums / (row @ row)) / (len(level) * inflation))
    return statistics
