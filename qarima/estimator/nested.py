"""Nested parameters as scikit-learn spells them: `search__threshold__z` is the key z, in threshold, in search."""

from collections.abc import Mapping
from typing import Any

from qarima.base.errors import SettingError
from qarima.base.settings import Settings, unknown
from qarima.pipeline.paper.settings import PaperSettings
from qarima.pipeline.settings import SearchSettings

_SEPARATOR = "__"
_OPTIONS = "backend_options"
_GROUPS: dict[str, type[Settings]] = {"search": SearchSettings, "paper": PaperSettings}


def changed_arguments(arguments: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments after changes by plain or nested names. Groups are copied, since clones share them."""
    result = dict(arguments)
    # A whole group is replaced before any of its keys is.
    for full_name in sorted(changes, key=lambda name: name.count(_SEPARATOR)):
        name, *keys = full_name.split(_SEPARATOR)
        if name not in arguments:
            raise SettingError(unknown("model setting", name, arguments))
        if not keys:
            result[name] = changes[full_name]
        elif name in _GROUPS:
            _require_known(name, keys)
            result[name] = _with_key(result[name], keys, changes[full_name], name)
        elif name == _OPTIONS:
            options = _with_key(result[name], keys, changes[full_name], name)
            # None unsets an option, since a `Backend` instance refuses any that is listed.
            result[name] = {key: value for key, value in options.items() if value is not None} or None
        else:
            raise SettingError(f"Cannot set {full_name}: only search, paper and backend_options have nested settings.")
    return result


def _given(group: object) -> dict[str, Any]:
    """The keys that the user set, in a dict or in typed settings."""
    if isinstance(group, Settings):
        return {key: value for key, value in group if key in group.model_fields_set}
    return dict(group) if isinstance(group, Mapping) else {}


def _require_known(name: str, keys: list[str]) -> None:
    group: object = _GROUPS[name]()
    for key in keys:
        choices = type(group).model_fields if isinstance(group, Settings) else {}
        if key not in choices:
            raise SettingError(f"In {name}: {unknown('setting', key, choices)}")
        group, name = getattr(group, key), f"{name}{_SEPARATOR}{key}"


def _with_key(group: object, keys: list[str], value: object, name: str) -> dict[str, Any]:
    if not isinstance(group, Settings | Mapping | None):
        raise SettingError(f"Cannot set {keys[0]} in {name}, which is {group!r} and not a dict of settings.")
    given, key = _given(group), keys[0]
    if len(keys) > 1:
        value = _with_key(given.get(key), keys[1:], value, f"{name}{_SEPARATOR}{key}")
    return given | {key: value}
