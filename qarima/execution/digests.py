"""Values in the form in which a journal stores them, and short keys made from them."""

import hashlib
import json
import os
from dataclasses import fields, is_dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from pydantic import BaseModel

from qarima.base.errors import SettingError
from qarima.base.plain import plain
from qarima.circuits.conversion import as_template, is_circuit
from qarima.circuits.gates import Gate
from qarima.circuits.paulis import is_operator, operator_terms
from qarima.circuits.templates import Template


def recordable(value: Any) -> Any:
    """`value` as a journal stores it. Arrays become digests, and SDK objects their names or contents."""
    return plain(value, _stand_in)


def digest(*parts: Any) -> str:
    """A short key that changes with any part."""
    return hashlib.sha256(json.dumps(recordable(parts), sort_keys=True).encode()).hexdigest()[:20]


def keyed_form(template: Template) -> dict[str, Any]:
    """A circuit as it enters a key. Stored journals depend on this form, so a new field may appear only where set."""
    gates = [_keyed_gate(gate) for gate in template.gates]
    return {"name": template.name, "num_qubits": template.num_qubits, "gates": gates, "measured": template.measured}


def _keyed_gate(gate: Gate) -> dict[str, Any]:
    form: dict[str, Any] = {"name": gate.name, "qubits": gate.qubits, "slot": gate.slot}
    if gate.angle is not None:
        form["angle"] = gate.angle
    return form | {"weights": gate.weights} if gate.weights else form


@lru_cache(maxsize=256)
def circuit_digest(template: Template) -> str:
    """What tells two circuits of one name apart."""
    return digest(keyed_form(template))


def by_content(value: Any) -> Any:
    """A task's key as plain values. Unlike an option, nothing in it may stand in by its name alone."""
    return plain(value, _content)


def _content(value: Any) -> Any:
    if is_circuit(value):
        return keyed_form(as_template(value))
    if is_operator(value):
        return [[[str(letter) for letter in letters], complex(weight)] for letters, weight in operator_terms(value)]
    if isinstance(value, Gate):
        return ["Gate", _keyed_gate(value)]
    if isinstance(value, BaseModel):
        return value.model_dump()
    if is_dataclass(value) and not isinstance(value, type):
        return [type(value).__name__, {field.name: getattr(value, field.name) for field in fields(value)}]
    if isinstance(value, bytes | range | complex | np.complexfloating | os.PathLike):
        return str(value)
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if hasattr(value, "__array__") and hasattr(value, "columns"):  # A task may pick a frame's columns by name.
        return [[str(name) for name in getattr(value, "column_names", value.columns)], _content(np.asarray(value))]
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        if array.dtype.kind in "OUS":
            return [array.shape, digest([repr(item) for item in array.ravel().tolist()])]
        # The bits of a NaN differ between machines.
        return [
            array.dtype.kind,
            _stand_in(np.where(array == array, array, np.nan) if array.dtype.kind == "f" else array),
        ]
    raise SettingError(
        f"A task's key holds a {type(value).__name__}, which a journal cannot tell from another. Return arrays, "
        "templates and plain values from `key`. Nothing was submitted."
    )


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
