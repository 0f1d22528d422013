"""Where the table lies among titles, units, remarks and footers."""

import re
from collections import Counter
from typing import NoReturn

import numpy as np
import pyarrow.compute as pc

from qarima.base.errors import DataError, warn
from qarima.reading.grid import Grid, mask, matching
from qarima.reading.names import time_role
from qarima.reading.options import Options, option, shown
from qarima.reading.table import Kind, Table, column_kinds, kind_of

_LONGEST_MARGIN = 2000
_UNITS = re.compile(r"^[(\[].*[)\]]$|^in |[%=°€$£]|^(units?|eur|usd|kg|ppm|yyyy.*|dd.mm.*)$", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?(totals?|totale|sum|summe|gesamt|insgesamt|average|mean)\b", re.IGNORECASE)
_DATA = (Kind.NUMBER, Kind.DATE, Kind.MONTH)


def find_table(whole: Grid, options: Options) -> Table:
    """The data rows and their column names. Every row between the first and the last is kept."""
    grid, remarks = _without_remarks(whole)
    kinds = column_kinds(grid, options.missing)
    data = [at for at, kind in enumerate(kinds) if kind in _DATA]
    if not data:
        # In a very short file the headings outnumber the data.
        kinds = column_kinds(grid.take(slice(-1, None)), options.missing)
        data = [at for at, kind in enumerate(kinds) if kind in _DATA]
    if not data:
        raise DataError(f"It has no column of numbers. If the cells are split wrongly, set {option('separator', ';')}.")
    margins = _Margins(grid, data, kinds, options)
    start = margins.start()
    end = margins.end(start)
    body = grid.take(slice(start, end))
    width = int(body.widths.max())

    headings = [grid.row(at) for at in range(start)]
    if not headings:
        above = remarks.take(remarks.lines < body.lines[0])
        last = above.row(len(above) - 1) if len(above) else []
        last = [cell for cell in (last[0].lstrip("# "), *last[1:]) if cell] if last else []
        headings = [last] if len(last) == width > 1 else []
    names = _names(headings, data, margins.key, width)
    if len(names) > 1 and width > len(names) and grid.separator is not None:
        names = _for_wider_rows(names, body, kinds)
    elif (
        names
        and (long := body.fields > max(len(names), body.fields.min())).any()
        and _looks_split(body.take(long), names)
    ):
        # The second half of a split number has slid into an empty last column.
        _refuse_wide_row(body, int(long.argmax()), len(names))
    if width == 1:
        _report_doubts(grid, start, end)
    return Table.named(body, names, headings, options)


def _without_remarks(grid: Grid) -> tuple[Grid, Grid]:
    """Lines that start with # are remarks, unless they are a marker such as #N/A or a row with an id such as #7."""
    first = grid.column(0)
    remark = mask(pc.starts_with(first, "#")) | mask(pc.starts_with(first, "```"))
    if remark.any():
        usual = np.bincount(grid.widths).argmax()
        remark &= ~matching(first, r"(?i)#(n/?a|nv|#+|[\w/]+[!?])") | matching(first, "#+") & (usual > 1)
        remark &= ~(matching(first, r"#[^\s#]*") & (grid.widths >= usual) & (usual > 1))
    return grid.take(~remark), grid.take(remark)


class _Margins:
    """Tells data rows from the others by the key column: the times, or else the first full column of numbers."""

    def __init__(self, grid: Grid, data: list[int], kinds: list[Kind], options: Options) -> None:
        self.grid, self.data, self.kinds, self.missing = grid, data, kinds, options.missing
        self.width = len(kinds)
        top = [grid.row(at, self.width) for at in range(min(len(grid), 30))]
        sample = grid.spread(100)

        def rank(at: int) -> tuple[bool, ...]:
            full = 2 * mask(pc.not_equal(sample.column(at), "")).sum() > len(sample)
            return bool(full), kinds[at] != Kind.NUMBER, any(time_role(row[at]) for row in top)

        self.key = max(data, key=rank)
        self.undated = not any(rank(self.key)[1:])
        self.others = [at for at in data if at != self.key]

    def _look(self, at: int) -> tuple[list[str], Kind, bool]:
        """A row, the kind of its key, and whether it has other data."""
        row = self.grid.row(at, self.width)
        others = any(kind_of(row[other], self.missing) in _DATA for other in self.others)
        if self.undated and not self.others and at and self.grid.widths[at] > 1:
            # Without dates or other numbers, only a label shared with a neighbour shows that a row is data.
            near = (self.grid.row(n, self.width) for n in (at - 1, at + 1) if n < len(self.grid))
            others = any(a and a == b for neighbour in near for a, b in zip(row, neighbour, strict=False))
        return row, kind_of(row[self.key], self.missing), others

    def _is_header(self, at: int) -> bool:
        row = self.grid.row(at, self.width)
        return bool(time_role(row[self.key])) or all(kind_of(row[column], ()) == Kind.TEXT for column in self.data)

    def start(self) -> int:
        """The first data row."""
        start = None
        for at in range(min(len(self.grid), _LONGEST_MARGIN)):
            _, key, others = self._look(at)
            if key in _DATA and (start is None or others):
                start = at
                if others or not self.others:
                    break
        if start is None:
            raise DataError(
                f"No data starts within its first {_LONGEST_MARGIN:,} rows. Remove what is above the table."
            )
        # A faulty first row is data too, so that it is reported instead of passing for a heading.
        while start:
            row, key, others = self._look(start - 1)
            faulty = others and (row[self.key][:1].isdigit() or (start > 1 and self._is_header(start - 2)))
            unfilled = key == Kind.EMPTY and bool(row[self.key])
            if not (key in _DATA or unfilled or (faulty and not time_role(row[self.key]))):
                break
            start -= 1
        return start

    def end(self, start: int) -> int:
        """The row after the last data row."""
        end, figures = len(self.grid), None
        while end > start + 1:
            row, key, others = self._look(end - 1)
            named_total = any(_TOTAL.match(cell) for cell in row)
            # A label such as "Total" can also be every row's category.
            total = named_total and self.undated and not any(map(_TOTAL.match, self.grid.row(start)))
            unfilled = key == Kind.EMPTY and bool(row[self.key])
            faulty = others and re.search(r"\d", row[self.key]) and not _TOTAL.match(row[self.key])
            if (key in _DATA and not total) or unfilled or faulty or (others and self.undated and not total):
                break
            end -= 1
            if others or total:
                figures = end
            if len(self.grid) - end > _LONGEST_MARGIN:
                return len(self.grid)
        if figures is not None:
            text = shown(" ".join(self.grid.row(figures)).strip())
            warn(f"{text} on {self.grid.place(figures)} was taken for a footer and left out, with any rows below it.")
        return end


def _names(headings: list[list[str]], data: list[int], key: int, width: int) -> list[str]:
    """The heading row that names the most columns. The others settle blank and repeated names."""
    values = [at for at in data if at != key] or data
    rows = [row + [""] * (width - len(row)) for row in headings[-10:]]

    # pandas writes several levels of names, main one first, above a row with only the name of the index.
    nearness = -1 if rows and time_role(rows[-1][0]) and not any(rows[-1][1:]) else 1

    def rank(at: int) -> tuple[int, ...]:
        named = [rows[at][column] for column in values if column < len(rows[at]) and rows[at][column]]
        units = sum(bool(_UNITS.search(cell)) for cell in named)
        timed = any(map(time_role, rows[at]))
        return bool(named), timed, len(named), len(set(named)), -units, sum(map(bool, rows[at])), at * nearness

    if not rows or not rank(best := max(range(len(rows)), key=rank))[0]:
        return []
    names = list(headings[-10:][best])
    for row in rows[best + 1 :]:
        names += row[len(names) :] if any(row[len(names) :]) else []
        names = [name or (row[at] if at < len(row) else "") for at, name in enumerate(names)]
    repeats, group = Counter(names), ""
    for at, name in enumerate(names):
        group = (rows[best - 1][at] if best and at < len(rows[best - 1]) else "") or group
        if name and repeats[name] > 1:
            names[at] = f"{group} {name}".strip()
    return names


def _for_wider_rows(names: list[str], body: Grid, kinds: list[Kind]) -> list[str]:
    """The names when rows have more cells than the header, which can mean that a cell was split."""
    wide, count = body.widths > len(names), len(names)
    first = int(wide.argmax())
    problem = f"The header has {count} fields, but {body.place(first)} has {body.widths[first]}"
    extra = body.take(wide).column(count)
    labels = body.column(0)
    counted = labels[:3].to_pylist() in (["1", "2", "3"], ["0", "1", "2"])
    dated = kinds[0] == Kind.DATE and count + 1 == len(kinds)
    before = body.take(wide).column(count - 1)
    split = _looks_split(body.take(wide), names)
    if wide.all() and names[0] and not time_role(names[0]) and (counted or (dated and not split)):
        warn(f"{problem}. The first field of each row was taken for its label, as R writes them.")
        return ["", *names]
    notes = not matching(extra, r"[-+]?[\d.]+").any() and matching(before, r"[-+]?[\d.,]*").all()
    if split or not (wide.all() or notes):
        _refuse_wide_row(body, first, count)
    warn(f"{problem}. The names were matched from the left.")
    return names


def _looks_split(rows: Grid, names: list[str]) -> bool:
    """Whether two neighbouring cells of each row could be one number with a comma in it."""
    sample = rows.spread(100)
    halves = np.zeros(len(sample), dtype=bool)
    for at, name in enumerate(names):
        if not time_role(name):
            whole = matching(sample.column(at), r"\D?-?\d+(\.\d{3})*")
            halves |= whole & matching(sample.column(at + 1), r"\d+|\d{3}\.\d+")
    return rows.separator == "," and bool(halves.all())


def _refuse_wide_row(body: Grid, row: int, count: int) -> NoReturn:
    raise DataError(
        f"The header has {count} fields, but {body.place(row)} has {body.fields[row]}: "
        f"{shown((body.separator or '').join(body.row(row)))}. "
        "Put quotes around any cell that holds the separator, or give every column a name."
    )


def _report_doubts(grid: Grid, start: int, end: int) -> None:
    """In a lone column no dates vouch for the rows, so say what was left out."""
    body = grid.take(slice(start, end))
    for at in (start - 1, end):
        if 0 < at < len(grid) and re.search(r"\d", text := grid.row(at)[0]):
            warn(f"{shown(text)} on {grid.place(at)} was taken for a heading or footer, not a value.")
    if not start and len(body) > 1 and body.row(0) == ["0"] and "." in body.row(1)[0]:
        warn(f"The 0 on {body.place(0)} was read as a value. If it is a heading, as pandas writes one, rename it.")
