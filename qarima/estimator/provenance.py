"""What it takes to repeat a fit: the backend, its options and the versions."""

import platform
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, packages_distributions, version
from typing import Any

from qarima.base.plain import plain
from qarima.base.settings import Settings
from qarima.execution import Backend, BackendOptions
from qarima.execution.backend import is_simulated
from qarima.execution.context import FitContext
from qarima.execution.journal.entry import Entry
from qarima.execution.options import with_secrets_masked
from qarima.execution.plugins.discovery import catalogue

_LIBRARIES = ("qarima", "numpy", "scipy", "pandas")


def provenance(backend: Backend, context: FitContext) -> dict[str, Any]:
    """Plain values only, so that a saved model needs no SDK and holds no account."""
    dispatcher, plugins = backend.dispatcher, catalogue()
    spec = plugins.specs.get(backend.name)
    return {
        "backend": backend.name,
        "revision": context.entry.revision,
        "simulated": is_simulated(backend),
        "device": context.device,
        "paid_device": context.device if dispatcher and dispatcher.sampler.paid else None,
        "options": _plain_options(backend.options, context.entry),
        "versions": _versions(plugins.sources[spec.name], tuple(spec.requires)) if spec else _versions("", ()),
    }


def plain_arguments(
    arguments: Mapping[str, Any], backend: Backend, entry: Entry, fewer_shots: Mapping[str, int]
) -> dict[str, Any]:
    """Arguments that would repeat the fit, with the backend by name. Paths and accounts are left out."""
    options = _plain_options(backend.options, entry, exclude_defaults=True) | dict(fewer_shots)
    shortcuts = {"backend": backend.name, "shots": options.pop("shots", None), "seed": options.pop("seed", None)}
    repeating: dict[str, Any] = plain({**arguments, **shortcuts, "backend_options": options or None}, _by_name)
    if repeating["paper"]:
        repeating["paper"].pop("trace_file", None)
    return repeating


def _plain_options(options: BackendOptions | None, entry: Entry, *, exclude_defaults: bool = False) -> dict[str, Any]:
    if options is None:
        return {}
    dumped = options.model_dump(exclude=options.incidental_names(), exclude_defaults=exclude_defaults)
    return dict(plain(with_secrets_masked(dumped | entry.changed_options), _by_name))


def _by_name(value: Any) -> Any:
    if isinstance(value, Settings):
        return value.model_dump(exclude_defaults=True)
    return str(getattr(value, "name", type(value).__name__))


@cache
def _versions(plugin: str, modules: tuple[str, ...]) -> dict[str, str]:
    """Of our libraries, the plugin's distribution, and those that hold the modules which it requires."""
    names = [*_LIBRARIES, *plugin.split()[:1]]
    if modules:
        distributions = packages_distributions()
        names += [name for module in modules for name in distributions.get(module.partition(".")[0], ())]
    found = {"python": platform.python_version()}
    for name in names:
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found
