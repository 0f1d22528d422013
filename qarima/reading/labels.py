"""The labels that tell a table's series apart, and choosing a series by them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from qarima.base.arrays import Integers, Mask
from qarima.base.errors import DataError
from qarima.base.settings import unknown
from qarima.reading.grid import Cells, Grid, distinct, matching
from qarima.reading.names import folded
from qarima.reading.options import listed
from qarima.reading.table import Kind, Table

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
    return replace(table, rows=table.rows.take(rows), headings=headings)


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
        if len(spelt.unique()) == _count(cells):
            return spelt
    raise DataError(f"Two of its series would get the same id, since their labels hold a {ID_JOINER}. Rename one.")


def telling_apart(candidates: dict[int, Cells], fixed: Sequence[Cells]) -> list[int] | None:
    """The first few candidates that, with the `fixed` columns, differ on every row. None if even all do not."""
    rows = len(next(iter([*candidates.values(), *fixed])))
    codes = {at: _codes(cells) for at, cells in candidates.items()}
    needed = [at for at in codes if codes[at].any()]

    def are_enough(columns: list[int]) -> bool:
        return _count([*fixed, *(pa.array(codes[at]) for at in columns)]) == rows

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


def _codes(cells: Cells) -> Integers:
    return np.asarray(cells.dictionary_encode().indices, dtype=np.int64)


def _count(columns: Sequence[Cells]) -> int:
    """How many different rows the columns have."""
    if not columns:
        return 1
    combined = np.zeros(len(columns[0]), dtype=np.int64)
    for cells in columns:
        combined = pd.factorize(combined * len(cells) + _codes(cells))[0]
    return int(combined.max(initial=0)) + 1
