"""Lets long work say how far it is, without knowing who listens."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """A new stage with its place in the whole, or only a detail of the current one."""

    stage: str | None = None
    done: int = 0
    total: int | None = None
    detail: str = ""
    lasting: bool = False
    """Whether the detail deserves a line in a log, where there is no bar to redraw."""


_listener: ContextVar[Callable[[Progress], None] | None] = ContextVar("listener", default=None)


@contextmanager
def watch_progress(listener: Callable[[Progress], None] | None) -> Iterator[None]:
    """Send progress to `listener` inside the block; None silences it."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def details_only() -> AbstractContextManager[None]:
    """Inside the block, pass on what backends report but not the stages."""
    outer = _listener.get()
    if outer is None:
        return watch_progress(None)

    def forward_details(event: Progress) -> None:
        if event.stage is None:
            outer(event)

    return watch_progress(forward_details)


def report_stage(stage: str, done: int = 0, total: int | None = None) -> None:
    """Announce a stage of a fit."""
    if listener := _listener.get():
        listener(Progress(stage, done, total))


def report_detail(detail: str, *, lasting: bool = False) -> None:
    """Say what a backend is doing within the current stage, such as waiting for a job.

    Nothing happens if nobody is watching the progress.

    Args:
        detail: A short phrase for the user.
        lasting: Whether it also deserves a line in a log, where there is no bar to redraw.
    """
    if listener := _listener.get():
        listener(Progress(detail=detail, lasting=lasting))
