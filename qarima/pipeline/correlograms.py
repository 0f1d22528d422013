"""QACF and QPACF, and the lags that they flag."""

import numpy as np

from qarima.arima.polynomials import partial_autocorrelations
from qarima.base.arrays import Floats, Integers, Mask
from qarima.execution import Estimate, Routine, ask_autocorrelations
from qarima.pipeline.settings import Threshold

_NUDGE = 1e-7
# Correlations from different sets of pairs need not agree, so their spectrum is trusted only down to this level.
_LOWEST_SPECTRUM_BY_PAIRS = 0.02


def measure_qacf(values: Floats, nlags: int) -> Routine[Estimate]:
    """The autocorrelations of the centred series, lag 0 first."""
    if not nlags:
        return Estimate(np.ones(1), np.zeros(1))
    measured = yield from measure_lags(values[None], np.arange(1, nlags + 1))
    return with_lag_zero(measured[0])


def measure_lags(rows: Floats, lags: Integers) -> Routine[Estimate]:
    """The autocorrelations of each row about its mean, from the pairs in which neither value is NaN."""
    known = ~np.isnan(rows)
    if known.all():
        return (yield from ask_autocorrelations(rows - rows.sum(axis=1, keepdims=True) / rows.shape[1], lags))
    centred = np.nan_to_num(rows - np.nanmean(rows, axis=1, keepdims=True))
    measured = yield from ask_autocorrelations(centred, lags)
    scale = pair_scale(centred, known, lags)
    return Estimate(measured.value * scale, measured.stderr * scale)


def pair_scale(centred: Floats, known: Mask, lags: Integers) -> Floats:
    """What turns the autocorrelations of rows with zeros at their gaps into those of the known pairs.

    It swaps the norm of the whole row for the norms of the values that have a partner, and tapers long lags as the
    usual estimate does. A lag without pairs gets 0.
    """
    squares, length = centred**2, centred.shape[1]
    paired = np.zeros((len(centred), len(lags)))
    for place, lag in enumerate(lags.tolist()):
        earlier, later = np.vecdot(squares[:, :-lag], known[:, lag:]), np.vecdot(squares[:, lag:], known[:, :-lag])
        paired[:, place] = np.sqrt(earlier) * np.sqrt(later)
    scale: Floats = squares.sum(axis=1, keepdims=True) * (1 - lags / length) / np.where(paired > 0, paired, np.inf)
    return scale


def with_lag_zero(measured: Estimate) -> Estimate:
    """A correlogram led by lag 0, which is 1 by definition."""
    return Estimate(np.concatenate([[1.0], measured.value]), np.concatenate([[0.0], measured.stderr]))


def qpacf_from(qacf: Estimate, *, by_pairs: bool = False) -> Estimate:
    """Durbin–Levinson on measured autocorrelations, with their shot noise carried through.

    `by_pairs` says that they are those of a series with gaps.
    """
    correlations, nlags = qacf.value.copy(), len(qacf.value) - 1
    if not qacf.stderr.any() and not by_pairs:
        return with_lag_zero(Estimate(partial_autocorrelations(correlations[None])[0], np.zeros(nlags)))
    # Noise can make the sequence impossible for any series. Adding white noise to the
    # series, until its spectrum stands above the shot noise, makes it possible again.
    lag = np.arange(nlags + 1)
    lowest = np.linalg.eigvalsh(correlations[np.abs(np.subtract.outer(lag, lag))])[0]
    noise = max(float(np.linalg.norm(qacf.stderr)), _LOWEST_SPECTRUM_BY_PAIRS if by_pairs else 0.0)
    correlations[0] += max(0.0, noise - float(lowest))
    # Row 0 is the sequence itself, and row k has lag k nudged, which shows how its noise carries through.
    partials = partial_autocorrelations(correlations + _NUDGE * np.diag(lag > 0))
    sensitivity = (partials[1:] - partials[0]) / _NUDGE
    return with_lag_zero(Estimate(partials[0], np.sqrt(qacf.stderr[1:] ** 2 @ sensitivity**2)))


def flag_lags(scores: Floats, length: int, rule: Threshold) -> tuple[list[int], float]:
    """The lags, counted from 1, whose scores pass the rule, and its threshold τ."""
    magnitudes = np.abs(scores)
    if rule.mode == "static" or not len(scores):
        threshold = rule.z / length**0.5
    elif rule.mode == "percentile":
        threshold = float(np.percentile(magnitudes, rule.percentile))
    else:
        threshold = float(magnitudes.mean() + rule.std_multiplier * magnitudes.std())
    lowest = threshold * rule.fallback_ratio if rule.fallback else threshold
    return (np.flatnonzero(magnitudes >= lowest) + 1).tolist(), threshold
