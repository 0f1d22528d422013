"""Backtests of a joint model, and its journal."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pytest
from statsmodels.tsa.api import VAR
from systems import CHAIN, autoregression, long_form

from qarima import QARIMA, SettingError, VectorQARIMA, evaluate, register_backend
from qarima.execution.journal.storage import _checksum
from toy_device import ToyDevice

pytestmark = pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")

FRAME = autoregression(CHAIN, 150, seed=2, correlation=0.6) + 30


def test_each_forecaster_is_what_it_says():
    result = evaluate(FRAME, VectorQARIMA(order=(1, 0, 0)), test=6, baselines=["separate", "var", "naive"])
    means = result.forecasts.pivot(index="time", columns=["forecaster", "unique_id"], values="mean")
    train = FRAME[:-6]
    np.testing.assert_allclose(means["qarima"], VectorQARIMA(order=(1, 0, 0)).fit(train).predict(6))
    np.testing.assert_allclose(means["separate"]["b"], QARIMA(order=(1, 0, 0)).fit(train["b"]).predict(6))
    np.testing.assert_allclose(means["naive"], np.tile(train.iloc[-1], (6, 1)))
    theirs = VAR(train.to_numpy()).fit(8, ic="aic")
    mean, lo, _ = theirs.forecast_interval(train.to_numpy()[-theirs.k_ar :], 6)
    np.testing.assert_allclose(means["var"], mean)
    np.testing.assert_allclose(result.forecasts.query("forecaster == 'var'")["lo"], lo.T.ravel())


@pytest.mark.slow
def test_a_rolling_backtest_sees_no_later_value_and_tests_against_its_baselines():
    changed = FRAME.copy()
    changed.iloc[-1] += 100
    one, other = (
        evaluate(frame, VectorQARIMA(), test=30, rolling=True) for frame in (FRAME, pl.from_pandas(long_form(changed)))
    )
    np.testing.assert_allclose(one.forecasts["mean"], other.forecasts["mean"])
    assert list(one.metrics.index) == ["qarima", "separate", "var"] and one.metrics["mse"].idxmax() == "separate"
    assert set(one.comparisons["baseline"]) == {"separate", "var"}
    with pytest.raises(SettingError, match="candidates"):
        evaluate(FRAME, VectorQARIMA(), test=3, candidates=True)


@pytest.mark.slow
def test_refits_share_their_jobs_and_verify(cli):
    device = ToyDevice()
    register_backend("toy", lambda _: device)
    FRAME[["a", "b"]][:70].rename_axis("year").to_csv("wide.csv")
    command = "evaluate", "wide.csv", "--joint", "--test", 2, "--rolling", "--refit", "--backend", "toy", "--yes"
    code, out, err = cli(*command, "--format", "json")
    assert code == 0 and json.loads(out)["usage"]["jobs"] == len(device.queue) <= 11, err

    def results(*flags):
        return set(
            pd.DataFrame(json.loads(cli("journal", "verify", *flags, "--format", "json")[1])["entries"])["result"]
        )

    assert results() == {"unconfirmed"} and results("--source", "wide.csv", "--joint") == {"confirmed"}
    with open(".qarima/journal.jsonl") as file:
        *lines, last = file.read().splitlines()
    record = {name: value for name, value in json.loads(last).items() if name != "crc"}
    record["outcome"]["links"]["equations"][1]["variance"] *= 1.01
    with open(".qarima/journal.jsonl", "w") as file:
        print(*lines, json.dumps(record | {"crc": _checksum(record)}), sep="\n", file=file)
    assert "differs" in results("--source", "wide.csv", "--joint")
