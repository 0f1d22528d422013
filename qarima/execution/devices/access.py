"""How fits and backends share one sampler."""

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

from qarima.base.locks import Lock

Pin = Callable[[str, Callable[[], Any]], Any]

# The sampler that this thread is calling without a turn, and the pins of its fit.
_alongside: ContextVar[tuple["SamplerAccess", Pin] | None] = ContextVar("alongside", default=None)


class Slots:
    """Counts a sampler's jobs in flight, over all threads. Its copy in another process has none."""

    def __init__(self) -> None:
        self._taken = 0
        self.ended = 0
        """How many jobs have ended or been abandoned."""
        self._changed = threading.Condition()

    def take(self, limit: int, *, wait: bool) -> bool:
        """Claim room for one job, and say whether there was any."""
        with self._changed:
            if not self._changed.wait_for(lambda: self._taken < limit, None if wait else 0):
                return False
            self._taken += 1
            return True

    def give_back(self, *, used: bool = True) -> None:
        """A job is no longer waited for, or was not submitted."""
        with self._changed:
            self._taken -= 1
            self.ended += used
            self._changed.notify_all()

    def another_ends(self, ended: int) -> bool:
        """Wait until more than `ended` jobs have ended. False if none is left in flight to do so."""
        with self._changed:
            self._changed.wait_for(lambda: self.ended > ended or not self._taken)
            return self.ended > ended

    def __reduce__(self) -> tuple[type["Slots"], tuple[()]]:
        return Slots, ()


class SamplerAccess:
    """Lets fits use a sampler one call at a time, so that a sampler need not know about threads."""

    def __init__(self) -> None:
        self.slots = Slots()
        self._lock = Lock()
        self._pin_of_caller: Pin | None = None
        self._own_pins: dict[str, Any] = {}
        self._fits = 0
        self._held_open: ExitStack | None = None

    @contextmanager
    def turn(self, pin: Pin) -> Iterator[None]:
        """Use the sampler. What it pins meanwhile goes to `pin`."""
        with self._lock:
            outer, self._pin_of_caller = self._pin_of_caller, pin
            try:
                yield
            finally:
                self._pin_of_caller = outer

    @contextmanager
    def alongside(self, pin: Pin) -> Iterator[None]:
        """Like `turn`, but others may use the sampler meanwhile. It is for a sampler that takes concurrent jobs."""
        token = _alongside.set((self, pin))
        try:
            yield
        finally:
            _alongside.reset(token)

    def pin(self, name: str, choose: Callable[[], Any]) -> Any:
        """The value that the calling fit has pinned. A sampler that is used directly keeps its own."""
        calling = _alongside.get()
        pin = calling[1] if calling and calling[0] is self else self._pin_of_caller
        if pin:
            return pin(name, choose)
        if name not in self._own_pins:
            self._own_pins[name] = choose()
        return self._own_pins[name]

    @contextmanager
    def holding(self, session: Callable[[], AbstractContextManager[None]], pin: Pin) -> Iterator[None]:
        """Keep the sampler's session open from the first fit that begins to the last one that ends."""
        with self.turn(pin):
            if not self._fits:
                stack = ExitStack()
                stack.enter_context(session())
                self._held_open = stack
            self._fits += 1
        try:
            yield
        except BaseException as error:
            self._let_go(pin, error)
            raise
        self._let_go(pin, None)

    def _let_go(self, pin: Pin, error: BaseException | None) -> None:
        with self.turn(pin):
            self._fits -= 1
            if not self._fits and self._held_open:
                closing, self._held_open = self._held_open, None
                if error is None:
                    closing.close()
                else:  # The session sees the error that ends it, as it would in a with statement.
                    closing.__exit__(type(error), error, error.__traceback__)


def access_to(sampler: object) -> SamplerAccess:
    """It is made on first use, because a plugin's sampler need not call our constructor."""
    access: SamplerAccess = vars(sampler).get("_qarima_access") or vars(sampler).setdefault(
        "_qarima_access", SamplerAccess()
    )
    return access
