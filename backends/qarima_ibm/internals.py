"""Every use of a part of qiskit-ibm-runtime that IBM does not publish, each because no public call serves.

After an upgrade of the client, `test_ibm_internals.py` names the ones that changed.
"""

from copy import copy
from typing import Any

from qiskit_ibm_runtime.accounts import AccountManager, AccountNotFoundError
from qiskit_ibm_runtime.api.exceptions import RequestsApiError

REQUEST_FAILURE: type[Exception] = RequestsApiError


def saved_account(name: str | None) -> Any:
    """The account that the client would open, from its file or the environment, or None. It reaches no network."""
    try:
        return AccountManager.get(name=name)
    except AccountNotFoundError:
        return None


def job_page(service: Any, **filters: Any) -> dict[str, Any]:
    """One page of the listing. `service.jobs` asks for more until it has as many as IBM counts, which may be never."""
    return dict(service._get_api_client().jobs_get(**filters))


def instance_of(device: Any) -> str:
    """The CRN of the instance that a device's jobs go to."""
    return str(device._instance)


def matched_instances(service: Any) -> list[str]:
    """The CRNs of all that matched, if the service was opened with a name that several instances share."""
    return list(service._saved_instances)


def confined(service: Any, instance: str) -> Any:
    """A copy of a service that uses only one instance, whatever is done with the original.

    It cannot be opened anew instead, because it does not show how it resolves addresses.
    """
    twin = copy(service)
    twin._saved_instances, twin._api_clients = [], dict(service._api_clients)
    # A job is submitted by its device's name alone, which is looked up in the account's default instance.
    twin._account, twin._default_instance = copy(service._account), True
    twin._account.instance = instance
    twin._get_or_create_cloud_client(instance)
    twin._api_clients = {instance: twin._get_api_client()}
    return twin


def served_by(device: Any, service: Any) -> Any:
    """A copy of a device, with its calibration and options, whose jobs go through another service."""
    twin = object.__new__(type(device))
    vars(twin).update(vars(device), _service=service)
    return twin


def reason_of(job: Any) -> str | None:
    """Why IBM ended a job, once its state has been read. `job.error_message` has nothing for a cancelled one."""
    reason: str | None = job._reason
    return reason
