"""ARIMA forecasts whose orders and coefficients come from quantum swap-test measurements."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from qarima.errors import (
    BackendError,
    BudgetError,
    DataError,
    JournalError,
    NotFittedError,
    QarimaError,
    QarimaWarning,
    SettingError,
)

if TYPE_CHECKING:
    from qarima.correlograms import qacf, qpacf
    from qarima.data.datasets import load_dataset
    from qarima.data.reader import read_series
    from qarima.evaluation.backtest import Evaluation, evaluate
    from qarima.evaluation.significance import diebold_mariano
    from qarima.execution import Backend, Estimate, OverlapEstimator, Usage, VQCRunner, get_backend, register_backend
    from qarima.many.forecast import forecast_many
    from qarima.model import QARIMA
    from qarima.pipeline.paper.settings import PaperSettings
    from qarima.pipeline.settings import SearchSettings

# Loaded on first use, so that `qarima --help` does not wait for numpy and pandas.
_HOMES = {
    "Backend": "execution",
    "Estimate": "execution",
    "Evaluation": "evaluation.backtest",
    "OverlapEstimator": "execution",
    "PaperSettings": "pipeline.paper.settings",
    "QARIMA": "model",
    "SearchSettings": "pipeline.settings",
    "Usage": "execution",
    "VQCRunner": "execution",
    "diebold_mariano": "evaluation.significance",
    "evaluate": "evaluation.backtest",
    "forecast_many": "many.forecast",
    "get_backend": "execution",
    "load_dataset": "data.datasets",
    "qacf": "correlograms",
    "qpacf": "correlograms",
    "read_series": "data.reader",
    "register_backend": "execution",
}

__all__ = [
    "QARIMA",
    "Backend",
    "BackendError",
    "BudgetError",
    "DataError",
    "Estimate",
    "Evaluation",
    "JournalError",
    "NotFittedError",
    "OverlapEstimator",
    "PaperSettings",
    "QarimaError",
    "QarimaWarning",
    "SearchSettings",
    "SettingError",
    "Usage",
    "VQCRunner",
    "diebold_mariano",
    "evaluate",
    "forecast_many",
    "get_backend",
    "load_dataset",
    "qacf",
    "qpacf",
    "read_series",
    "register_backend",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("qarima")
    if name not in _HOMES:
        raise AttributeError(f"module 'qarima' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f"qarima.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
