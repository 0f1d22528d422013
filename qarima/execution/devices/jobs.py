"""Runs the jobs of one call: from the journal, or within the budget on the device, several at a time if it allows."""

from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import copy_context
from dataclasses import dataclass, field, replace

import numpy as np

from qarima.base.arrays import Floats, Integers
from qarima.base.errors import BackendError, BudgetError
from qarima.base.progress import report_detail
from qarima.circuits.templates import Template
from qarima.execution.context import RunContext
from qarima.execution.devices import tariff
from qarima.execution.devices.access import access_to
from qarima.execution.devices.disclosure import disclosed
from qarima.execution.devices.dispatch import Dispatcher
from qarima.execution.devices.queued import Bill, Job, JobLostError, QueuedSampler
from qarima.execution.devices.spending import OpenBillsError, authorise, may_overlap, seconds_left
from qarima.execution.digests import circuit_digest
from qarima.execution.journal.charges import Charge
from qarima.execution.journal.entry import Entry
from qarima.execution.journal.identity import describe_request
from qarima.execution.journal.parts import as_runs, from_runs
from qarima.execution.journal.steps import Step
from qarima.execution.journal.storage import Record
from qarima.execution.results import Usage

# A vendor may round a job's limit down to whole seconds.
_NEAR_LIMIT = 1.0


@dataclass(frozen=True, eq=False)
class Work:
    """What one job is to run."""

    step: Step
    template: Template
    parameters: Floats
    shots: int
    seed: int
    blank: Integers = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    """The rows of tasks that this run lacks, so that `parameters` has only stand-ins for their angles."""

    def job(self, dispatcher: Dispatcher, context: RunContext) -> Job:
        """The present attempt at it, in the sampler's gates."""
        lowered, entry = dispatcher.lowered(context, self.template), context.entry
        job = Job(lowered.template, lowered.parameters(self.parameters), self.shots, self.seed, entry.tag(self.step))
        return replace(job, previous_tag=entry.tag(self.step, self.step.attempt - 1)) if self.step.attempt else job


@dataclass(eq=False)
class _PendingJob:
    """A job that has no result yet."""

    work: Work
    job: Job
    estimate: Usage
    charge: Charge | None = None
    in_thread: Future[Floats] | None = None

    @property
    def step(self) -> Step:
        return self.work.step


def describe_job(entry: Entry, template: Template, parameters: Floats, shots: int) -> Record:
    """A job's request, as its entry notes it and compares it."""
    return (
        describe_request(template.name, parameters, shots) | {"gates": circuit_digest(template)} if entry.file else {}
    )


def was_submitted(dispatcher: Dispatcher, context: RunContext, work: Work) -> bool:
    """Whether an earlier run has paid for the job, even if it stopped before it could note that."""
    if work.step.submitted or context.entry.on_trial or not isinstance(dispatcher.sampler, QueuedSampler):
        return work.step.submitted
    with _explaining_how_to_resume(dispatcher, context), dispatcher.using_sampler(context):
        return bool(work.step.request and dispatcher.sampler.find(work.job(dispatcher, context)))


def run_jobs(dispatcher: Dispatcher, context: RunContext, works: Sequence[Work]) -> Generator[Floats, None, None]:
    """The counts of each job, in order. Close it if it is not read to the end."""
    entry = context.entry
    if works and context.device is None and not entry.on_trial:
        context.device = dispatcher.describe(context)
        if not entry.parts and not entry.members:  # A run has counted the shares of those already.
            dispatcher.charge_recorded(entry, entry.steps, {entry.nonce: 1.0}, dispatcher.budget)
    with _explaining_how_to_resume(dispatcher, context):
        recorded = [_recorded_counts(dispatcher, context, work) for work in works]
        pending = [
            _PendingJob(
                work,
                work.job(dispatcher, context),
                dispatcher.estimate(context, work.template, len(work.parameters), work.shots),
            )
            for work, counts in zip(works, recorded, strict=True)
            if counts is None
        ]
        call = _Call(dispatcher, context, pending)
        try:
            for counts in recorded:
                yield call.next_result() if counts is None else counts
        finally:
            call.abandon()


