"""A long season's profile, from means and norms. Nothing here is measured."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy

from qarima.base.arrays import Floats, Integers, Mask
from qarima.data.gaps import fill_gaps
from qarima.data.terms.seasons import Profile
from qarima.pipeline.terms.filters import window_sums

# The weight of a cycle against that of the next one, and the number beyond which none has any to speak of.
KEPT_PER_CYCLE, _MOST_CYCLES = 0.9, 52
_REWEIGHTINGS = 4
# Frequencies that are shrunk together: so many at first, and then each octave. Hours in a day make one band.
_FIRST_BAND = 13
# The chance that a series without the season passes one of the two tests, if its errors are normal.
_SIGNIFICANCE = 1e-4
# A step's changes from cycle to cycle count as rounding error below this share of the series' size.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class FittedProfile:
    """A value for each place in the season. All are 0 if the series does not show it."""

    values: Floats
    inflation: float = 1.0
    """The variance of future errors over that of past ones, which the profile was fitted to."""


def fit_profile(term: Profile, values: Floats, slots: Integers) -> FittedProfile:
    """From values and their places on the wall clock. The result includes the shorter seasons within it."""
    length = term.length
    on_clock = np.full(slots.max() + 1, np.nan)
    on_clock[slots[slots >= 0]] = values[slots >= 0]
    recent = on_clock[-_MOST_CYCLES * length :]
    size = float(np.nanmax(np.abs(recent)))
    table = by_cycle(_detrended(recent, length), length)
    if not _is_supported(table, term.inner, _ROUNDING * size):
        return FittedProfile(np.zeros(length))
    known = ~np.isnan(table)
    means, weights = robust_means(table, term.inner, KEPT_PER_CYCLE)
    squares = (weights**2).sum(axis=0)
    # These add up to the error of each mean, in their squares.
    errors = weights * np.where(known, table - means, 0.0) / np.sqrt(np.maximum(1 - squares, 1e-9))
    width = term.inner if term.inner > 1 else length
    means = _with_unseen_places(means, np.asarray(known.any(axis=0)), width)
    # The inner seasons are to begin where the series does, and not where it ends.
    turn = len(on_clock) % length
    profile, share_kept = _shrunk(np.roll(means, turn), np.roll(errors, turn, axis=1), width)
    fitted_share = min(share_kept * known.any(axis=0).sum() / known.sum(), 0.75)
    return FittedProfile(profile - profile.mean(), (1 + share_kept * squares.mean()) / (1 - fitted_share))


def by_cycle(values: Floats, length: int) -> Floats:
    """Each row is a cycle, and the last one ends with the values."""
    return np.append(np.full(-len(values) % length, np.nan), values).reshape(-1, length)


def _detrended(values: Floats, length: int) -> Floats:
    """Less a moving mean over one season, which goes on at the mean slope where it reaches an end."""
    complete = fill_gaps(values, length)
    line = np.arange(len(values)) * (complete[length:] - complete[:-length]).mean() / length
    level = complete[0]
    rest: Floats = values - level - line - window_sums(complete - level - line, length) / length
    return rest


def _is_supported(table: Floats, inner: int, rounding: float) -> bool:
    """Analyses of variance: do the inner seasons differ by their place, in their changes or in their means?"""
    changes = np.diff(table.ravel(), prepend=np.nan).reshape(len(table), -1, inner)
    by_inner = table.reshape(changes.shape)
    counts = (~np.isnan(by_inner)).sum(axis=2, keepdims=True)
    means = np.where(counts > inner / 2, _mean(by_inner, axis=2)[:, :, None], np.nan)
    views = [changes, means] if inner > 1 else [changes]
    return any(_p_value(view, rounding) < _SIGNIFICANCE for view in views)


def _p_value(table: Floats, rounding: float) -> float:
    """Of (cycles, places, kinds) values whose means depend on the kind alone."""
    known = ~np.isnan(table)
    counts, means = known.sum(axis=0), _mean(table, axis=0)
    between = float((counts * (means - _mean(table, axis=(0, 1))) ** 2).sum())
    within = float(np.nansum((table - means) ** 2))
    cells = np.count_nonzero(counts)
    fitted, left = cells - np.count_nonzero(counts.any(axis=0)), int(known.sum()) - cells
    if fitted < 1 or left < 1:
        return 1.0
    return float(scipy.special.fdtrc(fitted, left, between / fitted / max(within / left, rounding**2, 1e-300)))


def _mean(table: Floats, axis: int | tuple[int, ...]) -> Floats:
    """Of the known values, and 0 where there are none."""
    mean: Floats = np.nansum(table, axis=axis) / np.maximum((~np.isnan(table)).sum(axis=axis), 1)
    return mean


def robust_means(table: Floats, inner: int, kept: float, axis: int | None = 0) -> tuple[Floats, Floats]:
    """The means along an axis, and their weights. A cycle weighs `kept` of the next, and odd stretches count less."""
    known = ~np.isnan(table)
    table = np.where(known, table, 0.0)
    by_age = known * kept ** (np.arange(table.size)[::-1] / table.shape[1]).reshape(table.shape)
    weights = by_age
    for done in range(_REWEIGHTINGS + 1):
        weights = weights / np.maximum(weights.sum(axis=axis), 1e-300)
        means = (weights * table).sum(axis=axis)
        squares = window_sums((known * (table - means) ** 2).ravel(), inner + 1).reshape(table.shape)
        usual = np.median(squares[known])
        if done == _REWEIGHTINGS or usual <= 0:
            break
        weights = by_age / np.maximum(1, squares / usual)
    return means, weights


def _with_unseen_places(means: Floats, seen: Mask, width: int) -> Floats:
    """A place that never has a value gets that of the other inner seasons, or else of its neighbours."""
    if seen.all():
        return means
    by_inner = np.where(seen, means, np.nan).reshape(-1, width)
    usual = np.where(seen.reshape(-1, width).any(axis=0), _mean(by_inner, axis=0), np.nan)
    return fill_gaps(np.where(np.isnan(by_inner), usual, by_inner).ravel(), 1)


def _shrunk(means: Floats, errors: Floats, width: int) -> tuple[Floats, float]:
    """Each inner season drawn towards the median one, and that smoothed, as far as their differences are noise.

    The second result is the share of the means' noise that remains.
    """
    by_inner = means.reshape(-1, width)
    count, typical = len(by_inner), np.median(by_inner, axis=0)
    noise = (np.abs(np.fft.rfft(errors.reshape(len(errors), count, width))) ** 2).sum(axis=0).mean(axis=0)
    typical_part, typical_kept = _wiener(typical[None], noise / count)
    departures, kept = _wiener(by_inner - typical, noise)
    return (typical_part + departures).ravel(), typical_kept / count + kept * (1 - 1 / count)


def _wiener(rows: Floats, noise: Floats) -> tuple[Floats, float]:
    """Each band of each row, scaled by the share of its power that is not noise, and the mean of those shares."""
    spectra, shares = np.fft.rfft(rows), np.ones((len(rows), len(noise)))
    power = np.abs(spectra) ** 2 / np.maximum(noise, _ROUNDING**2 * np.abs(spectra).max() ** 2 + 1e-300)
    edges = [0, *(_FIRST_BAND * 2**octave for octave in range((len(noise) // _FIRST_BAND).bit_length())), len(noise)]
    for first, end in pairwise(dict.fromkeys(edges)):
        shares[:, first:end] = 1 - 1 / np.maximum(power[:, first:end].mean(axis=1, keepdims=True), 1)
    return np.fft.irfft(spectra * shares, rows.shape[1]), float(shares.mean())
