"""The file of a fitted panel. Users have files in this format, so change it only by adding a version.

It is JSON with a fixed layout: a header on the first line, the panel's own facts on the second, and then a line for
each series, which holds a saved model. One checksum covers all lines but the first.
"""

import gc
import hashlib
import json
import os
import re
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal

from pydantic import StrictBool, StrictFloat, StrictInt, StrictStr, ValidationError

from qarima.base.errors import DataError
from qarima.base.files import write_atomically
from qarima.estimator.saved import schema
from qarima.estimator.saved.files import PANEL_FORMAT, fitted_from, saved_form
from qarima.estimator.saved.schema import SavedModel, SavedPart, SavedUsage
from qarima.execution import Usage
from qarima.many.members import Member

FORMAT, VERSION = PANEL_FORMAT, 1
_NAME = f'"{FORMAT}"'.encode()
_BYTES_SEARCHED = 200
_FACTS_START, _FACTS_END, _END = b'"panel": ', b', "series": [', b"]}"

Scalar = StrictStr | StrictInt | StrictBool | StrictFloat


class SavedFacts(SavedPart):
    """What holds for the whole panel."""

    id_column: str
    time_column: str
    value_column: str
    fallback: Literal["naive"] | None
    arguments: dict[str, Any]
    """Those of the model that new series get."""
    usage: SavedUsage


class SavedSeries(SavedPart):
    """One line."""

    id: Scalar | list[Scalar]
    """A list stands for a tuple."""
    naive: bool
    failure: str | None
    fit_warnings: str
    update_warnings: str
    labels: dict[str, Scalar]
    model: SavedModel | None = None


@dataclass(frozen=True, eq=False)
class Contents:
    """All that a panel keeps."""

    columns: tuple[str, str, str]
    """Of the ids, the times and the values."""
    fallback: str | None
    arguments: dict[str, Any] = field(default_factory=dict)
    """The model's, as plain values, without accounts, caps or paths."""
    usage: Usage = field(default_factory=Usage)
    members: Mapping[Hashable, Member] = field(default_factory=dict)


def save_contents(path: str | os.PathLike[str], contents: Contents) -> None:
    """The file is either written whole or left as it was."""
    names = dict(zip(("id_column", "time_column", "value_column"), contents.columns, strict=True))
    try:
        facts = SavedFacts(
            **names, fallback=contents.fallback, arguments=contents.arguments, usage=asdict(contents.usage)
        )
    except ValidationError:
        raise DataError(f"Cannot save a panel with the columns {list(contents.columns)}. Name them by text.") from None
    series = b",\n".join(_line(name, member) for name, member in contents.members.items())
    body = b"\n".join([_FACTS_START + facts.model_dump_json().encode() + _FACTS_END, series, _END])
    checksum = hashlib.sha256(body).hexdigest()
    header = {"format": FORMAT, "version": VERSION, "model_version": schema.VERSION, "checksum": checksum}
    write_atomically(path, json.dumps(header)[:-1].encode() + b",\n" + body + b"\n")


def load_contents(path: str | os.PathLike[str]) -> Contents:
    """That needs no backend, and runs no code from the file."""
    try:
        text = Path(path).read_bytes()
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
    _require_readable_format(path, text)
    # Version control and editors may change the line ends.
    first, _, body = text.removeprefix(b"\xef\xbb\xbf").replace(b"\r\n", b"\n").rstrip().partition(b"\n")
    try:
        if hashlib.sha256(body).hexdigest().encode() not in first:
            raise ValueError("it is cut short or was edited, so its checksum does not match")
        if json.loads(first.removesuffix(b",") + b"}")["version"] != VERSION:
            raise ValueError("it has no valid version")
        second, *lines, _ = body.split(b"\n")
        facts = SavedFacts.model_validate_json(second.removeprefix(_FACTS_START).removesuffix(_FACTS_END))
        with _without_garbage_collection():
            members = dict(_member(SavedSeries.model_validate_json(line.removesuffix(b","))) for line in lines)
    except ValidationError as error:
        problem = error.errors()[0]
        cause = f"at {'.'.join(map(str, problem['loc']))}: {problem['msg']}"
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        cause = str(error)
    else:
        columns = facts.id_column, facts.time_column, facts.value_column
        return Contents(columns, facts.fallback, facts.arguments, Usage(**facts.usage.model_dump()), members)
    raise DataError(f"The saved panel {path} is damaged ({cause}). Restore it from a copy, or fit again.")


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Python would search the growing panel for cycles again and again, which takes as long as reading it."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _require_readable_format(path: str | os.PathLike[str], text: bytes) -> None:
    """A later version may have any layout, so this relies only on the first bytes."""
    start = text[:_BYTES_SEARCHED]
    if _NAME not in text:
        if f'"{schema.FORMAT}"'.encode() in start:
            raise DataError(f"{path} holds one model, not a panel. Open it with QARIMA.load.")
        raise DataError(f"{path} is damaged, or is not a saved panel. Write one with fit_many(...).save or --save.")
    for key, what, newest in (("version", "format", VERSION), ("model_version", "model format", schema.VERSION)):
        found = re.search(rf'"{key}":\s*(\d+)'.encode(), start)
        if found and int(found[1]) > newest:
            raise DataError(
                f"{path} has {what} version {int(found[1])}, and this qarima reads up to {newest}. Upgrade qarima."
            )


def _line(name: Hashable, member: Member) -> bytes:
    model = saved_form(member.state) if member.state else None
    try:
        saved = SavedSeries(
            id=list(name) if isinstance(name, tuple) else name,
            naive=member.is_naive,
            failure=member.failure,
            fit_warnings=member.fit_warnings,
            update_warnings=member.update_warnings,
            labels=member.labels,
            model=model,
        )
        return saved.model_dump_json().encode()
    except ValueError:
        raise DataError(f"Cannot save the series {name!r}. Ids must be text, numbers or tuples of those.") from None


def _member(saved: SavedSeries) -> tuple[Hashable, Member]:
    if saved.model is None and saved.failure is None:
        raise ValueError(f"the series {saved.id!r} has no model")
    state = fitted_from(saved.model) if saved.model else None
    member = Member(state, saved.naive, saved.failure, saved.fit_warnings, saved.update_warnings, saved.labels)
    return tuple(saved.id) if isinstance(saved.id, list) else saved.id, member
