"""Telling whether a rerun is the same run, and a request the same request."""

import hashlib
import json
import os
from typing import Any

import numpy as np

from qarima.base.arrays import Floats
from qarima.base.errors import SettingError
from qarima.execution.journal.storage import Record

# Far above the rounding differences between machines, and far below any change of method.
_TOLERANCE = 1e-5


def plain(value: Any) -> Any:
    """`value` as JSON would return it. Arrays become digests, and SDK objects their names or contents."""
    return json.loads(json.dumps(value, default=_stand_in, sort_keys=True))


def digest(*parts: Any) -> str:
    """A short key that changes with any part."""
    return hashlib.sha256(json.dumps(plain(parts), sort_keys=True).encode()).hexdigest()[:20]


def describe_request(kind: str, values: Floats, shots: int | None = None) -> Record:
    """What was asked, with a few projections in place of the values, which could not be compared exactly."""
    flat = values.ravel()
    weights = (np.cos(np.arange(len(flat)) * frequency) for frequency in (0.0, 0.7, 1.9, 2.9))
    sketch = [float(weight @ flat / max(1, len(flat)) ** 0.5) for weight in weights]
    return {"kind": kind, "shape": list(values.shape), "shots": shots, "sketch": sketch}


def difference_between(recorded: Record, now: Record) -> str | None:
    """How a request departs from the recorded one, if it does."""
    for field in ("kind", "shape", "shots"):
        if recorded[field] != now[field]:
            return f"its {field} is {now[field]}, where the journal has {recorded[field]}"
    same = np.allclose(recorded["sketch"], now["sketch"], rtol=0, atol=_TOLERANCE)
    return None if same else "it asks for other values"


def _stand_in(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return [value.shape, hashlib.sha256(value.astype(value.dtype.newbyteorder("<")).tobytes()).hexdigest()]
    if isinstance(value, np.generic):
        return str(value) if isinstance(value, np.complexfloating) else value.item()
    if isinstance(value, complex | os.PathLike):
        return str(value)
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if isinstance(name := getattr(value, "name", None), str):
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
