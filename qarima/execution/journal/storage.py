"""The journal's file: one JSON record per line, only ever appended to."""

import base64
import codecs
import errno
import json
import os
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qarima.base.arrays import Floats
from qarima.base.errors import JournalError, warn

if TYPE_CHECKING:
    from filelock import FileLock

VERSION = 1
_FORMAT = "qarima-journal"
_HEADER = json.dumps({"format": _FORMAT, "version": VERSION}).encode() + b"\n"

Record = dict[str, Any]


class PartPlace(NamedTuple):
    """Where a file has the record of a part."""

    position: int
    """Among all the parts of the file."""
    key: str
    number: int
    """Within the entry."""


@dataclass(frozen=True)
class _Claim:
    recorder: object
    thread: int


class JournalFile:
    """The records of a file, by entry, and the means to add more. The threads of a process share one of these."""

    def __init__(self, path: Path, obstacle: OSError | None) -> None:
        self.path, self._obstacle = path, obstacle
        self.headers: dict[str, Record] = {}
        """The first record of each entry, by its key."""
        self.by_revision: dict[str, dict[str, Record]] = {}
        """The same headers, by their revision as JSON."""
        self._parts_by_owner: dict[str, list[PartPlace]] = {}
        self._parts = 0
        self._pins: dict[str, Record] = {}
        self._records: dict[str, list[Record]] = {}
        self._keys_by_given: dict[str, str] = {}
        self._claims: dict[str, _Claim] = {}
        self._changing = threading.Condition()
        self._intact = 0

    @classmethod
    def read(cls, path: Path, obstacle: OSError | None) -> "JournalFile":
        """The file as it is now, which need not exist yet. `obstacle` is the reason that it cannot be written."""
        file, content = cls(path, obstacle), _content(path, missing_ok=True)
        # A crash can tear only the last line. It is dropped at the next write, and its work found again by tag.
        file._intact = content.rfind(b"\n") + 1
        for number, line in _lines(path, content, file._intact):
            record = _intact_record(line)
            if record is None:
                raise JournalError(
                    f"Line {number} of the journal {path} is damaged, so nothing was replayed or submitted. "
                    "Restore the file, or delete only that line: its job is then found again by its tag, unless the "
                    "line is of type run, whose whole fit would be measured again."
                )
            file._index(record)
        return file

    @classmethod
    def in_memory(cls, path: Path, records: list[Record]) -> "JournalFile":
        """Some records of a file, which can be replayed but not added to."""
        file = cls(path, PermissionError(errno.EACCES, "it is open only for reading"))
        for record in records:
            file._index(record)
        return file

    @property
    def writable(self) -> bool:
        """False for a journal in a read-only place, which can still be replayed."""
        return self._obstacle is None and (not self.path.exists() or os.access(self.path, os.W_OK))

    def records_of(self, key: str) -> list[Record]:
        """The records of one entry, its header first."""
        return list(self._records[key])

    def pins_of(self, key: str) -> Record:
        """What one entry has pinned."""
        return dict(self._pins[key])

    def parts_of(self, owner: str) -> list[PartPlace]:
        """Where the rows of the task with this nonce are, oldest first."""
        return list(self._parts_by_owner.get(owner, ()))

    def key_for_given(self, given: str) -> str | None:
        """The key of the latest entry whose header has this digest of the settings that the user gave."""
        return self._keys_by_given.get(given)

    @contextmanager
    def claiming(self, keys: set[str], recorder: object) -> Iterator[None]:
        """Keep other threads away from some entries.

        One that wants the same fit on the same backend waits, and then finds it done. On another backend it is
        another run, and is refused as one in another process would be.
        """
        claim = _Claim(recorder, threading.get_ident())
        with self._changing:
            while rivals := [self._claims[key] for key in keys if self._claims.get(key, claim) != claim]:
                if any(rival.thread == claim.thread for rival in rivals):
                    raise JournalError(f"This run has one fit twice, on equal backends with the journal {self.path}.")
                if any(rival.recorder is not recorder for rival in rivals):
                    raise _in_use(self.path)
                self._changing.wait()
            claimed = keys - self._claims.keys()
            self._claims |= dict.fromkeys(claimed, claim)
        try:
            yield
        finally:
            with self._changing:
                for key in claimed:
                    del self._claims[key]
                self._changing.notify_all()

    def append(self, records: list[Record]) -> None:
        """Add records, and return only when they are on the disk."""
        lines = [json.dumps({**record, "crc": _checksum(record)}).encode() + b"\n" for record in records]
        with self._changing:
            try:
                self._write(b"".join(lines))
            except OSError as error:
                raise JournalError(f"Cannot write the journal {self.path}: {error.strerror}.") from None
            for record in records:
                self._index(record)

    def _write(self, lines: bytes) -> None:
        if self._obstacle:
            raise self._obstacle
        with self.path.open("ab") as file:
            file.truncate(self._intact)
            written = file.write(lines if self._intact else _HEADER + lines)
            file.flush()
            os.fsync(file.fileno())
        self._intact += written

    def _index(self, record: Record) -> None:
        key = record["run"]
        if record["type"] == "run":  # A later start of the same entry replaces the earlier one.
            self.headers[key] = record
            self._records[key], self._pins[key] = [record], {}
            if "given" in record:
                self._keys_by_given[record["given"]] = key
            self.by_revision.setdefault(json.dumps(record.get("revision", 1)), {})[key] = record
        elif key in self._records:
            self._records[key].append(record)
            if record["type"] == "pin":
                self._pins[key][record["name"]] = record["value"]
            elif record["type"] == "part":
                self._parts += 1
                for owner in {owned["owner"] for owned in record["owned"]}:
                    self._parts_by_owner.setdefault(owner, []).append(PartPlace(self._parts, key, record["number"]))