def _recorded_counts(dispatcher: Dispatcher, context: RunContext, work: Work) -> Floats | None:
    """The journal's counts. Rows whose angles were stand-ins at the time are collected again, which is free.

    A vendor has run the real angles, but a simulated queue may work its counts out from the job that it is handed.
    """
    step, sampler, counts = work.step, dispatcher.sampler, work.step.replay()
    blank = from_runs(step.notes.get("blank", []))
    now_known = np.setdiff1d(blank, work.blank)
    if counts is None or not len(now_known) or context.entry.on_trial or not isinstance(sampler, QueuedSampler):
        return counts
    assert step.job_id is not None
    with suppress(BackendError), dispatcher.using_sampler(context, waiting=True):
        job = work.job(dispatcher, context)
        counts[now_known] = _checked(dispatcher, sampler.collect(job, step.job_id)[0], job)[now_known]
        context.entry.note_recount(step, counts, as_runs(np.setdiff1d(blank, now_known)))
    return counts


def _checked(dispatcher: Dispatcher, result: object, job: Job) -> Floats:
    counts = np.asarray(result, dtype=np.float64)
    shape = (len(job.parameters), 1 << len(job.template.measured))
    if counts.shape != shape:
        problem = f"counts of shape {counts.shape} where {shape} was due"
    elif not (counts >= 0).all():
        problem = "NaN or negative counts"
    elif not np.allclose(counts.sum(axis=1), job.shots, rtol=1e-9):
        problem = f"counts that do not add up to the {job.shots:,} shots asked for"
    else:
        return counts
    raise BackendError(f"Backend {dispatcher.name!r} returned {problem}. Report this to its author.")


