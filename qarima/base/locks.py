"""A lock for objects that get pickled or copied."""

import threading


class Lock:
    """A re-entrant lock. Its copy in another process is a new lock that nobody holds."""

    def __init__(self) -> None:
        self._lock = threading.RLock()

    def __enter__(self) -> None:
        self._lock.acquire()

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def __reduce__(self) -> tuple[type["Lock"], tuple[()]]:
        return Lock, ()


def lock_of(owner: object, purpose: str) -> Lock:
    """The owner's lock for one purpose. It is made on first use, because a plugin's class need not call ours."""
    name = f"_qarima_{purpose}_lock"
    lock: Lock = vars(owner).get(name) or vars(owner).setdefault(name, Lock())
    return lock
