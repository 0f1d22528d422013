"""The connection to IBM: the account, the instance that pays, and its jobs."""

from typing import Any

from qiskit_ibm_runtime import QiskitRuntimeService
from qiskit_ibm_runtime.accounts import AccountManager, AccountNotFoundError
from qiskit_ibm_runtime.exceptions import IBMRuntimeError

from qarima.execution import BackendError, SettingError
from qarima_ibm import IBMOptions
from qarima_ibm.calls import Caller, CallError

_FREE = ("free", "trial")
# Far more than a job has twins, so one page holds them all.
_PAGE = 100
_RECENT_JOBS = 10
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

    def tagged(self, tag: str, *, certain: bool = False) -> list[Any]:
        """The jobs under a tag, the oldest first. With `certain`, an empty list means that there are none."""

        def listed() -> list[Any]:
            page = self._listing(limit=_PAGE, job_tags=[tag], descending=False)
            if certain and page.get("count") and not page["jobs"]:
                raise IBMRuntimeError("IBM counts a job under the tag, but does not list it.")
            return [self.service._decode_job(row) for row in page["jobs"]]

        return self._caller.patiently("look for earlier submissions", listed)

    def recent_usages(self, device: str) -> list[dict[str, Any]]:
        """The `usage` of the instance's last few jobs on a device, the oldest first."""
        page = self._caller.once("list recent jobs", lambda: self._listing(limit=_RECENT_JOBS, backend_name=device))
        return [row["usage"] for row in reversed(page["jobs"]) if row.get("usage")]

    def quota(self) -> dict[str, Any]:
        """IBM's figures for the instance."""

        def usage() -> Any:
            self._client()
            return self.service.usage()

        return dict(self._caller.patiently("read the account's quota", usage))

    def _listing(self, **filters: Any) -> Any:
        """One page. `service.jobs` would ask for more until it had as many as IBM counts, which may be never."""
        return self._client().jobs_get(**filters)

    def _client(self) -> Any:
        """Point the service at our instance, since its owner may have used another."""
        self.service._get_or_create_cloud_client(self.instance)
        return self.service._get_api_client(self.instance)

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
