"""Bills and the quota in QPU seconds, whether IBM states them so or in resource units."""

import math
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from qarima.execution import Bill, QarimaWarning
from qarima_ibm import IBMOptions
from qarima_ibm.account import Connection
from qarima_ibm.calls import Caller, CallError

_UNREADABLE_BILL = (
    "IBM billed a job in a form that qarima cannot read. Such a bill stays pending: the usage holds its estimate, "
    "and the caps count it at its limit."
)
_PAST_ALLOCATION = (
    "This run passes the IBM instance's allocation, of which {:,.0f} QPU seconds are left. That is not set as a limit, "
    "so IBM runs the jobs on the account's time, perhaps with a lower priority. The run's own caps still hold."
)


class Billing:
    """IBM's figures in seconds come first. Resource units are converted at the option `seconds_per_unit`."""

    def __init__(self, connection: Connection, caller: Caller, options: IBMOptions) -> None:
        self._connection, self._caller, self._options = connection, caller, options
        self._allocation_left: float | None = None
        self._warned: set[str] = set()

    def bill(self, jobs: Iterable[Any]) -> Bill:
        """What some jobs have been charged so far. It is pending unless each has a final figure."""
        bills = [self._bill_of(job) for job in jobs]
        return Bill(sum(bill.qpu_seconds for bill in bills), pending=any(bill.pending for bill in bills))

    def seconds(self, usage: Mapping[str, Any]) -> float | None:
        """The QPU seconds in the `usage` of a job or a session, or None if they cannot be told."""
        try:
            seconds = usage.get("qpu_charge_time_seconds")
            # Our jobs use nothing but the QPU, whose metric is in seconds.
            metrics: list[Any] = [(detail.get("metric") or {}).get("value") for detail in usage.get("details") or ()]
            if seconds is None and metrics and None not in metrics:
                seconds = sum(metrics)
            amount = float(usage["value"]) * self._options.seconds_per_unit if seconds is None else float(seconds)
        except (AttributeError, KeyError, TypeError, ValueError):
            return None
        return amount if 0 <= amount < math.inf else None

    def remaining_seconds(self) -> float | None:
        """What is left under the instance's limit, or None if it has none. An allocation alone is no limit."""
        quota = self._connection.quota()
        self._allocation_left = self._left(quota, "allocation")
        return 0.0 if quota.get("usage_limit_reached") else self._left(quota, "limit")

    def warn_if_past_allocation(self, estimate: float) -> None:
        """For a job that is about to be submitted, by the quota as it was last read."""
        if self._allocation_left is not None and estimate > self._allocation_left:
            self._warn_once("allocation", _PAST_ALLOCATION.format(self._allocation_left))

    def _left(self, quota: Mapping[str, Any], kind: str) -> float | None:
        """The client's own `usage_remaining` takes an allocation for a limit, and a limit of 0 for none."""
        for unit, rate in (("seconds", 1.0), ("ru", self._options.seconds_per_unit)):
            if (whole := quota.get(f"usage_{kind}_{unit}")) is not None:
                return max(float(whole) - float(quota.get(f"usage_consumed_{unit}") or 0), 0.0) * rate
        return None

    def _bill_of(self, job: Any) -> Bill:
        try:
            usage = self._caller.once("read the job's usage", lambda: job.metrics().get("usage")) or {}
        except CallError:  # A missing bill must not cost a finished result.
            return Bill(pending=True)
        seconds = self.seconds(usage)
        final = not isinstance(usage, dict) or usage.get("status", "pending") != "pending"
        if final and seconds is None:
            self._warn_once("bill", _UNREADABLE_BILL)
        return Bill(seconds or 0.0, pending=not final or seconds is None)

    def _warn_once(self, subject: str, message: str) -> None:
        if subject not in self._warned:
            self._warned.add(subject)
            warnings.warn(message, QarimaWarning, stacklevel=2)
