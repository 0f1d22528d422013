"""A header whose cells are periods: dates, years, months, clocks, or a count such as V1, V2, V3."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pyarrow as pa

from qarima.reading.grid import Grid, matching
from qarima.reading.names import is_summary, time_role
from qarima.reading.shapes.headings import filled_right
from qarima.reading.table import Kind, kind_of
from qarima.reading.times.calendar import (
    COMPACT_DATE,
    DATE_AND_COMPACT_CLOCK,
    ROMAN,
    YEAR,
    is_clock,
    is_date,
    is_year,
    part_of_year,
    undecorated,
)
from qarima.reading.times.numbers import are_unix_times, with_named_parts

_FEWEST_PERIODS = 3
_FEWEST_NUMERIC_DATES = 6
_ROWS_SEARCHED = 100
_COLUMNS_TRIED_FIRST = 60
_NUMERIC_DATE = re.compile(rf"{YEAR}(\.\d+(e0)?)?|\d{{5,13}}", re.ASCII)
_DAYS_IN_PERIODS = ((1,), (7,), (28, 29, 30, 31), (90, 91, 92), (365, 366))
_COUNT = re.compile(r"(?P<prefix>[A-Za-z]*)[ _.]?(?P<number>\d{1,6})(?:\.0|[h月日時时월])?", re.ASCII)
_NAME_AND_YEAR = re.compile(rf"(?P<before>\D*?)[ _(]*(?P<year>{YEAR}(?:-?[MQK]\d\d?|-\d\d)?)[ _)]*(?P<after>\D*)")
_INITIALS = list("JFMAMJJASOND")


@dataclass(frozen=True)
class PeriodHeader:
    """The rows that head a table with periods, and what they say about each column of values."""

    top: int
    bottom: int
    columns: list[int]
    roles: dict[str, list[str]]
    """A cell for each of `columns`, under "date", "year", "month", "clock", "count" or "series"."""
    prefix: str = ""
    """What stands before each number of a count."""
    times: dict[str, list[str]] = field(default_factory=dict)
    """Each column's part of the time, by role, once the rows have shown what is left for the header to give."""


def find_header(grid: Grid) -> PeriodHeader | None:
    """The header of periods above the first row of figures, if there is one."""
    for at in range(min(len(grid) - 1, _ROWS_SEARCHED)):
        if header := header_at(grid, at):
            return None if _stands_under_names(grid, header) else header
        if sum(1 for cell in grid.row(at)[:200] if kind_of(cell, ()) == Kind.NUMBER) >= _FEWEST_PERIODS:
            break
    return None


def _stands_under_names(grid: Grid, header: PeriodHeader) -> bool:
    """Whether each supposed period has a name of its own above it, and so is a value that looks like one."""
    if header.top == 0 or grid.after_blank()[header.top] or header.roles.keys() - {"date", "count"}:
        return False
    above, cells = (grid.row(at, header.columns[-1] + 1) for at in (header.top - 1, header.top))
    names = {above[column] for column in header.columns if kind_of(above[column], ()) == Kind.TEXT}
    is_prose = grid.separator == " " and grid.widths[header.top - 1] != grid.widths[header.top]
    return len(names) == len(header.columns) and _has_numbers([cells[header.columns[0]]]) and not is_prose


def header_at(grid: Grid, at: int) -> PeriodHeader | None:
    """The header of periods that starts on this row."""
    # Rows may have thousands of cells, and the first few rule out nearly all of them.
    if grid.widths[at] > _COLUMNS_TRIED_FIRST and _has_values(grid, at):
        return None
    if at + 1 >= len(grid) or max(grid.widths[at : at + 2]) < _FEWEST_PERIODS:
        return None
    width = int(max(grid.widths[at : at + 2]))
    cells, below = ([" ".join(cell.split()) for cell in grid.row(row, width)] for row in (at, at + 1))
    header = (
        _years_above_parts(cells, below, at)
        or _parts_above_years(cells, below, at)
        or _one_row(cells, below, at)
        or _two_years(cells, below, at)
    )
    if header and len(header.roles) == 1:
        header = _with_names_below(header, cells, below)
    if header and len(header.roles) == 1 and at > 0:
        header = _with_names_above(header, filled_right(grid.row(at - 1, width)))
    return header


