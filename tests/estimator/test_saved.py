"""Saving and loading models, in Python and on the command line."""

import io
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from qiskit_aer.noise import NoiseModel

from qarima import QARIMA, DataError, NotFittedError, SearchSettings, get_backend, load_dataset

pytestmark = pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")

FIXTURE = Path(__file__).parents[1] / "fixtures" / "model_v1.json"
Y = 50 + np.random.default_rng(0).normal(0.3, 1, 40).cumsum()
X = np.random.default_rng(1).normal(size=(46, 2))


def reloaded(model):
    model.save("model.json")
    return QARIMA.load("model.json")


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        {"search": SearchSettings(max_p=2)},
        {"average": True, "transformation": "boxcox", "season_length": 4, "shots": 100},
        {"method": "paper", "order": (2, 1, 1), "paper": {"ar": {"max_iter": 9}, "trace_file": "t.csv"}},
    ],
)
def test_a_reloaded_model_forecasts_and_updates_identically(arguments):
    model = QARIMA(**arguments).fit(np.where(np.arange(40) == 7, np.nan, Y), X[:40])
    loaded = reloaded(model)
    assert loaded.forecast(3, X=X[40:43]).equals(model.forecast(3, X=X[40:43]))
    for name in ("params_", "fitted_", "candidates_", "loss_traces_"):
        assert getattr(loaded, name).to_json() == getattr(model, name).to_json()
    assert (str(loaded.summary()), loaded.usage_) == (str(model.summary()), model.usage_)
    assert loaded.clone().fit(Y).params_.equals(model.clone().fit(Y).params_)
    for each in (model, loaded):
        each.update([60, 61, 63], X[40:43])
    assert reloaded(loaded).forecast(3, X=X[43:]).equals(model.forecast(3, X=X[43:]))
    assert "t.csv" not in Path("model.json").read_text()


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(1900, 2100, 5),
        pd.period_range("2000Q2", periods=40, freq="Q-FEB"),
        pd.period_range("2000", periods=40, freq="W"),
        pd.date_range("2021-10-29", periods=40, freq="h", tz="Europe/Berlin"),
        pd.date_range("2021-02-01", periods=40, freq="D", tz="dateutil/America/New_York"),
        pd.date_range("2021-02-01T00:00+05:30", periods=40, freq="250ms", unit="ns"),
        pd.date_range("2000", periods=40, freq="QS-FEB"),
        pd.date_range("2000", periods=40, freq="bh"),
        pd.date_range("2000-01-15", periods=40, freq=pd.DateOffset(months=2)),
        pd.bdate_range("2021-11-01", periods=40, freq="C", holidays=["2021-12-24", "2021-12-31"]),
    ],
    ids=lambda index: getattr(index, "freqstr", "integers"),
)
def test_every_kind_of_time_comes_back(index):
    model = QARIMA(order=(0, 1, 0)).fit(pd.Series(Y, index))
    assert list(map(str, reloaded(model).forecast(30).index)) == list(map(str, model.forecast(30).index))


@pytest.mark.parametrize("y", [[4.0] * 9, [1, 5, 2]])
def test_degenerate_models_are_strict_json(y):
    model = QARIMA().fit(y)
    assert reloaded(model).aicc_ == model.aicc_
    json.loads(Path("model.json").read_text(), parse_constant=pytest.fail)


@pytest.mark.slow
def test_loading_needs_no_sdk():
    model = QARIMA(order=(1, 1, 0), backend=get_backend("aer", shots=64, noise=NoiseModel())).fit(Y)
    assert (reloaded(model).backend, reloaded(model).shots) == ("aer", 64)
    code = "import qarima, sys; sys.modules['qiskit'] = None\n"
    code += "print(qarima.QARIMA.load('model.json').predict(1).item())"
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert float(printed) == model.predict(1).item()


def test_format_version_1_opens_whole():
    model = QARIMA.load(FIXTURE)
    expected = pd.read_csv(FIXTURE.with_suffix(".csv"), index_col="time", parse_dates=True)
    forecast = model.update([6000.0], {"trend": [64.0]}).forecast(4, X={"trend": [65.0, 66, 67, 68]})
    np.testing.assert_allclose(forecast, expected, rtol=1e-9)
    assert list(forecast.index) == list(expected.index) and model.average and model.usage_.shots


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "not JSON"),
        (lambda text: "", "not JSON"),
        (lambda text: "[1]", "not a saved qarima model"),
        (lambda text: text.replace('"version": 1', '"version": 4'), "version 4.*Upgrade"),
        (lambda text: text.replace("6172.0", "6173.0"), "checksum"),
        (lambda text: text.replace('"sigma2"', '"sigma"', 1), r"candidates\.0\.sigma2"),
    ],
)
def test_a_damaged_or_newer_file_gets_a_clear_error(damage, message):
    Path("model.json").write_text(damage(FIXTURE.read_text()))
    with pytest.raises(DataError, match=message):
        QARIMA.load("model.json")


