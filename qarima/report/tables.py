"""The report's tables, as text that the page escapes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from qarima.base.arrays import Floats
from qarima.data.calendar.timeline import format_time
from qarima.evaluation.backtest import Evaluation
from qarima.report.forecasts import latest_forecasts
from qarima.report.numerals import number, p_value
from qarima.report.scores import METRICS

_MOST_ROWS = 200


@dataclass(frozen=True)
class TextTable:
    """Rows under a header. The first `labels` columns are words, and the others numbers."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    total: int
    """The number of rows before a long table was cut short."""
    labels: int = 1


def forecast_table(forecast: pd.DataFrame) -> TextTable:
    """Values in the series' units by time, all to one number of decimals that tells them apart."""
    shown = forecast.head(_MOST_ROWS)
    values = shown.to_numpy(dtype=np.float64)
    style = _number_style(values)
    columns = {
        str(name): ["–" if np.isnan(value) else format(value, style).replace("-", "−") for value in column]
        for name, column in zip(shown.columns, values.T, strict=True)
    }
    times = [format_time(time) for time in shown.index]
    if any(" " in time for time in times):  # Midnight keeps its clock among other hours.
        times = [str(time) for time in shown.index]
    return _table({"time": times, **columns}, len(forecast))


def _number_style(values: Floats) -> str:
    """A format whose last digit resolves a thousandth of the largest value, and a hundredth of their range."""
    finite = values[np.isfinite(values)]
    size = float(np.abs(finite).max(initial=0))
    if not 1e-3 <= size < 1e12:
        return ".6g"
    resolution = size / 1e3
    spread = float(np.ptp(finite))
    if spread > 1e-12 * size:  # A smaller spread is only rounding.
        resolution = min(resolution, spread / 1e2)
    decimals = max(0, -int(np.floor(np.log10(resolution))))
    return f"z,.{decimals}f"


def holdout_table(evaluation: Evaluation) -> TextTable:
    """Our latest forecast of each held-out value."""
    rows = latest_forecasts(evaluation)
    ours = rows[rows["forecaster"] == evaluation.metrics.index[0]].set_index("time")[["actual", "mean", "lo", "hi"]]
    return forecast_table(ours.rename(columns={side: f"{side}-{evaluation.level:g}" for side in ("lo", "hi")}))


def coefficient_table(coefficients: pd.DataFrame) -> TextTable:
    """A summary's coefficients."""
    numbers = {name: map(number, coefficients[name]) for name in ("estimate", "stderr", "z")}
    columns = {"term": map(str, coefficients.index), **numbers, "p": map(p_value, coefficients["p_value"])}
    return _table(columns, len(coefficients))


def differencing_table(levels: pd.DataFrame) -> TextTable:
    """The levels of differencing that the paper's method assessed."""
    names = (f"{d} (chosen)" if chosen else str(d) for d, chosen in levels["chosen"].items())
    headings = {"alpha": "α", "gamma": "γ", "loss": "loss"}
    return _table({"d": names, **{text: map(number, levels[name]) for name, text in headings.items()}}, len(levels))


def metric_table(metrics: pd.DataFrame) -> TextTable:
    """An evaluation's metrics, with the model last because it is the widest."""
    numbers = {heading: map(number, metrics[name]) for name, heading in METRICS.items()}
    return _table({"forecaster": metrics.index, **numbers, "model": metrics["model"]}, len(metrics))


def comparison_table(tests: pd.DataFrame) -> TextTable:
    """An evaluation's Diebold–Mariano tests."""
    several_forecasters = tests["forecaster"].nunique() > 1
    words = ["forecaster", "baseline", "loss"] if several_forecasters else ["baseline", "loss"]
    columns: dict[str, Iterable[str]] = {name: tests[name] for name in words}
    columns |= {
        "statistic": map(number, tests["statistic"]),
        "p": map(p_value, tests["p_value"]),
        "outperforms": ("yes" if better else "no" for better in tests["outperforms"]),
    }
    return _table(columns, len(tests), len(words))


def _table(columns: Mapping[str, Iterable[str]], total: int, labels: int = 1) -> TextTable:
    return TextTable(list(columns), list(zip(*columns.values(), strict=True))[:_MOST_ROWS], total, labels)
