"""What all plots share: colours, labels that stay text, time axes and thinning."""

import math
import textwrap
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation
from numpy.typing import NDArray

from qarima.base.arrays import Floats

BLUE, ORANGE, GREY, INK = "#1f66b3", "#d9690f", "#98a2ad", "#22292f"
MOST_POINTS = 2000
# Without these, matplotlib reads what stands between dollar signs as a formula.
_LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
_CHARACTERS_PER_INCH = 11.5
_LONGEST_NAME = 120
# The Unicode categories of control characters, surrogates and unassigned code points.
_WITHOUT_GLYPH = ("Cc", "Cs", "Cn")
_INCHES_PER_LEGEND_ENTRY = 1.05


def prepared(ax: Axes | None) -> Axes:
    """The given axis, or that of a new pyplot figure, with a light frame."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(8, 4), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    return ax


def set_title(ax: Axes, *lines: str) -> None:
    """A title of literal lines, folded to the axis' width."""
    ax.set_title("\n".join(_folded(ax, line) for line in lines if line), loc="left", fontsize=10.5, **_LITERAL)


def series_label(name: str | None) -> str:
    """A user's name for a plot. Control characters have no glyph, and would break an SVG file."""
    text = "".join(" " if unicodedata.category(c) in _WITHOUT_GLYPH else c for c in name or "")
    return text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 1] + "…"


def say(ax: Axes, title: str, message: str) -> Axes:
    """A sentence in place of a plot that has nothing to show."""
    set_title(ax, title)
    ax.text(0.5, 0.5, _folded(ax, message), ha="center", va="center", transform=ax.transAxes, color=INK)
    ax.set_axis_off()
    return ax


def add_legend(ax: Axes) -> None:
    """Put the legend below the axis, where it hides no data."""
    columns = max(2, int(_inches(ax) / _INCHES_PER_LEGEND_ENTRY))
    below = ax.transAxes + ScaledTranslation(0, -0.5 if ax.get_xlabel() else -0.4, ax.figure.dpi_scale_trans)
    if len(ax.get_legend_handles_labels()[1]) == 4 and columns == 3:
        columns = 2  # Two even rows.
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=columns,
        frameon=False,
        fontsize=9,
        borderaxespad=0,
        columnspacing=1.2,
        handlelength=1.5,
    )


def label_rows(ax: Axes, labels: Sequence[str]) -> None:
    """Name rows 0, 1, … from the top down."""
    ax.set_yticks(range(len(labels)), labels, fontsize=9)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.locator_params(axis="x", nbins=4)


def time_axis(ax: Axes, index: "pd.Index[Any]") -> NDArray[Any]:
    """Span the axis over these times, and return them as matplotlib draws them: local dates, or numbers."""
    narrow = _inches(ax) < 5
    # Matplotlib's calendar runs from the year 1 to 9999, and its ticks reach beyond the data.
    if isinstance(index, pd.PeriodIndex | pd.DatetimeIndex) and index[0].year > 100 and index[-1].year < 5000:
        stamps = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index.tz_localize(None)
        times: NDArray[Any] = stamps.to_numpy()
        ticks = dates.AutoDateLocator(minticks=2 if narrow else 4, maxticks=6 if narrow else 10)  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_locator(ticks)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks))  # type: ignore[no-untyped-call]
    else:
        numbered = index.dtype.kind in "iu"
        times = index.to_numpy() if numbered else np.arange(len(index))
        ax.xaxis.set_major_locator(MaxNLocator(4 if narrow else 8, integer=True))
        ax.set_xlabel("" if numbered else f"steps from {index[0]}")
    ax.margins(x=0.01)
    ax.grid(axis="y", color="#e6e9ec")
    return times


def thinned(values: Floats) -> NDArray[np.intp]:
    """Positions to draw: all, or the ends and the extremes of each stretch, so that no spike is lost."""
    if len(values) <= MOST_POINTS:
        return np.arange(len(values))
    # Each stretch keeps two points, and the two ends are kept besides.
    width = math.ceil(2 * len(values) / (MOST_POINTS - 2))
    padding = np.full(-len(values) % width, np.nan)
    stretches = np.append(values, padding).reshape(-1, width)
    starts = np.arange(len(stretches)) * width
    gaps = np.isnan(stretches)
    lowest = np.where(gaps, np.inf, stretches).argmin(axis=1)
    highest = np.where(gaps, -np.inf, stretches).argmax(axis=1)
    return np.unique(np.concatenate([[0, len(values) - 1], starts + lowest, starts + highest]))


def draw_line(ax: Axes, times: NDArray[Any], values: Floats, **style: Any) -> None:
    """A thinned line that breaks at gaps. A value with no neighbour gets a dot, or it would not show."""
    kept = thinned(values)
    known = np.pad(~np.isnan(values[kept]), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    dots: dict[str, Any] = {"marker": ".", "markevery": alone.tolist()} if alone.any() else {}
    ax.plot(times[kept], values[kept], **dots, **style)


def draw_band(ax: Axes, times: NDArray[Any], low: Floats, high: Floats, **style: Any) -> None:
    """A thinned interval."""
    kept = np.union1d(thinned(low), thinned(high))
    ax.fill_between(times[kept], low[kept], high[kept], linewidth=0, **style)


def _inches(ax: Axes) -> float:
    return float(ax.bbox.width / ax.figure.dpi)


def _folded(ax: Axes, text: str) -> str:
    return textwrap.fill(text, max(20, int(_inches(ax) * _CHARACTERS_PER_INCH)))
