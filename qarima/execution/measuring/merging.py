"""Several requests as one call, so that they share jobs, and what each of them owes for it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qarima.base.arrays import Floats
from qarima.execution.measuring.requests import (
    AutocorrelationRequest,
    CosineRequest,
    OverlapRequest,
    ReadoutRequest,
    Request,
)
from qarima.execution.pairs import Pairs, autocorrelation_pairs, cosine_pairs, row_pairs
from qarima.execution.results import Estimate, Usage

# The most values per argument of one call (128 MB). That is about two million circuits, beyond any device's job.
_CALL_VALUES = 1 << 24


@dataclass(frozen=True)
class _Piece:
    """Some consecutive pairs of one request."""

    request: int
    start: int
    stop: int


def merged_overlaps(requests: Sequence[Request], measure: Callable[[Floats, Floats], Estimate]) -> list[Any]:
    """The answer to each request, from as few calls of `measure` as memory allows.

    Shorter vectors are padded with zeros, which cost no circuits.
    """
    pairs = [_as_pairs(request) for request in requests]
    results = [Estimate(np.zeros(len(each)), np.zeros(len(each))) for each in pairs]
    for pieces in _calls(pairs):
        x, y = np.zeros((2, sum(piece.stop - piece.start for piece in pieces), pairs[pieces[0].request].length))
        places, done = [], 0
        for piece in pieces:
            own, place = pairs[piece.request], slice(done, done + piece.stop - piece.start)
            x[place, : own.length], y[place, : own.length] = own.vectors(slice(piece.start, piece.stop))
            places.append(place)
            done = place.stop
        measured = measure(x, y)
        for piece, place in zip(pieces, places, strict=True):
            results[piece.request].value[piece.start : piece.stop] = measured.value[place]
            results[piece.request].stderr[piece.start : piece.stop] = measured.stderr[place]
    return [each.arrange(result) for each, result in zip(pairs, results, strict=True)]


def merged_readouts(requests: Sequence[ReadoutRequest], measure: Callable[[Floats], Estimate]) -> list[Estimate]:
    """The answer to each request, from one call of `measure`. All must have the same depth and width."""
    measured = measure(np.concatenate([np.tile(request.angles, (request.repeats, 1, 1)) for request in requests]))
    answers, done = [], 0
    for request in requests:
        batch, repeats = len(request.angles), request.repeats
        own = measured[done : done + batch * repeats]
        done += batch * repeats
        value, variance = own.value.reshape(repeats, batch, -1), own.stderr.reshape(repeats, batch, -1) ** 2
        answers.append(Estimate(value.mean(axis=0), np.sqrt(variance.mean(axis=0) / repeats)))
    return answers


def size_of(request: Request) -> int:
    """The values that a request measures, to which its circuits are in proportion."""
    if isinstance(request, OverlapRequest):
        return request.x.size
    if isinstance(request, AutocorrelationRequest):
        return request.series.size * len(request.lags)
    if isinstance(request, CosineRequest):
        return sum(matrix.size * (matrix.shape[1] - 1) // 2 for matrix in request.matrices)
    return request.angles.size * request.repeats


def shares_of(usage: Usage, sizes: Sequence[float]) -> list[Usage]:
    """`usage` divided in proportion. Counts stay whole and add up exactly, so a share may have no job of its own."""
    weights = np.array(sizes, dtype=np.float64) if any(sizes) else np.ones(len(sizes))
    fractions = weights / weights.sum()
    calls, circuits, shots, jobs = (
        _whole_shares(count, fractions) for count in (usage.calls, usage.circuits, usage.shots, usage.jobs)
    )
    shares = []
    for one, fraction in enumerate(fractions.tolist()):
        price = None if usage.price is None else usage.price * fraction
        shares.append(Usage(calls[one], circuits[one], shots[one], jobs[one], usage.qpu_seconds * fraction, price))
    return shares


def _whole_shares(count: int, fractions: Floats) -> list[int]:
    """Rounding the running total keeps the sum."""
    ends = [*(round(count * fraction) for fraction in fractions.cumsum()[:-1].tolist()), count]
    return [end - start for start, end in zip([0, *ends], ends, strict=False)]


def _as_pairs(request: Request) -> Pairs:
    if isinstance(request, CosineRequest):
        return cosine_pairs(request.matrices)
    if isinstance(request, AutocorrelationRequest):
        return autocorrelation_pairs(request.series, request.lags)
    assert isinstance(request, OverlapRequest)
    return row_pairs(request.x, request.y)


def _calls(pairs: Sequence[Pairs]) -> Iterator[list[_Piece]]:
    """The pieces of each call. The longest vectors go first, so that little padding is needed."""
    pieces: list[_Piece] = []
    room = 0
    for request in sorted(range(len(pairs)), key=lambda number: -pairs[number].length):
        start = 0
        while start < len(pairs[request]):
            if not room:
                if pieces:
                    yield pieces
                pieces, room = [], max(1, _CALL_VALUES // pairs[request].length)
            stop = min(len(pairs[request]), start + room)
            pieces.append(_Piece(request, start, stop))
            room, start = room - (stop - start), stop
    if pieces:
        yield pieces
