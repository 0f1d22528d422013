"""The paper's tables, rebuilt."""

import warnings
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import pandas as pd

from qarima.data.observations import observe
from qarima.estimator.copies import fitted_copies, on_one_backend
from qarima.estimator.model import QARIMA
from qarima.evaluation.backtest import OURS, Backtest, Evaluation, Protocol
from qarima.evaluation.baselines import BASELINES
from qarima.evaluation.significance import Comparison, compare
from qarima.reproduction.published import Published, Row

# The paper's baseline, which every other forecaster is tested against.
_REFERENCE = "pmdarima"


class _Line(NamedTuple):
    """A row of the result. The last three fields are empty where no test was made."""

    table: str
    forecaster: str
    model: str
    mse: float
    mape: float
    p_squared: float | None = None
    p_absolute: float | None = None
    outperforms: bool | None = None


class PaperSeries(NamedTuple):
    """A series, the paper's table of it, and how many values to hold out."""

    y: object
    published: Published
    test: int


# A method, and the order that it is given, if any.
_Case = tuple[str, tuple[int, int, int] | None]


def reproduce(
    subjects: Mapping[str, PaperSeries], model: QARIMA, baselines: Iterable[str] = BASELINES
) -> dict[str, pd.DataFrame]:
    """Each data set's holdout errors, with Diebold–Mariano tests against our own fit of the paper's baseline.

    The table `search` lets each forecaster choose its model. The table `orders` fits each published order. All the
    fits are one run.
    """
    model, beside_search = on_one_backend(model), list(dict.fromkeys([_REFERENCE, *baselines]))
    backtests = {name: _backtests(subject, model, beside_search) for name, subject in subjects.items()}
    fits = [backtest.fits[0] for own in backtests.values() for backtest in own.values()]
    fitted = iter(fitted_copies(model, fits))
    tables = {}
    for name, own in backtests.items():
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The classical baseline stopped")  # The tables are there to show that.
            results = {case: backtest.score([next(fitted)]) for case, backtest in own.items()}
        tables[name] = _table(subjects[name].published, results)
    return tables


def _backtests(subject: PaperSeries, model: QARIMA, beside_search: list[str]) -> dict[_Case, Backtest]:
    baselines: dict[_Case, list[str]] = {("measured", None): beside_search, ("paper", None): []}
    for row in subject.published.rows:
        baselines |= {("paper", row.order): [], ("measured", row.order): ["classical", "statsmodels"]}
    data = observe(subject.y)
    return {
        (method, order): Backtest(
            data, model.clone().set_params(method=method, order=order), Protocol(subject.test, baselines=beside)
        )
        for (method, order), beside in baselines.items()
    }


def _table(published: Published, results: Mapping[_Case, Evaluation]) -> pd.DataFrame:
    searched = results["measured", None]
    best = min(published.rows, key=lambda row: row.mse)
    lines = [
        _published_line("search", "published baseline", published.baseline),
        _published_line("search", "published best", best),
        *_our_lines("search", "paper", results["paper", None], searched),
        *_our_lines("search", "measured", searched, searched),
    ]
    for row in published.rows:
        lines.append(_published_line("orders", "published", row))
        for method in ("paper", "measured"):
            lines += _our_lines("orders", method, results[method, row.order], searched)
    return pd.DataFrame(lines, columns=list(_Line._fields))


def _published_line(table: str, label: str, row: Row) -> _Line:
    p, d, q = row.order
    return _Line(table, label, f"ARIMA({p},{d},{q})", row.mse, 100 * row.mape)


def _our_lines(table: str, method: str, result: Evaluation, reference: Evaluation) -> list[_Line]:
    """A line per forecaster of `result`, with ours under the name of its method."""
    lines = []
    for name, scores in result.metrics.iterrows():
        label = method if name == OURS else str(name)
        line = _Line(table, label, scores["model"], scores["mse"], scores["mape"])
        tests = _against_reference(result, str(name), reference)
        if tests:
            squared, absolute = tests
            line = line._replace(
                p_squared=squared.p_value, p_absolute=absolute.p_value, outperforms=squared.outperforms
            )
        lines.append(line)
    return lines


def _against_reference(result: Evaluation, name: str, reference: Evaluation) -> list[Comparison]:
    """Test a forecaster of `result` against the paper's baseline, which only `reference` holds."""
    if name == _REFERENCE or _REFERENCE not in reference.metrics.index:
        return []
    ours = result.forecasts[result.forecasts["forecaster"] == name]
    theirs = reference.forecasts[reference.forecasts["forecaster"] == _REFERENCE]
    metrics = pd.concat([result.metrics.loc[[name]], reference.metrics.loc[[_REFERENCE]]])
    return compare(pd.concat([ours, theirs]), metrics, name, _REFERENCE, by="step", overlap=1)
