"""What a search asks to have measured.

A search is a generator: it yields requests, is sent their estimates, and returns its result. It never
touches a backend, so whoever drives it decides when and where the requests run.
"""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from qarima.base.arrays import Floats, Integers
from qarima.execution.results import Estimate

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class OverlapRequest:
    """The arguments of `OverlapEstimator.estimate`."""

    x: Floats
    y: Floats


@dataclass(frozen=True, eq=False)
class CosineRequest:
    """The argument of `OverlapEstimator.cosines`."""

    matrices: Sequence[Floats]


@dataclass(frozen=True, eq=False)
class AutocorrelationRequest:
    """The arguments of `OverlapEstimator.autocorrelations`."""

    series: Floats
    lags: Integers


@dataclass(frozen=True, eq=False)
class ReadoutRequest:
    """The argument of `VQCRunner.run`."""

    angles: Floats


Request = OverlapRequest | CosineRequest | AutocorrelationRequest | ReadoutRequest

Asking = Generator[list[Request], list[Any], T]
"""Work that yields requests which do not depend on one another, and is sent an answer for each."""


def ask_overlaps(x: Floats, y: Floats) -> Asking[Estimate]:
    """The overlap of each pair of rows."""
    answers: list[Estimate] = yield [OverlapRequest(x, y)]
    return answers[0]


def ask_cosines(matrices: Sequence[Floats]) -> Asking[list[Estimate]]:
    """The cosines among the columns of each matrix."""
    answers: list[list[Estimate]] = yield [CosineRequest(matrices)]
    return answers[0]


def ask_autocorrelations(series: Floats, lags: Integers) -> Asking[Estimate]:
    """The autocorrelations of each row at each lag."""
    answers: list[Estimate] = yield [AutocorrelationRequest(series, lags)]
    return answers[0]


def ask_readouts(angles: Floats) -> Asking[Estimate]:
    """The VQC's readouts for each set of angles."""
    answers: list[Estimate] = yield [ReadoutRequest(angles)]
    return answers[0]
