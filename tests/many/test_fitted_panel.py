"""A panel that is kept: its results, its monthly update and its file."""

import json
import os
import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest

from qarima import QARIMA, DataError, QarimaWarning, SettingError, fit_many, forecast_many, load_panel

pytestmark = pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")

MONTHS = pd.date_range("2020-01-01", periods=48, freq="MS")
MODEL = QARIMA(order=(0, 1, 1))


def rows(name, values, first=0, region="north"):
    return pd.DataFrame({"unique_id": name, "ds": MONTHS[first : first + len(values)], "y": values, "region": region})


def export(months=36):
    values = 100 + np.random.default_rng(0).normal(size=(3, 48)).cumsum(axis=1)
    regions = zip("abc", values, ["north", "north", "south"], strict=True)
    return pd.concat([rows(name, own[:months], region=region) for name, own, region in regions], ignore_index=True)


def series_of(frame, name):
    return frame[frame["unique_id"] == name].set_index("ds")["y"]


def of(result, name):
    return result[result["unique_id"] == name].filter(regex="mean|lo|hi").to_numpy()


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_panel_forecasts_as_forecast_many_does(workers):
    model = QARIMA(order=(1, 1, 0), shots=64, seed=3)
    panel, expected = fit_many(export(), model, workers=workers), forecast_many(export(), model, horizon=4)
    pd.testing.assert_frame_equal(panel.forecast(4), expected)
    assert panel.usage == expected.attrs["usage"] and list(panel) == ["a", "b", "c"]
    np.testing.assert_allclose(panel["b"].forecast(4), of(expected, "b"))
    np.testing.assert_allclose(of(panel.total(6, per="quarter"), "b"), panel["b"].total(6, per="quarter").iloc[:, :3])


def test_the_table_has_orders_warnings_and_failures():
    frame = pd.concat([export().drop(index=7), rows("new", [5.0], 35)])
    with pytest.warns(QarimaWarning, match="1 of 4 series failed"):
        panel = fit_many(frame, MODEL)
    table = panel.table.set_index("unique_id")
    assert table["status"].tolist() == ["fitted"] * 3 + ["failed"]
    assert table.loc["b", ["region", "p", "d", "q", "values", "end"]].tolist() == ["north", 0, 1, 1, 36, "2022-12-01"]
    assert "missing value" in table.loc["a", "warnings"] and "at least 3" in table.loc["new", "failure"]
    assert list(panel.forecast(1).attrs["failures"]) == list(panel.failures) == ["new"]
    assert "3 fitted, 1 failed" in repr(panel) and "at least 3" in panel._repr_html_()
    with pytest.raises(DataError, match="at least 3"):
        panel["new"]
    with pytest.raises(KeyError):
        panel["other"]


@pytest.mark.parametrize(
    "form",
    [
        lambda frame: frame,
        lambda frame: frame[frame["ds"] > "2022-12-01"],
        lambda frame: frame[frame["ds"] > "2021-06-01"].sample(frac=1, random_state=0),
        lambda frame: frame.assign(ds=frame["ds"] + pd.offsets.MonthEnd(0)),
        lambda frame: frame.assign(ds=frame["ds"].dt.strftime("%Y-%m-%d")),
    ],
)
def test_an_export_in_any_form_moves_the_models_on(form):
    panel = fit_many(export(), MODEL)
    expected, usage = panel["c"].update(series_of(export(38), "c")[36:]).forecast(3), panel.usage
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        panel.update(form(export(38))).update(form(export(38)))
    pd.testing.assert_frame_equal(panel["c"].forecast(3), expected)
    assert panel.usage == usage


def test_restated_values_are_taken_with_a_warning():
    panel, newer = fit_many(export(), QARIMA(order=(0, 1, 0))), export(37)
    newer.loc[35, "y"], newer.loc[36, "y"], newer.loc[40, "y"] = 123.0, np.nan, np.nan
    with pytest.warns(QarimaWarning, match="'a': 1 earlier value is restated, first at 2022-12-01, from .* to 123"):
        panel.update(newer)
    assert panel["a"].predict(1).tolist() == [123] and "to missing" in panel.table["warnings"][1]
    assert "restated" not in panel.update(newer).table["warnings"].str.cat()


