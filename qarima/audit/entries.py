"""One start of a task, a direct call or a shared run, and what its records say of it."""

import zlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

from pydantic import BaseModel, Field

from qarima.audit.calibration import JobGroup, grouped
from qarima.audit.jobs import JobLog, StoredJob
from qarima.audit.parts import StoredPart, has_all_rows
from qarima.estimator.saved.schema import SavedOutcome
from qarima.estimator.saved.selections import load_selection
from qarima.execution.journal.revisions import KNOWN_REVISIONS, RULES
from qarima.execution.journal.storage import Record
from qarima.execution.results import Usage

# What a record can raise if its checksum is right and its content is not what qarima writes.
MALFORMED = (LookupError, TypeError, ValueError, ArithmeticError, zlib.error)


class StoredFit(BaseModel):
    """What a header holds of a fit, as `PreparedFit.journal_key` gives it."""

    data: str
    length: int = Field(ge=1)
    regressors: int
    arguments: dict[str, Any]


class Header(BaseModel):
    """An entry's first record. The defaults are for fields that 0.1.0 did not write."""

    revision: Any = 1
    backend: str = ""
    library: str = ""
    begun: str = ""
    nonce: str = ""
    options: dict[str, Any] = {}
    own_options: list[str] = []
    settings: dict[str, Any] | None = None
    fewer_shots: dict[str, Any] = {}
    fit: StoredFit | None = None
    task: dict[str, Any] | None = None
    components: dict[str, Any] = {}
    members: list[str] = []
    shared: str | None = None


class StoredOutcome(BaseModel, extra="allow"):
    """What the outcome of any task has. The rest is the task's own."""

    usage: Usage
    provenance: dict[str, Any]


