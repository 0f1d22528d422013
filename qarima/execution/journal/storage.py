"""The journal's file: one JSON record per line, only ever appended to."""

import base64
import json
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from qarima.base.arrays import Floats
from qarima.base.errors import JournalError

VERSION = 1
_FORMAT = "qarima-journal"
_HEADER = json.dumps({"format": _FORMAT, "version": VERSION}).encode() + b"\n"

Record = dict[str, Any]


class JournalFile:
    """The records of a file, and the means to add more."""

    def __init__(self, path: Path, obstacle: OSError | None) -> None:
        self.path, self._obstacle = path, obstacle
        self.records: list[Record] = []
        try:
            content = path.read_bytes() if path.exists() else b""
        except OSError as error:
            raise JournalError(f"Cannot read the journal {path}: {error.strerror}.") from None
        # A crash can tear only the last line. It is dropped at the next write, and its work found again by tag.
        self._intact = content.rfind(b"\n") + 1
        if not _HEADER.startswith(content):
            header, *lines = content[: self._intact].splitlines() or [b""]
            self._check_header(header)
            self.records = [self._parsed(line, number) for number, line in enumerate(lines, start=2)]

    def append(self, records: list[Record]) -> None:
        """Add records, and return only when they are on the disk."""
        lines = b"".join(json.dumps({**r, "crc": _checksum(r)}).encode() + b"\n" for r in records)
        try:
            if self._obstacle:
                raise self._obstacle
            with self.path.open("ab") as file:
                file.truncate(self._intact)
                written = file.write(lines if self._intact else _HEADER + lines)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise JournalError(f"Cannot write the journal {self.path}: {error.strerror}.") from None
        self._intact += written

    def _check_header(self, line: bytes) -> None:
        header = _object(line)
        if header.get("format") != _FORMAT:
            raise JournalError(f"{self.path} is not a qarima journal, so it is left alone. Name another file.")
        if header.get("version") != VERSION:
            raise JournalError(
                f"The journal {self.path} has format version {header.get('version')}, and this qarima reads "
                f"version {VERSION}. Upgrade qarima."
            )

    def _parsed(self, line: bytes, number: int) -> Record:
        record = _object(line)
        if record.pop("crc", None) != _checksum(record):
            raise JournalError(
                f"Line {number} of the journal {self.path} is damaged, so nothing was replayed or submitted. "
                "Restore the file, or delete only that line: its job is then found again by its tag, unless the "
                "line is of type run, whose whole run would be measured again."
            )
        return record


@contextmanager
def open_journal(path: Path) -> Iterator[JournalFile]:
    """Read the file, and keep other runs out of it meanwhile. The lock dies with the process."""
    lock, obstacle = FileLock(f"{path.resolve()}.lock", timeout=0), None
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise JournalError(
            f"Another run is using the journal {path}. Wait for it and run this again, or name another journal."
        ) from None
    except OSError as error:
        obstacle = error  # A published journal in a read-only place can still be replayed.
    try:
        yield JournalFile(path, obstacle)
    finally:
        lock.release()


def pack(array: Floats) -> Record:
    """An array as compressed little-endian doubles."""
    return {"shape": array.shape, "data": base64.b64encode(zlib.compress(array.astype("<f8").tobytes())).decode()}


def unpack(packed: Record) -> Floats:
    """The inverse of `pack`."""
    data = zlib.decompress(base64.b64decode(packed["data"]))
    return np.frombuffer(data, "<f8").reshape(packed["shape"]).astype(np.float64)


def _object(line: bytes) -> Record:
    try:
        value = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}


def _checksum(record: Record) -> int:
    return zlib.crc32(json.dumps(record, sort_keys=True).encode())
