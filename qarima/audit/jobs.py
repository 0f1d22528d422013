"""The jobs of one entry, as its records tell them."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, Field

from qarima.base.arrays import Floats
from qarima.execution.digests import digest
from qarima.execution.journal.charges import job_size
from qarima.execution.journal.parts import from_runs
from qarima.execution.journal.storage import Record, unpack
from qarima.execution.measuring.cuts import Cut
from qarima.execution.results import Usage


class Request(BaseModel):
    """What a job was asked to run."""

    kind: str
    """The template's name. A backend without circuits has "overlaps" or "readouts"."""
    shape: list[int] = Field(min_length=1)
    shots: int | None = Field(ge=1)
    sketch: list[float]
    gates: str | None = None
    cut: Cut | None = None
    """On the first job of rows that were shuffled and have no owners."""


class Lines(BaseModel):
    """A calibration, with a line for each `lane` of an overlap circuit or each `qubit` of the ansatz."""

    known: int = Field(ge=3)
    dropped: list[int] = []
    lane: list[int] = []
    qubit: list[int] = []
    truth: Record | None = None
    """What a perfect device gives for the known circuits, if they were shuffled and nothing else corrected them."""
    scores: Record | None = None
    offset: list[float]
    slope: list[float]
    offset_stderr: list[float]
    slope_stderr: list[float]


class Disclosed(BaseModel):
    """What an intent may say of what ran. It repeats no gates or error rates from the circuit's last one."""

    resources: dict[str, int] = {}
    circuit: dict[str, Any] | None = None
    errors: dict[str, dict[str, float]] | None = None


@dataclass(eq=False)
class StoredJob:
    """One attempt at one step of an entry."""

    step: int
    attempt: int
    tag: str
    request: Request
    status: Literal["intended", "queued", "done", "lost"] = "intended"
    job_id: str | None = None
    cost: Usage | None = None
    """As last known, or None if no record gives one."""
    cost_at_result: Usage = field(default_factory=Usage)
    """As it stood when the result came, which is what an outcome's usage holds."""
    bill: Literal["expected", "pending", "settled", "settled late"] | None = None
    packed: Record | None = None
    blank: list[list[int]] = field(default_factory=list)
    """The rows that were collected without their angles, and so may be counted again."""
    lines: Lines | None = None
    resources: dict[str, int] = field(default_factory=dict)
    errors: dict[str, dict[str, float]] = field(default_factory=dict)
    """What the device reported when the job was submitted."""

    @property
    def number(self) -> int:
        """Users count from 1."""
        return self.step + 1

    @property
    def has_counts(self) -> bool:
        """A backend without circuits records estimates instead."""
        return self.status == "done" and self.request.shots is not None

    @property
    def size(self) -> Usage:
        """What it asks for, before any cost."""
        shots = self.request.shots
        return job_size(self.request.shape[0], shots) if shots else Usage()

    @property
    def spent(self) -> Usage:
        """Its cost. 0.1.0 noted none for a queued job, whose price is then unknown."""
        return self.cost or (Usage() if self.status == "intended" else replace(self.size, price=None))

    def result(self) -> Floats:
        """Its counts, or else its estimates stacked on their standard errors."""
        assert self.packed is not None
        return unpack(self.packed)


