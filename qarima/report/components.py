"""A forecast's parts, as a plot and in plain sentences."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from qarima.base.arrays import Floats
from qarima.data.calendar.timeline import format_time
from qarima.data.terms.events import HOLIDAYS
from qarima.estimator.components import LEVEL, REGRESSORS, components
from qarima.estimator.fitted import Fitted
from qarima.estimator.model import QARIMA, future_for
from qarima.report import axes
from qarima.report.subjects import fitted_state

_COLOURS = (axes.BLUE, axes.ORANGE, "#2a9d6f", "#a05cb5", "#8a7a2e", "#d1495b")
_PLURAL_SUBJECTS = {HOLIDAYS: "Holidays and events", REGRESSORS: "The regressors"}
# A part is too small to mention below this share of the largest value.
_NEGLIGIBLE = 5e-5
# The cycles that have a name, in days, and how far a season's length may be from them.
_CYCLES, _TOLERANCE = {"hourly": 1 / 24, "daily": 1, "weekly": 7, "monthly": 365.25 / 12, "yearly": 365.25}, 0.02


def plot_components(model: QARIMA, horizon: int = 12, X: object = None, ax: Axes | None = None) -> Axes:
    """Draw what each season, the holidays and the regressors add to the forecast, and how its level moves.

    Args:
        model: A fitted model.
        horizon: Steps to forecast.
        X: The future regressors, if the model has any.
        ax: The axis to draw on. Default: that of a new pyplot figure.

    Returns:
        The axis.

    Raises:
        SettingError: `model` is not a QARIMA, or the horizon is invalid.
        NotFittedError: The model is not fitted.
        DataError: `X` does not match the model's regressors or the horizon.
    """
    fitted = fitted_state(model)
    return draw_components(fitted, components(fitted, future_for(model, horizon, X)), ax)


def draw_components(fitted: Fitted, parts: pd.DataFrame, ax: Axes | None) -> Axes:
    """`plot_components`, of parts that are already made. The level is shown as its change, to share the axis."""
    ax = axes.prepared(ax)
    times = axes.time_axis(ax, parts.index)
    ax.axhline(0, color=axes.INK, linewidth=0.6)
    level = parts[LEVEL].to_numpy()
    axes.draw_line(ax, times, level - level[0], color=axes.INK, linewidth=1.6, label="change of level")
    for name, colour in zip(parts.columns.drop(LEVEL), cycle(_COLOURS)):
        axes.draw_line(ax, times, parts[name].to_numpy(), color=colour, linewidth=1.2, label=_label(fitted, name))
    axes.set_title(ax, f"What is added to a level of {_rounded(level[0], _scale(parts))}")
    axes.add_legend(ax)
    return ax


def sentences(fitted: Fitted, parts: pd.DataFrame) -> list[str]:
    """One for each part."""
    scale, times = _scale(parts), [format_time(time) for time in parts.index]
    first, last = (_rounded(value, scale) for value in parts[LEVEL].to_numpy()[[0, -1]])
    direction = "rises" if parts[LEVEL].iloc[-1] > parts[LEVEL].iloc[0] else "falls"
    level = f"stays at about {first}" if first == last else f"{direction} from {first} to {last} by {times[-1]}"
    said = [f"The level {level}."]
    for name in parts.columns.drop(LEVEL):
        subject = _PLURAL_SUBJECTS.get(name, f"The {_label(fitted, name)}")
        said.append(_sentence(subject, parts[name].to_numpy(), times, scale))
    return said


def _sentence(subject: str, values: Floats, times: list[str], scale: float) -> str:
    s, high, low = "" if subject in _PLURAL_SUBJECTS.values() else "s", int(values.argmax()), int(values.argmin())
    effects = []
    if values[high] > _NEGLIGIBLE * scale:
        effects.append(f"add{s} up to {_rounded(values[high], scale)} (at {times[high]})")
    if values[low] < -_NEGLIGIBLE * scale:
        effects.append(f"take{s} away up to {_rounded(-values[low], scale)} (at {times[low]})")
    return f"{subject} {' and '.join(effects) or f'change{s} nothing in this period'}."


def _label(fitted: Fitted, name: str) -> str:
    """Such as "weekly pattern" for season_168 of an hourly series."""
    if not name.startswith("season_"):
        return name
    length, timeline = float(name.removeprefix("season_")), fitted.data.timeline
    if timeline.dated:
        times = timeline.index(0, len(fitted.data.values) + round(length))
        dates = (times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times).to_numpy("datetime64[s]")
        # The median passes over the weekends between days of opening hours.
        days = np.median((dates[round(length) :] - dates[: -round(length)]) / np.timedelta64(1, "D"))
        for word, cycle_days in _CYCLES.items():
            if abs(days * length / round(length) / cycle_days - 1) < _TOLERANCE:
                return f"{word} pattern"
    return f"pattern of {length:g} steps"


def _scale(parts: pd.DataFrame) -> float:
    values = np.abs(parts.to_numpy())
    return float(values[np.isfinite(values)].max(initial=0))


def _rounded(value: float, scale: float) -> str:
    """To the fourth digit of the largest part."""
    if not 1e-3 <= scale < 1e12:
        return f"{value:.4g}".replace("-", "−")
    return f"{value:z,.{max(0, 3 - int(np.floor(np.log10(scale))))}f}".replace("-", "−")
