"""A table whose times run across its columns, unpivoted so that they run down its rows.

The header may give the whole time, with a row per series. Or it gives a part, such as the month, and the rows give the
rest, such as the year.
"""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from qarima.base.arrays import Mask
from qarima.base.errors import DataError
from qarima.data.spellings import folded
from qarima.reading.grid import FEWEST_ROWS, Cells, Grid, matching, per_cell
from qarima.reading.labels import rows_labelled
from qarima.reading.limits import MAX_MARGIN
from qarima.reading.names import is_summary, time_role
from qarima.reading.options import Options, listed, option, shown
from qarima.reading.shapes.headings import first_filled, refuse_wide_row
from qarima.reading.shapes.periods import PeriodHeader, find_header
from qarima.reading.shapes.roles import FEWEST_STEPS, are_whole_times, times_in_header, times_in_labels
from qarima.reading.shapes.unpivoting import unpivot
from qarima.reading.table import Kind, Table, TimeColumns, commonest_kind, kind_of
from qarima.reading.times.calendar import YEAR, is_year, part_of_year

_CODE = r"[A-Z]\d+"


def table_across(grid: Grid, options: Options) -> Table | None:
    """The table in long form, or None if its times do not run across, or the user wants one of its columns."""
    header = find_header(grid) or _implied_header(grid)
    if header is None:
        return None
    if _lacks_corner(grid, header):
        return table_across(grid.with_row(header.top, ["", *grid.row(header.top)]), options)
    body = _body(grid, header, options)
    if body is None:
        return None
    labels = _label_table(grid, body, header, options)
    row_times = times_in_labels(labels, header)
    if row_times.keys() <= {"day"}:
        header = _with_year_of_title(grid, header)
    header = replace(header, times=times_in_header(header, row_times, labels))
    if not header.times:
        return None
    has_whole_times = are_whole_times(header.times, row_times)
    # Beside whole times, a year or a date among the labels says something else, such as when a row was revised.
    leading_times = row_times if not has_whole_times or 0 in row_times.values() else {}
    if _wants_a_column(grid, header, labels, leading_times, options):
        return None
    _check_long_rows(grid, body, header, options)
    if has_whole_times:
        row_times = {}
    else:
        _refuse_short_rows(body, header)
    kept = _without_summaries(labels, row_times, options)
    labels, body = replace(labels, rows=labels.rows.take(kept)), body.take(kept)
    _describe(grid, header, bool(row_times), options)
    return unpivot(body, header, labels, row_times, options)


def _lacks_corner(grid: Grid, header: PeriodHeader) -> bool:
    """Whether the header has no cell above the labels, as R writes it."""
    if header.columns[0] > 0 or header.top != header.bottom:
        return False
    label = grid.cell(header.top + 1, 0)
    is_label = is_year(label) or kind_of(label, ()) in (Kind.TEXT, Kind.DATE, Kind.MONTH)
    return is_label and bool(grid.fields[header.top + 1 :].max() > grid.fields[header.top])


def _implied_header(grid: Grid) -> PeriodHeader | None:
    """Without a header: a year and twelve numbers on each row, a label and many numbers, or one long row."""
    is_long = grid.widths >= FEWEST_STEPS
    if not is_long.any():
        return None
    first, width = int(is_long.argmax()), int(np.median(grid.widths[is_long]))
    kinds = [Kind.TEXT if re.fullmatch(_CODE, cell) else kind_of(cell, ()) for cell in grid.row(first)]
    if not set(kinds[1:]) <= {Kind.NUMBER, Kind.EMPTY} or kinds.count(Kind.NUMBER) < FEWEST_STEPS / 2:
        return None
    years = grid.take(grid.widths == width).column(0)
    has_months = width == 13 or (width == 14 and _ends_with_summary(grid.row(first)[1:]))
    if has_months and len(years) > 2 and matching(years, YEAR).all() and len(years.unique()) == len(years):
        columns = range(1, 13)
    elif first == 0 and (kinds[0] == Kind.TEXT or len(grid) == 1):
        columns = range(int(kinds[0] == Kind.TEXT), grid.widths.max())
        if len(grid) == 1 and kinds[0] == Kind.TEXT and all(map(is_year, grid.row(0)[1:])):
            raise DataError("It has a header of years, and no rows of data.")
    else:
        return None
    return PeriodHeader(first, first - 1, list(columns), {"count": [str(at + 1) for at in range(len(columns))]})


