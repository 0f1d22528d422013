"""Mean scores with their errors, and functions of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from qarima.base.arrays import Floats, Integers, Mask

if TYPE_CHECKING:
    from qarima.circuits.calibration import Calibration


@dataclass(frozen=True, eq=False)
class Placement:
    """Where and when the rows of a batch ran."""

    lane: Integers
    """Of each row."""
    sound: Mask
    """For each lane, whether its results are kept."""
    time: Floats | None = None
    """Of each row, from −1 at the start of its jobs to 1 at their end. None if the rows were not interleaved."""
    depth: int = 0
    """As its `CircuitBatch` has it."""


@dataclass(frozen=True, eq=False)
class Measured:
    """What a `CircuitBatch` gave.

    Attributes:
        value: The (rows, columns) mean of each column of its scores.
        variance: The part of each value's variance that is independent between rows.
        shared: (rows, columns, sources): how far one standard deviation of each source of error moves a value. All the
            rows of a lane share those sources, as they do the error of a calibration.
        placement: The lane and the time of each row.
        counts: The (rows, outcomes) counts, or None once the values have been corrected.
        calibration: The lines that corrected the values, if any did.
        bias: How far one standard deviation of an error that all rows share, in every lane, moves each value.
        is_void: Whether the signal was too weak to correct, so that the variances are next to infinite.
    """

    value: Floats
    variance: Floats
    shared: Floats
    placement: Placement
    counts: Floats | None = None
    calibration: "Calibration | None" = None
    bias: Floats | float = 0.0
    is_void: bool = False

    @property
    def stderr(self) -> Floats:
        """The standard error of each value, from all sources."""
        stderr: Floats = np.sqrt(self.variance + (self.shared**2).sum(axis=2) + self.bias**2)
        return stderr

    def total(self, rows: Integers, weight: Floats, sums: Integers) -> tuple[Integers, Floats, Floats]:
        """Add up rows, with the errors that they share.

        Args:
            rows: The rows to add. One may be listed for several sums, but only once for each.
            weight: The factor on each of them.
            sums: The number of the sum that each belongs to.

        Returns:
            The numbers of the sums in ascending order, and their (sums, columns) values and variances.
        """
        numbers, sum_of_row = np.unique(sums, return_inverse=True)
        value = _added(weight[:, None] * self.value[rows], sum_of_row, len(numbers))
        variance = _added(weight[:, None] ** 2 * self.variance[rows], sum_of_row, len(numbers))
        if self.shared.shape[2]:
            lanes = len(self.placement.sound)
            groups, group = np.unique(sum_of_row * lanes + self.placement.lane[rows], return_inverse=True)
            moves = _added(weight[:, None, None] * self.shared[rows], group, len(groups))
            variance += _added((moves**2).sum(axis=2), groups // lanes, len(numbers))
        if isinstance(self.bias, np.ndarray):
            variance += _added(weight[:, None] * self.bias[rows], sum_of_row, len(numbers)) ** 2
        return numbers, value, variance


def mean_scores(counts: Floats, scores: Floats) -> tuple[Floats, Floats]:
    """The (rows, columns) mean score and its variance. Shots whose outcome has the score NaN are left out.

    For the variance, half a shot is added at the lowest score and at the highest, so it is above 0 if all shots agree.
    """
    kept, known = ~np.isnan(scores), np.nan_to_num(scores)
    low, high = np.nanmin(scores, axis=0), np.nanmax(scores, axis=0)
    middle, half = (high + low) / 2, (high - low) / 2
    shots, centred = counts @ kept.astype(np.float64), (known - middle) * kept
    value = np.where(shots > 0, counts @ known / np.maximum(shots, 1e-300), middle)
    mean, square = counts @ centred / (shots + 1), (counts @ centred**2 + half**2) / (shots + 1)
    return value, np.maximum(square - mean**2, half**2 / (shots + 1) / 2) / np.maximum(shots, 1)


def from_counts(counts: Floats, scores: Floats, placement: Placement) -> Measured:
    """The uncorrected result of a batch."""
    value, variance = mean_scores(counts, scores)
    return Measured(value, variance, np.zeros((*value.shape, 0)), placement, counts)


def with_errors(function: Callable[..., Floats]) -> Callable[..., Measured]:
    """Make a function of plain values into one that combines the results of batches, and works out its own errors.

    Args:
        function: Takes the (rows, columns) values of each batch, and combines them element by element. A reference
            batch comes as (circuits, rows, columns): what each of its circuits gave in the lane of each row.

    Returns:
        A function of each batch's `Measured`. The errors are carried through to first order.
    """

    def combine(*results: Measured) -> Measured:
        placement = min((each.placement for each in results), key=lambda each: each.depth)
        inputs = [_in_lanes(each, placement) if each.placement.depth > placement.depth else each for each in results]
        values = [each.value for each in inputs]
        with np.errstate(all="ignore"):  # Lanes that have failed, and rows of absent tasks, may hold anything.
            value = np.asarray(function(*values), dtype=np.float64)
            variance, bias, shared = np.zeros(value.shape), np.zeros(value.shape), [np.zeros((*value.shape, 0))]
            for number, each in enumerate(inputs):
                if each.value.ndim == 2:
                    slope = _slope(function, values, number, np.sqrt(each.variance))
                    variance += slope**2 * each.variance
                    bias += slope * each.bias
                    shared.append(slope[..., None] * each.shared)
                    continue
                error = np.sqrt(each.variance)
                one_at_a_time = (error * chosen[:, None, None] for chosen in np.eye(len(error)))
                slopes = np.stack([_slope(function, values, number, step) for step in one_at_a_time])
                shared += [np.moveaxis(slopes * error, 0, 2), (slopes[..., None] * each.shared).sum(axis=0)]
        return Measured(value, variance, np.concatenate(shared, axis=2), placement, bias=bias)

    return combine


def _in_lanes(reference: Measured, placement: Placement) -> Measured:
    rows = np.arange(len(reference.value)).reshape(-1, len(placement.sound))[:, placement.lane]
    return replace(
        reference, value=reference.value[rows], variance=reference.variance[rows], shared=reference.shared[rows]
    )


def _slope(function: Callable[..., Floats], values: Sequence[Floats], number: int, error: Floats) -> Floats:
    """Over one standard error either way, so that it stays finite where the function is steep, as a root is at 0."""
    above, below = (
        np.asarray(function(*values[:number], values[number] + step, *values[number + 1 :])) for step in (error, -error)
    )
    span = 2 * (error if error.ndim == 2 else error.sum(axis=0))
    slope: Floats = np.where(span > 0, (above - below) / span, 0.0)
    return slope


def _added(values: Floats, group: Integers, groups: int) -> Floats:
    """The sum of the rows of each group."""
    flat = values.reshape(len(values), int(np.prod(values.shape[1:])))
    places = group[:, None] * flat.shape[1] + np.arange(flat.shape[1])
    sums = np.bincount(places.ravel(), flat.ravel(), groups * flat.shape[1])
    return sums.astype(np.float64).reshape(groups, *values.shape[1:])
