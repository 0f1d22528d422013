"""Several named models in one evaluation, interval scores, and errors by horizon."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from qarima import QARIMA, BudgetError, SettingError, evaluate, load_dataset
from qarima.evaluation.metrics import interval_scores
from toy_device import ToyDevice

pytestmark = pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")

WOOL = load_dataset("woolyarn")[-50:]
MODELS = {"walk": QARIMA(order=(0, 1, 0)), "logs": QARIMA(order=(0, 1, 1), transformation="log")}
ROLLING = {"test": 10, "rolling": True, "horizon": 3, "baselines": ["naive"]}
LONG = pd.concat(pd.DataFrame({"unique_id": n, "ds": WOOL.index, "y": WOOL.to_numpy() ** n}) for n in (1, 2))


@pytest.mark.parametrize("data", [WOOL, LONG], ids=["one", "many"])
@pytest.mark.parametrize("refit", [False, True])
def test_each_model_scores_as_it_does_alone(data, refit):
    protocol = ROLLING | {"refit": refit, "step": 3}
    result = evaluate(data, MODELS, **protocol)
    alone = {name: evaluate(data, model, **protocol) for name, model in MODELS.items()}
    assert list(result.metrics.index) == list(result.intervals.index) == ["walk", "logs", "naive"]
    for name, own in alone.items():
        assert result.metrics.loc[name].tolist() == own.metrics.loc["qarima"].tolist()
        assert result.models[name].order_ == own.model.order_
    assert result.usage == alone["walk"].usage + alone["logs"].usage


def test_later_models_are_tested_against_the_first():
    pairs = evaluate(WOOL, MODELS, **ROLLING).comparisons[["forecaster", "baseline"]].drop_duplicates()
    assert pairs.to_numpy().tolist() == [["walk", "naive"], ["logs", "walk"], ["logs", "naive"]]


def test_models_share_jobs_and_one_cap():
    def run(*orders, **options):
        device = ToyDevice()
        backend = device.backend(shots=256, journal=False, **options)
        return evaluate(WOOL, {str(one): QARIMA(one, backend=backend) for one in orders}, test=4, baselines=[]).usage

    first, second, both = run((1, 1, 1)), run((0, 1, 2)), run((1, 1, 1), (0, 1, 2))
    assert both.jobs == max(first.jobs, second.jobs)
    with pytest.raises(BudgetError):
        run((1, 1, 1), (0, 1, 2), max_total_shots=max(first.shots, second.shots))


def test_models_that_differ_only_in_a_bound_are_both_scored():
    backend = ToyDevice().backend(shots=256, journal=False)
    models = {"free": QARIMA((0, 1, 1), backend=backend), "capped": QARIMA((0, 1, 1), upper=6700, backend=backend)}
    highest = evaluate(WOOL[-30:], models, test=8, level=99.9, baselines=[]).forecasts.groupby("forecaster")["hi"].max()
    assert highest["capped"] == 6700 < highest["free"]


def test_the_interval_score_is_the_width_plus_the_misses():
    rows = {"actual": np.array([5.0, 1, 12, 4]), "lo": np.full(4, 3.0), "hi": np.full(4, 9.0)}
    score = 6 + 10 * (2 + 3) / 4
    expected = {"coverage": 50, "below": 25, "above": 25, "width": 6, "interval_score": score, "msis": score / 2}
    assert interval_scores(rows, 2.0, 80) == expected


def test_errors_by_horizon():
    result = evaluate(WOOL, MODELS, **ROLLING)
    steps, values = result.by_horizon.set_index(["forecaster", "step"]), WOOL.to_numpy()
    assert steps.loc["naive", "count"].tolist() == [8, 8, 8]
    assert steps.loc[("naive", 3), "mae"] == pytest.approx(np.abs(values[42:] - values[39:47]).mean())
    assert steps.loc["walk", "width"].is_monotonic_increasing
    assert steps.loc["logs", "msis"].mean() == pytest.approx(result.intervals.loc["logs", "msis"])

    many = evaluate(pl.from_pandas(LONG), MODELS, **ROLLING)
    assert many.by_horizon["count"].to_list() == [16] * 9 and many.intervals["forecaster"][1] == "logs"
    assert many.by_horizon["mase"][:3].mean() == pytest.approx(many.metrics["mase"][0])


@pytest.mark.parametrize(
    ("models", "message"),
    [({}, "empty"), ({"naive": QARIMA()}, "baseline"), ({"a": 1}, "must be a QARIMA"), ([QARIMA()], "by name")],
)
def test_bad_models_are_refused(models, message):
    with pytest.raises(SettingError, match=message):
        evaluate(WOOL, models, test=4)


@pytest.mark.slow
def test_the_command_compares_models(cli, tmp_path):
    models = ["--model", "plain", "--model", "logs $x$: transformation=log order=0,1,1"]
    flags = ["--order", "0,1,0", "--test", "6", "--baselines", "naive", "--intervals", "--by-horizon"]
    code, printed, _ = cli("evaluate", "woolyarn", *models, *flags, "--report", tmp_path / "report.html")
    assert code == 0
    assert "ARIMA(0,1,1) on logs" in printed and printed.count("interval_score") == 2
    assert "logs $x$" in (tmp_path / "report.html").read_text()
