"""The state of the tasks that run together, kept apart from the backend that they use."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from qarima.execution.journal.entry import Entry
from qarima.execution.journal.identity import JournalKey
from qarima.execution.journal.recorder import Openings, Recorder
from qarima.execution.options import BackendOptions
from qarima.execution.results import Usage

if TYPE_CHECKING:
    from qarima.execution.measuring.carrying import Carrier
    from qarima.execution.measuring.demands import Demand


@dataclass(eq=False)
class NoiseStream:
    """The simulated noise of one instrument, and the length of the series that sets its shots."""

    seed: Sequence[int]
    length: int = 0

    @cached_property
    def random(self) -> np.random.Generator:
        """It is made late, since most instruments of most fits draw nothing."""
        return np.random.default_rng(self.seed)


@dataclass(eq=False)
class Rehearsal:
    """A run that submits nothing. What the journal lacks comes from formulas, with a device's noise."""

    demands: list["Demand"] = field(default_factory=list)
    owners: Sequence[tuple[str, int]] = ()
    """Whose rows the present call of an instrument without jobs has, and how many."""
    submitted: int = 0
    """The jobs that an earlier run has paid for, and that the next demand is to leave out."""
    queued: list[Callable[[], object]] = field(default_factory=list)
    """Each collects jobs that an earlier run has left in the device's queue."""
    by_formula: list[tuple[Sequence[tuple[str, int]], Usage]] = field(default_factory=list)
    """The owners and the shots of each call on `exact` that has no circuit behind it."""
    openings: Openings = field(default_factory=Counter)
    noise: NoiseStream = field(default_factory=lambda: NoiseStream([0]))
    """For direct calls, which must not use up the backend's own."""


@dataclass(eq=False)
class RunContext:
    """All that a batch of tasks, or a direct call outside any task, owns while it runs.

    The two interfaces and `Sampler.pin` have no argument that could carry it, so they look it up with the
    functions below. Each thread sees only its own.
    """

    entry: Entry = field(default_factory=Entry)
    """Its place in the journal, with its pins and its revision."""
    recorder: Recorder | None = None
    """What opened the entry. An instrument with another recorder must open an entry of its own."""
    rehearsal: Rehearsal | None = None
    noise: dict[int, NoiseStream] = field(default_factory=dict)
    """By the `id` of each instrument."""
    salt: tuple[int, ...] = ()
    """Makes its simulated noise unlike that of other tasks with the same seed."""
    length: int = 0
    """The values of a typical series among its tasks."""
    total_length: int | None = None
    """The values of all the series whose jobs it runs."""
    usage: Usage = field(default_factory=Usage)
    borrowed: Usage = field(default_factory=Usage)
    """The part of `usage` that the instruments of other backends did."""
    approve: Callable[[float], None] | None = None
    """The hook of `Backend.fitting`."""
    planned: Usage = field(default_factory=Usage)
    """The sampler's estimate for the jobs that its run has yet to submit."""
    failed_lanes: dict[str, set[int]] = field(default_factory=dict)
    """By the circuit's label. They get no more work from this batch."""
    warned_of: set[str] = field(default_factory=set)
    """The kinds of fault that its jobs have shown."""
    device: str | None = None
    """What ran its jobs, even if they were replayed."""
    carrier: "Carrier | None" = None
    """What carries its tasks' coefficients."""

    @contextmanager
    def active(self) -> Iterator["RunContext"]:
        """Keep this context open inside the block."""
        token = _open_contexts.set((self, *(other for other in _open_contexts.get() if other is not self)))
        try:
            yield self
        finally:
            _open_contexts.reset(token)

    def options_as_begun(self, options: BackendOptions) -> BackendOptions:
        """The backend's options, with the defaults that its entry began with, and any cut in its shots."""
        changes = self.entry.changed_options
        return options.model_copy(update=changes) if changes else options

    def in_entry(self, holder: Entry) -> "RunContext":
        """The context for jobs that an earlier run began in `holder`. Lanes mean the same only under the same pins."""
        if holder.key == self.entry.key:
            return self
        same_lanes = all(self.entry.pins.get(name) == value for name, value in holder.pins.items())
        entry = holder.for_trial() if self.entry.on_trial else holder
        return replace(self, entry=entry, failed_lanes=self.failed_lanes if same_lanes else {})


# The innermost first. A program may open contexts on two backends, one inside the other.
_open_contexts: ContextVar[tuple[RunContext, ...]] = ContextVar("open_contexts", default=())


def context_of_instrument(instrument: object) -> RunContext | None:
    """The context that has given the instrument its noise, if this thread has one open."""
    return next((context for context in _open_contexts.get() if id(instrument) in context.noise), None)


def context_of_recorder(recorder: Recorder) -> RunContext | None:
    """The context whose entry is in the recorder's journal, if this thread has one open."""
    return next((context for context in _open_contexts.get() if context.recorder is recorder), None)


def innermost_context() -> RunContext | None:
    """The context that this thread opened last, if any is open."""
    return next(iter(_open_contexts.get()), None)


def current_rehearsal() -> Rehearsal | None:
    """The rehearsal that this thread is in. It covers every backend, so that a plan can spend on none."""
    context = innermost_context()
    return context.rehearsal if context else None


def planned_openings(rehearsal: Rehearsal | None) -> Openings | None:
    """Where to count the entries that are opened, if not with the recorder."""
    return rehearsal.openings if rehearsal else None


def is_on_trial() -> bool:
    """Whether this thread only replays or rehearses, so that its work is not to be counted."""
    context = innermost_context()
    return context is not None and context.entry.on_trial


def context_without_entry() -> RunContext:
    """For calls that open entries of their own. It is part of any rehearsal that this thread is in."""
    return RunContext(Entry(on_trial=is_on_trial()), rehearsal=current_rehearsal())


def charge_open_contexts(usage: Usage, instrument: object = None) -> None:
    """Count work for the task that asked for it, and for any task that this one is a part of."""
    for context in _open_contexts.get():
        context.usage += usage
        if instrument is not None and id(instrument) not in context.noise:
            context.borrowed += usage


@contextmanager
def context_for_call(recorder: Recorder, asked: object) -> Iterator[RunContext]:
    """The context of the task that makes a call. Outside a task, the call gets its own, keyed by what it asks."""
    context, rehearsal = context_of_recorder(recorder), current_rehearsal()
    if context is not None:
        yield context
        return
    with (
        recorder.entry_of_call(JournalKey(asked), planned_openings(rehearsal)) as entry,
        RunContext(entry.for_trial() if rehearsal else entry, recorder, rehearsal).active() as context,
    ):
        yield context
