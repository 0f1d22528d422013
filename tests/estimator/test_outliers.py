"""`outliers`: the warning, "auto", named times, and all that a treated model must still do."""

import numpy as np
import pandas as pd
import pytest

from qarima import QARIMA, DataError, QarimaWarning, SettingError, evaluate, forecast_many

pytestmark = pytest.mark.filterwarnings("error:.*outliers:qarima.QarimaWarning")


def sales(length=120):
    t = np.arange(length)
    values = 500 + 2 * t + 60 * np.sin(t * np.pi / 6) + np.random.default_rng(0).normal(size=200)[:length] * 6
    return pd.Series(values, pd.date_range("2012-01-01", periods=length, freq="MS"))


def spoilt(typo="2019-09-01", shift="2016-05-01", length=120):
    y = sales(length)
    y[shift:] += 150
    y[typo] *= 10
    return y


def listed(model):
    return {str(time)[:10]: kind for time, kind in model.outliers_["kind"].items()}


def warning_of(work):
    with pytest.warns(QarimaWarning, match="outliers=") as caught:
        work()
    return " ".join(str(one.message) for one in caught)


def test_the_default_names_a_typo_and_a_shift_and_treats_neither():
    model = QARIMA()
    said = warning_of(lambda: model.fit(spoilt()))
    assert "at 2019-09-01" in said and "shifts at 2016-05-01" in said
    assert model.outliers_.empty and list(model.outliers_) == ["kind", "value", "size"]
    assert model.predict(3).equals(QARIMA(outliers="keep").fit(spoilt()).predict(3))


def test_a_collapse_is_named_and_not_its_echo_a_year_later():
    y = sales()
    y["2020-11":"2021-01"] *= [0.4, 0.5, 0.8]
    said = warning_of(lambda: QARIMA().fit(y))
    assert "2020-11-01 to 2021-01-01" in said and "2021-1" not in said


def test_auto_lists_both_and_forecasts_as_on_the_clean_series():
    model = QARIMA(outliers="auto").fit(spoilt())
    assert listed(model) == {"2016-05-01": "shift", "2019-09-01": "outlier"}
    typo = spoilt()["2019-09-01"]
    assert model.outliers_["value"].iloc[1] == typo
    np.testing.assert_allclose(model.outliers_["size"], [150, 0.9 * typo], atol=12)
    np.testing.assert_allclose(model.predict(12), QARIMA().fit(sales()).predict(12) + 150, atol=8)
    assert model.residuals_.drop("2019-09-01").abs().max() < 40 < model.residuals_["2019-09-01"]
    assert "Outliers treated as missing: 2019-09-01." in model.summary().text


@pytest.mark.parametrize("place", [0, 50, 119])
@pytest.mark.parametrize("how", [{}, {"transformation": "log"}, {"average": True}])
def test_an_outlier_is_a_missing_value(place, how):
    y, gappy = sales(), sales()
    y.iloc[place], gappy.iloc[place] = 9000, np.nan
    given = {"order": (0, 1, 1), "seasonal_order": (0, 1, 1)}
    treated, plain = QARIMA(outliers="auto", **given, **how).fit(y), QARIMA(**given, **how).fit(gappy)
    np.testing.assert_allclose(treated.forecast(4), plain.forecast(4), rtol=2e-3)
    assert treated.loglik_ == pytest.approx(plain.loglik_, abs=0.02)


@pytest.mark.parametrize(
    "how",
    [
        {"average": True},
        {"transformation": "boxcox"},
        {"shots": 4096},
        pytest.param({"method": "paper", "order": (2, 1, 0)}, marks=pytest.mark.slow),
    ],
)
def test_a_step_is_put_back_on_every_scale(how):
    model = QARIMA(outliers="auto", **how).fit(spoilt())
    assert listed(model).items() >= {"2016-05-01": "shift", "2019-09-01": "outlier"}.items()
    assert abs(model.predict(1).iloc[0] - sales(121).iloc[-1] - 150) < 25
    assert model.residuals_["2014":"2016"].abs().max() < 60


