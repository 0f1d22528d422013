"""Bills and the quota in QPU seconds, whether IBM states them so or in resource units."""

import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from qarima.execution import Bill, QarimaWarning
from qarima_ibm.account import Connection
from qarima_ibm.calls import Caller, CallError

_UNKNOWN_QUOTA = (
    "IBM gives this instance's quota only in resource units ({:g} are left), and no bill says yet what they come to "
    "in QPU seconds. Until one does, jobs cannot be checked against the quota, and the run stops only once it is used "
    "up. The run's own caps still hold."
)
_UNKNOWN_BILL = (
    "IBM billed a job without saying how many QPU seconds it took. Such a bill stays pending: the usage holds its "
    "estimate, and the caps count it at its limit."
)


class Billing:
    """Resource units have no fixed rate, so each device's is taken from IBM's latest reply that has both units."""

    def __init__(self, connection: Connection, caller: Caller) -> None:
        self._connection, self._caller = connection, caller
        self._seconds_per_unit: dict[str, float] = {}
        self._searched: set[str] = set()
        self._warned: set[str] = set()

    def bill(self, jobs: Iterable[Any], device: str) -> Bill:
        """What some jobs have been charged so far. It is pending unless each has a final figure in seconds."""
        bills = [self._bill_of(job, device) for job in jobs]
        return Bill(sum(bill.qpu_seconds for bill in bills), pending=any(bill.pending for bill in bills))

    def seconds(self, usage: Mapping[str, Any], device: str) -> float | None:
        """The QPU seconds in the `usage` of a job or a session, or None if they cannot be told."""
        seconds, units = usage.get("qpu_charge_time_seconds"), usage.get("value")
        # Our jobs use nothing but the QPU, whose metric is in seconds.
        metrics: list[Any] = [(detail.get("metric") or {}).get("value") for detail in usage.get("details") or ()]
        if seconds is None and metrics and None not in metrics:
            seconds = sum(metrics)
        if seconds is not None:
            # The two figures of a pending bill may be of different moments.
            if seconds and units and usage.get("status") != "pending":
                self._seconds_per_unit[device] = seconds / units
            return float(seconds)
        return None if units is None else self._converted(units, device)

    def remaining_seconds(self, device: str) -> float | None:
        """What is left of the instance's quota, or None if it has none or it cannot be told."""
        quota = self._connection.quota()
        units = quota.get("usage_remaining_ru")
        # The client works out nothing for a limit of 0.
        if quota.get("usage_limit_reached") or 0 in (
            units,
            quota.get("usage_limit_ru"),
            quota.get("usage_limit_seconds"),
        ):
            return 0.0
        if (seconds := quota.get("usage_remaining_seconds")) is not None:
            return float(seconds)
        if units is None:
            return None
        if device not in self._seconds_per_unit:
            self._look_for_rate(quota, device)
        seconds = self._converted(units, device)
        if seconds is None:
            self._warn_once("quota", _UNKNOWN_QUOTA.format(units))
        return seconds

    def _bill_of(self, job: Any, device: str) -> Bill:
        try:
            usage = self._caller.once("read the job's usage", job.metrics).get("usage") or {}
        except CallError:  # A missing bill must not cost a finished result.
            return Bill(pending=True)
        seconds, final = self.seconds(usage, device), usage.get("status", "pending") != "pending"
        if final and seconds is None:
            self._warn_once("bill", _UNKNOWN_BILL)
        return Bill(seconds or 0.0, pending=not final or seconds is None)

    def _converted(self, units: float, device: str) -> float | None:
        if not units:
            return 0.0
        rate = self._seconds_per_unit.get(device)
        return None if rate is None else units * rate

    def _look_for_rate(self, quota: Mapping[str, Any], device: str) -> None:
        """In the quota's own figures, or better in the bills of the instance's earlier jobs on the device."""
        seconds, units = quota.get("usage_consumed_seconds"), quota.get("usage_consumed_ru")
        if seconds and units:
            self._seconds_per_unit[device] = seconds / units
        if device not in self._searched:
            self._searched.add(device)
            with suppress(CallError):
                for usage in self._connection.recent_usages(device):
                    self.seconds(usage, device)

    def _warn_once(self, subject: str, message: str) -> None:
        if subject not in self._warned:
            self._warned.add(subject)
            warnings.warn(message, QarimaWarning, stacklevel=2)
