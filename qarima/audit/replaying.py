"""Running fits again on the results that a journal holds, with a backend that can measure nothing."""

from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from pydantic import BaseModel

from qarima.audit.entries import Header, StoredEntry
from qarima.base.errors import JournalError
from qarima.estimator.preparing import PreparedFit
from qarima.estimator.task import fit_task
from qarima.execution import (
    Backend,
    BackendOptions,
    Conditions,
    Limits,
    OverlapEstimator,
    Sampler,
    VQCRunner,
    circuit_backend,
)
from qarima.execution.journal.entry import EndOfTrialError, Entry
from qarima.execution.journal.recorder import Recorder
from qarima.execution.journal.storage import JournalFile
from qarima.execution.measuring.journaled import JournaledOverlaps, JournaledVQC
from qarima.execution.runs.batches import Batch, Member
from qarima.execution.runs.stepping import Failure, Stepper
from qarima.pipeline.records import Selection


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
    """Whether one of the two measured outside this journal."""


def instruments_of(entry: StoredEntry) -> Instruments | None:
    """What the entry's fits pinned of their backend."""
    return Instruments.model_validate(entry.pins["instruments"]) if "instruments" in entry.pins else None


def replayed(
    path: Path, holder: StoredEntry, instruments: Instruments, fits: Sequence[PreparedFit], options: BackendOptions
) -> list[Selection | Exception]:
    """Each fit's result. It raises a `BackendError` unless the fits ask for exactly the recorded jobs."""
    entry = Entry.read(JournalFile.in_memory(path, holder.records), holder.key)
    backend, tasks = _stand_in(holder.header, instruments, options), [fit_task(fit) for fit in fits]
    for task in tasks:
        task.prepare(Conditions(all(instruments.cheap), entry.revision))
    stepper = Stepper(backend, Batch([Member(task, Entry()) for task in tasks], entry), on_trial=True)
    try:
        stepper.run()
    except EndOfTrialError:
        raise EndOfTrialError("The fit asks for more jobs than the journal holds.") from None
    results = [each.error if isinstance(each, Failure) else each for _, each in sorted(stepper.ended.items())]
    if stepper.context.entry.steps_ahead() and not all(isinstance(result, Exception) for result in results):
        raise JournalError("The fit ends before it has used all the recorded jobs.")
    return results


def common_options(header: Header) -> BackendOptions:
    """Those of an entry's options that the execution layer acts on. The others only steered the device."""
    common = BackendOptions.model_fields.keys() - BackendOptions.incidental_names()
    return BackendOptions(journal=False, **{name: header.options[name] for name in common & header.options.keys()})


def _stand_in(header: Header, instruments: Instruments, options: BackendOptions) -> Backend:
    if instruments.limits:
        sampler = _NoSampler()
        sampler.limits = Limits(**instruments.limits.model_dump())
        backend = circuit_backend(sampler, options, name=header.backend)
    else:
        recorder = Recorder(None, header.backend, options)
        overlaps, vqc = JournaledOverlaps(_NoInstrument(), recorder), JournaledVQC(_NoInstrument(), recorder)
        backend = Backend(overlaps, vqc, name=header.backend, options=options)
        backend.recorder = recorder
    backend.overlaps.cheap, backend.vqc.cheap = instruments.cheap
    return backend


class _NoSampler(Sampler):
    def sample(self, *_: object, **__: object) -> NoReturn:
        raise JournalError("The fit asks for a circuit, or a number of shots, that the journal does not hold.")

    lanes = max_rows = sample


class _NoInstrument(OverlapEstimator, VQCRunner):
    def estimate(self, *_: object, **__: object) -> NoReturn:
        raise JournalError("The fit asks for a result that the journal does not hold.")

    run = estimate