def _has_values(grid: Grid, at: int) -> bool:
    """Whether a row starts with numbers that go up and down, as no periods do."""
    cells = grid.cells_at(np.full(_COLUMNS_TRIED_FIRST, at), np.arange(_COLUMNS_TRIED_FIRST))
    numbers = cells.filter(matching(cells, r"-?\d{1,5}|-?\d{0,3}\.\d+")).cast(pa.float64()).to_numpy()
    steps = np.diff(numbers)
    return bool(min((steps > 0).sum(), (steps < 0).sum()) > len(numbers) / 4)


def _years_above_parts(years: list[str], parts: list[str], at: int) -> PeriodHeader | None:
    """A year over each run of months or quarters."""
    first = next((column for column, cell in enumerate(years) if is_year(cell)), None)
    if first is None or not all(is_year(cell) or is_summary(cell) for cell in years[first:] if cell):
        return None
    spelt = [f"Q{ROMAN.index(cell) + 1}" if cell in ROMAN[:4] and "V" not in parts else cell for cell in parts]
    role = time_role(parts[first - 1]) if first else None
    if role in ("month", "quarter"):
        spelt = [role + cell if cell.isdecimal() else cell for cell in spelt]
    finest = _finest_parts(spelt)
    if len(finest) < _FEWEST_PERIODS or finest[0] != first:
        return None
    filled = filled_right(years)
    columns = [column for column in finest if is_year(filled[column])]
    roles = {"year": [filled[column] for column in columns], "month": [spelt[column] for column in columns]}
    return PeriodHeader(at, at + 1, columns, roles)


def _parts_above_years(parts: list[str], years: list[str], at: int) -> PeriodHeader | None:
    """A year under each month or quarter. Unlike values of that size, the years repeat and run one way."""
    numbers = [int(cell) for cell in years[1:] if re.fullmatch(YEAR, cell)]
    if len(numbers) < len(years) / 2 or set(np.diff(numbers)) not in ({0, 1}, {0, -1}):
        return None
    return _years_above_parts(years, parts, at) if all(years[1:]) else None


def _one_row(cells: list[str], below: list[str], at: int) -> PeriodHeader | None:
    # The heading of the labels can look like the others, as V1 does beside V2 and V3.
    if cells[-1] and kind_of(below[0], ()) in (Kind.TEXT, Kind.MONTH) and _COUNT.fullmatch(cells[0]):
        cells = ["", *cells[1:]]
    for read in (_dates, _numeric_dates, _counts, _months, _clocks, _named_years):
        header = read(cells, at)
        if header and len(header.columns) >= _FEWEST_PERIODS:
            # Summaries and flags may stand among the periods, but do not outnumber them.
            filled = sum(1 for cell in cells[header.columns[0] : header.columns[-1] + 1] if cell)
            if 3 * len(header.columns) >= filled:
                return header
    return None


def _two_years(cells: list[str], below: list[str], at: int) -> PeriodHeader | None:
    """Two years are too few to be sure of, except above rows of months, or of a name and other numbers."""
    years = {column: cell for column, cell in enumerate(cells) if column and re.fullmatch(YEAR, cell)}
    follow = len(years) == 2 and np.ptp([int(year) for year in years.values()]) == 1
    if not follow or part_of_year(cells[0]):
        return None
    is_named = kind_of(below[0], ()) == Kind.TEXT and not time_role(cells[0]) and not any(map(is_year, below))
    return _header(at, "date", years) if part_of_year(below[0]) or (is_named and at == 0) else None


def _header(at: int, role: str, cells: dict[int, str], prefix: str = "") -> PeriodHeader:
    return PeriodHeader(at, at, list(cells), {role: list(cells.values())}, prefix)