def _ends_with_summary(cells: list[str]) -> bool:
    """Whether the last number is the mean or the sum of the others, to its rounding."""
    if not all(re.fullmatch(r"-?\d+(\.\d+)?", cell) for cell in cells):
        return False
    *months, last = map(float, cells)
    rounding = 10.0 ** -len(cells[-1].partition(".")[2])
    return min(abs(last - sum(months)), abs(last - sum(months) / len(months))) <= rounding


def _with_year_of_title(grid: Grid, header: PeriodHeader) -> PeriodHeader:
    """Months from January under a title such as "Sales 2024", or beside a corner with the year, lie in that year."""
    if header.roles.keys() != {"month"}:
        return header
    months = header.roles["month"]
    titles = [
        grid.cell(at, 0)
        for at in range(max(header.top - 1, 0), header.top + 1)
        if at == header.top or grid.widths[at] == 1
    ]
    years = re.findall(rf"(?<![\w./-]){YEAR}(?![\w./-])", " ".join(titles))
    first = part_of_year(months[0])
    if len(years) != 1 or not first or first.month != 1 or len(set(months)) < len(months):
        return header
    return replace(header, roles={"year": years * len(months), "month": months})


def _body(grid: Grid, header: PeriodHeader, options: Options) -> Grid | None:
    """From the first row with a number under a period to the last. Units lie above, and legends below."""
    rows = grid.take(slice(header.bottom + 1, None))
    # A row with several labels and no value is an empty series, and one with fewer is the title of a section.
    is_empty_series = (rows.widths == header.columns[0]) & (rows.widths > 2)
    kept = is_empty_series | (rows.widths > header.columns[0])
    rows, is_empty_series = rows.take(kept), is_empty_series[kept]

    def has_number(at: int) -> bool:
        cells = rows.row(at, header.columns[-1] + 1)
        return any(kind_of(cells[column], options.missing) == Kind.NUMBER for column in header.columns)

    first = next((at for at in range(len(rows))[:MAX_MARGIN] if has_number(at)), None)
    if first is None:
        return None
    last = next((at for at in range(len(rows))[: -MAX_MARGIN - 1 : -1] if has_number(at)), len(rows) - 1)
    positions = np.arange(len(rows))
    return rows.take(is_empty_series | ((positions >= first) & (positions <= last)))


def _label_table(grid: Grid, body: Grid, header: PeriodHeader, options: Options) -> Table:
    """The columns before the periods, and any of text or of times after them."""
    width = max(header.columns[-1] + 1, int(grid.widths[header.top]))
    names = first_filled([*map(grid.row, range(header.bottom, header.top - 1, -1)), [""] * width])
    if grid.widths[header.bottom + 1] <= header.columns[0] and time_role(names[0]):
        # The corner names the periods, as in TIME, and the next row names the labels.
        names = first_filled([grid.row(header.bottom + 1), names])
    sample = body.spread(100)
    after = [at for at in range(header.columns[-1] + 1, width) if names[at]]
    after = [at for at in after if _holds_labels(sample.column(at), options)]
    columns = [*range(header.columns[0]), *after]
    cells = [body.column(at) for at in columns] or [pa.repeat("", len(body))]
    rows = Grid.of_columns(cells, body.lines, body.separator)
    labels = Table.named(rows, [names[at] for at in columns] or [""], [], options)
    if "count" not in header.roles:
        return labels
    # Beside numbered columns, H1 and Q2 name series, not parts of a year.
    are_codes = [matching(own, _CODE).all() for own in cells]
    return replace(
        labels, kinds=[Kind.TEXT if coded else kind for coded, kind in zip(are_codes, labels.kinds, strict=True)]
    )


def _holds_labels(cells: Cells, options: Options) -> bool:
    return commonest_kind(cells, options.missing) in (Kind.TEXT, Kind.DATE) or bool(matching(cells, YEAR).all())


