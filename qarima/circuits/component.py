"""What encodings, overlap circuits, ansätze and mitigations have in common."""

import inspect
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, ClassVar, Self


class Component:
    """A part of a circuit that a plugin can supply. Its options are the arguments of its constructor.

    Attributes:
        kind: The backend's option that takes it. Each base class sets that.
        name: What users call it: one word of letters, digits, - and _. Unset: the class's name, in snake case.
        version: Raise it whenever the same options would give other circuits or estimates, so that a journal does
            not take the old results for the new ones.
    """

    kind: ClassVar[str]
    name: str = ""
    version: int = 1
    _arguments: dict[str, Any]

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        # An inherited name would make a journal take a subclass for its parent.
        if "name" not in vars(cls):
            cls.name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", cls.__name__).strip("_").lower()

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        """Note the arguments, for a constructor that does not keep them under their own names."""
        component, given = super().__new__(cls), dict[str, Any]()
        with suppress(TypeError):  # The constructor is about to say what is wrong with them.
            bound = constructor_of(cls).bind_partial(*arguments, **keywords)
            bound.apply_defaults()
            for name, value in bound.arguments.items():
                kind = bound.signature.parameters[name].kind
                given |= value if kind is inspect.Parameter.VAR_KEYWORD else {name: value}
        object.__setattr__(component, "_arguments", given)
        return component

    def options(self) -> dict[str, Any]:
        """List what tells it from others of its class, for journals and saved models.

        Returns:
            Each argument of the constructor, from the attribute of that name if there is one.
        """
        return {name: vars(self).get(name, given) for name, given in self._arguments.items()}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in self.options().items())})"


def constructor_of(component: type[Component]) -> inspect.Signature:
    """The arguments that its class takes."""
    return _without_self(component.__init__)


@cache
def _without_self(constructor: Callable[..., None]) -> inspect.Signature:
    if constructor is object.__init__:
        return inspect.Signature()
    return inspect.Signature(list(inspect.signature(constructor).parameters.values())[1:])


def summary_of(component: type[Component]) -> str:
    """The first line of its docstring."""
    return (vars(component).get("__doc__") or "").strip().partition("\n")[0].removesuffix(".")
