"""The state of one fit, kept apart from the backend that fits share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

import numpy as np

from qarima.execution.journal.entry import Entry
from qarima.execution.journal.identity import JournalKey
from qarima.execution.journal.recorder import Recorder
from qarima.execution.options import BackendOptions
from qarima.execution.results import Usage


@dataclass
class NoiseStream:
    """The simulated noise of one instrument, and the length of the series that sets its shots."""

    random: np.random.Generator
    length: int = 0


@dataclass(eq=False)
class FitContext:
    """All that a fit, or a direct call outside any fit, owns while it runs.

    The two interfaces and `Sampler.pin` have no argument that could carry it, so they look it up with the
    functions below. Each thread sees only its own.
    """

    entry: Entry = field(default_factory=Entry)
    """Its place in the journal, with its pins and its revision."""
    recorder: Recorder | None = None
    """What opened the entry. An instrument with another recorder must open an entry of its own."""
    noise: dict[int, NoiseStream] = field(default_factory=dict)
    """By the `id` of each instrument."""
    total_length: int | None = None
    """The values of all the series whose jobs it runs."""
    usage: Usage = field(default_factory=Usage)
    approve: Callable[[float], None] | None = None
    """Called once, with the seconds replayed so far, before the first new job. It refuses by raising."""
    planned: Usage = field(default_factory=Usage)
    """The sampler's estimate for the jobs that its run has yet to submit."""
    failed_lanes: dict[str, set[int]] = field(default_factory=dict)
    """By the name of the template. They get no more work in this fit."""
    device: str | None = None
    """What ran its jobs, even if they were replayed."""

    @contextmanager
    def active(self) -> Iterator["FitContext"]:
        """Keep this context open inside the block."""
        token = _open_contexts.set((self, *_open_contexts.get()))
        try:
            yield self
        finally:
            _open_contexts.reset(token)

    def options_as_begun(self, options: BackendOptions) -> BackendOptions:
        """The backend's options, with the defaults that this fit began with, and any cut in its shots."""
        changes = self.entry.changed_options
        return options.model_copy(update=changes) if changes else options


# The innermost first. A program may open fits on two backends, one inside the other.
_open_contexts: ContextVar[tuple[FitContext, ...]] = ContextVar("open_contexts", default=())


def context_of_instrument(instrument: object) -> FitContext | None:
    """The context of the fit that has given the instrument its noise, if this thread has one open."""
    return next((context for context in _open_contexts.get() if id(instrument) in context.noise), None)


def context_of_recorder(recorder: Recorder) -> FitContext | None:
    """The context whose entry is in the recorder's journal, if this thread has one open."""
    return next((context for context in _open_contexts.get() if context.recorder is recorder), None)


def innermost_context() -> FitContext | None:
    """The context that this thread opened last, if any is open."""
    return next(iter(_open_contexts.get()), None)


@contextmanager
def context_for_call(recorder: Recorder, asked: object) -> Iterator[FitContext]:
    """The context of the fit that makes a call. Outside a fit, the call gets one of its own, keyed by what it asks."""
    context = context_of_recorder(recorder)
    if context is not None:
        yield context
        return
    with recorder.entry_of_call(JournalKey(asked)) as entry, FitContext(entry, recorder).active() as context:
        yield context
