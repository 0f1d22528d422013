"""Several requests as one call, so that they share jobs."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qarima.base.arrays import Floats
from qarima.execution.measuring.requests import (
    AutocorrelationRequest,
    CosineRequest,
    OverlapRequest,
    PairRequest,
    ReadoutRequest,
    Request,
    SampleRequest,
)
from qarima.execution.pairs import Pairs, autocorrelation_pairs, cosine_pairs, row_pairs
from qarima.execution.results import Estimate


@dataclass(frozen=True)
class _Slice:
    """Some consecutive pairs of one request."""

    request: int
    start: int
    stop: int


def merged_overlaps(
    requests: Sequence[PairRequest], measure: Callable[[Floats, Floats], Estimate], values_per_call: int
) -> list[Any]:
    """The answer to each request, from as few calls of `measure` as memory allows.

    Shorter vectors are padded with zeros, which cost no circuits.
    """
    pairs = [pairs_of(request) for request in requests]
    results = [Estimate(np.zeros(len(each)), np.zeros(len(each))) for each in pairs]
    for slices in _calls(pairs, values_per_call):
        x, y = np.zeros((2, sum(taken.stop - taken.start for taken in slices), pairs[slices[0].request].length))
        places, done = [], 0
        for taken in slices:
            own, place = pairs[taken.request], slice(done, done + taken.stop - taken.start)
            x[place, : own.length], y[place, : own.length] = own.vectors(slice(taken.start, taken.stop))
            places.append(place)
            done = place.stop
        measured = measure(x, y)
        for taken, place in zip(slices, places, strict=True):
            results[taken.request].value[taken.start : taken.stop] = measured.value[place]
            results[taken.request].stderr[taken.start : taken.stop] = measured.stderr[place]
    return [each.arrange(result) for each, result in zip(pairs, results, strict=True)]


def merged_readouts(requests: Sequence[ReadoutRequest], measure: Callable[[Floats], Estimate]) -> list[Estimate]:
    """The answer to each request, from one call of `measure`. All must have the same depth and width."""
    if len(requests) == 1 and requests[0].repeats == 1:
        return [measure(requests[0].angles)]
    batches = [np.tile(request.angles, (request.repeats, 1, 1)) for request in requests]
    measured, starts = measure(np.concatenate(batches)), np.cumsum([0, *map(len, batches)])
    return [mean_of_repeats(measured[starts[one] : starts[one + 1]], each.repeats) for one, each in enumerate(requests)]


def mean_of_repeats(measured: Estimate, repeats: int) -> Estimate:
    """The readouts of a batch that ran so many times over."""
    shape = (repeats, len(measured.value) // repeats, measured.value.shape[1])
    value, variance = measured.value.reshape(shape), measured.stderr.reshape(shape) ** 2
    return Estimate(value.mean(axis=0), np.sqrt(variance.mean(axis=0) / repeats))


def size_of(request: Request) -> int:
    """The values that a request measures, to which its circuits are in proportion."""
    if isinstance(request, OverlapRequest):
        return request.x.size
    if isinstance(request, AutocorrelationRequest):
        return request.series.size * len(request.lags)
    if isinstance(request, CosineRequest):
        return sum(matrix.size * (matrix.shape[1] - 1) // 2 for matrix in request.matrices)
    if isinstance(request, SampleRequest):
        return len(request.parameters)
    return request.angles.size * request.repeats


def pairs_of(request: PairRequest) -> Pairs:
    """The overlaps that answer a request."""
    if isinstance(request, CosineRequest):
        return cosine_pairs(request.matrices)
    if isinstance(request, AutocorrelationRequest):
        return autocorrelation_pairs(request.series, request.lags)
    return row_pairs(request.x, request.y)


def _calls(pairs: Sequence[Pairs], values_per_call: int) -> Iterator[list[_Slice]]:
    """The slices of each call. The longest vectors go first, so that little padding is needed."""
    slices: list[_Slice] = []
    room = 0
    for request in sorted(range(len(pairs)), key=lambda number: -pairs[number].length):
        start = 0
        while start < len(pairs[request]):
            if not room:
                if slices:
                    yield slices
                slices, room = [], max(1, values_per_call // pairs[request].length)
            stop = min(len(pairs[request]), start + room)
            slices.append(_Slice(request, start, stop))
            room, start = room - (stop - start), stop
    if slices:
        yield slices