def test_new_ids_are_fitted_as_they_would_have_been_at_first(tmp_path):
    model, frame = QARIMA(order=(1, 1, 0), shots=64, seed=5, lower=0), export()
    fit_many(frame[frame["unique_id"] != "c"], model).save(tmp_path / "panel.json")
    panel, whole = load_panel(tmp_path / "panel.json").update(frame), fit_many(frame, model)
    pd.testing.assert_frame_equal(panel.forecast(2), whole.forecast(2))
    assert panel.usage == whole.usage and panel["c"].lower == 0 and panel.table["region"][2] == "south"


def test_a_bad_series_fails_until_an_export_mends_it():
    panel, bad = fit_many(export(), QARIMA(order=(0, 1, 1), lower=0)), export(37)
    bad.loc[36, "y"] = -1
    assert "beyond lower=0" in panel.update(bad).failures["a"]
    assert set(panel.forecast(1)["unique_id"]) == {"b", "c"}
    with pytest.warns(QarimaWarning, match="lack the series that failed: 'a'"):
        panel.total(3, by="all")
    assert not panel.update(export(38).query("ds > '2022-12-01'")).failures
    assert panel.table["values"].tolist() == [38, 38, 38]


def test_a_mistyped_year_is_mended_by_the_next_export_and_an_old_export_drops_nothing():
    panel, typo = fit_many(export(), MODEL), export(37)
    typo.loc[36, "ds"] = pd.Timestamp("2032-01-01")
    assert "Fit again" in panel.update(typo).table["warnings"][0]
    assert "2032-01-01 is dropped" in panel.update(export(38)).table["warnings"][0]
    assert "goes on to 2023-02-01" in panel.update(export(20)).table["warnings"][0]
    pd.testing.assert_frame_equal(panel.forecast(2), fit_many(export(), MODEL).update(export(38)).forecast(2))


def test_an_unusable_export_leaves_the_panel_as_it_was():
    panel = fit_many(export(), MODEL)
    for frame in (
        export(37).assign(ds=np.tile(np.arange(37), 3)),
        export().drop(columns="y"),
        export(37).loc[[36, 36]],
    ):
        with pytest.raises(DataError):
            panel.update(frame)
    pd.testing.assert_frame_equal(panel.table, fit_many(export(), MODEL).table)


def test_an_absent_series_is_kept_and_sums_start_at_one_time():
    panel = fit_many(export(), MODEL)
    with pytest.warns(QarimaWarning, match="'c': The latest export has no rows"):
        panel.update(export(38).query("unique_id != 'c'"))
    with pytest.warns(QarimaWarning, match="start at 2023-03-01.*'c'"):
        sums = panel.total(2, by="region", per="step").set_index("region")
    np.testing.assert_allclose(sums.loc["south"].filter(regex="mean|lo|hi"), panel["c"].forecast(4, 95)[2:])


def test_a_short_series_is_naive_and_marked_until_it_can_be_fitted(tmp_path):
    values = [7.0, 9.0, 8.0, 11.0, 12.0, 10.0]
    fit_many(pd.concat([export(), rows("new", values[:1], 35)]), MODEL, fallback="naive").save(tmp_path / "panel.json")
    panel = load_panel(tmp_path / "panel.json")
    forecast = panel.forecast(2).query("fallback")
    assert forecast[["unique_id", "ds", "mean"]].to_numpy().tolist() == [["new", month, 7] for month in MONTHS[36:38]]
    assert panel.total(3, by="region")["fallback"].tolist() == [True, False]
    assert panel["new"].fitted_.isna().all() and "naive" in str(panel["new"].summary())
    for month in range(1, 6):
        panel.update(rows("new", values[month : month + 1], 35 + month))
        assert panel.table["status"][3] == ("naive" if month < 4 else "fitted")
        assert month >= 4 or panel["new"].predict(1).tolist() == [values[month]]
    assert panel.table["values"][3] == 6


