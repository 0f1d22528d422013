"""Printing a frame as a table, Markdown, CSV or JSON."""

from __future__ import annotations

import csv
import io
import json
import math
import re
import sys
from collections.abc import Iterator
from contextlib import redirect_stdout
from typing import Any

import numpy as np
import pandas as pd

from qarima.base.plain import plain
from qarima.cli.console import note, note_escapes, print_table, printable
from qarima.cli.options import Format

_MARKUP = re.compile(
    r"""[\\|<*`~&$]
    | \[(?!\d+\](?![(\[]))  # A link or an image, but not the season in ARIMA(0,1,1)(0,1,1)[12].
    | (?<![^\W_])_ | _(?![^\W_])  # Inside a word it is no emphasis.
    | :(?=//) | (?<=www)\.  # GitHub makes links of bare addresses.
    """,
    re.VERBOSE | re.IGNORECASE,
)
_EMAIL = re.compile(r"\S@[\w-]+\.\w")
_COSTS = ("price", "qpu_seconds", "highest")


def print_frame(frame: pd.DataFrame, style: Format, key: str, about: dict[str, Any] | None = None) -> None:
    """Print the columns of `frame`. JSON holds its rows under `key`, beside the entries of `about`."""
    if style is Format.json:
        print_json({**(about or {}), key: records(frame)})
        return
    note_escapes([*frame.columns, *frame.select_dtypes(exclude=["number", "datetime"]).to_numpy().ravel()])
    if style is Format.csv:
        _print_csv(_with_text_times(frame))
    elif style is Format.markdown:
        _print_markdown(_with_text_times(frame))
    else:
        _print_aligned(_with_text_times(frame))


def note_frame(frame: pd.DataFrame) -> None:
    """Show a table on stderr. Its last column is free text, which is not aligned."""
    with redirect_stdout(table := io.StringIO()):
        _print_aligned(frame.iloc[:, :-1])
    lines = table.getvalue().splitlines()
    texts = [str(frame.columns[-1]), "-" * len(str(frame.columns[-1])), *frame.iloc[:, -1]]
    note("\n".join(f"{line:{len(lines[1])}}  {text}".rstrip() for line, text in zip(lines, texts, strict=False)))


def _print_csv(frame: pd.DataFrame) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(_csv_cell, frame.columns))
    writer.writerows([_csv_cell(value) for value in row] for row in frame.itertuples(index=False))


def _print_markdown(frame: pd.DataFrame) -> None:
    alignments = ["---:" if frame[name].dtype.kind in "fi" else "---" for name in frame]
    for line in (list(frame.columns), alignments, *_text_rows(frame)):
        print("| " + " | ".join(map(_markdown_cell, line)) + " |")


def _markdown_cell(cell: str) -> str:
    """Text that renders as itself."""
    text = printable(cell).replace("\n", " ")
    if _EMAIL.search(text):  # No escape keeps GitHub from linking it, but a code span does.
        fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
        return f"{fence} {text} {fence}".replace("|", "\\|")
    return _MARKUP.sub(r"\\\g<0>", text)


def _print_aligned(frame: pd.DataFrame) -> None:
    """Columns align right from the first column of floats onwards."""
    is_float = [frame[name].dtype.kind == "f" for name in frame]
    text_columns = is_float.index(True) if any(is_float) else len(is_float)
    print_table(list(frame.columns), _text_rows(frame), text_columns=text_columns)


def _text_rows(frame: pd.DataFrame) -> Iterator[tuple[str, ...]]:
    columns = [_table_column(frame[name]) for name in frame]
    return zip(*columns, strict=True)


def transposed(frame: pd.DataFrame) -> pd.DataFrame:
    """A column of text for each row, for showing a few rows side by side."""
    cells = {name: _table_column(frame[name]) for name in frame}
    return pd.DataFrame.from_dict(cells, orient="index", columns=list(frame.index)).reset_index(names="")


def records(frame: pd.DataFrame) -> list[dict[Any, Any]]:
    """The rows, for JSON."""
    return _with_text_times(frame).to_dict("records")


def print_json(document: dict[str, Any]) -> None:
    """Strict JSON: NaN and infinity become null."""
    print(json.dumps(plain(document, _simpler, keep_nan=False), indent=2, allow_nan=False))


def _simpler(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return list(value)
    return None if value is pd.NA else str(value)


def _with_text_times(frame: pd.DataFrame) -> pd.DataFrame:
    """Dates in ISO form, without a clock if all fall at midnight."""
    frame = frame.copy()
    for name, column in frame.items():
        if column.dtype.kind == "M":
            local = column.dt.tz_localize(None)  # In some zones a midnight is skipped.
            dates_only = (local == local.dt.normalize()).all()
            frame[name] = [(time.date() if dates_only else time).isoformat() for time in column]
        elif isinstance(column.dtype, pd.PeriodDtype):
            frame[name] = column.astype(str)
    return frame


def _csv_cell(value: object) -> object:
    if isinstance(value, float) and math.isnan(value):
        return ""
    # A spreadsheet would run such text as a formula; the apostrophe keeps it text.
    formula = isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if formula else value


def _table_column(column: pd.Series[Any]) -> list[str]:
    """The cells as text. A missing value is blank, unless it could be taken for a cost of nothing."""
    if column.dtype.kind != "f":
        # NaN and NaT are the values that differ from themselves.
        return ["" if value is None or value is pd.NA or value != value else str(value) for value in column]
    style = _number_style(column)
    missing = "unknown" if column.name in _COSTS else ""
    return [missing if math.isnan(value) else format(value, style) for value in column]


def _number_style(column: pd.Series[Any]) -> str:
    """One format for the whole column: two decimals if they suffice, or else about six digits of a typical value."""
    sizes = np.abs(column[np.isfinite(column) & (column != 0)].to_numpy())
    typical = float(np.median(sizes)) if len(sizes) else 1.0
    if (sizes == sizes.round(2)).all() and typical < 1e12:
        return ".2f"
    if not 0.1 <= typical < 1e12:
        return ".5g"
    whole_digits = 1 + max(0, math.floor(math.log10(typical)))
    return f".{max(0, 6 - whole_digits)}f"
