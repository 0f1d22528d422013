"""Which columns hold the parts of a time, from its year to its minute."""

import re
from collections.abc import Iterable
from itertools import takewhile

import numpy as np
import pyarrow.compute as pc

from qarima.data.spellings import folded
from qarima.reading.grid import Cells, count_distinct, integers, mask, matching
from qarima.reading.names import is_fiscal, is_summary, time_role
from qarima.reading.table import Kind, Table, TimeColumns
from qarima.reading.times.calendar import COMPACT_DATE, YEAR, is_year, part_of_year
from qarima.reading.times.day_parts import is_named_as_part, parts_counted

PARTS = ("year", "month", "day", "hour", "minute")
COLUMNS_SEARCHED = 20
# These name minutes only next to the hours. Elsewhere they are a minimum, a mean or a month.
_MINUTES = ("min", "mins", "minutes", "mn", "mi", "mm")


def year_and_finer_parts(table: Table, free: list[int]) -> TimeColumns:
    """A year column and the finer parts that go with it, by name or else by their contents."""
    found: TimeColumns = {}
    for at in sorted(free, key=lambda at: is_fiscal(table.headings[at])):
        role = _part_role(table, at) if table.kinds[at] == Kind.MONTH else time_role(table.headings[at])
        if role and (table.kinds[at] in (Kind.NUMBER, Kind.MONTH) or holds_years(table.rows.sample(at))):
            found.setdefault(role, at)
    part = found.get("month", found.get("quarter"))
    if "year" not in found and (part is not None or not any(table.headings)):
        found |= next(({"year": at} for at in free if holds_years(table.rows.sample(at))), {})
    if "year" not in found and part is None:
        found = _calendar_by_content(table, free) | found
    if "hour" in found:
        found |= _minutes_of(table, found["hour"], free)
    if "year" not in found:
        # A pivot table lists each year on a row above its months.
        if part is not None and table.kinds[part] == Kind.MONTH and re.search(YEAR, table.rows.cell(0, part)):
            return {"year": part, "month": part}
        return {}
    for at in free:
        # Months in an unknown spelling must be reported, or their years would pass for repeated times.
        role = time_role(table.headings[at])
        if role in ("month", "quarter") and table.kinds[at] == Kind.TEXT and has_several_rows(table, [found["year"]]):
            found.setdefault(role, at)
    if not any(table.headings):
        _add_unnamed_month_and_day(found, table, free)
    if "month" not in found:
        if "day of year" in found:
            return {role: found[role] for role in ("year", "day of year", "hour", "minute") if role in found}
        for role in ("week", "quarter"):
            if role in found and not spells_whole_times(table, found[role], found["year"]):
                return {"year": found["year"], role: found[role]}
    # A part is of no use without all the coarser ones.
    return {role: found[role] for role in takewhile(lambda role: role in found, PARTS)}


def _calendar_by_content(table: Table, free: list[int]) -> TimeColumns:
    """Years and the months, quarters or weeks after them, under any names, if they count on from row to row."""
    for at in free[:COLUMNS_SEARCHED] if len(table.kinds) > 2 else []:
        year, part = integers(table.rows.head(at), YEAR), integers(table.rows.head(at + 1), r"\d\d?")
        if at + 1 not in free or not len(year) or not len(part):
            continue
        role = {12: "month", 4: "quarter", 52: "week", 53: "week"}.get(part.max())
        steps = np.diff(year * part.max() + part)
        if role and part.min() == 1 and np.ptp(year) > 0 and abs(steps[np.abs(steps) == 1].sum()) > 0.8 * len(steps):
            return {"year": at, role: at + 1}
    return {}


def _part_role(table: Table, at: int) -> str:
    """Quarters give way to a column of months beside them."""
    parts = [part_of_year(cell) for cell in table.rows.sample(at)]
    return "month" if any(part and part.length == 1 for part in parts) else "quarter"


def holds_years(cells: list[str]) -> bool:
    """Whether cells are years, apart from blanks and totals. 2011-12 alone could be December."""
    filled = [cell for cell in cells if cell and not is_summary(cell)]
    return bool(filled) and all(map(is_year, filled))


