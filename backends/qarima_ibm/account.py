"""The connection to IBM: the account, the instance that pays, and its devices."""

from functools import cached_property
from typing import Any

from qiskit_ibm_runtime import QiskitRuntimeService
from qiskit_ibm_runtime.accounts import AccountManager, AccountNotFoundError

from qarima.execution import BackendError, SettingError
from qarima_ibm import IBMOptions
from qarima_ibm.calls import Caller, CallError
from qarima_ibm.chip import Chip

_FREE = ("free", "trial")
_SETUP = """To set one up:
  1. Sign up at https://quantum.cloud.ibm.com, and create an instance on the free Open plan.
  2. Create an API key there.
  3. Save it once: python -c "import getpass, qiskit_ibm_runtime as q; \
q.QiskitRuntimeService.save_account(token=getpass.getpass(), set_as_default=True)"
     Or set the variable QISKIT_IBM_TOKEN.
To try the backend with no account, use device="fake_fez" (-o device=fake_fez)."""


class Connection:
    """An open account. Building one reaches the network."""

    def __init__(self, options: IBMOptions, caller: Caller) -> None:
        self._caller = caller
        self._chips: dict[str, Chip] = {}
        self._given_device = None if isinstance(options.device, str) else options.device
        if self._given_device is not None:
            self.service = self._given_device.service
        elif options.service is not None:
            self.service = options.service
        else:
            self.service = self._open(options)
        account = self.service.active_account()
        caller.hide(account["token"])
        if self._given_device is None:
            self.instance: str = self._choose_instance(options, account)
        else:
            # A backend object already belongs to an instance, which it does not show publicly.
            self.instance = self._given_device._instance

    def least_busy(self) -> str:
        """The working device with the shortest queue."""
        states = self._caller.patiently(
            "read the devices' queues", lambda: [d.status() for d in self._devices.values()]
        )
        working = [state for state in states if state.operational and state.status_msg == "active"]
        if not working:
            raise BackendError(f"None of {', '.join(self._devices)} is taking jobs now. Try later, or name a device.")
        return str(min(working, key=lambda state: state.pending_jobs).backend_name)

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

    def chip(self, name: str) -> Chip:
        """The device as it was calibrated when first asked for."""
        if name not in self._chips:
            device = self.device(name)
            self._chips[name] = Chip(name, self._caller.patiently(f"read {name}'s calibration", lambda: device.target))
        return self._chips[name]

    def tagged(self, tag: str) -> list[Any]:
        """The jobs under a tag, the oldest first."""
        jobs: list[Any] = self._caller.patiently(
            "look for earlier submissions",
            lambda: self.service.jobs(limit=100, job_tags=[tag], instance=self.instance, descending=False),
        )
        return jobs

    def remaining_seconds(self) -> float | None:
        """What is left of the instance's quota, if it has one."""

        def usage() -> Any:
            if self.service.active_instance() != self.instance:  # The service's owner has used another since.
                self.service.jobs(limit=1, instance=self.instance)
            return self.service.usage()

        used = self._caller.patiently("read the account's quota", usage)
        return 0.0 if used.get("usage_limit_reached") else used.get("usage_remaining_seconds")

    @cached_property
    def _devices(self) -> dict[str, Any]:
        if self._given_device is not None:
            return {self._given_device.name: self._given_device}
        devices = self._caller.patiently("list the devices", lambda: self.service.backends(instance=self.instance))
        if not devices:  # The client also answers so when its request failed.
            raise BackendError("IBM lists no device for this instance. The service may be down: try later.")
        return {device.name: device for device in devices}

    def _open(self, options: IBMOptions) -> Any:
        try:
            account = AccountManager.get(name=options.account)
        except AccountNotFoundError:
            account = None
        if account is None:
            # The name is not repeated, in case it is a token.
            saved = ", ".join(QiskitRuntimeService.saved_accounts())
            if saved:
                raise SettingError(f"Set the option account to the name of a saved IBM account: {saved}.")
            raise BackendError(f"No IBM Quantum account was found. {_SETUP}")
        self._caller.hide(account.token)
        # "auto" only stops the client from warning. `_choose_instance` makes the choice.
        instance = options.instance or account.instance or "auto"
        try:
            return self._caller.once(
                "open the IBM account", lambda: QiskitRuntimeService(name=options.account, instance=instance)
            )
        except CallError as error:
            raise BackendError(f"{error} Check the network, the API key and the instance.") from None

    def _choose_instance(self, options: IBMOptions, account: dict[str, Any]) -> str:
        """The instance that was named anywhere, or else a free one. The client could pick a paid one."""
        instances = self._caller.patiently("list the account's instances", self.service.instances)
        named = options.instance or account.get("instance")
        if named and named != "auto":
            fitting = [known for known in instances if named in (known["crn"], known["name"])]
            problem = "This IBM account has no instance of that name or CRN."
        else:
            region = account.get("region") or ""
            fitting = [known for known in instances if known["pricing_type"] in _FREE and region in known["crn"]]
            problem = "This IBM account has no free instance, and a paid one is used only when it is named."
        if not fitting:
            choices = ", ".join(f"{known['name']!r} ({known['plan']})" for known in instances) or "none"
            raise SettingError(f"{problem} Set the option instance. Valid choices: {choices}.")
        # Instances can share a name, and then a free one is preferred.
        free = [known for known in fitting if known["pricing_type"] in _FREE]
        chosen = free[0] if free else fitting[0]
        return str(chosen["crn"])
