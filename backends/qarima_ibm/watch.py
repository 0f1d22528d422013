"""Following one submission to its end: its twins, its queue state and its cost."""

import time
from contextlib import suppress
from typing import Any

from qiskit_ibm_runtime.exceptions import RuntimeInvalidStateError

from qarima.execution import BackendError, report_detail
from qarima_ibm import IBMOptions
from qarima_ibm.account import Connection
from qarima_ibm.calls import Caller, CallError

_FINAL = ("DONE", "ERROR", "CANCELLED")
# Which twin to keep: the lowest rank. Any state that is not listed counts as queued.
_RANK = {"DONE": 0, "RUNNING": 1, "QUEUED": 2, "ERROR": 3, "CANCELLED": 4}
# How often to ask for a job's bill, which can lag behind its result.
_USAGE_LOOKS = 3


class Watch:
    """Follows all jobs under one tag.

    The client repeats a submission whose reply was a 5xx, so IBM may hold several copies of a job: its twins.
    """

    def __init__(self, connection: Connection, caller: Caller, options: IBMOptions, tag: str, job: Any) -> None:
        self._connection, self._caller, self._options, self._tag = connection, caller, options, tag
        self._jobs = {job.job_id(): job}
        self.job = job

    def wait(self) -> str:
        """The final state of the job that was kept."""
        started = time.monotonic()
        last_reported = None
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
            limit = self._options.queue_seconds
            if limit and time.monotonic() - started > limit:
                raise BackendError(
                    f"Job {job_id} is still {state.lower()} after queue_seconds = {limit:g}. It keeps its place."
                )
            time.sleep(self._options.poll_seconds)

    def seconds(self, estimate: float) -> float:
        """What the job and its twins were charged. The estimate stands in where IBM has not said yet."""
        return sum(self._charged(job, estimate) for job in self._jobs.values())

    def _keep_one(self) -> None:
        """Keep the job that is furthest along, and cancel the others."""
        for job in self._connection.tagged(self._tag):
            self._jobs.setdefault(job.job_id(), job)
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
        return str(self._caller.patiently(f"read the state of job {job.job_id()}", job.status))

    def _charged(self, job: Any, estimate: float) -> float:
        usage: dict[str, Any] = {}
        # A missing bill must not cost a finished result.
        with suppress(CallError):
            for look in range(_USAGE_LOOKS):
                if look > 0:
                    time.sleep(self._options.poll_seconds)
                usage = self._caller.once("read the job's usage", job.metrics).get("usage") or {}
                if usage.get("status", "pending") != "pending" and usage.get("qpu_charge_time_seconds") is not None:
                    return float(usage["qpu_charge_time_seconds"])
        so_far = float(usage.get("qpu_charge_time_seconds") or 0.0)
        return so_far if self._state(job) == "CANCELLED" else max(so_far, estimate)
