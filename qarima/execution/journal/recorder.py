"""One run's place in a journal: what it pinned, and how far each of its steps got."""

import threading
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import qarima
from qarima.base.arrays import Floats
from qarima.base.errors import JournalError, warn
from qarima.execution.journal.identity import difference_between, digest, plain
from qarima.execution.journal.storage import JournalFile, Record, open_journal, pack, unpack
from qarima.execution.options import BackendOptions, without_secrets


@dataclass
class Step:
    """One job of a run, as far as the journal knows it."""

    number: int
    request: Record
    attempt: int = 0
    job_id: str | None = None
    result: Record | None = None
    seconds: float = 0.0
    notes: Record = field(default_factory=dict)


class Run:
    """The records of one fit, or of one direct call. Without a file it remembers nothing."""

    def __init__(self, file: JournalFile | None, key: str, header: Record, fresh: bool) -> None:
        self.file, self._key, self._cursor = file, key, 0
        self.pins: dict[str, Any] = {}
        self.lost_seconds: dict[str, float] = {}
        self._steps: dict[int, Step] = {}
        self.header = header | {"type": "run", "nonce": uuid.uuid4().hex[:16]}
        self.resumed = False
        for record in file.records if file and not fresh else ():
            if record["run"] == key:
                self._read(record)
        # Nothing is written until there is something to submit.
        self._unwritten = [] if self.resumed else [self.header]

    def tag(self, step: Step) -> str:
        """It follows from the run and the step, so a job is found even if its own records were lost."""
        return f"qarima-{self.header['nonce']}-{step.number}-{step.attempt}"

    def pin(self, name: str, choose: Callable[[], Any]) -> Any:
        """The value first chosen in this run."""
        if name not in self.pins:
            self.pins[name] = value = plain(choose())
            self._unwritten.append({"type": "pin", "name": name, "value": value})
        return self.pins[name]

    def next_step(self, request: Record) -> Step:
        """The next step, which must be the one recorded there, if any is."""
        number, self._cursor = self._cursor, self._cursor + 1
        step = self._steps.get(number)
        if step is None or self.file is None:
            return Step(number, request)
        if difference := difference_between(step.request, request):
            raise JournalError(
                f"The replay of {self.file.path} diverges at job {number + 1}: {difference}. The journal was "
                f"written by qarima {self.header['library']}, and this is {qarima.__version__}. Nothing was "
                "submitted. Replay with that version, or measure anew with --fresh (the option fresh=True)."
            )
        if step.result is not None and number == 0:
            finished = sum(known.result is not None for known in self._steps.values())
            warn(
                f"Replaying {finished} finished jobs from the journal {self.file.path}, begun "
                f"{self.header['begun']}. To measure anew, use --fresh (the option fresh=True)."
            )
        return step

    def replay(self, step: Step) -> Floats | None:
        """The step's result, if it finished."""
        return None if step.result is None else unpack(step.result)

    def intend(self, step: Step) -> None:
        """Note that the step is about to be submitted."""
        self._write(step, "intent", request=step.request)

    def submitted(self, step: Step, job_id: str) -> None:
        """Note the job's id."""
        step.job_id = job_id
        self._write(step, "job", id=job_id)

    def lost(self, step: Step, seconds: float) -> None:
        """Note that the job will never finish, so that the next attempt gets a new tag."""
        self._write(step, "lost", seconds=seconds)

    def finished(self, step: Step, result: Floats, seconds: float, **notes: Any) -> None:
        """Note the result."""
        if self.file:
            self._write(step, "result", result=pack(result), seconds=seconds, notes=notes)

    def _write(self, step: Step, kind: str, **fields: Any) -> None:
        records, self._unwritten = [*self._unwritten, {"type": kind, "step": step.number, **fields}], []
        if self.file:
            self.file.append([{"run": self._key, **record} for record in records])

    def _read(self, record: Record) -> None:
        kind = record["type"]
        if kind == "run":  # A later start of the same run replaces the earlier one.
            self.header, self.resumed, self.pins, self._steps, self.lost_seconds = record, True, {}, {}, {}
        elif kind == "pin":
            self.pins[record["name"]] = record["value"]
        elif kind == "intent":
            self._steps.setdefault(record["step"], Step(record["step"], record["request"]))
        elif (step := self._steps.get(record["step"])) is None:
            return
        elif kind == "job":
            step.job_id = record["id"]
        elif kind == "lost":
            self.lost_seconds[self.tag(step)] = record["seconds"]
            step.attempt, step.job_id = step.attempt + 1, None
        elif kind == "result":
            step.result, step.seconds, step.notes = record["result"], record["seconds"], record["notes"]


class Recorder:
    """Opens the run that belongs to a fit or a direct call, keyed by its data and settings."""

    def __init__(self, path: Path | None, backend: str, options: BackendOptions) -> None:
        self.path, self._fresh = path, options.fresh
        # Only what differs from the defaults, so that options added later leave old keys valid.
        chosen = options.model_dump(exclude_defaults=True, exclude=set(options.incidental)) if path else {}
        self._about = {"backend": backend, "options": plain(chosen)}
        self._opened: Counter[str] = Counter()
        self.run: Run | None = None
        self._lock = threading.RLock()

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())

    @contextmanager
    def scope(self, subject: object, *, repeatable: bool) -> Iterator[Run]:
        """The run for `subject`, unless one is open. A repeated fit replays, but a repeated call measures again."""
        # Threads take turns, or their jobs would interleave in one run.
        with self._lock, self._opened_run(subject, repeatable) as run:
            yield run

    @contextmanager
    def _opened_run(self, subject: object, repeatable: bool) -> Iterator[Run]:
        if self.run is not None:
            yield self.run
            return
        try:
            if self.path is None:
                self.run = Run(None, "", {}, fresh=True)
                yield self.run
                return
            key = digest(self._about, subject)
            times, self._opened[key] = self._opened[key], self._opened[key] + 1
            begun = datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC")
            header = {**without_secrets(self._about), "library": qarima.__version__, "begun": begun}
            with open_journal(self.path) as file:
                fresh = self._fresh and not (repeatable and times)
                self.run = Run(file, key if repeatable else f"{key}-{times}", header, fresh)
                yield self.run
        finally:
            self.run = None
