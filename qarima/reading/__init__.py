"""Reading a series from a file, as people save them."""

from collections.abc import Iterable

import pandas as pd

from qarima.reading.content import Source
from qarima.reading.extract import one_series, read_table, reading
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
) -> "pd.Series[float]":
    """One column of a CSV, TSV, workbook or Parquet file, oldest first, with NaN at its gaps.

    The index has a frequency, unless the times are irregular and `resample` is not given. Without dates it holds
    whole numbers. Where the file could be read in two ways, a `DataError` names the option that settles it.

    Args:
        path: A path, "-" for stdin, or an open file, of up to 256 MB. It may be gzipped.
        column: The values, by name or by number from 1.
        time_column: The times, or their parts, as in "year,month"; "none" takes the rows in order.
        sheet: A workbook's sheet, by name or by number from 1.
        day_first: Whether 01/02/2024 is in February.
        missing: Further markers of a missing value, such as -999.
        resample: A frequency to resample to: h, D, W, M, Q, Y or a pandas alias.
        aggregate: "mean" or "sum", for resampling.
        decimal: "." or ",".
        separator: One character, "tab" or "space".
        encoding: Such as "cp1251".

    >>> import io
    >>> read_series(io.StringIO("Monat;Umsatz\\nFeb 2024;1.300,5\\nJan 2024;1.200,0")).tolist()
    [1200.0, 1300.5]
    """
    markers = tuple(map(str, [missing] if isinstance(missing, str | int | float) else missing))
    options = Options(column, time_column, sheet, day_first, markers, resample, aggregate, decimal, separator, encoding)
    with reading(path):
        return one_series(read_table(path, options), options)[0]
