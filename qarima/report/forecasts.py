"""The forecast fan, and held-out forecasts against what happened."""

from collections.abc import Iterable
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from qarima.estimator.arguments import checked_levels
from qarima.estimator.fitted import Fitted
from qarima.estimator.model import QARIMA, pandas_forecast, state_of
from qarima.evaluation.backtest import Evaluation
from qarima.evaluation.baselines import BASELINES
from qarima.report import axes
from qarima.report.subjects import fitted_state, is_single_path

Levels = float | Iterable[float] | None
_BASELINE_COLOURS = (axes.ORANGE, "#2a9d6f", "#a05cb5", "#8a7a2e", "#d1495b", "#4f9fb3")


def plot_forecast(
    model: QARIMA, horizon: int = 12, level: Levels = (80, 95), X: object = None, ax: Axes | None = None
) -> Axes:
    """Draw the recent history, the forecast, and a band for each level.

    Args:
        model: A fitted model.
        horizon: Steps to forecast.
        level: Interval levels in percent: one, several, or None for no interval.
        X: The future regressors, if the model has any.
        ax: The axis to draw on. Default: that of a new pyplot figure.

    Returns:
        The axis.

    Raises:
        SettingError: `model` is not a QARIMA, or the horizon or a level is invalid.
        NotFittedError: The model is not fitted.
        DataError: `X` does not match the model's regressors or the horizon.
    """
    fitted = fitted_state(model)
    return draw_fan(fitted, pandas_forecast(model, horizon, checked_levels(level), X), ax)


def draw_fan(fitted: Fitted, forecast: pd.DataFrame, ax: Axes | None) -> Axes:
    """`plot_forecast`, of a forecast that is already made."""
    history = recent_history(fitted, len(forecast), fitted.data.known_length)
    name = axes.series_label(fitted.data.name)
    return draw_history_and_fan(axes.prepared(ax), history, forecast, name, fitted.description)


def recent_history(fitted: Fitted, horizon: int, end: int) -> "pd.Series[float]":
    """As many of the first `end` values as a forecast of this length needs for context."""
    values = fitted.data.values[:end][-max(48, 4 * horizon, 3 * fitted.season_length) :]
    return pd.Series(values, fitted.data.timeline.index(end - len(values), len(values)))


def draw_history_and_fan(ax: Axes, observed: "pd.Series[float]", forecast: pd.DataFrame, *title: str) -> Axes:
    """Values by time, and the forecast that follows them."""
    history, times = np.asarray(observed, np.float64), axes.time_axis(ax, observed.index.append(forecast.index))
    axes.draw_line(ax, times[: len(history)], history, color=axes.INK, linewidth=1.2, label="observed")

    # The fan opens from the last value, which also gives a single step some width.
    ahead = times[len(history) - 1 :]
    paths = {str(name): np.append(history[-1], column) for name, column in forecast.items()}
    axes.draw_line(ax, ahead, paths["mean"], color=axes.BLUE, linewidth=1.6, label="forecast")
    # The widest band comes first and is the palest, so that the narrower ones show on top of it.
    levels = sorted((name.removeprefix("lo-") for name in paths if name.startswith("lo-")), key=float, reverse=True)
    for rank, level in enumerate(levels):
        shade = _tint(0.18 + 0.4 * rank / len(levels))
        axes.draw_band(ax, ahead, paths[f"lo-{level}"], paths[f"hi-{level}"], color=shade, label=f"{level}% interval")
    axes.set_title(ax, *title)
    axes.add_legend(ax)
    return ax


def latest_forecasts(evaluation: Evaluation) -> pd.DataFrame:
    """Each forecaster's most recent forecast of each held-out value, by its position in the series."""
    rows = evaluation.forecasts
    rows = rows.assign(position=rows["origin"] + rows["step"] - 1).sort_values(["position", "step"], kind="stable")
    return rows.drop_duplicates(["forecaster", "position"]).set_index("position")


def draw_holdout(evaluation: Evaluation, ax: Axes | None) -> Axes:
    """The held-out values, our forecasts with their interval, and the baselines' forecasts."""
    ax = axes.prepared(ax)
    data = state_of(evaluation.model).data
    rows = latest_forecasts(evaluation)
    end = int(rows.index.max()) + 1
    held_out = end - len(data.values)
    start = max(0, len(data.values) - max(12, held_out))  # As much history as holdout is shown.
    times = axes.time_axis(ax, data.timeline.index(start, end - start))

    def forecasts_of(name: str) -> pd.DataFrame:
        return rows[rows["forecaster"] == name].reindex(range(start, end))

    first, *others = evaluation.metrics.index
    ours = forecasts_of(first)
    actual = ours["actual"].to_numpy(copy=True)
    actual[: len(data.values) - start] = data.values[start:]
    axes.draw_line(ax, times, actual, color=axes.INK, linewidth=1.3, label="actual", zorder=3)
    axes.draw_line(
        ax, times, ours["mean"].to_numpy(), color=axes.BLUE, linewidth=1.8, label=axes.series_label(first), zorder=4
    )
    bounds = ours["lo"].to_numpy(), ours["hi"].to_numpy()
    axes.draw_band(ax, times, *bounds, color=_tint(0.18), label=f"{evaluation.level:g}% interval")
    compared = [name for name in others if name in BASELINES or name in evaluation.models]
    for name, colour in zip(compared, cycle(_BASELINE_COLOURS)):
        means = forecasts_of(name)["mean"].to_numpy()
        style = "--" if name in BASELINES else "-"
        axes.draw_line(ax, times, means, color=colour, linewidth=1, linestyle=style, label=axes.series_label(name))
    protocol = "Forecasts from one origin" if is_single_path(evaluation) else "The latest forecast of each value"
    axes.set_title(ax, axes.series_label(data.name), protocol)
    axes.add_legend(ax)
    return ax


def _tint(strength: float) -> tuple[float, ...]:
    """Blue mixed with white. It is opaque, so that a band inside another matches its patch in the legend."""
    return tuple(1 - strength * (1 - channel) for channel in to_rgb(axes.BLUE))
