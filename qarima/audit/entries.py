"""Every entry that a journal holds, those that were measured anew included."""

import re
import zlib
from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field

from qarima.audit.jobs import JobLog, StoredJob
from qarima.base.errors import SettingError
from qarima.estimator.saved.schema import SavedOutcome
from qarima.estimator.saved.selections import load_selection
from qarima.execution.journal.revisions import KNOWN_REVISIONS
from qarima.execution.journal.storage import Record, read_records
from qarima.execution.results import Usage

# What a record can raise if its checksum is right and its content is not what qarima writes.
MALFORMED = (LookupError, TypeError, ValueError, ArithmeticError, zlib.error)
ENTRY_NAME = re.compile(r"[0-9a-f]+(-\d*)?(~\d+)?")
_SHORT_KEY = 8
_MOST_NAMED = 8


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
    settings: dict[str, Any] | None = None
    fewer_shots: dict[str, Any] = {}
    fit: StoredFit | None = None
    members: list[str] = []
    shared: str | None = None


@dataclass(eq=False)
class StoredEntry:
    """One start of a fit, a direct call or a shared run, with all that was recorded until the next start."""

    key: str
    header: Header
    name: str = ""
    """Its short key, and ~N if it has been started N times since."""
    later_starts: int = 0
    records: list[Record] = field(default_factory=list)
    pins: dict[str, Any] = field(default_factory=dict)
    outcome: SavedOutcome | None = None
    model: str | None = None
    """The chosen model of a finished fit."""
    unreadable: list[str] = field(default_factory=list)
    """What is wrong with the records that could not be taken in."""
    shared: "StoredEntry | None" = None
    members: list["StoredEntry"] = field(default_factory=list)

    @cached_property
    def log(self) -> JobLog:
        """Its own jobs. A member of a shared run has none."""
        return JobLog(self.header.nonce)

    @property
    def holder(self) -> "StoredEntry":
        """The entry that holds its jobs and its pins."""
        return self.shared or self

    @property
    def fits(self) -> list["StoredEntry"]:
        """The entries whose jobs it holds."""
        return self.members or [self]

    @property
    def known_revision(self) -> bool:
        """Whether this version knows what its jobs measure."""
        return self.header.revision in KNOWN_REVISIONS

    @property
    def from_first_release(self) -> bool:
        """Whether 0.1.0 began it, which stored neither outcomes nor calibrations."""
        return "revision" not in self.header.model_fields_set

    @property
    def is_call(self) -> bool:
        """The keys of direct calls end in the number of the repetition."""
        return "-" in self.key

    @property
    def expects_outcome(self) -> bool:
        """Whether it gets an outcome when it ends."""
        return bool(self.header.settings)

    @property
    def what(self) -> str:
        """A few words on what it measured."""
        header, jobs = self.header, self.log.jobs
        if header.members:
            return f"jobs of {len(header.members):,} fits"
        if self.is_call:
            return f"call of {jobs[0].request.kind}" if jobs else "call"
        if header.fit:
            by_paper = header.fit.arguments.get("method") == "paper"
            return f"{'paper fit' if by_paper else 'fit'} of {header.fit.length:,} values"
        return "fit" if self.expects_outcome or self.from_first_release else "calls"

    @cached_property
    def state(self) -> str:
        """How far it got. Where no outcome is stored, `measured` says only that no job is open."""
        if not self.known_revision:
            return "unknown revision"
        if self.unreadable:
            return "damaged"
        if all(fit.outcome for fit in self.fits):
            return "finished"
        statuses = self.holder.last_statuses
        if "queued" in statuses:
            return "queued"
        ended = statuses == {"done"} and not any(fit.expects_outcome for fit in self.fits)
        return "measured" if ended else "unfinished"

    @cached_property
    def last_statuses(self) -> set[str]:
        """Those of the latest attempt at each of its steps."""
        return set({job.step: job.status for job in self.log.jobs}.values())

    @cached_property
    def done(self) -> list[StoredJob]:
        """Its own jobs that have a result."""
        return [job for job in self.log.jobs if job.status == "done"]

    @cached_property
    def spent(self) -> Usage:
        """What its own jobs cost as last known, lost and queued ones included."""
        submitted = [job for job in self.log.jobs if job.status != "intended"]
        total = sum((job.cost or replace(job.size, price=None) for job in submitted), Usage())
        return replace(total, price=None) if self.unreadable else total

    @cached_property
    def used(self) -> Usage:
        """What its results cost when they came, which the usages of its fits add up to."""
        return sum((job.cost_at_result for job in self.done), Usage())

    @cached_property
    def billed_late(self) -> Usage:
        """What bills that were settled afterwards have added to `used`."""
        return sum((job.cost - job.cost_at_result for job in self.done if job.cost), Usage())

    @property
    def usage(self) -> Usage | None:
        """What it cost. A member's share of the shared jobs is not known until it has finished."""
        if self.header.shared is None:
            return self.spent
        if self.outcome is None:
            return None
        share, late = Usage(**self.outcome.usage.model_dump()), self.holder.billed_late
        part = min(1.0, share.shots / max(self.holder.used.shots, 1))
        return share + Usage(qpu_seconds=part * late.qpu_seconds, price=late.price and part * late.price)

    def lanes(self, job: StoredJob) -> int:
        """How many copies of the job's circuit ran side by side."""
        return max(1, int(self.pins.get(f"lanes {job.request.kind}", 1)))

    def take_in(self, line: int, record: Record) -> None:
        """Add a record that follows the header."""
        self.records.append(record)
        try:
            if record["type"] == "pin":
                self.pins[str(record["name"])] = record["value"]
            elif record["type"] == "outcome":
                outcome = SavedOutcome.model_validate(record["outcome"])
                self.model = str(load_selection(outcome).candidates[0].model)
                self.outcome = outcome
            else:
                self.log.take_in(record)
        except MALFORMED:
            self.unreadable.append(f"line {line} is not a valid {record['type']} record")


