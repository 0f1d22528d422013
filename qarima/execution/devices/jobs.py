"""Runs the jobs of one call: from the journal, or within the budget on the device, several at a time if it allows."""

from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import dataclass, replace

import numpy as np

from qarima.base.arrays import Floats
from qarima.base.errors import BackendError, BudgetError
from qarima.base.progress import report_detail
from qarima.circuits.templates import Template
from qarima.execution.context import FitContext
from qarima.execution.devices import tariff
from qarima.execution.devices.access import access_to
from qarima.execution.devices.dispatch import Dispatcher
from qarima.execution.devices.queued import Bill, Job, JobLostError, QueuedSampler
from qarima.execution.devices.spending import OpenBillsError, authorise, may_overlap
from qarima.execution.journal.charges import Charge
from qarima.execution.journal.entry import Step
from qarima.execution.journal.identity import describe_request
from qarima.execution.results import Usage

# A vendor may round a job's limit down to whole seconds.
_NEAR_LIMIT = 1.0


@dataclass(frozen=True, eq=False)
class Work:
    """What one job is to run."""

    parameters: Floats
    shots: int
    seed: int


@dataclass(frozen=True, eq=False)
class JobResult:
    """The result of one job, and its cost as it stood when the result came."""

    step: Step
    counts: Floats
    usage: Usage


@dataclass(eq=False)
class _PendingJob:
    """A job on its way."""

    step: Step
    job: Job
    estimate: Usage
    charge: Charge | None = None
    in_thread: Future[Floats] | None = None


def run_jobs(
    dispatcher: Dispatcher, context: FitContext, template: Template, works: Sequence[Work]
) -> Generator[JobResult, None, None]:
    """The result of each job, in order. Close it if it is not read to the end."""
    entry = context.entry
    steps = [
        entry.next_step(describe_request(template.name, work.parameters, work.shots) if entry.file else {})
        for work in works
    ]
    if steps and steps[0].number == 0 and not entry.on_trial:
        context.device = dispatcher.describe(context)
        dispatcher.charge_recorded(entry)
    recorded = [entry.replay(step) for step in steps]
    with _explaining_how_to_resume(dispatcher, context):
        flights = [
            _PendingJob(
                step,
                Job(template, work.parameters, work.shots, work.seed, entry.tag(step)),
                dispatcher.estimate(context, template, len(work.parameters), work.shots),
            )
            for step, work, counts in zip(steps, works, recorded, strict=True)
            if counts is None
        ]
        call = _Call(dispatcher, context, flights)
        try:
            for step, counts in zip(steps, recorded, strict=True):
                landed = call.land_next() if counts is None else counts
                assert step.cost is not None
                yield JobResult(step, landed, tariff.priced(dispatcher.sampler, step.cost))
        finally:
            call.abandon()


