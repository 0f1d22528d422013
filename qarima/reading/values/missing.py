"""The marks and the codes that stand for a missing value."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from qarima.base.arrays import Floats, Mask
from qarima.reading.grid import Cells, distinct, mask, matching
from qarima.reading.options import Options, option

_WORDS = frozenset(
    {"", "?", "na", "n/a", "n.a.", "n.a", "(na)", "n/e", "n/d", "nd", "n.d.", "nan", "nat", "<na>", "null", "none"}
    | {"\\n", "missing", "no data", "#n/a", "#na", "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
)
# Dots, dashes or stars in place of the digits, a colon with perhaps a flag, or a flag alone that says why.
_FILLER = re.compile(r"[.…*_–—-]+|:( ?@?[a-z]{1,3})?|\[[cuwxz]\]|\([dsx]\)")
# Codes are made of nines, as in -99.9 and 9999, or are the limits of 16-bit integers.
_CODE = re.compile(r"-9+(\.9+)?|9{2,}\.9+|9{3,}|-?8{4,}|-7{4,}|-?3276[78]")
_MOST_CODES = 3
# Among numbers these mean that there is none, but among categories they are one, such as no promotion.
_CATEGORIES_FOR_NOTHING = ("none", "-", "--", "–", "—", "nd")


def is_missing(cell: str, markers: Iterable[str] = ()) -> bool:
    """Whether a cell says that there is no value."""
    text = cell.lower()
    return text in _WORDS or bool(_FILLER.fullmatch(text)) or text in _lowered(markers)


def absent_cells(cells: Cells, markers: Iterable[str]) -> Mask:
    """Which cells say that there is no value."""
    lowered = pc.utf8_lower(cells)
    return mask(pc.is_in(lowered, pa.array(sorted(_WORDS | _lowered(markers))))) | matching(lowered, _FILLER.pattern)


def categories(cells: Cells, markers: tuple[str, ...]) -> NDArray[Any]:
    """Text, with None where it is missing. Among codes such as EU and APAC, NA is North America or Namibia."""
    labels, codes = distinct(cells)
    absent = {label for label in labels if is_missing(label, markers)}
    named = set(labels) - absent
    are_codes = all(re.fullmatch("[A-Z]{2,5}", label) for label in named) and not named & {"YES", "TRUE"}
    meant = {label for label in absent if label.lower() in _CATEGORIES_FOR_NOTHING or (label == "NA" and are_codes)}
    absent -= meant.difference(markers)
    return np.array([None if label in absent else label for label in labels], dtype=object)[codes]


def _lowered(markers: Iterable[str]) -> set[str]:
    return {marker.strip().lower() for marker in markers}


def apply_codes(values: Floats, name: str, options: Options) -> None:
    """Set the user's codes to NaN, in place, and point out the usual ones where they lie apart from other values."""
    for marker in options.missing:
        if re.fullmatch(r"[+-]?\d+([.,]\d+)?", marker):
            values[values == float(marker.replace(",", "."))] = np.nan  # As numbers, so that -999 matches -999.0.
    codes = [f"{code:.10g}" for code in _codes(np.unique(values[~np.isnan(values)]))]
    if codes:
        flags = " and ".join(option("missing", code) for code in codes)
        options.warn(f"Column {name!r} has the value {' and '.join(codes)}. If that means missing, set {flags}.")


def _codes(ascending: Floats) -> list[float]:
    """The suspects at either end of the distinct values."""
    is_suspect = np.zeros(len(ascending), dtype=bool)
    for end in (range(len(ascending)), range(len(ascending) - 1, -1, -1)):
        for at in end[:_MOST_CODES]:
            if ascending[at] != -1 and not _CODE.fullmatch(f"{ascending[at]:.10g}"):
                break
            is_suspect[at] = True
    others = ascending[~is_suspect]
    low, high = (others[0], others[-1]) if len(others) else (0, 0)

    def lies_apart(code: float) -> bool:
        if code < 0:
            return bool(low >= 0 or (code < -1 and low > code / 2))
        return bool(code - high > max(high - low, code / 4))

    return [code for code in ascending[is_suspect].tolist() if lies_apart(code)]
