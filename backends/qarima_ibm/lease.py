"""The batch or session that a fit's jobs share."""

import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from qiskit_ibm_runtime import Batch, Session

from qarima.execution import QarimaWarning
from qarima_ibm import IBMOptions
from qarima_ibm.calls import Caller, CallError

# A job that is still queued when its batch expires fails, so an ageing batch gets no more jobs.
_USABLE_SHARE = 0.5


class Lease:
    """Opens a batch or session at the first job, and closes it when the last holder lets go."""

    def __init__(self, options: IBMOptions, caller: Caller) -> None:
        self._options, self._caller = options, caller
        self._open: Any = None
        self._holders = 0
        self._expiry = 0.0  # On the monotonic clock.
        self._billed = 0.0  # The open session's seconds that have been reported so far.

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep it open during the block. Jobs that are already queued still run after it closes."""
        self._holders += 1
        try:
            yield
        finally:
            self._holders -= 1
            if not self._holders:
                self._close()

    def mode(self, device: Any) -> Any:
        """What the Sampler should submit to."""
        mode = self._options.mode
        if mode == "job":
            return device
        if self._open is not None and not self._usable(device):
            self._close()
        if self._open is None:
            kind = Batch if mode == "batch" else Session
            self._open = self._caller.patiently(f"open a {mode}", lambda: kind(device))
            self._expiry = time.monotonic() + _USABLE_SHARE * self._options.batch_seconds
            self._billed = 0.0
        return self._open

    def newly_billed(self) -> float:
        """A session's seconds since this was last asked. They include the idle time between jobs."""
        before = self._billed
        if self._options.mode == "session" and self._open is not None:
            with suppress(CallError):
                self._billed = max(before, self._caller.once("read the session's usage", self._open.usage) or 0.0)
        return self._billed - before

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