def _wants_a_column(grid: Grid, header: PeriodHeader, labels: Table, row_times: TimeColumns, options: Options) -> bool:
    """Whether the options ask for one column as it stands, such as each year's January or its average."""
    if options.time_column not in (None, "none"):
        named = labels.matches(str(options.time_column).split(",")[0])
        if not set(named) & set(row_times.values()) or "date" in header.times:
            return True
    wanted = folded(str(options.column or ""))
    if not wanted or rows_labelled(labels, range(len(labels.headings)), str(options.column)) is not None:
        return False
    if wanted in map(folded, header.roles.get("series", [])):
        return False
    headings = [folded(cell) for cell in grid.row(header.bottom)] if header.bottom >= header.top else []
    is_number = wanted.isdecimal() and int(wanted) <= grid.widths.max()
    if wanted not in headings and not is_number:
        return False
    if row_times or ("step" in header.times and header.roles.keys() == {"count"} and not header.prefix):
        return True
    first = labels.rows.cell(0, 0)
    raise DataError(
        f"Its times run across the columns, so column {options.column!r} has one value from each series. "
        + (f"Name a row instead, as in {option('column', first)}." if first else "Leave that option out.")
    )


def _check_long_rows(grid: Grid, body: Grid, header: PeriodHeader, options: Options) -> None:
    """A number beyond the header shows that a cell was split, which moves the later values to other periods."""
    if body.separator is None or header.bottom < header.top:
        return
    fields, width = (int(counts[header.top : header.bottom + 1].max()) for counts in (grid.fields, grid.widths))
    long = (body.fields > fields) & (body.widths > width) & matching(body.column(width), r"-?[\d.]+")
    if not long.any():
        return
    if len(body) < FEWEST_ROWS or not long[:-1].all() or (body.widths[long] > width + 1).any():
        refuse_wide_row(body, int(long.argmax()), fields)
    options.warn("The last column has no heading, and was left out.")


def _refuse_short_rows(body: Grid, header: PeriodHeader) -> None:
    """Between spaces, a row that lacks a value does not show which. Only the last row may end early."""
    short = body.fields[:-1] <= header.columns[min(len(header.columns), 28) - 1]
    if body.separator == " " and short.any():
        raise DataError(f"Some periods are absent from {body.place(int(short.argmax()))}. Write NA for each.")


def _without_summaries(labels: Table, row_times: TimeColumns, options: Options) -> Mask:
    """Leave out the rows above and below the times that have none, such as Average or 1991-2020."""
    timed = np.ones(len(labels.rows), dtype=bool)
    for at in row_times.values():
        timed &= per_cell(labels.rows.column(at), _is_meant_as_time)
    kept: Mask = np.logical_or.accumulate(timed) & np.logical_or.accumulate(timed[::-1])[::-1]
    if not kept.any():
        return ~kept
    if not kept.all():
        names = [" ".join(labels.rows.row(at)).strip() for at in np.flatnonzero(~kept).tolist()]
        options.warn(f"Left out as summaries: the rows {listed(names)}.")
    return kept


def _is_meant_as_time(cell: str) -> bool:
    """A mistyped time counts too, so that it is reported."""
    is_mistyped = cell[:1].isdigit() and not is_summary(cell) and not re.search(f"{YEAR}.*{YEAR}", cell)
    return is_year(cell) or kind_of(cell, ()) != Kind.TEXT or is_mistyped


def _describe(grid: Grid, header: PeriodHeader, has_row_times: bool, options: Options) -> None:
    rows = "the rows give the rest of the time" if has_row_times else "each row is a series"
    if header.bottom < header.top:
        part = list(header.times)[-1]
        options.warn(f"There is no header, so the times were taken to run across, by {part}s, and {rows}.")
        return
    cells, periods = grid.row(header.bottom, header.columns[-1] + 1), set(header.columns)
    first, last = cells[header.columns[0]], cells[header.columns[-1]]
    left_out = [cell for at, cell in enumerate(cells) if at > header.columns[0] and at not in periods and cell]
    message = f"The times run across the columns, from {shown(first)} to {shown(last)}, and {rows}."
    options.warn(f"{message} Left out: {listed(left_out)}." if left_out else message)
