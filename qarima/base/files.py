"""Writing a file so that it is either complete or untouched."""

import os
import uuid
from pathlib import Path

from qarima.base.errors import DataError


def check_writable(path: str | os.PathLike[str]) -> Path:
    """Refuse a path now that would otherwise fail only after costly work."""
    target = Path(path)
    if target.is_dir():
        raise DataError(f"Cannot write {target}: it is a folder. Give a file name.")
    if not target.parent.is_dir():
        raise DataError(f"Cannot write {target}: the folder {target.parent} does not exist.")
    return target


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write beside the target and then rename, so that a crash never leaves half a file."""
    target = check_writable(path).resolve()
    data = content.encode() if isinstance(content, str) else content
    temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        if target.exists() and not target.is_file():  # A pipe or a device must not be replaced.
            target.write_bytes(data)
            return
        with temporary.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    except OSError as error:
        raise DataError(f"Cannot write {path}: {error.strerror}.") from None
    finally:
        temporary.unlink(missing_ok=True)