@dataclass(eq=False)
class StoredEntry:
    """One start of a task, a direct call or a shared run, with all that was recorded until the next start.

    A holder is an entry with jobs. Where parts say whose rows those carry, a task may have several holders.
    """

    source_of_lines: ClassVar[str] = "recorded"

    key: str
    header: Header
    name: str = ""
    """Its short key, and ~N if it has been started N times since."""
    later_starts: int = 0
    records: dict[int, Record] = field(default_factory=dict)
    """By the number of their line."""
    pins: dict[str, Any] = field(default_factory=dict)
    outcome: StoredOutcome | None = None
    outcome_line: int = 0
    fitted: SavedOutcome | None = None
    """The outcome, if this is a fit."""
    model: str | None = None
    """The chosen model of a finished fit."""
    unreadable: list[str] = field(default_factory=list)
    """What is wrong with the records that could not be taken in."""
    shared: "StoredEntry | None" = None
    """The shared entry that it was begun in."""
    members: list["StoredEntry"] = field(default_factory=list)
    held_parts: list[StoredPart] = field(default_factory=list)
    """Those of its own jobs."""
    parts: dict[StoredPart, "StoredEntry"] = field(default_factory=dict)
    """Those with rows of this task, oldest first, and the holder of each."""

    @cached_property
    def log(self) -> JobLog:
        """Its own jobs."""
        return JobLog(self.header.nonce)

    @cached_property
    def holders(self) -> list["StoredEntry"]:
        """The entries that hold its jobs and its pins, the latest last."""
        return [*dict.fromkeys(reversed(self.parts.values()))][::-1] or [self.shared or self]

    @cached_property
    def jobs(self) -> dict[StoredJob, "StoredEntry"]:
        """Those that carried its rows, and the holder of each."""
        carried = {job for part in self.parts for job in part.jobs}
        return {
            job: holder
            for holder in self.holders
            for job in holder.log.jobs
            if job in carried or holder is self or not self.owns_rows
        }

    @property
    def tasks(self) -> list["StoredEntry"]:
        """The entries whose jobs it holds."""
        return self.members or [self]

    @property
    def known_revision(self) -> bool:
        """Whether this version knows what its jobs measure."""
        return self.header.revision in KNOWN_REVISIONS

    @property
    def may_have_parts(self) -> bool:
        """Whether its revision says whose rows a job carries."""
        return self.known_revision and RULES[self.header.revision].rows_have_owners

    @property
    def owns_rows(self) -> bool:
        """Whether parts say which rows are its own. The jobs of any other entry replay only in turn."""
        return bool(self.parts) or (self.may_have_parts and self.shared is not None)

    @property
    def is_call(self) -> bool:
        """The keys of direct calls end in the number of the repetition."""
        return "-" in self.key

    @property
    def is_fit(self) -> bool:
        """Whether it gets a fit's outcome when it ends."""
        return bool(self.header.fit or (self.header.settings and not self.may_have_parts))

    @property
    def superseded(self) -> bool:
        """Whether it, or every task whose jobs it holds, has been started again."""
        return self.later_starts > 0 or all(task.later_starts for task in self.tasks)

    @property
    def what(self) -> str:
        """A few words on what it measured."""
        header, jobs = self.header, self.log.jobs
        if count := len(header.members):
            noun = "fit" if all(member.is_fit for member in self.members) else "task"
            return f"jobs of {count:,} {noun}{'s' * (count > 1)}"
        if self.is_call:
            return f"call of {jobs[0].request.kind}" if jobs else "call"
        if header.fit:
            by_paper = header.fit.arguments.get("method") == "paper"
            return f"{'paper fit' if by_paper else 'fit'} of {header.fit.length:,} values"
        if self.is_fit:
            return "fit"
        return str((header.task or {}).get("kind", "task" if self.owns_rows or self.outcome else "calls"))

    @cached_property
    def state(self) -> str:
        """How far it got. Where no outcome is stored, `measured` says only that no job is open."""
        if not self.known_revision:
            return "unknown revision"
        if self.unreadable:
            return "damaged"
        if all(task.outcome for task in self.tasks):
            return "finished"
        if any(job.status == "queued" for job in self.jobs):
            return "queued"
        ended = all(task.outcome or (not task.is_fit and task.has_all_results) for task in self.tasks)
        return "measured" if ended else "unfinished"

    @cached_property
    def has_all_results(self) -> bool:
        """Whether all that it has asked for so far is measured."""
        if self.parts:
            return has_all_rows(self.header.nonce, [*self.parts])
        return set({job.step: job.status for job in self.jobs}.values()) == {"done"}

    @cached_property
    def done(self) -> list[StoredJob]:
        """Its own jobs that have a result."""
        return [job for job in self.log.jobs if job.status == "done"]

    @cached_property
    def groups(self) -> list[JobGroup]:
        """Its own jobs that have counts, as they were calibrated."""
        return grouped(self.done, self.held_parts, self.lanes)

    @property
    def uncalibrated(self) -> bool:
        """Whether it is certain that its jobs have no known circuits."""
        return self.known_revision and not self.pins.get("calibrates")

    def warning_about_lines(self, groups: list[JobGroup]) -> str | None:
        """What a reader of the calibration of these jobs must know."""
        if groups and self.known_revision and not any(group.lines for group in groups):
            return f"Entry {self.name} has no calibration: its counts were used as they came, or not at all."
        return None

    @cached_property
    def spent(self) -> Usage:
        """What its own jobs cost as last known, lost and queued ones included."""
        total = sum((job.spent for job in self.log.jobs), Usage())
        return replace(total, price=None) if self.unreadable else total

    @cached_property
    def used(self) -> Usage:
        """What its results cost when they came."""
        return sum((job.cost_at_result for job in self.done), Usage())

    @property
    def usage(self) -> Usage | None:
        """What it cost. Without parts, a member's share of the shared jobs is not known until it has finished."""
        if self.owns_rows or self.header.shared is None:
            elsewhere = (part for part, holder in self.parts.items() if holder is not self)
            return sum((part.shares[self.header.nonce] for part in elsewhere), self.spent)
        if self.outcome is None:
            return None
        (holder,), share = self.holders, self.outcome.usage
        late = sum((job.spent - job.cost_at_result for job in holder.done), Usage())
        fraction = min(1.0, share.shots / max(holder.used.shots, 1))
        return share + Usage(qpu_seconds=fraction * late.qpu_seconds, price=late.price and fraction * late.price)

    def lanes(self, job: StoredJob) -> int:
        """How many copies of the job's circuit ran side by side."""
        name = f"lanes {job.request.kind}"
        return max(1, int(self.pins.get(f"{name}#{job.request.gates}", self.pins.get(name, 1))))

    def take_in(self, line: int, record: Record) -> None:
        """Add a record that follows the header."""
        self.records[line] = record
        try:
            if record["type"] == "pin":
                self.pins[str(record["name"])] = record["value"]
            elif record["type"] == "outcome":
                if self.is_fit:
                    fitted = SavedOutcome.model_validate(record["outcome"])
                    self.model, self.fitted = str(load_selection(fitted).candidates[0].model), fitted
                self.outcome, self.outcome_line = StoredOutcome.model_validate(record["outcome"]), line
            elif record["type"] == "part":
                self.held_parts.append(StoredPart.from_record(line, record))
                self.log.announced.update(self.held_parts[-1].steps)
            else:
                self._take_in_job(record)
        except MALFORMED:
            self.unreadable.append(f"line {line} is not a valid {record['type']} record")

    def _take_in_job(self, record: Record) -> None:
        self.log.take_in(record)
        call = self.held_parts[-1] if self.held_parts and not self.held_parts[-1].cut else None
        if call and record["type"] == "intent" and (step := int(record["step"])) not in self.log.announced:
            call.steps.append(step)
            self.log.announced.add(step)
