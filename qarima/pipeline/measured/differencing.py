"""D from the strength of the season, and d from KPSS tests."""

import numpy as np

from qarima.arima.model import Differencing
from qarima.arima.polynomials import difference
from qarima.arrays import Floats
from qarima.execution.backend import Meter
from qarima.pipeline.least_squares import without_regression
from qarima.pipeline.records import DifferencingChoice, Problem
from qarima.pipeline.stationary import is_flat

STRONG_SEASON = 0.5
# KPSS critical values for the first difference and for any further one, at 10% and 0.1%. The test is weak
# on short series, and a needless first difference costs little. A second extends the latest slope for ever.
_FIRST_DIFFERENCE, _FURTHER_DIFFERENCE = 0.347, 1.168
# In an average: the weight that d − 1 and d + 1 share, and that of the other D when the strength is this near.
_NEIGHBOURS, _OTHER_SEASON, _NEAR = 1 / 3, 1 / 2, 0.25
# Values that must remain after a difference that the user did not ask for.
_FEWEST_LEFT = 4


def choose_differencing(problem: Problem, meter: Meter, max_d: int) -> DifferencingChoice:
    """Test whichever of D and d is open, on the series less its regression."""
    period, values = problem.period, problem.values
    if problem.order and problem.seasonal_order:
        return DifferencingChoice(
            Differencing(problem.order[1], problem.seasonal_order[1], period), "The order was given."
        )
    values = without_regression(meter, values, problem.regressors)
    spare = len(values) - _FEWEST_LEFT - problem.regressors.shape[1]

    seasonal_d, reason, doubtful = problem.seasonal_order[1] if problem.seasonal_order else 0, "", False
    if problem.seasonal_order is None and max_d > 0 and 1 < period <= spare:
        strength = seasonal_strength(meter, values, period)
        seasonal_d, doubtful = int(strength > STRONG_SEASON), abs(strength - STRONG_SEASON) < _NEAR
        reason = f"Seasonal strength is {strength:.2f} against {STRONG_SEASON}, so D = {seasonal_d}. "

    def most(seasonal_d: int) -> int:
        return max(0, min(max_d - seasonal_d, spare - seasonal_d * period))

    def test(seasonal_d: int) -> tuple[int, str]:
        return _kpss_differences(meter, difference(values, 0, seasonal_d, period), most(seasonal_d), problem.values)

    d, evidence = test(seasonal_d)
    neighbours = [other for other in (d - 1, d + 1) if 0 <= other <= most(seasonal_d)]
    alternatives = [(Differencing(other, seasonal_d, period), _NEIGHBOURS / len(neighbours)) for other in neighbours]
    if doubtful and problem.average:
        alternatives.append((Differencing(test(1 - seasonal_d)[0], 1 - seasonal_d, period), _OTHER_SEASON))
    return DifferencingChoice(Differencing(d, seasonal_d, period), reason + evidence, tuple(alternatives))


def _kpss_differences(meter: Meter, values: Floats, most: int, original: Floats) -> tuple[int, str]:
    levels = [np.diff(values, d) for d in range(most)]
    statistics = kpss_statistics(meter, [level for level in levels if not is_flat(level, original)])
    d, seen = 0, []
    for statistic in statistics:
        critical = _FURTHER_DIFFERENCE if d else _FIRST_DIFFERENCE
        seen.append(f"{statistic:.2f} against {critical} at d = {d}")
        if statistic <= critical:
            break
        d += 1
    return d, f"KPSS is {' and '.join(seen)}, so d = {d}." if seen else "d = 0."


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
