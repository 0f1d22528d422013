"""Running fits again on the results that a journal holds, with a backend that can measure nothing."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NoReturn

from pydantic import BaseModel

from qarima.audit.entries import Header, StoredEntry
from qarima.base.errors import BackendError, JournalError
from qarima.circuits.gates import STANDARD_GATES
from qarima.estimator.preparing import PreparedFit
from qarima.estimator.task import fit_task
from qarima.execution import (
    Backend,
    BackendOptions,
    Conditions,
    Limits,
    OverlapEstimator,
    Sampler,
    Task,
    VQCRunner,
    circuit_backend,
)
from qarima.execution.journal.entry import DivergenceError, EndOfTrialError, Entry
from qarima.execution.journal.recorder import Recorder
from qarima.execution.journal.storage import JournalFile
from qarima.execution.measuring.journaled import JournaledOverlaps, JournaledVQC
from qarima.execution.options import ADDED_LATER
from qarima.execution.runs.batches import Batch, Member
from qarima.execution.runs.stepping import Failure, Stepper


class PinnedLimits(BaseModel):
    """Those of a sampler's limits that no other pin gives."""

    qubits: int
    shots: int | None


class Instruments(BaseModel):
    """The pin of that name."""

    cheap: tuple[bool, bool]
    """Of the overlaps, and of the VQC."""
    limits: PinnedLimits | None
    """None for a backend without circuits."""
    mixed: bool
    """Whether one of the two is not the layer's own on this backend's sampler."""


Rebuilt = PreparedFit | Task[Any]
Results = dict[StoredEntry, Any]
"""What each task returned, or its error."""


def instruments_of(entry: StoredEntry) -> Instruments | None:
    """What the entry's fits pinned of their backend."""
    return Instruments.model_validate(entry.pins["instruments"]) if "instruments" in entry.pins else None


def measured_outside(task: StoredEntry) -> bool:
    """Whether one of its backend's two instruments may have measured without a record in this journal."""
    instruments = instruments_of(task.holders[-1])
    recorded = {part.owned[0].asked["kind"] for part in task.parts if part.jobs}
    return bool(instruments and instruments.mixed and not recorded >= {"overlaps", "readouts"})


class Replays:
    """The entries of one journal, as the execution layer reads them."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._read: dict[tuple[StoredEntry, int], Entry] = {}

    def entry(self, stored: StoredEntry, before: int | None = None) -> Entry:
        """The entry as it is, or as it stood before some line."""
        records = [record for line, record in stored.records.items() if before is None or line < before]
        if (place := (stored, len(records))) not in self._read:
            self._read[place] = Entry.read(JournalFile.in_memory(self._path, records), stored.key)
        return self._read[place]

    def of_owners(self, holder: StoredEntry, instruments: Instruments, fits: Mapping[StoredEntry, Rebuilt]) -> Results:
        """The results of fits that own their rows. They replay together, which reads each job only once.

        After a failure each replays alone, so that only those fail which are at fault.
        """

        def attempt(some: Mapping[StoredEntry, Rebuilt]) -> Results:
            try:
                return self.together(holder, instruments, some, common_options(holder.header))
            except BackendError as error:
                return dict.fromkeys(some, error)

        together = attempt(fits)
        failed = [task for task, result in together.items() if isinstance(result, Exception)]
        alone = {task: attempt({task: fits[task]})[task] for task in failed} if len(fits) > 1 else {}
        # The angles of a whole job can be compared with its request only when all its owners are there.
        only_together = not any(isinstance(result, Exception) for result in alone.values())
        if only_together and all(isinstance(together[task], DivergenceError) for task in failed):
            return together
        return together | alone

    def together(
        self,
        holder: StoredEntry,
        instruments: Instruments,
        fits: Mapping[StoredEntry, Rebuilt],
        options: BackendOptions,
    ) -> Results:
        """Each fit's result. It raises a `BackendError` if the fits ask for more than the recorded jobs."""
        entry, members = self.entry(holder), [self._member(task, fit) for task, fit in fits.items()]
        for member in members:
            member.task.prepare(Conditions(all(instruments.cheap), entry.revision))
        called = {part.owned[0].asked["kind"] for task in fits for part in task.parts if not part.cut}
        stepper = Stepper(_stand_in(holder.header, instruments, options, called), Batch(members, entry), on_trial=True)
        try:
            stepper.run()
        except EndOfTrialError:
            raise EndOfTrialError("The fit asks for more jobs than the journal holds.") from None
        results: Results = {}
        for number, (task, owner) in enumerate(zip(fits, stepper.owners, strict=True)):
            result = stepper.ended[number]
            steps = (owned.step for part in task.parts for owned, _ in part.by_owner[task.header.nonce])
            if isinstance(result, Failure):
                result = result.error
            elif stepper.context.entry.steps_ahead() or max(steps, default=-1) >= owner.step:
                result = JournalError("The fit ends before it has used all the recorded jobs.")
            results[task] = result
        return results

    def _member(self, task: StoredEntry, fit: Rebuilt) -> Member:
        member = Member(fit_task(fit) if isinstance(fit, PreparedFit) else fit, self.entry(task))
        for stored, holder in task.parts.items():
            member.parts.append(self.entry(holder).parts[stored.number])
            member.parts[-1].position = stored.line
        return member


def common_options(header: Header) -> BackendOptions:
    """Those of an entry's options that the execution layer acts on. The others only steered the device."""
    common = BackendOptions.model_fields.keys() - BackendOptions.incidental_names()
    common -= set(ADDED_LATER if header.revision in (1, 2) else header.own_options)
    return BackendOptions(journal=False, **{name: header.options[name] for name in common & header.options.keys()})


def _stand_in(header: Header, instruments: Instruments, options: BackendOptions, called: Collection[str]) -> Backend:
    """`called` has the kinds of request that were recorded as calls of an instrument, and not as circuits."""
    if instruments.limits:
        sampler = _NoSampler()
        sampler.limits = Limits(**instruments.limits.model_dump())
        backend = circuit_backend(sampler, options, name=header.backend)
        if called:
            backend = Backend(
                _NoInstrument() if "overlaps" in called else backend.overlaps,
                _NoInstrument() if "readouts" in called else backend.vqc,
                name=header.backend,
                options=options,
            )
    else:
        recorder = Recorder(None, header.backend, options)
        overlaps, vqc = JournaledOverlaps(_NoInstrument(), recorder), JournaledVQC(_NoInstrument(), recorder)
        backend = Backend(overlaps, vqc, name=header.backend, options=options)
        backend.recorder = recorder
    backend.overlaps.cheap, backend.vqc.cheap = instruments.cheap
    return backend


class _NoSampler(Sampler):
    declared_gates = STANDARD_GATES

    def sample(self, *_: object, **__: object) -> NoReturn:
        raise JournalError("The fit asks for a circuit, or a number of shots, that the journal does not hold.")

    lanes = max_rows = sample


class _NoInstrument(OverlapEstimator, VQCRunner):
    def estimate(self, *_: object, **__: object) -> NoReturn:
        raise JournalError("The fit asks for a result that the journal does not hold.")

    run = run_ansatz = estimate
