"""Which columns hold the times."""

import re

import numpy as np
import pyarrow.compute as pc

from qarima.base.errors import DataError
from qarima.data.spellings import folded
from qarima.reading.grid import Cells, counts_by_one, evenly_sampled, integers, matching
from qarima.reading.names import time_role
from qarima.reading.options import Options, listed, option
from qarima.reading.table import Kind, Table, TimeColumns
from qarima.reading.times.calendar import COMPACT_DATE, DATE_AND_COMPACT_CLOCK, YEAR, is_date, is_year, parse_day
from qarima.reading.times.numbers import are_unix_times
from qarima.reading.times.parsing import tick_evenly, with_colons
from qarima.reading.times.part_columns import (
    COLUMNS_SEARCHED,
    PARTS,
    has_several_rows,
    holds_years,
    numbered_parts,
    spells_whole_times,
    year_and_finer_parts,
)

_ROW_LABEL_HEADING = re.compile(r"unnamed: \d+|index|rownames|#|no\.?|row|id|x")
_FEWEST_LONG_STEPS = 5
_ROLES_BY_PREFERENCE = (("date", "week"), ("year",), ("month", "quarter", "day", "hour", "minute", "step"))
_START = re.compile(r"(^|[^a-z])(start|begin|beginning|from|von|debut)([^a-z]|$)")
_END = re.compile(r"(^|[^a-z])(end|ending|to|until|bis|fin)([^a-z]|$)")
_COMPACT_CLOCK = r"(([01]?\d|2[0-4])?[0-5])?\d|([01]?\d|2[0-4])[0-5]\d[0-5]\d"  # 0, 30, 2330 or 233000.
# A year beside other signs, or three numbers in a row.
_LIKE_A_TIME = r"(.*[^A-Za-z\d])?(19|20)\d\d([^\d].*)?|.*\d[./-]\d\d?[./-]\d\d(\D.*)?"


def find_time_columns(table: Table, options: Options, taken: set[int]) -> TimeColumns:
    """The columns that make up the time, apart from those `taken` for other uses. Empty if there are none."""
    free = [at for at, kind in enumerate(table.kinds) if at not in taken and kind != Kind.EMPTY]
    if options.time_column is not None:
        return _named_by_user(table, str(options.time_column), free)

    date_column = _column_of_dates(table, free)
    parts = year_and_finer_parts(table, free)
    if date_column is None and "year" in parts:
        whole = [parts["year"], *(at for at in free if spells_whole_times(table, at, parts["year"]))]
        finest = max(whole, key=lambda at: len(table.rows.column(at).unique()))
        date_column = finest if finest != parts["year"] and parts.get("day", finest) == finest else None
    # Fiscal years such as 2010/11 look like dates too.
    if date_column is not None and not (len(parts) > 1 and parts["year"] == date_column):
        found = _with_clock(table, date_column, free)
        # One date on every row says when the file was made, unless a clock goes with it.
        if len(found) > 1 or len(table.rows) < 3 or _varies(table.rows.column(date_column)):
            return found
        free.remove(date_column)
    if len(parts) > 1:
        days = {role: at for role, at in parts.items() if role not in ("hour", "minute")}
        if "day" in parts and "hour" in parts:
            return days | (numbered_parts(table, days, free) or parts)
        return _with_clock_column(table, parts, free) if "day" in parts else parts
    numbers = [at for at in free if table.kinds[at] == Kind.NUMBER]
    # The only column of numbers must be left for the values, unless they may be among those taken.
    candidates = [at for at in free if taken or any(other != at for other in numbers)]
    named = _column_named_as_time(table, candidates)
    if named is not None:
        return _with_clock(table, named, free)
    for place, at in enumerate(numbers[:COLUMNS_SEARCHED]):
        # Further right, only numbers that also run in order are times.
        sample = table.rows.sample(at)
        could_be = at in candidates if place < 2 else len(set(sample)) > _FEWEST_LONG_STEPS and _is_in_order(sample)
        if could_be and _looks_like_time(table.rows.column(at), may_count_rows=place == 0):
            return {"date": at}
    for at in free[:2]:
        if table.kinds[at] == Kind.TEXT and holds_years(years := table.rows.sample(at)) and len(set(years)) > 2:
            return {"date": at}
    _refuse_unknown_times(table, free)
    return {}


