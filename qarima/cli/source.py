"""SOURCE, and the flags that say how to read it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from qarima.cli.options import Flags, flag
from qarima.errors import DataError

if TYPE_CHECKING:
    import pandas as pd

READING = {"column": flag(str, metavar="NAME", help="The column that holds the values.")}


@dataclass(frozen=True, eq=False)
class Input:
    """One series, or many."""

    series: pd.Series[float] | None = None
    regressors: pd.DataFrame | None = None
    """On the series' index. Rows after its last value hold the future regressors."""
    long: pd.DataFrame | None = None
    """Many series, in exactly three columns under the file's names: id, time and value."""


def load_input(source: str, flags: Flags, regressors: Sequence[str] = (), id_column: str | None = None) -> Input:
    """What SOURCE holds. A file with `id_column`, or with a column unique_id, holds many series."""
    from qarima.data.reader import read_long

    if id_column:
        return Input(long=read_long(source, id_column)[[id_column, "ds", flags["column"] or "y"]])
    return Input(load_source(source, flags))


def load_source(source: str, flags: Flags) -> pd.Series[float]:
    """The series that SOURCE names. A file beats a data set of the same name."""
    from qarima.data.datasets import DATASETS, load_dataset
    from qarima.data.reader import read_series
    from qarima.validation import unknown

    if source in DATASETS and not Path(source).is_file():
        return load_dataset(source)
    if source != "-" and not Path(source).exists():
        raise DataError(f"There is no file {source!r}. {unknown('data set', source, DATASETS)}")
    return read_series("/dev/stdin" if source == "-" else source, flags["column"])
