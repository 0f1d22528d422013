"""The places where one table may end and another begin."""

from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from qarima.base.arrays import Mask
from qarima.reading.grid import Grid, mask
from qarima.reading.shapes.periods import find_header, header_at
from qarima.reading.table import FIGURES, Kind, kind_of

# With more candidates than this, the rows without figures are part of the data.
_MOST_BREAKS = 500
_COLUMNS_SEARCHED = 200
_HEADING_ROWS_SEARCHED = 3
_STARTS_AS_A_FIGURE = r"^[-+−–(<$€£¥₹.,* ]{0,4}\d"


class Break(NamedTuple):
    """The start of a block: some titles and headings, and then rows of figures."""

    row: int
    figures: int
    """The block's first row of figures."""
    has_header: bool
    follows_blank: bool


def find_breaks(grid: Grid) -> list[Break]:
    """The top of the grid, and each later header, or title after a blank line, that has figures on both sides."""
    after_blank = grid.after_blank()
    has_figures = _rows_with_figures(grid, after_blank)
    is_period_header = _period_headers(grid, has_figures, after_blank)
    has_figures &= ~is_period_header
    firsts = np.flatnonzero(has_figures & ~np.append(False, has_figures[:-1])).tolist()
    lasts = np.flatnonzero(has_figures & ~np.append(has_figures[1:], False)).tolist()
    if not 1 < len(firsts) <= _MOST_BREAKS:
        return []
    breaks = [Break(0, firsts[0], firsts[0] > 0, False)]
    for last, first in zip(lasts, firsts[1:], strict=False):
        between = range(last + 1, first)
        nearest = between[-_HEADING_ROWS_SEARCHED:]
        has_header = any(is_period_header[at] or _is_header(grid, at, first) for at in nearest)
        blanks = [at for at in between if after_blank[at] and not _has_time(grid, at)]
        if has_header or blanks:
            start = blanks[0] if blanks else next((at for at in nearest if not _has_time(grid, at)), nearest[0])
            breaks.append(Break(start, first, has_header, bool(blanks)))
    return breaks


def _rows_with_figures(grid: Grid, after_blank: Mask) -> Mask:
    found = np.zeros(len(grid), dtype=bool)
    for column in range(min(grid.widths.max(), _COLUMNS_SEARCHED)):
        undecided = np.flatnonzero(~found & (grid.widths > column))
        found[undecided] = mask(pc.match_substring_regex(grid.take(undecided).column(column), _STARTS_AS_A_FIGURE))
    # A title can start with a digit too, which only a closer look shows.
    for at in np.flatnonzero(found & after_blank)[:_MOST_BREAKS].tolist():
        found[at] = any(kind_of(cell, ()) in FIGURES for cell in grid.row(at))
    # So can a year that stands alone above a header.
    is_lone = found & (grid.widths == 1) & np.append(~found[1:] & (grid.widths[1:] > 1), False)
    found[is_lone & np.append(True, after_blank[1:])] = False
    return found


def _period_headers(grid: Grid, has_figures: Mask, after_blank: Mask) -> Mask:
    """The rows of headers such as "Country, 2019, 2020", which have figures though they are no data."""
    found = np.zeros(len(grid), dtype=bool)
    if grid.widths.max() < 3:
        return found
    candidates = after_blank | ~has_figures | np.append(True, ~has_figures[:-1])
    first = find_header(grid)
    if first and first.columns[0] > 0:
        candidates |= mask(pc.equal(grid.column(0), grid.cell(first.top, 0)))
    for at in np.flatnonzero(candidates)[:_MOST_BREAKS].tolist():
        header = None if found[at] else header_at(grid, at)
        if header:
            found[header.top : header.bottom + 1] = True
    return found


def _is_header(grid: Grid, at: int, below: int) -> bool:
    """Whether a row has names above most of the figures of the row `below`."""
    width = int(grid.widths[below])
    pairs = zip(grid.row(at, width), grid.row(below), strict=False)
    above_figures = [kind_of(name, ()) for name, cell in pairs if kind_of(cell, ()) in FIGURES]
    names = above_figures.count(Kind.TEXT)
    return width > 1 and names > 0 and 2 * names >= len(above_figures) and not _has_time(grid, at)


def _has_time(grid: Grid, at: int) -> bool:
    """Whether a row starts with a time such as Jan 2024, and so is data though it has no value."""
    return grid.widths[at] > 1 and kind_of(grid.cell(at, 0), ()) in (Kind.DATE, Kind.MONTH)
