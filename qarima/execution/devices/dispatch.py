"""Sends jobs to a sampler: through the journal, within the budget, and with the counts checked."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from qarima.base.arrays import Floats
from qarima.base.errors import BackendError, BudgetError, QarimaError, located
from qarima.base.progress import report_detail
from qarima.execution.circuits.templates import Template
from qarima.execution.devices.budget import Budget
from qarima.execution.devices.queued import Job, JobLostError, QueuedSampler
from qarima.execution.devices.sampler import Sampler
from qarima.execution.journal.identity import describe_request
from qarima.execution.journal.recorder import Recorder, Run, Step
from qarima.execution.options import BackendOptions
from qarima.execution.results import Usage


class Dispatcher:
    """The one way from the two interfaces to a sampler."""

    def __init__(self, sampler: Sampler, options: BackendOptions, name: str) -> None:
        self.sampler, self.options, self.name = sampler, options, name
        self.recorder = Recorder(options.journal_path(default=sampler.paid), name, options)
        self.spending = Budget()
        self.approve: Callable[[float], None] | None = None
        """Called once, with the seconds replayed so far, before a fit's first new job. It may refuse."""
        self.device: str | None = None
        """What ran the latest run, even if that was replayed."""
        self._replayed = 0.0
        self._choices: dict[str, Any] = {}
        sampler._remember = self.pin

    @property
    def costs(self) -> bool:
        """Whether jobs count against the budget, even if only as a rehearsal on a fake device."""
        return self.sampler.paid or type(self.sampler).estimate_seconds is not Sampler.estimate_seconds

    def pin(self, name: str, choose: Callable[[], Any]) -> Any:
        """The journal's value for the open run, or else the first choice made on this backend."""

        def first_choice() -> Any:
            if name not in self._choices:
                with self._blamed():
                    self._choices[name] = choose()
            return self._choices[name]

        return first_choice() if self.recorder.run is None else self.recorder.run.pin(name, first_choice)

    def _recorded(self, name: str, ask: Callable[[], object]) -> Any:
        """Like `pin`, but asked anew in each run, because the answer depends on what that run has pinned."""
        with self._blamed():
            return ask() if self.recorder.run is None else self.recorder.run.pin(name, ask)

    def lanes(self, template: Template) -> int:
        """`Sampler.lanes`, recorded so that a replay needs no device."""
        return int(self._recorded(f"lanes {template.name}", lambda: self.sampler.lanes(template)))

    def capacity(self, template: Template, shots: int) -> int:
        """The rows that fit in one job: a multiple of the lanes, so that a split keeps each row's lane."""
        shots, lanes = min(shots, self.sampler.limits.shots or shots), self.lanes(template)
        most = self._recorded(f"rows {template.name} {shots}", lambda: self.sampler.max_rows(template, shots))
        rows = 1 << 62 if most is None else int(most)
        if rows < lanes:
            raise BackendError(
                f"Backend {self.name!r} has {lanes} lanes but takes only {rows} circuits in a job. "
                "Report this to its author."
            )
        return rows - rows % lanes

    def run(self, template: Template, parameters: Floats, shots: int, seed: int) -> tuple[Floats, Usage]:
        """The counts of one job, and what it cost when it ran."""
        run = self.recorder.run
        assert run is not None
        step = run.next_step(describe_request(template.name, parameters, shots) if run.file else {})
        if step.number == 0:
            self.device, self._replayed = self._recorded("description", self.sampler.describe), 0.0
            for tag, seconds in run.lost_seconds.items():
                self.spending.charge(tag, seconds)
        job = Job(template, parameters, shots, seed, run.tag(step))
        counts, seconds = run.replay(step), step.seconds
        if counts is None:
            with self._resumable(run), self._blamed():
                result, seconds = self._measure(job, run, step)
                counts = self._checked(np.asarray(result, dtype=np.float64), job)
                run.finished(step, counts, seconds)
        self._replayed += seconds
        self.spending.charge(job.tag, seconds)
        return counts, Usage(0, len(parameters), len(parameters) * shots, 1, seconds)

    def _measure(self, job: Job, run: Run, step: Step) -> tuple[object, float]:
        sampler = self.sampler
        report_detail(f"{len(job.parameters):,} circuits")
        if not isinstance(sampler, QueuedSampler):
            seconds = self._authorise(job)
            run.intend(step)
            self.spending.charge(job.tag, seconds)
            try:
                return sampler.sample(job.template, job.parameters, job.shots, job.seed), seconds
            except BaseException:  # The device may have done the work, and there is no way to fetch it.
                run.lost(step, seconds)
                raise

        # An earlier run may have been stopped between submitting and noting the id.
        queued = step.job_id or (sampler.find(job) if run.resumed else None)
        # Charged before the wait, which may fail although the job goes on.
        self.spending.charge(job.tag, self._estimate(job) if queued else self._authorise(job))
        if step.job_id is None:
            run.intend(step)
            run.submitted(step, queued or sampler.submit(job))
        assert step.job_id is not None
        try:
            return sampler.collect(job, step.job_id)
        except JobLostError as error:
            self.spending.charge(job.tag, error.qpu_seconds)
            run.lost(step, error.qpu_seconds)
            raise

    def _estimate(self, job: Job) -> float:
        return self.sampler.estimate_seconds(job.template, len(job.parameters), job.shots)

    def _authorise(self, job: Job) -> float:
        """The job's expected seconds, if the user, the budget and the quota all allow them."""
        seconds = self._estimate(job)
        if self.approve and (seconds or self.sampler.paid):
            approve, self.approve = self.approve, None
            approve(self._replayed)
        quota = self.sampler.remaining_seconds() if isinstance(self.sampler, QueuedSampler) else None
        self.spending.allow(seconds, self.options.max_qpu_seconds, quota)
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
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except (QarimaError, MemoryError):
            raise
        except Exception as error:
            raise BackendError(f"Backend {self.name!r} failed with {located(error)}") from error

    @contextmanager
    def _resumable(self, run: Run) -> Iterator[None]:
        try:
            yield
        except (BackendError, KeyboardInterrupt) as error:
            if run.file and run.file.path.exists():
                then = "After that" if isinstance(error, BudgetError) else "To resume"
                note = f"{then}, run the same command again: {run.file.path} has the finished work, "
                note += "and a job that is still queued will be picked up."
                if self.options.fresh:
                    note += " Leave out --fresh; fits that had not begun will then replay their earlier results."
                error.add_note(note)
            raise
