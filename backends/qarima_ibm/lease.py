"""The batch or session that a fit's jobs share."""

import math
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from qiskit_ibm_runtime import Batch, Session

from qarima.execution import BackendError, BudgetError, Job, QarimaWarning, report_detail
from qarima_ibm import IBMOptions
from qarima_ibm.calls import Caller, CallError
from qarima_ibm.locks import Lock
from qarima_ibm.program import time_limit
from qarima_ibm.session_bills import SessionBills

# A job that is still queued when its batch expires fails, so an ageing batch gets no more jobs.
_USABLE_SHARE = 0.5
# In seconds: the Open plan's, for when IBM does not say, and the most that IBM allows.
_SHORTEST_BATCH = 600
_LONGEST_SESSION = 8 * 60 * 60
# A job leaves a session whose limit for jobs would stop it at less than this many times its estimate.
_HEADROOM = 1.25


@dataclass(frozen=True)
class Place:
    """Where a job goes: a device, a batch or a session."""

    mode: Any
    limit: int | None
    """Its `max_execution_time`."""
    tags: tuple[str, ...] = ()


class Lease:
    """Opens a batch or session at the first job, and closes it when the last holder lets go.

    IBM bills a session by the clock until its `max_time`, and then lets the running job finish. So what the caps leave
    is divided in two: the session's `max_time`, and a limit that none of its jobs exceeds.
    """

    def __init__(self, options: IBMOptions, caller: Caller) -> None:
        self._options, self._caller = options, caller
        self._open: Any = None
        self._holders = 0
        self._max_time = self._job_limit = 0  # Of the open session.
        self._lock = Lock()

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep it open during the block. Jobs that are already queued still run after it closes."""
        with self._lock:
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._close()

    def is_open(self, session_id: str | None) -> bool:
        """Whether later jobs may go to this batch or session."""
        current = self._open
        return current is not None and current.session_id == session_id

    def place(self, job: Job, estimate: float, device: Any, bills: SessionBills) -> Place:
        """What the Sampler should submit the job to."""
        if self._options.mode == "job":
            return Place(device, time_limit(job, estimate))
        with self._lock:
            if self._options.mode == "session":
                return self._place_in_session(job, estimate, device, bills)
            if self._open is not None and not self._batch_is_young(device):
                self._close()
            if self._open is None:
                self._open = self._caller.patiently("open a batch", lambda: Batch(device))
            return Place(self._open, time_limit(job, estimate))

    def _batch_is_young(self, device: Any) -> bool:
        details = self._details_if_open(device)
        if details is None:
            return False
        lives = [life for life in (details["max_time"], self._options.batch_seconds) if life]
        return bool(_age(details) < _USABLE_SHARE * min(lives, default=_SHORTEST_BATCH))

    def _place_in_session(self, job: Job, estimate: float, device: Any, bills: SessionBills) -> Place:
        idle = self._options.idle_seconds
        room = job.run_seconds or job.max_seconds or self._options.max_qpu_seconds
        held = job.max_seconds or room / 2
        if self._open is not None and not self._session_takes(min(held, _HEADROOM * estimate), device):
            self._end_session(bills)
        room -= bills.unbudgeted
        if self._open is None and bills.unbudgeted and room < estimate:
            raise BudgetError(
                f"The next job needs about {estimate:,.0f} QPU seconds, but the last session has left only "
                f"{max(room, 0):,.0f} of the caps. It was not submitted. Raise max_qpu_seconds or max_price."
            )
        limit = time_limit(replace(job, max_seconds=min(held, room)), estimate) or 0
        if self._open is None:
            # A job's limit is on QPU time alone, and a session is also billed for what IBM does around it.
            spare = room - limit - idle
            if spare < max(estimate, 1):  # The session would expire during its first job, and serve no other.
                return Place(device, limit)
            max_time = math.ceil(min(math.floor(min(spare, _LONGEST_SESSION)), self._options.batch_seconds or math.inf))
            self._open = self._caller.patiently("open a session", lambda: Session(device, max_time))
            self._max_time, self._job_limit = max_time, limit
        return Place(self._open, min(limit, self._job_limit), (bills.note_start(self._open, job.tag, estimate, held),))

    def _session_takes(self, seconds: float, device: Any) -> bool:
        """Whether a job of this length may run in the open session, and should start before that expires."""
        details = self._details_if_open(device) if seconds <= self._job_limit else None
        return details is not None and _age(details) + self._options.idle_seconds < self._max_time

    def _end_session(self, bills: SessionBills) -> None:
        """Close it and wait for its jobs. Until they end, it has a claim on all that the caps leave."""
        session, deadline = self._open, time.monotonic() + (self._options.queue_seconds or math.inf)
        self._caller.patiently(f"close the session {session.session_id}", session.close)
        for job in bills.unsettled_jobs(session):
            while not self._caller.patiently(f"read the state of job {job.job_id()}", job.in_final_state):
                if time.monotonic() > deadline:
                    raise BackendError(f"Job {job.job_id()} has not ended after queue_seconds. It keeps its place.")
                report_detail("waiting for the session to end")
                time.sleep(self._options.poll_seconds)
        bills.note_replaced(session)
        self._open = None

    def _details_if_open(self, device: Any) -> dict[str, Any] | None:
        if self._open.backend() != device.name:
            return None
        details = self._caller.patiently(f"check the {self._options.mode}", self._open.details)
        return dict(details) if details and details["accepting_jobs"] and details["state"] != "closed" else None

    def _close(self) -> None:
        closing, self._open = self._open, None
        if closing is not None:
            try:
                self._caller.once(f"close the {self._options.mode} {closing.session_id}", closing.close)
            except CallError as error:
                warnings.warn(f"{error} Close it on IBM's site, or let it time out.", QarimaWarning, stacklevel=2)


def _age(details: dict[str, Any]) -> float:
    """IBM's clock starts when the first job does. A start that cannot be read counts as long ago."""
    try:
        return time.time() - datetime.fromisoformat(details["started_at"]).timestamp() if details["started_at"] else 0.0
    except (TypeError, ValueError):
        return math.inf
