"""Drives the tasks of one batch: for real, as a rehearsal, or on the journal's results alone."""

from collections.abc import Generator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np

from qarima.base.errors import BackendError, QarimaError, SettingError
from qarima.base.progress import report_detail
from qarima.execution.context import Rehearsal, RunContext
from qarima.execution.devices.disclosure import job_records
from qarima.execution.digests import digest
from qarima.execution.journal.entry import DivergenceError
from qarima.execution.journal.parts import Part
from qarima.execution.journal.storage import Record
from qarima.execution.measuring.checked import CheckedBackend
from qarima.execution.measuring.instruments import Instruments, opened
from qarima.execution.measuring.merging import size_of
from qarima.execution.measuring.owners import answer_owners
from qarima.execution.measuring.requests import Lockstep, ReadoutRequest, Request, Routine, together
from qarima.execution.measuring.rows import Owner
from qarima.execution.measuring.views import view_of
from qarima.execution.results import UnrunnableError, Usage, shares_of
from qarima.execution.runs.batches import Batch
from qarima.execution.runs.task import Task, takes_steps


@dataclass(frozen=True)
class Failure:
    """In place of the result of a task that raised."""

    error: Exception


class Stepper:
    """One pass over a batch. After it, even one that the backend stopped, `usages` has what each task has cost."""

    def __init__(
        self, backend: Instruments, batch: Batch, *, rehearsal: Rehearsal | None = None, on_trial: bool = False
    ) -> None:
        self._backend, self._tasks = backend, batch.tasks
        entry = batch.entry.for_trial() if on_trial or rehearsal else batch.entry
        lengths = [task.length for task in self._tasks]
        typical = typical_length(lengths)
        self.context = RunContext(
            entry, backend.recorder, rehearsal, length=typical, total_length=sum(lengths), planned=batch.planned
        )
        self.context.salt = _salt(self._tasks)
        # A job has one number of shots, so the readouts of a longer series are repeated.
        follow_length = typical and not backend.vqc.cheap and not (backend.options and backend.options.vqc_shots)
        self.owners = [
            Owner(member.entry, list(member.parts), max(1, round(length / typical)) if follow_length else 1)
            for member, length in zip(batch.members, lengths, strict=True)
        ]
        keeps_rows = bool(backend.dispatcher or entry.file)
        self.owns_rows = keeps_rows and entry.rules.rows_have_owners and takes_steps(self._tasks[0])
        self.ended: dict[int, Any] = {}
        """By the number of each task that has ended: its result, or a `Failure`."""

    def run(self) -> None:
        """A task that fails does not stop the others, but a failure of the backend does."""
        checked = CheckedBackend(self._backend, self.context)
        with opened(self._backend, self.context):
            try:
                if takes_steps(self._tasks[0]):
                    self._in_lockstep(checked)
                else:
                    self.ended[0] = _called_back(self._tasks[0], checked)
            except DivergenceError as error:  # Jobs that replay in turn are all one sequence.
                self.ended = dict.fromkeys(range(len(self._tasks)), Failure(error)) | self.ended

    def usages(self) -> list[Usage]:
        """Those of the tasks, with their shares of the jobs of earlier runs."""
        if not self.owns_rows:
            return [self.context.usage] if len(self.owners) == 1 else [owner.usage for owner in self.owners]
        totals = {owner.entry.nonce: owner.usage for owner in self.owners}
        for nonce, usage in usage_by_owner({part for owner in self.owners for part in owner.parts}).items():
            if nonce in totals:
                totals[nonce] += usage
        return [*totals.values()]

    def jobs_of(self, number: int) -> list[Record]:
        """The finished jobs that carried rows of a task. Each is whole, even if it was shared."""
        if not self.owns_rows:
            return job_records(self.context.entry, sorted(self.context.entry.steps))
        return [job for part in self.owners[number].parts for job in job_records(part.holder, part.steps)]

    def _in_lockstep(self, checked: CheckedBackend) -> None:
        lockstep = Lockstep([self._guarded(number) for number in range(len(self._tasks))])
        while due := lockstep.due():
            if len(self._tasks) > 1:
                report_detail(f"measuring for {len(due):,} of {len(self._tasks):,}")
            if self.owns_rows:
                answers = answer_owners(checked, {self.owners[number]: asked for number, asked in due.items()})
            else:
                answers = self._answered_in_turn(checked, due)
            for number, answer in zip(due, answers, strict=True):
                lockstep.send(number, answer)

    def _answered_in_turn(self, checked: CheckedBackend, due: dict[int, list[Request]]) -> list[Any]:
        """Nothing records whose rows are whose, so the cost is shared by the size of the requests."""
        if len(self._tasks) == 1:
            return [checked.answer(due[0])]
        steps = [
            [_repeated(request, self.owners[number].repeats) for request in asked] for number, asked in due.items()
        ]
        before, sizes = self.context.usage, [sum(map(size_of, asked)) for asked in steps]
        if self.context.rehearsal and self._backend.simulator:
            self.context.rehearsal.owners = [*zip((self.owners[one].entry.nonce for one in due), sizes, strict=True)]
        try:
            answers = iter(checked.answer([request for asked in steps for request in asked]))
        finally:
            for number, share in zip(due, shares_of(self.context.usage - before, sizes), strict=True):
                self.owners[number].usage += share
        return [[next(answers) for _ in asked] for asked in steps]

    def _guarded(self, number: int) -> Routine[None]:
        """The task's steps, each checked before it joins the others. It may be sent an error in place of answers."""
        checked = CheckedBackend(self._backend, self.context)
        try:
            steps: Any = self._tasks[number].steps()
            answers: Any = None
            while isinstance(steps, Generator):
                try:
                    asked = steps.send(answers)
                except StopIteration as finished:
                    steps = finished.value
                    break
                answers = yield from _step(checked, asked)
            if isinstance(steps, list | tuple) and any(isinstance(each, Generator) for each in steps):
                raise SettingError("The task returned a request without its answer. Put `yield from` before ask_*.")
            self.ended[number] = steps
        except Exception as error:
            self.ended[number] = Failure(error)


