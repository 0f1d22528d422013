"""One task's place in a journal: what it pinned, how far each of its jobs got, and its outcome."""

import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any

import qarima
from qarima.base.arrays import Floats
from qarima.base.errors import JournalError, warn
from qarima.base.locks import Lock
from qarima.execution.digests import recordable
from qarima.execution.journal.charges import Charge, job_size
from qarima.execution.journal.identity import difference_between
from qarima.execution.journal.parts import OwnedRows, Part, Runs
from qarima.execution.journal.revisions import CURRENT_REVISION, RULES
from qarima.execution.journal.steps import Step
from qarima.execution.journal.storage import JournalFile, Record, pack
from qarima.execution.results import Usage
from qarima.execution.revision import Rules

MEASURE_ANEW = "--fresh (the option fresh=True)"
_NOTED_ONCE = ("circuit", "errors")


class EndOfTrialError(JournalError):
    """An entry on trial has replayed all that it holds."""


class DivergenceError(JournalError):
    """A rerun asks for something other than what the journal holds. Other tasks can go on."""


@dataclass(eq=False)
class Entry:
    """The records of a task, a direct call, or the jobs that tasks share. Without a file, they are only in memory."""

    file: JournalFile | None = None
    key: str = ""
    header: Record = field(default_factory=dict)
    pins: dict[str, Any] = field(default_factory=dict)
    steps: dict[int, Step] = field(default_factory=dict)
    parts: dict[int, Part] = field(default_factory=dict)
    charges: dict[str, Charge] = field(default_factory=dict)
    """The cost of every job that was submitted, by tag, as last known."""
    corrections: dict[str, Usage] = field(default_factory=dict)
    """By tag: what a bill that was settled late added to its step's `cost`."""
    outcome: Record | None = None
    """The result of a finished task."""
    resumed: bool = False
    """Whether the journal held it already."""
    former_options: Record = field(default_factory=dict)
    """The backend's options whose defaults have changed since it began, with their values then."""
    former_settings: Record | None = None
    """All the task's settings as they were, if a default among them has changed."""
    look_alikes: list["Entry"] = field(default_factory=list)
    """For a new entry: older ones that may be the same task, which only a replay can tell."""
    companions: list["Entry"] = field(default_factory=list)
    """For a shared entry: its members, whose headers are written with its next record."""
    on_trial: bool = False
    """Whether it is only replayed. It then says nothing, writes nothing and submits nothing."""
    _next_step: int = 0
    _steps_in_parts: set[int] = field(default_factory=set)
    _open_call: Part | None = None
    _noted: dict[str | None, Record] = field(default_factory=dict)
    _unwritten_pins: list[Record] = field(default_factory=list)
    _unwritten_parts: list[Part] = field(default_factory=list)
    _header_written: bool = False
    _submitting: bool = False
    _writing: Lock = field(default_factory=Lock)

    @classmethod
    def read(cls, file: JournalFile, key: str) -> "Entry":
        """The entry as the file has it."""
        header, *records = file.records_of(key)
        entry = cls(file, key, header, resumed=True, _header_written=True)
        for record in records:
            entry._take_in(record)
        entry._open_call = None
        return entry

    @property
    def revision(self) -> int:
        """The revision that it began with. The first noted none."""
        return int(self.header.get("revision", 1 if self.resumed else CURRENT_REVISION))

    @property
    def rules(self) -> Rules:
        """Those of its revision."""
        return RULES[self.revision]

    @property
    def nonce(self) -> str:
        """What tells this start of the entry from any other entry, and from an earlier start under the same key."""
        if "nonce" not in self.header:
            self.header["nonce"] = new_nonce()
        return str(self.header["nonce"])

    @property
    def members(self) -> list[str]:
        """The keys of the tasks whose jobs it holds, if it is a shared entry."""
        return list(self.header.get("members", ()))

    @property
    def changed_options(self) -> Record:
        """All that it measures with in place of the backend's options."""
        return self.former_options | dict(self.header.get("fewer_shots", {}))

    def use_fewer_shots(self, shots: Record) -> None:
        """Begin with these values of `shots` and `vqc_shots`, so that the run fits its caps."""
        for entry in (self, *self.companions):
            if not entry.resumed:
                entry.header["fewer_shots"] = shots

    def for_trial(self, **changed_options: Any) -> "Entry":
        """A copy that a task can be tried against, which leaves this entry as it is."""
        header = self.header | {"fewer_shots": self.header.get("fewer_shots", {}) | changed_options}
        own = {"pins": dict(self.pins), "_steps_in_parts": set(self._steps_in_parts), "_unwritten_pins": []}
        return replace(self, on_trial=True, header=header, **own)  # type: ignore[arg-type]

    def begin_again(self) -> None:
        """Make an entry that has no job of its own a new one."""
        kept = {name: value for name, value in self.header.items() if name not in ("shared", "fewer_shots")}
        self.header, self.pins, self._noted = kept | beginning(), {}, {}
        self.resumed = self._header_written = False

    def pin(self, name: str, choose: Callable[[], Any]) -> Any:
        """The value first chosen in this entry."""
        if name not in self.pins:
            self.pins[name] = recordable(choose())
            if self._submitting and not self.on_trial:  # A rerun may need it to find the job.
                self._write("pin", name=name, value=self.pins[name])
            else:
                with self._writing:
                    self._unwritten_pins.append({"type": "pin", "name": name, "value": self.pins[name]})
        return self.pins[name]

    def tag(self, step: Step, attempt: int | None = None) -> str:
        """A job's tag. It follows from the entry and the step, so the job is found even if its records were lost."""
        return f"qarima-{self.nonce}-{step.number}-{step.attempt if attempt is None else attempt}"

    def tags(self, numbers: Iterable[int]) -> list[str]:
        """Those of every attempt at these steps."""
        steps = [self.steps[number] for number in numbers if number in self.steps]
        return [self.tag(step, attempt) for step in steps for attempt in range(step.attempt + 1)]

    def usage_of(self, numbers: Iterable[int]) -> Usage:
        """What these steps have cost, before any late bill. A lost job counts with its bill, but without its shots."""
        total = Usage()
        for step in (self.steps[number] for number in numbers if number in self.steps):
            for attempt in range(step.attempt + 1):
                charge, is_latest = self.charges.get(self.tag(step, attempt)), attempt == step.attempt
                if is_latest and step.cost:
                    total += step.cost
                elif charge and is_latest and step.job_id:
                    total += charge.cost
                elif charge and (charge.cost.qpu_seconds or charge.cost.price != 0):
                    total += replace(charge.cost, circuits=0, shots=0)
        return total

    def steps_ahead(self) -> list[Step]:
        """The recorded steps that are yet to be asked for in turn, as those of a part are not."""
        in_turn = (number for number in self.steps if number not in self._steps_in_parts)
        return [self.steps[number] for number in in_turn if number >= self._next_step]

    @property
    def step_ahead(self) -> Step | None:
        """The next step in turn, if it is a recorded one."""
        return self.steps.get(self._next_in_turn())

    def skip_steps_ahead(self) -> None:
        """Replay no more."""
        self._next_step = max([self._next_step, *(number + 1 for number in self.steps)])

    def next_step(self, request: Record) -> Step:
        """The next step in turn, which must be the one recorded there, if any is."""
        number = self._next_in_turn()
        self._next_step = number + 1
        step = self.step_at(number, request)
        if self._open_call and number not in self._open_call.steps:
            self._open_call.steps.append(number)
        if number == 0 and step.result is not None and not self.on_trial and not self.parts:
            self.announce_replay()
        return step

    def step_at(self, number: int, request: Record | None) -> Step:
        """The step of this number. If it is recorded, it must have asked for the same, as far as that is given."""
        step = self.steps.get(number)
        if step and request and (difference := difference_between(step.request, request)):
            raise self.divergence(f"job {number + 1}", difference)
        if self.on_trial and (step is None or step.result is None):
            raise EndOfTrialError
        return step or Step(number, request or {})

    def divergence(self, place: str, difference: str) -> DivergenceError:
        """The error for a rerun that departs from this entry."""
        assert self.file is not None
        revise = " If the task has changed, raise its revision." if "task" in self.header else ""
        return DivergenceError(
            f"The replay of {self.file.path} diverges at {place}: {difference}. The journal was written by qarima "
            f"{self.header['library']}, and this is {qarima.__version__}. Nothing was submitted for it. Replay with "
            f"the code that wrote it, or measure anew with {MEASURE_ANEW}.{revise}"
        )

    def add_part(self, owned: list[OwnedRows], steps: list[int], cut: Record | None, seeds: list[int]) -> Part:
        """Say whose rows these steps carry. That is written just before the first of them is submitted."""
        part = Part(self, max(self.parts, default=-1) + 1, owned, steps, cut, seeds)
        if not self.on_trial:
            self.parts[part.number] = part
            self._unwritten_parts.append(part)
        return part

    @contextmanager
    def calling(self, owned: list[OwnedRows], unfinished: Part | None = None) -> Iterator[Part]:
        """Make the steps inside the block one part, or take those of an unfinished one in turn again."""
        if unfinished:
            self._steps_in_parts -= set(unfinished.steps)
            self._next_step = unfinished.steps[0]
        self._open_call = unfinished or self.add_part(owned, [self._next_in_turn()], None, [])
        try:
            yield self._open_call
        finally:
            self._steps_in_parts |= set(self._open_call.steps)
            self._open_call = None

    def announce_replay(self) -> None:
        """Tell the user that results come from the journal, and are not measured now."""
        finished = sum(step.result is not None for step in self.steps.values())
        if self.file is None or not finished:
            return
        older = " It keeps the defaults that it began with." if self.former_options or self.former_settings else ""
        if fewer := self.header.get("fewer_shots"):
            older += f" To fit a cap, it measures with {shots_in_words(fewer)}."
        warn(
            f"Replaying {finished} finished jobs from the journal {self.file.path}, begun "
            f"{self.header['begun']}.{older} To measure anew, use {MEASURE_ANEW}."
        )

    def note_intent(self, step: Step, charge: Charge | None = None) -> None:
        """Note that the step is about to be submitted. A job that cannot be looked up later is charged from now on."""
        about = {name: step.about[name] for name in ("resources", *_NOTED_ONCE) if name in step.about}
        # What the last intent of this circuit has said is not repeated.
        noted = self._noted.setdefault(step.request.get("gates"), {})
        news = {name: value for name, value in about.items() if name not in _NOTED_ONCE or noted.get(name) != value}
        self._write("intent", step=step.number, request=step.request, **news, **(charge.fields() if charge else {}))
        noted.update(news)
        step.about = {name: value for name, value in step.about.items() if name not in _NOTED_ONCE}
        self.steps[step.number] = step
        if charge:
            self.charges[self.tag(step)] = charge

    def note_job(self, step: Step, job_id: str, charge: Charge) -> None:
        """Note the id that the step was queued under, and what it is expected to cost."""
        step.job_id, self.charges[self.tag(step)] = job_id, charge
        self._write("job", step=step.number, id=job_id, **charge.fields())

    def note_loss(self, step: Step, charge: Charge) -> None:
        """Note that the job will never finish, so that the next attempt gets a new tag."""
        self.charges[self.tag(step)] = charge
        step.begin_another_attempt()
        self._write("lost", step=step.number, **charge.fields())

    def note_result(self, step: Step, result: Floats, charge: Charge, **notes: Any) -> None:
        """Note what the job measured, and what it cost."""
        step.cost, self.charges[self.tag(step)] = charge.cost, charge
        if self.file:
            step.result, step.notes = pack(result), notes
            self._write("result", step=step.number, result=step.result, notes=notes, **charge.fields())

    def note_recount(self, step: Step, counts: Floats, blank: Runs) -> None:
        """Note the counts of a job that was collected again, with more of its angles at hand."""
        step.result, step.notes = pack(counts), {"blank": blank}
        self._write("recount", step=step.number, result=step.result, notes=step.notes)

    def note_bill(self, tag: str, charge: Charge) -> None:
        """Note news of a bill that was pending."""
        self._correct(tag, charge)
        self._write("bill", tag=tag, **charge.fields())

    def note_calibration(self, step: Step, calibration: Record) -> None:
        """Note, for readers of the journal, the lines that were fitted once this step's counts were in."""
        if step.calibration is None and self.keeps_outcome():
            step.calibration = calibration
            self._write("calibration", step=step.number, calibration=calibration)

    def keeps_outcome(self) -> bool:
        """Whether to store the task's result. One that measured nothing leaves no trace."""
        writable = self.file and self.file.writable and not self.on_trial
        return bool(writable and self._header_written and self.rules.stores_outcomes)

    def note_outcome(self, outcome: Record) -> None:
        """Note the task's result, so that it reopens without its steps."""
        self._write("outcome", outcome=outcome)

    def _next_in_turn(self) -> int:
        while self._next_step in self._steps_in_parts:
            self._next_step += 1
        return self._next_step

    def _write(self, kind: str, **fields: Any) -> None:
        """Headers and pins wait for the first real record, so a task that submits nothing writes nothing."""
        if self.file is None:
            return
        with self._writing:  # Concurrent jobs note their results from threads.
            beginning_now = [entry for entry in (self, *self.companions) if not entry._header_written]
            parts = [part for part in self._unwritten_parts if part.steps[0] <= fields.get("step", -1)]
            records = [*self._unwritten_pins, *({"type": "part", **part.record()} for part in parts)]
            records = [{"run": self.key, **record} for record in (*records, {"type": kind, **fields})]
            self.file.append([{"run": entry.key, **entry.header} for entry in beginning_now] + records)
            self._unwritten_pins, self._unwritten_parts = [], self._unwritten_parts[len(parts) :]
            self._submitting = kind in ("intent", "pin")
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
        elif kind == "part":
            self._take_in_part(Part.from_record(self, record))
        elif kind == "bill" and (pending := self.charges.get(record["tag"])):
            charge = Charge.from_record(record, pending.cost)
            self._correct(record["tag"], replace(charge, job_id=pending.job_id if charge.most else None))
        elif kind == "intent" or record.get("step") in self.steps:
            self._take_in_step(record)

    def _take_in_part(self, part: Part) -> None:
        self.parts[part.number], self._open_call = part, None if part.cut else part
        self._steps_in_parts.update(part.steps)

    def _take_in_step(self, record: Record) -> None:
        number = record["step"]
        if number not in self.steps:
            self.steps[number] = Step(number, record["request"])
            if self._open_call and number not in self._steps_in_parts:
                self._open_call.steps.append(number)
                self._steps_in_parts.add(number)
        step = self.steps[number]
        tag, size = self.tag(step), job_size(step.request["shape"][0], step.request["shots"] or 0)
        if "seconds" in record:
            self.charges[tag] = Charge.from_record(record, size)
        step.take_in(record, self.charges.get(tag))
        if record["type"] == "result" and self.charges[tag].most:
            self.charges[tag] = replace(self.charges[tag], job_id=step.job_id)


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
