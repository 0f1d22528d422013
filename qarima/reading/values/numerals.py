"""Numbers as people spell them."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qarima.base.arrays import Floats, Mask
from qarima.base.errors import DataError
from qarima.reading.grid import Cells, Grid, distinct, evenly_sampled, mask, matching
from qarima.reading.options import Options, option, shown
from qarima.reading.values.marks import apply_marks, split_mark
from qarima.reading.values.missing import absent_cells, apply_codes

_EXPONENT = r"(?:[eE][+-]?\d+)?"
_COMMA_THOUSANDS = r"[1-9]\d{0,2}(?:,\d{3})+"  # 1,234,567
_INDIAN_THOUSANDS = r"[1-9]\d?(?:,\d\d)+,\d{3}"  # 12,34,567
_POINT_THOUSANDS = r"[1-9]\d{0,2}(?:\.\d{3})+"  # 1.234.567
# A number with a decimal point, and one with a decimal comma. Some, such as 12 and 1,234, match both.
_WITH_POINT = rf"[+-]?(?:(?:\d+|{_COMMA_THOUSANDS}|{_INDIAN_THOUSANDS})(?:\.\d*)?|\.\d+){_EXPONENT}"
_WITH_COMMA = rf"[+-]?(?:(?:\d+|{_POINT_THOUSANDS})(?:,\d+)?|,\d+){_EXPONENT}"
_PLAIN = rf"-?(?:\d+\.?\d*|\.\d+){_EXPONENT}"
_SCIENTIFIC = r"[+-]?\d+\.\d+[eE][+-]?\d+"
_BARE = re.compile(f"{_WITH_POINT}|{_WITH_COMMA}", re.ASCII)
_UNIT = r"(?:(?:US|[ACR]|NZ|HK)?\$|[€£¥₹₩₽₺₪%]|USD|EUR|GBP|CHF|JPY|kr\.?|zł|Kč|°[CF]?)"
# A number with a unit, and a sign or accounting brackets inside or outside it: -$5, $(5), 5 €, 5-.
_FORMATTED = re.compile(
    rf"(?P<outer_before>[+-]?) ?(?:{_UNIT} ?)?(?P<inner_before>[+(-]?)"
    rf"(?P<digits>[\d.,][\d.,' ]*?{_EXPONENT})"
    rf"(?P<inner_after>\)?) ?(?:{_UNIT})?(?P<outer_after>\)|-|)"
)
_SPACED_THOUSANDS = re.compile(r"[1-9]\d{0,2}(?:[ ']\d{3})+(?:[.,]\d+)?")  # 1 234 or 1'234
# Amounts in dollars and pounds have a decimal point. R$ is the Brazilian real, which has a comma.
_CURRENCY_WITH_POINT = re.compile(r"(?<!R)\$|£")
_LIKE_A_TIME = r"\d\d?\.(19|20)\d\d|(19|20)\d\d\.\d\d?"
# Full-width characters, dashes, special spaces and the curly apostrophe, as ASCII.
_PLAIN_FORMS = str.maketrans("０１２３４５６７８９．，－＋％−–‐‑\u00a0\u202f\u2009’", "0123456789.,-+%----   '")


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark, perhaps with a flag or a multiplier."""
    return bool(_BARE.fullmatch(cell) or _BARE.fullmatch(_number_and_mark(cell)[0]))


def _number_and_mark(cell: str) -> tuple[str, str]:
    if bare := _bare_number(cell):
        return bare, ""
    number, mark = split_mark(cell)
    return (_bare_number(number), mark) if mark else ("", "")


