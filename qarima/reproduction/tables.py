"""The paper's tables, rebuilt."""

import warnings
from collections.abc import Iterable

import pandas as pd

from qarima.estimator.model import QARIMA
from qarima.evaluation.backtest import OURS, Evaluation, evaluate
from qarima.evaluation.baselines import BASELINES
from qarima.evaluation.significance import compare
from qarima.reproduction.published import Published, Row

COLUMNS = ["table", "forecaster", "model", "mse", "mape", "p_squared", "p_absolute", "outperforms"]
_PEER = "pmdarima"


def reproduce(
    y: object, published: Published, model: QARIMA, test: int, baselines: Iterable[str] = BASELINES
) -> pd.DataFrame:
    """One data set's holdout errors, with Diebold–Mariano tests against our run of the paper's baseline.

    The table `search` lets each forecaster choose its model. The table `orders` fits each published order.
    """

    def run(method: str, order: tuple[int, int, int] | None, peers: Iterable[str]) -> Evaluation:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The classical baseline stopped")  # The tables are there to show that.
            return evaluate(y, model.clone().set_params(method=method, order=order), test=test, baselines=peers)

    searched = run("measured", None, {_PEER: None} | dict.fromkeys(baselines))

    def rows(table: str, method: str, result: Evaluation) -> list[tuple[object, ...]]:
        return [
            (table, method if name == OURS else name, *_scores(result, name, searched)) for name in result.metrics.index
        ]

    best = min(published.rows, key=lambda row: row[1])
    table = [
        ("search", "published baseline", *_printed(published.baseline)),
        ("search", "published best", *_printed(best)),
        *rows("search", "paper", run("paper", None, ())),
        *rows("search", "measured", searched),
    ]
    for row in published.rows:
        table.append(("orders", "published", *_printed(row)))
        table += rows("orders", "paper", run("paper", row[0], ()))
        table += rows("orders", "measured", run("measured", row[0], ["classical"]))
    return pd.DataFrame(table, columns=COLUMNS)


def _printed(row: Row) -> tuple[object, ...]:
    (p, d, q), mse, mape = row
    return f"ARIMA({p},{d},{q})", mse, 100 * mape, None, None, None


def _scores(result: Evaluation, name: str, reference: Evaluation) -> tuple[object, ...]:
    scores = tuple(result.metrics.loc[name, ["model", "mse", "mape"]])
    if name == _PEER or _PEER not in reference.metrics.index:
        return *scores, None, None, None
    pair = (result, name), (reference, _PEER)
    forecasts = pd.concat([run.forecasts[run.forecasts["forecaster"] == key] for run, key in pair])
    metrics = pd.concat([run.metrics.loc[[key]] for run, key in pair])
    tests = compare(forecasts, metrics, name, _PEER, "step", 1)
    return (*scores, tests[0][-2], tests[1][-2], tests[0][-1]) if tests else (*scores, None, None, None)
