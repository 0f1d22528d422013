"""Encodings, overlap circuits, ansätze and mitigations: by name, and in the form in which files store them."""

import inspect
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, TypeVar

import numpy as np

import qarima
from qarima.base.errors import QarimaError, SettingError, located
from qarima.base.settings import unknown
from qarima.circuits import built_in
from qarima.circuits.ansatz import GivenCircuit
from qarima.circuits.component import Component, constructor_of
from qarima.execution.hooks import Rejection, call_hook, is_one_word, offers

C = TypeVar("C", bound=type[Component])
AT_RUN_TIME = "register_component"


@dataclass(frozen=True)
class Kind:
    """One kind of component."""

    noun: str
    base: str
    """The name of its base class."""
    hook: str


KINDS = {
    "encoding": Kind("encoding", "Encoding", "qarima_encodings"),
    "circuit": Kind("overlap circuit", "OverlapCircuit", "qarima_overlap_circuits"),
    "ansatz": Kind("ansatz", "Ansatz", "qarima_ansatze"),
    "mitigation": Kind("mitigation", "Mitigation", "qarima_mitigations"),
}
"""By the option that takes it."""


@dataclass
class Shelf:
    """The classes of one kind by name, where each came from, and what was left out."""

    kind: str
    classes: dict[str, type[Component]] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)
    rejections: list[Rejection] = field(default_factory=list)

    def objection(self, offered: Any) -> str | None:
        """Why a class cannot join, if there is a reason."""
        if not (isinstance(offered, type) and _is_of_kind(offered, self.kind)):
            return f"It must be a subclass of {KINDS[self.kind].base}, not {offered!r}."
        assert issubclass(offered, Component)
        if inspect.isabstract(offered):
            return f"It must implement {' and '.join(sorted(getattr(offered, '__abstractmethods__', ())))}."
        if not is_one_word(offered.name):
            return "Its name must be one word of letters, digits, - and _."
        if offered.name in self.classes:
            return f"The name is taken by {self.sources[offered.name]}."
        return None

    def add(self, offered: Any, source: str) -> None:
        """Take a class in, or note why not."""
        if reason := self.objection(offered):
            self.rejections.append(Rejection(str(getattr(offered, "name", type(offered).__name__)), source, reason))
        else:
            self.classes[offered.name], self.sources[offered.name] = offered, source


registered: dict[tuple[str, str], type[Component]] = {}
"""By kind and name: those that only this process knows."""
_installed: dict[str, Shelf] = {}


def register_component(component: C) -> C:
    """Give an encoding, overlap circuit, ansatz or mitigation its name in this process, without packaging it.

    It can decorate the class. Registering a name again replaces it, as a notebook needs.

    Args:
        component: A subclass of one of the four base classes.

    Returns:
        The class.

    Raises:
        SettingError: It is not such a class, or its name is not valid or belongs to an installed one.
    """
    kind = getattr(component, "kind", None)
    if not isinstance(component, type) or kind not in KINDS:
        bases = ", ".join(each.base for each in KINDS.values())
        raise SettingError(f"register_component takes a subclass of one of {bases}, not {component!r}.")
    if reason := _scan(kind).objection(component):
        raise SettingError(f"Cannot register the {KINDS[kind].noun} {component.name!r}. {reason}")
    registered[kind, component.name] = component
    return component


def names_registered(options: Mapping[str, Any]) -> bool:
    """Whether a backend's options, as they were given, name a component that only this process knows."""

    def names(given: Any) -> list[Any]:
        if isinstance(given, list | tuple):
            return [name for each in given for name in names(each)]
        if isinstance(given, Mapping):
            return names(given.get("name"))
        return [name.strip() for name in given.split(",")] if isinstance(given, str) else []

    return any((kind, name) in registered for kind in KINDS for name in names(options.get(kind)))


def shelf(kind: str) -> Shelf:
    """All of one kind: ours, the installed plugins', and those that were registered."""
    found = _scan(kind)
    whole = Shelf(kind, dict(found.classes), dict(found.sources), list(found.rejections))
    for (its_kind, _), component in registered.items():
        if its_kind == kind:
            whole.add(component, AT_RUN_TIME)
    return whole


def component_from(kind: str, given: Any) -> Any:
    """The component that an option means: a name, a table of a `name` and options, a class, or itself."""
    if isinstance(given, Component | type):
        if not _is_of_kind(given if isinstance(given, type) else type(given), kind):
            raise SettingError(f"{kind} takes a name or an instance of {KINDS[kind].base}, not {given!r}.")
        return given if isinstance(given, Component) else _built(given, {})
    if kind == "ansatz" and not isinstance(given, Mapping) and not is_one_word(given):
        return GivenCircuit(given)
    if isinstance(given, str):
        return _built(_class_named(kind, given), {})
    if not isinstance(given, Mapping) or not isinstance(given.get("name"), str):
        raise SettingError(
            f"{kind} takes a name, a table with a name and options, or an instance of {KINDS[kind].base}, "
            f"not {given!r}."
        )
    options = {key: value for key, value in given.items() if key not in ("name", "version", "class")}
    component = _class_named(kind, given["name"], given.get("class"), stored="version" in given)
    if given.get("version", component.version) != component.version:
        raise SettingError(
            f"This needs version {given['version']} of the {KINDS[kind].noun} {given['name']!r}, and version "
            f"{component.version} is installed."
        )
    return _built(component, options)


