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
from qarima.reading.grid import FEWEST_ROWS, Cells, Grid, matching, per_cell
from qarima.reading.labels import rows_labelled
from qarima.reading.limits import MAX_MARGIN
from qarima.reading.names import folded, is_summary, time_role
from qarima.reading.options import Options, listed, option, shown
from qarima.reading.shapes.headings import first_filled, refuse_wide_row
from qarima.reading.shapes.periods import PeriodHeader, find_header
from qarima.reading.shapes.unpivoting import MONTH_OF_YEAR, unpivot
from qarima.reading.table import Kind, Table, TimeColumns, commonest_kind, kind_of
from qarima.reading.times.calendar import COMPACT_DATE, YEAR, is_year, part_of_year
from qarima.reading.times.day_parts import parts_counted

_FEWEST_STEPS = 8
"""Fewer numbered columns are more likely several measurements than one series."""
_STEP_PREFIXES = ("", "v", "t", "d", "w", "m", "day", "week", "wk", "month", "quarter", "period", "step", "time")
# These often name features, so only a long run of them counts as steps.
_VAGUE_PREFIXES = ("x", "f", "p")
_FEWEST_VAGUE_STEPS = 20
_PREFIXES_WITHIN_DAYS = ("", "h", "he", "hr", "hour", "hora", "p", "sp", "tp", "hh", "qh", "period", "x")
_TWELVE = [str(month) for month in range(1, 13)]
_ID_HEADING = re.compile(r"(?i)^(sku|item|product|store|series)([ _]?(id|code|no|nr))?$")
_CODE = r"[A-Z]\d+"
_LABEL_LIKE_A_TIME = rf"(?i)(.*[^A-Za-z\d])?{YEAR}(\D.*)?|(day|week|wk|month|year|period)[ _]?\d+"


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
    row_times = _times_in_labels(labels, header)
    if row_times.keys() <= {"day"}:
        header = _with_year_of_title(grid, header)
    column_times = _times_in_header(header, row_times, labels)
    if column_times is None:
        return None
    has_whole_times = _are_whole_times(column_times, row_times)
    # Beside whole times, a year or a date among the labels says something else, such as when a row was revised.
    leading_times = row_times if not has_whole_times or 0 in row_times.values() else {}
    if _wants_a_column(grid, header, labels, leading_times, column_times, options):
        return None
    _check_long_rows(grid, body, header, options)
    if has_whole_times:
        row_times = {}
    else:
        _refuse_short_rows(body, header)
    kept = _without_summaries(labels, row_times, options)
    labels, body = replace(labels, rows=labels.rows.take(kept)), body.take(kept)
    _describe(grid, header, column_times, bool(row_times), options)
    return unpivot(body, header, labels, row_times, column_times, options)


def _lacks_corner(grid: Grid, header: PeriodHeader) -> bool:
    """Whether the header has no cell above the labels, as R writes it."""
    if header.columns[0] > 0 or header.top != header.bottom:
        return False
    label = grid.cell(header.top + 1, 0)
    is_label = is_year(label) or kind_of(label, ()) in (Kind.TEXT, Kind.DATE, Kind.MONTH)
    return is_label and bool(grid.fields[header.top + 1 :].max() > grid.fields[header.top])


def _are_whole_times(column_times: dict[str, list[str]], row_times: TimeColumns) -> bool:
    """Whether the header needs nothing from the rows, so that each row is a series."""
    if "date" in column_times:
        return not row_times.keys() & {"clock", "hour"}
    return "step" in column_times or (column_times.keys() >= {"year", "month"} and row_times.keys() != {"day"})


def _implied_header(grid: Grid) -> PeriodHeader | None:
    """Without a header: a year and twelve numbers on each row, a label and many numbers, or one long row."""
    is_long = grid.widths >= _FEWEST_STEPS
    if not is_long.any():
        return None
    first, width = int(is_long.argmax()), int(np.median(grid.widths[is_long]))
    kinds = [Kind.TEXT if re.fullmatch(_CODE, cell) else kind_of(cell, ()) for cell in grid.row(first)]
    if not set(kinds[1:]) <= {Kind.NUMBER, Kind.EMPTY} or kinds.count(Kind.NUMBER) < _FEWEST_STEPS / 2:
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


def _times_in_labels(labels: Table, header: PeriodHeader) -> TimeColumns:
    """The parts of a time that the rows give."""
    found: TimeColumns = {}
    for at, kind in enumerate(labels.kinds):
        cells = [cell for cell in labels.rows.sample(at) if cell and not is_summary(cell)]
        role = time_role(labels.headings[at])
        if not cells:
            continue
        if sum(map(is_year, cells)) > 0.7 * len(cells) or (
            role == "year" and header.roles.keys() & {"year", "month"} == {"month"} and len(cells) > 1
        ):
            found.setdefault("year", at)
        elif kind == Kind.DATE or all(re.fullmatch(COMPACT_DATE, cell) for cell in cells):
            has_clocks = any(re.search(r"[1-9]0?:\d\d", cell) for cell in cells)
            found.setdefault("step" if has_clocks and "date" not in header.roles else "date", at)
        elif kind in (Kind.MONTH, Kind.CLOCK):
            found.setdefault("month" if kind == Kind.MONTH else "clock", at)
        elif kind == Kind.NUMBER and role in ("quarter", "month", "week", "day", "hour"):
            found.setdefault(role, at)
        elif not labels.headings[at] and len(labels.kinds) == 1 and "date" in header.roles and cells == _TWELVE:
            found.setdefault("month", at)
        elif role in ("date", "step") and (kind == Kind.NUMBER or header.roles.keys() == {"count"}):
            found.setdefault("step", at)
    return found


