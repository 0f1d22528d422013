"""Data rows under column names."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, Literal, NamedTuple, Self

import pandas as pd
import pyarrow as pa

from qarima.base.arrays import Integers, Mask
from qarima.base.errors import DataError
from qarima.base.settings import unknown
from qarima.data.calendar.timeline import format_time
from qarima.data.spellings import folded
from qarima.reading.grid import Cells, Grid
from qarima.reading.names import time_role
from qarima.reading.options import Options
from qarima.reading.times.calendar import is_clock, is_date, part_of_year
from qarima.reading.values.missing import absent_cells, is_missing
from qarima.reading.values.numerals import is_number

_SAMPLE_ROWS = 2000
_SAMPLE_CELLS = 60
MAX_HEADING_ROWS = 30
"""Of the rows above the data, only the nearest ones can name columns."""


class Kind(Enum):
    """What a cell, or most of a column, holds."""

    EMPTY = auto()
    NUMBER = auto()
    DATE = auto()
    MONTH = auto()
    CLOCK = auto()
    TEXT = auto()


FIGURES = (Kind.NUMBER, Kind.DATE)


def kind_of(cell: str, missing: tuple[str, ...]) -> Kind:
    """What a cell holds. A date of digits alone counts as a number."""
    if is_number(cell):
        return Kind.NUMBER
    if is_missing(cell, missing):
        return Kind.EMPTY
    if is_date(cell):
        return Kind.DATE
    if is_clock(cell):
        return Kind.CLOCK
    return Kind.MONTH if part_of_year(cell) else Kind.TEXT


def column_kinds(grid: Grid, missing: tuple[str, ...]) -> list[Kind]:
    """The commonest kind in each column, missing values aside."""
    sample = grid.spread(_SAMPLE_ROWS)
    width = int(sample.widths.max(initial=0))
    return [commonest_kind(sample.column(at), missing) for at in range(width)]


def commonest_kind(cells: Cells, missing: tuple[str, ...]) -> Kind:
    """What most of the cells hold, missing values aside."""
    filled = cells.filter(pa.array(~absent_cells(cells, missing))).to_pylist()
    stride = len(filled) // _SAMPLE_CELLS + 1
    # Counting from the bottom settles a tie against the headings.
    counts = Counter(kind_of(cell, missing) for cell in filled[::-stride])
    # Titles and footers are text, and may outnumber the rows of a short table.
    votes = {kind: count / 3 if kind == Kind.TEXT else count for kind, count in counts.items()}
    return max(votes, key=votes.__getitem__, default=Kind.EMPTY)


TimeColumns = dict[str, int]
"""Columns by role: "date" or "year", each with any finer parts, or "step"."""


class Columns(NamedTuple):
    """What each column of a table is used for."""

    values: int
    times: TimeColumns
    ids: list[int]
    """The labels that tell its series apart. Empty if it holds one."""
    regressors: Sequence[int] = ()


@dataclass(frozen=True, eq=False)
class Table:
    """Data rows, with the heading and kind of each column."""

    rows: Grid
    headings: list[str]
    """Empty where the file has none."""
    kinds: list[Kind]
    aliases: list[list[str]]
    """The rows above the data. A cell in the nearest of them also selects its column."""
    unpivoted: Columns | None = None
    """The columns, if it was made from times that run across those of a file."""
    titles: tuple[str, ...] = ()
    """The names that select it among the several tables of a file."""
    others: Cells | None = None
    """Some cells of the series that were not picked."""

    @classmethod
    def named(cls, rows: Grid, headings: list[str], aliases: list[list[str]], options: Options) -> Self:
        """A table whose headings and kinds are padded to one per column."""
        if not len(rows):
            raise DataError("It has no rows of data.")
        width = max(len(headings), int(rows.widths.max()))
        kinds = column_kinds(rows, options.missing)
        headings = [" ".join(heading.split()) for heading in headings] + [""] * (width - len(headings))
        return cls(rows, headings, kinds + [Kind.EMPTY] * (width - len(kinds)), aliases)

    def name(self, at: int) -> str:
        """A column's heading, or its number."""
        return self.headings[at] or f"column {at + 1}"

    def of_kind(self, kind: Kind) -> list[int]:
        """The columns of one kind."""
        return [at for at, own in enumerate(self.kinds) if own == kind]

    def measurements(self) -> list[int]:
        """The columns of numbers that are not named as times."""
        return [at for at in self.of_kind(Kind.NUMBER) if not time_role(self.headings[at])]

    def matches(self, wanted: str) -> list[int]:
        """The columns of that name; failing that, of that name in another case or row, or of that number."""
        columns, loose = range(len(self.headings)), folded(wanted)
        aliases = self.aliases[-MAX_HEADING_ROWS:]
        return (
            [at for at in columns if self.headings[at] == wanted]
            or [at for at in columns if folded(self.name(at)) == loose]
            or [at for at in columns if any(at < len(row) and folded(row[at]) == loose for row in aliases)]
            or [at for at in columns if loose in (str(at + 1), f"column {at + 1}")]
        )

    def find(self, wanted: str) -> int:
        """The one column that a user means."""
        found = self.matches(str(wanted))
        if not found:
            raise DataError(unknown("column", wanted, {self.name(at) for at in range(len(self.headings))}))
        if len(found) > 1:
            numbers = " and ".join(str(at + 1) for at in found)
            raise DataError(f"Columns {numbers} are all called {wanted!r}. Give the number instead of the name.")
        return found[0]

    def find_all(self, wanted: str) -> list[int]:
        """The columns in a list with commas, unless one has the whole of it for a name."""
        return [self.find(name) for name in ([wanted] if self.matches(wanted) else wanted.split(","))]


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows in use, and what is known of each."""

    grid: Grid
    groups: Integers
    """The number of each row's series."""
    has_value: Mask
    times: "pd.Index[Any]"

    def take(self, rows: Mask | Integers) -> Self:
        """Some of the rows."""
        if rows.dtype == bool and rows.all():
            return self
        return type(self)(self.grid.take(rows), self.groups[rows], self.has_value[rows], self.times[rows])

    def repeated(self, keep: Literal["first", "last"] = "first") -> Mask:
        """The rows whose time an earlier, or else a later, row of their series has."""
        return pd.DataFrame({"group": self.groups, "time": self.times}).duplicated(keep=keep).to_numpy()

    def first_repeat(self, repeated: Mask) -> str:
        """For a message."""
        return f"{format_time(self.times[repeated][0])} is repeated on {self.grid.place(repeated)}"
