"""The options that say how to read a file."""

import codecs
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self
from zoneinfo import ZoneInfo

from qarima.base.errors import SettingError, warn
from qarima.base.settings import unknown

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
MAX_SHOWN = 60
"""The most characters of a cell that a message quotes."""
MAX_LISTED = 10
"""The most cells or names that a message lists."""


@dataclass
class Options:
    """The keywords of `read_series`, checked."""

    column: str | None = None
    time_column: str | None = None
    sheet: str | int | None = None
    day_first: bool | None = None
    missing: tuple[str, ...] = ()
    resample: str | None = None
    aggregate: str = "mean"
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    timezone: str | None = None
    warn: Callable[[str], None] = warn
    """Says what was decided. A reading that is only tried collects these messages instead."""
    weeks_by_cdc: bool = False
    """Whether a heading says that the weeks are the CDC's."""

    def __post_init__(self) -> None:
        if self.aggregate not in ("mean", "sum"):
            raise SettingError(unknown("aggregate", self.aggregate, ("mean", "sum")))
        if self.aggregate != "mean" and not self.resample:
            raise SettingError(f"An aggregate applies only when resampling. Add {option('resample', 'D')}.")
        if self.decimal not in (None, ".", ","):
            raise SettingError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        if self.separator is not None:
            self.separator = _SEPARATOR_NAMES.get(self.separator, self.separator)
            if len(self.separator) != 1 or self.separator in '"\r\n':
                raise SettingError(f"separator must be one character, tab or space, not {self.separator!r}.")
        try:
            # Encoding something also rules out codecs that are not for text, such as base64.
            "".encode(codecs.lookup(self.encoding or "utf-8").name)
        except LookupError:
            raise SettingError(f"Unknown encoding {self.encoding!r}. Use a name such as utf-8 or cp1252.") from None
        try:
            if self.timezone is not None:
                ZoneInfo(self.timezone)
        except (LookupError, OSError, TypeError, ValueError):
            raise SettingError(f"Unknown timezone {self.timezone!r}. Use a name such as Europe/Berlin.") from None

    def quiet(self, **changes: Any) -> Self:
        """For a reading that is only tried."""
        return replace(self, warn=lambda _: None, **changes)


def option(name: str, value: str = "NAME") -> str:
    """An option as a flag and as a keyword, for messages."""
    typed = value if value.isalnum() else f"'{value}'"
    return f"--{name.replace('_', '-')} {typed} ({name}={value!r})"


def shown(cell: str) -> str:
    """A cell, quoted and short enough for a message."""
    return repr(cell if len(cell) <= MAX_SHOWN else cell[: MAX_SHOWN - len("...")] + "...")


def listed(cells: Sequence[str], most: int = MAX_LISTED) -> str:
    """The first few cells, quoted, and how many more there are."""
    first = ", ".join(map(shown, cells[:most]))
    return first if len(cells) <= most else f"{first} and {len(cells) - most:,} more"
