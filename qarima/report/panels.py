"""A fitted panel's plot, and the parts of its report."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qarima.base.collecting import collecting_warnings
from qarima.base.errors import DataError
from qarima.estimator.arguments import checked_horizon, checked_levels
from qarima.estimator.fitted import forecast_columns
from qarima.many import results
from qarima.many.files import Contents
from qarima.many.fitted import FittedPanel, contents_of, counts_of
from qarima.report import axes, record, tables
from qarima.report.forecasts import Levels, draw_fan, draw_history_and_fan
from qarima.report.numerals import number

_MOST_DRAWN, _COLUMNS = 12, 3
_WIDTH, _ROW_HEIGHT = 12, 2.9
_HISTORY = 48
_WORDS = ["status", "model", "end"]

Drawing = Callable[[Axes], object]


@dataclass(frozen=True, eq=False)
class Overview:
    """The sum of a panel's series, and the largest of them."""

    sums: pd.DataFrame | None
    """By time. None if the series cannot be added up."""
    notes: list[str]
    """What the sums leave out, or why there are none."""
    draw_sum: Drawing | None
    fans: dict[Hashable, Drawing]

    @classmethod
    def of(cls, panel: FittedPanel, horizon: int, level: Levels, X: object) -> "Overview":
        """With these arguments of `FittedPanel.forecast`."""
        contents, horizon, levels = contents_of(panel), checked_horizon(horizon), checked_levels(level)
        (id_column, time_column, _), columns = contents.columns, forecast_columns(levels)
        with collecting_warnings():  # They are those of the forecast itself.
            forecasts = results.forecasts(contents, horizon, levels, X, expected=False)
        forecasts.attrs = {}
        by_id, states = forecasts.groupby(id_column, sort=False), results.working(contents)
        sizes = {name: np.abs(forecasts["mean"].to_numpy()[rows]).sum() for name, rows in by_id.indices.items()}
        fans: dict[Hashable, Drawing] = {}
        for name in sorted(sizes, key=lambda name: -sizes[name])[:_MOST_DRAWN]:
            own = forecasts.iloc[by_id.indices[name]].set_index(time_column)[columns]
            fans[name] = partial(_draw_one, contents, name, own)
        try:
            with collecting_warnings() as notes:
                sums = results.sums_across(contents, horizon, levels, X, 1, "gaussian", "all")
        except DataError as error:
            return cls(None, [f"The series are not added up. {error}"], None, fans)
        sums = sums.set_index(time_column)[columns]
        return cls(sums, notes, partial(_draw_sum, contents, sums, f"The sum of {len(states):,} series"), fans)


def panel_figure(panel: FittedPanel, horizon: int, level: Levels, X: object) -> Figure:
    """The sum across the top, with the largest series below."""
    overview = Overview.of(panel, horizon, level, X)
    columns, top = min(_COLUMNS, len(overview.fans)), int(overview.draw_sum is not None)
    rows = top - (-len(overview.fans) // columns)
    figure = Figure((_WIDTH, _ROW_HEIGHT * rows), layout="constrained")
    grid = figure.add_gridspec(rows, columns)
    if overview.draw_sum:
        overview.draw_sum(figure.add_subplot(grid[0, :]))
    for place, draw in enumerate(overview.fans.values()):
        draw(ax := figure.add_subplot(grid[top + place // columns, place % columns]))
        if (top or place) and (legend := ax.get_legend()):
            legend.remove()
    if len(overview.fans) < len(panel):
        figure.suptitle(f"The largest {len(overview.fans)} of {len(panel):,} series", x=0.01, ha="left")
    return figure


def panel_tables(panel: FittedPanel, overview: Overview) -> dict[str, Any]:
    """All of the page but its pictures. The series that need a look come first."""
    contents = contents_of(panel)
    table = results.table(contents)
    table = table.sort_values("status", key=lambda status: status == "fitted", kind="stable")
    ids = table.iloc[:, 0].astype(str)
    words = [ids, *(table[name].fillna("") for name in _WORDS)]
    numbers = [["" if pd.isna(value) else number(value) for value in table[name]] for name in ("values", "aicc")]
    rows = list(zip(*words, *numbers, strict=True))
    return {
        "counts": counts_of(contents),
        "notes": overview.notes,
        "sums": None if overview.sums is None else tables.forecast_table(overview.sums),
        "series": tables.TextTable([contents.columns[0], *_WORDS, "values", "AICc"], rows, len(rows), len(words)),
        "failures": [(name, text) for name, text in zip(ids, table["failure"], strict=True) if text],
        "warnings": [(name, text) for name, text in zip(ids, table["warnings"], strict=True) if text],
        "backend": contents.arguments["backend"],
        "cost": record.cost(contents.usage),
    }


def _draw_one(contents: Contents, name: Hashable, forecast: pd.DataFrame, ax: Axes) -> None:
    member = contents.members[name]
    assert member.state is not None
    draw_fan(member.state, forecast, ax)
    model = "naive: too short to fit" if member.is_naive else member.state.description
    axes.set_title(ax, axes.series_label(str(name)), model)


def _draw_sum(contents: Contents, sums: pd.DataFrame, title: str, ax: Axes) -> None:
    """A series adds nothing before its start. Any other missing value leaves a gap in the sum."""
    states = list(results.working(contents).values())
    longest = max(states, key=lambda state: len(state.data.values)).data
    timeline, ahead = longest.timeline, len(longest.values) + _HISTORY
    while (times := timeline.comparable(timeline.index(0, ahead)))[-1] < timeline.comparable(sums.index)[0]:
        ahead *= 2
    end = int(times.searchsorted(timeline.comparable(sums.index)[0]))
    shown = timeline.index(max(0, end - max(_HISTORY, 4 * len(sums))), min(end, max(_HISTORY, 4 * len(sums))))
    history = np.zeros(len(shown))
    for state in states:
        own = state.data.timeline
        past, wanted = own.comparable(own.index(0, len(state.data.values))), own.comparable(shown)
        history += np.where(wanted < past[0], 0, pd.Series(state.data.values, past).reindex(wanted))
    draw_history_and_fan(axes.prepared(ax), pd.Series(history, shown), sums, title)
