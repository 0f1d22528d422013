"""Text whose columns are lined up with spaces."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qarima.reading.grid import Cells, mask

_SAMPLE_LINES = 200
_WORD = re.compile(r"\S+")


def single_spaced(lines: Cells) -> Cells:
    """The lines with one space between cells. A blank under a column becomes an empty cell, so none slides left."""
    spaced = pc.replace_substring_regex(pc.utf8_trim_whitespace(lines), r"[ \t]+", " ")
    counts = np.asarray(pc.count_substring(spaced, " ")) + 1
    has_digits = mask(pc.match_substring_regex(lines, r"\d"))
    if not has_digits.any():
        return spaced
    lines_with = np.bincount(counts[has_digits])
    usual = int(np.flatnonzero(2 * lines_with >= lines_with.max())[-1])
    full = np.flatnonzero(has_digits & (counts == usual))
    spans = _column_spans(lines.take(full[:: len(full) // _SAMPLE_LINES + 1]).to_pylist(), usual)
    short = (counts < usual) & mask(pc.not_equal(spaced, ""))
    if not spans or not short.any():
        return spaced
    placed = [_placed(line, spans) for line in lines.filter(pa.array(short)).to_pylist()]
    return pc.replace_with_mask(spaced, pa.array(short), pa.array(placed, pa.string()))


def _column_spans(lines: list[str], count: int) -> list[tuple[int, int]]:
    """Where each column starts and ends. Empty unless nearly all lines agree, and some have padding."""
    words = [[word.span() for word in _WORD.finditer(line)] for line in lines]
    words = [spans for spans in words if len(spans) == count]
    if not words or not any("  " in line for line in lines):
        return []
    starts, ends = np.array(words).T
    # A title can have as many words as the table has columns.
    left = np.quantile(starts, 0.1, axis=1, method="higher")
    right = np.quantile(ends, 0.9, axis=1, method="lower")
    return list(zip(left.tolist(), right.tolist(), strict=True)) if (right[:-1] <= left[1:]).all() else []


def _placed(line: str, spans: list[tuple[int, int]]) -> str:
    """Each word in the column under it, or the words in order if one fits no single column."""
    cells = [""] * len(spans)
    for word in _WORD.finditer(line):
        under = [at for at, (start, end) in enumerate(spans) if word.start() < end and start < word.end()]
        if len(under) != 1 or cells[under[0]]:
            return " ".join(line.split())
        cells[under[0]] = word[0]
    return " ".join(cells)
