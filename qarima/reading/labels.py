"""The labels that tell a table's series apart, and choosing a series by them."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qarima.base.arrays import Integers, Mask
from qarima.base.errors import DataError
from qarima.base.settings import unknown
from qarima.data.spellings import folded, main_spellings
from qarima.reading.grid import FEWEST_ROWS, Cells, Grid, count_distinct, distinct, matching, row_codes
from qarima.reading.options import Options, listed
from qarima.reading.table import Kind, Table, TimeColumns
from qarima.reading.values.missing import categories

LINE = "line"
"""The label that numbers rows whose own labels are alike."""
ID_JOINER = "/"


def column_parts(wanted: object) -> list[list[str]]:
    """The ways to read `column`: as one name, or as several that commas or slashes separate."""
    if wanted is None:
        return []
    text = str(wanted)
    ways = [[text], text.split(",", 1), text.rsplit(",", 1), text.split(","), text.split(ID_JOINER)]
    return [list(parts) for parts in dict.fromkeys(map(tuple, ways))]


def select(table: Table, wanted: object) -> tuple[Table, int | None]:
    """The rows and the column of values that `column` names, by a heading, by labels, by a title or by several."""
    values = table.unpivoted.values if table.unpivoted else None
    if wanted is None:
        return table, values
    for parts in column_parts(wanted):
        parts = [part for part in parts if folded(part) not in table.titles]
        headings = [part for part in parts if values is None and table.matches(part)][-1:]
        labels = [part for part in parts if part not in headings]
        rows = _rows_with_all(table, _label_columns(table), labels)
        if rows is not None:
            return _narrowed(table, rows, labels), table.find(headings[0]) if headings else values
    if values is not None and wanted == table.headings[values]:
        return table, values
    if table.unpivoted and table.unpivoted.ids:
        ids = distinct(joined_ids(table.rows, table.unpivoted.ids))[0]
        nearest = unknown("row", wanted, ids[:5000]).partition(" Valid choices")[0]
        raise DataError(f"{nearest} The rows are {listed(ids)}.")
    if table.unpivoted:
        raise DataError(f"It holds one series, and no row or column {wanted!r}. Leave that option out.")
    return table, table.find(str(wanted))


def _label_columns(table: Table) -> list[int]:
    if not table.unpivoted:
        return table.of_kind(Kind.TEXT)
    return [at for at in range(table.unpivoted.values) if at not in table.unpivoted.times.values()]


def _narrowed(table: Table, rows: Mask, labels: list[str]) -> Table:
    """Unpivoted values have no heading of their own, so they take that of their labels."""
    if not labels:
        return table
    headings = [*table.headings[:-1], ID_JOINER.join(labels)] if table.unpivoted else table.headings
    others = table.others if table.unpivoted else table.rows.sample_of(table.measurements())
    return replace(table, rows=table.rows.take(rows), headings=headings, others=others)


def with_one_spelling(table: Table, columns: list[int], times: Callable[[], TimeColumns], options: Options) -> Table:
    """The table with each label of these columns spelt one way, unless its spellings have rows for the same time."""

    def places(at: int) -> Integers:
        others = [other for other in (*times().values(), *columns) if other != at]
        return row_codes([pa.repeat("", len(table.rows)), *map(table.rows.column, others)])

    for at in columns:
        labels, codes = distinct(table.rows.column(at))
        main = main_spellings(labels, codes, f"column {table.name(at)!r}", options.warn, partial(places, at))
        if (main != np.arange(len(main))).any():
            cells = pa.array(labels, pa.string()).take(main[codes])
            table = replace(table, rows=table.rows.with_column(at, cells, len(table.headings)))
    return table


def columns_naming(table: Table, wanted: object) -> list[int]:
    """The columns of text that hold a label in `column`."""
    parts = {folded(part) for parts in column_parts(wanted) for part in parts if not table.matches(part)}
    columns = table.of_kind(Kind.TEXT) if parts else []
    return [at for at in columns if not parts.isdisjoint(map(folded, distinct(table.rows.column(at))[0]))]


def without_finer_labels(table: Table, times: TimeColumns, options: Options) -> Table:
    """Of the series that share a label, the one that has no other, such as a country beside its provinces."""
    labels = {at: table.rows.column(at) for at in _label_columns(table) if table.kinds[at] != Kind.NUMBER}
    finer = telling_apart(labels, [table.rows.column(at) for at in times.values()]) if times else None
    if not finer:
        return table
    # Printed tables have a dash for no label, and R writes NA.
    blanks = [matching(labels[at], "|[-–—]" if "NA" in categories(labels[at], ()) else "|[-–—]|NA") for at in finer]
    is_whole = np.logical_and.reduce(blanks)
    if is_whole.sum() < FEWEST_ROWS:
        return table
    others = listed(distinct(joined_ids(table.rows.take(~is_whole), finer))[0])
    options.warn(f"The rows without a {table.name(finer[0])!r} were read. Left out: {others}.")
    return replace(table, rows=table.rows.take(is_whole))


def rows_labelled(table: Table, columns: Iterable[int], wanted: str) -> Mask | None:
    """The rows that have the label, or all the labels, in `wanted`. None if there are none."""
    among = list(columns)
    found = (_rows_with_all(table, among, parts) for parts in column_parts(wanted))
    return next((rows for rows in found if rows is not None), None)


def _rows_with_all(table: Table, columns: list[int], labels: list[str]) -> Mask | None:
    rows = np.ones(len(table.rows), dtype=bool)
    unused = list(columns)
    for label in labels:
        # Each label takes a column of its own, so that DE,FR differs from FR,DE.
        at, having = _column_with(table.rows, unused, label, rows)
        if at is None:
            return None
        rows &= having
        if "," not in table.rows.cell(int(having.argmax()), at):
            unused.remove(at)
    return rows


def _column_with(rows: Grid, columns: list[int], label: str, among: Mask) -> tuple[int | None, Mask]:
    """The first column with the label: as it is, else in another case, else as one of the codes in "M,PC,ES"."""
    spelt = {at: distinct(rows.column(at)) for at in columns}
    loose = folded(label)
    for fits in (
        lambda cell: cell == label,
        lambda cell: folded(cell) == loose,
        lambda cell: not re.search(r"\s", cell) and label in cell.split(","),
    ):
        for at, (cells, codes) in spelt.items():
            having: Mask = np.array([fits(cell) for cell in cells], dtype=bool)[codes] & among
            if having.any():
                return at, having
    return None, among


def joined_ids(rows: Grid, columns: Sequence[int]) -> Cells:
    """Each row's id, from one column or several. A blank label is left out."""
    cells = [rows.column(at) for at in columns]
    if len(cells) == 1:
        return cells[0]
    ids = pc.binary_join_element_wise(*cells, ID_JOINER)
    for spelt in (pc.utf8_trim(ids, ID_JOINER), ids):
        if len(spelt.unique()) == count_distinct(cells):
            return spelt
    raise DataError(f"Two of its series would get the same id, since their labels hold a {ID_JOINER}. Rename one.")


