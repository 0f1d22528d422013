"""The candidates, and a starting point for each, from the survey's QACF alone.

The QPACF defines a long autoregression, and so a spectrum. Each pair of orders (p, q) is fitted to that spectrum.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from qarima.arima.polynomials import from_reflections, seasonal_product, to_reflections
from qarima.base.arrays import Floats, Integers, Mask
from qarima.execution import Estimate
from qarima.pipeline.correlograms import flag_lags, qpacf_from, with_lag_zero
from qarima.pipeline.measured.population import CoefficientColumns
from qarima.pipeline.measured.spectrum import spectrum_and_slopes, spectrum_of, squared_gain
from qarima.pipeline.measured.survey import Surveyed, observed_part
from qarima.pipeline.measured.tactics import CURRENT_TACTICS, Tactics
from qarima.pipeline.measured.usual_starts import (
    LASTING_SEASON,
    LONG,
    is_smooth,
    likeliest_starts,
    may_mislead,
    with_smooth_starts,
)
from qarima.pipeline.records import Differenced, LagEvidence
from qarima.pipeline.settings import SearchSettings
from qarima.pipeline.stationary import constant_choices

# Noisy partial autocorrelations can reach ±1, which is no place to start from.
START_LIMIT = 0.98
# An MA term of a short series tends to a unit root, which fits the sample and forecasts badly.
_VALUES_PER_MA_TERM = 20
# For each candidate of the first round, the likelihood of about this many starts is compared.
_STARTS_PER_CANDIDATE = 4
# Only long autoregressions can follow the noise that shots or gaps leave in a spectrum. They would crowd out better,
# shorter models.
_FEW_TERMS_UNDER_NOISE = 4
_FREQUENCIES, _SPECTRAL_DAMPING, _SPECTRAL_REACH = 64, 0.05, 0.6
# The length of each step towards the spectrum.
_STEPS, _STEPS_IN_A_HURRY = (0.8,) * 4, (0.9,) * 3
# A model with both AR and MA terms can have several peaks, so a given order also starts from these
# first reflection coefficients, for the AR and the MA polynomial alike: they cancel.
LASTING_FACTOR = 0.9
_OTHER_STARTS = (LASTING_FACTOR, -0.6)


@dataclass(frozen=True, eq=False)
class Proposals:
    """Candidates with their starting values, a row for each."""

    layout: CoefficientColumns
    values: Floats
    present: Mask


class _Terms(NamedTuple):
    """Choices of AR and MA terms, a row for each. `widths` has the columns of each polynomial."""

    values: Floats
    present: Mask
    widths: tuple[int, ...]

    def only(self, rows: Mask) -> "_Terms":
        return _Terms(self.values[rows], self.present[rows], self.widths)

    def with_each(self, other: "_Terms") -> "_Terms":
        mine, theirs = np.divmod(np.arange(len(self.values) * len(other.values)), len(other.values))
        values = np.concatenate([self.values[mine], other.values[theirs]], axis=1)
        present = np.concatenate([self.present[mine], other.present[theirs]], axis=1)
        return _Terms(values, present, self.widths + other.widths)


def propose(
    surveyed: Surveyed, settings: SearchSettings, tactics: Tactics = CURRENT_TACTICS
) -> tuple[Proposals, LagEvidence]:
    """Combinations of regular orders, seasonal terms and constant, and the QPACF that proposed p."""
    series, fit_input = surveyed.series, surveyed.series.fit_input
    qpacf = qpacf_from(with_lag_zero(surveyed.qacf), by_pairs=bool(series.gaps))
    evidence = _ar_orders(series, qpacf, settings)
    if not any(constant_choices(fit_input, series.differencing)):
        qpacf = qpacf_from(with_lag_zero(_about_zero(surveyed)), by_pairs=bool(series.gaps))
    partials = qpacf.value[1:].clip(-START_LIMIT, START_LIMIT)
    q = highest_q(series, settings)
    regular = _zeros_for(np.array(list(product(evidence.orders, [q] if fit_input.order else range(q + 1)))))
    p = regular.widths[0]
    regular.values[:, :p] = partials[:p] * regular.present[:, :p]
    seasonal, regression = _seasonal_starts(surveyed), _regression_starts(series)

    room = _STARTS_PER_CANDIDATE * settings.max_candidates / len(regression.values)
    few = _FEW_TERMS_UNDER_NOISE if surveyed.qacf.stderr.any() or series.gaps else 1
    steps = _STEPS_IN_A_HURRY if tactics.hurries(series, settings) else _STEPS
    season_length = series.differencing.season_length
    if surveyed.seasonal_correlation is None or season_length < len(partials):
        arma = _matching_spectrum(series, regular.with_each(seasonal), partials, room, few, steps)
    else:
        # The QPACF ends too soon to show the season, so the lags just before it are left to the seasonal terms.
        partials = partials[: max(season_length - 2, 2)]
        if seasonal.present.any() and tactics.compares_usual_starts and may_mislead(series, partials[:p]):
            seasonal = _likeliest_beside(partials[:p], series, seasonal)
        regular = regular._replace(widths=(*regular.widths, 0, 0))
        regular = _matching_spectrum(series, regular, partials, room / len(seasonal.values), few, steps)
        arma = regular._replace(widths=regular.widths[:2]).with_each(seasonal)

    values, present, _ = arma.with_each(regression)
    layout = CoefficientColumns(series, arma.widths)
    if tactics.compares_usual_starts and surveyed.qacf.stderr.any() and series.count >= LONG and is_smooth(partials):
        values = with_smooth_starts(layout.for_screening(), values, present)
    if fit_input.order and p and q:
        values, present = with_cancelling_starts(layout, values, present)
    return Proposals(layout, values, present), evidence


def highest_q(series: Differenced, settings: SearchSettings) -> int:
    """The highest MA order among the candidates."""
    order, length = series.fit_input.order, series.count
    if order:
        return order[2]
    return min(settings.max_q, length // 4, max(1, length // _VALUES_PER_MA_TERM))


def ma_reflections(correlations: Floats) -> Floats:
    """Solves ρ = θ / (1 + θ²) at each lag on its own. An MA polynomial's reflections are −θ."""
    bounded = correlations.clip(-0.48, 0.48)
    reflections: Floats = -2 * bounded / (1 + np.sqrt(1 - 4 * bounded**2))
    return reflections


