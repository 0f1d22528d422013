"""Regressors by name, as dummies, with faults, and for many series."""

import io
import json
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.api as sm
from scipy.signal import lfilter

from qarima import QARIMA, DataError, QarimaWarning, SettingError, evaluate, forecast_many, report
from toy_device import ToyDevice

EFFECTS = {"rain": -4.0, "snow": 9.0, "sun": 0.0}


def shop(count=120, seed=0, start="2024-01-01"):
    random = np.random.default_rng(seed)
    x = pd.DataFrame(
        {
            "price": random.normal(20, 2, count),
            "weather": random.choice(list(EFFECTS), count),
            "offer": random.choice(["Yes", "no"], count),
        },
        pd.date_range(start, periods=count),
    )
    return 100 - 3 * x["price"] + x["weather"].map(EFFECTS) + 6 * (x["offer"] == "Yes") + random.normal(
        0, 0.1, count
    ), x


@pytest.mark.parametrize(
    "kind",
    [lambda x: x, pl.from_pandas, lambda x: pa.Table.from_pandas(x, preserve_index=False), lambda x: x.to_dict("list")],
)
def test_any_frame_is_matched_by_name_and_its_text_becomes_dummies(kind):
    y, x = shop()
    QARIMA(order=(0, 0, 0)).fit(y[:110], kind(x[:110])).save("model.json")
    model = QARIMA.load("model.json")
    expected = {"mean": 96, "price": -3, "weather[snow]": 13, "weather[sun]": 4, "offer": 6}
    assert model.params_.to_dict() == pytest.approx(expected, abs=0.2)
    np.testing.assert_allclose(model.predict(10, kind(x.iloc[110:, ::-1])), y[110:], atol=0.4)
    with pytest.raises(DataError, match=r"columns \['cost'.*fitted with \['price'"):
        model.predict(10, kind(x[110:].rename(columns={"price": "cost"})))


def test_numbered_categories_are_no_amounts():
    y, x = shop()
    codes = pd.Categorical(x["weather"].map({"rain": 3, "snow": 1, "sun": 2}), categories=[2, 7, 1, 3])
    model = QARIMA().fit(y + 3 * x["price"] - 6 * (x["offer"] == "Yes"), pd.DataFrame({"code": codes}))
    assert model.params_[["code[1]", "code[3]"]].tolist() == pytest.approx([9, -4], abs=0.1)
    np.testing.assert_allclose(model.predict(3, {"code": [1.0, 2.0, 3.0]}), [109, 100, 96], atol=0.2)


def test_faulty_text_is_named():
    y, x = shop()
    model = QARIMA().fit(y, x)
    future = pd.DataFrame({"price": [20], "weather": ["hail"], "offer": [True]})
    with pytest.raises(DataError, match=r"'weather' of X has 'hail'.*'rain', 'snow', 'sun'"):
        model.predict(1, future)
    with pytest.raises(DataError, match="'offer' of X has 'maybe'"):
        model.predict(1, future.assign(weather="sun", offer="maybe"))
    with pytest.raises(DataError, match=r"'price' of X has .* which is not a number"):
        QARIMA().fit(y, x.assign(price=x["price"].astype(str)))
    with pytest.raises(DataError, match="'note' of X has 120 categories"):
        QARIMA().fit(y, x.assign(note=[f"day {day}" for day in range(120)]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (lambda x: 7.0, "constant.*column 'extra'"),
        (lambda x: 1.8 * x["price"] + 32, "collinear.*column 'extra'"),
        (lambda x: (x["price"] / 3).astype(np.float32), "collinear.*column 'extra'"),
        (lambda x: x["weather"] == "rain", "collinear.*column 'extra'"),
    ],
)
def test_a_redundant_column_is_named_and_changes_nothing(extra, message):
    y, x = shop()
    wider = x.assign(extra=extra(x))
    with pytest.warns(QarimaWarning, match=message):
        model = QARIMA().fit(y[:110], wider)
    plain, table = QARIMA().fit(y[:110], x), model.summary().coefficients
    pd.testing.assert_frame_equal(model.forecast(10, X=wider), plain.forecast(10, X=x))
    pd.testing.assert_frame_equal(table.drop("extra"), plain.summary().coefficients)
    assert table.loc["extra", "estimate"] == 0 and np.isnan(table.loc["extra", "p_value"])
    ahead = model.to_statsmodels().forecast(1, exog=[[20, 0, 1, 0, 0]])
    assert ahead.iloc[0] == pytest.approx(40, abs=0.3)


