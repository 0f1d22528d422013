"""Finds backends through the `qarima` entry points. A broken plugin takes nothing else down."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec
from typing import Any

import pluggy

from qarima.base.errors import located
from qarima.execution.backend import Backend
from qarima.execution.devices.sampler import Sampler
from qarima.execution.options import BackendOptions

API_VERSION = 1
DISABLE_VARIABLE = "QARIMA_DISABLE_PLUGINS"

hookimpl = pluggy.HookimplMarker("qarima")
"""Marks a plugin's `qarima_backends()`, which takes no arguments and returns a list of `BackendSpec`."""

_hookspec = pluggy.HookspecMarker("qarima")


@dataclass(frozen=True)
class BackendSpec:
    """How to build a backend. Describing one must not import its SDK; `build` does that.

    Attributes:
        name: What users call the backend: one word of letters, digits, - and _, other than "check".
        build: Takes an instance of `options`, and returns a `Sampler` or a whole `Backend`.
        summary: One line for the list of backends.
        options: The class of the backend's options.
        requires: The top-level modules that `build` imports.
        extra: The extra of qarima that installs them.
        api_version: The version of the execution layer's interface that the backend was written for.
    """

    name: str
    build: Callable[[Any], Backend | Sampler]
    summary: str = ""
    options: type[BackendOptions] = BackendOptions
    requires: tuple[str, ...] = ()
    extra: str | None = None
    api_version: int = 1

    def obstacle(self) -> str | None:
        """Check that the required modules are installed, without importing them.

        Returns:
            A message that names the missing modules and the remedy, or None if none is missing.
        """
        missing = [module for module in self.requires if not _installed(module)]
        if not missing:
            return None
        if self.extra:
            remedy = f"Install the extra qarima[{self.extra}]: pip install '.[{self.extra}]' in a clone."
        else:
            remedy = "Install that first."
        return f"It needs {' and '.join(missing)}. {remedy}"


@dataclass(frozen=True)
class Rejection:
    """A plugin, or one of its backends, that was left out."""

    name: str
    source: str
    reason: str


@dataclass
class Catalogue:
    """The backends by name, the distribution that each came from, and what was left out."""

    specs: dict[str, BackendSpec] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)
    rejections: list[Rejection] = field(default_factory=list)

    def objection(self, spec: BackendSpec) -> str | None:
        """Why a backend cannot join, if there is a reason."""
        if spec.api_version != API_VERSION:
            return f"It targets backend API version {spec.api_version}, and this qarima has {API_VERSION}."
        is_one_word = isinstance(spec.name, str) and spec.name.replace("-", "_").isidentifier()
        # "check" would clash with the command `qarima backends check`.
        if not is_one_word or spec.name == "check":
            return "Its name must be one word of letters, digits, - and _, other than 'check'."
        if not (isinstance(spec.options, type) and issubclass(spec.options, BackendOptions)):
            return "Its options must be a subclass of BackendOptions."
        if spec.name in self.specs:
            return f"The name is taken by {self.sources[spec.name]}."
        return None

    def add(self, spec: BackendSpec, source: str) -> None:
        """Take a backend in, or note why not."""
        if reason := self.objection(spec):
            self.rejections.append(Rejection(str(spec.name), source, reason))
        else:
            self.specs[spec.name] = spec
            self.sources[spec.name] = source


class _Hooks:
    @_hookspec
    def qarima_backends(self) -> Iterable[BackendSpec]:
        """The backends that a plugin provides."""
        raise NotImplementedError


@cache
def catalogue() -> Catalogue:
    """Load the plugins, once. Ours go first, so that no other can take their names."""
    found = Catalogue()
    disabled = os.environ.get(DISABLE_VARIABLE, "").lower() not in ("", "0", "false", "no")
    for entry in sorted(entry_points(group="qarima"), key=_loading_order):
        if disabled and not _built_in(entry):
            found.rejections.append(Rejection(entry.name, _source(entry), f"{DISABLE_VARIABLE} is set."))
            continue
        try:
            specs = _specs_of(entry)
        except (Exception, SystemExit) as error:
            reason = f"It failed to load: {located(error)}"
            found.rejections.append(Rejection(entry.name, _source(entry), reason))
            continue
        for spec in specs:
            found.add(spec, _source(entry))
    return found


def _specs_of(entry: EntryPoint) -> list[BackendSpec]:
    # A manager for each plugin, because one hook call stops at the first exception.
    manager = pluggy.PluginManager("qarima")
    manager.add_hookspecs(_Hooks)
    manager.register(entry.load())
    manager.check_pending()
    specs = [spec for returned in manager.hook.qarima_backends() for spec in returned]
    if not specs or not all(isinstance(spec, BackendSpec) for spec in specs):
        raise TypeError(f"{entry.value} needs a @hookimpl qarima_backends() that returns a list of BackendSpec.")
    return specs


def _loading_order(entry: EntryPoint) -> tuple[int, str, str]:
    return 0 if _built_in(entry) else 1, _source(entry), entry.name


def _built_in(entry: EntryPoint) -> bool:
    return entry.dist is not None and entry.dist.name == "qarima"


def _source(entry: EntryPoint) -> str:
    return f"{entry.dist.name} {entry.dist.version}" if entry.dist else entry.value


def _installed(module: str) -> bool:
    try:
        return find_spec(module) is not None
    except (ImportError, ValueError):
        return False
