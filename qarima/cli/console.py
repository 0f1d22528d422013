"""Results go to stdout; everything else goes to stderr. Users' text is never read as markup."""

from __future__ import annotations

import io
import re
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    pass

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def printable(text: object) -> str:
    """Text that cannot steer a terminal."""
    return _CONTROL_CHARACTERS.sub(lambda match: repr(match[0])[1:-1], str(text))


def escape_unencodable_output() -> None:
    """A Windows pipe takes only a code page. An id beyond it then prints as an escape, instead of ending the run."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.encoding.lower().startswith("utf"):
        sys.stdout.reconfigure(errors="backslashreplace")


def note_escapes(texts: Iterable[object]) -> None:
    """Say so if stdout cannot hold some of these texts."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        "".join(map(str, texts)).encode(encoding)
    except UnicodeEncodeError:
        note(f"Warning: Text that {encoding} lacks is printed as escapes. To keep it, set PYTHONIOENCODING=utf-8.")


def note(message: str) -> None:
    """One message on stderr."""
    print(printable(message), file=sys.stderr)


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    """A warning without the file and line, which mean nothing to the command's user."""
    note(f"Warning: {message}")


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], *, text_columns: int = 1) -> None:
    """Aligned columns that are never cut to the terminal's width. Numbers, after the text, align right."""
    lines = [[printable(cell) for cell in line] for line in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        cells = (
            cell.ljust(width) if column < text_columns else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(line, widths, strict=True))
        )
        print("  ".join(cells).rstrip())
