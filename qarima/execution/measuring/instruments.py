"""The two instruments of a backend with their accounts, and the context that they measure in."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

from qarima.base.errors import SettingError
from qarima.base.locks import lock_of
from qarima.base.origin import Origin
from qarima.execution.context import RunContext, charge_open_contexts, is_on_trial
from qarima.execution.devices.dispatch import UNNAMED, Dispatcher
from qarima.execution.interfaces import Instrument, OverlapEstimator, VQCRunner
from qarima.execution.journal.identity import class_name, describe_settings
from qarima.execution.journal.recorder import Recorder
from qarima.execution.journal.storage import Record
from qarima.execution.measuring.carrying import carrier_for
from qarima.execution.measuring.journaled import Journaled
from qarima.execution.measuring.sampling import Sampling
from qarima.execution.measuring.shots import Seeded
from qarima.execution.measuring.simulator import Simulator
from qarima.execution.options import BackendOptions
from qarima.execution.results import Usage


class Instruments:
    """All of a `Backend` that measuring needs."""

    _ideal_circuits = False
    _simulator: Simulator | None = None

    def __init__(
        self,
        overlaps: OverlapEstimator,
        vqc: VQCRunner,
        *,
        name: str = UNNAMED,
        options: BackendOptions | None = None,
        ideal_circuits: bool = False,
    ) -> None:
        for argument, given, kind in (("overlaps", overlaps, OverlapEstimator), ("vqc", vqc, VQCRunner)):
            if not isinstance(given, kind):
                raise SettingError(f"{argument} must be an instance of a {kind.__name__}, not {given!r}.")
        self.overlaps = overlaps
        self.vqc = vqc
        self.name = name
        self.options = options
        self.dispatcher = _dispatcher_behind(overlaps, vqc)
        self.recorder: Recorder | None = self.dispatcher.recorder if self.dispatcher else None
        self._ideal_circuits = ideal_circuits and self.dispatcher is None
        self._elsewhere = Usage()
        self._origin = Origin()
        self._viewed: Instruments | None = None
        self._plugin: tuple[str, tuple[str, ...]] = ("", ())

    @property
    def usage(self) -> Usage:
        """Everything measured or replayed on this backend so far, by all its tasks and direct calls."""
        if self._viewed:
            return self._viewed.usage
        late_bills = list(self.dispatcher.corrections.values()) if self.dispatcher else []
        usages = [*(each.usage for each in (*_distinct(self), self._simulator) if each), *late_bills]
        return with_price_if_known(self, sum(usages, self._elsewhere))

    @property
    def simulator(self) -> Simulator | None:
        """What runs users' own circuits where there is no sampler. It is made late, once the backend has its name."""
        if self._ideal_circuits and self._simulator is None:
            with lock_of(self, "simulator"):
                options = self.options or BackendOptions(shots=None)
                self._simulator = self._simulator or Simulator(self.name, options, self.recorder)
        return self._simulator


@contextmanager
def opened(backend: Instruments, context: RunContext) -> Iterator[None]:
    """Keep a context open, and tell the device and the instruments that its tasks have begun."""
    entry, dispatcher = context.entry, None if context.entry.on_trial else backend.dispatcher
    # A rehearsal never calls an instrument whose inside it cannot see, which might spend.
    used = [each for each in _distinct(backend) if not context.rehearsal or runs_circuits(backend, each)]
    used += [backend.simulator] if backend.simulator else []
    if entry.file:
        entry.pin("instruments", lambda: _needed_for_replay(backend))
    context.carrier = carrier_for(backend.vqc, backend.options, context, own=runs_circuits(backend, backend.vqc))
    with ExitStack() as stack:
        stack.enter_context(context.active())
        for instrument in used:
            if instrument._keeps_fit_state():
                stack.enter_context(lock_of(instrument, "fit"))
        if dispatcher:
            stack.enter_context(dispatcher.fitting(context))
        for instrument in used:
            stack.enter_context(instrument.fitting(context.length))
        yield
    if dispatcher:
        dispatcher.settle_last(entry)


def original(backend: Instruments) -> Instruments:
    """The backend itself, if this is the view of it that a task was handed."""
    return backend._viewed or backend


def runs_circuits(backend: Instruments, instrument: Instrument) -> bool:
    """Whether the instrument is the layer's own, on this backend's sampler."""
    return isinstance(instrument, Sampling) and instrument.dispatcher is backend.dispatcher


