"""The tasks of a run on one backend: each is reopened from the journal, resumed, or measured anew."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any

from qarima.base.errors import BackendError, DataError, JournalError, SettingError, warn
from qarima.base.progress import watch_progress
from qarima.execution.context import Rehearsal, planned_openings
from qarima.execution.journal.entry import EndOfTrialError, Entry
from qarima.execution.journal.shared import Holders
from qarima.execution.measuring.instruments import Instruments, foreign_instruments, is_cheap, original
from qarima.execution.results import Usage
from qarima.execution.runs.accounts import charge_earlier_jobs, with_late_bills
from qarima.execution.runs.batches import Batch, Member
from qarima.execution.runs.outcomes import reopen, store_outcome
from qarima.execution.runs.oversight import overseen
from qarima.execution.runs.provenance import provenance
from qarima.execution.runs.stepping import Failure, Stepper, usage_by_owner
from qarima.execution.runs.task import Conditions, Task, takes_steps

# Tasks that share their jobs are all in memory at once. This many fill the jobs of any device.
MOST_SHARING = 2000


class BackendRun:
    """Some tasks on one backend. After a failure of the backend, every unfinished task has that error."""

    def __init__(self, backend: Instruments, tasks: Sequence[Task[Any]], label: str = "") -> None:
        self.backend, self.tasks, self.label = original(backend), tasks, label or backend.name
        self.budget = self.backend.dispatcher.budget if self.backend.dispatcher else None
        self.members: list[Member] = []
        self.member_of_task: list[Member] = []
        self.batches: list[Batch] = []
        self.error: BackendError | None = None
        self._holders = Holders()
        self._rehearsal: Rehearsal | None = None

    def open(self, stack: ExitStack, rehearsal: Rehearsal | None = None, *, anew: bool = False) -> None:
        """Find the tasks in the journal, which `stack` keeps open, and reopen the finished ones.

        With a `rehearsal`, nothing that follows leaves a trace. `anew` leaves the journal out.
        """
        self._rehearsal, recorder = rehearsal, self.backend.recorder
        if rehearsal and self.budget:
            self.budget = self.budget.copy()
        try:
            if anew or recorder is None or recorder.path is None:
                entries = [Entry() for _ in self.tasks]
            else:
                keys, planned = [task.journal_key() for task in self.tasks], planned_openings(rehearsal)
                entries = stack.enter_context(recorder.entries(keys, foreign_instruments(self.backend), planned))
            self._make_members(entries)
            self.batches = [*self._batches()]
            if not any(entry.resumed or entry.look_alikes for entry in entries):
                return
            if rehearsal is None:
                for holder in self._holders_in_use():
                    holder.announce_replay()
            charge_earlier_jobs(self.backend, self.members, self.budget, settle=rehearsal is None)
        except BackendError as error:
            self.error = error

    def run(self) -> list[Any]:
        """Each task's result, or a `Failure`. The tasks get their usage and their provenance."""
        try:
            for batch in self.batches:
                if self.error is None:
                    self._measure(batch)
        except BackendError as error:
            self.error = error
        finally:
            self._tell_tasks()
        stopped = Failure(self.error or BackendError())
        return [each.result if each.ended else stopped for each in self.member_of_task] or [stopped] * len(self.tasks)

    def _make_members(self, entries: Sequence[Entry]) -> None:
        """The same task twice is measured once. Without a journal there are no keys to tell."""
        by_entry: dict[Entry, Member] = {}
        for task, entry in zip(self.tasks, entries, strict=True):
            if entry not in by_entry:
                by_entry[entry] = Member(task, self._own_entry(task, entry))
            self._prepare(task, by_entry[entry].entry)
        self.members, self.member_of_task = [*by_entry.values()], [by_entry[entry] for entry in entries]
        for member in self.members:
            member.parts = self._holders.parts_of(member.entry)
            if member.entry.resumed and not member.parts:
                member.jobs_in = self._holders.begun_in(member.entry) or member.entry
            if member.entry.outcome:
                reopen(self.backend, member, counted=self._rehearsal is None)

    def _prepare(self, task: Task[Any], entry: Entry) -> None:
        task.prepare(Conditions(is_cheap(self.backend), entry.revision, entry.former_settings))

    def _own_entry(self, task: Task[Any], entry: Entry) -> Entry:
        """An older entry under an earlier access token, if it holds what this task asks for; else `entry` itself."""
        for look_alike in entry.look_alikes:
            try:
                self._prepare(task, look_alike)
            except (DataError, SettingError):  # That release refused this task.
                break
            stepper = Stepper(self.backend, Batch([Member(task, look_alike)], look_alike), on_trial=True)
            try:
                with watch_progress(None):
                    stepper.run()
            except EndOfTrialError:
                return look_alike
            except BackendError:
                continue
            if not isinstance(stepper.ended[0], Failure) and not stepper.context.entry.steps_ahead():
                return look_alike
        return entry

    def _batches(self) -> Iterator[Batch]:
        """Work whose jobs replay only in turn goes on as it began. The rest is grouped anew."""
        groups: dict[object, list[Member]] = {}
        in_turn = [*self._batches_in_turn()]
        yield from in_turn
        taken, apart = {member for batch in in_turn for member in batch.members}, not gains_by_sharing(self.backend)
        for member in self.members:
            if not member.ended and member not in taken:
                alone = not takes_steps(member.task) or (member.task.isolated and apart)
                groups.setdefault(member if alone else str(member.entry.former_options), []).append(member)
        for group in sorted(groups.values(), key=lambda group: not takes_steps(group[0].task)):
            for start in range(0, len(group), MOST_SHARING):
                yield self._batch_of(group[start : start + MOST_SHARING])

    def _batches_in_turn(self) -> Iterator[Batch]:
        by_key = {member.entry.key: member for member in self.members}
        unfinished = [each for each in self.members if not each.ended and not each.entry.rules.rows_have_owners]
        for holder in dict.fromkeys(member.jobs_in for member in unfinished):
            assert holder is not None
            keys = holder.members or [holder.key]
            if by_key.keys() >= set(keys) and "shared" not in holder.header:
                yield Batch([by_key[key] for key in keys], holder)
                continue
            if holder.members:
                _warn_of_unfinished(holder)
            for member in (each for each in unfinished if each.jobs_in is holder):
                member.entry.begin_again()
                member.jobs_in = None
                self._prepare(member.task, member.entry)

    def _batch_of(self, members: list[Member]) -> Batch:
        entry = self._holders.for_jobs_of([member.entry for member in members])
        if entry.resumed and entry.members:  # The order of the rows is that of the members.
            places = {key: place for place, key in enumerate(entry.members)}
            members.sort(key=lambda member: places[member.entry.key])
        # Tasks keep their device and its lanes when their companions change.
        latest = max(
            (part for member in members for part in member.parts), key=lambda part: part.position, default=None
        )
        if latest and not entry.pins:
            for name, value in latest.holder.pins.items():
                entry.pin(name, lambda value=value: value)  # type: ignore[misc]
        return Batch(members, entry)

    def _holders_in_use(self) -> list[Entry]:
        """Those whose results are used without being asked for in turn, which would announce them."""
        holders = [part.holder for member in self.members for part in member.parts]
        return [
            *dict.fromkeys([*holders, *(member.jobs_in for member in self.members if member.ended and member.jobs_in)])
        ]

    def _measure(self, batch: Batch) -> None:
        """Run the members' jobs under the batch's entry, and note each one's outcome in its own."""
        stepper = Stepper(self.backend, batch, rehearsal=self._rehearsal)
        open_members = [(number, member) for number, member in enumerate(batch.members) if not member.ended]
        try:
            with overseen(None):  # A run inside a task is part of the plan that was approved.
                stepper.run()
        finally:
            made_by, usages = provenance(self.backend, stepper.context), stepper.usages()
            for number, member in open_members:
                jobs = stepper.jobs_of(number)
                member.usage, member.provenance = usages[number], made_by | ({"jobs": jobs} if jobs else {})
                member.parts, member.jobs_in = stepper.owners[number].parts, None if stepper.owns_rows else batch.entry
                member.ended, member.result = number in stepper.ended, stepper.ended.get(number)
        if self._rehearsal:
            return
        try:
            for _, member in open_members:
                store_outcome(self.backend, member)
        except JournalError as error:
            warn(f"{error} The results are not lost: a rerun gets them from the jobs that it holds.")

    def _tell_tasks(self) -> None:
        unmeasured = [member for member in self.members if not member.provenance]
        earlier = usage_by_owner({part for member in unmeasured for part in member.parts})
        for member in unmeasured:
            member.usage = earlier.get(member.entry.nonce, Usage())
        usages = with_late_bills(self.backend, self.members)
        for task, member in zip(self.tasks, self.member_of_task, strict=False):
            # A task that repeats another of the same run is not charged again. It may be a frozen dataclass.
            object.__setattr__(task, "usage", usages[member] if task is member.task else Usage())
            object.__setattr__(task, "provenance", member.provenance)


def gains_by_sharing(backend: Instruments) -> bool:
    """A free simulator has neither a queue nor a bill."""
    if backend.dispatcher and backend.dispatcher.costs:
        return True
    return not all(instrument.cheap or instrument.simulated is True for instrument in (backend.overlaps, backend.vqc))


def _warn_of_unfinished(shared: Entry) -> None:
    assert shared.file is not None
    warn(
        f"The journal {shared.file.path} has some of this work in an unfinished run of {len(shared.members):,} fits, "
        f"which qarima {shared.header['library']} began {shared.header['begun']}. It resumes only with all of them, "
        "so the work is measured anew."
    )
