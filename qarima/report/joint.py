"""Cross-correlograms, impulse responses, and the plot and report of a joint model."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qarima.base.errors import SettingError
from qarima.estimator.arguments import checked_horizon, checked_levels
from qarima.estimator.fitted import forecast_columns
from qarima.execution import Backend, get_backend
from qarima.report import axes, record, tables
from qarima.report.correlograms import Z_95, draw_bars, draw_threshold
from qarima.report.forecasts import Levels, draw_history_and_fan, recent_history
from qarima.report.numerals import number, p_value
from qarima.report.panels import Drawing
from qarima.vector import forecasting
from qarima.vector.correlograms import cross_correlations, measured_pair
from qarima.vector.model import VectorQARIMA, stored_of

_COLUMNS, _WIDTH, _ROW_HEIGHT = 3, 12, 2.9
_MOST_IN_A_GRID, _MOST_RESPONSES = 6, 12


def plot_qccf(
    x: object,
    y: object,
    ax: Axes | None = None,
    *,
    nlags: int | None = None,
    backend: str | Backend = "exact",
    whiten: bool = False,
    partial: bool = False,
    **options: Any,
) -> Axes:
    """Measure the cross-correlogram of two series, and draw it with 95% shot-noise bars beside the classical one.

    Args:
        x: A series. It leads at the positive lags.
        y: Another.
        ax: The axis to draw on. Default: that of a new pyplot figure.
        nlags: The highest lag.
        backend: Where to measure.
        whiten: As for `qccf`. The threshold is that of white noise, so smooth series need this.
        partial: As for `qccf`.
        **options: The backend's options.

    Returns:
        The axis.

    Raises:
        SettingError: A setting is invalid.
        DataError: The series cannot be used together.
        BackendError: The backend could not measure them.
    """
    measured, both = measured_pair(x, y, nlags, backend, options, whiten=whiten, partial=partial)
    highest, ax = len(measured.value) // 2, axes.prepared(ax)
    classical = get_backend("exact").measure(cross_correlations(both, highest, partial=partial))
    draw_bars(ax, np.arange(-highest, highest + 1), measured, classical.value, "measured")
    draw_threshold(ax, Z_95 / np.sqrt(np.isfinite(both).all(axis=1).sum()), "threshold")
    first, second = (_label(getattr(each, "name", None) or default) for each, default in ((x, "x"), (y, "y")))
    ax.set_xlabel("steps by which the first leads")
    axes.set_title(ax, f"{'Partial ' * partial}QCCF of {first} and {second}{', whitened' * whiten}")
    axes.add_legend(ax)
    return ax


def plot_impulse_responses(
    model: VectorQARIMA,
    horizon: int = 12,
    level: float | None = 95,
    *,
    order: Sequence[Hashable] | None = None,
    orthogonal: bool = True,
    series: Sequence[Hashable] | None = None,
    figure: Figure | None = None,
) -> Figure:
    """Draw a row for each series and a column for each shock, under the ordering that they assume.

    Args:
        model: A fitted joint model.
        horizon: The last step after the shock.
        level: The interval's level in percent, or None.
        order: As for `VectorQARIMA.impulse_responses`.
        orthogonal: As for `VectorQARIMA.impulse_responses`.
        series: Up to six series to show. Default: all.
        figure: An empty figure to draw on. Default: a new pyplot figure.

    Returns:
        The figure.

    Raises:
        SettingError: `model` is not a VectorQARIMA, an argument is invalid, or there are too many series to show.
        NotFittedError: The model is not fitted.
    """
    if not isinstance(model, VectorQARIMA):
        raise SettingError(f"This needs a fitted VectorQARIMA, but got {type(model).__name__}.")
    names = [*stored_of(model).joint.members.names]
    shown = names if series is None else [series] if isinstance(series, str) else [*series]
    if not 0 < len(shown) <= _MOST_IN_A_GRID or any(name not in names for name in shown):
        raise SettingError(f"series must list 1 to {_MOST_IN_A_GRID} of {names}, not {series!r}.")
    table = model.impulse_responses(horizon, level, order=order, orthogonal=orthogonal)
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(max(6, 3 * len(shown)), 0.6 + 2.2 * len(shown)), layout="constrained")
    grid = figure.subplots(len(shown), len(shown), sharey="row", squeeze=False)
    for (row, column), ax in np.ndenumerate(grid):
        _draw_response(table, shown[column], shown[row], ax)
    figure.suptitle(table.attrs["assumption"], x=0.01, ha="left", size=9, wrap=True, parse_math=False)
    return figure


def fans_of(model: VectorQARIMA, horizon: int, level: Levels, X: object) -> list[tuple[str, pd.DataFrame, Drawing]]:
    """Each series' name, its forecast by time, and a drawing of that."""
    stored, levels = stored_of(model), checked_levels(level)
    futures = forecasting.futures_of(stored, X, checked_horizon(horizon))
    forecasts = forecasting.long_forecast(stored, futures, levels).set_index(stored.columns.time)
    members, fans = stored.joint.members, list[tuple[str, pd.DataFrame, Drawing]]()
    for name, fit, equation in zip(members.names, members.fits, stored.joint.links.equations, strict=True):
        own = forecasts[forecasts[stored.columns.id] == name][forecast_columns(levels)]
        leaders = ", ".join(_label(members.names[leader]) for leader in equation.leaders)
        titles = _label(name), f"led by {leaders}" if leaders else fit.description
        history = recent_history(fit, len(own), len(fit.data.values))
        fans.append((str(name), own, partial(_draw_fan, history, own, titles)))
    return fans