def test_a_column_of_ones_may_stand_for_the_mean():
    y = 5 + np.random.default_rng(0).normal(size=50)
    with warnings.catch_warnings(action="error"):
        model = QARIMA(order=(0, 0, 0), constant=False).fit(y, {"one": np.ones(50)})
    assert model.params_["one"] == pytest.approx(y.mean())


def test_columns_that_differencing_confounds_are_named():
    time, walk = np.arange(80.0), np.random.default_rng(0).normal(1, 1, 80).cumsum()
    price = np.sin(time**2)
    with pytest.warns(QarimaWarning, match=r"cannot tell the effect of columns 'price', 'inflated'.*drift"):
        model = QARIMA(order=(0, 1, 0), constant=True).fit(walk, {"price": price, "inflated": price + time})
    assert model.summary().coefficients["stderr"].isna().all()
    with pytest.warns(QarimaWarning, match=r"constant once differenced.*'trend'"):
        model = QARIMA(order=(0, 1, 0), constant=True).fit(walk, {"trend": time})
    plain = QARIMA(order=(0, 1, 0), constant=True).fit(walk)
    pd.testing.assert_frame_equal(model.forecast(3, X={"trend": [80, 81, 82]}), plain.forecast(3))
    with pytest.warns(QarimaWarning, match=r"constant once differenced.*'first'"):
        QARIMA(order=(0, 0, 0), seasonal_order=(0, 1, 0, 4)).fit(walk, {"first": time % 4 == 0})


@pytest.mark.parametrize("offset", [3e4, -1e7])
@pytest.mark.parametrize("order", [(1, 0, 1), (1, 1, 0)])
def test_an_offset_changes_only_the_mean(offset, order):
    random = np.random.default_rng(5)
    x = random.normal(size=93)
    y = 2 * x[:90] + lfilter([1, 0.3], [1, -0.7], random.normal(size=90))
    plain, moved = (QARIMA(order=order).fit(y, x[:90] + shift) for shift in (0, offset))
    tables = [
        model.summary().coefficients.drop("mean", errors="ignore")[["estimate", "stderr"]] for model in (plain, moved)
    ]
    pd.testing.assert_frame_equal(*tables, rtol=1e-3)
    pd.testing.assert_frame_equal(plain.forecast(3, X=x[90:]), moved.forecast(3, X=x[90:] + offset), rtol=1e-4)


def test_lags_start_the_fit_later_but_other_holes_are_refused():
    y, x = shop()
    lags = pd.DataFrame({"one": x["price"].shift(1), "week": x["price"].shift(7)})
    target = 2 * lags["week"].fillna(99) + y / 1000
    with pytest.warns(QarimaWarning, match=r"first 7 values are left out.*'week'"):
        model = QARIMA().fit(target[::-1], lags)
    assert model.params_["week"] == pytest.approx(2, abs=0.01) and model.fitted_.index[0] == x.index[7]
    lags.iloc[50, 0] = np.nan
    with pytest.raises(DataError, match=r"'one' of X is missing at position 50 \(2024-02-20\)"):
        QARIMA().fit(target, lags)


@pytest.mark.slow
def test_future_rows_may_skip_holidays_but_not_months():
    y, x = shop(140)
    y, x = y[y.index.dayofweek < 5], x[x.index.dayofweek < 5]
    model, future = QARIMA().fit(y[:70], x), x[70:].drop(x.index[[70, 74, 75]])
    predicted = model.predict(6, future)
    assert list(predicted.index) == list(future.index[:6])
    np.testing.assert_allclose(predicted, y[predicted.index], atol=0.4)
    assert report.plot_forecast(model, 6, X=future).lines
    with pytest.raises(DataError, match=r"one row for each time.*2024-04-08"):
        model.predict(6, x[90:])


