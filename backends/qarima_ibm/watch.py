"""Following one submission to its end: its twins, its queue state and its result."""

import itertools
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from qiskit_ibm_runtime.exceptions import RuntimeInvalidStateError

from qarima.execution import BackendError, Integers, QarimaWarning, report_detail
from qarima_ibm import IBMOptions
from qarima_ibm.account import Connection
from qarima_ibm.calls import Caller, CallError
from qarima_ibm.packing import UnreadableResultError, UnusableResultError

_FINAL = ("DONE", "ERROR", "CANCELLED")
# Which twin to keep: the lowest rank. Any state that is not listed counts as queued.
_RANK = {"DONE": 0, "RUNNING": 1, "QUEUED": 2, "ERROR": 3, "CANCELLED": 4}
# How often to ask for a finished job's result, which can lag behind its state.
_RESULT_LOOKS = 4
# While a job is queued, its device is looked at once in so many polls.
_POLLS_PER_DEVICE_LOOK = 30


class Watch:
    """Follows all jobs under one tag.

    The client repeats a submission whose reply was a 5xx, so IBM may hold several copies of a job: its twins.
    """

    def __init__(
        self,
        connection: Connection,
        caller: Caller,
        options: IBMOptions,
        tag: str,
        job: Any,
        stoppage: Callable[[], str | None],
    ) -> None:
        self._connection, self._caller, self._options, self._tag = connection, caller, options, tag
        self._jobs = {job.job_id(): job}
        self._stoppage, self._warned = stoppage, False
        self.job = job

    @property
    def jobs(self) -> list[Any]:
        """The job and its twins, each of which may have a bill."""
        return list(self._jobs.values())

    def follow(self, job: Any) -> None:
        """Add a job that the listing may not show yet."""
        self._jobs.setdefault(job.job_id(), job)

    def wait(self) -> str:
        """The final state of the job that was kept."""
        started = time.monotonic()
        last_reported, polls = None, itertools.count()
        self._keep_one()
        while True:
            state = self._state(self.job)
            if state in _FINAL:
                # The listing may have lagged behind the submission.
                self._keep_one()
                state = self._state(self.job)
            job_id = self.job.job_id()
            if (job_id, state) != last_reported:
                last_reported = job_id, state
                wording = "failed" if state == "ERROR" else state.lower()
                report_detail(f"job {job_id} is {wording}", lasting=True)
            if state in _FINAL:
                return state
            if state == "QUEUED" and next(polls) % _POLLS_PER_DEVICE_LOOK == 0:
                self._warn_if_device_stopped()
            limit = self._options.queue_seconds
            if limit and time.monotonic() - started > limit:
                raise BackendError(
                    f"Job {job_id} is still {state.lower()} after queue_seconds = {limit:g}. It keeps its place."
                )
            time.sleep(self._options.poll_seconds)

    def result(self, read: Callable[[Any], Integers]) -> Integers:
        """What `read` makes of the finished job's result, or an `UnusableResultError` after several looks."""
        for look in range(_RESULT_LOOKS - 1):
            try:
                return read(self._fetch())
            except UnusableResultError as error:
                pause = self._options.retry_seconds * 2**look
                report_detail(
                    f"job {self.job.job_id()} is done, but {error}. Trying again in {pause:g} s.", lasting=True
                )
                time.sleep(pause)
        return read(self._fetch())

    def _fetch(self) -> Any:
        try:
            return self._caller.patiently(f"fetch the result of job {self.job.job_id()}", self.job.result)
        except CallError as error:
            # An outage or a refused key says nothing about the result, which a rerun may yet fetch.
            if error.passing or (error.refused and not error.missing):
                raise
            failure = error
        if failure.missing:
            raise UnusableResultError("IBM does not have its result")
        raise UnreadableResultError(f"its result cannot be decoded ({failure})")

    def _warn_if_device_stopped(self) -> None:
        if not self._warned and (stoppage := self._stoppage()):
            self._warned = True
            warnings.warn(
                f"{stoppage}, so job {self.job.job_id()} waits until it is back. The job keeps its place if you "
                "stop this run, and queue_seconds limits the wait.",
                QarimaWarning,
                stacklevel=2,
            )

    def _keep_one(self) -> None:
        """Keep the job that is furthest along, and cancel the others."""
        for job_id in self._connection.tagged(self._tag):
            if job_id not in self._jobs:
                self._jobs[job_id] = self._connection.listed_job(job_id)
        if len(self._jobs) == 1:
            return
        states = {job_id: self._state(job) for job_id, job in self._jobs.items()}
        kept = min(states, key=lambda job_id: _RANK.get(states[job_id], _RANK["QUEUED"]))
        self.job = self._jobs[kept]
        for job_id, state in states.items():
            if job_id != kept and state not in _FINAL:
                report_detail(f"cancelling job {job_id}, a twin of {kept}", lasting=True)
                self._cancel(self._jobs[job_id])

    def _cancel(self, twin: Any) -> None:
        def cancel() -> None:
            with suppress(RuntimeInvalidStateError):  # It has just ended.
                twin.cancel()

        self._caller.patiently(f"cancel the twin job {twin.job_id()}", cancel)

    def _state(self, job: Any) -> str:
        action = f"read the state of job {job.job_id()}"
        try:
            return str(self._caller.patiently(action, job.status))
        except CallError as error:
            if not error.missing:
                raise
        # The client fetches a failed job's result along with its state. If that is missing, it still keeps the state.
        return str(self._caller.patiently(action, job.status))
