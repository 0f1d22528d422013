"""Telling whether a rerun is the same fit, and a request the same request."""

import hashlib
import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import BaseModel

from qarima.base.arrays import Floats
from qarima.base.errors import SettingError
from qarima.base.plain import plain
from qarima.execution.journal.storage import Record
from qarima.execution.options import BackendOptions, is_secret

# Far above the rounding differences between machines, and far below any change of method.
_TOLERANCE = 1e-5
_SKETCH_FREQUENCIES = (0.0, 0.7, 1.9, 2.9)
# Options of a plugin that only affect waiting, even if it does not list them as incidental.
_WAITING_NAME = re.compile(r"time_?out|(\b|_)(poll(ing)?|retry|retries)(\b|_)", re.IGNORECASE)
OTHER_VALUES = "it asks for other values"


@dataclass(frozen=True, eq=False)
class JournalKey:
    """What tells one fit, or one direct call, from another on the same backend."""

    data: object
    """Arrays and plain values."""
    settings: BaseModel | None = None
    """The settings of the fit's method."""
    data_in_first_release: object = None
    """What 0.1.0 made its key from, where that was not just `data`."""
    fit: Record | None = None
    """What it takes to rebuild a fit, given its series. It goes into the header, and into no key."""


@dataclass(frozen=True)
class Described:
    """A group of settings in two forms, each without secrets and without what only affects waiting."""

    resolved: Record
    """Every setting, defaults included."""
    given: Record
    """Only those that the user set."""


def describe_settings(settings: BaseModel | None) -> Described:
    """The forms in which settings enter a key."""
    if settings is None:
        return Described({}, {})
    incidental = settings.incidental_names() if isinstance(settings, BackendOptions) else set()
    resolved = _measured_only(settings.model_dump(exclude=incidental))
    given = _measured_only(settings.model_dump(exclude=incidental, exclude_unset=True))
    # A computed default can come from the environment, and is then the user's choice too.
    computed = [name for name, field in type(settings).model_fields.items() if field.default_factory]
    given |= {name: resolved[name] for name in computed if name in resolved}
    return Described(recordable(resolved), recordable(given))


def recordable(value: Any) -> Any:
    """`value` as a journal stores it. Arrays become digests, and SDK objects their names or contents."""
    return plain(value, _stand_in)


def digest(*parts: Any) -> str:
    """A short key that changes with any part."""
    return hashlib.sha256(json.dumps(recordable(parts), sort_keys=True).encode()).hexdigest()[:20]


def first_release_key(backend: str, options: Record, subject: JournalKey) -> str:
    """The key that 0.1.0 gave a subject. `options` are those that were not at its defaults."""
    data = subject.data if subject.data_in_first_release is None else subject.data_in_first_release
    return digest({"backend": backend, "options": options}, data)


def describe_request(kind: str, values: Floats, shots: int | None = None) -> Record:
    """What was asked, with a few projections in place of the values, which could not be compared exactly."""
    flat = values.ravel()
    waves = (np.cos(np.arange(len(flat)) * frequency) for frequency in _SKETCH_FREQUENCIES)
    sketch = [float(wave @ flat / max(1, len(flat)) ** 0.5) for wave in waves]
    return {"kind": kind, "shape": list(values.shape), "shots": shots, "sketch": sketch}


def difference_between(recorded: Record, now: Record) -> str | None:
    """How a request departs from the recorded one, if it does."""
    for field in ("kind", "shape", "shots"):
        if recorded[field] != now[field]:
            return f"its {field} is {now[field]}, where the journal has {recorded[field]}"
    same = np.allclose(recorded["sketch"], now["sketch"], rtol=0, atol=_TOLERANCE)
    return None if same else OTHER_VALUES


def _measured_only(options: Any) -> Any:
    if isinstance(options, list | tuple):
        return [_measured_only(item) for item in options]
    if not isinstance(options, Mapping):
        return options
    return {
        name: _measured_only(value)
        for name, value in options.items()
        if not is_secret(name, value) and not _WAITING_NAME.search(str(name))
    }


def _stand_in(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        little_endian = value.astype(value.dtype.newbyteorder("<"))
        return [value.shape, hashlib.sha256(little_endian.tobytes()).hexdigest()]
    if isinstance(value, complex | np.complexfloating | os.PathLike):
        return str(value)
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    name = getattr(value, "name", None)
    if isinstance(name, str):
        # Simulators share a name whatever their noise.
        noise = getattr(getattr(value, "options", None), "noise_model", None)
        return name if noise is None else [name, noise]
    if callable(getattr(value, "to_dict", None)):
        return _without_ids(value.to_dict())
    raise SettingError(
        f"A journal cannot tell one {type(value).__name__} from another, so it might replay the wrong results. "
        "Give that option as plain data, or set journal=False."
    )


def _without_ids(value: Any) -> Any:
    """Aer gives each error of a noise model a random id."""
    if isinstance(value, dict):
        return {key: _without_ids(item) for key, item in value.items() if key != "id"}
    return [_without_ids(item) for item in value] if isinstance(value, list) else value