def test_the_step_of_a_stationary_series_is_the_difference_of_its_means():
    y = np.random.default_rng(1).normal(size=200) + np.repeat([10, 14], 100)
    model = QARIMA(outliers={100: "shift"}).fit(y)
    assert model.outliers_.loc[100, "size"] == pytest.approx(y[100:].mean() - y[:100].mean(), abs=0.3)
    assert model.predict(30).iloc[-1] == pytest.approx(y[100:].mean(), abs=0.2)


@pytest.mark.parametrize(
    "time", ["2019-09", "2019-09-15", pd.Timestamp("2019-09-01"), pd.Period("2019-09"), np.datetime64("2019-09-01")]
)
def test_a_time_may_be_named_in_any_form(time):
    assert listed(QARIMA(outliers=[time]).fit(sales())) == {"2019-09-01": "outlier"}


def test_the_table_of_one_fit_names_the_times_of_the_next():
    first = QARIMA(outliers="auto").fit(spoilt())
    assert QARIMA(outliers=first.outliers_).fit(spoilt()).forecast(3).equals(first.forecast(3))


def test_what_is_not_named_is_still_warned_of():
    said = warning_of(lambda: QARIMA(outliers=["2019-09-01"]).fit(spoilt()))
    assert "2016-05-01" in said and "2019-09" not in said


@pytest.mark.parametrize(
    ("outliers", "error", "message"),
    [
        ("atuo", SettingError, "auto"),
        (True, SettingError, "no time"),
        ([1.5], SettingError, "no time"),
        ([pd.NaT], SettingError, "no time"),
        ([7], SettingError, "has dates"),
        (["2019-13-45"], SettingError, "has dates"),
        ({"2019-09": "step"}, SettingError, "maps each time"),
        (range(2012, 2022), DataError, "fewer than 3"),
    ],
)
def test_bad_choices_are_refused(outliers, error, message):
    with pytest.raises(error, match=message):
        QARIMA(outliers=outliers).fit(sales())


def test_a_later_time_takes_effect_at_an_update():
    y = spoilt(typo="2021-09-01", shift="2021-02-01")
    with pytest.warns(QarimaWarning, match="runs from 2012-01-01 to 2020-12-01"):
        model = QARIMA(outliers={"2021-09": "outlier", "2021-02": "shift"}).fit(y[:"2020"])
    np.testing.assert_allclose(model.update(y["2021":]).predict(3), sales(123)[-3:] + 150, atol=20)


def test_auto_sets_new_values_aside_until_they_last(tmp_path):
    y = spoilt(typo="2020-06-01", shift="2021-03-01")
    model = QARIMA(outliers="auto").fit(y[:"2019"]).update(y["2020":"2021-04"])
    assert listed(model) == dict.fromkeys(["2020-06-01", "2021-03-01", "2021-04-01"], "outlier")
    model.update(y["2021-05":]).save(tmp_path / "model.json")
    assert listed(model) == {"2020-06-01": "outlier", "2021-03-01": "shift"}
    np.testing.assert_allclose(model.predict(3), sales(123)[-3:] + 150, atol=20)
    assert QARIMA.load(tmp_path / "model.json").forecast(3).equals(model.forecast(3))


def test_an_update_warns_only_of_new_values():
    y = spoilt(typo="2021-06-01")
    model = QARIMA()
    warning_of(lambda: model.fit(y[:"2020"]))
    model.update(y["2021-01":"2021-02"])
    said = warning_of(lambda: model.update(y["2021-03":]))
    assert "2021-06-01" in said and "2016" not in said


@pytest.mark.slow
@pytest.mark.parametrize("outliers", ["auto", {pd.Timestamp("2019-09-01"): "outlier", "2016-05": "shift"}])
def test_a_saved_model_keeps_its_treatment(tmp_path, outliers):
    model = QARIMA(outliers=outliers, average=True).fit(spoilt())
    model.save(tmp_path / "model.json")
    loaded = QARIMA.load(tmp_path / "model.json")
    assert loaded.outliers_.equals(model.outliers_) and loaded.fitted_.equals(model.fitted_)
    assert loaded.clone().fit(spoilt()).forecast(3).equals(model.forecast(3))


def test_a_journal_tells_a_treated_fit_from_a_plain_one(tmp_path):
    how = {"shots": 256, "backend_options": {"journal": tmp_path / "journal.jsonl"}}
    plain, treated, again = (QARIMA(outliers=one, **how).fit(spoilt()) for one in ("keep", "auto", "auto"))
    assert treated.sigma2_ < plain.sigma2_ / 100
    assert again.forecast(3).equals(treated.forecast(3))