def any_component(given: Any, options: dict[str, Any]) -> Component:
    """A component of whichever kind, from itself, its class, its name or KIND:NAME."""
    if isinstance(given, Component) and not options:
        return given
    if isinstance(given, type) and getattr(given, "kind", None) in KINDS:
        return _built(given, options)
    if not isinstance(given, str):
        raise SettingError(f"Give a component, or else its class or its name with any options, not {given!r}.")
    kind, _, name = given.rpartition(":")
    kinds = [kind] if kind in KINDS else kinds_named(given)
    if len(kinds) > 1:
        raise SettingError(f"{given!r} names several things. Write {' or '.join(f'{each}:{name}' for each in kinds)}.")
    if not kinds:
        raise SettingError(unknown("component", given, [name for each in KINDS for name in shelf(each).classes]))
    return _built(_class_named(kinds[0], name), options)


def kinds_named(name: str) -> list[str]:
    """The kinds that have a component of this name."""
    return [kind for kind in KINDS if name in shelf(kind).classes]


def stored_form(component: Component) -> str | dict[str, Any]:
    """Its name, with its version and options, as keys and files hold them. `component_from` reads that."""
    own, options = type(component), {name: _listed(value) for name, value in component.options().items()}
    if own is _ours(component.kind).classes.get(component.name) and not options and component.version == 1:
        return component.name
    # Only the class tells an object of the user's own from one of ours that has its name.
    shadows = own is not _ours(component.kind).classes.get(component.name, own)
    by_class = {"class": _qualified(own)} if shadows or component.name != own.name else {}
    return {**options, "name": component.name, "version": component.version, **by_class}


def is_built_in(kind: str, name: object) -> bool:
    """Whether the name means the same in every process."""
    return isinstance(name, str) and name in _ours(kind).classes


def _class_named(kind: str, name: str, qualified: str | None = None, *, stored: bool = False) -> type[Component]:
    """Ours are found without loading any plugin."""
    if qualified is None:
        known = _installed.get(kind, _ours(kind)).classes
        if found := known.get(name) or registered.get((kind, name)) or _scan(kind).classes.get(name):
            return found
    # A journal or a saved model may name the class of an object that was never registered.
    for defined in reversed(list(_subclasses(Component))) if stored else ():
        its_name = _qualified(defined) if qualified else defined.name
        if its_name == (qualified or name) and _is_of_kind(defined, kind) and not inspect.isabstract(defined):
            return defined
    noun, everything = KINDS[kind].noun, shelf(kind)
    for rejected in everything.rejections:
        if rejected.name == name:
            raise SettingError(f"The {noun} {name!r} from {rejected.source} is not usable. {rejected.reason}")
    raise SettingError(unknown(noun, qualified or name, everything.classes))


def _built(component: type[Component], options: dict[str, Any]) -> Component:
    noun, parameters = KINDS[component.kind].noun, constructor_of(component).parameters
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    for key in options.keys() - parameters.keys() if not takes_any else ():
        raise SettingError(unknown(f"option of the {noun} {component.name!r}:", key, parameters))
    try:
        return component(**options)
    except QarimaError:
        raise
    except Exception as error:
        raise SettingError(f"The {noun} {component.name!r} could not be built: {located(error)}") from error


@cache
def _ours(kind: str) -> Shelf:
    found = Shelf(kind)
    for offered in call_hook(built_in, KINDS[kind].hook, built_in.__name__) or ():
        found.add(offered, f"qarima {qarima.__version__}")
    return found


def _scan(kind: str) -> Shelf:
    """Ours and the installed ones, as they are now."""
    found = Shelf(kind, dict(_ours(kind).classes), dict(_ours(kind).sources))
    for offer in offers(KINDS[kind].hook):
        if isinstance(offer, Rejection):
            found.rejections.append(offer)
            continue
        for offered in offer.items:
            found.add(offered, offer.source)
    _installed[kind] = found
    return found


def _listed(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [_listed(each) for each in value] if isinstance(value, list | tuple | range) else value


def _is_of_kind(offered: type, kind: str) -> bool:
    return issubclass(offered, Component) and getattr(offered, "kind", None) == kind


def _subclasses(parent: type[Component]) -> Iterator[type[Component]]:
    for child in parent.__subclasses__():
        yield child
        yield from _subclasses(child)


def _qualified(component: type) -> str:
    return f"{component.__module__}.{component.__qualname__}"