def with_cancelling_starts(layout: CoefficientColumns, values: Floats, present: Mask) -> tuple[Floats, Mask]:
    """The starts, and copies with each of a few common factors."""
    copies = [values, *(with_common_factor(layout, values, layout.widths[:2], root) for root in _OTHER_STARTS)]
    return np.vstack(copies), np.tile(present, (len(copies), 1))


def with_common_factor(layout: CoefficientColumns, values: Floats, orders: Sequence[int], root: float) -> Floats:
    """Rows of these AR and MA orders, with the last term of each given over to the factor (1 − root·B)."""
    moved = values.copy()
    for block, order in zip(layout.blocks[:2], orders, strict=True):
        own = slice(block.start, block.start + order)
        shorter = from_reflections(values[:, own][:, :-1])
        moved[:, own] = to_reflections(seasonal_product(shorter, np.array([[1.0, -root]]), 1))
    return moved


def _about_zero(surveyed: Surveyed) -> Estimate:
    """The QACF with the series' mean left in, which a model without a constant must explain by its other terms."""
    values, qacf = observed_part(surveyed.series), surveyed.qacf
    known = values[~np.isnan(values)]
    share_of_mean = known.mean() ** 2 / (np.mean(known**2) or 1.0)
    of_a_constant = 1 - np.arange(1, len(qacf.value) + 1) / len(values)
    return Estimate(share_of_mean * of_a_constant + (1 - share_of_mean) * qacf.value, (1 - share_of_mean) * qacf.stderr)


def _ar_orders(series: Differenced, qpacf: Estimate, settings: SearchSettings) -> LagEvidence:
    """0, 1 and every lag that the QPACF flags, or might have flagged but for shot noise."""
    order = series.fit_input.order
    shown = qpacf[: 1 + (order[0] if order else settings.max_p)]
    nlags = len(shown.value) - 1
    flagged, threshold = flag_lags(shown.value[1:], series.count, settings.threshold)
    doubtful = np.flatnonzero(np.abs(shown.value[1:]) + shown.stderr[1:] > threshold) + 1
    orders = [nlags] if order else sorted({0, min(1, nlags), *flagged, *doubtful.tolist()})
    return LagEvidence(shown, threshold, tuple(orders))


def _zeros_for(orders: Integers) -> _Terms:
    """Terms for each row (AR order, MA order), all starting at 0."""
    ar_width, ma_width = orders.max(axis=0).tolist()
    present = np.hstack([np.arange(ar_width) < orders[:, :1], np.arange(ma_width) < orders[:, 1:]])
    return _Terms(np.zeros(present.shape), present, (ar_width, ma_width))


def _regression_starts(series: Differenced) -> _Terms:
    """The first regression, with and without its constant where both are tried."""
    constants = constant_choices(series.fit_input, series.differencing)
    present = np.ones((len(constants), len(series.start)), dtype=bool)
    present[:, 0] = constants
    return _Terms(series.start * present, present, ())


