"""Tables for a notebook. All text is escaped here, and colours are left to the notebook's theme."""

from collections.abc import Iterable, Mapping
from html import escape
from math import isnan
from numbers import Integral, Real

import numpy as np
import pandas as pd

_MOST_ROWS = 40
# Without these classes, a notebook typesets whatever stands between two dollar signs.
_NOT_MATHEMATICS = "tex2jax_ignore mathjax_ignore"
_TABLE = '<table style="margin: 0.5em 0; table-layout: auto; width: auto">'


def display(title: str, *parts: str) -> str:
    """A title above parts that the functions below have made."""
    heading = f"<div><strong>{escape(title)}</strong></div>"
    return f'<div class="{_NOT_MATHEMATICS}" style="overflow-x: auto">{heading}{"".join(parts)}</div>'


def note(text: str) -> str:
    """A line of text."""
    return f'<div style="margin: 0.5em 0">{escape(text)}</div>'


def facts(values: Mapping[str, object]) -> str:
    """A row for each name and its value."""
    rows = [_cell("th", name) + _cell("td", value) for name, value in values.items()]
    return f"{_TABLE}<tbody>{_rows(rows)}</tbody></table>" if rows else ""


def table(frame: pd.DataFrame) -> str:
    """A frame with its index. Numbers stand to the right, and a long frame is cut short with a note."""
    if frame.empty:
        return ""
    sides = ["right" if dtype.kind in "fiu" else "left" for dtype in frame.dtypes]
    head = _cell("th", frame.index.name or "")
    head += "".join(_cell("th", str(name), side) for name, side in zip(frame.columns, sides, strict=True))
    rows = [
        _cell("th", str(label)) + "".join(_cell("td", value, side) for value, side in zip(values, sides, strict=True))
        for label, *values in frame.head(_MOST_ROWS).itertuples(name=None)
    ]
    rest = note(f"And {len(frame) - _MOST_ROWS:,} more rows.") if len(frame) > _MOST_ROWS else ""
    return f"{_TABLE}<thead>{_rows([head])}</thead><tbody>{_rows(rows)}</tbody></table>{rest}"


def _rows(rows: Iterable[str]) -> str:
    return "".join(f"<tr>{row}</tr>" for row in rows)


def _cell(tag: str, value: object, side: str = "left") -> str:
    return f'<{tag} style="text-align: {side}">{escape(_in_words(value))}</{tag}>'


def _in_words(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{int(value):,}"
    if not isinstance(value, Real):
        return str(value)
    number = float(value)
    if isnan(number):
        return "–"
    return f"{number:,.2f}" if 100 <= abs(number) < 1e12 else f"{number:.4g}"
