"""Numbers as people spell them."""

import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qarima.base.arrays import Floats, Mask
from qarima.base.errors import DataError, warn
from qarima.reading.grid import Cells, Grid, distinct, mask, matching
from qarima.reading.options import Options, option, shown

_MISSING = frozenset(
    ["", ".", "..", "...", "…", "-", "--", "---", "–", "—", ":", "?", "na", "n/a", "n.a.", "nan", "nat", "<na>"]
) | {"null", "none", "\\n", "missing", "#n/a", "#na", "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
_SENTINELS = (-99.99, -99.9, -999.0, -999.9, -999.99, -9999.0, -99999.0)

_EXPONENT = r"(?:[eE][+-]?\d+)?"
_WITH_POINT = rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:,\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}})(?:\.\d*)?|\.\d+){_EXPONENT}"
_WITH_COMMA = rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\.\d{{3}})+)(?:,\d+)?|,\d+){_EXPONENT}"
_SCIENTIFIC = r"[+-]?\d+\.\d+[eE][+-]?\d+"
_BARE = re.compile(f"{_WITH_POINT}|{_WITH_COMMA}", re.ASCII)
_UNIT = r"(?:(?:US|[ACR]|NZ|HK)?\$|[€£¥₹₩₽₺₪%]|USD|EUR|GBP|CHF|JPY|kr\.?|zł|Kč|°[CF]?)"
_DRESSED = re.compile(rf"([+-]?) ?(?:{_UNIT} ?)?([+(-]?)([\d.,][\d.,' ]*?{_EXPONENT})(\)?) ?(?:{_UNIT})?(\)|-|)")
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:[ ']\d{3})+(?:[.,]\d+)?")
PLAIN_FORMS = str.maketrans("０１２３４５６７８９．，－＋％−–‐‑\u00a0\u202f\u2009’", "0123456789.,-+%----   '")


def is_missing(cell: str, markers: Iterable[str] = ()) -> bool:
    """Whether a cell says that there is no value."""
    return cell.lower() in _MISSING or cell.lower() in (marker.strip().lower() for marker in markers)


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return bool(_BARE.fullmatch(cell) or _BARE.fullmatch(_undressed(cell)))


def _undressed(cell: str) -> str:
    """A sign, digits and marks, without currency, brackets or spaces. Empty if the cell is something else."""
    text = cell.translate(PLAIN_FORMS).removeprefix("<").lstrip()
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    if len(text) > 100 or not (parts := _DRESSED.fullmatch(text)):
        return ""
    signs, digits = parts[1] + parts[2] + parts[4] + parts[5], parts[3]
    if signs not in ("", "+", "-", "()") or (signs and cell.startswith("<")):
        return ""
    if _GROUPED.fullmatch(digits):
        digits = re.sub("[ ']", "", digits)
    return digits if signs in ("", "+") else "-" + digits


def absent_cells(cells: Cells, markers: Iterable[str]) -> Mask:
    """Which cells say that there is no value."""
    known = _MISSING | {marker.strip().lower() for marker in markers}
    return mask(pc.is_in(pc.utf8_lower(cells), pa.array(sorted(known))))


def parse_numbers(cells: Cells, name: str, rows: Grid, options: Options) -> tuple[Floats, Mask]:
    """The values, with NaN for missing ones, and which cells are not numbers."""
    absent = absent_cells(cells, options.missing)
    bare = cells
    point = matching(bare, _WITH_POINT)
    comma = matching(bare, _WITH_COMMA)
    if (dressed := ~(point | comma | absent)).any():
        spellings, codes = distinct(cells.filter(pa.array(dressed)))
        undressed = pa.array([_undressed(cell) for cell in spellings], pa.string()).take(codes)
        bare = pc.replace_with_mask(cells, pa.array(dressed), undressed)
        point[dressed], comma[dressed] = matching(undressed, _WITH_POINT), matching(undressed, _WITH_COMMA)
    point, comma = point & ~absent, comma & ~absent
    scientific = matching(bare, _SCIENTIFIC) & ~absent

    decimal = options.decimal or _decimal_mark(cells, bare, point & ~scientific, comma & ~scientific, name, rows)
    if decimal == ",":
        swapped = pc.replace_substring(pc.replace_substring(bare, ".", ""), ",", ".")
        bare, good = pc.if_else(pa.array(scientific), bare, swapped), comma | scientific
    else:
        bare, good = pc.replace_substring(bare, ",", ""), point
    values = np.full(len(cells), np.nan)
    values[good] = bare.filter(pa.array(good)).cast(pa.float64()).to_numpy()
    good &= np.isfinite(values)
    percent = mask(pc.match_substring(cells, "%")) & good
    if percent.any():
        # Beside 5%, a bare 0.06 could be on either scale.
        bare_numbers = good & ~percent & (values != 0)
        good &= ~min(bare_numbers, percent, key=np.sum)
    values[~good] = np.nan

    if (bounded := good & mask(pc.starts_with(cells, "<"))).any():
        values[bounded] /= 2
        first = int(bounded.argmax())
        warn(
            f"{bounded.sum():,} values of {name!r} are upper bounds, and were read as half the bound: "
            f"{shown(cells[first].as_py())} on {rows.place(first)} is {values[first]:g}."
        )
    _drop_codes(values, name, options)
    return values, ~(good | absent)


def _decimal_mark(cells: Cells, bare: Cells, point: Mask, comma: Mask, name: str, rows: Grid) -> str:
    """The mark that the column's own cells call for. Cells such as 1,234 fit both."""
    for_point, for_comma = int((point & ~comma).sum()), int((comma & ~point).sum())
    has_point, has_comma = (point & comma & mask(pc.match_substring(bare, mark)) for mark in ".,")
    either = has_point | has_comma
    if for_point or for_comma:
        mark, against = (",", has_point) if for_comma > for_point else (".", has_comma)
        # One mistyped 2,5 must not turn a column of 1.234 into thousands.
        if max(for_point, for_comma) > 1 or against.sum() < 3:
            return mark
    if not either.any():
        return "."
    first = int(either.argmax())
    cell = cells[first].as_py()
    if re.search(r"(?<!R)\$|£", cell):
        return "."
    doubt = f"{shown(cell)} on {rows.place(first)} of column {name!r} could have a decimal or a thousands mark."
    hundreds = matching(bare, r"-?[1-9]\d\d").sum() > 1
    if has_comma.any() or for_comma or hundreds or rows.separator in (";", None):
        raise DataError(f"{doubt} Name the decimal mark: {option('decimal', '.')} or {option('decimal', ',')}.")
    if rows.separator != ",":
        warn(f"{doubt} It was read as a decimal point; for thousands, set {option('decimal', ',')}.")
    return "."


def _drop_codes(values: Floats, name: str, options: Options) -> None:
    """Apply numeric missing markers however they are spelt, and point out a likely one."""
    for marker in options.missing:
        if re.fullmatch(r"[+-]?\d+([.,]\d+)?", marker):
            values[values == float(marker.replace(",", "."))] = np.nan
    lowest = np.nanmin(values, initial=0)
    if lowest in _SENTINELS and values[values > lowest].min(initial=0) > lowest / 2:
        code = f"{lowest:g}"
        warn(f"Column {name!r} has the value {code}. If that means missing, set {option('missing', code)}.")
