"""A file in a zip archive."""

import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath

from qarima.base.errors import DataError, warn
from qarima.reading.formats.content import read_content
from qarima.reading.limits import require_size
from qarima.reading.names import chosen_name
from qarima.reading.options import listed

# zipfile has no one error for a damaged, locked or unsupported archive.
_FAULTS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, ValueError, OverflowError)
_WORDS_FOR_NOTES = ("readme", "metadata", "license", "licence", "citation")


def is_zip(content: bytes) -> bool:
    """Whether the content is a zip archive, as xlsx and ods files are too."""
    return content.startswith((b"PK\x03\x04", b"PK\x05\x06"))


@contextmanager
def opened_zip(content: bytes) -> Iterator[zipfile.ZipFile]:
    """The archive, with any fault in it turned into a `DataError`."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            yield archive
    except DataError:
        raise
    except _FAULTS as error:
        raise DataError(f"It is a damaged or locked archive or workbook ({error}). Save it again.") from None


def unzip(content: bytes, sheet: str | int | None) -> tuple[bytes | str, str | int | None]:
    """The one file of data, and `sheet` unless it was used to choose among several files."""
    with opened_zip(content) as archive:
        names = [name for name in archive.namelist() if not _is_clutter(name)]
        if not names:
            raise DataError("It is an empty archive.")
        data = [name for name in names if not any(word in name.lower() for word in _WORDS_FOR_NOTES)] or names
        wanted, sheet = (sheet, None) if len(names) > 1 else (None, sheet)
        name = chosen_name("file", wanted, names, data)
        if len(names) > 1 and wanted is None:
            warn(f"{name!r} was read from the archive. Left out as notes: {listed(sorted(set(names) - set(data)))}.")
        require_size(archive.getinfo(name).file_size)
        with archive.open(name) as member:
            return read_content(member), sheet


def _is_clutter(name: str) -> bool:
    """Whether an entry is a folder, or something that macOS adds."""
    return name.endswith("/") or name.startswith("__MACOSX/") or PurePosixPath(name).name.startswith(".")
