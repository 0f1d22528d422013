"""Measured correlograms beside the classical ones."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from qarima.base.arrays import Floats
from qarima.base.errors import SettingError
from qarima.data.observations import observe
from qarima.estimator.correlograms import qacf, qpacf
from qarima.estimator.fitted import Fitted
from qarima.estimator.model import QARIMA
from qarima.evaluation.backtest import Evaluation
from qarima.execution import Backend, Estimate
from qarima.pipeline.classical import residuals_of_ar_part, series_of_qpacf
from qarima.pipeline.measured.survey import observed_part
from qarima.pipeline.records import LagEvidence
from qarima.report import axes, classical
from qarima.report.subjects import fitted_state

Z_95 = 1.96


def plot_qacf(
    model: object,
    ax: Axes | None = None,
    *,
    nlags: int | None = None,
    backend: str | Backend | None = None,
    **options: Any,
) -> Axes:
    """Draw the QACF of the residuals, with 95% shot-noise bars, its threshold and the classical ACF.

    Args:
        model: A fitted model, or a series, which is measured now as by `qacf`.
        ax: The axis to draw on. Default: that of a new pyplot figure.
        nlags: For a series, the highest lag.
        backend: For a series, where to measure. Default: "exact".
        **options: For a series, the backend's options.

    Returns:
        The axis.

    Raises:
        SettingError: A setting is invalid, a model comes with settings for a series, or `model` is an evaluation.
        NotFittedError: The model is not fitted.
        DataError: The series cannot be used.
        BackendError: The backend could not measure the series.
    """
    if not isinstance(model, QARIMA | Evaluation):
        return _measure_and_draw(ax, "QACF", qacf, classical.acf, model, nlags, backend, options)
    fitted = _state_to_draw(model, nlags, backend, options)
    evidence = fitted.selection.residual_qacf
    if evidence is None or not has_lags(evidence):
        return axes.say(axes.prepared(ax), "Residual QACF", "The fit had no MA lag to measure.")
    residuals_of = residuals_of_ar_part if fitted.by_paper_method else fitted.policy.measured_residuals
    residuals, source = residuals_of(fitted.fit_input, fitted.selection)
    title = f"QACF of the {source} residuals"
    return _draw(ax, title, evidence, classical.acf, residuals, distances=fitted.by_paper_method)


def plot_qpacf(
    model: object,
    ax: Axes | None = None,
    *,
    nlags: int | None = None,
    backend: str | Backend | None = None,
    **options: Any,
) -> Axes:
    """Draw the QPACF that proposed p, with 95% shot-noise bars, its threshold and the classical PACF.

    Args:
        model: A fitted model, or a series, which is measured now as by `qpacf`.
        ax: The axis to draw on. Default: that of a new pyplot figure.
        nlags: For a series, the highest lag.
        backend: For a series, where to measure. Default: "exact".
        **options: For a series, the backend's options.

    Returns:
        The axis.

    Raises:
        SettingError: A setting is invalid, a model comes with settings for a series, or `model` is an evaluation.
        NotFittedError: The model is not fitted.
        DataError: The series cannot be used.
        BackendError: The backend could not measure the series.
    """
    if not isinstance(model, QARIMA | Evaluation):
        return _measure_and_draw(ax, "QPACF", qpacf, classical.pacf, model, nlags, backend, options)
    fitted = _state_to_draw(model, nlags, backend, options)
    evidence = fitted.selection.qpacf
    if evidence is None or not has_lags(evidence):
        return axes.say(axes.prepared(ax), "QPACF", "The fit had no AR lag to measure.")
    title = "QPACF of the differenced series" if fitted.best.model.differencing.total else "QPACF of the series"
    series = observed_part(series_of_qpacf(fitted.fit_input, fitted.selection))
    return _draw(ax, title, evidence, classical.pacf, series, distances=fitted.by_paper_method)


def has_lags(evidence: LagEvidence | None) -> bool:
    """Whether a lag above 0 was measured. None is if the series fits exactly, or if the given order is 0."""
    return evidence is not None and len(evidence.correlogram.value) > 1


def draw_bars(ax: Axes, lags: NDArray[Any], measured: Estimate, computed: Floats, label: str) -> None:
    """Measured values with their shot noise, beside the classical ones."""
    ax.bar(lags - 0.2, measured.value, 0.4, color=axes.BLUE, label=label)
    ax.bar(lags + 0.2, computed, 0.4, color=axes.GREY, label="classical")
    if measured.stderr.any():
        noise = Z_95 * measured.stderr
        ax.errorbar(lags - 0.2, measured.value, noise, fmt="none", color=axes.INK, lw=1, label="shot noise, 95%")


def draw_threshold(ax: Axes, threshold: float, label: str, *, two_sided: bool = True) -> None:
    """The level that a bar must pass, on an axis of lags."""
    ax.axhline(threshold, color=axes.ORANGE, linestyle="--", linewidth=1, label=label)
    if two_sided:
        ax.axhline(-threshold, color=axes.ORANGE, linestyle="--", linewidth=1)
    ax.axhline(0, color=axes.INK, linewidth=0.6)
    ax.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
    ax.set_xlabel("lag")


def _state_to_draw(model: object, nlags: object, backend: object, options: dict[str, Any]) -> Fitted:
    if nlags is not None or backend is not None or options:
        raise SettingError(
            "A model's plot shows what its fit measured, so it takes no nlags, backend or options. "
            "Pass the series instead to measure anew."
        )
    return fitted_state(model)


def _measure_and_draw(
    ax: Axes | None,
    name: str,
    measure: Callable[..., Estimate],
    compute: Callable[[Floats, int], Floats],
    y: object,
    nlags: int | None,
    backend: str | Backend | None,
    options: dict[str, Any],
) -> Axes:
    data = observe(y).for_models(1)
    correlogram = measure(y, nlags, backend or "exact", **options)
    white_noise_limit = Z_95 / len(data.values) ** 0.5
    evidence = LagEvidence(correlogram, white_noise_limit, ())
    title = f"{name} of {axes.series_label(data.name) or 'the series'}"
    if not has_lags(evidence):
        return axes.say(axes.prepared(ax), title, "Lag 0 is 1 by definition.")
    return _draw(ax, title, evidence, compute, data.values, distances=False)


def _draw(
    ax: Axes | None,
    title: str,
    evidence: LagEvidence,
    compute: Callable[[Floats, int], Floats],
    series: Floats,
    *,
    distances: bool,
) -> Axes:
    """Measured bars beside classical ones. With `distances`, they are the paper's scores, tested on one side only."""
    ax = axes.prepared(ax)
    measured = evidence.correlogram[1:]
    lags = np.arange(1, len(measured.value) + 1)
    draw_bars(ax, lags, measured, compute(series, len(lags))[1:], "distance score" if distances else "measured")
    draw_threshold(ax, evidence.threshold, "threshold", two_sided=not distances)
    ax.set_xlim(0.3, len(lags) + 0.7)
    axes.set_title(ax, title)
    axes.add_legend(ax)
    return ax
