"""How much a series usually moves, and a glance at whether it ever moves far more."""

import math

import numpy as np

from qarima.base.arrays import Floats

# Variation below this share of a series' size is taken for rounding error.
ROUNDING = 1e-9
# Four in five normal values lie within this many standard deviations.
_USUAL_SHARE, _USUAL_DEVIATIONS = 0.8, 1.28
# Errors count up to this many standard deviations, which leaves this share of a normal variable's.
_CAP, _LEFT_BY_CAP = 2.5, 0.98
# An outlier or two make this many moves.
_FEW_MOVES = 4
# A series has a second look if a change is this many standard deviations from the typical one.
_STRIKING, _FEWEST_CHANGES = 4.0, 8


def spread_of(errors: Floats) -> float:
    """A standard deviation about 0 that a few wild errors do not raise."""
    sizes = np.sort(np.abs(errors))
    usual = sizes[int(_USUAL_SHARE * (len(sizes) - 1))] / _USUAL_DEVIATIONS
    capped = np.minimum(sizes, _CAP * usual)
    return math.sqrt(capped @ capped / len(sizes)) / _LEFT_BY_CAP


def spread_of_moves(values: Floats) -> float:
    """The typical move of a series that stands still for most of the time, and 0 for any other."""
    known = values[~np.isnan(values)]
    changes = np.abs(known[1:] - known[:-1])
    moves = changes[changes > 0]
    return float(np.median(moves)) if _FEW_MOVES < len(moves) < len(changes) / 2 else 0.0


def has_striking_change(values: Floats, season: int) -> bool:
    """Whether a closer look could find much. Every fit asks this, so it takes a sort or two and nothing else."""
    changes = values[1:] - values[:-1]
    views = [changes, changes[season:] - changes[:-season]] if season > 1 else [changes]
    if np.isnan(changes).any():
        # A value between two gaps is in no change of either kind.
        views = [np.diff(values[~np.isnan(values)]), *(view[~np.isnan(view)] for view in views[1:])]
        return any(largest > _STRIKING * usual for usual, largest in map(_usual_and_largest, views))
    usual, largest = min(map(_usual_and_largest, views))
    return largest > _STRIKING * usual


def _usual_and_largest(changes: Floats) -> tuple[float, float]:
    """A standard deviation from the range that holds most changes, and the largest distance from its middle."""
    if len(changes) < _FEWEST_CHANGES:
        return math.inf, 0.0
    ordered, tail = np.sort(changes), math.ceil(len(changes) * (1 - _USUAL_SHARE) / 2)
    low, high = float(ordered[tail]), float(ordered[-1 - tail])
    middle = (low + high) / 2
    return (high - middle) / _USUAL_DEVIATIONS, max(float(ordered[-1]) - middle, middle - float(ordered[0]))
