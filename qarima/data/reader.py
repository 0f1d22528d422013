"""Reading a series from a file."""

import os

import pandas as pd

from qarima.errors import DataError
from qarima.validation import unknown


def read_series(path: str | os.PathLike[str], column: str | None = None) -> "pd.Series[float]":
    """One column of a CSV file with a header, on the ISO dates of its first column if it has them."""
    try:
        frame = pd.read_csv(path)
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot read {path}: {error}") from None
    if frame.shape[1] > 1 and not pd.api.types.is_numeric_dtype(frame.iloc[:, 0]):
        try:
            frame = frame.iloc[:, 1:].set_index(pd.to_datetime(frame.iloc[:, 0], format="ISO8601"))
        except ValueError:
            raise DataError(f"The first column of {path} must hold dates such as 2024-01-31.") from None
    if column is None and frame.shape[1] > 1:
        raise DataError(f"Any of {list(frame.columns)} could hold the values. Name one with --column.")
    if column is not None and column not in frame.columns:
        raise DataError(unknown("column", column, frame.columns))
    return frame[column or frame.columns[0]]


def read_long(path: str | os.PathLike[str], id_column: str) -> pd.DataFrame:
    """A CSV file of many series, with their ids as text."""
    try:
        return pd.read_csv(path, dtype={id_column: str})
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot read {path}: {error}") from None
