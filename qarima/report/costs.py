"""A study's errors against its costs."""

from itertools import cycle, product

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from qarima.base.errors import SettingError
from qarima.base.settings import unknown
from qarima.evaluation.study import Study
from qarima.report import axes

_ERRORS = {"aicc_loss": "AICc above that on exact", "mase": "MASE", "mae": "MAE", "mse": "MSE"}
_COSTS = {
    "qpu_seconds": "QPU seconds",
    "price": "US dollars",
    "total_shots": "Shots",
    "circuits": "Circuits",
    "jobs": "Jobs",
}
_WIDE_RANGE, _MOST_NAMED = 30, 24


def plot_costs(study: Study, error: str = "aicc_loss", cost: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw each setting's mean error against its mean cost, with bars of one standard deviation over the seeds.

    A line joins the settings that no cheaper one beats. Of more than 24 settings, only those are named.

    Args:
        study: The result of `compare`.
        error: "aicc_loss", or for a study with held-out values "mase", "mae" or "mse".
        cost: "qpu_seconds", "price", "total_shots", "circuits" or "jobs". Default: the seconds, if every setting
            with shots has any, or else the shots.
        ax: The axis to draw on. Default: that of a new pyplot figure.

    Returns:
        The axis.

    Raises:
        SettingError: `study` is not a Study, or it has no such error or cost.
    """
    if not isinstance(study, Study):
        raise SettingError(f"plot_costs takes the result of compare, not a {type(study).__name__}.")
    if cost is None:
        measured = study.fits[study.fits["total_shots"] > 0]
        cost = "qpu_seconds" if len(measured) and (measured["qpu_seconds"] > 0).all() else "total_shots"
    for kind, name, choices in (("error", error, _ERRORS.keys() & set(study.fits)), ("cost", cost, _COSTS)):
        if not isinstance(name, str) or name not in choices:
            raise SettingError(unknown(kind, name, choices))
    ax, groups = axes.prepared(ax), study.fits.groupby("setting", sort=False)[[cost, error]]
    means, spreads = groups.mean().dropna(), groups.std().fillna(0)
    if means.empty:
        return axes.say(ax, "Error against cost", "No setting has both.")
    by_cost = means.sort_values([cost, error])
    paying = by_cost[by_cost[cost] > 0]
    best = paying[paying[error] <= paying[error].cummin()]
    ax.step(best[cost], best[error], where="post", color=axes.GREY, linewidth=1)
    drawn, styles = {}, cycle(product("osD^v", colormaps["tab10"](np.arange(10))))
    for (label, mean), (marker, colour) in zip(means.iterrows(), styles, strict=False):
        if mean[cost] or paying.empty:
            spread = spreads.loc[str(label)]
            shape = ax.errorbar(mean[cost], mean[error], spread[error], spread[cost], marker, color=colour, capsize=2)
        else:  # What costs nothing, as `exact` does, is a level to reach.
            shape = ax.axhline(mean[error], color=colour, linestyle="--", linewidth=1)  # type: ignore[assignment]
        if len(means) <= _MOST_NAMED or label in best.index:
            drawn[str(label) or "the model"] = shape
    if len(paying) and paying[cost].max() > _WIDE_RANGE * paying[cost].min():
        ax.set_xscale("log")
    names = [axes.series_label(label) for label in drawn]
    legend = ax.legend(drawn.values(), names, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)
    for text in legend.get_texts():
        text.set_parse_math(False)
    ax.set(xlabel=_COSTS[cost], ylabel=_ERRORS[error])
    ax.grid(color="#e6e9ec")
    axes.set_title(ax, "Error against cost")
    return ax