def _add_unnamed_month_and_day(found: TimeColumns, table: Table, free: list[int]) -> None:
    """Look for the month just after the year, and the day after the month. The last column is left for the values."""
    for role, coarser, highest in (("month", "year", 12), ("day", "month", 31)):
        if coarser in found:
            at = found[coarser] + 1
            # Up to 4, the numbers could be quarters, unless days follow them.
            has_days = role == "month" and at + 1 in free[:-1] and _cycles(table.rows.column(at + 1), 13, 31)
            if at in free[:-1] and _cycles(table.rows.column(at), 1 if has_days else 5, highest):
                found.setdefault(role, at)


def _cycles(cells: Cells, reached: int, highest: int) -> bool:
    """Whether numbers mostly step by one or repeat, between 1 and `highest`, and get as far as `reached`."""
    numbers = integers(cells, r"\d\d?")
    in_range = len(numbers) > 1 and numbers.min() >= 1 and reached <= numbers.max() <= highest
    return bool(in_range and (np.abs(np.diff(numbers)) <= 1).mean() > 0.7)


def spells_whole_times(table: Table, at: int, years: int) -> bool:
    """Whether numbers have a year of their own, as 202401 does: under the name of a part, or beside that year."""
    cells = table.rows.spread(100)
    if time_role(table.headings[at]) in ("quarter", "month", "week"):
        return bool(matching(cells.column(at), rf"{YEAR}\.?\d\d?(e0)?|{COMPACT_DATE}").mean() > 0.7)
    has_year = mask(pc.equal(pc.utf8_slice_codeunits(cells.column(at), 0, 4), cells.column(years)))
    return bool((has_year & matching(cells.column(at), COMPACT_DATE)).mean() > 0.7)


def numbered_parts(table: Table, days: TimeColumns, free: list[int]) -> TimeColumns:
    """The hours of each day, with their minutes or numbered parts, or else the numbered parts of each day."""
    found: TimeColumns = {}
    others, day = [at for at in free if at not in days.values()], [table.rows.column(at) for at in days.values()]

    def count(at: int, coarser: list[Cells]) -> int:
        """0 unless the column runs through most of its parts within each coarser time."""
        cells = table.rows.column(at)
        parts = parts_counted(cells, within_hours=len(coarser) > len(day))
        return parts if parts and count_distinct([*coarser, cells]) > parts / 2 * count_distinct(coarser) else 0

    for at in sorted(others, key=lambda at: time_role(table.headings[at]) != "hour"):
        is_hour = time_role(table.headings[at]) == "hour"
        is_named = is_named_as_part(table.headings[at]) and not re.search("week|month", folded(table.headings[at]))
        if not (is_hour or is_named) or found.keys() & {"part", "minute"}:
            continue
        is_short = table.kinds[at] == Kind.NUMBER and not matching(table.rows.head(at), r"\d{3,}").any()
        if (parts := count(at, day)) > 24:
            found = {"part": at}
        elif not found and (parts or (is_hour and is_short)):
            found = {"hour": at} | _minutes_of(table, at, free)
        elif found and count(at, [*day, table.rows.column(found["hour"])]):
            found["part"] = at
    return found


def _minutes_of(table: Table, hours: int, free: list[int]) -> TimeColumns:
    """The column of minutes that goes with that of the hours, if there is one."""
    if named := [at for at in free if time_role(table.headings[at]) == "minute"]:
        return {"minute": named[0]}
    at = hours + 1
    if at in free and at + 1 < len(table.kinds) and folded(table.headings[at]) in _MINUTES:
        minutes = integers(table.rows.head(at), r"[0-5]?\d")
        if len(minutes) and len(set(np.diff(minutes) % 60)) <= 3:
            return {"minute": at}
    return {}


def has_several_rows(table: Table, columns: Iterable[int]) -> bool:
    """Whether the first times have several rows each. If not, a clock beside them is a measurement, like a sunrise."""
    top = [table.rows.head(at) for at in columns]
    return count_distinct(top) <= len(top[0]) / 2
