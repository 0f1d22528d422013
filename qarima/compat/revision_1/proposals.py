"""Candidate orders from the residual QACF, and a starting point for each."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from qarima.base.arrays import Floats, Integers
from qarima.execution import Estimate, Routine, ask_autocorrelations
from qarima.pipeline.measured.population import CoefficientColumns
from qarima.pipeline.measured.starts import Proposals, ma_reflections, with_cancelling_starts
from qarima.pipeline.records import ArFit, Differenced
from qarima.pipeline.settings import SearchSettings
from qarima.pipeline.stationary import constant_choices


@dataclass(frozen=True, eq=False)
class ResidualQacf:
    """The autocorrelations of each AR fit's residuals."""

    regular: Estimate
    """(fits, lags), from lag 1."""
    seasonal: Floats
    """(fits, seasons), at the multiples of the period."""
    band: Floats
    """Like `regular`: what sampling error and shot noise together could produce."""


def measure_residuals(series: Differenced, ar_fits: Sequence[ArFit], settings: SearchSettings) -> Routine[ResidualQacf]:
    """One call for all AR orders."""
    fit_input, length = series.fit_input, len(series.values)
    regular = fit_input.order[2] if fit_input.order else min(settings.max_q, length // 4)
    seasons = max(max(orders) for orders in _seasonal_orders(series))
    lags = np.concatenate([np.arange(1, regular + 1), np.arange(1, seasons + 1) * fit_input.season_length])
    residuals = np.array([fit.residuals - fit.residuals.mean() for fit in ar_fits])
    if len(lags):
        measured = yield from ask_autocorrelations(residuals, lags)
    else:
        measured = Estimate(residuals[:, :0], residuals[:, :0])
    band = settings.threshold.z * np.sqrt(1 / length + measured.stderr[:, :regular] ** 2)
    return ResidualQacf(measured[:, :regular], measured.value[:, regular:], band)


def ma_orders(series: Differenced, qacf: ResidualQacf, fit: int) -> list[int]:
    """0, 1 and every lag that the residual QACF of one AR fit flags."""
    if series.fit_input.order:
        return [series.fit_input.order[2]]
    flagged = np.flatnonzero(np.abs(qacf.regular.value[fit]) >= qacf.band[fit]) + 1
    return sorted({0, min(1, qacf.band.shape[1]), *flagged.tolist()})


def propose(series: Differenced, ar_fits: Sequence[ArFit], qacf: ResidualQacf) -> Proposals:
    """Every combination of the screened orders, the seasonal terms and the constant."""
    fit_input = series.fit_input
    combinations: Integers = np.array(
        [
            (index, len(fit.parameters), q, *seasonal, constant)
            for index, fit in enumerate(ar_fits)
            for q, seasonal, constant in product(
                ma_orders(series, qacf, index),
                _seasonal_orders(series),
                constant_choices(fit_input, series.differencing),
            )
        ]
    )
    fit, orders, constant = combinations[:, 0], combinations[:, 1:5], combinations[:, 5:] > 0
    layout = CoefficientColumns(series, tuple(orders.max(axis=0).tolist()))
    present = np.hstack(
        [np.arange(width) < orders[:, [block]] for block, width in enumerate(layout.widths)]
        + [constant, np.ones((len(fit), fit_input.regressors.shape[1]), dtype=bool)]
    )

    ar, (p, q, seasonal_p, seasonal_q) = np.zeros((len(ar_fits), layout.widths[0])), layout.widths
    for row, ar_fit in zip(ar, ar_fits, strict=True):
        row[: len(ar_fit.parameters)] = ar_fit.parameters
    # With both seasonal terms, each starts by explaining half of the seasonal correlation.
    seasonal = qacf.seasonal[fit] / np.where(orders[:, 2:].all(axis=1), 2, 1)[:, None]
    seasonal[:, 1:] = 0.0
    values = present * np.hstack(
        [
            ar[fit],
            ma_reflections(qacf.regular.value[fit, :q]),
            seasonal[:, :seasonal_p].clip(-0.9, 0.9),
            ma_reflections(seasonal[:, :seasonal_q]),
            np.tile(series.start, (len(fit), 1)),
        ]
    )
    if fit_input.order and p and q:
        values, present = with_cancelling_starts(layout, values, present)
    return Proposals(layout, values, present)


def _seasonal_orders(series: Differenced) -> list[tuple[int, int]]:
    fit_input = series.fit_input
    if fit_input.seasonal_order is not None:
        return [(fit_input.seasonal_order[0], fit_input.seasonal_order[2])]
    if fit_input.season_length == 1 or len(series.values) < fit_input.season_length + 4:
        return [(0, 0)]
    return [(0, 0), (0, 1), (1, 0), (1, 1)]
