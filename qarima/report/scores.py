"""An evaluation's errors and significance tests."""

import numpy as np
from matplotlib.axes import Axes

from qarima.base.errors import SettingError
from qarima.base.settings import unknown
from qarima.evaluation.backtest import OURS, Evaluation
from qarima.evaluation.baselines import BASELINES
from qarima.evaluation.significance import ALPHA, LOSSES
from qarima.report import axes
from qarima.report.numerals import number
from qarima.report.subjects import checked_evaluation, is_single_path

METRICS = {
    "mse": "MSE",
    "mae": "MAE",
    "mape": "MAPE, %",
    "smape": "sMAPE, %",
    "mase": "MASE",
    "coverage": "Coverage, %",
}
# More bars would be unreadable. The evaluation's tables hold the rest.
_MOST_CANDIDATES, _MOST_PAIRS = 10, 10
_CANDIDATE_COLOUR = "#9dbfe3"


def plot_errors(evaluation: Evaluation, metric: str = "mse", ax: Axes | None = None) -> Axes:
    """Draw a bar per forecaster, best first. Of the candidates, only the best ten are shown.

    Args:
        evaluation: The result of `evaluate`.
        metric: "mse", "mae", "mape", "smape", "mase" or "coverage". The best coverage is that nearest the level.
        ax: The axis to draw on. Default: that of a new pyplot figure.

    Returns:
        The axis.

    Raises:
        SettingError: `evaluation` is not an Evaluation, or the metric is unknown.
    """
    metrics = checked_evaluation(evaluation).metrics
    if not isinstance(metric, str) or metric not in METRICS:
        raise SettingError(unknown("metric", metric, METRICS))
    ax, scores = axes.prepared(ax), metrics[metric].dropna()
    if scores.empty:
        return axes.say(ax, METRICS[metric], "It is undefined here, because it divides by zero.")
    target = evaluation.level if metric == "coverage" else 0.0
    scores = scores.sort_values(key=lambda values: (values - target).abs(), kind="stable")
    candidates = [name for name in scores.index if name not in evaluation.models and name not in BASELINES]
    scores = scores.drop(candidates[_MOST_CANDIDATES:])
    colours = [_forecaster_colour(name, evaluation) for name in scores.index]
    bars = ax.barh(range(len(scores)), scores.to_numpy(), 0.7, color=colours)
    ax.bar_label(bars, fmt=number, padding=3, fontsize=9)
    if target:
        ax.axvline(target, color=axes.ORANGE, linestyle="--", linewidth=1)
    axes.label_rows(ax, list(scores.index))
    ax.margins(x=0.3)
    ax.set_xlim(left=0)
    ax.set_xlabel(METRICS[metric])
    left_out = len(candidates) > _MOST_CANDIDATES
    note = f"Best {_MOST_CANDIDATES} of {len(candidates)} candidates" if left_out else ""
    axes.set_title(ax, f"Coverage of the {target:g}% interval" if target else "Held-out error", note)
    return ax


def _forecaster_colour(name: str, evaluation: Evaluation) -> str:
    if name in evaluation.models:
        return axes.BLUE
    return axes.GREY if name in BASELINES else _CANDIDATE_COLOUR


def plot_diebold_mariano(evaluation: Evaluation, ax: Axes | None = None) -> Axes:
    """Draw the test statistic against each baseline under both losses. Bars to the right favour qarima.

    Args:
        evaluation: The result of `evaluate`. Its first ten pairs of forecaster and baseline are shown.
        ax: The axis to draw on. Default: that of a new pyplot figure.

    Returns:
        The axis.

    Raises:
        SettingError: `evaluation` is not an Evaluation.
    """
    tests = checked_evaluation(evaluation).comparisons
    ax, title = axes.prepared(ax), "Diebold–Mariano"
    if tests.empty:
        return axes.say(ax, title, "The test needs a baseline and more held-out values.")
    pairs = list(dict.fromkeys(zip(tests["forecaster"], tests["baseline"], strict=True)))
    shown = pairs[:_MOST_PAIRS]
    tests = tests.set_index(["forecaster", "baseline"])
    # A constant difference in loss has an infinite statistic, which is drawn as the longest bar.
    sizes = tests.loc[shown]["statistic"].abs().to_numpy()
    reach = max(2.0, sizes[np.isfinite(sizes)].max(initial=0))
    for loss, offset, colour in zip(LOSSES, (-0.2, 0.2), (axes.BLUE, axes.GREY), strict=True):
        rows = tests[tests["loss"] == loss].loc[shown]
        lengths = rows["statistic"].clip(-reach, reach).to_numpy()
        ax.barh(np.arange(len(shown)) + offset, lengths, 0.38, color=colour, label=f"{loss} loss")
        for row, (length, p) in enumerate(zip(lengths, rows["p_value"], strict=True)):
            _label_p_value(ax, p, row + offset, bar_points_right=length > 0)
    ax.axvline(0, color=axes.INK, linewidth=0.6)
    axes.label_rows(ax, [f"vs {baseline}" if ours == OURS else f"{ours}\nvs {baseline}" for ours, baseline in shown])
    ax.set_xlim(-1.08 * reach, 1.08 * reach)
    ax.set_xlabel("statistic (> 0: qarima better)")
    axes.set_title(
        ax,
        title if len(shown) == len(pairs) else f"{title}: {len(shown)} of {len(pairs)}",
        "One path overstates significance" if is_single_path(evaluation) else "",
    )
    axes.add_legend(ax)
    return ax


def _label_p_value(ax: Axes, p: float, height: float, *, bar_points_right: bool) -> None:
    """Write the p-value beside the zero line, on the side that the bar leaves free."""
    ax.annotate(
        "p < 0.001" if p < 0.001 else f"p = {p:.3f}",
        (0, height),
        (-4 if bar_points_right else 4, 0),
        textcoords="offset points",
        ha="right" if bar_points_right else "left",
        va="center",
        fontsize=9,
        fontweight="bold" if p <= ALPHA else "normal",
    )


def errors_height(evaluation: Evaluation) -> float:
    """Inches that give each bar of `plot_errors` room."""
    return max(3.0, 1.2 + 0.24 * min(len(evaluation.metrics), 1 + len(BASELINES) + _MOST_CANDIDATES))


def tests_height(evaluation: Evaluation) -> float:
    """Inches that give each bar of `plot_diebold_mariano` room."""
    return max(3.0, 1.5 + 0.42 * min(len(evaluation.comparisons) // len(LOSSES), _MOST_PAIRS))