def _bare_number(cell: str) -> str:
    """A sign, digits and marks, without currency, brackets or spaces. Empty if the cell is something else."""
    text = cell.translate(_PLAIN_FORMS).removeprefix("<").lstrip()
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    parts = _FORMATTED.fullmatch(text) if len(text) <= 100 else None
    if not parts:
        return ""
    signs = "".join(parts.group("outer_before", "inner_before", "inner_after", "outer_after"))
    if signs not in ("", "+", "-", "()") or (signs and cell.startswith("<")):
        return ""
    digits = parts["digits"]
    if _SPACED_THOUSANDS.fullmatch(digits):
        digits = re.sub("[ ']", "", digits)
    return digits if signs in ("", "+") else "-" + digits


class _Spellings(NamedTuple):
    """A column's bare numbers, and which of them are valid with a decimal point, with a comma, or as 1.5e3."""

    bare: Cells
    point: Mask
    comma: Mask
    scientific: Mask
    marks: Cells
    """The flag or multiplier beside each number, or an empty cell."""

    def votes(self, mark: str) -> Mask:
        """The cells that are numbers only if this is the decimal mark."""
        votes: Mask = (self.point != self.comma) & (self.point if mark == "." else self.comma) & ~self.scientific
        return votes


def parse_numbers(
    cells: Cells, name: str, rows: Grid, others: dict[str, Cells], options: Options
) -> tuple[Floats, Mask]:
    """The values, with NaN for missing ones, and which cells are not numbers. `others` are further numbers."""
    absent = absent_cells(cells, options.missing)
    values = _plain_floats(cells, absent) if options.decimal != "," else None
    if values is None:
        spellings = _spellings(cells, absent)
        values = _to_floats(spellings, options.decimal or _decimal_mark(cells, spellings, name, rows, others, options))
        good = np.isfinite(values)
        values[~good | _on_another_scale(cells, values, good)] = np.nan
        apply_marks(values, spellings.marks, cells, name, options)
        _halve_upper_bounds(values, cells, name, rows, options)
    bad = np.isnan(values) & ~absent
    apply_codes(values, name, options)
    return values, bad


def _plain_floats(cells: Cells, absent: Mask) -> Floats | None:
    """The plain case, by Arrow alone: each cell is a number, and any point in them is clearly a decimal point."""
    present = cells.filter(pa.array(~absent))
    sample = evenly_sampled(present)
    if not matching(sample, _PLAIN).all():
        return None
    if matching(sample, _WITH_COMMA).sum() > len(sample) - 2 and pc.any(pc.match_substring(present, ".")).as_py():
        return None
    values = np.full(len(cells), np.nan)
    try:
        values[~absent] = present.cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    return values if np.isfinite(values[~absent]).all() else None


def _spellings(cells: Cells, absent: Mask) -> _Spellings:
    bare, marks = cells, pa.repeat("", len(cells))
    point, comma = matching(cells, _WITH_POINT), matching(cells, _WITH_COMMA)
    formatted = ~(point | comma | absent)
    if formatted.any():
        # Only these cells need Python, and each distinct one only once.
        texts, codes = distinct(cells.filter(pa.array(formatted)))
        stripped, beside = (pa.array(part).take(codes) for part in zip(*map(_number_and_mark, texts), strict=True))
        marks = pc.replace_with_mask(marks, pa.array(formatted), beside)
        bare = pc.replace_with_mask(cells, pa.array(formatted), stripped)
        point[formatted] = matching(stripped, _WITH_POINT)
        comma[formatted] = matching(stripped, _WITH_COMMA)
    return _Spellings(bare, point & ~absent, comma & ~absent, matching(bare, _SCIENTIFIC) & ~absent, marks)


def _to_floats(spellings: _Spellings, decimal: str) -> Floats:
    """NaN where a cell is not a number with that decimal mark."""
    if decimal == ",":
        swapped = pc.replace_substring(pc.replace_substring(spellings.bare, ".", ""), ",", ".")
        plain = pc.if_else(pa.array(spellings.scientific), spellings.bare, swapped)
        valid = spellings.comma | spellings.scientific
    else:
        plain = pc.replace_substring(spellings.bare, ",", "")
        valid = spellings.point
    values = np.full(len(plain), np.nan)
    values[valid] = plain.filter(pa.array(valid)).cast(pa.float64()).to_numpy()
    return values


