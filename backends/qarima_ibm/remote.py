"""Real devices, through Qiskit Runtime's Sampler."""

import hashlib
import re
import time
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from functools import partial
from importlib.metadata import version
from typing import Any

from qiskit_ibm_runtime import Sampler as RuntimeSampler

from qarima.execution import (
    BackendError,
    Bill,
    BudgetError,
    Integers,
    Job,
    JobLostError,
    Limits,
    QueuedSampler,
    SettingError,
    Template,
    report_detail,
)
from qarima_ibm import LEAST_BUSY, IBMOptions
from qarima_ibm.account import Connection
from qarima_ibm.billing import Billing
from qarima_ibm.calls import Caller, CallError
from qarima_ibm.chip import Chip
from qarima_ibm.chip_sampler import ChipSampler
from qarima_ibm.fleet import Fleet
from qarima_ibm.internals import reason_of
from qarima_ibm.lease import Lease
from qarima_ibm.locks import Lock
from qarima_ibm.packing import Packed, UnreadableResultError, UnusableResultError, parameter_sets, unpack_counts
from qarima_ibm.program import pack_passes, sampler_options, time_limit
from qarima_ibm.session_bills import SessionBills
from qarima_ibm.watch import Watch
from qarima_qiskit.lanes import Lane

# How often to ask for a job's bill, which can lag behind its result.
_BILL_LOOKS = 3
_RERUN = "A rerun submits only that job again."
# The client's words for a job that was stopped at its limit, or else IBM's code for it.
_RAN_TOO_LONG = re.compile(r"maximum execution time|Error code 1305")


@dataclass(frozen=True)
class _Account:
    connection: Connection
    fleet: Fleet
    billing: Billing
    sessions: SessionBills


