"""An instance's devices: which one to use, whether it is up, and its calibration."""

import math
from contextlib import suppress
from functools import cached_property
from typing import Any

from qarima.execution import BackendError, SettingError
from qarima_ibm import IBMOptions
from qarima_ibm.account import Connection
from qarima_ibm.calls import Caller, CallError
from qarima_ibm.chip import Chip
from qarima_ibm.internals import instance_of, served_by
from qarima_ibm.locks import Lock
from qarima_ibm.timing import RepDelays

# The shots of all parameter sets in a job of a default fit: about 45 seconds on a Heron.
_USUAL_EXECUTIONS = 120_000
# No short queue makes up for a job that costs more than this many times another working device's.
_DEAREST = 4
# A device that does not answer is waited for only if it would cut the cost by more than this factor.
_WORTH_WAITING = 2


class Fleet:
    """The devices of an open account."""

    def __init__(self, connection: Connection, caller: Caller, options: IBMOptions) -> None:
        self._connection, self._caller, self._options = connection, caller, options
        self._chips: dict[str, Chip] = {}
        self._calibrations: dict[str, object] = {}
        self._lock = Lock()

    def least_busy(self) -> str:
        """The working device on which a usual job costs least, with its wait counted at `seconds_per_queued_job`."""
        prices = self._job_seconds()
        wait_or_raise = self._caller.retries()
        while True:
            queues, failures = self._queues(list(prices))
            cheapest = min((prices[name] for name in queues), default=math.inf)
            awaited = [
                error for name, error in failures.items() if error.passing and _WORTH_WAITING * prices[name] < cheapest
            ]
            if not awaited:
                break
            wait_or_raise(awaited[0])
        if not queues:
            reasons = "".join(f" {error}" for error in failures.values())
            raise BackendError(f"None of {', '.join(prices)} is taking jobs now. Try later, or name a device.{reasons}")
        affordable = [name for name in queues if prices[name] <= _DEAREST * cheapest]
        per_queued = self._options.seconds_per_queued_job
        return min(affordable, key=lambda name: (prices[name] + per_queued * queues[name], queues[name]))

    def device(self, name: str) -> Any:
        """The `IBMBackend` of this name."""
        devices = self._devices
        if name not in devices:
            raise SettingError(
                self._caller.scrubbed(
                    f"This IBM instance has no device {name!r}. Valid choices: {', '.join(sorted(devices))}, "
                    "least_busy, or a fake device such as fake_fez. A run in the journal stays on its first "
                    "device, unless --fresh starts it anew."
                )
            )
        return devices[name]

    def require_online(self, name: str) -> None:
        """IBM queues a job for an offline device, however long that stays so."""
        state = self._caller.patiently(f"read {name}'s status", self.device(name).status)
        if not state.operational:
            raise BackendError(
                f"{name} is offline (its status is {state.status_msg!r}), so the job was not submitted. Try later, or "
                "name another device, which starts the run anew."
            )

    def stoppage(self, name: str) -> str | None:
        """Why the device's queue stands still, if it is known to."""
        try:
            state = self._status(name)
        except CallError:
            return None
        if _takes_jobs(state):
            return None
        return f"{name} is {'paused' if state.operational else 'offline'} (its status is {state.status_msg!r})"

    def chip(self, name: str) -> Chip:
        """The device as it was calibrated when last read."""
        with self._lock:
            if name not in self._chips:
                self._read_chip(name)
            return self._chips[name]

    def reread_calibration(self, name: str) -> None:
        """Take up a new calibration, if there is one and it can be had at once."""
        device, action = self.device(name), f"read {name}'s calibration"
        with self._lock, self._caller.hurried(), suppress(CallError):
            latest = self._caller.once(action, lambda: device.properties(refresh=True))
            if name in self._chips and latest is not None and latest.to_dict() != self._calibrations[name]:
                self._caller.once(action, device.refresh)
                self._read_chip(name)

    def _read_chip(self, name: str) -> None:
        device = self.device(name)
        target, properties = self._caller.patiently(
            f"read {name}'s calibration", lambda: (device.target, device.properties())
        )
        self._chips[name] = Chip(name, target, RepDelays.of(device))
        self._calibrations[name] = None if properties is None else properties.to_dict()

    def _job_seconds(self) -> dict[str, float]:
        """Of a usual job, on each device that takes the option `rep_delay`."""
        wanted = self._options.rep_delay
        delays = {name: RepDelays.of(device) for name, device in self._devices.items()}
        seconds = {name: own.shot_seconds(wanted) for name, own in delays.items() if own.allows(wanted)}
        if not seconds:
            raise SettingError(f"None of {', '.join(delays)} takes a rep_delay of {wanted:g} seconds.")
        return {name: self._options.seconds_per_job + _USUAL_EXECUTIONS * shot for name, shot in seconds.items()}

    def _queues(self, names: list[str]) -> tuple[dict[str, int], dict[str, CallError]]:
        """The jobs waiting at each working device, and the failure of each that did not say."""
        queues, failures = {}, {}
        for name in names:
            try:
                state = self._status(name)
            except CallError as error:
                failures[name] = error
                continue
            if _takes_jobs(state):
                queues[name] = state.pending_jobs
        return queues, failures

    def _status(self, name: str) -> Any:
        return self._caller.once(f"read {name}'s status", self.device(name).status)

    @cached_property
    def _devices(self) -> dict[str, Any]:
        given, connection = self._options.device, self._connection
        if not isinstance(given, str):
            return {given.name: served_by(given, connection.service)}
        devices = self._caller.patiently(
            "list the devices", lambda: connection.service.backends(instance=connection.instance)
        )
        if not devices:  # The client also answers so when its request failed.
            raise BackendError("IBM lists no device for this instance. The service may be down: try later.")
        own = {device.name: device for device in devices if instance_of(device) == connection.instance}
        if not own:
            raise BackendError("IBM's client gives only devices of another instance, which would pay for the jobs.")
        return own


def _takes_jobs(state: Any) -> bool:
    return bool(state.operational and state.status_msg == "active")
