"""The paper's swap-test score, and the correlograms that it builds from it."""

import numpy as np

from qarima.base.arrays import Floats
from qarima.execution import Estimate
from qarima.execution.backend import CheckedBackend
from qarima.pipeline.correlograms import flag_lags, with_lag_zero
from qarima.pipeline.paper.settings import QacfSettings, QpacfSettings
from qarima.pipeline.records import LagEvidence


def swap_score(backend: CheckedBackend, x: Floats, y: Floats) -> Estimate:
    """s = √max(2·p0 − 1, 0) = √((1 − overlap) / 2) per row, and 0 if either vector is zero.

    It is a distance: 0 for equal vectors, and about 0.71 for unrelated ones.
    """
    overlap = backend.overlaps(x, y)
    defined = x.any(axis=1) & y.any(axis=1)

    def score(value: Floats) -> Floats:
        scores: Floats = np.sqrt(((1 - value) / 2).clip(0, 1)) * defined
        return scores

    spread = score(overlap.value - overlap.stderr) - score(overlap.value + overlap.stderr)
    return Estimate(score(overlap.value), spread / 2)


def delay_matrix(values: Floats, lags: int, skip: int = 0) -> tuple[Floats, Floats]:
    """Rows (y(t−1), …, y(t−lags)) and their targets y(t), from t = max(lags, skip)."""
    windows = np.lib.stride_tricks.sliding_window_view(values, lags + 1)[max(0, skip - lags) :]
    return windows[:, :lags][:, ::-1].copy(), windows[:, lags].copy()


def qpacf_evidence(backend: CheckedBackend, values: Floats, nlags: int, settings: QpacfSettings) -> LagEvidence:
    """The mean score of the scalar pairs (y(t), y(t−k)) at each lag, and the lags that pass."""
    lags = np.arange(1, nlags + 1)
    lag, time = np.nonzero(np.arange(len(values)) >= lags[:, None])
    scores = swap_score(backend, values[time, None], values[time - lags[lag], None])
    pairs = len(values) - lags
    profile = Estimate(np.bincount(lag, scores.value) / pairs, np.sqrt(np.bincount(lag, scores.stderr**2)) / pairs)
    flagged, threshold = flag_lags(profile.value, len(values), settings)
    return LagEvidence(with_lag_zero(profile), threshold, tuple(flagged or [int(profile.value.argmax()) + 1]))


def qacf_evidence(backend: CheckedBackend, residuals: Floats, nlags: int, settings: QacfSettings) -> LagEvidence:
    """The score of the aligned residual vectors at each lag, and the orders to try."""
    earlier, later = np.zeros((2, nlags, len(residuals) - 1))
    for row in range(nlags):
        kept = len(residuals) - row - 1
        earlier[row, :kept], later[row, :kept] = residuals[:kept], residuals[row + 1 :]
    profile = swap_score(backend, earlier, later)
    passed = (np.flatnonzero(profile.value >= settings.cutoff) + 1).tolist()
    return LagEvidence(
        with_lag_zero(profile), settings.cutoff, tuple(passed or range(settings.q_min, settings.q_max + 1))
    )
