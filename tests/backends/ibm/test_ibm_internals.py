"""What `internals.py` relies on. A failure here names the part of IBM's client that an upgrade has changed."""

import ast
import inspect
from pathlib import Path

from ibm_stand_in import TOKEN, crn
from ibm_support import measure, stand_in_fixture  # noqa: F401
from qiskit_ibm_runtime import QiskitRuntimeService

import qarima_ibm
from qarima_ibm import internals


def test_the_clients_private_parts_are_as_we_use_them(ibm):
    ibm.instances, ibm.names = {"company": "paygo", "open": "free"}, {"company": "lab", "open": "lab"}
    measure()
    service = QiskitRuntimeService(instance="lab")
    twin = QiskitRuntimeService(instance=crn("open"))
    ibm.jobs[0].status, ibm.jobs[0].reason = "Cancelled", "why"

    def cancellation():
        job = twin.job("job-0")
        job.status()
        return internals.reason_of(job)

    def confinement():
        own = internals.confined(service, crn("open"))
        devices = [internals.instance_of(own.backend("ibm_small"))]
        return own.active_instance(), devices, internals.matched_instances(service)

    both = [crn("company"), crn("open")]
    filters = {"limit", "job_tags", "session_id", "descending"}
    relied_on = {
        "AccountManager.get": (lambda: internals.saved_account(None).token, TOKEN),
        "IBMBackend._instance": (lambda: internals.instance_of(twin.backend("ibm_small")), crn("open")),
        "IBMBackend._service": (
            lambda: internals.served_by(twin.backend("ibm_small"), service).service is service,
            True,
        ),
        "QiskitRuntimeService._saved_instances": (lambda: internals.matched_instances(service), both),
        "QiskitRuntimeService._account, _default_instance, _api_clients or _get_or_create_cloud_client": (
            confinement,
            (crn("open"), [crn("open")], both),
        ),
        "QiskitRuntimeService._get_api_client or the filters of RuntimeClient.jobs_get": (
            lambda: filters <= set(inspect.signature(twin._get_api_client().jobs_get).parameters),
            True,
        ),
        "the reply of RuntimeClient.jobs_get": (lambda: internals.job_page(twin)["jobs"][0]["id"], "job-0"),
        "RuntimeJobV2._reason": (cancellation, "why"),
    }
    changed = {}
    for name, (use, expected) in relied_on.items():
        try:
            found = use()
        except Exception as error:
            found = error
        if found != expected:
            changed[name] = found
    assert not changed, f"qiskit-ibm-runtime has changed these, so adapt qarima_ibm/internals.py: {changed}"


def test_no_other_file_uses_a_private_part():
    for path in set(Path(qarima_ibm.__file__).parent.glob("*.py")) - {Path(internals.__file__)}:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Attribute) and node.attr.startswith("_") and not node.attr.startswith("__"):
                assert ast.unparse(node.value) in ("self", "super()"), f"{path.name}, line {node.lineno}"
            if isinstance(node, ast.ImportFrom):
                assert not node.module.startswith(("qiskit_ibm_runtime.api", "qiskit_ibm_runtime.accounts")), path.name
