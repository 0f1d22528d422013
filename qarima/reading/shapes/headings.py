"""The names of the columns, from the rows above the data."""

import re
from collections import Counter
from itertools import accumulate, zip_longest
from typing import NoReturn

import numpy as np

from qarima.base.errors import DataError
from qarima.reading.grid import Grid, matching
from qarima.reading.names import time_role
from qarima.reading.options import Options, shown
from qarima.reading.table import MAX_HEADING_ROWS, Kind, kind_of

# A cell that gives a unit or a format instead of a name: (tonnes), in millions, 2020=100, EUR or dd.mm.yyyy.
_UNITS = re.compile(r"^[(\[].*[)\]]$|^in |[%=°€$£]|^(units?|eur|usd|kg|ppm|yyyy.*|dd.mm.*)$", re.IGNORECASE)
# The two sides of the comma in a number such as 1.234,5 or $1,234.5.
_BEFORE_COMMA = r"\D?-?\d+(\.\d{3})*"
_AFTER_COMMA = r"\d+|\d{3}\.\d+"


def column_names(heading_rows: list[list[str]], data_columns: list[int], key: int, width: int) -> list[str]:
    """The heading row that best names the values. The rows around it settle blank and repeated names."""
    nearest = heading_rows[-MAX_HEADING_ROWS:]
    padded = [row + [""] * (width - len(row)) for row in nearest]
    value_columns = [at for at in data_columns if at != key] or data_columns
    best = _best_row(padded, value_columns)
    if best is None:
        return []
    names = first_filled(nearest[best:])
    counts, groups = Counter(names), filled_right((nearest[best - 1] if best else []) + [""] * len(names))
    return [f"{groups[at]} {name}".strip() if name and counts[name] > 1 else name for at, name in enumerate(names)]


def first_filled(rows: list[list[str]]) -> list[str]:
    """The first cell in each column that is not empty."""
    return [next(filter(None, cells), "") for cells in zip_longest(*rows)]


def filled_right(cells: list[str]) -> list[str]:
    """Each column's heading. A merged cell is stored only in its first column."""
    return list(accumulate(cells, lambda left, cell: cell or left, initial=""))[1:]


def _best_row(rows: list[list[str]], value_columns: list[int]) -> int | None:
    """None if no row names a column of values."""
    if not rows:
        return None
    # pandas writes several levels of names, main one first, above a row with only the name of the index.
    prefer_top = time_role(rows[-1][0]) and not any(rows[-1][1:])

    def value_names(at: int) -> list[str]:
        return [rows[at][column] for column in value_columns if column < len(rows[at]) and rows[at][column]]

    def rank(at: int) -> tuple[int, ...]:
        names = value_names(at)
        names_a_time = any(map(time_role, rows[at]))
        units = sum(1 for name in names if _UNITS.search(name))
        filled = sum(1 for cell in rows[at] if cell)
        return names_a_time, len(names), len(set(names)), -units, filled, -at if prefer_top else at

    return max((at for at in range(len(rows)) if value_names(at)), key=rank, default=None)


def fit_names_to_rows(names: list[str], body: Grid, kinds: list[Kind], options: Options) -> list[str]:
    """The names, checked against rows that have more cells than the header. That can mean that a cell was split."""
    if body.separator is not None and 1 < len(names) < body.widths.max():
        return _names_for_wider_rows(names, body, kinds, options)
    long = body.fields > max(len(names), body.fields.min())
    if long.any() and _looks_split(body.take(long), names):
        # The second half of a split number has slid into an empty last column.
        refuse_wide_row(body, int(long.argmax()), len(names))
    return names


def _names_for_wider_rows(names: list[str], body: Grid, kinds: list[Kind], options: Options) -> list[str]:
    count = len(names)
    wide = body.widths > count
    wide_rows, first = body.take(wide), int(wide.argmax())
    problem = f"The header has {count} fields, but {body.place(first)} has {body.widths[first]}"
    split = _looks_split(wide_rows, names)

    numbered = body.column(0)[:3].to_pylist() in (["1", "2", "3"], ["0", "1", "2"])
    dated = kinds[0] == Kind.DATE and count + 1 == len(kinds)
    if wide.all() and names[0] and not time_role(names[0]) and (numbered or (dated and not split)):
        options.warn(f"{problem}. The first field of each row was taken for its label, as R writes them.")
        return ["", *names]

    extra_is_text = not matching(wide_rows.column(count), r"[-+]?[\d.]+").any()
    follows_number = all(kind_of(cell, ()) in (Kind.NUMBER, Kind.EMPTY) for cell in wide_rows.sample(count - 1, 1000))
    extra_is_note = extra_is_text and follows_number
    if split or not (wide.all() or extra_is_note):
        refuse_wide_row(body, first, count)
    options.warn(f"{problem}. The names were matched from the left.")
    return names


def _looks_split(rows: Grid, names: list[str]) -> bool:
    """Whether two neighbouring cells of each row could be one number with a comma in it."""
    if rows.separator != ",":
        return False
    sample = rows.spread(100)
    split = np.zeros(len(sample), dtype=bool)
    for at, name in enumerate(names):
        if not time_role(name):
            split |= matching(sample.column(at), _BEFORE_COMMA) & matching(sample.column(at + 1), _AFTER_COMMA)
    return bool(split.all())


def refuse_wide_row(body: Grid, row: int, count: int) -> NoReturn:
    """Raise for a row that has more fields than the `count` of the header."""
    raise DataError(
        f"The header has {count} fields, but {body.place(row)} has {body.fields[row]}: "
        f"{shown((body.separator or '').join(body.row(row)))}. "
        "Put quotes around any cell that holds the separator, or give every column a name."
    )
