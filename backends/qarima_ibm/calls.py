"""Calling IBM's client: with a deadline, with retries, and with no token in what comes back."""

import re
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from qiskit_ibm_runtime.exceptions import IBMNotAuthorizedError, IBMRuntimeError, RuntimeJobNotFound

from qarima.execution import BackendError, report_detail
from qarima_ibm import IBMOptions
from qarima_ibm.internals import REQUEST_FAILURE

T = TypeVar("T")

_LONGEST_PAUSE = 60.0  # Seconds.
_HURRIED_STALL = 20.0  # Seconds.
_LONGEST_REASON = 600  # Characters.
# An authorisation header, an API key or a JSON web token.
_CREDENTIAL = re.compile(r"\b(Bearer |apikey[ =])[\w.~+/=-]+|\beyJ[\w-]+\.[\w-]+\.[\w-]*")
# The client gives the status of a refused submission only in its text.
_REFUSAL = re.compile(r"\b(4\d\d) Client Error")
# Request Timeout and Too Many Requests: the refusals that a later attempt may not meet.
_TEMPORARY_STATUSES = ("408", "429")
# The times of recent submissions. Shared by the whole process, because a backend is built anew for each fit.
_submissions: deque[float] = deque(maxlen=1000)
_hurried = ContextVar("hurried", default=False)


class CallError(BackendError):
    """A call of the client failed. It does not chain the cause, whose request holds the token.

    Attributes:
        passing: The failure may be temporary, so another attempt could succeed.
        stalled: No answer came in time. The call may still take effect.
        missing: IBM does not have what was asked for.
        refused: IBM answered with a 4xx status, or did not accept the key.
    """

    def __init__(
        self,
        action: str,
        reason: str,
        *,
        passing: bool,
        stalled: bool = False,
        missing: bool = False,
        refused: bool = False,
    ) -> None:
        super().__init__(f"Could not {action}: {reason}")
        self.passing, self.stalled, self.missing, self.refused = passing, stalled, missing, refused

    def __reduce__(self) -> tuple[type[BackendError], tuple[str], dict[str, object]]:
        # Unpickling calls the class with the message alone, which only the base class accepts.
        return BackendError, (str(self),), vars(self)


class Caller:
    """Runs calls of the client as the options say."""

    def __init__(self, options: IBMOptions) -> None:
        self._options = options
        self._token = ""

    def hide(self, token: str) -> None:
        """Keep `token` out of messages, even if the service echoes it."""
        self._token = token

    def scrubbed(self, text: object) -> str:
        """One line, without credentials."""
        line = " ".join(str(text).split())
        line = line.replace(self._token, "[hidden]") if self._token else line
        return _CREDENTIAL.sub("[hidden]", line)[:_LONGEST_REASON]

    @contextmanager
    def hurried(self) -> Iterator[None]:
        """This thread's calls in the block are not retried or long waited for. It is for what a run can do without."""
        token = _hurried.set(True)
        try:
            yield
        finally:
            _hurried.reset(token)

    def once(self, action: str, call: Callable[[], T]) -> T:
        """The call's result, or a `CallError`."""
        future: Future[T] = Future()

        def run() -> None:
            try:
                future.set_result(call())
            except BaseException as error:
                future.set_exception(error)

        # The client's reads have no timeout. A daemon thread can be left behind, and cannot delay the exit.
        threading.Thread(target=run, name="qarima-ibm", daemon=True).start()
        patience = min(self._options.stall_seconds, _HURRIED_STALL) if _hurried.get() else self._options.stall_seconds
        if not wait([future], patience).done:
            reason = f"IBM did not answer within stall_seconds = {patience:g}."
            raise CallError(action, reason, passing=True, stalled=True)
        error = future.exception()
        if error is None:
            return future.result()
        reason = self.scrubbed(f"{type(error).__name__}: {getattr(error, 'message', None) or error}")
        status = _refusal_status(error)
        missing = isinstance(error, RuntimeJobNotFound) or status == "404"
        raise CallError(action, reason, passing=_may_pass(error), missing=missing, refused=status is not None)

    def patiently(self, action: str, call: Callable[[], T]) -> T:
        """Like `once`, but tried again through an outage. Only for calls that are safe to repeat."""
        wait_or_raise = self.retries()
        while True:
            try:
                return self.once(action, call)
            except CallError as error:
                wait_or_raise(error)

    def retries(self) -> Callable[[CallError], None]:
        """A function that waits before the next attempt, or raises the failure if there should be none."""
        pause, deadline = self._options.retry_seconds, None

        def wait_or_raise(error: CallError) -> None:
            nonlocal pause, deadline
            if deadline is None:  # The outage is timed from the first failure.
                deadline = time.monotonic() + self._options.outage_seconds
            if not error.passing or _hurried.get() or time.monotonic() >= deadline:
                raise error
            report_detail(f"{error} Trying again in {pause:g} s.", lasting=True)
            time.sleep(pause)
            if pause < _LONGEST_PAUSE:
                pause = min(2 * pause, _LONGEST_PAUSE)

        return wait_or_raise

    def submit(self, action: str, call: Callable[[], T]) -> T:
        """Like `once`, but no sooner than IBM's limit on submissions allows."""
        most, window = self._options.max_submissions, self._options.submission_seconds
        if len(_submissions) >= most:
            # There is room again when the oldest of the last `most` submissions leaves the window.
            pause = _submissions[-most] + window - time.monotonic()
            if pause > 0:
                report_detail(f"waiting {pause:.0f} s, as IBM takes {most} jobs in {window:g} s", lasting=True)
                time.sleep(pause)
        try:
            return self.once(action, call)
        finally:
            # Noted afterwards, because the service counts from when the upload arrived.
            _submissions.append(time.monotonic())


def _refusal_status(error: BaseException) -> str | None:
    """The 4xx status behind a failure, if there is one."""
    if isinstance(error, IBMNotAuthorizedError):
        return "401"
    refusal = _REFUSAL.search(str(error))
    return refusal[1] if refusal else None


def _may_pass(error: BaseException) -> bool:
    """Whether the failure may be temporary."""
    if status := _refusal_status(error):
        return status in _TEMPORARY_STATUSES
    return isinstance(error, (REQUEST_FAILURE, IBMRuntimeError, OSError))