class RemoteSampler(ChipSampler, QueuedSampler):
    """Connects only when it must, so that a finished journal replays with no account."""

    paid, reproducible = True, False

    def __init__(self, options: IBMOptions) -> None:
        super().__init__(options)
        self.limits = Limits(shots=options.max_shots, concurrent=options.concurrent_jobs)
        self._caller = Caller(options)
        self._opened: _Account | None = None
        self._packed: dict[tuple[Chip, Template, tuple[Lane, ...]], list[Packed]] = {}
        self._in_flight: dict[str, list[Packed]] = {}  # By tag.
        # `collect` runs beside other calls, and it may connect or submit.
        self._connecting, self._submitting = Lock(), Lock()
        self.lease = Lease(options, self._caller)

    @property
    def _account(self) -> _Account:
        with self._connecting:
            if self._opened is None:
                connection = Connection(self.options, self._caller)
                fleet = Fleet(connection, self._caller, self.options)
                billing = Billing(connection, self._caller, self.options)
                self._opened = _Account(connection, fleet, billing, SessionBills(connection, self._caller, billing))
            return self._opened

    def device_name(self) -> str:
        """The device, as first chosen in this run."""
        name = getattr(self.options.device, "name", self.options.device)
        return str(self.pin("device", lambda: self._account.fleet.least_busy() if name == LEAST_BUSY else name))

    def chip(self) -> Chip:
        """The device's calibration, as it was when the last job ended."""
        return self._account.fleet.chip(self.device_name())

    def describe(self) -> str:
        """The device's name."""
        return self.device_name()

    def fitting(self) -> AbstractContextManager[None]:
        """Holds the batch or session for the length of a fit."""
        return self.lease.held()

    def estimate_seconds(self, template: Template, rows: int, shots: int) -> float:
        """A session is billed for the wait before each job too."""
        idle = self.options.idle_seconds if self.options.mode == "session" else 0.0
        return self.running_seconds(template, rows, shots) + idle

    def remaining_seconds(self) -> float | None:
        """What is left of the quota. It is checked here, because the client only warns when it is used up."""
        return self._account.billing.remaining_seconds()

    def submit(self, job: Job) -> str:
        """Check the job and send it. After a failure, look for it before sending it again."""
        with self._submitting:
            self.check(job.template, job.parameters, job.shots)
            self._require_time_for_moved_lanes(job)
            fleet, name = self._account.fleet, self.device_name()
            fleet.require_online(name)
            self._account.billing.warn_if_past_allocation(self._estimate(job))
            circuits = self._in_flight[job.tag] = self._circuits(job.template)
            sets = parameter_sets(job.parameters, self.lanes(job.template))
            self._pinned_instance(job)  # Records the instance before the job exists.
            with self.lease.held():
                return self._send(job, fleet.device(name), [(each.circuit, each.angles(sets)) for each in circuits])

    def find(self, job: Job) -> str | None:
        """Any job under the tag will do, because `collect` chooses among twins."""
        found = self._account.connection.tagged(job.tag, certain=True)
        return found[0] if found else None

    def collect(self, job: Job, job_id: str) -> tuple[Integers, Bill]:
        """Wait for the job, cancel its twins, and split its bits into lanes."""
        account, device, estimate = self._account, self.device_name(), self._estimate(job)
        stoppage = partial(account.fleet.stoppage, device)
        watch = Watch(account.connection, self._caller, self.options, job.tag, self._retrieve(job, job_id), stoppage)
        while True:
            state = watch.wait()
            # The wait is when calibrations change, and the next job's estimate must know of it.
            account.fleet.reread_calibration(device)
            circuits = self._in_flight.pop(job.tag, [])
            if state != "ERROR" or not (again := self._second_attempt(job, circuits, watch)):
                break
            report_detail(f"job {watch.job.job_id()} used a part of {device} that has died: moving it", lasting=True)
            watch.follow(self._retrieve(job, self.submit(again)))

        if state != "DONE":
            raise self._loss(job, watch, state, estimate)
        read = partial(
            unpack_counts,
            template=job.template,
            rows=len(job.parameters),
            lanes=self.lanes(job.template),
            shots=job.shots,
        )
        try:
            counts = watch.result(read)
        except UnusableResultError as error:
            finished = f"Job {watch.job.job_id()} finished and was billed, but {error}."
            if isinstance(error, UnreadableResultError) and self.options.abandon_job != watch.job.job_id():
                raise BackendError(f"{finished} {_how_to_read(watch.job.job_id())}") from None
            raise JobLostError(f"{finished} {_RERUN}", self._lost_seconds(job, watch, estimate)) from None
        bill = self._bill(watch)
        if not account.sessions.note_end(job.tag, watch.jobs, _at_least(bill, estimate)):
            return counts, bill
        # An open session goes on idling after this job, and only `settle` comes late enough to see that.
        if not self.lease.is_open(watch.job.session_id):
            with suppress(CallError), self._caller.hurried():
                return counts, Bill(account.sessions.settle(job.tag))
        return counts, replace(bill, pending=True)

    def settle(self, job_id: str, tag: str) -> Bill | None:
        """The bills of the job and its twins. Nothing is retried, since a replay must not wait for the network."""
        try:
            with self._caller.hurried():
                account = self._account
                if not account.sessions.has_ended(tag):
                    ids = account.connection.tagged(tag)
                    # Without the job itself the listing is lagging, or is another instance's.
                    if job_id not in ids:
                        return None
                    jobs = [account.connection.listed_job(each) for each in ids]
                    bill = account.billing.bill(jobs)
                    if not account.sessions.note_end(tag, jobs, bill.qpu_seconds):
                        return bill
                return Bill(account.sessions.settle(tag))
        except SettingError as error:
            raise BackendError(f"Could not settle the bill of job {job_id}: {error}") from None

    def _estimate(self, job: Job) -> float:
        return self.running_seconds(job.template, len(job.parameters), job.shots)

    def _require_time_for_moved_lanes(self, job: Job) -> None:
        """Refuse a job that no longer fits its time limit, because lanes died after it was checked against the caps."""
        estimate = self._estimate(job)
        if job.max_seconds is not None and estimate > job.max_seconds and len(self.passes(job.template)) > 1:
            raise BudgetError(
                f"Some tiles of {self.device_name()} have died, so the next job needs about {estimate:,.0f} QPU "
                f"seconds, and the run's caps leave it {job.max_seconds:,.0f}. It was not submitted. Raise "
                "max_qpu_seconds or max_price to go on."
            )

    def _send(self, job: Job, device: Any, pubs: list[Any]) -> str:
        estimate, sessions = self._estimate(job), self._account.sessions
        wait_or_raise = self._caller.retries()
        while True:
            place = self.lease.place(job, estimate, device, sessions)
            options = sampler_options([job.tag, *place.tags], self.options, self.twirls(job.shots), place.limit)
            run = partial(RuntimeSampler(place.mode, options).run, pubs, shots=job.shots)
            try:
                return str(self._caller.submit("submit the job", run).job_id())
            except CallError as error:
                if error.stalled:
                    # A stalled upload may yet arrive, so it is not repeated.
                    if found := self.find(job):
                        return found
                    raise
                wait_or_raise(error)
            if found := self.find(job):
                return found

    def _second_attempt(self, job: Job, circuits: list[Packed], watch: Watch) -> Job | None:
        """A failed job with what is left of its time, if a dead part explains the failure and the time will do.

        It keeps its tag, so that a resumed run finds it as a twin and the bill covers both.
        """
        if job.max_seconds is None or all(self.chip().can_run(each.circuit) for each in circuits):
            return None
        estimate = self._estimate(job)
        spent = _at_least(self._account.billing.bill(watch.jobs), estimate)
        left = job.max_seconds - spent
        quota = self.remaining_seconds()
        room = left if quota is None else min(left, quota)
        # What the caps leave for the run has changed since, so a new session could count only on this job's share.
        return replace(job, max_seconds=left, run_seconds=left) if estimate <= room else None

    def _loss(self, job: Job, watch: Watch, state: str, estimate: float) -> JobLostError:
        """A loss is booked once, so a pending bill counts as what it is likely to come to."""
        job_id = watch.job.job_id()
        if state == "CANCELLED":
            reason = self._caller.scrubbed(reason_of(watch.job) or "").rstrip(".")
            message = f"Job {job_id} was cancelled{f': {reason}' if reason else ''}. {_RERUN}"
            return JobLostError(message, self._lost_seconds(job, watch, 0.0))
        reason = self._caller.scrubbed(watch.job.error_message() or f"Job {job_id} has failed").rstrip(".")
        if _RAN_TOO_LONG.search(reason):
            reason = f"IBM stopped job {job_id} at its limit of QPU time, which max_qpu_seconds and max_price set"
            estimate = time_limit(job, estimate) or estimate
        return JobLostError(f"{reason}. {_RERUN}", self._lost_seconds(job, watch, estimate))

    def _lost_seconds(self, job: Job, watch: Watch, likely: float) -> float:
        """Nothing settles a lost job later, so its share of a session is taken now."""
        seconds, sessions = _at_least(self._bill(watch), likely), self._account.sessions
        return sessions.settle(job.tag) if sessions.note_end(job.tag, watch.jobs, seconds) else seconds

    def _bill(self, watch: Watch) -> Bill:
        """What the job and its twins were charged for their own time."""
        bill = self._account.billing.bill(watch.jobs)
        for _ in range(_BILL_LOOKS - 1):
            if bill.pending:
                time.sleep(self.options.poll_seconds)
                bill = self._account.billing.bill(watch.jobs)
        return bill

    def _retrieve(self, job: Job, job_id: str) -> Any:
        """IBM may not know a new job at once, so only one that stays unknown counts as lost."""
        wait_or_raise = self._caller.retries()
        try:
            while True:
                try:
                    return self._account.connection.job(job_id)
                except CallError as error:
                    # Waiting will not bring up a job that belongs to another instance.
                    if error.missing and not self._same_instance(job):
                        error.passing = False
                    wait_or_raise(error)
        except CallError as error:
            if not error.missing:
                raise
        if self._same_instance(job):
            # It may well have run, and no bill will say.
            raise JobLostError(f"IBM no longer has job {job_id}. {_RERUN}", self._estimate(job))
        raise BackendError(f"Job {job_id} was submitted under another IBM account or instance. Resume with that one.")

    def _same_instance(self, job: Job) -> bool:
        """Whether the job belongs to the instance in use."""
        return self._pinned_instance(job) == self._instance_digest()

    def _pinned_instance(self, job: Job) -> str:
        """The digest of the instance that was in use when this was first asked for the job."""
        digest = self._instance_digest()
        return str(self.pin(f"instance {job.tag}", lambda: digest))

    def _instance_digest(self) -> str:
        """Stands for the instance in a journal, since journals get published."""
        return hashlib.sha256(self._account.connection.instance.encode()).hexdigest()[:12]

    def _circuits(self, template: Template) -> list[Packed]:
        """The wide circuit of each pass, built on first use."""
        chip, lanes = self.chip(), self.pinned_lanes(template)
        key = chip, template, lanes
        if key not in self._packed:
            self._packed[key] = pack_passes(
                chip, template, lanes, chip.passes(lanes, self.options.tile_gap), self.options.optimization_level
            )
        return self._packed[key]


def _how_to_read(job_id: str) -> str:
    installed = " and ".join(f"{name} (now {version(name)})" for name in ("qiskit-ibm-runtime", "ibm-quantum-schemas"))
    return (
        f"IBM keeps the result, so the job is not submitted again. Upgrade {installed}, with qarima if it holds them "
        f"back. To give the job up and pay for it again, set the option abandon_job={job_id}."
    )


def _at_least(bill: Bill, estimate: float) -> float:
    """The bill's seconds, with the estimate standing in while it is pending."""
    return max(bill.qpu_seconds, estimate) if bill.pending else bill.qpu_seconds
