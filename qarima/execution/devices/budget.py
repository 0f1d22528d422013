"""The QPU seconds that a run has used, against the most that it may."""

import math

from qarima.base.errors import BudgetError


class Budget:
    """Seconds by job tag, so that a job counts once however often it is replayed."""

    def __init__(self) -> None:
        self._seconds: dict[str, float] = {}

    @property
    def total(self) -> float:
        """All that the run has used."""
        return math.fsum(self._seconds.values())

    def charge(self, tag: str, seconds: float) -> None:
        """Note a job's cost. A later figure for the same job replaces the earlier one."""
        if seconds or tag in self._seconds:
            self._seconds[tag] = seconds

    def allow(self, seconds: float, limit: float, quota: float | None) -> None:
        """Refuse a submission that would pass the run's limit or the account's quota."""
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

    def __deepcopy__(self, memo: dict[int, object]) -> "Budget":
        return self
