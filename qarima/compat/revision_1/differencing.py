"""D from the strength of the season, and d from KPSS tests."""

import numpy as np

from qarima.arima.model import Differencing
from qarima.arima.polynomials import difference
from qarima.base.arrays import Floats
from qarima.execution import Routine, ask_autocorrelations
from qarima.pipeline.least_squares import without_regression
from qarima.pipeline.measured.differencing import seasonal_strength
from qarima.pipeline.records import DifferencingChoice, FitInput
from qarima.pipeline.stationary import is_flat

STRONG_SEASON = 0.5
# KPSS critical values for the first difference and for any further one, at 10% and 0.1%. The test is weak
# on short series, and a needless first difference costs little. A second extends the latest slope for ever.
_FIRST_DIFFERENCE, _FURTHER_DIFFERENCE = 0.347, 1.168
# In an average: the weight that d − 1 and d + 1 share, and that of the other D when the strength is this near.
_NEIGHBOURS, _OTHER_SEASON, _NEAR = 1 / 3, 1 / 2, 0.25
# Values that must remain after a difference that the user did not ask for.
_FEWEST_LEFT = 4


def choose_differencing(fit_input: FitInput, max_d: int) -> Routine[DifferencingChoice]:
    """Test whichever of D and d is open, on the series less its regression."""
    season_length = fit_input.season_length
    if fit_input.order and fit_input.seasonal_order:
        given = Differencing(fit_input.order[1], fit_input.seasonal_order[1], season_length)
        return DifferencingChoice(given, "The order was given.")
    values = yield from without_regression(fit_input.values, fit_input.regressors)
    spare = len(values) - _FEWEST_LEFT - fit_input.regressors.shape[1]

    seasonal_d = fit_input.seasonal_order[1] if fit_input.seasonal_order else 0
    reason, doubtful = "", False
    if fit_input.seasonal_order is None and max_d > 0 and 1 < season_length <= spare:
        strength = yield from seasonal_strength(values, season_length)
        seasonal_d, doubtful = int(strength > STRONG_SEASON), abs(strength - STRONG_SEASON) < _NEAR
        reason = f"Seasonal strength is {strength:.2f} against {STRONG_SEASON}, so D = {seasonal_d}. "

    def highest_d(seasonal_d: int) -> int:
        return max(0, min(max_d - seasonal_d, spare - seasonal_d * season_length))

    def choose_d(seasonal_d: int) -> Routine[tuple[int, str]]:
        differenced = difference(values, 0, seasonal_d, season_length)
        return _kpss_differences(differenced, highest_d(seasonal_d), fit_input.size)

    d, evidence = yield from choose_d(seasonal_d)
    neighbours = [other for other in (d - 1, d + 1) if 0 <= other <= highest_d(seasonal_d)]
    alternatives = [
        (Differencing(other, seasonal_d, season_length), _NEIGHBOURS / len(neighbours)) for other in neighbours
    ]
    if doubtful and fit_input.average:
        other_d, _ = yield from choose_d(1 - seasonal_d)
        alternatives.append((Differencing(other_d, 1 - seasonal_d, season_length), _OTHER_SEASON))
    return DifferencingChoice(Differencing(d, seasonal_d, season_length), reason + evidence, tuple(alternatives))


def _kpss_differences(values: Floats, highest_d: int, size: float) -> Routine[tuple[int, str]]:
    levels = [np.diff(values, d) for d in range(highest_d)]
    statistics = yield from _kpss_statistics([level for level in levels if not is_flat(level, size)])
    d, seen = 0, []
    for statistic in statistics:
        critical = _FURTHER_DIFFERENCE if d else _FIRST_DIFFERENCE
        seen.append(f"{statistic:.2f} against {critical} at d = {d}")
        if statistic <= critical:
            break
        d += 1
    return d, f"KPSS is {' and '.join(seen)}, so d = {d}." if seen else "d = 0."


def _kpss_statistics(levels: list[Floats]) -> Routine[list[float]]:
    """The level-stationarity statistic of each series, with long-run variances from one QACF call."""
    if not levels:
        return []
    lag_counts = [int(3 * len(level) ** 0.5 / 13) for level in levels]
    centred = np.zeros((len(levels), len(levels[0])))
    for row, level in zip(centred, levels, strict=True):
        row[: len(level)] = level - level.mean()
    lags = np.arange(1, lag_counts[0] + 1)
    correlations = (yield from ask_autocorrelations(centred, lags)).value if len(lags) else centred[:, :0]

    statistics = []
    for row, level, count, correlation in zip(centred, levels, lag_counts, correlations, strict=True):
        bartlett = 1 - lags[:count] / (count + 1)
        # Only shot noise can push this below zero.
        inflation = max(1 + 2 * float(bartlett @ correlation[:count]), 1e-3)
        partial_sums = row[: len(level)].cumsum()
        statistics.append(float(partial_sums @ partial_sums / (row @ row)) / (len(level) * inflation))
    return statistics
