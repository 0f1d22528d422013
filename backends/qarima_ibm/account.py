"""The connection to IBM: the account, the instance that pays, and its jobs."""

from contextlib import suppress
from typing import Any

from qiskit_ibm_runtime import QiskitRuntimeService
from qiskit_ibm_runtime.exceptions import IBMRuntimeError, RuntimeJobNotFound

from qarima.execution import BackendError, SettingError
from qarima_ibm import IBMOptions, internals
from qarima_ibm.calls import Caller, CallError

_FREE = ("free", "trial")
# Far more than a job has twins, so one page holds them all.
_PAGE = 100
_SETUP = """To set one up:
  1. Sign up at https://quantum.cloud.ibm.com, and create an instance on the free Open plan.
  2. Create an API key there.
  3. Save it once: python -c "import getpass, qiskit_ibm_runtime as q; \
q.QiskitRuntimeService.save_account(token=getpass.getpass(), set_as_default=True)"
     Or set the variable QISKIT_IBM_TOKEN.
To try the backend with no account, use device="fake_fez" (-o device=fake_fez)."""


class Connection:
    """An open account, confined to one instance. Building one reaches the network."""

    def __init__(self, options: IBMOptions, caller: Caller) -> None:
        self._options, self._caller = options, caller
        self._namesakes: list[str] = []
        device = None if isinstance(options.device, str) else options.device
        given = options.service if device is None else device.service
        saved = self._saved_instance() if given is None else None
        named = options.instance or saved
        # "auto" only stops the client from warning. `_choose_instance` makes the choice.
        service = self._open(named or "auto") if given is None else given
        caller.hide(service.active_account()["token"])
        self.instance = self._choose_instance(service, named) if device is None else internals.instance_of(device)
        # Opened by anything but a CRN, the client moves between instances as it sees fit.
        if given is not None:
            service = internals.confined(given, self.instance)
        elif named != self.instance:
            service = self._open(self.instance)
        self.service = service

    def tagged(self, tag: str, *, certain: bool = False) -> list[str]:
        """The ids of the jobs under a tag, the oldest first. With `certain`, an empty list means there are none."""

        def listed() -> list[str]:
            page = internals.job_page(self.service, limit=_PAGE, job_tags=[tag], descending=False)
            if certain and page.get("count") and not page["jobs"]:
                raise IBMRuntimeError("IBM counts a job under the tag, but does not list it.")
            return [str(row["id"]) for row in page["jobs"]]

        return self._caller.patiently("look for earlier submissions", listed)

    def in_session(self, session_id: str) -> dict[str, list[str]]:
        """The tags of a session's latest jobs, by their ids, the newest first."""
        page = self._caller.patiently(
            "list the session's jobs", lambda: internals.job_page(self.service, limit=_PAGE, session_id=session_id)
        )
        return {str(row["id"]): list(row.get("tags") or ()) for row in page["jobs"]}

    def job(self, job_id: str) -> Any:
        """One look for a job. qarima 0.2.0 could send it to another instance of the same name."""

        def retrieved() -> Any:
            try:
                return self.service.job(job_id)
            except RuntimeJobNotFound:
                for namesake in self._namesakes:
                    with suppress(RuntimeJobNotFound):
                        return internals.confined(self.service, namesake).job(job_id)
                raise

        return self._caller.once(f"retrieve job {job_id}", retrieved)

    def listed_job(self, job_id: str) -> Any:
        """A job that the listing has shown, so that it is worth waiting for."""
        return self._caller.patiently(f"retrieve job {job_id}", lambda: self.service.job(job_id))

    def quota(self) -> dict[str, Any]:
        """IBM's figures for the instance."""
        return dict(self._caller.patiently("read the account's quota", self.service.usage))

    def _saved_instance(self) -> str | None:
        """The name or CRN that the saved account has, if any."""
        account = internals.saved_account(self._options.account)
        if account is None:
            # The name is not repeated, in case it is a token.
            saved = ", ".join(QiskitRuntimeService.saved_accounts())
            if saved:
                raise SettingError(f"Set the option account to the name of a saved IBM account: {saved}.")
            raise BackendError(f"No IBM Quantum account was found. {_SETUP}")
        self._caller.hide(account.token)
        instance: str | None = account.instance
        return instance

    def _open(self, instance: str) -> Any:
        try:
            return self._caller.once(
                "open the IBM account", lambda: QiskitRuntimeService(name=self._options.account, instance=instance)
            )
        except CallError as error:
            raise BackendError(f"{error} Check the network, the API key and the instance.") from None

    def _choose_instance(self, service: Any, named: str | None) -> str:
        """The instance that was named anywhere, or else a free one. The client could pick a paid one."""
        instances = self._caller.patiently("list the account's instances", service.instances)
        account = service.active_account()
        # A service that was opened by a name shows only the first CRN that matched.
        names = [named] if named else internals.matched_instances(service) or [account.get("instance") or "auto"]
        is_named = names != ["auto"]
        if is_named:
            fitting = [known for known in instances if known["crn"] in names or known["name"] in names]
            problem = "This IBM account has no instance of that name or CRN."
        else:
            region = account.get("region") or ""
            fitting = [known for known in instances if known["pricing_type"] in _FREE and region in known["crn"]]
            problem = "This IBM account has no free instance, and a paid one is used only when it is named."
        if not fitting:
            choices = ", ".join(f"{known['name']!r} ({known['plan']})" for known in instances) or "none"
            raise SettingError(f"{problem} Set the option instance. Valid choices: {choices}.")
        free = [known for known in fitting if known["pricing_type"] in _FREE]
        if not free and len(fitting) > 1:
            raise SettingError(
                f"This IBM account has {len(fitting)} paid instances named {fitting[0]['name']!r}. Set the option "
                "instance to the CRN of the one that should pay, which IBM's Instances page shows."
            )
        chosen = str((free or fitting)[0]["crn"])
        self._namesakes = [known["crn"] for known in fitting if is_named and known["crn"] != chosen]
        return chosen