class _Call:
    """The jobs that the journal has no result for. Their results come in the order of submission."""

    def __init__(self, dispatcher: Dispatcher, context: RunContext, jobs: list[_PendingJob]) -> None:
        self._dispatcher, self._context, self._entry = dispatcher, context, context.entry
        self._sampler, self._slots = dispatcher.sampler, access_to(dispatcher.sampler).slots
        self._waiting, self._in_flight = deque(jobs), deque[_PendingJob]()
        self._whole = sum((pending.estimate for pending in jobs), Usage())
        self._unsubmitted = sum((pending.estimate for pending in jobs if not pending.step.job_id), Usage())
        self._threads: ThreadPoolExecutor | None = None

    def next_result(self) -> Floats:
        """Submit as many jobs as may be in flight, and wait for the oldest."""
        self._fill()
        pending = self._in_flight[0]
        report_detail(f"{len(pending.job.parameters):,} circuits")
        counts = self._wait_for(pending)
        self._in_flight.popleft()
        self._slots.give_back()
        return counts

    def abandon(self) -> None:
        """Queued jobs can be picked up later. Those in threads cannot, so they are waited for and recorded."""
        try:
            if self._threads:
                self._threads.shutdown()
        finally:
            for _ in self._in_flight:
                self._slots.give_back()

    def _fill(self) -> None:
        while self._waiting:
            if self._in_flight and not may_overlap(self._dispatcher, self._context, self._whole):
                return
            if not self._slots.take(self._sampler.limits.concurrent, wait=not self._in_flight):
                return
            ended = self._slots.ended
            try:
                self._submit(self._waiting[0])
            except BaseException as error:
                self._slots.give_back(used=False)
                # The bills of the jobs in flight may make room, and their results are wanted in any case.
                if isinstance(error, BudgetError) and self._in_flight:
                    return
                # So may the bills of other threads' jobs, which count at their limits until they end.
                if isinstance(error, OpenBillsError) and self._slots.another_ends(ended):
                    continue
                raise
            self._in_flight.append(self._waiting.popleft())

    def _submit(self, pending: _PendingJob) -> None:
        if (work := pending.work).step.job_id is None:
            work.step.about = disclosed(self._dispatcher, self._context, work.template, len(work.parameters))
        if isinstance(self._sampler, QueuedSampler):
            self._enqueue(self._sampler, pending)
            return
        if pending.step.unanswered:  # A process was killed inside `sample`, after the device may have done the work.
            lost = pending.estimate.times(pending.step.unanswered)
            self._charge(pending, Charge(lost, lost))
            self._entry.note_loss(pending.step, Charge(lost, lost))
            pending.job = replace(pending.job, tag=self._entry.tag(pending.step))
        self._authorise(pending)
        self._entry.note_intent(pending.step, Charge(pending.estimate, pending.estimate))
        concurrent = self._sampler.limits.concurrent
        if concurrent > 1 and self._whole.jobs > 1:
            self._threads = self._threads or ThreadPoolExecutor(concurrent, "qarima")
            pending.in_thread = self._threads.submit(copy_context().run, self._sample, pending)

    def _enqueue(self, sampler: QueuedSampler, pending: _PendingJob) -> None:
        entry, step, job_id = self._entry, pending.step, pending.step.job_id
        if job_id is None and entry.resumed:  # An earlier run may have stopped between submitting and noting the id.
            with self._dispatcher.using_sampler(self._context):
                job_id = sampler.find(pending.job)
            if job_id:
                self._unsubmitted -= pending.estimate
        # Either way it is charged before the wait, which may fail although the job goes on.
        if job_id:
            expected = self._dispatcher.budget.expected(self._dispatcher.account(self._context), pending.estimate)
            self._charge(pending, entry.charges.get(pending.job.tag) or Charge(expected, pending.estimate, expected))
        else:
            self._authorise(pending)
        if step.job_id is None:
            assert pending.charge is not None
            entry.note_intent(step)
            with self._dispatcher.using_sampler(self._context):
                entry.note_job(step, job_id or sampler.submit(pending.job), pending.charge)

    def _authorise(self, pending: _PendingJob) -> None:
        tag = pending.job.tag
        pending.charge = charge = authorise(self._dispatcher, self._context, tag, pending.estimate, self._unsubmitted)
        self._unsubmitted -= pending.estimate
        if charge.most and charge.estimate.qpu_seconds:
            limit = charge.most.qpu_seconds
            pending.job = replace(pending.job, max_seconds=limit, run_seconds=limit + seconds_left(self._dispatcher))

    def _wait_for(self, pending: _PendingJob) -> Floats:
        if isinstance(self._sampler, QueuedSampler):
            return self._collect(self._sampler, pending)
        return pending.in_thread.result() if pending.in_thread else self._sample(pending)

    def _sample(self, pending: _PendingJob) -> Floats:
        """Such a sampler sends no bill, so its estimate stands."""
        job, charge = pending.job, Charge(pending.estimate, pending.estimate)
        self._charge(pending, charge)
        try:
            with self._dispatcher.using_sampler(self._context, waiting=True) as sampler:
                counts = _checked(
                    self._dispatcher, sampler.sample(job.template, job.parameters, job.shots, job.seed), job
                )
        except BaseException:  # The device may have done the work, and there is no way to fetch it.
            self._entry.note_loss(pending.step, charge)
            raise
        self._entry.note_result(pending.step, counts, charge)
        return counts

    def _collect(self, sampler: QueuedSampler, pending: _PendingJob) -> Floats:
        step, opened = pending.step, pending.charge
        assert step.job_id is not None and opened is not None
        try:
            with self._dispatcher.using_sampler(self._context, waiting=True):
                result, bill = sampler.collect(pending.job, step.job_id)
                charge = tariff.billed(sampler, opened, bill, step.job_id)
                self._charge(pending, charge)
                counts = _checked(self._dispatcher, result, pending.job)
        except JobLostError as error:
            charge = tariff.billed(sampler, opened, Bill(error.qpu_seconds, error.price))
            self._charge(pending, charge)
            self._entry.note_loss(step, charge)
            self._raise_if_stopped_by_cap(error, opened)
            raise
        notes = {"blank": as_runs(pending.work.blank)} if len(pending.work.blank) else {}
        self._entry.note_result(step, counts, charge, **notes)
        return counts

    def _raise_if_stopped_by_cap(self, error: JobLostError, opened: Charge) -> None:
        limit, expected = (opened.most or opened.cost).qpu_seconds, opened.cost.qpu_seconds
        if expected and error.qpu_seconds > expected and error.qpu_seconds >= limit - _NEAR_LIMIT:
            raise BudgetError(
                f"A job that should have taken {expected:,.0f} QPU seconds ended after {error.qpu_seconds:,.0f}, at "
                f"the limit that the run's caps left it. Raise max_qpu_seconds or max_price to go on. {error}"
            ) from None

    def _charge(self, pending: _PendingJob, charge: Charge) -> None:
        pending.charge = charge
        if self._dispatcher.costs or charge.cost.qpu_seconds or charge.cost.price:
            self._dispatcher.budget.charge(self._dispatcher.account(self._context), pending.job.tag, charge)


@contextmanager
def _explaining_how_to_resume(dispatcher: Dispatcher, context: RunContext) -> Iterator[None]:
    try:
        yield
    except (BackendError, KeyboardInterrupt) as error:
        file = context.entry.file
        if file and file.path.exists():
            then = "After that" if isinstance(error, BudgetError) else "To resume"
            note = f"{then}, run the same command again: {file.path} has the finished work, "
            note += "and a job that is still queued will be picked up."
            if dispatcher.options.fresh:
                note += " Leave out --fresh; fits that had not begun will then replay their earlier results."
            error.add_note(note)
        raise
