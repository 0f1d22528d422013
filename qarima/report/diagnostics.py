"""How well the model fits, and how its rivals did."""

from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtri

from qarima.arima.transformation import transformed
from qarima.base.arrays import Floats
from qarima.base.errors import SettingError
from qarima.base.settings import unknown
from qarima.estimator.fitted import Fitted
from qarima.estimator.model import QARIMA
from qarima.pipeline.records import Candidate
from qarima.report import axes, classical
from qarima.report.correlograms import Z_95, draw_threshold
from qarima.report.subjects import fitted_state

ResidualKind = Literal["time", "histogram", "qq", "acf"]
RESIDUAL_TITLES: dict[ResidualKind, str] = {
    "time": "Residuals",
    "acf": "Classical ACF of the residuals",
    "histogram": "Histogram of the residuals",
    "qq": "Normal Q–Q plot of the residuals",
}
MOST_CANDIDATES = 10
_MOST_LAGS = 120
_MOST_QUANTILES = 500


def plot_residuals(model: QARIMA, kind: ResidualKind = "time", ax: Axes | None = None) -> Axes:
    """Draw the one-step errors, on the transformed scale if the model has a transformation.

    Args:
        model: A fitted model.
        kind: "time", "histogram", "qq" for a normal Q–Q plot, or "acf" for their classical ACF.
        ax: The axis to draw on. Default: that of a new pyplot figure.

    Returns:
        The axis.

    Raises:
        SettingError: `model` is not a QARIMA, or the kind is unknown.
        NotFittedError: The model is not fitted.
    """
    fitted = fitted_state(model)
    if not isinstance(kind, str) or kind not in RESIDUAL_TITLES:
        raise SettingError(unknown("kind of residual plot", kind, RESIDUAL_TITLES))
    ax = axes.prepared(ax)
    title = RESIDUAL_TITLES[kind]
    errors = residuals(fitted)
    if not vary(errors, fitted):
        return axes.say(ax, title, "The residuals do not vary, so there is nothing to draw.")
    known = errors[~np.isnan(errors)]
    if kind == "time":
        _draw_over_time(ax, errors, fitted)
    elif kind == "acf":
        _draw_acf(ax, errors, len(known), fitted.season_length)
    elif kind == "histogram":
        _draw_histogram(ax, known)
    else:
        _draw_quantiles(ax, known)
    axes.set_title(ax, title, "" if fitted.transformation is None else "on the transformed scale")
    return ax


def residuals(fitted: Fitted) -> Floats:
    """The forecasters' weighted one-step errors, NaN at gaps and while differencing warms up."""
    return transformed(fitted.data.values, fitted.transformation) - fitted.one_step_forecasts()


def vary(errors: Floats, fitted: Fitted) -> bool:
    """Whether the residuals differ by more than rounding."""
    known = errors[~np.isnan(errors)]
    return len(known) > 1 and bool(np.ptp(known) > 1e-12 * np.nanmax(np.abs(fitted.values)))


def _draw_over_time(ax: Axes, errors: Floats, fitted: Fitted) -> None:
    times = axes.time_axis(ax, fitted.data.timeline.index(0, len(errors)))
    axes.draw_line(ax, times, errors, color=axes.BLUE, linewidth=0.8)
    ax.axhline(0, color=axes.INK, linewidth=0.6)


def _draw_acf(ax: Axes, errors: Floats, known_count: int, season_length: int) -> None:
    nlags = min(max(20, 2 * season_length), _MOST_LAGS, known_count - 1)
    ax.bar(np.arange(1, nlags + 1), classical.acf(errors, nlags)[1:], 0.6, color=axes.BLUE)
    draw_threshold(ax, Z_95 / known_count**0.5, "95% of white noise")
    ax.set_xlim(0.3, nlags + 0.7)


def _draw_histogram(ax: Axes, errors: Floats) -> None:
    bins = int(np.clip(len(errors) ** 0.5, 5, 60))
    counts, edges = np.histogram(errors, bins)
    ax.stairs(counts, edges, fill=True, color=axes.BLUE, alpha=0.75)
    grid, deviation = np.linspace(edges[0], edges[-1], 200), errors.std()
    density = np.exp(-(((grid - errors.mean()) / deviation) ** 2) / 2) / (deviation * (2 * np.pi) ** 0.5)
    ax.plot(grid, density * len(errors) * (edges[1] - edges[0]), color=axes.ORANGE, linewidth=1.2)
    ax.set(xlabel="residual, with a normal curve", ylabel="count")
    ax.locator_params(axis="x", nbins=5)


def _draw_quantiles(ax: Axes, errors: Floats) -> None:
    count = len(errors)
    normal = ndtri((np.arange(count) + 0.5) / count)
    if count <= _MOST_QUANTILES:
        kept = np.arange(count)
    else:
        # Even steps along the axis keep every point of the tails, where the plot has most to say.
        kept = np.unique(normal.searchsorted(np.linspace(normal[0], normal[-1], _MOST_QUANTILES)))
    ax.plot(normal[kept], np.sort(errors)[kept], ".", color=axes.BLUE, markersize=4)
    ax.plot(normal[[0, -1]], errors.mean() + errors.std() * normal[[0, -1]], color=axes.ORANGE, linewidth=1.2)
    ax.set(xlabel="normal quantile", ylabel="residual")


def plot_candidates(model: QARIMA, ax: Axes | None = None) -> Axes:
    """Draw the ten best candidates by the score that decided: weight in an average, the paper's AR loss, or AICc.

    Args:
        model: A fitted model.
        ax: The axis to draw on. Default: that of a new pyplot figure.

    Returns:
        The axis.

    Raises:
        SettingError: `model` is not a QARIMA.
        NotFittedError: The model is not fitted.
    """
    fitted = fitted_state(model)
    ax = axes.prepared(ax)
    label, scores = _ranked_candidates(fitted)
    if len(scores) < 2:
        return axes.say(ax, "Candidates", f"{fitted.best.model} had no rival to compare with.")

    shown = scores[:MOST_CANDIDATES]
    colours = [axes.BLUE if one is fitted.best else axes.GREY for one, _ in shown]
    bars = ax.barh(range(len(shown)), [score for _, score in shown], 0.7, color=colours)
    ax.bar_label(bars, fmt="{:.3g}", padding=3, fontsize=9)
    axes.label_rows(ax, [str(one).removeprefix("ARIMA").replace(" with ", " + ") for one, _ in shown])
    ax.margins(x=0.22)
    ax.set_xlabel(label)
    axes.set_title(ax, "Candidates" if len(shown) == len(scores) else f"Candidates: {len(shown)} of {len(scores)}")
    return ax


def _ranked_candidates(fitted: Fitted) -> tuple[str, list[tuple[Candidate, float]]]:
    """The name of the score that decided, and the candidates with their scores, best first."""
    if len(fitted.forecasters) > 1:
        heaviest_first = sorted(fitted.forecasters, key=lambda one: -one.weight)
        return "weight in the average", [(one, one.weight) for one in heaviest_first]
    candidates = fitted.selection.candidates
    if fitted.by_paper_method:
        return "AR loss", [(one, float(one.details["loss_ar"])) for one in candidates]
    # AICc cannot compare models of differently differenced data.
    rivals = [one for one in candidates if one.model.differencing == fitted.best.model.differencing]
    finite = sorted((one for one in rivals if np.isfinite(one.aicc)), key=lambda one: one.aicc)
    return "AICc above the lowest", [(one, one.aicc - finite[0].aicc) for one in finite]
