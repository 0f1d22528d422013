"""Rows of text cells, whatever the file's format. Arrow holds them, so that millions stay cheap."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from qarima.base.arrays import Integers, Mask
from qarima.reading.limits import MAX_PERIODS, require_columns, require_size

Cells = Any
"""An Arrow array of strings."""

FEWEST_ROWS = 3
"""Fewer rows make no series."""
_ROWS_PER_BATCH = 500
# White space, with the invisible characters that exports leave around cells.
_PADDING = " \t\n\x00\u00a0\u202f\u200b\ufeff"


@dataclass(frozen=True, eq=False)
class Grid:
    """Rows of unequal length, over one flat array of cells."""

    cells: Cells
    starts: Integers
    """Where each row begins in `cells`."""
    widths: Integers
    """How many cells each row has, up to its last filled one. A blank row has zero or less."""
    lines: Integers
    """Each row's line in the file, from 1."""
    fields: Integers
    """How many cells each row has, counting empty ones at its end."""
    separator: str | None = None
    """None unless the file is delimited text."""
    has_names: bool = False
    """Whether the format says that the first row names the columns, as Parquet and JSON do."""
    stride: int = 1
    """How far apart a row's cells are in `cells`."""

    @classmethod
    def of_lists(cls, rows: Any, lines: Integers, separator: str | None = None, has_names: bool = False) -> Self:
        """From an Arrow array with a list of cells per row."""
        cells = pc.utf8_trim(rows.flatten(), _PADDING)
        require_size(0, len(cells))
        offsets = np.asarray(rows.offsets, dtype=np.int64)
        starts, ends = offsets[:-1], offsets[1:]
        # The -1 gives blank rows at the top a last filled cell too.
        filled = np.append(-1, np.flatnonzero(mask(pc.not_equal(cells, ""))))
        last_filled = filled[np.searchsorted(filled, ends) - 1]
        widths = last_filled + 1 - starts
        require_columns(widths.max(initial=0), MAX_PERIODS)
        return cls(cells, starts, widths, lines, ends - starts, separator, has_names)

    @classmethod
    def of_columns(cls, columns: Sequence[Any], lines: Integers, separator: str | None = None) -> Self:
        """From Arrow arrays of equal length, chunked or not."""
        chunks = [chunk for column in columns for chunk in getattr(column, "chunks", [column])]
        cells = pc.utf8_trim(pa.concat_arrays(chunks), _PADDING)
        count, width = len(lines), len(columns)
        widths = np.zeros(count, dtype=np.int64)
        for at, filled in enumerate(mask(pc.not_equal(cells, "")).reshape(width, count)):
            widths[filled] = at + 1
        return cls(cells, np.arange(count), widths, lines, np.full(count, width), separator, stride=count)

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: slice | Mask | Integers) -> Self:
        """Some of the rows."""
        return replace(
            self, starts=self.starts[rows], widths=self.widths[rows], lines=self.lines[rows], fields=self.fields[rows]
        )

    def with_row(self, at: int, cells: list[str]) -> Self:
        """One row replaced."""
        spread = [cell for own in cells for cell in (own, *[""] * (self.stride - 1))]
        starts, widths, fields = self.starts.copy(), self.widths.copy(), self.fields.copy()
        starts[at], widths[at], fields[at] = len(self.cells), len(cells), len(cells)
        joined = pa.concat_arrays([self.cells, pa.array(spread, pa.string())])
        return replace(self, cells=joined, starts=starts, widths=widths, fields=fields)

    def with_column(self, at: int, cells: Cells, width: int) -> Self:
        """One of `width` columns replaced."""
        columns = [cells if other == at else self.column(other) for other in range(width)]
        return self.of_columns(columns, self.lines, self.separator)

    def sample(self, at: int, count: int = 100) -> list[str]:
        """Up to `count` cells of a column, from top to bottom."""
        cells: list[str] = self.spread(count).column(at).to_pylist()
        return cells

    def head(self, at: int) -> Cells:
        """The first cells of a column, enough to show how they follow each other."""
        return self.cells_at(slice(200), at)

    def sample_of(self, columns: Sequence[int]) -> Cells:
        """Some cells from each of the first of these columns."""
        rows = self.spread(200)
        return pa.concat_arrays([pa.array([], pa.string()), *map(rows.column, columns[:20])])

    def spread(self, count: int) -> Self:
        """Up to `count` rows, evenly spread from top to bottom."""
        return self.take(np.linspace(0, len(self) - 1, min(count, len(self))).astype(np.int64))

    def row(self, at: int, width: int = 0) -> list[str]:
        """One row, padded to `width`."""
        cells: list[str] = self.cells.take(self.starts[at] + self.stride * np.arange(self.widths[at])).to_pylist()
        return cells + [""] * (width - len(cells))

    def cell(self, row: int, column: int) -> str:
        """One cell, which is empty if the row is short."""
        if column >= self.widths[row]:
            return ""
        return str(self.cells[self.starts[row] + column * self.stride].as_py())

    def column(self, at: int) -> Cells:
        """One column, with empty cells where rows are short."""
        return self.cells_at(slice(None), at)

    def cells_at(self, rows: slice | Integers, columns: int | Integers) -> Cells:
        """The cell in each pair of a row and a column."""
        positions = self.starts[rows] + columns * self.stride
        return self.cells.take(pa.array(positions, mask=self.widths[rows] <= columns)).fill_null("")

    def after_blank(self) -> Mask:
        """Which rows follow a line that was blank or left out."""
        return np.diff(self.lines, prepend=self.lines[:1]) > 1

    def place(self, rows: int | Mask) -> str:
        """Where a row is in the file, or the first of several."""
        return f"{'row' if self.separator is None else 'line'} {np.ravel(self.lines[rows])[0]}"