def other_tables(table: Table, values: int) -> set[int]:
    """The columns of tables that stand beside that of the values, if the values have times of their own."""
    columns = range(len(table.kinds))

    def own_table(starts: list[int]) -> range:
        start = max((at for at in starts if at <= values), default=0)
        return range(start, min((at for at in starts if at > values), default=len(columns)))

    own = own_table([at for at in columns if table.kinds[at] == Kind.EMPTY and not table.headings[at]])
    timed = [at for at in own if table.kinds[at] == Kind.DATE or time_role(table.headings[at]) in ("date", "year")]
    if own == columns or min(timed, default=values) >= values:
        own = own_table(_repeated_time_headings(table))
    return set(columns) - set(own)


def _repeated_time_headings(table: Table) -> list[int]:
    """In "Date, A, Date, B", the second Date starts another table. pandas and R write it as Date.1."""
    names = [re.sub(r"\.\d+$", "", folded(heading)) for heading in table.headings]
    first = next((name for name in names if time_role(name) in ("date", "year")), None)
    found = [at for at, name in enumerate(names) if name == first]
    if len(found) < 2 or found[1] == found[0] + 1:
        return []
    end_their_tables = found[0] > 0 and found[-1] == len(names) - 1
    return [at + 1 for at in found] if end_their_tables else found[1:]


def is_row_label(table: Table, at: int) -> bool:
    """Whether a column only numbers the rows, as the first column that pandas and R write does."""
    heading = table.headings[at].lower()
    unnamed = not heading and at in (0, len(table.headings) - 1) and any(table.headings)
    if not (unnamed or _ROW_LABEL_HEADING.fullmatch(heading)):
        return False
    labels = table.rows.column(at)
    return len(np.unique(integers(labels))) == len(labels) if unnamed else counts_by_one(labels)


def _named_by_user(table: Table, wanted: str, free: list[int]) -> TimeColumns:
    # A column may really be called "none".
    if wanted == "none" and not table.matches(wanted):
        return {}
    chosen = table.find_all(wanted)
    if len(chosen) > 1:
        return _roles_of_chosen(table, chosen)
    parts = year_and_finer_parts(table, free)
    return parts if len(parts) > 1 and parts["year"] == chosen[0] else _with_clock(table, chosen[0], free)


def _roles_of_chosen(table: Table, chosen: list[int]) -> TimeColumns:
    """A date and its clock or numbered parts; parts by their names; or else the year, month, day and so on."""
    first, second, *rest = chosen
    if table.kinds[second] == Kind.CLOCK and not rest:
        return {"date": first, "clock": second}
    if spells_whole_times(table, second, first) and not rest:
        return {"date": second}
    if not holds_years(table.rows.sample(first)) and all(map(is_date, table.rows.sample(first))):
        within = numbered_parts(table, {"date": first}, chosen)
        return {"date": first} | (within if len(within) == len(chosen) - 1 else {"part": second})
    named = year_and_finer_parts(table, chosen)
    return named if len(named) == len(chosen) else dict(zip(PARTS, chosen, strict=False))


def _column_of_dates(table: Table, free: list[int]) -> int | None:
    """Among several, prefer those whose dates vary, and then one called date or ds."""
    dates = [at for at in free if table.kinds[at] == Kind.DATE]
    if len(dates) > 1:
        dates = [at for at in dates if _varies(table.rows.column(at))] or dates
        dates = [at for at in dates if table.headings[at].lower() in ("date", "ds")] or dates
    if len(dates) == 2:
        first, second = (folded(table.headings[at]) for at in dates)
        if _START.search(first) and _END.search(second):
            return dates[0]
    if len(dates) > 1 and not _agree(table, dates):
        names = [table.name(at) for at in dates]
        raise DataError(f"Any of {names} could hold the times. Name one with {option('time_column')}.")
    return dates[0] if dates else None


def _agree(table: Table, columns: list[int]) -> bool:
    """Whether the columns spell the same periods, as a code and its label do."""
    first, *others = ([parse_day(cell) for cell in table.rows.sample(at)] for at in columns)
    return all(first) and all(days == first for days in others)


def _varies(cells: Cells) -> bool:
    return bool(pc.any(pc.not_equal(cells, cells[0])).as_py())


def _column_named_as_time(table: Table, candidates: list[int]) -> int | None:
    """The first by its role, unless another one called a time runs in order and it does not, as "Data" may not."""
    named = [
        at
        for roles in _ROLES_BY_PREFERENCE
        for at in candidates
        if time_role(table.headings[at]) in roles and table.kinds[at] != Kind.MONTH
    ]
    varying = [at for at in named if len(set(table.rows.sample(at))) > 1]
    return next(iter([at for at in varying if _is_in_order(table.rows.sample(at))] or varying or named), None)