def read_entries(path: Path) -> list[StoredEntry]:
    """The entries in the order in which they were begun."""
    entries: list[StoredEntry] = []
    starts: dict[str, list[StoredEntry]] = defaultdict(list)
    for line, record in read_records(path):
        key = record["run"]
        if record["type"] == "run" or key not in starts:
            entry = _begun_by(line, record)
            # A shared entry's header is written just before those of its members.
            if entry.header.shared in starts:
                entry.shared = starts[entry.header.shared][-1]
                entry.shared.members.append(entry)
            entries.append(entry)
            starts[key].append(entry)
        if record["type"] != "run":
            starts[key][-1].take_in(line, record)
    _give_names(starts)
    return entries


def find_entry(entries: list[StoredEntry], wanted: str | None, path: Path) -> StoredEntry:
    """The entry whose name or key starts so. A superseded one is found only with its ~N."""
    if not entries:
        raise SettingError(f"The journal {path} has no entries.")
    prefix, _, number = str(wanted or "").strip().lower().partition("~")
    among = [entry for entry in entries if str(entry.later_starts) == (number or "0")]
    found = [entry for entry in among if prefix in (entry.key, entry.name.partition("~")[0])]
    found = found or [entry for entry in among if entry.key.startswith(prefix) or entry.name.startswith(prefix)]
    if len(found) == 1:
        return found[0]
    if not found:
        raise SettingError(f"No entry of the journal {path} starts with {wanted!r}. It has {_named(entries)}.")
    matching = f" that start with {wanted!r}" if wanted else ""
    raise SettingError(f"The journal {path} has {len(found):,} entries{matching}. Name one of {_named(found)}.")


def _begun_by(line: int, record: Record) -> StoredEntry:
    key = record["run"]
    if record["type"] != "run":
        return StoredEntry(key, Header(), unreadable=[f"its header is missing before line {line}"])
    try:
        return StoredEntry(key, Header.model_validate(record), records=[record])
    except MALFORMED:  # As a later revision's may well be.
        header = Header(revision=record.get("revision", 1), backend=str(record.get("backend", "")))
        return StoredEntry(key, header, unreadable=[f"line {line} is not a valid header"])


def _give_names(starts: dict[str, list[StoredEntry]]) -> None:
    digests, length = {key.partition("-")[0] for key in starts}, _SHORT_KEY
    while len({digest[:length] for digest in digests}) < len(digests):
        length += 1
    for key, entries in starts.items():
        digest, dash, repetition = key.partition("-")
        for later_starts, entry in enumerate(reversed(entries)):
            entry.later_starts = later_starts
            entry.name = digest[:length] + dash + repetition + (f"~{later_starts}" if later_starts else "")


def _named(entries: list[StoredEntry]) -> str:
    names = ", ".join(entry.name for entry in entries[:_MOST_NAMED])
    return names if len(entries) <= _MOST_NAMED else f"{names} and {len(entries) - _MOST_NAMED:,} more"
