"""Which columns hold the times."""

import re
from itertools import takewhile

import numpy as np
import pyarrow as pa

from qarima.base.errors import DataError, warn
from qarima.reading.grid import Cells, matching
from qarima.reading.names import time_role
from qarima.reading.options import Options, option
from qarima.reading.table import Kind, Table

TimeColumns = dict[str, int]
"""Columns by role: "date" with perhaps "clock" or "hour", or "year" with finer parts, or "step"."""

_YEAR = r"(1[5-9]|2[01])\d\d"  # 1500 to 2199.
COMPACT_DATE = _YEAR + r"(0[1-9]|1[0-2])([0-3]\d)?"  # 202401 or 20240131.
_WHOLE_NUMBER = r"\d{1,15}"
_ROW_LABEL_HEADING = re.compile(r"unnamed: \d+|index|rownames|#|no\.?|row|id|x")
_PARTS = ("year", "month", "day", "hour", "minute")
_ROLES_BY_PREFERENCE = (("date",), ("year",), ("month", "quarter", "day", "hour", "minute", "step"))


def find_time_columns(table: Table, options: Options, taken: set[int]) -> TimeColumns:
    """The columns that make up the time, apart from those `taken` for other uses. Empty if there are none."""
    free = [at for at, kind in enumerate(table.kinds) if at not in taken and kind != Kind.EMPTY]
    if options.time_column is not None:
        return _named_by_user(table, str(options.time_column), free)

    date_column = _column_of_dates(table, free)
    if date_column is not None:
        return _with_clock(table, date_column, free)
    parts = _year_and_finer_parts(table, free)
    if len(parts) > 1:
        return parts
    numbers = [at for at in free if table.kinds[at] == Kind.NUMBER]
    # The only column of numbers must be left for the values, unless they may be among those taken.
    candidates = [at for at in free if taken or any(other != at for other in numbers)]
    named = _column_named_as_time(table, candidates)
    if named is not None:
        return _with_clock(table, named, free)
    for at in numbers[:2]:
        if at in candidates and _looks_like_time(table.rows.column(at), may_count_rows=at == numbers[0]):
            return {"date": at}
    _warn_about_partial_dates(table, free)
    return {}


def is_row_label(table: Table, at: int) -> bool:
    """Whether a column only numbers the rows, as the first column that pandas and R write does."""
    heading = table.headings[at].lower()
    unnamed = not heading and at in (0, len(table.headings) - 1) and any(table.headings)
    if not (unnamed or _ROW_LABEL_HEADING.fullmatch(heading)):
        return False
    labels = table.rows.column(at)
    if not matching(labels, _WHOLE_NUMBER).all():
        return False
    return len(labels.unique()) == len(labels) if unnamed else _counts_by_one(labels)


def _named_by_user(table: Table, wanted: str, free: list[int]) -> TimeColumns:
    # A column may really be called "none" or have a comma in its name.
    if table.matches(wanted):
        names = [wanted]
    elif wanted == "none":
        return {}
    else:
        names = wanted.split(",")
    chosen = [table.find(name) for name in names]
    if len(chosen) > 1:
        return _roles_of_chosen(table, chosen)
    parts = _year_and_finer_parts(table, free)
    return parts if parts.get("year") == chosen[0] else _with_clock(table, chosen[0], free)


def _roles_of_chosen(table: Table, chosen: list[int]) -> TimeColumns:
    """A date and a clock, or parts by their names, or else parts in the order year, month, day and so on."""
    if len(chosen) == 2 and table.kinds[chosen[1]] == Kind.CLOCK:
        return {"date": chosen[0], "clock": chosen[1]}
    named = _year_and_finer_parts(table, chosen)
    return named if len(named) == len(chosen) else dict(zip(_PARTS, chosen, strict=False))


def _column_of_dates(table: Table, free: list[int]) -> int | None:
    """Among several, prefer those whose dates vary, and then one called date or ds."""
    dates = [at for at in free if table.kinds[at] == Kind.DATE]
    if len(dates) > 1:
        dates = [at for at in dates if len(table.rows.column(at).unique()) > 1] or dates
        dates = [at for at in dates if table.headings[at].lower() in ("date", "ds")] or dates
    if len(dates) > 1:
        names = [table.name(at) for at in dates]
        raise DataError(f"Any of {names} could hold the times. Name one with {option('time_column')}.")
    return dates[0] if dates else None