def test_a_fallback_hides_no_other_fault():
    frame = pd.concat([export(), rows("text", ["a"] * 9), rows("empty", [np.nan] * 2), rows("negative", [-1.0])])
    assert list(fit_many(frame, QARIMA(lower=0), fallback="naive").failures) == ["text", "empty", "negative"]


def test_regressors_go_through_updates_forecasts_and_sums():
    x = export(48).assign(price=np.random.default_rng(1).normal(size=144)).drop(columns=["y", "region"])
    frame = export(48).assign(y=lambda frame: frame["y"] + 3 * x["price"])
    panel = fit_many(frame[frame["ds"] < MONTHS[36]], MODEL, X=x)
    price = x[x["unique_id"] == "b"].set_index("ds")[["price"]]
    expected = panel["b"].update(series_of(frame, "b")[36:38], price).forecast(3, X=price)
    panel.update(frame[frame["ds"] < MONTHS[38]], x[x["ds"] >= MONTHS[36]])
    np.testing.assert_allclose(of(panel.forecast(3, X=x), "b"), expected)
    assert panel.total(3, X=x, by="all")["mean"][0] == pytest.approx(panel.forecast(3, X=x)["mean"].sum())
    with pytest.raises(DataError, match="would lack the series 'c'"):
        panel.total(3, X=x[x["unique_id"] != "c"], by="all")


def test_bounds_need_no_new_fit():
    panel = fit_many(export(), MODEL).set_params(lower=90)
    assert panel.forecast(200)["lo-95"].min() == 90
    with pytest.raises(DataError, match=r"'a': .* beyond lower=200"):
        panel.set_params(lower=200)


def test_polars_goes_in_and_comes_out():
    frame = pl.from_pandas(export()).with_columns(pl.col("ds").cast(pl.Date))
    panel = pickle.loads(pickle.dumps(fit_many(frame, MODEL)))
    for result in (panel.forecast(2), panel.total(6, per="quarter", by="region"), panel["a"].simulate(2, 3)):
        assert result["ds"].dtype == pl.Date
    assert panel.table["q"].to_list() == [1, 1, 1]


@pytest.mark.parametrize("ids", [list("aé\n"), [1, 2, 2**60], [("a", 1), ("a", 2), ("b", 1)]])
def test_a_file_keeps_everything(tmp_path, ids):
    frame = export().drop(index=3)
    frame["unique_id"] = [ids["abc".index(name)] for name in frame["unique_id"]]
    panel, path = fit_many(frame, QARIMA(order=(0, 1, 1), transformation="log", upper=200)), tmp_path / "panel.json"
    panel.save(path)
    assert len(json.loads(path.read_bytes())["series"]) == 3
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    loaded = load_panel(path)
    assert list(loaded) == ids
    for result in (lambda one: one.table, lambda one: one.forecast(3), lambda one: one.total(3, by="region")):
        pd.testing.assert_frame_equal(result(loaded), result(panel))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: text.replace(b'"sigma2":', b'"sigma2":1', 1), "checksum"),
        (lambda text: b"\n".join(text.split(b"\n")[:2] + text.split(b"\n")[3:]), "checksum"),
        (lambda text: text.replace(b'"version": 1', b'"version": 0'), "damaged"),
        (lambda text: text.replace(b'"version": 1', b'"version": 2'), "version 2.*Upgrade"),
        (lambda text: text.replace(b'"model_version": ', b'"model_version": 9'), "Upgrade"),
        (lambda text: b"", "not a saved panel"),
        (lambda text: pickle.dumps(MODEL), "not a saved panel"),
    ],
)
def test_a_damaged_or_newer_file_gets_a_clear_error(tmp_path, damage, message):
    fit_many(export(), MODEL).save(path := tmp_path / "panel.json")
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(DataError, match=message):
        load_panel(path)