def lists_of(rows: Iterable[Sequence[str]]) -> Any:
    """Rows as an Arrow array, built in batches so that few Python strings live at once."""
    kind, remaining = pa.list_(pa.string()), iter(rows)
    batches, cells = [pa.array([], kind)], 0
    while batch := list(islice(remaining, _ROWS_PER_BATCH)):
        batches.append(pa.array(batch, kind))
        cells += len(batches[-1].values)
        require_size(0, cells)
    return pa.concat_arrays(batches)


def mask(booleans: Any) -> Mask:
    """An Arrow array of booleans, for NumPy."""
    return np.array(booleans.to_numpy(zero_copy_only=False), dtype=bool)


def matching(cells: Cells, pattern: str) -> Mask:
    """Which cells match from end to end."""
    return mask(pc.match_substring_regex(cells, f"^(?:{pattern})$"))


def rewritten(cells: Cells, pattern: str, replacement: str) -> Cells:
    """With the replacement for each cell that matches from end to end."""
    return pc.replace_substring_regex(cells, f"^(?:{pattern})$", replacement)


def integers(cells: Cells, pattern: str = r"\d{1,15}") -> Integers:
    """The cells as numbers. Empty unless all of them match."""
    return np.asarray((cells if matching(cells, pattern).all() else cells[:0]).cast(pa.int64()))


def counts_by_one(cells: Cells) -> bool:
    """Whether the cells are whole numbers that rise, or fall, by one."""
    return np.unique(np.diff(integers(cells))).tolist() in ([1], [-1])


def distinct(cells: Cells) -> tuple[list[str], Integers]:
    """The different cells, in the order of first use, and which of them each row has."""
    encoded = cells.dictionary_encode()
    return encoded.dictionary.to_pylist(), np.asarray(encoded.indices, dtype=np.int64)


def per_cell(cells: Cells, function: Callable[[str], Any]) -> NDArray[Any]:
    """The function's result for each cell, computed once for each spelling."""
    spellings, codes = distinct(cells)
    return np.array([function(cell) for cell in spellings])[codes]


def respelt(cells: Cells, change: Callable[[str], str]) -> Cells:
    """The same, for a function that gives text."""
    spellings, codes = distinct(cells)
    return pa.array([change(cell) for cell in spellings], pa.string()).take(codes)


def row_codes(columns: Sequence[Cells]) -> Integers:
    """A number for each row, from 0, which rows share if they are alike in all the columns."""
    combined = np.zeros(len(columns[0]), dtype=np.int64)
    for cells in columns:
        combined = pd.factorize(combined * len(cells) + np.asarray(cells.dictionary_encode().indices))[0]
    return combined


def count_distinct(columns: Sequence[Cells]) -> int:
    """How many different rows the columns have."""
    return int(row_codes(columns).max(initial=0)) + 1 if columns else 1


def evenly_sampled(cells: Cells, count: int = 100) -> Cells:
    """About `count` cells, from top to bottom."""
    return cells.take(np.arange(0, len(cells), len(cells) // count + 1))


def filled_down(cells: Cells) -> Cells:
    """Each empty cell replaced by the last filled one above it, as merged cells and pivot tables need."""
    return pc.fill_null_forward(pc.if_else(pc.equal(cells, ""), None, cells)).fill_null("")
