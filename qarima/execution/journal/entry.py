"""One fit's place in a journal: what it pinned, how far each of its jobs got, and its outcome."""

import uuid
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any

import qarima
from qarima.base.arrays import Floats
from qarima.base.errors import JournalError, warn
from qarima.base.locks import Lock
from qarima.execution.journal.charges import Charge, job_size
from qarima.execution.journal.identity import difference_between, recordable
from qarima.execution.journal.revisions import CURRENT_REVISION
from qarima.execution.journal.storage import JournalFile, Record, pack, unpack
from qarima.execution.results import Usage

MEASURE_ANEW = "--fresh (the option fresh=True)"


class EndOfTrialError(JournalError):
    """An entry on trial has replayed all that it holds."""


@dataclass
class Step:
    """One job of an entry, as far as the journal knows it."""

    number: int
    request: Record
    attempt: int = 0
    job_id: str | None = None
    result: Record | None = None
    cost: Usage | None = None
    """As it stood when the result came."""
    notes: Record = field(default_factory=dict)
    calibration: Record | None = None


@dataclass(eq=False)
class Entry:
    """The records of one fit, or of one direct call. Without a file, it is forgotten when the fit ends."""

    file: JournalFile | None = None
    key: str = ""
    header: Record = field(default_factory=dict)
    pins: dict[str, Any] = field(default_factory=dict)
    steps: dict[int, Step] = field(default_factory=dict)
    charges: dict[str, Charge] = field(default_factory=dict)
    """The cost of every job that was submitted, by tag, as last known."""
    corrections: dict[str, Usage] = field(default_factory=dict)
    """By tag: what a bill that was settled late added to its step's `cost`."""
    outcome: Record | None = None
    """The result of a finished fit."""
    resumed: bool = False
    """Whether the journal held it already."""
    former_options: Record = field(default_factory=dict)
    """The backend's options whose defaults have changed since it began, with their values then."""
    former_settings: Record | None = None
    """All the method's settings as they were, if a default among them has changed."""
    look_alikes: list["Entry"] = field(default_factory=list)
    """For a new entry: those of 0.1.0 that may be the same fit under an earlier access token."""
    companions: list["Entry"] = field(default_factory=list)
    """For a new shared entry: its members, whose headers are written with its own."""
    on_trial: bool = False
    """Whether it is replayed only to see if it fits. It then says nothing and submits nothing."""
    _next_step: int = 0
    _lost: set[str] = field(default_factory=set)
    _unwritten_pins: list[Record] = field(default_factory=list)
    _header_written: bool = False
    _writing: Lock = field(default_factory=Lock)

    @classmethod
    def read(cls, file: JournalFile, key: str) -> "Entry":
        """The entry as the file has it."""
        header, *records = file.records_of(key)
        entry = cls(file, key, header, resumed=True, _header_written=True)
        for record in records:
            entry._take_in(record)
        return entry

    @property
    def revision(self) -> int:
        """The revision that the fit began with. 0.1.0 noted none."""
        return int(self.header.get("revision", 1 if self.resumed else CURRENT_REVISION))

    @property
    def from_first_release(self) -> bool:
        """Whether 0.1.0 began it."""
        return self.resumed and "revision" not in self.header

    @property
    def members(self) -> list[str]:
        """The keys of the fits whose jobs it holds, if it is a shared entry."""
        return list(self.header.get("members", ()))

    @property
    def changed_options(self) -> Record:
        """All that it measures with in place of the backend's options."""
        return self.former_options | dict(self.header.get("fewer_shots", {}))

    @property
    def submitted(self) -> int:
        """How many of its jobs have finished or are queued."""
        return sum(step.result is not None or step.job_id is not None for step in self.steps.values())

    def with_late_bills(self, usage: Usage) -> Usage:
        """A fit's usage, with its part of what bills that were settled late have added to this entry's jobs."""
        if not self.corrections:
            return usage
        late = sum(self.corrections.values(), Usage())
        ran = [charge.cost.shots for tag, charge in self.charges.items() if tag not in self._lost]
        part = min(1.0, usage.shots / max(sum(ran), 1))
        return usage + Usage(qpu_seconds=part * late.qpu_seconds, price=late.price and part * late.price)

    def use_fewer_shots(self, shots: Record) -> None:
        """Begin with these values of `shots` and `vqc_shots`, so that the run fits its caps."""
        for entry in (self, *self.companions):
            entry.header["fewer_shots"] = shots

    @property
    def has_replayed_all(self) -> bool:
        """Whether the fit has asked for every recorded step."""
        return self._next_step >= len(self.steps)

    def for_trial(self) -> "Entry":
        """A copy that a fit can be tried against, which leaves this entry as it is."""
        return replace(self, on_trial=True, pins=dict(self.pins), _unwritten_pins=[])

    def begin_again(self, shared: str | None = None) -> None:
        """Make an entry that has no job of its own a new one, alone or as a member of the entry `shared`."""
        if self.file is None or (shared is None and not self.resumed):
            return
        kept = {name: value for name, value in self.header.items() if name not in ("shared", "fewer_shots")}
        self.header = kept | beginning()
        if shared:
            self.header["shared"] = shared
        self.resumed = self._header_written = False
        self.pins = {}

    def tag(self, step: Step) -> str:
        """A job's tag. It follows from the entry and the step, so the job is found even if its records were lost."""
        if "nonce" not in self.header:
            self.header["nonce"] = new_nonce()
        return f"qarima-{self.header['nonce']}-{step.number}-{step.attempt}"

    def pin(self, name: str, choose: Callable[[], Any]) -> Any:
        """The value first chosen in this entry."""
        if name not in self.pins:
            self.pins[name] = recordable(choose())
            with self._writing:
                self._unwritten_pins.append({"type": "pin", "name": name, "value": self.pins[name]})
        return self.pins[name]

    def next_step(self, request: Record) -> Step:
        """The next step, which must be the one recorded there, if any is."""
        number = self._next_step
        self._next_step += 1
        step = self.steps.get(number)
        if self.on_trial and step is None:
            raise EndOfTrialError
        if step is None or self.file is None:
            return Step(number, request)
        if difference := difference_between(step.request, request):
            raise JournalError(
                f"The replay of {self.file.path} diverges at job {number + 1}: {difference}. The journal was "
                f"written by qarima {self.header['library']}, and this is {qarima.__version__}. Nothing was "
                f"submitted. Replay with that version, or measure anew with {MEASURE_ANEW}."
            )
        if self.on_trial and step.result is None:
            raise EndOfTrialError
        if number == 0 and step.result is not None and not self.on_trial:
            self.announce_replay()
        return step

    def announce_replay(self) -> None:
        """Tell the user that results come from the journal, and are not measured now."""
        assert self.file is not None
        finished = sum(step.result is not None for step in self.steps.values())
        older = " It keeps the defaults that it began with." if self.former_options or self.former_settings else ""
        if fewer := self.header.get("fewer_shots"):
            older += f" To fit a cap, it measures with {shots_in_words(fewer)}."
        warn(
            f"Replaying {finished} finished jobs from the journal {self.file.path}, begun "
            f"{self.header['begun']}.{older} To measure anew, use {MEASURE_ANEW}."
        )

    def replay(self, step: Step) -> Floats | None:
        """The step's result, if it finished."""
        return None if step.result is None else unpack(step.result)

    def note_intent(self, step: Step) -> None:
        """Note that the step is about to be submitted."""
        self._write("intent", step=step.number, request=step.request)

    def note_job(self, step: Step, job_id: str, charge: Charge) -> None:
        """Note the id that the step was queued under, and what it is expected to cost."""
        step.job_id, self.charges[self.tag(step)] = job_id, charge
        self._write("job", step=step.number, id=job_id, **charge.fields())

    def note_loss(self, step: Step, charge: Charge) -> None:
        """Note that the job will never finish, so that the next attempt gets a new tag."""
        self.charges[self.tag(step)] = charge
        self._write("lost", step=step.number, **charge.fields())

    def note_result(self, step: Step, result: Floats, charge: Charge, **notes: Any) -> None:
        """Note what the job measured, and what it cost."""
        step.cost, self.charges[self.tag(step)] = charge.cost, charge
        if self.file:
            self._write("result", step=step.number, result=pack(result), notes=notes, **charge.fields())

    def note_bill(self, tag: str, charge: Charge) -> None:
        """Note news of a bill that was pending."""
        self._correct(tag, charge)
        self._write("bill", tag=tag, **charge.fields())

    def note_calibration(self, step: Step, calibration: Record) -> None:
        """Note, for readers of the journal, the lines that were fitted once this step's counts were in."""
        if step.calibration is None and not self.on_trial and self.keeps_outcome():
            self._write("calibration", step=step.number, calibration=calibration)

    def keeps_outcome(self) -> bool:
        """Whether to store the fit's result. A fit that measured nothing leaves no trace.

        Entries of 0.1.0 always reopen from their counts, so that reading a published journal never changes it.
        """
        return bool(self.file and self.file.writable and self._header_written and not self.from_first_release)

    def note_outcome(self, outcome: Record) -> None:
        """Note the fit's result, so that it reopens without a search."""
        self._write("outcome", outcome=outcome)

    def _write(self, kind: str, **fields: Any) -> None:
        """The header and the pins wait for the first real record, so a fit that submits nothing writes nothing."""
        if self.file is None:
            return
        with self._writing:  # Concurrent jobs note their results from threads.
            beginning_now = [] if self._header_written else [self, *self.companions]
            headers = [{"run": entry.key, **entry.header} for entry in beginning_now]
            records = [{"run": self.key, **record} for record in (*self._unwritten_pins, {"type": kind, **fields})]
            self.file.append(headers + records)
            self._unwritten_pins = []
            for entry in beginning_now:
                entry._header_written = True

    def _correct(self, tag: str, charge: Charge) -> None:
        change = charge.cost - self.charges[tag].cost
        self.charges[tag], self.corrections[tag] = charge, self.corrections.get(tag, Usage()) + change

    def _take_in(self, record: Record) -> None:
        kind = record["type"]
        if kind == "pin":
            self.pins[record["name"]] = record["value"]
        elif kind == "outcome":
            self.outcome = record["outcome"]
        elif kind == "intent":
            self.steps.setdefault(record["step"], Step(record["step"], record["request"]))
        elif kind == "bill" and (pending := self.charges.get(record["tag"])):
            charge = Charge.from_record(record, pending.cost)
            self._correct(record["tag"], replace(charge, job_id=pending.job_id if charge.most else None))
        elif record.get("step") in self.steps:
            self._update(self.steps[record["step"]], record)

    def _update(self, step: Step, record: Record) -> None:
        kind, tag = record["type"], self.tag(step)
        if "seconds" in record:
            size = job_size(step.request["shape"][0], step.request["shots"] or 0)
            self.charges[tag] = Charge.from_record(record, size)
        if kind == "job":
            step.job_id = record["id"]
        elif kind == "lost":
            self._lost.add(tag)
            step.attempt, step.job_id = step.attempt + 1, None
        elif kind == "calibration":
            step.calibration = record["calibration"]
        elif kind == "result":
            charge = self.charges[tag]
            step.result, step.cost, step.notes = record["result"], charge.cost, record["notes"]
            if charge.most:
                self.charges[tag] = replace(charge, job_id=step.job_id)


def shots_in_words(shots: Record) -> str:
    """Values of `shots` and `vqc_shots`, for a message."""
    return " and ".join(f"{name} = {value}" for name, value in shots.items())


def beginning() -> Record:
    """The fields of a header that say when, and by what, an entry was begun."""
    begun = datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC")
    return {"revision": CURRENT_REVISION, "library": qarima.__version__, "begun": begun, "nonce": new_nonce()}


def new_nonce() -> str:
    """What makes an entry's tags unlike those of any other."""
    return uuid.uuid4().hex[:16]