class JobLog:
    """Follows an entry's records, and notes those that come out of order."""

    def __init__(self, nonce: str) -> None:
        self._nonce = nonce
        self._latest: dict[int, StoredJob] = {}
        self._by_tag: dict[str, StoredJob] = {}
        self.announced: set[int] = set()
        """The steps of parts, which may be submitted in any order or never."""
        self.disorder: list[str] = []
        self.circuits: dict[str | None, Record] = {}
        """The stored gates, by the digest that requests give."""
        self._errors: dict[str | None, dict[str, dict[str, float]]] = {}

    @property
    def jobs(self) -> list[StoredJob]:
        """By step, with lost attempts before the one that followed them."""
        return sorted(self._by_tag.values(), key=lambda job: (job.step, job.attempt))

    def take_in(self, record: Record) -> None:
        """Types that concern no job are passed over."""
        kind = record["type"]
        if kind == "intent":
            job = self._intend(int(record["step"]), Request.model_validate(record["request"]))
            self._disclose(job, Disclosed.model_validate(record))
            if "seconds" in record and job.status == "intended":  # Without a queue, it may have run unrecorded.
                job.cost, job.bill = _costing(job.size, record), "expected"
        elif kind == "bill":
            self._settle(record)
        elif kind in ("job", "lost", "result", "recount", "calibration"):
            self._advance(int(record["step"]), record)

    def _disclose(self, job: StoredJob, said: Disclosed) -> None:
        gates = job.request.gates
        if said.circuit is not None:
            self.circuits[gates] = said.circuit
            if digest(said.circuit) != gates:
                self.disorder.append(f"the gates that are stored for job {job.number} are not those that it ran")
        self._errors |= {} if said.errors is None else {gates: said.errors}
        job.resources, job.errors = said.resources, self._errors.get(gates, {})

    def _intend(self, step: int, request: Request) -> StoredJob:
        earlier = self._latest.get(step)
        if earlier and earlier.status != "lost":  # A resumed run repeats the intent of a job that it is unsure of.
            return earlier
        in_turn = step == 0 or step - 1 in self._latest or step - 1 in self.announced
        if not in_turn and step not in self.announced:
            self.disorder.append(f"job {step + 1} is out of order")
        attempt = earlier.attempt + 1 if earlier else 0
        job = StoredJob(step, attempt, f"qarima-{self._nonce}-{step}-{attempt}", request)
        self._latest[step] = self._by_tag[job.tag] = job
        return job

    def _settle(self, record: Record) -> None:
        job = self._by_tag.get(record["tag"])
        if job is None or job.cost is None:
            self.disorder.append(f"a bill names the unknown job {record['tag']}")
            return
        job.cost, job.bill = _costing(job.cost, record), "pending" if "most" in record else "settled late"

    def _advance(self, step: int, record: Record) -> None:
        kind, job = record["type"], self._latest.get(step)
        if job is None:
            self.disorder.append(f"job {step + 1} has a {kind} record but no request")
        elif kind == "calibration":
            job.lines = Lines.model_validate(record["calibration"])
        elif kind == "recount":
            blank = from_runs(job.blank)
            if not job.packed or np.delete(job.result() != unpack(record["result"]), blank, axis=0).any():
                self.disorder.append(f"job {step + 1} has a recount of rows that were not blank")
            job.packed, job.blank = dict(record["result"]), record["notes"]["blank"]
        elif job.status in ("done", "lost"):
            self.disorder.append(f"job {step + 1} has a {kind} record after it had ended")
        elif kind == "job":
            job.status, job.job_id, job.bill = "queued", str(record["id"]), "expected"
            job.cost = _costing(job.size, record) if "seconds" in record else None
        elif kind == "lost":
            job.status, job.bill, job.cost = "lost", "settled", _costing(Usage(jobs=1), record)
        else:
            job.cost = job.cost_at_result = _cost_of_result(job, record)
            job.status, job.packed = "done", dict(record["result"])
            job.blank = dict(record.get("notes", {})).get("blank", [])
            job.bill = "pending" if "most" in record else "settled"


def _cost_of_result(job: StoredJob, record: Record) -> Usage:
    if job.request.shots:
        return _costing(job.size, record)
    reported = record["notes"]["usage"]
    cost = _costing(Usage(0, int(reported["circuits"]), int(reported["shots"]), int(reported["jobs"])), record)
    # A backend without circuits that reports device time but no price has not said that the time is free.
    return replace(cost, price=None) if cost.qpu_seconds and not cost.price else cost


def _costing(size: Usage, record: Record) -> Usage:
    price = record.get("price")
    return replace(size, qpu_seconds=float(record["seconds"]), price=None if price is None else float(price))