def read_records(path: Path) -> list[tuple[int, Record]]:
    """Every record with the number of its line, replaced ones too. It takes no lock, so a run may be writing."""
    content = _content(path, missing_ok=False)
    records, lines = [], _lines(path, content, len(content))
    for number, line in lines:
        if record := _intact_record(line):
            records.append((number, record))
        elif number == lines[-1][0] and not content.endswith((b"\n", b"\r")):
            warn(f"The last line of the journal {path} is incomplete, and is left out. A run may still be writing it.")
        else:
            raise JournalError(
                f"Line {number} of the journal {path} is damaged: it is not a record with a matching checksum. "
                "Restore the file, or read a copy without that line."
            )
    return records


def _content(path: Path, *, missing_ok: bool) -> bytes:
    try:
        return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        if missing_ok:
            return b""
        raise JournalError(f"There is no journal {path}. Name the file that the run recorded its jobs in.") from None
    except OSError as error:
        raise JournalError(f"Cannot read the journal {path}: {error.strerror}.") from None


def _lines(path: Path, content: bytes, end: int) -> list[tuple[int, bytes]]:
    """The numbered lines before `end` that should hold records, if the first says that this is a journal."""
    if _HEADER.startswith(content):
        return []
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        raise JournalError(f"{path} is UTF-16 text, so it is not a qarima journal. If it was one, save it as UTF-8.")
    lines = [(number, line) for number, line in enumerate(content[:end].splitlines(), start=1) if line.strip()]
    header = _object(lines[0][1]) if lines else {}
    if header.get("format") != _FORMAT:
        raise JournalError(f"{path} is not a qarima journal, so it is left alone. Name another file.")
    if not isinstance(header.get("version"), int | float):
        raise JournalError(f"The first line of the journal {path} is damaged: its version is not a number.")
    if header["version"] != VERSION:
        raise JournalError(
            f"The journal {path} has format version {header.get('version')}, and this qarima reads "
            f"version {VERSION}. Upgrade qarima."
        )
    return lines[1:]


def _intact_record(line: bytes) -> Record | None:
    record = _object(line)
    if record.pop("crc", None) != _checksum(record):
        return None
    return record if isinstance(record.get("run"), str) and isinstance(record.get("type"), str) else None


@dataclass
class _OpenJournal:
    file: JournalFile
    lock: "FileLock"
    users: int = 0


# By process too, since a forked child inherits this table but not the right to write.
_open_journals: dict[tuple[int, Path], _OpenJournal] = {}
_opening = threading.Lock()


@contextmanager
def open_journal(path: Path) -> Iterator[JournalFile]:
    """Read the file, and keep other processes out of it meanwhile. The lock dies with the process."""
    place = os.getpid(), path.resolve()
    with _opening:
        if place not in _open_journals:
            _open_journals[place] = _lock_and_read(path)
        opened = _open_journals[place]
        opened.users += 1
    try:
        yield opened.file
    finally:
        with _opening:
            opened.users -= 1
            if not opened.users:
                del _open_journals[place]
                opened.lock.release()


def _lock_and_read(path: Path) -> _OpenJournal:
    from filelock import FileLock, Timeout  # Most fits keep no journal.

    lock, obstacle = FileLock(f"{path.resolve()}.lock", timeout=0, thread_local=False), None
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise _in_use(path) from None
    except OSError as error:
        obstacle = error  # A published journal in a read-only place can still be replayed.
    try:
        return _OpenJournal(JournalFile.read(path, obstacle), lock)
    except BaseException:
        lock.release()
        raise


def _in_use(path: Path) -> JournalError:
    return JournalError(f"Another run is using the journal {path}. Wait for it and run this again, or name another.")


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
