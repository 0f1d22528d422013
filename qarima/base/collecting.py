"""Collecting the warnings of one thread's work, which `warnings.catch_warnings` cannot do.

That swaps the filters and the output of the whole process, so threads take each other's warnings, and the last to
leave may put back another's dead list. Here the collector is a context variable, and qarima's own warnings go straight
to it.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_collector: ContextVar[list[str] | None] = ContextVar("collector", default=None)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """The messages of the block's warnings, which are not shown. Other threads' warnings take their usual way."""
    messages: list[str] = []
    token = _collector.set(messages)
    try:
        with _relay:
            yield messages
    finally:
        _collector.reset(token)


def collect(message: str) -> bool:
    """Give a message to this thread's collector, if it has one."""
    messages = _collector.get()
    if messages is not None:
        messages.append(message)
    return messages is not None


class _Relay:
    """Hands a collector the warnings of other libraries and of plugins, after the user's filters have passed them.

    Python offers them at one hook for all threads. The relay stands there while any thread collects, and passes on
    what is not a collector's. `showwarning` would not do: `catch_warnings` resets it, and pandas calls that.
    """

    def __init__(self, module: Any) -> None:
        self._module, self._show = module, module._showwarnmsg
        self._lock, self._users = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._show, self._module._showwarnmsg = self._module._showwarnmsg, self._route
            self._users += 1
            self._forget_shown()

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._module._showwarnmsg = self._show

    def _route(self, warning: warnings.WarningMessage) -> None:
        if _collector.get() is None:
            self._show(warning)
        else:
            self._forget_shown()
            collect(str(warning.message))

    def _forget_shown(self) -> None:
        """By default Python shows a warning once for its line, which would hide it from the next series."""
        self._module._filters_mutated()


_relay = _Relay(warnings)