def sampling_instrument(backend: Instruments) -> Sampling:
    """The one that runs users' own circuits."""
    for instrument in _distinct(backend):
        if isinstance(instrument, Sampling) and runs_circuits(backend, instrument):
            return instrument
    if backend.simulator:
        return backend.simulator
    raise SettingError(f"Backend {backend.name!r} runs no circuits, so it has no counts. Try 'exact' or 'aer'.")


def circuit_dispatcher(backend: Instruments) -> Dispatcher | None:
    """The way to whatever runs its circuits."""
    return backend.simulator.dispatcher if backend.simulator else backend.dispatcher


def foreign_instruments(backend: Instruments) -> Record:
    """What a journal knows the instruments by that did not come with its recorder."""
    both: dict[str, Instrument] = {"overlaps": backend.overlaps, "vqc": backend.vqc}
    foreign = {
        role: identity_of(each)
        for role, each in both.items()
        if not runs_circuits(backend, each) and not (isinstance(each, Journaled) and each.recorder is backend.recorder)
    }
    return foreign | {"name": backend.name} if foreign and backend.name != UNNAMED else foreign


def identity_of(instrument: Instrument) -> list[object]:
    """Its class, and all that it is known to measure with."""
    if isinstance(instrument, Journaled):
        return identity_of(instrument.inner)
    known = [class_name(instrument), instrument.identity()]
    if isinstance(instrument, Sampling):
        sampler = instrument.dispatcher.sampler
        return [
            *known,
            instrument.name,
            class_name(sampler),
            sampler.identity(),
            _resolved(instrument.dispatcher.options),
        ]
    return [*known, _resolved(instrument._backend_options)] if isinstance(instrument, Seeded) else known


def with_price_if_known(backend: Instruments, usage: Usage) -> Usage:
    """A backend without a sampler that reports device time but no price has not said that the time is free."""
    unpriced = backend.dispatcher is None and usage.qpu_seconds and not usage.price and not is_simulated(backend)
    return replace(usage, price=None) if unpriced else usage


def seconds_used(backend: Instruments) -> float:
    """The device time of a backend without a sampler. It is asked before every call, so it adds up nothing else."""
    return backend._elsewhere.qpu_seconds + sum(instrument.usage.qpu_seconds for instrument in _distinct(backend))


def is_simulated(backend: Instruments) -> bool:
    """Whether both instruments say that a classical computer works out their results."""
    return backend.overlaps.simulated is True and backend.vqc.simulated is True


def is_cheap(backend: Instruments) -> bool:
    """Whether calls cost next to nothing."""
    return backend.overlaps.cheap and backend.vqc.cheap


def is_copy(backend: Instruments) -> bool:
    """Whether it was unpickled or inherited by a fork. What a copy spends never reaches the original's budget."""
    return backend._origin.is_copy


def count_elsewhere(backend: Instruments, usage: Usage) -> None:
    """Add to the backend's usage what neither of its instruments counts."""
    with lock_of(backend, "usage"):
        backend._elsewhere += usage


def count_replayed(backend: Instruments, usage: Usage) -> None:
    """Count results that come from the journal without a call, as the call would have counted."""
    if not is_on_trial():
        count_elsewhere(backend, usage)
        charge_open_contexts(usage)


def _resolved(options: BackendOptions) -> Record:
    return describe_settings(options).resolved


def _distinct(backend: Instruments) -> list[Instrument]:
    # One object may implement both interfaces.
    instruments: list[Instrument] = [backend.overlaps, backend.vqc]
    return instruments[:1] if instruments[0] is instruments[1] else instruments


def _needed_for_replay(backend: Instruments) -> dict[str, Any]:
    """What steers a task besides its options, so that its journal can be verified without this backend."""
    dispatcher, both = backend.dispatcher, (backend.overlaps, backend.vqc)
    limits = dispatcher and {"qubits": dispatcher.sampler.limits.qubits, "shots": dispatcher.sampler.limits.shots}
    mixed = dispatcher and not all(runs_circuits(backend, each) for each in both)
    return {"cheap": [bool(each.cheap) for each in both], "limits": limits, "mixed": bool(mixed)}


def _dispatcher_behind(*instruments: Instrument) -> Dispatcher | None:
    """The budget and the journal come with the instruments, so a backend of mixed parts keeps them."""
    found: list[Dispatcher] = []
    for instrument in instruments:
        dispatcher = getattr(instrument, "dispatcher", None)
        if isinstance(dispatcher, Dispatcher) and dispatcher not in found:
            found.append(dispatcher)
    guarded = [dispatcher for dispatcher in found if dispatcher.costs or dispatcher.recorder.path]
    if len(guarded) > 1:
        raise SettingError("overlaps and vqc come from two backends with a budget or a journal each. Use one.")
    return next(iter(guarded or found), None)