def _is_in_order(cells: list[str]) -> bool:
    ascending = sorted(cells, key=lambda cell: (len(cell), cell))
    return cells in (ascending, ascending[::-1])


def _refuse_unknown_times(table: Table, free: list[int]) -> None:
    """Rows whose times were not understood may run backwards, skip periods or mix frequencies."""
    # Further right, text with a year in it is more likely a note or a source.
    for at in [at for at in free if at < max([2, *table.of_kind(Kind.NUMBER)[:1]])]:
        sample = table.rows.spread(100).column(at)
        if table.kinds[at] == Kind.TEXT and len(sample.unique()) > 2 and matching(sample, _LIKE_A_TIME).mean() > 0.8:
            raise DataError(
                f"Column {table.name(at)!r} seems to hold times, but they were not understood: "
                f"{listed(sample.unique()[:3].to_pylist())}. Write them like 2024-01-31 or 2024-01-31 13:00."
            )


def _looks_like_time(cells: Cells, may_count_rows: bool) -> bool:
    """Whether numbers are compact dates, a run of years, or a count of the rows."""
    sample = evenly_sampled(cells)
    if len(cells) < 3:
        return False
    if matching(sample, f"{COMPACT_DATE}|{DATE_AND_COMPACT_CLOCK}").mean() > 0.9:
        return True
    if matching(sample, rf"{YEAR}\D.*|{YEAR}").all():
        return _is_run_of_years(cells)
    if matching(sample, rf"{YEAR}(0[1-9]|1[0-3])?").all() and matching(sample, COMPACT_DATE).mean() > 0.5:
        return True  # Months, among their years' totals.
    return may_count_rows and (counts_by_one(cells) or are_unix_times(integers(cells)))


def _is_run_of_years(cells: Cells) -> bool:
    """Whether years, or decimal years, run in order. Prices near 2,000 would not rise so evenly."""
    texts = cells[:2000].to_pylist()
    if all(map(is_year, texts)):
        steps = np.diff([int(text[:4]) for text in texts])
        if len(steps) >= _FEWEST_LONG_STEPS and np.unique(np.abs(steps)).tolist() in ([2], [4], [5], [10]):
            return bool((steps == steps[0]).all())
        # In a file of several series, the years start again with each.
        onward = (steps * np.median(steps) > 0).mean()
        return bool(
            abs(np.median(steps)) == 1 and (onward == 1 or (onward > 0.75 and len(set(texts)) < 0.7 * len(texts)))
        )
    if not all(re.fullmatch(r"\d{4}(\.\d+(e0)?)?", text) for text in texts) or len(texts) < 8:
        return False
    steps = np.diff(np.array(texts, dtype=float))
    is_even = any(np.isclose(np.abs(steps), 1 / count, rtol=0.15).mean() > 0.8 for count in (1, 2, 4, 12, 100, 365))
    return is_even and bool((steps > 0).all() or (steps < 0).all())


def _with_clock(table: Table, at: int, free: list[int]) -> TimeColumns:
    """The role of column `at`, with a column of clocks or hours if its own cells have no clock."""
    if time_role(table.headings[at]) == "step" and table.kinds[at] == Kind.NUMBER:
        return {"date" if are_unix_times(integers(table.rows.column(at))) else "step": at}
    if ":" in table.rows.cell(0, at):
        are_days = matching(table.rows.spread(100).column(at), r".*[ T]0?0:00(:00(\.0+)?)?").all()
        return {"date": at} | (numbered_parts(table, {"date": at}, free) if are_days else {})
    return _with_clock_column(table, {"date": at}, free)


def _with_clock_column(table: Table, found: TimeColumns, free: list[int]) -> TimeColumns:
    """The columns of a day, and any column of clocks or hours that goes with them."""
    others = [at for at in free if at not in found.values()]
    for at in sorted(others, key=lambda at: table.kinds[at] != Kind.CLOCK):
        kind, heading, top = table.kinds[at], folded(table.headings[at]), table.rows.head(at)
        if kind == Kind.CLOCK and (not heading or time_role(heading)):
            return found | {"clock": at}
        if kind == Kind.NUMBER:
            are_compact = matching(top, _COMPACT_CLOCK).all() and matching(top, r"\d{3,6}").any()
            are_clocks = time_role(heading) in ("hour", "date") and are_compact and not matching(top, YEAR).all()
        else:
            is_named = kind == Kind.CLOCK and bool(re.search("time|zeit", heading))
            are_clocks = is_named or tick_evenly(with_colons(top.unique()[:6]))
        if are_clocks and has_several_rows(table, found.values()):
            return found | {"clock": at}
    return found | numbered_parts(table, found, others)
