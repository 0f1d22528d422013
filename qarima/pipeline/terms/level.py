"""The level of a series under a profile, from means and norms. Nothing here is measured."""

import math

import numpy as np

from qarima.base.arrays import Floats
from qarima.pipeline.terms.profiles import KEPT_PER_CYCLE, by_cycle, robust_means

# For the latest level: the weight of a cycle against that of the next one.
_KEPT_OF_LATEST = 0.1
# A few cycles cannot tell whether a move of the level will last, so a forecast keeps this share of it. It keeps more
# of one that is this many times the usual change from one inner season to the next.
_LEAST_SHARE, _LASTING_MOVE = 0.25, 6.0
_MEDIAN_OF_NORMAL_SIZES = 0.6745
# Over fewer windows than this, not even a straight line would fail the KPSS test.
_FEWEST_WINDOWS = 8
# The changes over so many cycles show a trend if their mean exceeds their standard deviation. Fewer must show more.
_CYCLES_FOR_A_TREND = 7


def level_weights(values: Floats, length: int, inner: int) -> Floats:
    """Those of the mean that a forecast returns to, between the usual level and the latest. They sum to 1."""
    table = by_cycle(values, length)
    (usual, of_usual), (latest, of_latest) = (
        robust_means(table, inner, kept, axis=None) for kept in (KEPT_PER_CYCLE, _KEPT_OF_LATEST)
    )
    move, lasting = abs(float(latest - usual)), _LASTING_MOVE * _usual_change(values, inner)
    share = max(_LEAST_SHARE, 1 - (lasting / move) ** 2) if move > lasting else _LEAST_SHARE
    weights: Floats = of_usual + share * (of_latest - of_usual)
    return weights.ravel()[-len(values) :]


def _usual_change(values: Floats, inner: int) -> float:
    """A robust standard deviation of the change from one inner season's mean to the next."""
    rows = by_cycle(values, inner)
    means = np.nanmean(rows[~np.isnan(rows).all(axis=1)], axis=1)
    return float(np.median(np.abs(np.diff(means)))) / _MEDIAN_OF_NORMAL_SIZES


def kpss(values: Floats, length: int) -> float:
    """With Bartlett's long-run variance over a long season, which is the norm of the sums over so many values."""
    known = values[~np.isnan(values)]
    window = max(1, min(length, len(known) // _FEWEST_WINDOWS))
    partial_sums = np.pad(known - known.mean(), window).cumsum()
    moving_sums = partial_sums[window:] - partial_sums[:-window]
    return float(partial_sums @ partial_sums * window / len(known) / (moving_sums @ moving_sums or 1.0))


def has_trend(values: Floats, length: int) -> bool:
    """Whether the series moves steadily one way, from each long season to the next."""
    changes = values[length:] - values[:-length]
    changes = changes[~np.isnan(changes)]
    if not len(changes):
        return False
    return bool(abs(changes.mean()) > changes.std() * math.sqrt(max(1, _CYCLES_FOR_A_TREND * length / len(changes))))