def joint_figure(model: VectorQARIMA, horizon: int, level: Levels, X: object) -> Figure:
    """Each series with its forecast."""
    fans = fans_of(model, horizon, level, X)
    columns = min(_COLUMNS, len(fans))
    rows = -(-len(fans) // columns)
    figure = Figure((_WIDTH, _ROW_HEIGHT * rows + 0.6), layout="constrained")
    for place, (_, _, draw) in enumerate(fans, start=1):
        draw(ax := figure.add_subplot(rows, columns, place))
        if place > 1 and (legend := ax.get_legend()):
            legend.remove()
    return figure


def responses_to_leaders(model: VectorQARIMA, horizon: int) -> tuple[dict[str, Drawing], str]:
    """Drawings by their description, for the clearest leads, and what they assume."""
    leads = model.leads_[model.leads_["leads"]].head(_MOST_RESPONSES)
    if leads.empty:
        return {}, ""
    table = model.impulse_responses(horizon)
    drawings: dict[str, Drawing] = {
        f"The response of {follower} to a shock in {leader}": partial(_draw_response, table, leader, follower)
        for leader, follower in zip(leads["leader"], leads["follower"], strict=True)
    }
    return drawings, table.attrs["assumption"]


def joint_tables(model: VectorQARIMA) -> dict[str, Any]:
    """All of the page but its pictures and forecasts."""
    summary = model.summary()
    rows = [
        (
            str(row.leader),
            str(row.follower),
            ", ".join([*map(str, row.lags), *["level"] * row.level]) or "no lead",
            number(row.statistic),
            str(row.df),
            p_value(row.p_value),
        )
        for _, row in summary.leads.iterrows()
    ]
    terms = [f"{name}: {term}" for name, term in summary.coefficients.index]
    return {
        "sentences": summary.sentences,
        "leads": tables.TextTable(["leader", "follower", "lags", "χ²", "df", "p"], rows, len(rows), 3),
        "coefficients": tables.coefficient_table(summary.coefficients.set_axis(terms)),
        "backend": stored_of(model).joint.members.fits[0].provenance["backend"],
        "cost": record.cost(model.usage_),
    }


def _draw_fan(history: "pd.Series[float]", forecast: pd.DataFrame, titles: Sequence[str], ax: Axes) -> None:
    draw_history_and_fan(axes.prepared(ax), history, forecast, *titles)


def _draw_response(table: pd.DataFrame, shock: Hashable, series: Hashable, ax: Axes) -> None:
    ax, rows = axes.prepared(ax), table[(table["shock"] == shock) & (table["series"] == series)]
    ax.plot(rows["step"], rows["response"], color=axes.BLUE, linewidth=1.6)
    for low in rows.filter(like="lo-"):
        high = str(low).replace("lo-", "hi-")
        ax.fill_between(rows["step"], rows[low], rows[high], color=axes.BLUE, alpha=0.18, linewidth=0)
    ax.axhline(0, color=axes.INK, linewidth=0.6)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.set_xlabel("steps after the shock")
    axes.set_title(ax, f"{_label(shock)} → {_label(series)}")


def _label(name: object) -> str:
    return axes.series_label(str(name))
