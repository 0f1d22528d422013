"""The report: one HTML page that needs nothing else."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from matplotlib.axes import Axes

from qarima.base.files import check_writable, write_atomically
from qarima.data.calendar.timeline import format_time
from qarima.estimator.arguments import checked_levels
from qarima.estimator.components import components
from qarima.estimator.fitted import Fitted
from qarima.estimator.model import QARIMA, future_for, pandas_forecast
from qarima.evaluation.backtest import Evaluation
from qarima.many.fitted import FittedPanel
from qarima.report import diagnostics, numerals, record, scores, tables
from qarima.report.components import draw_components, sentences
from qarima.report.correlograms import has_lags, plot_qacf, plot_qpacf
from qarima.report.equation import equation
from qarima.report.forecasts import Levels, draw_fan, draw_holdout
from qarima.report.images import embedded
from qarima.report.joint import fans_of, joint_tables, responses_to_leaders
from qarima.report.panels import Overview, panel_tables
from qarima.report.subjects import fitted_state, is_single_path
from qarima.vector.model import VectorQARIMA

# In inches. A panel is drawn at about a phone's width, so its text is never shrunk much.
_PANEL_WIDTH, _PANEL_HEIGHT = 4.2, 3.0
_SPANNING_WIDTH, _SPANNING_HEIGHT = 9.0, 3.8
_RESIDUALS_HEIGHT = 2.6
_STAGES = {
    "seasons": "Seasons",
    "differencing": "Differencing",
    "ar": "AR order",
    "ma": "MA order",
    "choice": "Choice",
    "logs": "Logs",
    "readout": "Readout",
}


@dataclass(frozen=True)
class Picture:
    """A plot, with a second drawing for wide screens if it spans the page."""

    alt: str
    narrow: str
    wide: str | None = None


def write_report(
    subject: QARIMA | VectorQARIMA | FittedPanel | Evaluation,
    path: str | os.PathLike[str],
    *,
    horizon: int = 12,
    level: Levels = (80, 95),
    X: object = None,
    command: str | None = None,
) -> None:
    """Write a fitted model or an evaluation as one HTML page, which has no script and makes no request.

    Args:
        subject: A fitted model, joint model or panel, or an evaluation.
        path: The file to write.
        horizon: For a model, the steps to forecast. An evaluation brings its own forecasts.
        level: For a model, the interval levels in percent: one, several, or None.
        X: For a model with regressors, their future values.
        command: Shown on the page as the way to repeat the run.

    Raises:
        SettingError: The subject, the horizon or a level is invalid.
        NotFittedError: The model is not fitted.
        DataError: The file cannot be written, or `X` does not match the model's regressors or the horizon.
    """
    check_writable(path)
    if isinstance(subject, FittedPanel):
        page = _template("panel.html").render(**_panel_parts(subject, horizon, level, X), command=command)
    elif isinstance(subject, VectorQARIMA):
        page = _template("joint.html").render(**_joint_parts(subject, horizon, level, X), command=command)
    else:
        model = subject.model if isinstance(subject, Evaluation) else subject
        fitted = fitted_state(model)
        if isinstance(subject, Evaluation):
            results = _evaluation_parts(subject.to_pandas())
        else:
            forecast = pandas_forecast(model, horizon, checked_levels(level), X)
            results = _forecast_parts(fitted, forecast, components(fitted, future_for(model, horizon, X)))
        page = _template("page.html").render(**results, **_model_parts(model, fitted), command=command)
    # A file name that is not valid Unicode reaches `command` as lone surrogates.
    write_atomically(path, page.encode(errors="replace"))


def _template(name: str) -> Template:
    templates = Environment(
        loader=PackageLoader("qarima.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(number=numerals.number, tenths=numerals.tenths, p_value=numerals.p_value)
    return templates.get_template(name)


def _forecast_parts(fitted: Fitted, forecast: pd.DataFrame, parts: pd.DataFrame) -> dict[str, Any]:
    picture = None
    if min(parts.shape) > 1:
        picture = _spanning("The parts of the forecast", partial(draw_components, fitted, parts))
    return {
        "components": {"sentences": sentences(fitted, parts), "picture": picture},
        "evaluation": None,
        "picture": _spanning("The series and its forecast", partial(draw_fan, fitted, forecast)),
        "forecasts": tables.forecast_table(forecast),
        "cost": record.cost(fitted.usage),
    }


def _panel_parts(panel: FittedPanel, horizon: int, level: Levels, X: object) -> dict[str, Any]:
    overview = Overview.of(panel, horizon, level, X)
    return panel_tables(panel, overview) | {
        "picture": overview.draw_sum and _spanning("The sum of all series and its forecast", overview.draw_sum),
        "pictures": [_panel(f"The series {name} and its forecast", draw) for name, draw in overview.fans.items()],
    }


def _joint_parts(model: VectorQARIMA, horizon: int, level: Levels, X: object) -> dict[str, Any]:
    fans, (responses, assumption) = fans_of(model, horizon, level, X), responses_to_leaders(model, horizon)
    return joint_tables(model) | {
        "pictures": [_panel(f"The series {name} and its forecast", draw) for name, _, draw in fans],
        "forecasts": [(name, tables.forecast_table(forecast)) for name, forecast, _ in fans],
        "responses": [_panel(alt, draw) for alt, draw in responses.items()],
        "assumption": assumption,
    }


def _evaluation_parts(evaluation: Evaluation) -> dict[str, Any]:
    height = max(scores.errors_height(evaluation), scores.tests_height(evaluation))
    return {
        "components": None,
        "evaluation": {
            "origins": evaluation.forecasts["origin"].nunique(),
            "steps": evaluation.forecasts["step"].max(),
            "single_path": is_single_path(evaluation),
            "metrics": tables.metric_table(evaluation.metrics),
            "tests": tables.comparison_table(evaluation.comparisons),
            "pictures": [
                _panel("Each forecaster's MSE", partial(scores.plot_errors, evaluation, "mse"), height),
                _panel("Diebold–Mariano statistics", partial(scores.plot_diebold_mariano, evaluation), height),
            ],
        },
        "picture": _spanning("Forecasts against the held-out values", partial(draw_holdout, evaluation)),
        "forecasts": tables.holdout_table(evaluation),
        "cost": record.cost(evaluation.usage),
    }


def _model_parts(model: QARIMA, fitted: Fitted) -> dict[str, Any]:
    data, selection, summary = fitted.data, fitted.selection, model.summary()
    terms = [term.component.replace("_", " ") for term, _ in fitted.terms.fitted(fitted.best.term_coefficients)]
    terms += ["level shifts"] if fitted.treatment.shifts else []
    evidence = []
    if has_lags(selection.qpacf):
        evidence.append(_panel("The QPACF beside the classical PACF", partial(plot_qpacf, model)))
    if has_lags(selection.residual_qacf):
        evidence.append(_panel("The residual QACF beside the classical ACF", partial(plot_qacf, model)))
    if len(selection.candidates) > 1:
        evidence.append(_panel("The best candidates", partial(diagnostics.plot_candidates, model)))
    kinds = diagnostics.RESIDUAL_TITLES if diagnostics.vary(diagnostics.residuals(fitted), fitted) else {}
    return {
        "fitted": fitted,
        "span": [format_time(data.timeline.index(position, 1)[0]) for position in (0, len(data.values) - 1)],
        "equation": equation(fitted.best.model, fitted.transformation, has_terms=bool(terms)),
        "terms": list(dict.fromkeys(terms)),
        "coefficients": tables.coefficient_table(summary.coefficients),
        "ljung_box": summary.ljung_box,
        "reasons": [(_STAGES.get(stage, stage), reason) for stage, reason in selection.reasons.items()],
        "differencing": tables.differencing_table(model.differencing_levels_),
        "paper": fitted.by_paper_method,
        "evidence": evidence,
        "residuals": [
            _panel(title, partial(diagnostics.plot_residuals, model, kind), _RESIDUALS_HEIGHT)
            for kind, title in kinds.items()
        ],
        "where": record.where_it_ran(fitted),
        "resources": record.resources(fitted),
        "circuits": record.circuits(fitted),
        "settings": record.settings(fitted),
        "constructor": record.constructor(fitted),
    }


def _panel(alt: str, draw: Callable[[Axes], object], height: float = _PANEL_HEIGHT) -> Picture:
    return Picture(alt, embedded(draw, _PANEL_WIDTH, height))


def _spanning(alt: str, draw: Callable[[Axes], object]) -> Picture:
    narrow = embedded(draw, _PANEL_WIDTH, _SPANNING_HEIGHT)
    wide = embedded(draw, _SPANNING_WIDTH, _SPANNING_HEIGHT)
    return Picture(alt, narrow, wide)