def _dates(cells: list[str], at: int) -> PeriodHeader | None:
    # Beside Y2020, a column Y2020F holds its flags.
    headings = set(cells)
    is_flags = [cell[-1:].isalpha() and cell[:-1] in headings for cell in cells]
    plain = {column: undecorated(cell) for column, cell in enumerate(cells) if not is_flags[column]}
    numbers = {column: cell for column, cell in plain.items() if re.fullmatch(f"{YEAR}|{COMPACT_DATE}", cell)}
    spelt = {
        column: cell
        for column, cell in plain.items()
        if not re.fullmatch(r"[\d,]*\.?\d*", cell) and (is_date(cell) or is_year(cell))
    }
    if len(set(spelt.values())) < _FEWEST_PERIODS:
        # Only their order tells years from values of that size.
        others = [cell for column, cell in plain.items() if column not in numbers and column > min(numbers, default=0)]
        if not _run_evenly([int(cell) for cell in numbers.values()]) or _has_numbers(others):
            return None
        spelt = {}
    return _header(at, "date", dict(sorted((numbers | spelt).items())))


def _numeric_dates(cells: list[str], at: int) -> PeriodHeader | None:
    """Numbers that run one way as decimal years, a spreadsheet's serials, Unix times, or years with finer parts."""
    found = {column: cell for column, cell in enumerate(cells) if _NUMERIC_DATE.fullmatch(cell)}
    others = [cell for column, cell in enumerate(cells) if column not in found]
    if len(found) < _FEWEST_NUMERIC_DATES or 0 in found or _has_numbers(others):
        return None
    spellings, numbers = pa.array(list(found.values())), np.array(list(found.values()), dtype=float)
    steps = np.diff(numbers) * np.sign(numbers[-1] - numbers[0])
    are_serials = matching(spellings, r"[2-5]\d{4}").all() and any(np.isin(steps, n).all() for n in _DAYS_IN_PERIODS)
    are_unix = are_unix_times(numbers) and np.ptp(steps) == 0
    has_parts = matching(spellings, DATE_AND_COMPACT_CLOCK).all() or with_named_parts(spellings, "") != spellings
    are_times = steps.max() < 1 if numbers.max() < 10_000 else are_serials or are_unix or has_parts
    return _header(at, "date", found) if are_times and steps.min() > 0 else None


def _has_numbers(cells: list[str]) -> bool:
    return any(kind_of(cell, ()) == Kind.NUMBER for cell in cells)


def _run_evenly(numbers: list[int]) -> bool:
    """Whether numbers go one way, as years or compact dates do. Each may be repeated above several columns."""
    steps = np.diff(numbers)
    steps = steps[steps != 0]
    if len(steps) + 1 >= _FEWEST_NUMERIC_DATES and max((steps == 1).mean(), (steps == -1).mean()) >= 2 / 3:
        return True  # They may start again under another heading.
    if len(steps) < _FEWEST_PERIODS - 1 or not ((steps > 0).all() or (steps < 0).all()):
        return False
    are_recent_years = len(steps) >= _FEWEST_PERIODS and 1900 <= min(numbers) < max(numbers) <= 2100
    return are_recent_years or bool(np.isin(np.abs(steps), (1, 5, 7, 10)).mean() >= 0.5)


def _named_years(cells: list[str], at: int) -> PeriodHeader | None:
    """Headings such as "Sales 2019" or POP2019. Each name beside the years is a series."""
    found = {column: parts for column, cell in enumerate(cells) if (parts := _NAME_AND_YEAR.fullmatch(cell))}
    names = {column: f"{parts['before']} {parts['after']}".strip() for column, parts in found.items()}
    periods: dict[str, list[str]] = {}
    for column, name in names.items():
        periods.setdefault(name, []).append(found[column]["year"])
    runs = {name for name, own in periods.items() if name and _are_periods(own)}
    columns = [column for column, name in names.items() if name in runs]
    # Many names that take turns within each year are more likely months or quarters in another language.
    take_turns = len(runs) > 3 and names[columns[0]] != names[columns[1]]
    if 2 * len(columns) <= len(names) or take_turns:
        return None
    roles = {"date": [found[column]["year"] for column in columns], "series": [names[column] for column in columns]}
    return PeriodHeader(at, at, columns, roles)


def _are_periods(cells: list[str]) -> bool:
    if all(map(str.isdigit, cells)):
        return _run_evenly([int(cell) for cell in cells])
    return len(set(cells)) >= _FEWEST_PERIODS


