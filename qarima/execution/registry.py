"""Finds backends through the `qarima` entry points, and builds them by name."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from importlib.util import find_spec
from typing import Any

import pluggy

from qarima.errors import BackendError, QarimaError, SettingError
from qarima.execution.backend import Backend
from qarima.execution.circuits import circuit_backend
from qarima.execution.journal.instruments import JournaledOverlaps, JournaledVQC
from qarima.execution.journal.recorder import Recorder
from qarima.execution.options import BackendOptions
from qarima.execution.sampler import Sampler
from qarima.validation import unknown

hookimpl = pluggy.HookimplMarker("qarima")
_hookspec = pluggy.HookspecMarker("qarima")


@dataclass(frozen=True)
class BackendSpec:
    """How to build a backend. Describing one must not import its SDK; `build` does that."""

    name: str
    build: Callable[[Any], Backend | Sampler]
    """Takes an instance of `options`."""
    summary: str = ""
    options: type[BackendOptions] = BackendOptions
    requires: tuple[str, ...] = ()
    """Top-level modules that `build` imports."""
    extra: str | None = None
    """The extra of qarima that installs them."""

    def obstacle(self) -> str | None:
        """Why this backend cannot be built here, if there is a reason."""
        missing = [module for module in self.requires if not _installed(module)]
        if not missing:
            return None
        remedy = f"Install the extra qarima[{self.extra}]: pip install '.[{self.extra}]' in a clone."
        return f"It needs {' and '.join(missing)}. {remedy if self.extra else 'Install that first.'}"


class _Hooks:
    @_hookspec
    def qarima_backends(self) -> Iterable[BackendSpec]:
        """The backends that a plugin provides."""
        raise NotImplementedError


def _installed(module: str) -> bool:
    try:
        return find_spec(module) is not None
    except (ImportError, ValueError):
        return False


@cache
def backend_specs() -> dict[str, BackendSpec]:
    """Every installed backend, by name."""
    manager = pluggy.PluginManager("qarima")
    manager.add_hookspecs(_Hooks)
    for entry in entry_points(group="qarima"):
        manager.register(entry.load(), entry.name)
    return {spec.name: spec for specs in manager.hook.qarima_backends() for spec in specs}


def backend_spec(name: str) -> BackendSpec:
    """The backend of this name."""
    specs = backend_specs()
    if not isinstance(name, str) or name not in specs:
        raise SettingError(unknown("backend", name, specs))
    return specs[name]


def get_backend(name: str = "exact", /, **options: Any) -> Backend:
    """Build a backend by name. An option that is None takes the backend's default.

    >>> get_backend("exact").overlaps.estimate([[1, 2, 3]], [[2, 4, 6]]).value.round(6)
    array([0.8])
    """
    spec = backend_spec(name)
    try:
        parsed = spec.options(**{key: value for key, value in options.items() if value is not None})
    except SettingError as error:
        raise SettingError(f"Backend {name!r}: {error}") from None
    if obstacle := spec.obstacle():
        raise BackendError(f"Backend {name!r} is not usable. {obstacle}")
    try:
        built = spec.build(parsed)
    except QarimaError:
        raise
    except Exception as error:
        raise BackendError(f"Backend {name!r} could not be built: {type(error).__name__}: {error}") from error
    if isinstance(built, Sampler):
        return circuit_backend(built, parsed, name=name)
    if not isinstance(built, Backend):
        raise BackendError(f"Backend {name!r} built a {type(built).__name__}, not a Backend or a Sampler.")
    built.name, built.options = name, parsed
    if built.recorder is None and (path := parsed.journal_path(default=False)):
        built.recorder = recorder = Recorder(path, name, parsed)
        built.overlaps, built.vqc = JournaledOverlaps(built.overlaps, recorder), JournaledVQC(built.vqc, recorder)
    return built


def resolve_backend(backend: str | Backend, options: Mapping[str, Any] | None, **shortcuts: Any) -> Backend:
    """The backend that an argument names, or the instance itself, which takes no further settings."""
    if not isinstance(options, Mapping | None):
        raise SettingError(f"backend_options must be a dict, not {options!r}.")
    given = {key: value for key, value in shortcuts.items() if value is not None}
    for key in given.keys() & (options or {}).keys():
        raise SettingError(f"{key} is given both as an argument and in backend_options. Drop one.")
    given |= options or {}
    if not isinstance(backend, Backend):
        return get_backend(backend, **given)
    if given:
        raise SettingError(
            f"A Backend instance carries its own settings, so {' and '.join(given)} cannot be set beside it. "
            "Pass settings to get_backend, or give the backend by name."
        )
    return backend
