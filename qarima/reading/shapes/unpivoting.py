"""Turning each cell under a period into a row of its own."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qarima.base.arrays import Integers, Mask
from qarima.reading.grid import Cells, Grid, filled_down, matching
from qarima.reading.labels import LINE, rows_labelled, telling_apart, with_one_spelling
from qarima.reading.limits import require_size
from qarima.reading.names import time_role
from qarima.reading.options import Options
from qarima.reading.shapes.periods import PeriodHeader
from qarima.reading.table import Columns, Kind, Table, TimeColumns
from qarima.reading.values.missing import absent_cells

MONTH_OF_YEAR = "month of year"
"""The role of headings such as "Jan 2024" above rows of days."""


def unpivot(body: Grid, header: PeriodHeader, labels: Table, row_times: TimeColumns, options: Options) -> Table:
    """A row for each cell: its labels, its column's part of the time, and its value."""
    if row_times:
        labels = with_one_spelling(labels, labels.of_kind(Kind.TEXT), lambda: row_times, options)
    labels, ids = _with_ids(labels, row_times)
    chosen = rows_labelled(labels, range(len(labels.headings)), str(options.column)) if options.column else None
    rows = np.arange(len(body)) if chosen is None else np.flatnonzero(chosen)
    columns = np.array(header.columns)
    counts = np.searchsorted(columns, body.widths[rows]).clip(1)  # Rows may end early.
    from_header = header.times | {role: cells for role, cells in header.roles.items() if role == "series"}
    _require_room(labels, rows, counts, from_header)

    row_of = np.repeat(rows, counts)
    period_of = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    if row_times and header.times.keys() & {"year", "date", MONTH_OF_YEAR}:
        # The columns give the coarser part, so time runs down each of them in turn.
        order = np.argsort(period_of, kind="stable")
        row_of, period_of = row_of[order], period_of[order]

    cells = [labels.rows.column(at).take(row_of) for at in range(len(labels.headings))]
    places = {role: len(cells) + at for at, role in enumerate(from_header)}
    cells += [pa.array(own, pa.string()).take(period_of) for own in from_header.values()]
    cells.append(body.cells_at(row_of, columns[period_of]))
    ids += [places.pop("series")] if "series" in places else []
    time_columns = _joined_roles(row_times, places, cells)
    long = Grid.of_columns(cells, body.lines[row_of], body.separator)
    long = long.take(~_spare_places(long, row_times | places, options))
    headings = [*labels.headings, *("time" if role in ("date", "step") else role for role in from_header), "value"]
    table = Table.named(long, headings, [], options)
    return replace(table, unpivoted=Columns(len(cells) - 1, time_columns, ids), others=body.sample_of(header.columns))


def _spare_places(long: Grid, times: TimeColumns, options: Options) -> Mask:
    """A table has a place for the 30th of February, and for each year's 53rd week. It is left empty or has a code."""
    spare = np.zeros(len(long), dtype=bool)
    for role, numbers in (("day", "29|30|31"), ("week", "53")):
        if role in times:
            values = long.column(int(long.fields[0]) - 1)
            is_empty = absent_cells(values, options.missing) | matching(values, r"-9{2,}(\.9+)?")
            spare |= is_empty & matching(long.column(times[role]), numbers)
    return spare


def _joined_roles(row_times: TimeColumns, places: TimeColumns, cells: list[Cells]) -> TimeColumns:
    """The roles of the rows and of the header together. A day within "Jan 2024" joins it, in place."""
    if MONTH_OF_YEAR in places:
        at = places[MONTH_OF_YEAR]
        months, days = cells[at], cells[row_times["day"]]
        year_first = matching(months[:1], r"\d{4}\D.*").all()
        cells[at] = pc.binary_join_element_wise(*((months, days) if year_first else (days, months)), "-")
        return {"date": at}
    return dict(sorted((row_times | places).items(), key=lambda pair: pair[0] not in ("date", "year")))


def _with_ids(labels: Table, row_times: TimeColumns) -> tuple[Table, list[int]]:
    """The labels, filled down or numbered if that is needed to tell the rows apart, and the fewest that do."""
    cells = [labels.rows.column(at) for at in range(len(labels.headings))]
    cells = [filled_down(own) if at in row_times.values() and at == 0 else own for at, own in enumerate(cells)]
    names = [
        name if at in row_times.values() or (name and not time_role(name)) else f"series {at + 1}".removesuffix(" 1")
        for at, name in enumerate(labels.headings)
    ]
    free = [at for at in range(len(cells)) if at not in row_times.values()]
    free.sort(key=lambda at: labels.kinds[at] != Kind.TEXT)
    fixed = [cells[at] for at in row_times.values()]
    ids = telling_apart({at: cells[at] for at in free}, fixed)
    for filled in range(len(cells)):
        # From the left and no further than needed, since a total leaves its finer label blank.
        if ids is None:
            cells[filled] = filled_down(cells[filled])
            ids = telling_apart({at: cells[at] for at in free}, fixed)
    if ids is None and not row_times:
        ids = [*free[:1], len(cells)] if any(cells[0].to_pylist()) else [len(cells)]
        cells.append(pa.array([labels.rows.place(at) for at in range(len(labels.rows))]))
        names.append(LINE)
    rows = Grid.of_columns(cells, labels.rows.lines, labels.rows.separator)
    kinds = [*labels.kinds, Kind.TEXT][: len(cells)]
    return Table(rows, names, kinds, []), ids or []


def _require_room(labels: Table, rows: Integers, counts: Integers, from_header: dict[str, list[str]]) -> None:
    """Each value gets a copy of its row's labels and of its column's heading."""
    label_bytes = sum(np.asarray(pc.binary_length(labels.rows.column(at))) for at in range(len(labels.headings)))
    heading_bytes = np.cumsum([0, *(sum(map(len, cells)) for cells in zip(*from_header.values(), strict=True))])
    size = int((np.asarray(label_bytes, dtype=np.int64)[rows] * counts).sum() + heading_bytes[counts].sum())
    cells = int(counts.sum()) * (len(labels.headings) + len(from_header) + 1)
    require_size(size, cells, "with a row for each of its values")
