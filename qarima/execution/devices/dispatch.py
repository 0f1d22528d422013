"""Sends jobs to a sampler: through the journal, within the budget, and with the counts checked."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import Any

import numpy as np

from qarima.base.arrays import Floats
from qarima.base.errors import BackendError, BudgetError, QarimaError, located
from qarima.base.progress import report_detail
from qarima.execution.circuits.templates import Template
from qarima.execution.context import FitContext
from qarima.execution.devices.access import access_to
from qarima.execution.devices.budget import Budget
from qarima.execution.devices.queued import Job, JobLostError, QueuedSampler
from qarima.execution.devices.sampler import Sampler
from qarima.execution.journal.entry import Entry, Step
from qarima.execution.journal.identity import describe_request
from qarima.execution.journal.recorder import Recorder
from qarima.execution.options import BackendOptions
from qarima.execution.results import Usage

_NO_LIMIT = 1 << 62


class Dispatcher:
    """The one way from the two interfaces to a sampler. It holds the device and the budget, and no fit's state."""

    def __init__(self, sampler: Sampler, options: BackendOptions, name: str) -> None:
        self.sampler, self.options, self.name = sampler, options, name
        self.recorder = Recorder(options.journal_path(default=sampler.paid), name, options)
        self.budget = Budget()
        self._first_choices: dict[str, Any] = {}

    @property
    def costs(self) -> bool:
        """Whether jobs count against the budget, even if only as a rehearsal on a fake device."""
        return self.sampler.paid or type(self.sampler).estimate_seconds is not Sampler.estimate_seconds

    def fitting(self, context: FitContext) -> AbstractContextManager[None]:
        """Surrounds a fit, so that the sampler can hold a session open."""
        return access_to(self.sampler).holding(self.sampler.fitting, partial(self.pin, context))

    @contextmanager
    def using_sampler(self, context: FitContext) -> Iterator[Sampler]:
        """A turn on the sampler, in which it sees the fit's pins. Its failures name the backend."""
        try:
            with access_to(self.sampler).turn(partial(self.pin, context)):
                yield self.sampler
        except (QarimaError, MemoryError):
            raise
        except Exception as error:
            raise BackendError(f"Backend {self.name!r} failed with {located(error)}") from error

    def pin(self, context: FitContext, name: str, choose: Callable[[], Any]) -> Any:
        """The fit's value if it has one, or else the first choice made on this backend."""

        def first_choice() -> Any:
            if name not in self._first_choices:
                with self.using_sampler(context):
                    self._first_choices.setdefault(name, choose())
            return self._first_choices[name]

        return context.entry.pin(name, first_choice)

    def describe(self, context: FitContext) -> str:
        """The device that the fit runs on."""
        return str(self._recorded(context, "description", lambda: self.sampler.describe()))

    def lanes(self, context: FitContext, template: Template) -> int:
        """How many copies of the template run side by side."""
        return int(self._recorded(context, f"lanes {template.name}", lambda: self.sampler.lanes(template)))

    def capacity(self, context: FitContext, template: Template, shots: int) -> int:
        """The rows that fit in one job: a multiple of the lanes, so that a split keeps each row's lane."""
        shots, lanes = min(shots, self.sampler.limits.shots or shots), self.lanes(context, template)
        most = self._recorded(context, f"rows {template.name} {shots}", lambda: self.sampler.max_rows(template, shots))
        rows = _NO_LIMIT if most is None else int(most)
        if rows < lanes:
            raise BackendError(
                f"Backend {self.name!r} has {lanes} lanes but takes only {rows} circuits in a job. "
                "Report this to its author."
            )
        return rows - rows % lanes

    def estimate_seconds(self, context: FitContext, template: Template, rows: int, shots: int) -> float:
        """The device time that one job is expected to take."""
        with self.using_sampler(context) as sampler:
            return sampler.estimate_seconds(template, rows, shots)

    def charge_recorded(self, entry: Entry) -> None:
        """Count what an entry cost before, so that repeating a command never spends more than the limit."""
        for tag, seconds in entry.seconds_by_tag().items():
            self.budget.charge(tag, seconds)

    def run(
        self, context: FitContext, template: Template, parameters: Floats, shots: int, seed: int
    ) -> tuple[Floats, Usage]:
        """The counts of one job, and what it cost when it ran."""
        entry = context.entry
        step = entry.next_step(describe_request(template.name, parameters, shots) if entry.file else {})
        if step.number == 0 and not entry.on_trial:
            context.device = self.describe(context)
            self.charge_recorded(entry)
        job = Job(template, parameters, shots, seed, entry.tag(step))
        counts, seconds = entry.replay(step), step.seconds
        if counts is None:
            report_detail(f"{len(parameters):,} circuits")
            with self._explaining_how_to_resume(entry), self.using_sampler(context):
                result, seconds = self._measure(context, job, step)
                counts = self._checked(np.asarray(result, dtype=np.float64), job)
                entry.note_result(step, counts, seconds)
            self.budget.charge(job.tag, seconds)
        return counts, Usage(circuits=len(parameters), shots=len(parameters) * shots, jobs=1, qpu_seconds=seconds)

    def _recorded(self, context: FitContext, name: str, ask: Callable[[], object]) -> Any:
        """An answer of the sampler, kept so that a replay needs no device.

        Unlike a pin it is asked anew in each fit, because it depends on what that fit has pinned.
        """

        def asked() -> object:
            with self.using_sampler(context):
                return ask()

        return context.entry.pin(name, asked)

    def _measure(self, context: FitContext, job: Job, step: Step) -> tuple[object, float]:
        if isinstance(self.sampler, QueuedSampler):
            return self._measure_in_queue(self.sampler, context, job, step)
        seconds = self._authorise(context, job)
        context.entry.note_intent(step)
        try:
            return self.sampler.sample(job.template, job.parameters, job.shots, job.seed), seconds
        except BaseException:  # The device may have done the work, and there is no way to fetch it.
            context.entry.note_loss(step, seconds)
            raise

    def _measure_in_queue(
        self, sampler: QueuedSampler, context: FitContext, job: Job, step: Step
    ) -> tuple[object, float]:
        entry = context.entry
        # An earlier run may have been stopped between submitting and noting the id.
        job_id = step.job_id or (sampler.find(job) if entry.resumed else None)
        # Either way it is charged before the wait, which may fail although the job goes on.
        if job_id:
            self.budget.charge(job.tag, self._estimate(context, job))
        else:
            self._authorise(context, job)
        if step.job_id is None:
            entry.note_intent(step)
            entry.note_job(step, job_id or sampler.submit(job))
        assert step.job_id is not None
        try:
            return sampler.collect(job, step.job_id)
        except JobLostError as error:
            self.budget.charge(job.tag, error.qpu_seconds)
            entry.note_loss(step, error.qpu_seconds)
            raise

    def _estimate(self, context: FitContext, job: Job) -> float:
        return self.estimate_seconds(context, job.template, len(job.parameters), job.shots)

    def _authorise(self, context: FitContext, job: Job) -> float:
        """Charge the job's expected seconds, if the user, the budget and the quota all allow them."""
        seconds = self._estimate(context, job)
        if context.approve and (seconds or self.sampler.paid):
            approve, context.approve = context.approve, None
            approve(context.usage.qpu_seconds)
        quota = self.sampler.remaining_seconds() if isinstance(self.sampler, QueuedSampler) else None
        self.budget.reserve(job.tag, seconds, self.options.max_qpu_seconds, quota)
        return seconds

    def _checked(self, counts: Floats, job: Job) -> Floats:
        shape = (len(job.parameters), 1 << len(job.template.measured))
        if counts.shape != shape:
            problem = f"counts of shape {counts.shape} where {shape} was due"
        elif not (counts >= 0).all():
            problem = "NaN or negative counts"
        elif not np.allclose(counts.sum(axis=1), job.shots, rtol=1e-9):
            problem = f"counts that do not add up to the {job.shots:,} shots asked for"
        else:
            return counts
        raise BackendError(f"Backend {self.name!r} returned {problem}. Report this to its author.")

    @contextmanager
    def _explaining_how_to_resume(self, entry: Entry) -> Iterator[None]:
        try:
            yield
        except (BackendError, KeyboardInterrupt) as error:
            if entry.file and entry.file.path.exists():
                then = "After that" if isinstance(error, BudgetError) else "To resume"
                note = f"{then}, run the same command again: {entry.file.path} has the finished work, "
                note += "and a job that is still queued will be picked up."
                if self.options.fresh:
                    note += " Leave out --fresh; fits that had not begun will then replay their earlier results."
                error.add_note(note)
            raise
