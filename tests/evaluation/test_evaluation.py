"""Backtests, metrics and the Diebold–Mariano test."""

import json

import numpy as np
import pandas as pd
import pytest

from qarima import QARIMA, DataError, QarimaWarning, SettingError, diebold_mariano, evaluate, load_dataset
from qarima.evaluation.metrics import accuracy

QUICK_PAPER = ["qpacf.max_lag=2", "qacf.max_lag=1", "ar.max_iter=5", "ma.max_iter=5"]


@pytest.mark.parametrize(("horizon", "statistic", "p_value"), [(1, -2.4905, 0.05513), (2, -1.9194, 0.1130)])
def test_diebold_mariano_reference_values(horizon, statistic, p_value):
    result = diebold_mariano([0, 1, 2, 3, 4, 5], [0, 2, 3, 3, 5, 6], horizon)
    assert (result.statistic, result.p_value) == pytest.approx((statistic, p_value), abs=1e-4)
    assert (result.mean_loss_a, result.difference) == pytest.approx((55 / 6, -28 / 6))


def test_diebold_mariano_without_variation():
    same = diebold_mariano([1, -2, 3], [-1, 2, 3])
    assert (same.statistic, same.p_value) == (0, 1)
    assert diebold_mariano([2, 3, 4], [1, 2, 3], loss="absolute").statistic == np.inf
    with pytest.raises(DataError, match="one length"):
        diebold_mariano([1, 2], [1, 2, 3])


def test_metrics_by_hand():
    rows = pd.DataFrame({"actual": [2.0, 0, 0, 4], "mean": [1.0, 0, 1, 6], "lo": [0, 0, 1, 5], "hi": [3, 0, 2, 7]})
    expected = {
        "mse": 1.5,
        "mae": 1,
        "mape": 50,
        "smape": (200 / 3 + 200 + 40) / 4,
        "mase": 0.5,
        "coverage": 50,
    }
    assert accuracy(rows, naive_error=2) == pytest.approx(expected)
    assert np.isnan(accuracy(rows.iloc[1:3], 2)["mape"])


@pytest.mark.slow
@pytest.mark.parametrize("protocol", [{}, {"rolling": True, "horizon": 2}, {"rolling": True, "step": 3, "refit": True}])
@pytest.mark.filterwarnings("ignore:The series has")
def test_no_held_out_value_reaches_a_forecast_made_before_it(protocol):
    y = load_dataset("woolyarn").iloc[:50].copy()
    y.iloc[[20, 41, 44]] = np.nan  # Filling a gap at an origin must not look ahead either.

    def forecasts(series):
        baselines = ["classical", "naive", "seasonal_naive"]
        return evaluate(series, QARIMA(shots=512), test=8, baselines=baselines, **protocol).forecasts

    original = forecasts(y)
    for cut in (42, 45):
        changed = forecasts(y.where(np.arange(50) < cut, y * 3 + 1000))
        before, columns = original["origin"] <= cut, ["mean", "lo", "hi"]
        assert original.loc[before, columns].equals(changed.loc[before, columns])
        assert before.all() or not original[columns].equals(changed[columns])


def test_rolling_origins_forecast_like_the_fit_itself():
    y = load_dataset("ausbeer")
    result = evaluate(y, test=12, rolling=True, horizon=4, step=4, baselines=["seasonal_naive"], candidates=True)
    rows = result.forecasts.set_index("forecaster")
    assert list(rows.loc["qarima", "origin"].unique()) == [199, 203, 207]
    assert list(rows.loc["qarima", "time"]) == list(y.index[-12:])
    np.testing.assert_allclose(rows.loc["qarima", "mean"][:4], QARIMA().fit(y[:199]).predict(4))
    np.testing.assert_allclose(rows.loc["seasonal_naive", "mean"], y.iloc[-16:-4])
    assert list(result.metrics["model"][1:-1]) == list(result.model.candidates_["model"])
    assert result.usage == result.model.usage_


def test_the_rule_for_reliably_outperforms():
    result = evaluate(load_dataset("ausbeer"), test=40, rolling=True, baselines=["naive", "classical"])
    tests = result.comparisons.set_index(["baseline", "loss"])
    assert tests.loc["naive", "outperforms"].all() and not tests.loc["classical", "outperforms"].any()
    errors = result.forecasts.assign(error=lambda f: f["actual"] - f["mean"]).groupby("forecaster")["error"]
    direct = diebold_mariano(errors.get_group("naive"), errors.get_group("qarima"), loss="absolute")
    assert tests.loc[("naive", "absolute"), "statistic"] == pytest.approx(direct.statistic)
    assert tests.loc[("naive", "squared"), "forecaster_loss"] == pytest.approx(result.metrics["mse"]["qarima"])


def test_a_single_path_gets_a_warning():
    result = evaluate(load_dataset("woolyarn"), test=8, baselines="naive")
    with pytest.warns(QarimaWarning, match="successive origins"):
        assert len(result.comparisons) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"test": 200}, "test must be"),
        ({"test": 4, "horizon": 5}, "does not fit"),
        ({"test": 4, "refit": True}, "rolling"),
        ({"test": 4, "baselines": ["naiv"]}, "Did you mean 'naive'"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(SettingError, match=message):
        evaluate(load_dataset("woolyarn"), **arguments)


@pytest.mark.slow
def test_the_command_evaluates_the_papers_method(cli):
    settings = [part for setting in QUICK_PAPER for part in ("--set", f"paper.{setting}")]
    arguments = "--test", 8, "--rolling", "--method", "paper", "--baselines", "naive,pmdarima_seasonal"
    code, out, _ = cli("evaluate", "woolyarn", *arguments, *settings, "--format", "json")
    result = json.loads(out)
    assert code == 0 and [row["forecaster"] for row in result["metrics"]] == [
        "qarima",
        "naive",
        "pmdarima_seasonal",
    ]
    assert result["metrics"][0]["model"] == "ARIMA(2,1,1)" and len(result["comparisons"]) == 4


def test_a_baseline_that_stops_short_is_not_passed_off_as_a_win():
    with pytest.warns(QarimaWarning, match="due to the optimisers"):
        evaluate(load_dataset("co2"), QARIMA(order=(9, 1, 1)), test=120, baselines="classical")
