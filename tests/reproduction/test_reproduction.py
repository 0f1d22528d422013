"""The paper's published figures, and the command that rebuilds its tables."""

import io

import pandas as pd
import pytest

from qarima import QARIMA, evaluate, load_dataset

QUICK_PAPER = ["qpacf.max_lag=2", "qacf.max_lag=1", "ar.max_iter=5", "ma.max_iter=5"]


@pytest.mark.parametrize(
    ("name", "test", "order", "published", "exact_likelihood"),
    [
        ("sunspots", 128, (3, 1, 1), 2146.926, 2146.926),
        ("sunspots", 128, (4, 1, 1), 2179.405, 2179.405),
        ("woolyarn", 55, (1, 1, 1), 554385.96, 549291),
        ("woolyarn", 55, (2, 1, 1), 579444.41, 572811),
        ("woolyarn", 55, (6, 1, 1), 530506.15, 507900),
        ("ausbeer", 8, (5, 1, 1), 99.1748, None),
    ],
)
def test_published_rows(name, test, order, published, exact_likelihood):
    baselines = ["statsmodels", "classical"]
    mse = evaluate(load_dataset(name), QARIMA(order=order), test=test, baselines=baselines).metrics["mse"]
    assert mse["statsmodels"] == pytest.approx(published, rel=1e-4)
    assert mse["classical"] == pytest.approx(mse["qarima"], rel=0.005)
    if exact_likelihood:
        assert mse["qarima"] == pytest.approx(exact_likelihood, rel=0.005)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "test", "published"), [("ausbeer", 8, 1491.762), ("woolyarn", 55, 528229.506)])
def test_published_baselines(name, test, published):
    result = evaluate(load_dataset(name), test=test, baselines=["pmdarima"])
    assert result.metrics.loc["pmdarima", "mse"] == pytest.approx(published, rel=1e-4)


@pytest.mark.slow
def test_the_reproduction_takes_a_users_series_for_the_weather(cli):
    load_dataset("woolyarn").iloc[:60].to_csv("weather.csv")
    settings = [part for setting in QUICK_PAPER for part in ("--set", f"paper.{setting}")]
    arguments = "--weather", "weather.csv", "--test", 10, "--baselines", "naive", "--format", "csv"
    table = pd.read_csv(io.StringIO(cli("reproduce", *arguments, *settings)[1]))
    row = table.query("table == 'orders' and model == 'ARIMA(3,1,1)'").set_index("forecaster")
    assert list(row.index) == ["published", "paper", "measured", "classical", "statsmodels"]
    assert row["mse"]["published"] == 11.356242 and row["p_squared"][1:].between(0, 1).all()
