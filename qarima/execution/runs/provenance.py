"""What it takes to repeat a task: the backend, its options and the versions."""

import platform
from collections.abc import Mapping
from contextlib import suppress
from functools import cache, lru_cache
from importlib.metadata import PackageNotFoundError, packages_distributions, version
from typing import Any

from qarima.base.plain import plain
from qarima.base.settings import Settings
from qarima.execution.context import RunContext
from qarima.execution.measuring.instruments import Instruments, is_simulated
from qarima.execution.options import BackendOptions, with_secrets_masked

_COMMON = frozenset(BackendOptions.model_fields)
_SCALARS = {type(None), bool, int, float, str}
_LIBRARIES = ("qarima", "numpy", "scipy", "pandas")


def provenance(backend: Instruments, context: RunContext) -> dict[str, Any]:
    """Plain values only, so that a saved model needs no SDK and holds no account."""
    dispatcher = backend.dispatcher
    return {
        "backend": backend.name,
        "revision": context.entry.revision,
        "simulated": is_simulated(backend),
        "device": context.device,
        "paid_device": context.device if dispatcher and dispatcher.sampler.paid else None,
        "options": _plain_options(backend.options) | context.entry.changed_options,
        "versions": _versions(*backend._plugin),
    }


def repeating_options(options: BackendOptions | None, made_by: Mapping[str, Any]) -> dict[str, Any]:
    """The options that would repeat a task with this provenance. Defaults, paths and accounts are left out."""
    used = made_by["options"].items()
    changed = {name: value for name, value in used if name in _COMMON and value != getattr(options, name, value)}
    return _plain_options(options, exclude_defaults=True) | changed


def by_name(value: Any) -> Any:
    """`value` as plain values, with an SDK's objects by name only."""
    return plain(value, _by_name)


def _plain_options(options: BackendOptions | None, *, exclude_defaults: bool = False) -> dict[str, Any]:
    if options is None:
        return {}
    # Dumping takes a fiftieth of a short fit, and most fits have the same default options.
    is_usual = not options.model_fields_set and all(type(value) in _SCALARS for value in vars(options).values())
    return dict((_dumped_once if is_usual else _dumped)(options, exclude_defaults))


def _dumped(options: BackendOptions, exclude_defaults: bool) -> dict[str, Any]:
    dumped = options.model_dump(exclude=options.incidental_names(), exclude_defaults=exclude_defaults)
    return dict(by_name(with_secrets_masked(dumped)))


_dumped_once = lru_cache(maxsize=16)(_dumped)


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