def test_a_backtest_scores_the_real_values_and_sees_no_future():
    y = spoilt(typo="2021-06-01")
    scored = evaluate(y, QARIMA(outliers="auto"), test=12, rolling=True, baselines=()).forecasts.set_index("time")
    assert scored["actual"].equals(y["2021"].rename_axis("time"))
    assert (scored["actual"] - scored["mean"]).drop("2021-06-01").abs().max() < 25


def test_each_series_of_a_panel_has_its_own():
    parts = {"a": spoilt(), "b": spoilt(typo="2021-12-01")}
    frame = pd.concat(pd.DataFrame({"unique_id": name, "ds": y.index, "y": y.to_numpy()}) for name, y in parts.items())
    means = forecast_many(frame, QARIMA(outliers="auto"), horizon=1)["mean"]
    np.testing.assert_allclose(means, sales(121).iloc[-1] + 150, atol=20)


def daily(years=4):
    days = pd.date_range("2016-01-01", periods=365 * years)
    return pd.Series(np.random.default_rng(2).normal(100, 2, len(days)) + 10 * (days.dayofweek > 4), days)


@pytest.mark.parametrize("years", [2, 4])
def test_peaks_that_recur_are_left_alone(years):
    y = daily(years)
    easters = pd.to_datetime(["2016-03-27", "2017-04-16", "2018-04-01", "2019-04-21"])
    y[((y.index.month == 12) & (y.index.day == 24)) | y.index.isin(easters)] += 80
    QARIMA(order=(0, 0, 0)).fit(y)
    y["2017-08-09"] += 80
    assert listed(QARIMA(order=(0, 0, 0), outliers="auto").fit(y)) == {"2017-08-09": "outlier"}


def test_a_typo_at_christmas_is_still_one():
    y = sales()
    y[y.index.month == 12] += 400
    y["2018-12-01"] *= 10
    assert listed(QARIMA(outliers="auto").fit(y)) == {"2018-12-01": "outlier"}


def test_what_a_regressor_explains_is_no_outlier_and_hides_none():
    y, offer = sales(), np.random.default_rng(3).random(120) < 0.25
    y += 300 * offer
    QARIMA().fit(y, offer)
    y["2018-03-01"] += 150
    assert "2018-03-01" in warning_of(lambda: QARIMA().fit(y, offer))


def test_smooth_regressors_raise_no_alarm():
    angles = np.outer(np.arange(400), np.arange(1, 9)) * 2 * np.pi / 365.25
    QARIMA(order=(0, 0, 0)).fit(np.random.default_rng(0).normal(100, 1, 400), np.c_[np.sin(angles), np.cos(angles)])


def test_times_are_the_real_ones_across_a_clock_change():
    hours = pd.date_range("2021-10-26", periods=240, freq="h", tz="Europe/Berlin")
    y = pd.Series(50 + 20 * np.sin(hours.hour * np.pi / 12) + np.random.default_rng(0).normal(size=240), hours)
    y.iloc[200] = 900
    for outliers in ("auto", [hours[200].tz_convert("UTC")]):
        model = QARIMA(order=(0, 0, 0), seasonal_order=(0, 1, 0), outliers=outliers).fit(y)
        assert list(model.outliers_.index) == [hours[200]]


@pytest.mark.slow
@pytest.mark.parametrize("flag", ["auto", "2019-09,2016-05=shift"])
def test_the_command_treats_them_and_its_journal_verifies(tmp_path, monkeypatch, cli, flag):
    monkeypatch.chdir(tmp_path)
    spoilt().rename("y").rename_axis("ds").to_csv("sales.csv")
    run = "forecast sales.csv --horizon 1 --format csv --shots 256 --journal run.jsonl --outliers"
    mean = float(cli(*run.split(), flag)[1].splitlines()[1].split(",")[1])
    assert mean == pytest.approx(sales(121).iloc[-1] + 150, abs=20)
    assert "confirmed" in cli("journal", "verify", "run.jsonl", "--source", "sales.csv")[1].split()