def _on_another_scale(cells: Cells, values: Floats, good: Mask) -> Mask:
    """The rarer of the cells with and without a % sign. Beside 5%, a bare 0.06 could be on either scale."""
    with_sign = good & mask(pc.match_substring(cells, "%"))
    without_sign: Mask = good & ~with_sign & (values != 0)
    return without_sign if without_sign.sum() <= with_sign.sum() else with_sign


def _halve_upper_bounds(values: Floats, cells: Cells, name: str, rows: Grid, options: Options) -> None:
    """Read a cell such as <1 as 0.5, in place."""
    bounded = ~np.isnan(values) & mask(pc.starts_with(cells, "<"))
    if bounded.any():
        values[bounded] /= 2
        first = int(bounded.argmax())
        options.warn(
            f"{bounded.sum():,} values of {name!r} are upper bounds, and were read as half the bound: "
            f"{shown(cells[first].as_py())} on {rows.place(first)} is {values[first]:g}."
        )


def _decimal_mark(
    cells: Cells, spellings: _Spellings, name: str, rows: Grid, others: dict[str, Cells], options: Options
) -> str:
    """The mark that the column's own cells call for, or else those of the other columns. 1,234 fits both."""
    votes_for_point, votes_for_comma = spellings.votes(".").sum(), spellings.votes(",").sum()
    fit_both = spellings.point & spellings.comma & ~spellings.scientific
    unclear_point, unclear_comma = (fit_both & mask(pc.match_substring(spellings.bare, mark)) for mark in ".,")
    if votes_for_point or votes_for_comma:
        mark = "," if votes_for_comma > votes_for_point else "."
        become_thousands = unclear_point if mark == "," else unclear_comma
        # One mistyped 2,5 must not turn a column of 1.234 into thousands.
        if max(votes_for_point, votes_for_comma) > 1 or become_thousands.sum() < 3:
            return mark
    unclear = unclear_point | unclear_comma
    if not unclear.any():
        return "."
    first = int(unclear.argmax())
    cell = cells[first].as_py()
    if _CURRENCY_WITH_POINT.search(cell):
        return "."
    doubt = f"{shown(cell)} on {rows.place(first)} of column {name!r} could have a decimal or a thousands mark."
    # Beside 987 and 995, 1.002 is likely to be a thousand and two.
    has_hundreds = matching(spellings.bare, r"-?[1-9]\d\d").sum() > 1
    is_open = unclear_comma.any() or votes_for_comma or has_hundreds or rows.separator in (";", None)
    shown_by = {} if votes_for_point or votes_for_comma else _marks_in(others, "," if unclear_comma.any() else ".")
    if len(shown_by) == 1 and (is_open or "," in shown_by):
        [(mark, example)] = shown_by.items()
        other = option("decimal", "," if mark == "." else ".")
        options.warn(f"{doubt} The decimal mark was taken to be {mark!r}, as in {example}. If it is not, set {other}.")
        return mark
    if is_open:
        raise DataError(f"{doubt} Name the decimal mark: {option('decimal', '.')} or {option('decimal', ',')}.")
    if rows.separator != ",":
        options.warn(f"{doubt} It was read as a decimal point; for thousands, set {option('decimal', ',')}.")
    return "."


def _marks_in(others: dict[str, Cells], as_written: str) -> dict[str, str]:
    """The decimal marks that other cells call for, each with an example. It takes two to make a mark thousands."""
    found = {}
    for where, cells in others.items():
        spellings = _spellings(cells, absent_cells(cells, ()) | matching(cells, _LIKE_A_TIME))
        for mark in ".,":
            if (votes := spellings.votes(mark)).sum() > (mark != as_written):
                found[mark] = f"{shown(cells[int(votes.argmax())].as_py())} in {where}"
    return found
