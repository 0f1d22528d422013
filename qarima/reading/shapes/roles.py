"""Which part of the time a header of periods gives, and which part the labels of the rows give."""

import re

import pyarrow as pa

from qarima.reading.grid import matching
from qarima.reading.names import is_summary, time_role
from qarima.reading.shapes.periods import PeriodHeader
from qarima.reading.shapes.unpivoting import MONTH_OF_YEAR
from qarima.reading.table import Kind, Table, TimeColumns
from qarima.reading.times.calendar import COMPACT_DATE, YEAR, is_year
from qarima.reading.times.day_parts import parts_counted

FEWEST_STEPS = 8
"""Fewer numbered columns are more likely several measurements than one series."""
_STEP_PREFIXES = ("", "v", "t", "d", "w", "m", "day", "week", "wk", "month", "quarter", "period", "step", "time")
# These often name features, so only a long run of them counts as steps.
_VAGUE_PREFIXES = ("x", "f", "p")
_FEWEST_VAGUE_STEPS = 20
_PREFIXES_WITHIN_DAYS = ("", "h", "he", "hr", "hour", "hora", "p", "sp", "tp", "hh", "qh", "period", "x")
_TWELVE = [str(month) for month in range(1, 13)]
_ID_HEADING = re.compile(r"(?i)^(sku|item|product|store|series)([ _]?(id|code|no|nr))?$")
_LABEL_LIKE_A_TIME = rf"(?i)(.*[^A-Za-z\d])?{YEAR}(\D.*)?|(day|week|wk|month|year|period)[ _]?\d+"


def times_in_labels(labels: Table, header: PeriodHeader) -> TimeColumns:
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


def times_in_header(header: PeriodHeader, row_times: TimeColumns, labels: Table) -> dict[str, list[str]]:
    """Each column's part of the time, by role. Empty if the rows' times leave no part for the header to give."""
    roles = {role: cells for role, cells in header.roles.items() if role != "series"}
    in_rows = set(row_times)
    has_day = "date" in in_rows or {"year", "month", "day"} <= in_rows
    if "count" in roles:
        return _counted_times(header, in_rows, has_day, labels)
    if "clock" in roles:
        return roles if has_day else {}
    if roles.keys() == {"month"}:
        if in_rows in ({"year"}, {"year", "day"}):
            return roles
        are_series = bool(labels.of_kind(Kind.TEXT)) or len(labels.rows) == 1
        return {"step": [str(at) for at in range(len(header.columns))]} if are_series and not in_rows else {}
    if any(_runs_in_time(labels, at) for role, at in row_times.items() if role in ("date", "year", "step")):
        return {}
    if "date" not in roles:
        return roles
    if in_rows & {"quarter", "month", "week"} and all(map(is_year, roles["date"])):
        return {"year": roles["date"]}
    if in_rows == {"day"}:
        return {MONTH_OF_YEAR: roles["date"]}
    return roles


def _counted_times(header: PeriodHeader, in_rows: set[str], has_day: bool, labels: Table) -> dict[str, list[str]]:
    """What a count counts follows from its length, and from the times in the rows."""
    numbers, prefix = header.roles["count"], header.prefix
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
    if are_timed or count < FEWEST_STEPS or not counts_steps or not has_ids:
        return {}
    return {"step": [str(at) for at in range(count)]}


def _runs_in_time(labels: Table, at: int) -> bool:
    """Whether a column gives each row a time of its own, unlike a date of release or a base year beside names."""
    cells = labels.rows.column(at)
    has_names = any(len(labels.rows.column(other).unique()) == len(cells) for other in labels.of_kind(Kind.TEXT))
    return len(cells.unique()) > 1 and (at == 0 or not has_names) and len(cells.unique()) > len(cells) / 2


def are_whole_times(column_times: dict[str, list[str]], row_times: TimeColumns) -> bool:
    """Whether the header needs nothing from the rows, so that each row is a series."""
    if "date" in column_times:
        return not row_times.keys() & {"clock", "hour"}
    return "step" in column_times or (column_times.keys() >= {"year", "month"} and row_times.keys() != {"day"})