def test_a_model_and_a_panel_are_told_apart(tmp_path):
    panel = fit_many(export(), MODEL)
    panel.save(tmp_path / "panel.json")
    panel["a"].save(tmp_path / "model.json")
    with pytest.raises(DataError, match=r"QARIMA\.load"):
        load_panel(tmp_path / "model.json")
    with pytest.raises(DataError, match="load_panel"):
        QARIMA.load(tmp_path / "panel.json")


def test_a_failed_save_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    panel, path = fit_many(export(), MODEL), tmp_path / "panel.json"
    panel.save(path)
    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(DataError, match="No space"):
        panel.update(export(37)).save(path)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


def together(count, correlation, length=48):
    rng = np.random.default_rng(0)
    shocks = correlation**0.5 * rng.normal(size=length) + (1 - correlation) ** 0.5 * rng.normal(size=(count, length))
    return 50 + shocks.cumsum(axis=1)


def test_a_sum_of_walks_has_the_spread_of_their_summed_changes():
    values = together(8, 0.6)
    panel = fit_many(pd.concat(rows(name, own) for name, own in enumerate(values)), QARIMA(order=(0, 1, 0)))
    total = panel.total(6, by="all", per="step").iloc[-1]
    deviation = np.sqrt(6 * np.mean(np.diff(values.sum(axis=0)) ** 2))
    assert total["mean"] == pytest.approx(values[:, -1].sum())
    assert total["hi-95"] - total["lo-95"] == pytest.approx(2 * 1.96 * deviation, rel=0.03)


def test_a_sum_over_time_allows_for_shocks_that_reach_a_series_late():
    shocks = np.random.default_rng(0).normal(size=201)
    frame = pd.DataFrame({"unique_id": np.repeat([0, 1], 200), "ds": np.tile(np.arange(200), 2)})
    panel = fit_many(frame.assign(y=np.append(shocks[1:], shocks[:-1])), QARIMA(order=(0, 0, 0), constant=False))
    for steps, variance in ((1, 2), (12, 4 * 12 - 2)):
        total = panel.total(steps, by="all").iloc[0]
        assert total["hi-95"] == pytest.approx(1.96 * shocks.std() * variance**0.5, rel=0.07)


def test_series_that_offset_each_other_have_a_certain_sum():
    (values,) = together(1, 0)
    panel = fit_many(pd.concat([rows("a", values), rows("b", 200 - values)]), QARIMA(order=(1, 1, 1), constant=True))
    total, alone = panel.total(6, by={"a": "both", "b": "both"}).iloc[0], panel["a"].total(6)
    assert total["hi-95"] - total["lo-95"] < 0.01 * (alone["hi-95"] - alone["lo-95"])


def test_short_series_are_not_taken_for_independent():
    values, model = together(12, 0.9), QARIMA(order=(0, 1, 0))
    widths = []
    for first in (0, 36):
        frame = pd.concat(rows(n, own[(start := first * (n % 2)) :], start) for n, own in enumerate(values))
        panel = fit_many(frame, model)
        each, total = panel.total(1), panel.total(1, by="all")
        widths.append((total["hi-95"] - total["lo-95"]).sum() / (each["hi-95"] - each["lo-95"]).sum())
    assert widths[1] == pytest.approx(widths[0], abs=0.05)


def test_sums_that_mean_nothing_are_refused():
    quarterly = rows("q", np.arange(12.0) ** 2).assign(ds=MONTHS[:36:3])
    panel = fit_many(pd.concat([export(), quarterly]), MODEL)
    with pytest.raises(DataError, match="its times are not those of"):
        panel.total(1, by="all")
    with pytest.raises(SettingError, match="region"):
        panel.total(3, by="regoin")
    with pytest.raises(DataError, match="no group to be summed by: 'b', 'c', 'q'"):
        panel.total(3, by={"a": 1})