def _times_in_header(header: PeriodHeader, row_times: TimeColumns, labels: Table) -> dict[str, list[str]] | None:
    """Each column's part of the time, by role. None if the rows' times leave no part for the header to give."""
    roles = {role: cells for role, cells in header.roles.items() if role != "series"}
    in_rows = set(row_times)
    has_day = "date" in in_rows or {"year", "month", "day"} <= in_rows
    if "count" in roles:
        return _counted_times(header, row_times, has_day, labels)
    if "clock" in roles:
        return roles if has_day else None
    if roles.keys() == {"month"}:
        if in_rows in ({"year"}, {"year", "day"}):
            return roles
        are_series = bool(labels.of_kind(Kind.TEXT)) or len(labels.rows) == 1
        return {"step": [str(at) for at in range(len(header.columns))]} if are_series and not in_rows else None
    if any(_runs_in_time(labels, at) for role, at in row_times.items() if role in ("date", "year", "step")):
        return None
    if "date" not in roles:
        return roles
    if in_rows & {"quarter", "month", "week"} and all(map(is_year, roles["date"])):
        return {"year": roles["date"]}
    if in_rows == {"day"}:
        return {MONTH_OF_YEAR: roles["date"]}
    return roles


def _counted_times(
    header: PeriodHeader, row_times: TimeColumns, has_day: bool, labels: Table
) -> dict[str, list[str]] | None:
    """What a count counts follows from its length, and from the times in the rows."""
    numbers, prefix, in_rows = header.roles["count"], header.prefix, set(row_times)
    count, first = len(numbers), int(numbers[0])
    if has_day and first <= 1 and prefix in _PREFIXES_WITHIN_DAYS and parts_counted(pa.array(numbers)):
        return {"part": numbers}
    if in_rows == {"year", "month"} and first == 1 and 28 <= count <= 31:
        return {"day": numbers}
    if in_rows in ({"year"}, {"year", "day"}) and first == 1 and prefix in ("", "x", "w", "wk", "week"):
        role = {4: "quarter", 12: "month", 13: "month", 52: "week", 53: "week"}.get(count)
        if role:
            return {role: numbers}
    named = [at for at in labels.of_kind(Kind.TEXT) if not matching(labels.rows.column(at), _LABEL_LIKE_A_TIME).any()]
    has_ids = bool(named or _ID_HEADING.search(labels.headings[0]) or len(labels.rows) == 1)
    # The year in which each series starts may stand beside its name.
    are_timed = in_rows - {"year"} or (
        in_rows and (0 not in named or len(labels.rows.column(0).unique()) < len(labels.rows))
    )
    counts_steps = count >= _FEWEST_VAGUE_STEPS if prefix in _VAGUE_PREFIXES else prefix in _STEP_PREFIXES
    if are_timed or count < _FEWEST_STEPS or not counts_steps or not has_ids:
        return None
    return {"step": [str(at) for at in range(count)]}


def _runs_in_time(labels: Table, at: int) -> bool:
    """Whether a column gives each row a time of its own, unlike a date of release or a base year beside names."""
    cells = labels.rows.column(at)
    has_names = any(len(labels.rows.column(other).unique()) == len(cells) for other in labels.of_kind(Kind.TEXT))
    return len(cells.unique()) > 1 and (at == 0 or not has_names) and len(cells.unique()) > len(cells) / 2


def _wants_a_column(
    grid: Grid,
    header: PeriodHeader,
    labels: Table,
    row_times: TimeColumns,
    times: dict[str, list[str]],
    options: Options,
) -> bool:
    """Whether the options ask for one column as it stands, such as each year's January or its average."""
    if options.time_column not in (None, "none"):
        named = labels.matches(str(options.time_column).split(",")[0])
        if not set(named) & set(row_times.values()) or "date" in times:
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
    if row_times or ("step" in times and header.roles.keys() == {"count"} and not header.prefix):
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


def _describe(
    grid: Grid, header: PeriodHeader, times: dict[str, list[str]], has_row_times: bool, options: Options
) -> None:
    rows = "the rows give the rest of the time" if has_row_times else "each row is a series"
    if header.bottom < header.top:
        options.warn(f"There is no header, so the times were taken to run across, by {list(times)[-1]}s, and {rows}.")
        return
    cells, periods = grid.row(header.bottom, header.columns[-1] + 1), set(header.columns)
    first, last = cells[header.columns[0]], cells[header.columns[-1]]
    left_out = [cell for at, cell in enumerate(cells) if at > header.columns[0] and at not in periods and cell]
    message = f"The times run across the columns, from {shown(first)} to {shown(last)}, and {rows}."
    options.warn(f"{message} Left out: {listed(left_out)}." if left_out else message)
