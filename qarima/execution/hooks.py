"""The pluggy hooks, and calling them on the plugins in the `qarima` entry points. A broken one harms no other."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from importlib.metadata import EntryPoint, entry_points
from typing import Any

import pluggy

from qarima.base.errors import located

DISABLE_VARIABLE = "QARIMA_DISABLE_PLUGINS"

hookimpl = pluggy.HookimplMarker("qarima")
"""Marks a plugin's hook, which takes no arguments and returns a list.

`qarima_backends()` lists `BackendSpec` objects. `qarima_encodings()`, `qarima_overlap_circuits()`, `qarima_ansatze()`
and `qarima_mitigations()` list classes.
"""

_hookspec = pluggy.HookspecMarker("qarima")


class _Hooks:
    @_hookspec
    def qarima_backends(self) -> Iterable[Any]:
        """A `BackendSpec` for each backend that the plugin provides."""
        raise NotImplementedError

    @_hookspec
    def qarima_encodings(self) -> Iterable[type]:
        """Its subclasses of `Encoding`."""
        raise NotImplementedError

    @_hookspec
    def qarima_overlap_circuits(self) -> Iterable[type]:
        """Its subclasses of `OverlapCircuit`."""
        raise NotImplementedError

    @_hookspec
    def qarima_ansatze(self) -> Iterable[type]:
        """Its subclasses of `Ansatz`."""
        raise NotImplementedError

    @_hookspec
    def qarima_mitigations(self) -> Iterable[type]:
        """Its subclasses of `Mitigation`."""
        raise NotImplementedError


@dataclass(frozen=True)
class Rejection:
    """A plugin, or one of the things that it provides, that was left out."""

    name: str
    source: str
    reason: str


@dataclass(frozen=True)
class Offer:
    """What one plugin's hook has returned."""

    name: str
    source: str
    items: list[Any]


def offers(hook: str) -> Iterator[Offer | Rejection]:
    """The answer of each installed plugin that has the hook. Ours go first, so that no other can take their names."""
    disabled = os.environ.get(DISABLE_VARIABLE, "").lower() not in ("", "0", "false", "no")
    for entry in sorted(entry_points(group="qarima"), key=_loading_order):
        if disabled and not _built_in(entry):
            yield Rejection(entry.name, _source(entry), f"{DISABLE_VARIABLE} is set.")
            continue
        try:
            items = call_hook(entry.load(), hook, entry.value)
        except (Exception, SystemExit) as error:
            yield Rejection(entry.name, _source(entry), f"It failed to load: {located(error)}")
            continue
        if items is not None:
            yield Offer(entry.name, _source(entry), items)


def call_hook(plugin: object, hook: str, name: str) -> list[Any] | None:
    """What a plugin lists under a hook, or None if it has only other hooks."""
    # A manager for each plugin, because one hook call stops at the first exception.
    manager = pluggy.PluginManager("qarima")
    manager.add_hookspecs(_Hooks)
    manager.register(plugin)
    manager.check_pending()
    if not manager.get_hookcallers(plugin):
        raise TypeError(
            f"{name} needs a @hookimpl qarima_backends() that returns a list of BackendSpec, or another of our hooks."
        )
    caller = getattr(manager.hook, hook)
    return [item for returned in caller() for item in returned] if caller.get_hookimpls() else None


def is_one_word(name: object) -> bool:
    """Whether users could type it as a name."""
    return isinstance(name, str) and name.replace("-", "_").isidentifier()


def _loading_order(entry: EntryPoint) -> tuple[int, str, str]:
    return 0 if _built_in(entry) else 1, _source(entry), entry.name


def _built_in(entry: EntryPoint) -> bool:
    return entry.dist is not None and entry.dist.name == "qarima"


def _source(entry: EntryPoint) -> str:
    return f"{entry.dist.name} {entry.dist.version}" if entry.dist else entry.value
