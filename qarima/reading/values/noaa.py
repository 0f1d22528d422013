"""NOAA Global Hourly, whose cells hold a value in tenths and a quality code."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qarima.base.arrays import Floats, Mask
from qarima.base.errors import DataError, warn
from qarima.reading.grid import Cells, matching
from qarima.reading.table import Table

# Five characters of value, a comma and a quality code: +0215,1 is 21.5 °C and 10132,1 is 1013.2 hPa.
_MEASUREMENT = r"(?:[+-]\d{4}|\d{5}),\w"
_NOT_MEASURED = r"[+9]9999,\w"
_ERRONEOUS = r".*,[37]"
_SUSPECT = r".*,[26]"
_IN_TENTHS = ("TMP", "DEW", "SLP")


def is_global_hourly(table: Table) -> bool:
    """Whether the table is in that format."""
    names = [heading.upper() for heading in table.headings]
    if "TMP" not in names:
        return False
    # The quality code is not a decimal place: the sign and leading zero give it away.
    cells = table.rows.spread(100).column(names.index("TMP"))
    return bool(matching(cells, r"[+-](0\d{3}|9999),\w").mean() > 0.5)


def measurement_columns(table: Table) -> list[int]:
    """The columns that can be read as a series."""
    return [at for at, heading in enumerate(table.headings) if heading.upper() in _IN_TENTHS]


def parse_measurements(cells: Cells, name: str) -> tuple[Floats, Mask]:
    """The values in °C or hPa, and which cells are not measurements. Erroneous values are missing."""
    if name.upper() not in _IN_TENTHS:
        raise DataError(
            f"Of NOAA Global Hourly's packed columns, {', '.join(_IN_TENTHS)} can be read, but not {name!r}."
        )
    good = matching(cells, _MEASUREMENT)
    known = good & ~matching(cells, _NOT_MEASURED)
    erroneous = known & matching(cells, _ERRONEOUS)
    suspect = known & matching(cells, _SUSPECT)
    if erroneous.any() or suspect.any():
        warn(
            f"NOAA marks {erroneous.sum():,} values of {name} as erroneous, which were dropped, "
            f"and {suspect.sum():,} as suspect, which were kept."
        )
    known &= ~erroneous
    values = np.full(len(cells), np.nan)
    tenths = pc.utf8_slice_codeunits(cells.filter(pa.array(known)), 0, 5)
    values[known] = tenths.cast(pa.float64()).to_numpy() / 10
    return values, ~good & ~matching(cells, "")
