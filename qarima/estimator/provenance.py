"""What it takes to repeat a fit: the backend, its options and the versions."""

import json
import platform
from collections.abc import Mapping
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np

from qarima.base.settings import Settings
from qarima.execution import Backend
from qarima.execution.options import without_secrets

_LIBRARIES = ("qarima", "numpy", "scipy", "pandas")
_SDKS = {"aer": ("qiskit", "qiskit-aer"), "cirq": ("cirq-core",), "ibm": ("qiskit", "qiskit-aer", "qiskit-ibm-runtime")}


def provenance(backend: Backend) -> dict[str, Any]:
    """Plain values only, so that a saved model needs no SDK and holds no account."""
    dispatcher = backend.dispatcher
    return {
        "backend": backend.name,
        "paid_device": dispatcher.device if dispatcher and dispatcher.sampler.paid else None,
        "options": _options(backend),
        "versions": _versions(backend.name),
    }


def plain_arguments(arguments: Mapping[str, Any], backend: Backend) -> dict[str, Any]:
    """Arguments that would repeat the fit, with the backend by name. Paths and accounts are left out."""
    options = _options(backend, exclude_defaults=True)
    named = {"backend": backend.name, "shots": options.pop("shots", None), "seed": options.pop("seed", None)}
    plain: dict[str, Any] = _plain({**arguments, **named, "backend_options": options or None})
    (plain["paper"] or {}).pop("trace_file", None)
    return plain


def _options(backend: Backend, **dump: Any) -> dict[str, Any]:
    options = backend.options
    return dict(without_secrets(_plain(options.model_dump(exclude=set(options.incidental), **dump)))) if options else {}


def _plain(value: Any) -> Any:
    def stand_in(item: Any) -> Any:
        if isinstance(item, Settings):
            return item.model_dump(exclude_defaults=True)
        if isinstance(item, Mapping | np.generic):
            return dict(item) if isinstance(item, Mapping) else item.item()
        return str(getattr(item, "name", type(item).__name__))

    return json.loads(json.dumps(value, default=stand_in))


@cache
def _versions(backend: str) -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in (*_LIBRARIES, *_SDKS.get(backend, ())):
        try:
            found[name] = version(name)
        except PackageNotFoundError:
            continue
    return found
