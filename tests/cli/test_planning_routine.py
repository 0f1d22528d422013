"""Totals, paths, bounds and kept panels on the command line."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from qarima import QARIMA, fit_many, load_dataset, load_panel, register_backend
from toy_device import ToyDevice

pytestmark = pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")

MONTHS = pd.date_range("2021-01-01", periods=40, freq="MS")
FIT = ("--order", "0,1,1", "--id-column", "product", "--column", "sales")


def export(path, months, new=0):
    values = (60 + np.random.default_rng(0).normal(size=(4, 40)).cumsum(axis=1)).round(2)
    parts = [
        pd.DataFrame({"product": name, "region": region, "month": MONTHS, "sales": own})[first:months]
        for name, region, own, first in zip(
            "abcd", ["EU", "EU", "NA", "NA"], values, [0, 0, 0, months - new], strict=True
        )
    ]
    frame = pd.concat(parts, ignore_index=True)
    frame.to_csv(path, index=False)
    return frame


def table(result):
    code, printed, notes = result
    assert code == 0, notes
    return pd.read_csv(io.StringIO(printed), keep_default_na=False)


def test_the_monthly_routine_is_that_of_the_library(cli, tmp_path):
    data, saved = tmp_path / "sales.csv", tmp_path / "panel.json"
    columns = {"id_column": "product", "time_column": "month", "value_column": "sales"}
    panel = fit_many(export(data, 35), QARIMA((0, 1, 1), lower=0), fallback="naive", **columns)
    assert cli("forecast", data, *FIT, "--lower", 0, "--fallback", "naive", "--by", "region", "--save", saved)[0] == 0

    panel.update(export(data, 36, new=1))
    result = cli("forecast", saved, "--update", data, "--save", saved, "--summary", "--format", "csv")
    np.testing.assert_allclose(table(result)["hi-95"], panel.forecast(12)["hi-95"])
    assert "last value" in result[2] and "Too short to fit" in result[2]
    assert load_panel(saved).table["status"].tolist() == ["fitted"] * 3 + ["naive"]

    sums = table(cli("forecast", saved, "--by", "region", "--per", "quarter", "--level", 95, "--format", "csv"))
    assert sums[["region", "month"]].iloc[[0, -1]].to_numpy().tolist() == [["EU", "2024Q1"], ["NA", "2024Q4"]]
    np.testing.assert_allclose(sums["lo-95"], panel.total(12, by="region", per="quarter")["lo-95"])
    document = json.loads(cli("forecast", saved, "--total", "--summary", "--format", "json")[1])
    assert len(document["totals"]) == 4 and document["series"][0]["q"] == 1


def test_ids_of_several_columns_can_be_summed_by_each(cli, tmp_path):
    data, saved = tmp_path / "sales.csv", tmp_path / "panel.json"
    export(data, 30)
    assert "not used" not in cli("forecast", data, "--order", "0,1,0", "--id-column", "region,product")[2]
    assert cli("forecast", data, "--order", "0,1,0", "--id-column", "region,product", "--save", saved)[0] == 0
    frame = export(data, 31)
    sums = table(cli("forecast", saved, "--update", data, "--by", "region", "--horizon", 1, "--format", "csv"))
    np.testing.assert_allclose(sums["mean"], frame[frame["month"] == MONTHS[30]].groupby("region")["sales"].sum())


def test_a_wide_file_updates_a_panel(cli, tmp_path):
    data, saved = tmp_path / "sales.csv", tmp_path / "panel.json"
    for months, arguments in ((30, (data, "--order", "0,1,0")), (31, (saved, "--update", data))):
        wide = export(data, months).pivot(index="product", columns="month", values="sales")
        wide.rename(columns=lambda month: f"{month:%Y-%m}").to_csv(data)
        forecast = table(cli("forecast", *arguments, "--save", saved, "--horizon", 1, "--format", "csv"))
        np.testing.assert_allclose(forecast["mean"], wide.iloc[:, -1])


def test_regressors_come_with_the_export(cli, tmp_path):
    data, saved = tmp_path / "sales.csv", tmp_path / "panel.json"
    frame = export(data, 40).assign(price=np.random.default_rng(1).normal(size=120).round(2))
    for known, arguments in ((36, (data, *FIT, "--regressors", "price")), (37, (saved, "--update", data))):
        frame.assign(sales=frame["sales"].where(frame["month"] < MONTHS[known])).to_csv(data, index=False)
        sums = table(cli("forecast", *arguments, "--by", "region", "--save", saved, "--format", "csv"))
        assert sums["steps"].tolist() == [40 - known] * 2
    assert "future rows of ['price']" in cli("forecast", saved)[2]


@pytest.mark.slow
def test_a_saved_panel_spends_only_with_consent(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    device = ToyDevice()
    register_backend("toy", lambda _: device)
    export("sales.csv", 30)
    assert cli("forecast", "sales.csv", *FIT, "--backend", "toy", "--yes", "--save", "panel.json")[0] == 0
    jobs, before, frame = len(device.queue), (tmp_path / "panel.json").read_bytes(), export("sales.csv", 31, new=20)
    assert jobs <= 5

    assert "set_params" in load_panel("panel.json").update(frame).failures["d"]
    routine = "forecast", "panel.json", "--update", "sales.csv", "--save", "panel.json"
    assert cli(*routine, "--dry-run")[0] == 0 and (tmp_path / "panel.json").read_bytes() == before
    monkeypatch.setattr("sys.stdin", io.StringIO("n\n"))
    assert cli(*routine)[0] == 1 and len(device.queue) == jobs
    assert cli(*routine, "--yes")[0] == 0 and len(device.queue) > jobs and not load_panel("panel.json").failures


@pytest.mark.slow
def test_a_panel_has_a_plot_and_a_report(cli, tmp_path):
    frame = export(tmp_path / "sales.csv", 36, new=1).replace({"product": {"a": "<b>$a$"}})
    frame.to_csv(tmp_path / "sales.csv", index=False)
    pictures = "--plot", tmp_path / "plot.svg", "--report", tmp_path / "report.html"
    assert cli("forecast", tmp_path / "sales.csv", *FIT, *pictures)[0] == 1
    page = (tmp_path / "report.html").read_text()
    assert "4 series: 3 fitted, 1 failed" in page and "needs at least 3 values" in page and "2024-12-01" in page
    assert "&lt;b&gt;$a$" in page and "<b>" not in page and page.count("<img") == 4
    assert "The sum of 3 series" in (tmp_path / "plot.svg").read_text()


def test_one_series_has_totals_paths_and_true_means(cli, tmp_path):
    model, saved = QARIMA((0, 1, 1), transformation="log").fit(load_dataset("ausbeer")), tmp_path / "model.json"
    model.save(saved)

    def printed(*flags):
        return table(cli("forecast", saved, "--horizon", 8, "--format", "csv", *flags))

    np.testing.assert_allclose(printed("--total")["hi-95"], model.total(8)["hi-95"])
    np.testing.assert_allclose(printed("--per", 4)["mean"], model.total(8, per=4)["mean"])
    np.testing.assert_allclose(printed("--expected")["expected"], model.forecast(8, expected=True)["expected"])
    np.testing.assert_allclose(printed("--paths", 3, "--seed", 2).iloc[:, 1:], model.simulate(8, 3, seed=2))
    assert printed("--upper", 600, "--level", 99.9999)["hi-99.9999"].max() == 600


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--total", "--paths", 3), "different tables"),
        (("--errors", "resampled"), "applies to"),
        (("--per", "fortnight"), "per must"),
        (("--paths", 3), "many series"),
        (("--by", "product"), "holds the ids"),
        (("--by", "stock"), "one value for each series"),
        (("--fallback", "mean"), "naive"),
    ],
)
def test_bad_flags_are_refused(cli, tmp_path, flags, message):
    export(tmp_path / "sales.csv", 30).assign(stock=range(90)).to_csv(tmp_path / "sales.csv", index=False)
    code, _, notes = cli("forecast", tmp_path / "sales.csv", *FIT, *flags)
    assert code == 2 and message in notes
