"""The paper's swap-test score, and the correlograms that it builds from it."""

import numpy as np

from qarima.base.arrays import Floats
from qarima.execution import Backend, Estimate
from qarima.pipeline.correlograms import flag_lags, with_lag_zero
from qarima.pipeline.paper.settings import QacfSettings, QpacfSettings
from qarima.pipeline.records import LagEvidence


def swap_score(backend: Backend, x: Floats, y: Floats) -> Estimate:
    """s = √max(2·p0 − 1, 0) = √((1 − overlap) / 2) per row, and 0 if either vector is zero.

    It is a distance: 0 for equal vectors, and about 0.71 for unrelated ones.
    """
    overlap = backend.overlaps.estimate(x, y)
    both_nonzero = x.any(axis=1) & y.any(axis=1)

    def score(value: Floats) -> Floats:
        scores: Floats = np.sqrt(((1 - value) / 2).clip(0, 1)) * both_nonzero
        return scores

    # The root's slope is infinite at 0, so the error comes from the scores one standard error to either side.
    spread = score(overlap.value - overlap.stderr) - score(overlap.value + overlap.stderr)
    return Estimate(score(overlap.value), spread / 2)


def delay_matrix(values: Floats, lags: int, skip: int = 0) -> tuple[Floats, Floats]:
    """Rows (y(t−1), …, y(t−lags)) and their targets y(t), from t = max(lags, skip)."""
    first_window = max(0, skip - lags)
    windows = np.lib.stride_tricks.sliding_window_view(values, lags + 1)[first_window:]
    oldest_first, targets = windows[:, :lags], windows[:, lags]
    return oldest_first[:, ::-1].copy(), targets.copy()


def qpacf_evidence(backend: Backend, values: Floats, nlags: int, settings: QpacfSettings) -> LagEvidence:
    """The mean score of the scalar pairs (y(t), y(t−k)) at each lag, and the lags that pass."""
    lags = np.arange(1, nlags + 1)
    # Every time that has a value that many steps before it, for all lags in one batch.
    lag_index, time = np.nonzero(np.arange(len(values)) >= lags[:, None])
    scores = swap_score(backend, values[time, None], values[time - lags[lag_index], None])

    pairs_per_lag = len(values) - lags
    mean = np.bincount(lag_index, scores.value) / pairs_per_lag
    stderr = np.sqrt(np.bincount(lag_index, scores.stderr**2)) / pairs_per_lag
    profile = Estimate(mean, stderr)

    orders, threshold = flag_lags(profile.value, len(values), settings)
    if not orders:
        strongest_lag = int(profile.value.argmax()) + 1
        orders = [strongest_lag]
    return LagEvidence(with_lag_zero(profile), threshold, tuple(orders))


def qacf_evidence(backend: Backend, residuals: Floats, nlags: int, settings: QacfSettings) -> LagEvidence:
    """The score of the aligned residual vectors at each lag, and the orders to try."""
    # A row per lag. The padding with zeros does not change an overlap.
    shape = nlags, len(residuals) - 1
    earlier, later = np.zeros(shape), np.zeros(shape)
    for row, lag in enumerate(range(1, nlags + 1)):
        kept = len(residuals) - lag
        earlier[row, :kept] = residuals[:kept]
        later[row, :kept] = residuals[lag:]
    profile = swap_score(backend, earlier, later)
    passing_lags = (np.flatnonzero(profile.value >= settings.cutoff) + 1).tolist()
    orders = passing_lags or range(settings.q_min, settings.q_max + 1)
    return LagEvidence(with_lag_zero(profile), settings.cutoff, tuple(orders))
