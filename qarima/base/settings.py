"""Typed groups of settings whose errors name the key and the nearest valid choice."""

import json
import reprlib
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from numbers import Integral
from types import UnionType
from typing import Any, Literal, Self, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError

from qarima.base.errors import SettingError


def unknown(kind: str, name: object, choices: Iterable[str]) -> str:
    """The message for a name that is not among the choices."""
    valid = sorted(choices)
    nearest = get_close_matches(str(name), valid, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return f"Unknown {kind} {name!r}.{hint} Valid choices: {', '.join(valid) or 'none'}."


def whole_number(name: str, value: object, lowest: int, highest: int) -> int:
    """`value` as an int, or an error that states the valid range."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not lowest <= int(value) <= highest:
        raise SettingError(f"{name} must be a whole number from {lowest:,} to {highest:,}, not {reprlib.repr(value)}.")
    return int(value)


class Settings(BaseModel):
    """An immutable group of settings that rejects unknown keys with a `SettingError`."""

    # A command uses few of the groups, so each builds its validator only when needed.
    model_config = ConfigDict(
        extra="forbid", frozen=True, arbitrary_types_allowed=True, allow_inf_nan=False, defer_build=True
    )

    def __init__(self, /, **values: Any) -> None:
        fields = type(self).model_fields
        for key in values:
            if key not in fields:
                raise SettingError(unknown("setting", key, fields))
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise SettingError(_first_problem(error)) from None

    @classmethod
    def coerce(cls, value: "Self | Mapping[str, Any] | None") -> Self:
        """Accept the group itself, a mapping of its keys, or None for the defaults."""
        if isinstance(value, cls):
            return value
        if value is None or isinstance(value, Mapping):
            return cls(**(value or {}))
        raise SettingError(f"Expected a {cls.__name__} or a dict of its settings, not {value!r}.")

    @classmethod
    def reference(cls) -> list[tuple[str, str, str, str]]:
        """The dotted key, type, default and description of every setting, nested groups included."""
        rows = []
        for name, field in cls.model_fields.items():
            default = field.get_default(call_default_factory=True)
            if isinstance(default, Settings) and field.annotation is type(default):
                rows += [(f"{name}.{key}", kind, shown, text) for key, kind, shown, text in default.reference()]
                continue
            if field.is_required():
                shown = "required"
            elif default is None:
                shown = "unset"
            else:
                shown = _as_toml(default)
            rows.append((name, _type_name(field.annotation), shown, field.description or ""))
        return rows


def _as_toml(value: object) -> str:
    return json.dumps(value.model_dump() if isinstance(value, BaseModel) else value, default=str)


def _type_name(annotation: Any) -> str:
    if get_origin(annotation) is Literal:
        return ", ".join(map(str, get_args(annotation)))
    if get_origin(annotation) in (Union, UnionType):
        return " or ".join(_type_name(part) for part in get_args(annotation) if part is not type(None))
    return str(getattr(annotation, "__name__", annotation)).lower()


def _first_problem(error: ValidationError) -> str:
    """One of pydantic's complaints, as a sentence that names the setting."""
    problems = error.errors()
    # Of a union's complaints, the one raised by a nested group says the most.
    problem = next((p for p in problems if p["type"] == "value_error"), problems[0])
    key = problem["loc"][0] if problem["loc"] else None
    if problem["type"] == "value_error":
        cause = str(problem["ctx"]["error"])
        return cause if key is None else f"In {key!r}: {cause}"
    if problem["type"] == "missing":
        return f"The setting {key!r} is required."
    reason = problem["msg"][0].lower() + problem["msg"][1:]
    return f"Invalid {key} = {problem['input']!r}: {reason}."
