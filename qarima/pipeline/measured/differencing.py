"""D from the strength of the season, and d from KPSS tests."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from qarima.arima.model import Differencing
from qarima.base.arrays import Floats
from qarima.data.gaps import fill_gaps
from qarima.execution import Routine, ask_cosines
from qarima.pipeline.records import DifferencingChoice, FitInput
from qarima.pipeline.stationary import is_flat

STRONG_SEASON = 0.5
# KPSS critical values for the first difference and for any further one, at 10% and 0.1%. The test is weak
# on short series, and a needless first difference costs little. A second extends the latest slope for ever.
_FIRST_DIFFERENCE, _FURTHER_DIFFERENCE = 0.347, 1.168
# A long-run variance below this share of the variance marks a series that is already differenced too often.
_LEAST_INFLATION = 0.3
# An average centres on one differencing, of weight 1. These are the weights of d − 1 and of d + 1, and of the other D
# when the seasonal strength is this near its limit.
_NEIGHBOUR, _OTHER_SEASON, _NEAR = 1 / 6, 1 / 2, 0.25
# On fewer values the tests often err. An average then centres on a single difference, which follows the level and
# does not extend a bend, so it is never far wrong.
_ENOUGH_FOR_TESTS = 200
# Values that must remain after a difference that the user did not ask for.
_FEWEST_LEFT = 4


@dataclass(frozen=True, eq=False)
class Kpss:
    """The level-stationarity test of one differencing. All but the long-run variance comes from norms."""

    centred: Floats
    """With zeros at the gaps. The test of that series is as valid as the test of a complete one."""
    known: int
    critical: float
    uncorrelated: float
    """The statistic if the values had no autocorrelation."""

    @classmethod
    def of(cls, values: Floats, d: int) -> "Kpss":
        """The test of a series that has been differenced `d` times."""
        missing = np.isnan(values)
        known = values[~missing]
        mean = known.sum() / len(known)
        centred, partial_sums = values - mean, (known - mean).cumsum()
        centred[missing] = 0.0
        uncorrelated = float(partial_sums @ partial_sums / (centred @ centred)) / len(partial_sums)
        return cls(centred, len(partial_sums), _FURTHER_DIFFERENCE if d else _FIRST_DIFFERENCE, uncorrelated)

    @property
    def nlags(self) -> int:
        """The autocorrelations that the long-run variance needs."""
        return int(3 * self.known**0.5 / 13)

    @property
    def may_pass(self) -> bool:
        """Whether any autocorrelations could make the series count as stationary."""
        return self.uncorrelated / (1 + self.nlags) <= self.critical

    @property
    def may_fail(self) -> bool:
        """Whether any autocorrelations could call for another difference."""
        return self.uncorrelated / _LEAST_INFLATION > self.critical

    def statistic(self, autocorrelations: Floats) -> float:
        """From the autocorrelations at lag 1 and up, with Bartlett's weights."""
        weights = 1 - np.arange(1, self.nlags + 1) / (self.nlags + 1)
        inflation = 1 + 2 * float(weights @ autocorrelations[: self.nlags])
        return self.uncorrelated / min(max(inflation, _LEAST_INFLATION), 1 + self.nlags)


