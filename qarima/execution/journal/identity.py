"""Telling whether a rerun is the same fit, and a request the same request."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import BaseModel

from qarima.base.arrays import Floats
from qarima.execution.digests import recordable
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
    """What tells one task, or one direct call, from another on the same backend.

    Attributes:
        data: Arrays and plain values.
        settings: Settings with defaults. The entry is still found after a default has changed.
        earlier_data: Gives what an earlier revision made its key from, or None if that had no such work. It is called
            only for a journal that has entries of that revision. Without it, every revision used `data`.
        fit: What it takes to rebuild a fit, given its series. It goes into the entry's header, and into no key.
        task: The kind and the revision of a task that is not a fit, for the header.
    """

    data: object
    settings: BaseModel | None = None
    earlier_data: Callable[[int], object] | None = None
    fit: Record | None = None
    task: Record | None = None

    def data_in(self, revision: int) -> object:
        """What an earlier revision made its key from. None if it had no such work."""
        return self.earlier_data(revision) if self.earlier_data else self.data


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
    if recorded.get("gates", now.get("gates")) != now.get("gates"):
        return f"its circuit {now['kind']!r} has other gates than the one of that name in the journal"
    same = np.allclose(recorded["sketch"], now["sketch"], rtol=0, atol=_TOLERANCE)
    return None if same else OTHER_VALUES


def class_name(instance: object) -> str:
    """What a journal knows an object by, if the user has not named it."""
    return f"{type(instance).__module__}.{type(instance).__qualname__}"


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
