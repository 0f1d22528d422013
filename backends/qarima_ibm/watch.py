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
_PREFERENCE = {"DONE": 0, "RUNNING": 1, "ERROR": 3, "CANCELLED": 4}
_WAITING, _USAGE_LOOKS = 2, 3


class Watch:
    """All jobs under one tag. The client repeats a submission whose reply was a 5xx, so there may be several."""

    def __init__(self, connection: Connection, caller: Caller, options: IBMOptions, tag: str, job: Any) -> None:
        self._connection, self._caller, self._options, self._tag = connection, caller, options, tag
        self._jobs = {job.job_id(): job}
        self.job = job

    def wait(self) -> str:
        """The final state of the job that was kept."""
        started, shown = time.monotonic(), None
        self._keep_one()
        while True:
            if (state := self._state(self.job)) in _FINAL:
                # The listing may have lagged behind the submission.
                self._keep_one()
                state = self._state(self.job)
            if shown != (shown := (self.job.job_id(), state)):
                report_detail(
                    f"job {self.job.job_id()} is {'failed' if state == 'ERROR' else state.lower()}", lasting=True
                )
            if state in _FINAL:
                return state
            if (limit := self._options.queue_seconds) and time.monotonic() - started > limit:
                raise BackendError(
                    f"Job {self.job.job_id()} is still {state.lower()} after queue_seconds = {limit:g}. "
                    "It keeps its place."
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
        kept = min(states, key=lambda job_id: _PREFERENCE.get(states[job_id], _WAITING))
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
                time.sleep(self._options.poll_seconds if look else 0)
                usage = self._caller.once("read the job's usage", job.metrics).get("usage") or {}
                if usage.get("status", "pending") != "pending" and usage.get("qpu_charge_time_seconds") is not None:
                    return float(usage["qpu_charge_time_seconds"])
        so_far = float(usage.get("qpu_charge_time_seconds") or 0.0)
        return so_far if self._state(job) == "CANCELLED" else max(so_far, estimate)
