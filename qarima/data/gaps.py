"""Filling the gaps of a series, for whatever needs a complete one. Journals of 0.1.0 are keyed by the result."""

import numpy as np

from qarima.base.arrays import Floats


def fill_gaps(values: Floats, season_length: int) -> Floats:
    """Interpolate in a straight line, around the seasonal pattern if there are two full seasons of it."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    time = np.arange(len(values))
    pattern = _seasonal_pattern(values, season_length)[time % season_length]
    filled = np.interp(time, time[~missing], (values - pattern)[~missing]) + pattern
    return np.where(missing, filled, values)


def _seasonal_pattern(values: Floats, season_length: int) -> Floats:
    """The level at each position in the season, or zeros if some position is seen too rarely.

    It is built from the mean change into each position, which neither a trend nor a gap distorts.
    """
    changes = np.diff(values)
    known = np.flatnonzero(~np.isnan(changes))
    positions = (known + 1) % season_length
    counts = np.bincount(positions, minlength=season_length)
    if counts.min() < 2:
        return np.zeros(season_length)
    mean_changes = np.bincount(positions, changes[known]) / counts
    pattern: Floats = np.cumsum(mean_changes - mean_changes.mean())
    return pattern
