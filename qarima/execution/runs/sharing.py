"""Runs the searches of many fits in the same jobs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from qarima.execution.backend import Backend, CheckedBackend
from qarima.execution.measuring.merging import shares_of, size_of
from qarima.execution.measuring.requests import Lockstep, ReadoutRequest, Request, Routine
from qarima.execution.results import Usage

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Share(Generic[T]):
    """What became of one search, and its part of the cost."""

    result: T | Exception
    usage: Usage


def gains_by_sharing(backend: Backend) -> bool:
    """A free simulator has neither a queue nor a bill. Its fits run apart, so no fit's noise depends on another."""
    if backend.dispatcher and backend.dispatcher.costs:
        return True
    return not all(instrument.cheap or instrument.simulated is True for instrument in (backend.overlaps, backend.vqc))


def typical_length(lengths: Sequence[int]) -> int:
    """The length that sets the shots of a shared readout job."""
    return int(np.median(lengths))


def run_shared(backend: CheckedBackend, searches: Sequence[Routine[T]], lengths: Sequence[int]) -> list[Share[T]]:
    """Advance the searches together. One that fails does not stop the others, but a failure of the backend does.

    `lengths` are those of their series. Requests are merged in the order of the searches, so a journal replays.
    """
    # A job has one number of shots, so the readouts of a longer series are repeated.
    typical = typical_length(lengths)
    repeats = [max(1, round(length / typical)) if backend.readout_shots_follow_length else 1 for length in lengths]
    usages = [Usage()] * len(searches)
    lockstep = Lockstep([_guarded(search) for search in searches])
    while due := lockstep.due():
        due = {number: [_repeated(request, repeats[number]) for request in asked] for number, asked in due.items()}
        before = backend.context.usage
        answers = backend.answer([request for asked in due.values() for request in asked])
        sizes = [sum(map(size_of, asked)) for asked in due.values()]
        for number, share in zip(due, shares_of(backend.context.usage - before, sizes), strict=True):
            usages[number] += share
        lockstep.answer(due, answers)
    return [Share(result, usage) for result, usage in zip(lockstep.results, usages, strict=True)]


def _guarded(search: Routine[T]) -> Routine[T | Exception]:
    try:
        return (yield from search)
    except Exception as error:
        return error


def _repeated(request: Request, repeats: int) -> Request:
    return replace(request, repeats=repeats) if isinstance(request, ReadoutRequest) else request