class DifferencingOptions:
    """The differencings that a fit may end up with, and the tests that decide among them."""

    def __init__(self, fit_input: FitInput, values: Floats, max_d: int) -> None:
        """`values` is the series less its regression."""
        self._fit_input, self._max_d = fit_input, max_d
        self._spare = fit_input.known - _FEWEST_LEFT - fit_input.regressors.shape[1]
        self.tests_season = (
            fit_input.seasonal_order is None and max_d > 0 and 1 < fit_input.season_length <= self._spare
        )
        self.tests: dict[Differencing, Kpss] = {}
        """The tests that may have to be made."""
        self.possible: list[Differencing] = []
        """What may be chosen or averaged, whatever the measurements turn out to be."""
        given_seasonal_d = fit_input.seasonal_order[1] if fit_input.seasonal_order else 0
        for seasonal_d in (0, 1) if self.tests_season else (given_seasonal_d,):
            self._add_options(values, seasonal_d)

    def choose(self, strength: float | None, statistics: Mapping[Differencing, float]) -> DifferencingChoice:
        """From the seasonal strength, if it was tested, and the statistic of each test."""
        fit_input = self._fit_input
        seasonal_d, reason = fit_input.seasonal_order[1] if fit_input.seasonal_order else 0, ""
        if strength is not None:
            seasonal_d = int(strength > STRONG_SEASON)
            reason = f"Seasonal strength is {strength:.2f} against {STRONG_SEASON}, so D = {seasonal_d}. "
        chosen, evidence = self._first_to_pass(seasonal_d, statistics)
        if not fit_input.average:
            return DifferencingChoice(chosen, reason + evidence, ())
        weights = self._averaged_with(chosen)
        if strength is not None and abs(strength - STRONG_SEASON) < _NEAR:
            other, _ = self._first_to_pass(1 - seasonal_d, statistics)
            weights[self._centre(other)] = _OTHER_SEASON
        own_weight = weights.pop(chosen)
        alternatives = tuple((differencing, weight / own_weight) for differencing, weight in weights.items())
        return DifferencingChoice(chosen, reason + evidence, alternatives)

    def _add_options(self, values: Floats, seasonal_d: int) -> None:
        may_be_chosen = []
        for d in range(self._highest_d(seasonal_d) + 1):
            differencing = Differencing(d, seasonal_d, self._fit_input.season_length)
            differenced = differencing.apply(values)
            known = differenced[~np.isnan(differenced)]
            if d == self._highest_d(seasonal_d) or len(known) < _FEWEST_LEFT or is_flat(known, self._fit_input.size):
                may_be_chosen.append(differencing)
                break
            self.tests[differencing] = test = Kpss.of(differenced, d)
            if test.may_pass:
                may_be_chosen.append(differencing)
            if not test.may_fail:
                break
        averaged = (
            [other for one in may_be_chosen for other in self._averaged_with(one)] if self._fit_input.average else []
        )
        self.possible += dict.fromkeys([*may_be_chosen, *averaged])

    def _first_to_pass(self, seasonal_d: int, statistics: Mapping[Differencing, float]) -> tuple[Differencing, str]:
        differencing, seen = Differencing(0, seasonal_d, self._fit_input.season_length), []
        while test := self.tests.get(differencing):
            seen.append(f"{statistics[differencing]:.2f} against {test.critical} at d = {differencing.d}")
            if statistics[differencing] <= test.critical:
                break
            differencing = Differencing(differencing.d + 1, seasonal_d, differencing.season_length)
        return differencing, f"KPSS is {' and '.join(seen)}, so d = {differencing.d}." if seen else "d = 0."

    def _averaged_with(self, chosen: Differencing) -> dict[Differencing, float]:
        """The weight of each differencing with the chosen D, the chosen one among them."""
        centre = self._centre(chosen)
        orders = [d for d in (centre.d - 1, centre.d + 1) if 0 <= d <= self._highest_d(centre.D)]
        neighbours = [Differencing(d, centre.D, centre.season_length) for d in orders]
        return dict.fromkeys([chosen, *neighbours], _NEIGHBOUR) | {centre: 1.0}

    def _centre(self, chosen: Differencing) -> Differencing:
        if self._fit_input.known >= _ENOUGH_FOR_TESTS:
            return chosen
        d = min(max(1 - chosen.D, 0), self._highest_d(chosen.D))
        return Differencing(d, chosen.D, chosen.season_length)

    def _highest_d(self, seasonal_d: int) -> int:
        return max(0, min(self._max_d - seasonal_d, self._spare - seasonal_d * self._fit_input.season_length))


def seasonal_strength(values: Floats, season_length: int) -> Routine[float]:
    """The squared cosine between the detrended series and its seasonal means, adjusted for chance."""
    # A centred moving average over one season. An even season needs half weights at both ends.
    window = np.ones(season_length) if season_length % 2 else np.concatenate([[0.5], np.ones(season_length - 1), [0.5]])
    half = len(window) // 2
    complete = fill_gaps(values, season_length)
    detrended = values[half:-half] - np.convolve(complete, window / season_length, "valid")
    known = np.flatnonzero(~np.isnan(detrended))
    detrended, count, phase = detrended[known], len(known), known % season_length
    at_each_place = np.bincount(phase)
    places = np.count_nonzero(at_each_place)
    if count <= places or is_flat(detrended, np.abs(complete).max()):
        return 0.0
    detrended -= detrended.mean()
    means = np.bincount(phase, detrended)[phase] / at_each_place[phase]
    (cosines,) = yield from ask_cosines([np.column_stack([detrended, means])])
    cosine = min(1.0, float(cosines.value[0, 1]))
    return 1 - (1 - cosine**2) * (count - 1) / (count - places)
