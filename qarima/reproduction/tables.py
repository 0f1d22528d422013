"""The paper's tables, rebuilt."""

import warnings
from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from qarima.estimator.model import QARIMA
from qarima.evaluation.backtest import OURS, Evaluation, evaluate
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


def reproduce(
    y: object, published: Published, model: QARIMA, test: int, baselines: Iterable[str] = BASELINES
) -> pd.DataFrame:
    """One data set's holdout errors, with Diebold–Mariano tests against our own fit of the paper's baseline.

    The table `search` lets each forecaster choose its model. The table `orders` fits each published order.
    """

    def evaluated(method: str, order: tuple[int, int, int] | None = None, beside: Iterable[str] = ()) -> Evaluation:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The classical baseline stopped")  # The tables are there to show that.
            return evaluate(y, model.clone().set_params(method=method, order=order), test=test, baselines=beside)

    distinct_baselines = list(dict.fromkeys([_REFERENCE, *baselines]))
    searched = evaluated("measured", beside=distinct_baselines)
    best = min(published.rows, key=lambda row: row.mse)
    lines = [
        _published_line("search", "published baseline", published.baseline),
        _published_line("search", "published best", best),
        *_our_lines("search", "paper", evaluated("paper"), searched),
        *_our_lines("search", "measured", searched, searched),
    ]
    for row in published.rows:
        lines.append(_published_line("orders", "published", row))
        lines += _our_lines("orders", "paper", evaluated("paper", row.order), searched)
        lines += _our_lines("orders", "measured", evaluated("measured", row.order, ["classical"]), searched)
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
