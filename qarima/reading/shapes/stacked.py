"""A file's table, which may be one of several that stand one below the other."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa

from qarima.base.errors import DataError
from qarima.data.spellings import folded
from qarima.reading.grid import FEWEST_ROWS, Grid, per_cell
from qarima.reading.labels import column_parts, rows_labelled
from qarima.reading.names import time_role
from qarima.reading.options import MAX_LISTED, Options, option, shown
from qarima.reading.shapes.across import table_across
from qarima.reading.shapes.breaks import Break, find_breaks
from qarima.reading.shapes.down import split_off_remarks, table_down
from qarima.reading.table import MAX_HEADING_ROWS, Kind, Rows, Table, TimeColumns, kind_of
from qarima.reading.times.calendar import YEAR
from qarima.reading.times.columns import find_time_columns
from qarima.reading.times.frequencies import COARSER, typical_step
from qarima.reading.times.parsing import parse_times

# A block of this many rows is no preamble, so a fault in it is reported.
_MOST_ROWS_OF_PREAMBLE = 10


def find_table(whole: Grid, options: Options) -> Table:
    """The table that holds the series, in long form. Says what was left out."""
    if whole.has_names:
        body = whole.take(slice(1, None))
        return table_across(whole, options) or Table.named(body, whole.row(0), [], options)
    grid, remarks = split_off_remarks(whole)
    if not len(grid):
        raise DataError("It has only remarks, which start with #.")
    blocks = _blocks(grid, remarks, options)
    tables = _with_continuations([block for block in blocks if block.table])
    tables = [block for block in tables if block.size >= FEWEST_ROWS]
    while len(tables) > 1 and _describes_columns(*tables[:2]):
        blocks.remove(tables.pop(0))
    if not tables:
        return _shaped(grid, grid.take(slice(0)), remarks, options)
    chosen = _choose(tables, options)
    return _report(chosen, tables, blocks, options)


def _shaped(grid: Grid, above: Grid, remarks: Grid, options: Options) -> Table:
    return table_across(grid, options) or table_down(grid, above, remarks, options)


@dataclass(eq=False)
class _Block:
    """The rows from one break to the next, and what they give if read alone."""

    grid: Grid
    remarks: Grid
    options: Options
    opening: Break
    end: int
    notes: list[str] = field(default_factory=list)
    continued_by: list["_Block"] = field(default_factory=list)

    @property
    def rows(self) -> Grid:
        return self.grid.take(slice(self.opening.row, self.end))

    @cached_property
    def table(self) -> Table | None:
        """None for a few lines that make no table of numbers."""
        above = self.grid.take(slice(0 if self.opening.has_header else self.opening.row))
        try:
            table = _shaped(self.rows, above, self.remarks, replace(self.options, warn=self.notes.append))
        except DataError:
            if self.opening.has_header and not self.is_brief:
                raise
            return None
        return _with_year(table, self.title) if Kind.NUMBER in table.kinds else None

    @property
    def is_brief(self) -> bool:
        return self.end - self.opening.figures <= _MOST_ROWS_OF_PREAMBLE

    @property
    def size(self) -> int:
        return sum(len(block.table.rows) for block in (self, *self.continued_by) if block.table)

    @cached_property
    def time_columns(self) -> TimeColumns | None:
        """None if there seem to be times, but it is unclear which."""
        assert self.table
        if self.table.unpivoted:
            return self.table.unpivoted.times
        wanted = str(self.options.time_column)
        given = wanted if all(self.table.matches(name) for name in wanted.split(",")) else None
        try:
            return find_time_columns(self.table, replace(self.options, time_column=given), set())
        except DataError:
            return None

    @cached_property
    def times(self) -> "pd.Index[Any] | None":
        """None if the block has no times, or they cannot be read."""
        if not self.table or not self.time_columns:
            return None
        count = len(self.table.rows)
        rows = Rows(self.table.rows, np.zeros(count, dtype=np.int64), np.ones(count, dtype=bool), pd.RangeIndex(count))
        try:
            return parse_times(self.table, rows, self.time_columns, self.options.quiet()).times
        except DataError:
            return None

    @property
    def step(self) -> float | None:
        """In seconds, if the block has dates."""
        return typical_step(self.times) if isinstance(self.times, pd.DatetimeIndex) else None

    @property
    def title(self) -> str:
        """The last line of a single cell above the figures, or else the first line."""
        lone = [at for at in range(self.opening.row, self.opening.figures) if self.grid.widths[at] == 1]
        return " ".join(self.grid.row(lone[-1] if lone else self.opening.row)).strip()

    def __str__(self) -> str:
        return f"{shown(self.title)} on {self.rows.place(0)}"


def _with_year(table: Table, title: str) -> Table:
    """A table of months gets a column for the year in its title."""
    years = re.findall(rf"\b{YEAR}\b", title)
    lacks_year = table.kinds[0] == Kind.MONTH and not re.search(YEAR, " ".join(table.rows.row(0)[:1] + table.headings))
    if len(years) != 1 or not lacks_year or table.unpivoted or "year" in map(time_role, table.headings):
        return table
    rows = table.rows.with_column(len(table.headings), pa.repeat(years[0], len(table.rows)), len(table.headings) + 1)
    return replace(table, rows=rows, headings=[*table.headings, "year"], kinds=[*table.kinds, Kind.NUMBER])


def _blocks(grid: Grid, remarks: Grid, options: Options) -> list[_Block]:
    """The grid cut at its breaks, except where a break is more likely a faulty row or a section of one table."""
    breaks = find_breaks(grid)
    if len(breaks) < 2:
        return []
    ends = [*(opening.row for opening in breaks[1:]), len(grid)]
    blocks: list[_Block] = []
    for opening, end in zip(breaks, ends, strict=True):
        block = _Block(grid, remarks, options, opening, end)
        if blocks and _belong_together(blocks[-1], block):
            block = _Block(grid, remarks, options, blocks.pop().opening, end)
        blocks.append(block)
    return blocks if len(blocks) > 1 else []


def _belong_together(upper: _Block, lower: _Block) -> bool:
    if not lower.opening.has_header:
        return lower.size < FEWEST_ROWS or bool(upper.table and upper.table.unpivoted)
    if min(upper.size, lower.size) >= FEWEST_ROWS or _same_headings(upper, lower):
        return False
    grid = upper.grid
    same_width = grid.widths[upper.end - 1] == grid.widths[lower.opening.figures]
    return bool(same_width and not lower.opening.follows_blank)


def _same_headings(upper: _Block, lower: _Block) -> bool:
    return bool(upper.table and lower.table and upper.table.headings == lower.table.headings)


def _with_continuations(blocks: list[_Block]) -> list[_Block]:
    """Blocks under the same headings whose times follow each other are pages of one table."""
    tables = blocks[:1]
    for previous, block in pairwise(blocks):
        if block.opening.has_header and _same_headings(previous, block) and _follows(previous, block):
            tables[-1].continued_by.append(block)
        else:
            tables.append(block)
    return tables


def _follows(upper: _Block, lower: _Block) -> bool:
    if upper.times is None or lower.times is None or upper.times.dtype != lower.times.dtype:
        return False
    steps = [step for step in (typical_step(upper.times), typical_step(lower.times)) if step < np.inf]
    apart = upper.times.max() < lower.times.min() or lower.times.max() < upper.times.min()
    return bool(apart and max(steps, default=0) <= COARSER * min(steps, default=0))


def _choose(tables: list[_Block], options: Options) -> _Block:
    """The table that `column` names, or else the one with the finest dates."""
    named = [block for number, block in enumerate(tables, 1) if _is_titled(block, number, options)]
    having = (block for block in tables if options.column and _has_column(block, str(options.column)))
    candidates = named or list(having) or tables
    largest = max(candidates, key=lambda block: block.size)
    rivals = [block for block in candidates if block is largest or not _is_metadata(block, largest)]
    if len(rivals) == 1 or (largest.time_columns and largest.times is None):
        return largest  # If its times cannot be read, that fault is the one to report.
    steps = [block.step for block in rivals if block.step]
    finest = [block for block in rivals if not block.step or block.step < COARSER * min(steps)]
    if len(finest) > 1:
        _refuse_several(finest, tables, options)
    return finest[0]


def _describes_columns(upper: _Block, lower: _Block) -> bool:
    """Whether rows without times say something of each column of the dated table below, such as its unit or start."""
    assert upper.table and lower.table
    if upper.times is not None or not lower.step or upper.table.unpivoted or lower.table.unpivoted:
        return False
    second = upper.grid.take(slice(upper.opening.row + 1, upper.end)).column(1)
    is_mixed = len(set(per_cell(second, lambda cell: kind_of(cell, ()))) - {Kind.EMPTY}) > 1
    is_as_wide = len(upper.table.headings) == len(lower.table.headings) and len(second) < MAX_HEADING_ROWS
    return is_as_wide and (is_mixed or not lower.opening.follows_blank)


def _is_metadata(block: _Block, largest: _Block) -> bool:
    """Whether a block is a few rows without dates, beside a table that has times or while it has no headings."""
    assert block.table
    is_brief_and_undated = block.is_brief and not block.step
    return is_brief_and_undated and bool(largest.time_columns or not any(block.table.headings))


def _titles(block: _Block, number: int) -> tuple[str, ...]:
    has_title = block.grid.widths[block.opening.row : block.opening.figures].min(initial=2) == 1
    return (f"table {number}", folded(block.title)) if has_title else (f"table {number}",)


def _is_titled(block: _Block, number: int, options: Options) -> bool:
    return any(folded(part) in _titles(block, number) for parts in column_parts(options.column) for part in parts)


def _has_column(block: _Block, wanted: str) -> bool:
    assert block.table
    table = block.table
    return bool(table.matches(wanted)) or rows_labelled(table, table.of_kind(Kind.TEXT), wanted) is not None


def _refuse_several(rivals: list[_Block], tables: list[_Block], options: Options) -> NoReturn:
    names = [f"table {tables.index(block) + 1}" for block in rivals]
    places = "; ".join(f"{name} is {block}" for name, block in zip(names[:MAX_LISTED], rivals, strict=False))
    rest = re.sub(r"(?i)^table \d+,?", "", str(options.column or ""))
    example = f"{names[0]},{rest}" if rest else names[0]
    raise DataError(f"It holds several tables: {places}. Name one, as in {option('column', example)}.")


def _report(chosen: _Block, tables: list[_Block], blocks: list[_Block], options: Options) -> Table:
    """The chosen table with its further pages, once its notes have been given."""
    table, pages = chosen.table, [chosen, *chosen.continued_by]
    assert table
    if chosen is tables[0] and not (table.unpivoted or chosen.continued_by) and chosen.opening.row > 0:
        # The names of the columns may stand above a few rows of metadata.
        table = table_down(chosen.rows, chosen.grid.take(slice(chosen.opening.row)), chosen.remarks, options)
    else:
        for note in dict.fromkeys(note for page in pages for note in page.notes):
            options.warn(note)
    preamble = [block for block in blocks if block.end < chosen.end and block.is_brief and block.times is None]
    if left_out := [block for block in blocks if block.table and block not in pages + preamble]:
        others = "; ".join(map(str, left_out[:MAX_LISTED]))
        options.warn(f"It holds several tables, and {chosen} was read. Left out: {others}.")
    if chosen.continued_by:
        options.warn(f"The table goes on under the same headings on {pages[1].rows.place(0)}, and was read as one.")
        table = replace(table, rows=_joined([page.table.rows for page in pages if page.table], len(table.headings)))
    return replace(table, titles=_titles(chosen, tables.index(chosen) + 1)) if len(tables) > 1 else table


def _joined(pages: list[Grid], width: int) -> Grid:
    columns = [pa.chunked_array([page.column(at) for page in pages]) for at in range(width)]
    return Grid.of_columns(columns, np.concatenate([page.lines for page in pages]), pages[0].separator)
