"""Writing and reading a joint model."""

import hashlib
import json
import os
from collections.abc import Hashable
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from qarima.base.errors import DataError
from qarima.base.files import write_atomically
from qarima.estimator.saved.files import fitted_from, saved_form
from qarima.estimator.saved.schema import SavedModel
from qarima.execution import Usage
from qarima.vector.frames import Columns
from qarima.vector.joint import Joint, Members
from qarima.vector.records import links_from, links_record

FORMAT, VERSION = "qarima-joint-model", 1
_BYTES_SEARCHED = 200


class Stored(NamedTuple):
    """What the file holds."""

    joint: Joint
    arguments: dict[str, Any]
    """Those of the search for leads. The others are in each series' own model."""
    columns: Columns
    usage: Usage


def save_joint(path: str | os.PathLike[str], stored: Stored) -> None:
    """Write JSON with one top-level key to a line, so that the file can be read and compared."""
    joint, columns = stored.joint, stored.columns
    content = {
        "names": [_plain_name(name) for name in joint.members.names],
        "columns": [columns.id, columns.time, columns.value],
        "arguments": stored.arguments,
        "usage": asdict(stored.usage),
        "fitted_steps": joint.basis_at_fit,
        "links": links_record(joint.links),
        "models": [saved_form(fit).model_dump(mode="json") for fit in joint.members.fits],
    }
    document = {"format": FORMAT, "version": VERSION, **content, "checksum": _checksum(content)}
    lines = (f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in document.items())
    write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n")


def load_joint(path: str | os.PathLike[str]) -> Stored:
    """Read such a file. That needs no backend, and runs no code from the file."""
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise DataError(f"{path} is damaged, or is not a saved joint model: it is not JSON ({error}).") from None
    if not isinstance(document, dict) or document.pop("format", None) != FORMAT:
        raise DataError(f"{path} is not a saved joint model. Write one with VectorQARIMA.save, or --joint --save.")
    version = document.pop("version", None)
    if isinstance(version, int) and version > VERSION:
        raise DataError(f"{path} has format version {version}, and this qarima reads up to {VERSION}. Upgrade qarima.")
    try:
        if version != VERSION or document.pop("checksum") != _checksum(document):
            raise ValueError("its version or checksum does not match its content")
        names = [tuple(name) if isinstance(name, list) else name for name in document["names"]]
        members = Members(names, [fitted_from(SavedModel.model_validate(each)) for each in document["models"]])
        joint = Joint(members, links_from(document["links"], len(names)), document["fitted_steps"])
        return Stored(joint, document["arguments"], Columns(*document["columns"]), Usage(**document["usage"]))
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        cause = str(error).partition("\n")[0]
    raise DataError(f"The saved joint model {path} is damaged ({cause}). Restore it from a copy, or fit again.")


def is_joint_model(path: str) -> bool:
    """Whether a file is meant to be a saved joint model, even a damaged one."""
    try:
        if not Path(path).is_file():
            return False
        with Path(path).open("rb") as file:
            # A tool that sorts the keys moves the name of the format down.
            return f'"{FORMAT}"'.encode() in file.read(None if path.lower().endswith(".json") else _BYTES_SEARCHED)
    except OSError:
        return False


def _plain_name(name: Hashable) -> object:
    if isinstance(name, tuple):
        return [_plain_name(part) for part in name]
    name = name.item() if isinstance(name, np.generic) else name
    if not isinstance(name, str | int | float):
        raise DataError(f"The name {name!r} cannot be saved. Name the series by text or numbers, and fit again.")
    return name


def _checksum(content: dict[str, Any]) -> str:
    """Taken after parsing, and with 1.0 as 1, so that reformatting does no harm."""
    parsed = json.loads(json.dumps(content), parse_int=float)
    return hashlib.sha256(json.dumps(parsed, sort_keys=True).encode()).hexdigest()[:16]
