"""A file's bytes, within the size limit, and its text."""

import codecs
import gzip
import io
import os
import re
import sys
import zlib
from typing import IO, Any

from qarima.base.errors import DataError, warn
from qarima.reading.limits import require_size
from qarima.reading.options import option

Source = str | os.PathLike[str] | IO[bytes] | IO[str]

_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "gb18030", "cp932", "cp949", "big5"]
_CONTROL_BYTES = re.compile(rb"[\x01-\x08\x0e-\x19]")
# Three bytes beyond ASCII in a row, or four at every other byte as in a double-byte encoding.
_NON_WESTERN_RUN = re.compile(rb"[\x80-\xff]{3}|(?:[\x80-\xff].){3}[\x80-\xff]")
_URL = re.compile(r"\w\w+://")  # A single letter would be a Windows drive.
_GZIP_MARK = b"\x1f\x8b"
_CHUNK_SIZE = 1024 * 1024


def source_name(source: Source) -> str:
    """What messages call the source."""
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    if name == "-":
        return "stdin"
    return name if isinstance(name, str) else "the file"


def read_content(source: Source) -> bytes | str:
    """Everything in the source, unpacked if it is gzip."""
    try:
        content = _read_source(source)
        if isinstance(content, bytes) and content.startswith(_GZIP_MARK):
            return _read_within_limit(gzip.GzipFile(fileobj=io.BytesIO(content)))
    except (OSError, EOFError, zlib.error, UnicodeError) as error:
        raise DataError(f"{getattr(error, 'strerror', None) or error}.") from None
    return content


def _read_source(source: Source) -> bytes | str:
    if not isinstance(source, str | os.PathLike):
        if not hasattr(source, "read"):
            raise DataError(f"Expected a path or an open file, not a {type(source).__name__}.")
        return _read_within_limit(source)
    if source == "-":
        return _read_within_limit(getattr(sys.stdin, "buffer", sys.stdin))
    if _URL.match(os.fspath(source)):
        raise DataError("URLs are not fetched. Download the file first.")
    with open(os.path.expanduser(source), "rb") as file:
        require_size(os.fstat(file.fileno()).st_size)
        return _read_within_limit(file)


def _read_within_limit(file: Any) -> bytes | str:
    """Everything in an open file, which is refused as soon as it passes the limit."""
    chunks, size = [], 0
    while chunk := file.read(_CHUNK_SIZE):
        size += len(chunk)
        require_size(size)
        chunks.append(chunk)
    return "".join(chunks) if isinstance(chunk, str) else b"".join(chunks)


def decode(content: bytes, encoding: str | None) -> str:
    """The text, in the encoding that is given, marked or detected."""
    encoding = encoding or _unicode_form(content)
    if not encoding and _is_binary(content):
        raise DataError("It is not a table. Save it as CSV, TSV, xlsx, JSON or Parquet.")
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding:
            raise DataError(f"It is not {encoding} text ({error}). Set {option('encoding', 'cp1252')}.") from None
    encoding = _code_page(content)
    warn(f"The file is not UTF-8, and was read as {encoding}. If names look wrong, set {option('encoding')}.")
    return content.removeprefix(codecs.BOM_UTF8).decode(encoding, errors="replace")


def _unicode_form(content: bytes) -> str | None:
    # UTF-32 comes first, since one of its byte order marks begins like UTF-16's.
    for name in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if content.startswith("\ufeff".encode(name)):
            return name
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = content[:2000:2], content[1:2000:2]
    for zeros, others, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return name
    return None


def _is_binary(content: bytes) -> bool:
    head = content[:4096]
    return head.startswith(b"%PDF") or len(_CONTROL_BYTES.findall(head)) > len(head) / 100


def _code_page(content: bytes) -> str:
    """The likeliest encoding of text that is not Unicode."""
    non_ascii_lines = [line for line in content[:1_000_000].splitlines() if not line.isascii()]
    sample = b"\n".join(non_ascii_lines[:100])
    # Western text has its accents one or two at a time, which is too little for statistics.
    if not _NON_WESTERN_RUN.search(sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
