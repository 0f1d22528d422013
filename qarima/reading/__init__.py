"""Reading a series from a file, as people save them.

`extract` runs these steps:

1. `formats` loads the bytes and splits them into a `Grid` of text cells.
2. `shapes` finds the `Table` in the grid, and unpivots it if its times run across. All later steps see one shape.
3. `labels` picks the rows of a series, `rows` gives each its time with `times`, and `values` parses the numbers.
4. `spacing` sorts the rows and puts them on evenly spaced times.
"""

from collections.abc import Iterable

import pandas as pd

from qarima.reading.extract import one_series, read_table, reading
from qarima.reading.formats.content import Source
from qarima.reading.options import Options

__all__ = ["read_series"]


def read_series(
    path: Source,
    column: str | None = None,
    *,
    time_column: str | None = None,
    sheet: str | int | None = None,
    day_first: bool | None = None,
    missing: str | float | Iterable[str | float] = (),
    resample: str | None = None,
    aggregate: str = "mean",
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    timezone: str | None = None,
) -> "pd.Series[float]":
    """One series of a CSV, TSV, workbook, JSON or Parquet file, oldest first, with NaN at its gaps.

    The format is told from the content. The columns, sheet, marks and encoding are detected unless they are given.
    Times may run down the rows, across the columns, or both, as in years by months. A `QarimaWarning` says what was
    decided about an unusual shape, and what was left out.

    Args:
        path: A path, "-" for stdin, or an open file, of up to 256 MB. It may be gzipped or zipped.
        column: The values, by name or by number from 1. Where rows are series, a row's label. Several of these, and a
            table of several, may be joined by commas, as in "table 2,Spain".
        time_column: The times, or their parts, as in "year,month"; "none" takes the rows in order.
        sheet: A workbook's sheet, a file in a zip archive or a table in JSON, by name or by number from 1.
        day_first: Whether 01/02/2024 is in February.
        missing: Further markers of a missing value, such as -999.
        resample: A frequency to resample to: h, D, W, M, Q, Y or a pandas alias.
        aggregate: "mean" or "sum", for resampling.
        decimal: "." or ",".
        separator: One character, "tab" or "space".
        encoding: Such as "cp1251".
        timezone: The zone of local times, such as "Europe/Berlin". Times with a UTC offset are converted to it.

    Returns:
        A Series of floats from the first value to the last, named after the column's heading if it has one.
        Its index has a frequency, unless the dates are irregular or repeated and `resample` is not given.
        Without dates the index holds whole numbers.

    Raises:
        DataError: The file is missing, too large or damaged, lacks the column or sheet, holds many series, or has
            a cell that is not a valid time or number. Also if it could be read in two ways: the message then names
            the option that settles it.
        SettingError: An option has an invalid value or does not apply, such as `sheet` for a CSV file.

    >>> import io
    >>> read_series(io.StringIO("Monat;Umsatz\\nFeb 2024;1.300,5\\nJan 2024;1.200,0")).tolist()
    [1200.0, 1300.5]
    """
    markers = tuple(map(str, [missing] if isinstance(missing, str | int | float) else missing))
    options = Options(
        column, time_column, sheet, day_first, markers, resample, aggregate, decimal, separator, encoding, timezone
    )
    with reading(path):
        return one_series(read_table(path, options), options)[0]
