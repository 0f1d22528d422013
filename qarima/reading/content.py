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
from qarima.reading.options import option

Source = str | os.PathLike[str] | IO[bytes] | IO[str]

MAX_BYTES = 256_000_000
MAX_CELLS = 50_000_000

# The UTF-32 marks come first, since one begins like UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "gb18030", "cp932", "cp949", "big5"]
_CONTROL_BYTES = re.compile(rb"[\x01-\x08\x0e-\x19]")


def source_name(source: Source) -> str:
    """What messages call the source."""
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    return "stdin" if name == "-" else name if isinstance(name, str) else "the file"


def require_size(size: int, cells: int = 0) -> None:
    """Refuse a file of too many bytes, packed or unpacked, or of too many cells."""
    if size > MAX_BYTES or cells > MAX_CELLS:
        limit = f"{MAX_BYTES / 1e6:g} MB, unpacked" if size > MAX_BYTES else f"{MAX_CELLS:,} cells"
        raise DataError(f"It is over the limit of {limit}. Keep only the rows and columns that you need.")


def read_content(source: Source) -> bytes | str:
    """Everything in the source, unpacked if it is gzip."""
    try:
        if not isinstance(source, str | os.PathLike):
            if not hasattr(source, "read"):
                raise DataError(f"Expected a path or an open file, not a {type(source).__name__}.")
            content = _bounded(source)
        elif source == "-":
            content = _bounded(getattr(sys.stdin, "buffer", sys.stdin))
        elif re.match(r"\w\w+://", os.fspath(source)):
            raise DataError("URLs are not fetched. Download the file first.")
        else:
            with open(os.path.expanduser(source), "rb") as file:
                require_size(os.fstat(file.fileno()).st_size)
                content = _bounded(file)
        if isinstance(content, bytes) and content.startswith(b"\x1f\x8b"):
            return _bounded(gzip.GzipFile(fileobj=io.BytesIO(content)))
    except (OSError, EOFError, zlib.error, UnicodeError) as error:
        raise DataError(f"{getattr(error, 'strerror', None) or error}.") from None
    return content


def _bounded(file: Any) -> bytes | str:
    chunks = [file.read(1 << 20)]
    size = len(chunks[0])
    while chunks[-1]:
        require_size(size)
        chunks.append(file.read(1 << 20))
        size += len(chunks[-1])
    content: bytes | str = chunks[-1].join(chunks)
    return content


def decode(content: bytes, encoding: str | None) -> str:
    """The text, in the encoding that is given, marked or detected."""
    encoding = encoding or _unicode_form(content)
    if not encoding and _binary(content):
        raise DataError("It is not a table. Save it as CSV, TSV, xlsx or Parquet.")
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding:
            raise DataError(f"It is not {encoding} text ({error}). Set {option('encoding', 'cp1252')}.") from None
    encoding = _code_page(content)
    warn(f"The file is not UTF-8, and was read as {encoding}. If names look wrong, set {option('encoding')}.")
    return content.removeprefix(codecs.BOM_UTF8).decode(encoding, errors="replace")


def _unicode_form(content: bytes) -> str | None:
    for mark, name in _MARKS.items():
        if content.startswith(mark):
            return name
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = content[:2000:2], content[1:2000:2]
    for zeros, others, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return name
    return None


def _binary(content: bytes) -> bool:
    head = content[:4096]
    return head.startswith(b"%PDF") or len(_CONTROL_BYTES.findall(head)) > len(head) / 100


def _code_page(content: bytes) -> str:
    sample = b"\n".join([line for line in content[:1_000_000].splitlines() if not line.isascii()][:100])
    # Western text has its accents one or two at a time, which is too little for statistics.
    if not re.search(rb"[\x80-\xff]{3}|(?:[\x80-\xff].){3}[\x80-\xff]", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