def telling_apart(candidates: dict[int, Cells], fixed: Sequence[Cells]) -> list[int] | None:
    """The first few candidates that, with the `fixed` columns, differ on every row. None if even all do not."""
    rows = len(next(iter([*candidates.values(), *fixed])))
    codes = {at: pa.array(row_codes([cells])) for at, cells in candidates.items()}
    needed = [at for at in codes if pc.max(codes[at]).as_py()]

    def are_enough(columns: list[int]) -> bool:
        return count_distinct([*fixed, *(codes[at] for at in columns)]) == rows

    if not are_enough(needed):
        return None
    for at in needed[::-1]:
        if are_enough([other for other in needed if other != at]):
            needed.remove(at)
    return sorted(needed)


def id_candidates(table: Table, rows: Grid, taken: set[int]) -> dict[int, Cells]:
    """The columns that could name series: text or whole numbers, each on several rows. Text comes first."""
    free = [at for kind in (Kind.TEXT, Kind.NUMBER) for at in table.of_kind(kind) if at not in taken]
    columns = {at: rows.column(at) for at in free}
    return {
        at: cells
        for at, cells in columns.items()
        if len(cells.unique()) <= len(rows) / 2 and (table.kinds[at] == Kind.TEXT or matching(cells, r"\d*").all())
    }