def test_intervals_equal_those_of_least_squares():
    random = np.random.default_rng(1)
    x, future = random.normal(size=(25, 2)), np.array([[0.0, 0], [6, -5]])
    y = x @ [1, 2] + random.normal(size=25)
    frame = QARIMA(order=(0, 0, 0)).fit(y, x).forecast(2, 95, future)
    theirs = sm.OLS(y, sm.add_constant(x)).fit().get_prediction(np.column_stack([[1, 1], future]))
    # Least squares divides by n − 3, and the likelihood by n.
    np.testing.assert_allclose(frame["hi-95"] - frame["mean"], 1.959964 * theirs.se_obs * np.sqrt(22 / 25), rtol=1e-6)


def panel(ids="abc"):
    parts = []
    for seed, name in enumerate(ids):
        y, x = shop(60 + 5 * seed, seed, f"2024-0{seed + 1}-01")
        parts.append(x.assign(unique_id=name, y=y, held_out=np.arange(len(y)) >= len(y) - 4).reset_index(names="ds"))
    whole = pd.concat(parts, ignore_index=True).sample(frac=1, random_state=0)
    return whole.drop(columns="held_out"), whole["held_out"]


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["future rows", "all rows", "empty values", "polars"])
def test_many_series_take_regressors(layout):
    whole, held_out = panel()
    frame, x = whole[~held_out], whole.drop(columns="y")
    if layout in ("future rows", "polars"):
        x = x[held_out]
    elif layout == "all rows":
        frame = frame[["unique_id", "ds", "y"]]
    else:
        frame = whole.assign(y=whole["y"].mask(held_out))
    if layout == "polars":
        frame, x = pl.from_pandas(frame), pl.from_pandas(x)
    with warnings.catch_warnings(action="error", category=QarimaWarning):
        result = pa.table(forecast_many(frame, horizon=4, X=x, level=None)).to_pandas()
    joined = result.merge(whole[held_out], on=["unique_id", "ds"])
    assert len(joined) == 12 and (joined["mean"] - joined["y"]).abs().max() < 0.5


def test_a_series_without_future_regressors_fails_alone_and_costs_nothing():
    whole, held_out = panel()
    x, devices = whole[held_out & (whole["unique_id"] != "b")].drop(columns="y"), [ToyDevice(), ToyDevice()]
    models = [QARIMA(order=(0, 0, 0), backend=device.backend(journal=False)) for device in devices]
    with pytest.warns(QarimaWarning, match=r"1 of 3 series failed.*'b'.*one row for each time"):
        result = forecast_many(whole[~held_out], models[0], horizon=4, X=x)
    without = forecast_many(whole[~held_out & (whole["unique_id"] != "b")], models[1], horizon=4, X=x)
    assert result.attrs["usage"] == without.attrs["usage"] and set(result["unique_id"]) == {"a", "c"}


def test_many_series_are_evaluated_as_each_is_alone():
    whole, _ = panel()
    whole = pd.concat([whole, whole.head(2).assign(unique_id="short")])
    options = {"test": 8, "rolling": True, "baselines": ["naive"]}
    with pytest.warns(QarimaWarning, match=r"1 of 4 series failed.*'short'"):
        result = evaluate(whole[["unique_id", "ds", "y"]], X=whole.drop(columns="y"), **options)
    alone = {}
    for name in "abc":
        rows = whole[whole["unique_id"] == name].set_index("ds")
        alone[name] = evaluate(rows["y"], X=rows[["price", "weather", "offer"]], **options)
        pd.testing.assert_frame_equal(result.series[name].metrics, alone[name].metrics)
    assert result.metrics.loc["qarima", "mase"] == pytest.approx(
        np.mean([one.metrics["mase"].iloc[0] for one in alone.values()])
    )
    assert list(result.failures) == ["short"] and len(result.by_series) == 6 and len(result.forecasts) == 48
    assert set(result.comparisons["unique_id"]) == set("abc")
    with pytest.raises(SettingError, match=r"evaluation.series\[id\]"):
        report.plot_errors(result)


def test_the_evaluations_of_many_series_share_their_jobs():
    device, (whole, _) = ToyDevice(), panel()
    result = evaluate(whole[["unique_id", "ds", "y"]], QARIMA(backend=device.backend()), test=4, baselines=())
    assert result.usage.jobs == len(device.queue) == 5