def _column_named_as_time(table: Table, candidates: list[int]) -> int | None:
    for roles in _ROLES_BY_PREFERENCE:
        for at in candidates:
            if time_role(table.headings[at]) in roles and table.kinds[at] != Kind.MONTH:
                return at
    return None


def _warn_about_partial_dates(table: Table, free: list[int]) -> None:
    for at in free:
        text_with_digits = table.kinds[at] != Kind.NUMBER and re.search(r"\d", table.rows.cell(0, at))
        if text_with_digits or table.kinds[at] == Kind.MONTH:
            warn(f"Column {table.name(at)!r} holds no full dates, so the rows are taken in order, without times.")
            return


def _counts_by_one(cells: Cells) -> bool:
    steps = np.unique(np.diff(cells.cast(pa.int64()).to_numpy()))
    return steps.tolist() in ([1], [-1])


def _looks_like_time(cells: Cells, may_count_rows: bool) -> bool:
    """Whether numbers are compact dates, a run of years, or a count of the rows."""
    if len(cells) < 3 or not matching(cells, _WHOLE_NUMBER).all():
        return False
    if matching(cells, COMPACT_DATE).all():
        return True
    steps = np.diff(cells.cast(pa.int64()).to_numpy())
    if matching(cells, _YEAR).all() and ((steps > 0).all() or (steps < 0).all()):
        return bool(np.median(np.abs(steps)) == 1)
    return may_count_rows and _counts_by_one(cells)


def _with_clock(table: Table, at: int, free: list[int]) -> TimeColumns:
    """The role of column `at`, with a column of clocks or hours if its own cells have no clock."""
    if time_role(table.headings[at]) == "step" and table.kinds[at] == Kind.NUMBER:
        return {"step": at}
    if ":" in table.rows.cell(0, at):
        return {"date": at}
    others = [other for other in free if other != at]
    for other in others:
        heading = table.headings[other]
        if table.kinds[other] == Kind.CLOCK and (not heading or time_role(heading)):
            return {"date": at, "clock": other}
    for other in others:
        if table.kinds[other] == Kind.NUMBER and time_role(table.headings[other]) == "hour":
            return {"date": at, "hour": other}
    return {"date": at}


def _year_and_finer_parts(table: Table, free: list[int]) -> TimeColumns:
    """A year column and the finer parts that go with it, by name or else by their contents."""
    found: TimeColumns = {}
    for at in free:
        role = "month" if table.kinds[at] == Kind.MONTH else time_role(table.headings[at])
        if role and table.kinds[at] in (Kind.NUMBER, Kind.MONTH):
            found.setdefault(role, at)
    if "year" not in found and ("month" in found or not any(table.headings)):
        for at in free:
            if matching(table.rows.column(at), f"({_YEAR})?").all():
                found["year"] = at
                break
    if "year" not in found:
        return {}
    if not any(table.headings):
        _add_unnamed_month_and_day(found, table, free)
    if "quarter" in found and "month" not in found:
        return {"year": found["year"], "quarter": found["quarter"]}
    # A part is of no use without all the coarser ones.
    return {role: found[role] for role in takewhile(lambda role: role in found, _PARTS)}


def _add_unnamed_month_and_day(found: TimeColumns, table: Table, free: list[int]) -> None:
    """Look for the month just after the year, and the day after the month. The last column is left for the values."""
    for role, coarser, highest in (("month", "year", 12), ("day", "month", 31)):
        if coarser in found:
            at = found[coarser] + 1
            if at in free[:-1] and _cycles(table.rows.column(at), highest):
                found.setdefault(role, at)


def _cycles(cells: Cells, highest: int) -> bool:
    """Whether numbers mostly step by one or repeat, between 1 and `highest`. Up to 4 they could be quarters."""
    if not matching(cells, r"\d\d?").all():
        return False
    numbers = cells.cast(pa.int64()).to_numpy()
    in_range = numbers.min() >= 1 and 4 < numbers.max() <= highest
    return bool(in_range and (np.abs(np.diff(numbers)) <= 1).mean() > 0.7)