class _Call:
    """The jobs that the journal has no result for. They land in the order in which they took off."""

    def __init__(self, dispatcher: Dispatcher, context: FitContext, flights: list[_PendingJob]) -> None:
        self._dispatcher, self._context, self._entry = dispatcher, context, context.entry
        self._sampler, self._slots = dispatcher.sampler, access_to(dispatcher.sampler).slots
        self._waiting, self._flying = deque(flights), deque[_PendingJob]()
        self._whole = sum((flight.estimate for flight in flights), Usage())
        self._unsubmitted = sum((flight.estimate for flight in flights if not flight.step.job_id), Usage())
        self._threads: ThreadPoolExecutor | None = None

    def land_next(self) -> Floats:
        """Send off as many jobs as may be in flight, and wait for the oldest."""
        self._fill()
        flight = self._flying[0]
        report_detail(f"{len(flight.job.parameters):,} circuits")
        counts = self._land(flight)
        self._flying.popleft()
        self._slots.give_back()
        return counts

    def abandon(self) -> None:
        """Queued jobs can be picked up later. Those in threads cannot, so they are waited for and recorded."""
        try:
            if self._threads:
                self._threads.shutdown()
        finally:
            for _ in self._flying:
                self._slots.give_back()

    def _fill(self) -> None:
        while self._waiting:
            if self._flying and not may_overlap(self._dispatcher, self._context, self._whole):
                return
            if not self._slots.take(self._sampler.limits.concurrent, wait=not self._flying):
                return
            ended = self._slots.ended
            try:
                self._take_off(self._waiting[0])
            except BaseException as error:
                self._slots.give_back(used=False)
                # The bills of the jobs in flight may make room, and their results are wanted in any case.
                if isinstance(error, BudgetError) and self._flying:
                    return
                # So may the bills of other threads' jobs, which count at their limits until they land.
                if isinstance(error, OpenBillsError) and self._slots.another_ends(ended):
                    continue
                raise
            self._flying.append(self._waiting.popleft())

    def _take_off(self, flight: _PendingJob) -> None:
        if isinstance(self._sampler, QueuedSampler):
            self._enqueue(self._sampler, flight)
            return
        self._authorise(flight)
        self._entry.note_intent(flight.step)
        concurrent = self._sampler.limits.concurrent
        if concurrent > 1 and self._whole.jobs > 1:
            self._threads = self._threads or ThreadPoolExecutor(concurrent, "qarima")
            flight.in_thread = self._threads.submit(copy_context().run, self._sample, flight)

    def _enqueue(self, sampler: QueuedSampler, flight: _PendingJob) -> None:
        entry, step, job_id = self._entry, flight.step, flight.step.job_id
        if job_id is None and entry.resumed:  # An earlier run may have stopped between submitting and noting the id.
            with self._dispatcher.using_sampler(self._context):
                job_id = sampler.find(flight.job)
            if job_id:
                self._unsubmitted -= flight.estimate
        # Either way it is charged before the wait, which may fail although the job goes on.
        if job_id:
            expected = self._dispatcher.budget.expected(self._dispatcher.account(self._context), flight.estimate)
            self._charge(flight, entry.charges.get(flight.job.tag) or Charge(expected, flight.estimate, expected))
        else:
            self._authorise(flight)
        if step.job_id is None:
            assert flight.charge is not None
            entry.note_intent(step)
            with self._dispatcher.using_sampler(self._context):
                entry.note_job(step, job_id or sampler.submit(flight.job), flight.charge)

    def _authorise(self, flight: _PendingJob) -> None:
        tag = flight.job.tag
        flight.charge = charge = authorise(self._dispatcher, self._context, tag, flight.estimate, self._unsubmitted)
        self._unsubmitted -= flight.estimate
        if charge.most and charge.estimate.qpu_seconds:
            flight.job = replace(flight.job, max_seconds=charge.most.qpu_seconds)

    def _land(self, flight: _PendingJob) -> Floats:
        if isinstance(self._sampler, QueuedSampler):
            return self._collect(self._sampler, flight)
        return flight.in_thread.result() if flight.in_thread else self._sample(flight)

    def _sample(self, flight: _PendingJob) -> Floats:
        """Such a sampler sends no bill, so its estimate stands."""
        job, charge = flight.job, Charge(flight.estimate, flight.estimate)
        self._charge(flight, charge)
        try:
            with self._dispatcher.using_sampler(self._context, waiting=True) as sampler:
                counts = self._checked(sampler.sample(job.template, job.parameters, job.shots, job.seed), job)
        except BaseException:  # The device may have done the work, and there is no way to fetch it.
            self._entry.note_loss(flight.step, charge)
            raise
        self._entry.note_result(flight.step, counts, charge)
        return counts

    def _collect(self, sampler: QueuedSampler, flight: _PendingJob) -> Floats:
        step, opened = flight.step, flight.charge
        assert step.job_id is not None and opened is not None
        try:
            with self._dispatcher.using_sampler(self._context, waiting=True):
                result, bill = sampler.collect(flight.job, step.job_id)
                charge = tariff.billed(sampler, opened, bill, step.job_id)
                self._charge(flight, charge)
                counts = self._checked(result, flight.job)
        except JobLostError as error:
            charge = tariff.billed(sampler, opened, Bill(error.qpu_seconds, error.price))
            self._charge(flight, charge)
            self._entry.note_loss(step, charge)
            self._raise_if_stopped_by_cap(error, opened)
            raise
        self._entry.note_result(step, counts, charge)
        return counts

    def _raise_if_stopped_by_cap(self, error: JobLostError, opened: Charge) -> None:
        limit, expected = (opened.most or opened.cost).qpu_seconds, opened.cost.qpu_seconds
        if expected and error.qpu_seconds > expected and error.qpu_seconds >= limit - _NEAR_LIMIT:
            raise BudgetError(
                f"A job that should have taken {expected:,.0f} QPU seconds ended after {error.qpu_seconds:,.0f}, at "
                f"the limit that the run's caps left it. Raise max_qpu_seconds or max_price to go on. {error}"
            ) from None

    def _charge(self, flight: _PendingJob, charge: Charge) -> None:
        flight.charge = charge
        if self._dispatcher.costs or charge.cost.qpu_seconds or charge.cost.price:
            self._dispatcher.budget.charge(self._dispatcher.account(self._context), flight.job.tag, charge)

    def _checked(self, result: object, job: Job) -> Floats:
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
        raise BackendError(f"Backend {self._dispatcher.name!r} returned {problem}. Report this to its author.")


@contextmanager
def _explaining_how_to_resume(dispatcher: Dispatcher, context: FitContext) -> Iterator[None]:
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
