"""Where the data rows start and end."""

import re
from typing import NamedTuple

from qarima.base.errors import DataError
from qarima.reading.grid import Grid, matching
from qarima.reading.limits import MAX_MARGIN
from qarima.reading.names import time_role
from qarima.reading.options import Options, shown
from qarima.reading.table import Kind, kind_of

DATA_KINDS = (Kind.NUMBER, Kind.DATE, Kind.MONTH)

_ROWS_SEARCHED_FOR_TIME_NAME = 30
_TOTAL = re.compile(
    r"(grand )?(totals?|totale|sum|summe|gesamt|insgesamt|average|mean|median|max(imum)?|min(imum)?|count|std?ev)\b",
    re.IGNORECASE,
)


class _Row(NamedTuple):
    cells: list[str]
    key: str
    key_kind: Kind
    has_other_data: bool


class Margins:
    """Tells data rows from the others by the key column: the times, or else the first full column of numbers."""

    def __init__(self, grid: Grid, data_columns: list[int], kinds: list[Kind], options: Options) -> None:
        self.grid = grid
        self.data_columns = data_columns
        self.options = options
        self.width = len(kinds)
        top = [grid.row(at, self.width) for at in range(min(len(grid), _ROWS_SEARCHED_FOR_TIME_NAME))]
        sample = grid.spread(100)
        is_filled = {at: matching(sample.column(at), "").mean() < 0.5 for at in data_columns}
        is_named = {at: any(time_role(row[at]) for row in top) for at in data_columns}
        self.key = max(data_columns, key=lambda at: (is_filled[at], kinds[at] != Kind.NUMBER, is_named[at]))
        self.undated = kinds[self.key] == Kind.NUMBER and not is_named[self.key]
        self.other_columns = [at for at in data_columns if at != self.key]

    def start(self) -> int:
        """The first data row."""
        start = self._first_clear_data_row()
        while start > 0 and self._is_data_at_top(start - 1):
            start -= 1
        return start

    def end(self, start: int) -> int:
        """The row after the last data row. Warns if the footer below it has figures."""
        end, footer_with_figures = len(self.grid), None
        while end > start + 1:
            row = self._row(end - 1)
            is_total = self._is_total(row, start)
            if self._is_data_at_bottom(row, is_total):
                break
            end -= 1
            if row.has_other_data or is_total:
                footer_with_figures = end
            if len(self.grid) - end > MAX_MARGIN:
                return len(self.grid)
        if footer_with_figures is not None:
            text = shown(" ".join(self.grid.row(footer_with_figures)).strip())
            place = self.grid.place(footer_with_figures)
            self.options.warn(f"{text} on {place} was taken for a footer and left out, with any rows below it.")
        return end

    def _row(self, at: int) -> _Row:
        cells = self.grid.row(at, self.width)
        if at == 0 and self.undated and all(re.fullmatch(r"[A-Za-z]\d+", cell) for cell in cells):
            return _Row(cells, cells[self.key], Kind.TEXT, False)  # Above numbers, M1 and Q2 are names.
        has_other_data = any(kind_of(cells[other], self.options.missing) in DATA_KINDS for other in self.other_columns)
        if self.undated and not self.other_columns and at > 0 and self.grid.widths[at] > 1:
            # Without dates or other numbers, only a label shared with a neighbour shows that a row is data.
            neighbours = (self.grid.row(n, self.width) for n in (at - 1, at + 1) if n < len(self.grid))
            has_other_data = any(a and a == b for other in neighbours for a, b in zip(cells, other, strict=False))
        return _Row(cells, cells[self.key], kind_of(cells[self.key], self.options.missing), has_other_data)

    def _first_clear_data_row(self) -> int:
        """The first row with data in the key column and in another, or failing that in the key column alone."""
        for needs_other in (bool(self.other_columns), False):
            for at in range(min(len(self.grid), MAX_MARGIN)):
                if (row := self._row(at)).key_kind in DATA_KINDS and (row.has_other_data or not needs_other):
                    return at
        raise DataError(f"No data starts within its first {MAX_MARGIN:,} rows. Remove what is above the table.")

    def _is_data_at_top(self, at: int) -> bool:
        row = self._row(at)
        if row.key_kind in DATA_KINDS or self._is_gap(row):
            return True
        if not row.has_other_data or time_role(row.key) or row.key.endswith(":"):
            return False
        # A faulty first row is data too, so that it is reported instead of passing for a heading.
        return row.key[:1].isdigit() or (at > 0 and self._is_header(at - 1))

    def _is_gap(self, row: _Row) -> bool:
        """Whether the key is a mark for a missing value. Among times, such a mark without figures starts a legend."""
        return row.key_kind == Kind.EMPTY and row.key != "" and (self.undated or row.has_other_data)

    def _is_header(self, at: int) -> bool:
        cells = self.grid.row(at, self.width)
        if time_role(cells[self.key]):
            return True
        # Further down, such a row is one of several lines of metadata, some of which have figures.
        is_first = not (self.grid.widths[:at] >= len(self.data_columns)).any()
        return is_first and all(kind_of(cells[column], ()) == Kind.TEXT for column in self.data_columns)

    def _is_total(self, row: _Row, start: int) -> bool:
        if not self.undated or not any(map(_TOTAL.match, row.cells)):
            return False
        # A label such as "Total" can also be every row's category.
        return not any(map(_TOTAL.match, self.grid.row(start)))

    def _is_data_at_bottom(self, row: _Row, is_total: bool) -> bool:
        has_faulty_key = row.has_other_data and re.search(r"\d", row.key) and not _TOTAL.match(row.key)
        if has_faulty_key or self._is_gap(row):
            return True
        return not is_total and (row.key_kind in DATA_KINDS or (row.has_other_data and self.undated))
