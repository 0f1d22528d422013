"""Telling an object from its copies in other processes."""

import os


class Origin:
    """Kept by an object whose accounts only the original can keep."""

    def __init__(self) -> None:
        self._process: int | None = os.getpid()

    @property
    def is_copy(self) -> bool:
        """Whether it was unpickled, or inherited by a fork."""
        return self._process != os.getpid()

    def __getstate__(self) -> dict[str, None]:
        return {"_process": None}
