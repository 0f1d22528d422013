"""Filling the gaps of a series, so that it can be encoded."""

import numpy as np

from qarima.arrays import Floats


def fill_gaps(values: Floats, period: int) -> Floats:
    """Interpolate in a straight line, around the seasonal pattern if there are two full seasons of it."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    time = np.arange(len(values))
    pattern = _seasonal_pattern(values, period)[time % period]
    filled = np.interp(time, time[~missing], (values - pattern)[~missing]) + pattern
    return np.where(missing, filled, values)


def _seasonal_pattern(values: Floats, period: int) -> Floats:
    """Built from the mean change into each phase, which neither a trend nor a gap distorts."""
    changes = np.diff(values)
    known = np.flatnonzero(~np.isnan(changes))
    counts = np.bincount((known + 1) % period, minlength=period)
    if counts.min() < 2:
        return np.zeros(period)
    means = np.bincount((known + 1) % period, changes[known]) / counts
    pattern: Floats = np.cumsum(means - means.mean())
    return pattern
