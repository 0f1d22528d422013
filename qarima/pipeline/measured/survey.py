"""The first job: all that decides the differencing, and the QACF of every differencing that might be chosen."""

from dataclasses import dataclass

import numpy as np

from qarima.arima.gaps import with_stand_ins
from qarima.arima.model import Differencing
from qarima.base.arrays import Floats, Integers
from qarima.execution import Estimate, Routine, together
from qarima.pipeline.correlograms import measure_lags
from qarima.pipeline.least_squares import without_regression
from qarima.pipeline.measured.differencing import DifferencingOptions, seasonal_strength
from qarima.pipeline.records import Differenced, DifferencingChoice, FitInput
from qarima.pipeline.settings import SearchSettings
from qarima.pipeline.stationary import exact_pattern, is_explained, make_stationary

# Enough lags to outline the spectrum, which gives every candidate its start.
_PILOT_LAGS = 10
_VALUES_PER_LAG = 4
# Differenced values beyond one season that it takes to look for seasonal terms.
_SPARE_FOR_SEASON = 4
# A correlogram needs this many neighbouring pairs of known values, and this share of all pairs.
_FEWEST_PAIRS, _LEAST_SHARE_OF_PAIRS = 5, 0.03


@dataclass(frozen=True, eq=False)
class Surveyed:
    """A differenced series and its measured autocorrelations."""

    series: Differenced
    qacf: Estimate
    """From lag 1, without a break."""
    seasonal_correlation: float | None
    """At the lag of one season. None if candidates have no seasonal terms."""


def survey(fit_input: FitInput, settings: SearchSettings) -> Routine[tuple[DifferencingChoice, list[Surveyed]]]:
    """The choice, and the series under it and then under each of its alternatives.

    It takes one job. Regressors add two before it, since their effect must be removed first.
    """
    choice = exact_pattern(fit_input, settings.max_d)
    if fit_input.order and fit_input.seasonal_order:
        given = Differencing(fit_input.order[1], fit_input.seasonal_order[1], fit_input.season_length)
        choice = DifferencingChoice(given, "The order was given.")
    if choice:
        return choice, [(yield from _survey_one(fit_input, choice.differencing, settings))]

    values = yield from without_regression(fit_input.values, fit_input.regressors)
    options = DifferencingOptions(fit_input, values, settings.max_d)
    # A test reads its lags from the QACF of the same vector, where that is measured anyway.
    covered = [] if fit_input.regressors.shape[1] or fit_input.missing is not None else options.possible
    tested_apart = [one for one in options.tests if one not in covered]
    strength, surveyed, apart = yield from together(
        _strength_if_tested(options, values, fit_input.season_length),
        together(*(_survey_one(fit_input, one, settings) for one in options.possible)),
        together(
            *(_qacf(options.tests[one].centred, np.arange(1, options.tests[one].nlags + 1)) for one in tested_apart)
        ),
    )
    by_differencing: dict[Differencing, Surveyed] = dict(zip(options.possible, surveyed, strict=True))
    qacfs = {one: by_differencing[one].qacf for one in covered} | dict(zip(tested_apart, apart, strict=True))
    choice = options.choose(strength, {one: test.statistic(qacfs[one].value) for one, test in options.tests.items()})
    wanted = [choice.differencing, *(other for other, _ in choice.alternatives)]
    return choice, [by_differencing[one] for one in wanted]


def observed_part(series: Differenced) -> Floats:
    """What is left after the first regression, with NaN wherever a gap has a part in it.

    If that leaves next to no pairs, as when every second value is missing, the stand-ins give the starts instead.
    """
    if not series.gaps:
        return series.centred
    complete = series.gaps.complete_differences()
    observed = np.where(complete, series.centred, np.nan)
    if (complete[1:] & complete[:-1]).sum() >= max(_FEWEST_PAIRS, _LEAST_SHARE_OF_PAIRS * series.count):
        return observed
    return series.centred if series.differencing.total else with_stand_ins(observed)


def _strength_if_tested(options: DifferencingOptions, values: Floats, season_length: int) -> Routine[float | None]:
    if not options.tests_season:
        return None
    return (yield from seasonal_strength(values, season_length))


def _survey_one(fit_input: FitInput, differencing: Differencing, settings: SearchSettings) -> Routine[Surveyed]:
    series = yield from make_stationary(fit_input, differencing, centring=True)
    nlags, season_length = _regular_lags(series, settings), differencing.season_length
    seasonal = _has_seasonal_terms(series)
    lags = np.arange(1, nlags + 1)
    if seasonal and season_length > nlags:
        lags = np.append(lags, season_length)
    if is_explained(series):
        qacf = Estimate(np.zeros(len(lags)), np.zeros(len(lags)))
    else:
        qacf = yield from _qacf(observed_part(series), lags)
    seasonal_correlation = float(qacf.value[min(season_length, len(lags)) - 1]) if seasonal else None
    return Surveyed(series, qacf[:nlags], seasonal_correlation)


def _regular_lags(series: Differenced, settings: SearchSettings) -> int:
    length, order = series.count, series.fit_input.order
    supported = length // _VALUES_PER_LAG
    if order is None:
        return min(max(_PILOT_LAGS, settings.max_p, settings.max_q, int(3 * length**0.5 / 13)), supported)
    # The QPACF up to p is all that an autoregression needs.
    p, _, q = order
    return max(p + q, min(_PILOT_LAGS, supported)) if q else p


def _has_seasonal_terms(series: Differenced) -> bool:
    given, season_length = series.fit_input.seasonal_order, series.differencing.season_length
    if given is not None:
        return bool(given[0] or given[2])
    return season_length > 1 and len(series.values) >= season_length + _SPARE_FOR_SEASON


def _qacf(values: Floats, lags: Integers) -> Routine[Estimate]:
    if not len(lags):
        return Estimate(np.zeros(0), np.zeros(0))
    measured = yield from measure_lags(values[None], lags)
    return measured[0]
