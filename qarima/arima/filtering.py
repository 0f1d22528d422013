"""One-step predictions of a series with missing values, each from the known values before it.

This is the Kalman filter, written as Gaussian elimination down the band of `gaps`. A known value's row conditions the
rows below it. A missing value's row is spent on eliminating its unknown from them. A step takes time in the square of
the model's lags, where the state-space form takes the cube.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qarima.arima.gaps import Gaps
from qarima.arima.likelihood import apply_ar, covariance_band, trimmed
from qarima.base.arrays import Floats, Mask
from qarima.base.errors import DataError

# An unknown's effect on a row is a ratio of small whole numbers, or else rounding error.
_NO_EFFECT = 1e-7


class Filtered(NamedTuple):
    """A row for each differenced value."""

    errors: Floats
    """Each column less its prediction. For a missing value, that is its stand-in less the prediction."""
    variances: Floats
    """In units of σ². Infinite while too few values are known to predict this one."""
    informative: Mask
    """The rows of known values that could be predicted."""


def filter_around(gaps: Gaps, ar: Floats, ma: Floats, columns: Floats) -> Filtered:
    """Filter the (n, k) differenced columns by one model, whose polynomials are a batch of one."""
    return _filter_rows(gaps, ar, ma, columns, len(columns))[0]


def filter_past(gaps: Gaps, ar: Floats, ma: Floats, columns: Floats, known: int) -> tuple[Floats, Floats, Floats]:
    """Filter only the first `known` rows, which `gaps` describes. The later ones are stand-ins for the future.

    Returns:
        The standardised past errors, with 0 where there is none. The AR-filtered later rows less their predictions.
        The covariance of the first of those, as far as the past has an effect on it.
    """
    with_future = replace(gaps, missing=np.append(gaps.missing, np.ones(len(columns) - known, dtype=bool)))
    (errors, variances, informative), surprises, covariance = _filter_rows(with_future, ar, ma, columns, known)
    return errors * (informative / np.sqrt(variances))[:, None], surprises, covariance


def _filter_rows(gaps: Gaps, ar: Floats, ma: Floats, columns: Floats, known: int) -> tuple[Filtered, Floats, Floats]:
    ar, ma, (length, count) = trimmed(ar), trimmed(ma), columns.shape
    rows, (effects,) = gaps.effects(ar)
    (covariance,) = covariance_band(ar, ma, length)
    width = max(covariance.shape[1], rows.shape[1])
    covariance = np.pad(covariance, ((0, 0), (0, width - covariance.shape[1])))
    effects = np.pad(effects, ((0, 0), (0, width - rows.shape[1])))

    # An unknown among the values that differencing uses up has no row of its own. It is carried as one more column,
    # until a known value reveals it.
    early = int((rows[:, 0] < 0).sum())
    table = np.zeros((length + width, count + early))
    table[:length, :count] = apply_ar(ar, columns.T).T
    for number in range(early):
        within = effects[number, -rows[number, 0] :]
        table[: len(within), count + number] = within
    effect_at = dict(zip(rows[early:, 0].tolist(), effects[early:], strict=True))

    errors, variances, informative = np.empty((known, count)), np.empty(known), np.zeros(known, dtype=bool)
    # What the rows so far have added to the covariance of the next `width` rows.
    added = np.zeros((width, width))
    for row in range(known):
        window, with_row = table[row : row + width], covariance[row] + added[0]
        errors[row], variances[row] = window[0, :count], with_row[0]
        effect = effect_at.get(row)
        if early and np.abs(window[0, count:]).max() > _NO_EFFECT:
            variances[row] = np.inf
            if effect is None:
                revealed = count + np.abs(window[0, count:]).argmax()
                effect, early = window[:, revealed] / window[0, revealed], early - 1
        if effect is None:
            informative[row] = True
            gain = with_row / with_row[0]
            change = gain[1:, None] * with_row[1:]
        else:
            gain = effect
            half = gain[1:, None] * (with_row[1:] - with_row[0] / 2 * gain[1:])
            change = half + half.T
        window[1:] -= gain[1:, None] * window[0]
        added[:-1, :-1] = added[1:, 1:] - change

    if early and known < length:
        raise DataError("Too few values of the series are known to undo its differencing, so it has no forecast.")
    head = min(width, length - known)
    first, second = np.indices((head, head))
    pending = covariance[known + np.minimum(first, second), np.abs(first - second)] + added[:head, :head]
    return Filtered(errors, variances, informative), table[known:length, :count], pending
