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
    repeats: int = 1
    """How often to run each circuit, for more shots than the others in its job get."""


Request = OverlapRequest | CosineRequest | AutocorrelationRequest | ReadoutRequest

Routine = Generator[list[Request], list[Any], T]
"""Work that yields requests which do not depend on one another, and is sent an answer for each."""


def ask_overlaps(x: Floats, y: Floats) -> Routine[Estimate]:
    """The overlap of each pair of rows."""
    answers: list[Estimate] = yield [OverlapRequest(x, y)]
    return answers[0]


def ask_cosines(matrices: Sequence[Floats]) -> Routine[list[Estimate]]:
    """The cosines among the columns of each matrix."""
    answers: list[list[Estimate]] = yield [CosineRequest(matrices)]
    return answers[0]


def ask_autocorrelations(series: Floats, lags: Integers) -> Routine[Estimate]:
    """The autocorrelations of each row at each lag."""
    answers: list[Estimate] = yield [AutocorrelationRequest(series, lags)]
    return answers[0]


def ask_readouts(angles: Floats) -> Routine[Estimate]:
    """The VQC's readouts for each set of angles."""
    answers: list[Estimate] = yield [ReadoutRequest(angles)]
    return answers[0]


class Lockstep:
    """Advances several searches together, so that their requests can share jobs."""

    def __init__(self, searches: Sequence[Routine[Any]]) -> None:
        self._searches = searches
        self._waiting: dict[int, list[Request]] = {}
        self.results: list[Any] = [None] * len(searches)
        for number in range(len(searches)):
            self._send(number, None)

    def due(self) -> dict[int, list[Request]]:
        """The requests to answer next, by the number of their search and in that order. Empty once all are done.

        Readouts run on another circuit, and so in another job. They wait until no search needs overlaps.
        """
        waiting = sorted(self._waiting.items())
        need_overlaps = {number: asked for number, asked in waiting if not isinstance(asked[0], ReadoutRequest)}
        return need_overlaps or dict(waiting)

    def answer(self, due: dict[int, list[Request]], answers: Sequence[Any]) -> None:
        """Hand out the answers, which come in the order of all the requests that were due."""
        done = 0
        for number, asked in due.items():
            del self._waiting[number]
            self._send(number, list(answers[done : done + len(asked)]))
            done += len(asked)

    def _send(self, number: int, answers: Any) -> None:
        try:
            self._waiting[number] = self._searches[number].send(answers)
        except StopIteration as finished:
            self.results[number] = finished.value


def together(*searches: Routine[Any]) -> Routine[list[Any]]:
    """Searches that do not depend on one another, as one search that returns all their results."""
    if len(searches) == 1:
        return [(yield from searches[0])]
    lockstep = Lockstep(searches)
    while due := lockstep.due():
        lockstep.answer(due, (yield [request for asked in due.values() for request in asked]))
    return lockstep.results