def _counts(cells: list[str], at: int) -> PeriodHeader | None:
    """A run such as 1, 2, 3 or d_1, d_2, d_3. Roman numerals and the initials of the months count too."""
    for letters in (_INITIALS, ROMAN, ROMAN[:4]):
        start = cells.index(letters[0]) if letters[0] in cells else 0
        if cells[start : start + len(letters)] == letters:
            return _header(at, "count", {start + number: str(number + 1) for number in range(len(letters))})
    found = {column: parts for column, cell in enumerate(cells) if (parts := _COUNT.fullmatch(cell))}
    if not found:
        return None
    prefix = Counter(parts["prefix"] for parts in found.values()).most_common(1)[0][0]
    numbers = {column: int(parts["number"]) for column, parts in found.items() if parts["prefix"] == prefix}
    if any(later - earlier != 1 for earlier, later in pairwise(numbers.values())):
        return None
    are_months = len(numbers) <= 13 and part_of_year(f"{prefix}12")
    is_a_year = min(numbers.values()) > 1000 and (not prefix or len(prefix) > 1)
    if is_a_year or are_months or (prefix and len(numbers) <= 5 and part_of_year(f"{prefix}4")):
        return None
    return _header(at, "count", {column: str(number) for column, number in numbers.items()}, prefix.lower())


def _months(cells: list[str], at: int) -> PeriodHeader | None:
    columns = _finest_parts(cells)
    if len({cells[column] for column in columns}) < _FEWEST_PERIODS or _has_numbers([cells[c] for c in columns]):
        return None
    # M1, M2 and M3 are measures of money, unless the rest of the year follows.
    part = part_of_year(cells[columns[0]])
    if part and re.fullmatch(r"[A-Za-z]\d+", cells[columns[0]]) and len(columns) * part.length < 12:
        return None
    return _header(at, "month", {column: cells[column] for column in columns})


def _finest_parts(cells: list[str]) -> list[int]:
    """The columns of months, or if there are none, of quarters. Longer parts beside them are summaries."""
    lengths = {column: part.length for column, cell in enumerate(cells) if (part := part_of_year(cell))}
    shortest = min(lengths.values(), default=0)
    return [column for column, length in lengths.items() if length == shortest]


def _clocks(cells: list[str], at: int) -> PeriodHeader | None:
    clocks = {
        column: cell for column, cell in enumerate(cells) if is_clock(cell) or re.fullmatch(r"-?\d\d?:\d\d", cell)
    }
    if len(clocks) < _FEWEST_PERIODS or _has_numbers(cells):
        return None
    last = max(clocks)
    if re.fullmatch("0?0:00(:00)?", clocks[last]):
        clocks[last] = "24:00"  # The last column ends the day.
    return _header(at, "clock", clocks)


def _with_names_above(header: PeriodHeader, above: list[str]) -> PeriodHeader:
    """The periods may run once under each of several names, such as an index and its yearly change."""
    spellings, names = header.roles.get("date", []), [above[column] for column in header.columns]
    if not spellings or len(set(spellings)) == len(spellings) or not all(names):
        return header
    if len(set(zip(names, spellings, strict=True))) < len(spellings):
        return header
    return PeriodHeader(header.top - 1, header.top, header.columns, {"date": spellings, "series": names})


def _with_names_below(header: PeriodHeader, cells: list[str], below: list[str]) -> PeriodHeader:
    """Each period may head several columns, such as men and women, which the next row names."""
    [(role, spellings)] = header.roles.items()
    columns = [column for column in range(header.columns[0], len(below)) if below[column]]
    names = [below[column] for column in columns]
    are_names = all(kind_of(name, ()) == Kind.TEXT for name in names)
    if len(columns) <= len(set(spellings)) or not are_names or len(set(names)) > len(names) / 2:
        return header
    periods = dict(zip(header.columns, spellings, strict=True))
    above = filled_right([periods.get(column, cell) for column, cell in enumerate(cells)])
    known = set(spellings)
    columns = [column for column in columns if above[column] in known]
    roles = {role: [above[column] for column in columns], "series": [below[column] for column in columns]}
    return PeriodHeader(header.top, header.top + 1, columns, roles, header.prefix)