@pytest.mark.slow
def test_the_command_takes_text_regressors_for_one_series_and_for_many(cli):
    whole, held_out = panel()
    whole.assign(y=whole["y"].mask(held_out)).to_csv("many.csv", index=False)
    pd.read_csv("many.csv").query("unique_id == 'a'").drop(columns="unique_id").to_csv("one.csv", index=False)
    flags = "--regressors", "price,weather,offer", "--column", "y", "--format", "csv"
    many, one = (pd.read_csv(io.StringIO(cli("forecast", name, *flags)[1])) for name in ("many.csv", "one.csv"))
    joined = many.assign(ds=pd.to_datetime(many["ds"])).merge(whole, on=["unique_id", "ds"])
    assert len(joined) == 12 and (joined["mean"] - joined["y"]).abs().max() < 0.5
    np.testing.assert_allclose(one["mean"], many.query("unique_id == 'a'")["mean"])
    scores = json.loads(cli("evaluate", "many.csv", "--test", 5, "--baselines", "none", *flags[:-1], "json")[1])
    assert len(scores["by_series"]) == 3 and scores["metrics"][0]["mae"] < 0.2


def noisy(times):
    return pd.Series(50 + np.random.default_rng(1).normal(size=len(times)), times)


@pytest.mark.filterwarnings("ignore:The series has")
@pytest.mark.parametrize("labels", ["BME", "MS", "M"])
def test_any_day_of_a_month_matches_that_month(labels):
    ends = pd.date_range("2016-01-01", periods=64, freq="BME")
    rows = ends.to_period("M") if labels == "M" else pd.date_range("2016-01-01", periods=64, freq=labels)
    x = pd.DataFrame({"price": np.arange(64) * 7 % 11}, rows)
    y = (noisy(ends) / 100 + 3 * x["price"].to_numpy())[:60].drop(ends[20])
    forecast = QARIMA(order=(0, 0, 0)).fit(y, x[::-1]).predict(4, x)
    np.testing.assert_allclose(forecast, 0.5 + 3 * x["price"][60:], atol=0.02)


def test_regressors_without_the_series_zone_are_refused_for_that():
    days = pd.date_range("2024-01-01", periods=30)
    with pytest.raises(DataError, match="X has dates without a time zone, but the series has dates with"):
        QARIMA().fit(noisy(days.tz_localize("Asia/Tokyo")), noisy(days))


def test_an_arrow_dictionary_in_a_pandas_frame_becomes_dummies():
    kinds = pa.array(["a", "b", "c", "b"] * 10).dictionary_encode()
    x = pd.DataFrame({"kind": pd.Series(kinds, dtype=pd.ArrowDtype(kinds.type))})
    assert {"kind[b]", "kind[c]"} <= set(QARIMA(order=(0, 0, 0)).fit(noisy(range(40)), x).params_.index)


def test_na_among_codes_is_a_region(cli):
    days, regions = pd.date_range("2024-01-01", periods=42, name="day"), np.resize(["NA", "EU", "APAC"], 42)
    sales = (noisy(days) + 20 * (regions == "NA")).mask(days >= days[39])
    pd.DataFrame({"sales": sales, "region": regions}).to_csv("sales.csv")
    _, out, _ = cli("forecast", "sales.csv", "--regressors", "region", "--order", "0,0,0", "--format", "csv")
    np.testing.assert_allclose(pd.read_csv(io.StringIO(out))["mean"], [70, 50, 50], atol=1)


@pytest.mark.parametrize("seed", range(3))
def test_a_root_at_its_bound_leaves_the_other_standard_errors(seed):
    random = np.random.default_rng(seed)
    x = random.normal(size=100)
    y = 20 + 2 * x + np.resize([6, -6], 100) + random.normal(size=100)
    errors = QARIMA(order=(1, 0, 1)).fit(y, x).summary().coefficients["stderr"]
    assert errors["x1"] == pytest.approx(0.1, rel=0.3)


def test_rows_that_do_not_match_the_series_times_come_with_a_remedy():
    years = pd.date_range("1990", periods=30, freq="YS")
    y, x = (pd.Series(values, years) for values in np.random.default_rng(0).normal(size=(2, 30)))
    for series, regressor, remedy in (
        (y, x.drop(years[7]), "1997-01-01. Add its row"),
        (y, pd.concat([x, x[-1:]]), "2019-01-01. It has several: keep one"),
        (y.set_axis(years.year), x, "whole numbers. Give both the same kind of index"),
    ):
        with pytest.raises(DataError, match=remedy):
            QARIMA().fit(series, regressor)
