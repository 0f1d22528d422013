"""Plots as image files. The figures are made without pyplot, so they need no display and leave no trace."""

import base64
import io
import os
import warnings
from collections.abc import Callable
from pathlib import Path

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qarima.base.errors import DataError, SettingError
from qarima.base.files import check_writable, write_atomically
from qarima.estimator.model import QARIMA
from qarima.evaluation.backtest import Evaluation
from qarima.evaluation.study import Study
from qarima.many.fitted import FittedPanel
from qarima.report import scores
from qarima.report.costs import plot_costs
from qarima.report.forecasts import Levels, draw_holdout, plot_forecast
from qarima.report.joint import joint_figure
from qarima.report.panels import panel_figure
from qarima.vector.model import VectorQARIMA

_EXTENSIONS = (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".webp")
_WIDTH, _HEIGHT, _DPI = 10, 4, 140
# Text stays text, which the browser draws in any script. The salt makes equal plots equal files.
_EMBEDDED = {"svg.fonttype": "none", "svg.hashsalt": "qarima"}


def check_image_path(path: str | os.PathLike[str]) -> Path:
    """Check that `write_plot` could write this file, before any costly work.

    Args:
        path: A file name that ends in .png, .svg, .pdf, .jpg, .jpeg or .webp.

    Returns:
        The path.

    Raises:
        SettingError: The extension is none of those.
        DataError: The file cannot be written there.
    """
    target = check_writable(path)
    if target.suffix.lower() not in _EXTENSIONS:
        raise SettingError(
            f"Cannot tell the image format of {target}. End its name in one of {', '.join(_EXTENSIONS)}."
        )
    if not os.access(target.resolve().parent, os.W_OK | os.X_OK):
        raise DataError(f"Cannot write {target}: its folder is read-only. Choose another place.")
    return target


def write_plot(
    subject: QARIMA | VectorQARIMA | FittedPanel | Evaluation | Study,
    path: str | os.PathLike[str],
    *,
    horizon: int = 12,
    level: Levels = (80, 95),
    X: object = None,
) -> None:
    """Write an image of a model's forecast, an evaluation's forecasts and scores, or a study's errors and costs.

    Args:
        subject: A fitted model, joint model or panel, an evaluation or a study.
        path: The file to write. Its extension sets the format: .png, .svg, .pdf, .jpg, .jpeg or .webp.
        horizon: For a model, the steps to forecast. An evaluation brings its own forecasts.
        level: For a model, the interval levels in percent: one, several, or None.
        X: For a model with regressors, their future values.

    Raises:
        SettingError: The subject, the extension, the horizon or a level is invalid.
        NotFittedError: The model is not fitted.
        DataError: The file cannot be written, or `X` does not match the model's regressors or the horizon.
    """
    target = check_image_path(path)
    if isinstance(subject, Evaluation):
        figure = _evaluation_figure(subject.to_pandas())
    elif isinstance(subject, Study):
        figure = Figure((_WIDTH, 1.4 * _HEIGHT), layout="constrained")
        plot_costs(subject, ax=figure.subplots())
    elif isinstance(subject, VectorQARIMA):
        figure = joint_figure(subject, horizon, level, X)
    elif isinstance(subject, FittedPanel):
        figure = panel_figure(subject, horizon, level, X)
    else:
        figure = Figure((_WIDTH, _HEIGHT), layout="constrained")
        plot_forecast(subject, horizon, level, X, figure.subplots())
    image = io.BytesIO()
    figure.savefig(image, format=target.suffix[1:].lower(), dpi=_DPI)
    write_atomically(target, image.getvalue())


def _evaluation_figure(evaluation: Evaluation) -> Figure:
    """The forecasts across the top, with the errors and the tests side by side below."""
    below = max(scores.errors_height(evaluation), scores.tests_height(evaluation))
    figure = Figure((_WIDTH, _HEIGHT + below), layout="constrained")
    top, bottom = figure.subfigures(2, squeeze=False, height_ratios=(_HEIGHT, below))[:, 0]
    left, right = bottom.subplots(1, 2)
    draw_holdout(evaluation, top.subplots())
    scores.plot_errors(evaluation, ax=left)
    scores.plot_diebold_mariano(evaluation, right)
    return figure


def embedded(draw: Callable[[Axes], object], width: float, height: float) -> str:
    """A plot as the `data:` address of an SVG image, in the page's style whatever the user's own is."""
    image = io.BytesIO()
    with matplotlib.style.context(["default", _EMBEDDED]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        figure = Figure((width, height), layout="constrained")
        draw(figure.subplots())
        figure.savefig(image, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
