"""What it takes to repeat a fit: the backend, its options and the versions."""

import platform
from functools import cache
from importlib.metadata import PackageNotFoundError, version

from qarima.execution import Backend
from qarima.execution.journal.identity import plain

_LIBRARIES = ("qarima", "numpy", "scipy", "pandas")
_SDKS = {"aer": ("qiskit", "qiskit-aer"), "cirq": ("cirq-core",), "ibm": ("qiskit", "qiskit-aer", "qiskit-ibm-runtime")}


def provenance(backend: Backend) -> dict[str, object]:
    """Plain values only, so that a saved model needs no SDK and holds no account."""
    options = backend.options
    return {
        "backend": backend.name,
        "options": plain(options.model_dump(exclude=set(options.incidental))) if options else {},
        "versions": _versions(backend.name),
    }


@cache
def _versions(backend: str) -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in (*_LIBRARIES, *_SDKS.get(backend, ())):
        try:
            found[name] = version(name)
        except PackageNotFoundError:
            continue
    return found
