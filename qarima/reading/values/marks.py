"""What publishers write beside a number: a flag such as 12.3* or 5.4 b, or a multiplier such as 95.18K."""

import re
from decimal import Decimal

import numpy as np

from qarima.base.arrays import Floats
from qarima.reading.grid import Cells, distinct, evenly_sampled, matching
from qarima.reading.options import Options, listed, shown

_POWERS_OF_TEN = {"K": 3, "k": 3, "M": 6, "m": 6, "mn": 6, "Mio": 6, "B": 9, "b": 9, "bn": 9, "Mrd": 9, "T": 12}
# A letter is in doubt if its reading puts a value this many times above or below the others.
_LEAP = 100

# The usual flags of statistical offices, such as b for a break, e for estimated and p for provisional.
_FLAG_LETTERS = "[bcdefinprsuvzBEFPR]{1,3}"
SYMBOLS = r"[*#†‡§^¹²³⁴⁵⁶⁷⁸⁹]{1,3}"
IN_BRACKETS = r"\((?:[A-Za-z]{1,4}\.?|\d)\)|\[(?:[A-Za-z]{1,4}|(?:[Nn]ote )?\d\d?)\]"

_NUMBER = r"(?P<number>.*[\d%)])"
_MARKED = [
    re.compile(pattern)
    for pattern in (
        rf"{_NUMBER} ?(?P<mark>{SYMBOLS}|{IN_BRACKETS})",
        rf"{_NUMBER} ?(?P<mark>[kMB]|mn|bn|Mio|Mrd)\.?",
        rf"{_NUMBER}(?P<mark>[KTbmeprEPR])",  # After a space, K and T are more likely kelvins and tonnes.
        rf"{_NUMBER}(?P<mark> (?:{_FLAG_LETTERS}|\d\)))",
        r"(?P<mark>\*|[epr] )(?P<number>.*\d)",
    )
]


def split_mark(cell: str) -> tuple[str, str]:
    """The cell without its mark, and the mark, which is empty if there is none. A flag keeps any space beside it."""
    if len(cell) <= 100:
        for pattern in _MARKED:
            if parts := pattern.fullmatch(cell):
                return parts["number"], parts["mark"]
    return cell, ""


def apply_marks(values: Floats, marks: Cells, cells: Cells, name: str, options: Options) -> None:
    """Multiply out 1.2K, in place, and say which flags were ignored. A letter that could be either leaves NaN."""
    texts, codes = distinct(marks)
    known = ~np.isnan(values)
    rows_of = {texts[code]: known & (codes == code) for code in np.unique(codes[known])}
    unmarked = np.abs(values[rows_of.pop("", np.zeros_like(known)) & (values != 0)])
    # A small m could be metres, and a small b marks a break, unless they stand beside thousands or money.
    are_amounts = bool({"k", "K"} & rows_of.keys() or matching(evenly_sampled(cells), r".*[$€£¥].*").any())
    flags, examples = [], []
    for mark, rows in rows_of.items():
        power = _power_of(mark, np.abs(values[rows]), unmarked, are_amounts)
        if power is None:
            values[rows] = np.nan
        elif power:
            # In decimal, so that 90.17K is exactly 90170.
            values[rows] = [float(Decimal(repr(value)).scaleb(power)) for value in values[rows].tolist()]
            examples.append(f"{shown(cells[int(rows.argmax())].as_py())} is {values[rows][0]:,.13g}")
        else:
            flags.append(mark)
    if examples:
        options.warn(f"Values of {name!r} are abbreviated, and were multiplied out: {', '.join(examples)}.")
    if flags:
        count = sum(rows_of[flag].sum() for flag in flags)
        options.warn(
            f"Flags were ignored on {count:,} of the values of {name!r}: {listed([f.strip() for f in flags])}."
        )


def _power_of(mark: str, sizes: Floats, unmarked: Floats, are_amounts: bool) -> int | None:
    """The power of ten that a mark stands for: 0 for a flag, and None if the sizes of the values leave doubt."""
    if mark not in _POWERS_OF_TEN:
        return 0
    if mark in ("m", "b") and not are_amounts:
        is_like_the_others = not len(unmarked) or sizes.max() > np.median(unmarked) / _LEAP
        return 0 if mark == "b" and is_like_the_others else None
    power = _POWERS_OF_TEN[mark]
    leaps = len(unmarked) > len(sizes) and sizes.min() * 10.0**power > _LEAP * unmarked.max()
    return None if leaps else power