def _matching_spectrum(
    series: Differenced, terms: _Terms, partials: Floats, room: float, few: int, steps: Sequence[float]
) -> _Terms:
    """The terms fitted to the spectrum of `partials`: the `room` that match it best, and all with `few` terms."""
    layout, target = CoefficientColumns(series, terms.widths), 1 / squared_gain(partials[None], _FREQUENCIES)
    values, present, widths = terms
    # For a plain autoregression, the QPACF is already the best fit.
    mixed = present[:, widths[0] :].any(axis=1)
    if mixed.any():
        values[mixed] = _fitted_to_spectrum(layout, values[mixed], present[mixed], target, steps)
    if len(values) <= room:
        return terms
    misfit = (target / spectrum_of(layout, values, _FREQUENCIES)).mean(axis=1)
    whittle_aic = series.count * np.log(misfit) + 2 * present.sum(axis=1)
    kept = present[:, : widths[0] + widths[1]].sum(axis=1) <= few
    kept[np.argsort(whittle_aic)[: math.ceil(room)]] = True
    return terms.only(kept)


def _fitted_to_spectrum(
    layout: CoefficientColumns, values: Floats, free: Mask, target: Floats, steps: Sequence[float]
) -> Floats:
    """A few scoring steps on Whittle's criterion, against the spectrum of the long autoregression."""
    damping = _SPECTRAL_DAMPING * _FREQUENCIES * np.eye(layout.arma)
    for length in steps:
        spectrum, slopes = spectrum_and_slopes(layout, values, _FREQUENCIES)
        slopes *= free[:, :, None]
        ratio = target / spectrum
        misfit = ratio / (ratio.sum(axis=1, keepdims=True) / _FREQUENCIES) - 1
        step = np.linalg.solve(slopes @ slopes.transpose(0, 2, 1) + damping, slopes @ misfit[:, :, None])[:, :, 0]
        lowest = values - _SPECTRAL_REACH * (START_LIMIT + values)
        highest = values + _SPECTRAL_REACH * (START_LIMIT - values)
        values = np.minimum(np.maximum(values + length * step, lowest), highest)
    return values


def _seasonal_starts(surveyed: Surveyed) -> _Terms:
    """The seasonal terms. The first of each kind starts from the autocorrelation at one season."""
    given, correlation = surveyed.series.fit_input.seasonal_order, surveyed.seasonal_correlation
    if correlation is None:
        return _zeros_for(np.zeros((1, 2), dtype=np.int64))
    orders = [(given[0], given[2])] if given else [(0, 0), (0, 1), (1, 0), (1, 1)]
    if given and all(orders[0]) and correlation > 0:
        orders *= 2  # The second starts as a lasting season.
    terms = _zeros_for(np.array(orders))
    first_ma = terms.widths[0]
    for values, (seasonal_p, seasonal_q) in zip(terms.values, orders, strict=True):
        # With both seasonal terms, each starts by explaining half of the correlation.
        share = np.array(correlation / 2 if seasonal_p and seasonal_q else correlation)
        if seasonal_p:
            values[0] = share.clip(-LASTING_SEASON, LASTING_SEASON)
        if seasonal_q:
            values[first_ma] = ma_reflections(share)
    if all(orders[-1]) and correlation > 0:
        terms.values[-1, [0, first_ma]] = _lasting_season(correlation)
    return terms


def _likeliest_beside(partials: Floats, series: Differenced, seasonal: _Terms) -> _Terms:
    """Each seasonal order with the start that is likeliest beside the autoregression of `partials`."""
    pilot = _Terms(partials[None], np.ones((1, len(partials)), dtype=bool), (len(partials), 0))
    regression = _Terms(series.start[None], np.ones((1, len(series.start)), dtype=bool), ())
    rows, present, widths = pilot.with_each(seasonal).with_each(regression)
    layout = CoefficientColumns(series, widths)
    likeliest = likeliest_starts(layout.for_screening(), rows, present)
    return seasonal._replace(values=likeliest[:, len(partials) : layout.arma])


def _lasting_season(correlation: float) -> tuple[float, float]:
    """The AR and MA reflections of a pattern that lasts under noise, and has this autocorrelation."""
    ar = LASTING_SEASON
    correlation = min(correlation, ar)
    # ρ = (1 − ar·ma)·(ar − ma) / (1 − 2·ar·ma + ma²) is a quadratic in ma, whose two roots are reciprocal.
    half_sum = (1 + ar**2 - 2 * ar * correlation) / (2 * max(ar - correlation, 1e-9))
    return ar, half_sum - (half_sum**2 - 1) ** 0.5
