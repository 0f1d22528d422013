"""The batch or session that a fit's jobs share."""

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from qiskit_ibm_runtime import Batch, Session

from qarima.execution import QarimaWarning
from qarima_ibm import IBMOptions
from qarima_ibm.calls import Caller, CallError
from qarima_ibm.locks import Lock

# A job that is still queued when its batch expires fails, so an ageing batch gets no more jobs.
_USABLE_SHARE = 0.5


class Lease:
    """Opens a batch or session at the first job, and closes it when the last holder lets go."""

    def __init__(self, options: IBMOptions, caller: Caller) -> None:
        self._options, self._caller = options, caller
        self._open: Any = None
        self._holders = 0
        self._expiry = 0.0  # On the monotonic clock.
        self._lock = Lock()
        self._replaced: list[Any] = []  # Sessions of this fit that are closed, and whose jobs may still run.
        self._elapsed: dict[str, float] = {}  # IBM's latest figure for each session.
        self._job_seconds = 0.0  # The jobs' own time.
        self._reported = 0.0  # What `share_of_bill` has handed out.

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
                    self._replaced, self._elapsed = [], {}
                    self._job_seconds = self._reported = 0.0

    def mode(self, device: Any) -> Any:
        """What the Sampler should submit to."""
        mode = self._options.mode
        if mode == "job":
            return device
        with self._lock:
            if self._open is not None and not self._usable(device):
                self._replaced.append(self._open)
                self._close()
            if self._open is None:
                kind = Batch if mode == "batch" else Session
                self._open = self._caller.patiently(f"open a {mode}", lambda: kind(device))
                self._expiry = time.monotonic() + _USABLE_SHARE * self._options.batch_seconds
            return self._open

    def share_of_bill(self, job_seconds: float, in_seconds: Callable[[dict[str, Any]], float | None]) -> float | None:
        """The sessions' seconds that no earlier job has answered for, idle time included.

        None means that the job's own bill stands. The totals are compared, since jobs in flight together each see
        some of the others' time.
        """
        with self._lock:
            if self._options.mode != "session" or self._open is None:
                return None
            for session in (*self._replaced, self._open):
                seconds = in_seconds(self._usage(session))
                if seconds is not None:
                    self._elapsed[session.session_id] = seconds
            self._job_seconds += job_seconds
            before = self._reported
            self._reported = max(before, self._job_seconds, sum(self._elapsed.values()))
            return self._reported - before if self._elapsed else None

    def _usage(self, session: Any) -> dict[str, Any]:
        """In the form of a job's, and empty if it cannot be had."""
        try:
            details = self._caller.once("read the session's usage", session.details) or {}
        except CallError:
            return {}
        return {**(details.get("usage") or {}), "qpu_charge_time_seconds": details.get("usage_time")}

    def _usable(self, device: Any) -> bool:
        if time.monotonic() > self._expiry or self._open.backend() != device.name:
            return False
        details = self._caller.patiently(f"check the {self._options.mode}", self._open.details)
        return bool(details and details["accepting_jobs"] and details["state"] != "closed")

    def _close(self) -> None:
        closing, self._open = self._open, None
        if closing is not None:
            try:
                self._caller.once(f"close the {self._options.mode} {closing.session_id}", closing.close)
            except CallError as error:
                warnings.warn(f"{error} Close it on IBM's site, or let it time out.", QarimaWarning, stacklevel=2)