def _step(checked: CheckedBackend, asked: Any) -> Routine[Any]:
    """What a task has yielded: requests, or for convenience one routine or a list of them."""
    if isinstance(asked, list | tuple) and all(isinstance(request, Request) for request in asked):
        for request in asked:
            checked.check(request)
        answers: Any = yield list(asked)
        if isinstance(answers, QarimaError):
            raise answers
        return answers
    routines = [asked] if isinstance(asked, Generator) else asked
    if not isinstance(routines, list | tuple) or not all(isinstance(each, Generator) for each in routines):
        raise SettingError(f"A task's steps must use `yield from` with the ask_* functions, but it yielded {asked!r}.")
    steps, answers = together(*routines), None
    while True:
        try:
            requests = steps.send(answers)
        except StopIteration as finished:
            return finished.value[0] if isinstance(asked, Generator) else finished.value
        answers = yield from _step(checked, requests)


def _called_back(task: Task[Any], checked: CheckedBackend) -> Any:
    try:
        return task.run(view_of(checked))
    except Exception as error:
        if isinstance(error, BackendError) and not isinstance(error, UnrunnableError):
            raise
        return Failure(error)


def usage_by_owner(parts: set[Part]) -> dict[str, Usage]:
    """What these parts have cost each task that has rows in them, by its nonce."""
    totals: dict[str, Usage] = {}
    for part in sorted(parts, key=lambda part: (part.position or np.inf, part.number)):
        for owned, usage in zip(part.owned, part.usages(), strict=True):
            totals[owned.owner] = totals.get(owned.owner, Usage()) + usage
    return totals


def typical_length(lengths: Sequence[int]) -> int:
    """The length that sets the shots of a shared readout job."""
    return lengths[0] if len(lengths) == 1 else int(np.median(lengths))


def _repeated(request: Request, repeats: int) -> Request:
    return replace(request, repeats=repeats) if isinstance(request, ReadoutRequest) else request


def _salt(tasks: Sequence[Task[Any]]) -> tuple[int, ...]:
    """Tasks that differ must not get the same simulated noise. One without a usable key gets noise of its own."""
    if all(task.isolated for task in tasks):
        return ()
    with suppress(SettingError):
        return (int(digest([task.journal_key().data for task in tasks]), 16),)
    return (next(_unkeyed),)


_unkeyed = count(1)
