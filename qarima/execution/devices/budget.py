"""The QPU seconds that a run has used, against the most that it may."""

import math
from collections.abc import Callable
from typing import Any

from qarima.base.errors import BudgetError
from qarima.base.locks import Lock

Confirm = Callable[[str, str], None]
"""Is shown a device's name and an estimate before money is spent there. It refuses by raising."""


class Budget:
    """The account of one run: a command, a `Backend` instance, or a model with its clones.

    It counts seconds by job tag, so that a job counts once however often it is replayed.
    """

    def __init__(self) -> None:
        self.confirm: Confirm | None = None
        """Set by the command. Python code is not asked."""
        self._seconds: dict[str, float] = {}
        self._lock = Lock()

    @property
    def total(self) -> float:
        """All that the run has used."""
        with self._lock:
            return math.fsum(self._seconds.values())

    def charge(self, tag: str, seconds: float) -> None:
        """Note a job's cost. A later figure for the same job replaces the earlier one."""
        with self._lock:
            if seconds or tag in self._seconds:
                self._seconds[tag] = seconds

    def reserve(self, tag: str, seconds: float, limit: float, quota: float | None) -> None:
        """Charge a job's estimate, unless that would pass the run's limit or the account's quota."""
        with self._lock:
            if self.total + seconds > limit:
                raise BudgetError(
                    f"The next job needs about {seconds:.0f} QPU seconds, and this run has used {self.total:.0f} of "
                    f"max_qpu_seconds = {limit:g}. It was not submitted. Raise max_qpu_seconds to go on."
                )
            if quota is not None and seconds > quota:
                raise BudgetError(
                    f"The next job needs about {seconds:.0f} QPU seconds, but the account's quota has only "
                    f"{max(quota, 0):.0f} left. It was not submitted. Go on when the quota is renewed."
                )
            self.charge(tag, seconds)

    def __deepcopy__(self, memo: dict[int, object]) -> "Budget":
        return self

    def __getstate__(self) -> dict[str, Any]:
        # Another process has no terminal to ask on.
        return vars(self) | {"confirm": None}