def test_reformatting_is_no_damage():
    Path("model.json").write_text(json.dumps(json.loads(FIXTURE.read_text()), indent=4, sort_keys=True), "utf-16")
    assert QARIMA.load("model.json").params_.equals(QARIMA.load(FIXTURE).params_)


def test_a_failed_save_leaves_the_old_file(monkeypatch):
    shutil.copy(FIXTURE, "model.json")
    with pytest.raises(NotFittedError):
        QARIMA().save("model.json")

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(DataError, match="No space"):
        QARIMA().fit(Y).save("model.json")
    assert [path.read_bytes() for path in Path().iterdir()] == [FIXTURE.read_bytes()]


def test_the_command_saves_forecasts_from_and_updates_a_model(cli):
    y = load_dataset("woolyarn")
    y[:100].to_csv("old.csv")
    y.to_csv("grown.csv")
    first = cli("forecast", "old.csv", "--save", "model.json")[1]
    assert cli("forecast", "model.json")[1] == first
    out = cli("forecast", "model.json", "--update", "grown.csv", "--save", "model.json", "--format", "csv")[1]
    expected = QARIMA().fit(y[:100]).update(y[100:]).forecast(12)
    np.testing.assert_allclose(pd.read_csv(io.StringIO(out), index_col="time"), expected)
    assert QARIMA.load("model.json").forecast(12).equals(expected)
    assert "--order does not apply" in cli("forecast", "model.json", "--order", "1,1,1")[2]
    assert "already an input" in cli("forecast", "old.csv", "--save", "old.csv")[2]


def test_the_command_takes_regressors_from_the_file(cli):
    frame = pd.DataFrame({"y": [*(Y + 2 * X[:40, 0]), *[np.nan] * 6], "price": X[:, 0]})
    frame.set_index(pd.date_range("1980", periods=46, freq="YS", name="date")).to_csv("sales.csv")
    arguments = "sales.csv", "--column", "y", "--regressors", "price"
    result = json.loads(cli("forecast", *arguments, "--horizon", 6, "--format", "json", "--save", "m.json")[1])
    expected = QARIMA().fit(frame["y"][:40], frame[["price"]][:40]).predict(6, frame[["price"]][40:])
    np.testing.assert_allclose([row["mean"] for row in result["forecast"]], expected, rtol=1e-6)
    assert "the file has 6" in cli("forecast", *arguments, "--horizon", 7)[2]
    assert cli("evaluate", *arguments, "--test", 5, "--baselines", "naive")[0] == 0
    assert (
        cli(
            "forecast",
            "m.json",
            "--update",
            "sales.csv",
        )[1].count("\n")
        == 2 + 6
    )


@pytest.mark.parametrize("first", [0, 30])
def test_an_undated_file_updates_with_its_new_values_only(cli, first):
    for name, values in (("old.csv", Y[:30]), ("new.csv", Y[first:32])):
        pd.Series(values, name="y").to_csv(name, index=False)
    cli("forecast", "old.csv", "--save", "model.json")
    out = cli("forecast", "model.json", "--update", "new.csv", "--horizon", 1, "--format", "json")[1]
    assert json.loads(out)["forecast"][0]["time"] == 32


def test_an_update_finds_its_column_and_notices_another(cli):
    frame = pd.DataFrame({"units": Y / 10, "revenue": Y}, pd.date_range("2020", periods=40, freq="MS", name="month"))
    frame[:38].to_csv("old.csv")
    frame.set_axis(frame.index + pd.offsets.MonthEnd()).to_csv("new.csv")
    cli("forecast", "old.csv", "--column", "revenue", "--save", "model.json")
    code, _, err = cli("forecast", "model.json", "--update", "new.csv")
    assert code == 0 and "for the model: 2" in err and "disagrees" not in err
    assert (
        "disagrees with the model's series at 38"
        in cli("forecast", "model.json", "--update", "new.csv", "--column", "units")[2]
    )
    assert "Cannot read absent.json" in cli("forecast", "absent.json", "--update", "new.csv")[2]
