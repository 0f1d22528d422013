"""Regressors with several rows to a step of the series, and categories in several spellings."""

import unicodedata

import numpy as np
import pandas as pd
import pytest

from qarima import QARIMA, DataError, QarimaWarning, forecast_many

AVERAGED = "averaged over each step"


def temperature(start, end, step, zone=None):
    times = pd.date_range(start, end, freq=step, tz=zone)
    return pd.DataFrame({"temp": np.random.default_rng(0).normal(size=len(times))}, times)


DAILY = temperature("2020-01-05", "2023-12-30", "D")
HOURLY = temperature("2024-03-04", "2024-04-14 23:00", "h", "Europe/Berlin")
FROM_THE_START = {"label": "left", "closed": "left"}
MEANS = {
    "months": (DAILY, DAILY.resample("MS").mean()),
    "month ends": (DAILY, DAILY.resample("ME").mean()),
    "mid-month": (DAILY, DAILY.resample("MS").mean().shift(14, "D")),
    "periods": (DAILY.to_period(), DAILY.resample("MS").mean().to_period()),
    "quarter ends": (DAILY, DAILY.resample("QE").mean()),
    "quarters of months": (DAILY.resample("MS").mean(), DAILY.resample("MS").mean().resample("QS").mean()),
    "weeks to Sunday": (DAILY[3:], DAILY[3:].resample("W").mean()),
    "weeks to Monday": (DAILY[2:-5], DAILY[2:-5].resample("W-MON").mean()),
    "weeks from Sunday": (DAILY, DAILY.resample("W", **FROM_THE_START).mean()),
    "weeks from Monday": (DAILY[3:], DAILY[8:].resample("W-MON", **FROM_THE_START).mean()),
    "days through a clock change": (HOURLY.tz_convert("UTC"), HOURLY.resample("D").mean()),
    "working days": (HOURLY, HOURLY.resample("D").mean().loc[lambda days: days.index.dayofweek < 5]),
    "five years": (years := DAILY[:100].set_axis(range(1900, 2000)), years.groupby(years.index // 5 * 5).mean()),
    "hours": (fine := temperature("2024-01-01", "2024-01-03 23:45", "15min"), fine.resample("h").mean()),
}


@pytest.mark.parametrize("name", MEANS)
def test_a_finer_regressor_is_averaged_over_each_step(name):
    x, means = MEANS[name]
    y = 100 + 50 * means["temp"] + np.random.default_rng(1).normal(0, 0.01, len(means))
    settings = {"order": (0, 0, 0), "season_length": 1}
    expected = QARIMA(**settings).fit(y.iloc[:-4], means).update(y.iloc[-4:-2], means).predict(2, means)
    with pytest.warns(QarimaWarning, match=AVERAGED):
        model = QARIMA(**settings).fit(y.iloc[:-4], x.sample(frac=1, random_state=0)).update(y.iloc[-4:-2], x)
        found = model.predict(2, x)
    assert model.params_["temp"] == pytest.approx(50, abs=0.1)
    pd.testing.assert_series_equal(found, expected)


def test_a_regressor_that_has_become_finer_is_averaged_too():
    x = pd.concat([DAILY[:"2023-11"].resample("MS").mean(), DAILY["2023-12":]])
    with pytest.warns(QarimaWarning, match=AVERAGED):
        model = QARIMA(order=(0, 0, 0), season_length=1).fit(9 + 50 * x["temp"].resample("MS").mean(), x)
    assert model.residuals_.abs().max() < 1e-3


def test_a_finer_category_gives_its_share_of_each_step():
    x = pd.DataFrame({"sky": np.where(DAILY["temp"] > 1.5, "snow", "clear"), "open": DAILY["temp"] < 0}, DAILY.index)
    y = 9 + (30 * (x["sky"] == "snow") + 4 * x["open"]).resample("MS").mean()
    with pytest.warns(QarimaWarning, match=AVERAGED):
        model = QARIMA(order=(0, 0, 0), season_length=1).fit(y, x)
    assert model.params_[["sky[snow]", "open"]].tolist() == pytest.approx([30, 4], abs=1e-3)


def test_a_step_with_few_rows_is_named_and_one_without_any_is_refused():
    y = DAILY["temp"].resample("MS").mean()
    with pytest.warns(QarimaWarning, match="Only 3 lie within that of 2023-12-01"):
        QARIMA(order=(0, 0, 0)).fit(y, DAILY[:"2023-12-03"])
    with pytest.raises(DataError, match="no row within the step of 2023-12-01"):
        QARIMA(order=(0, 0, 0)).fit(y, DAILY[:"2023-11-30"])


@pytest.mark.filterwarnings("error")
def test_rows_for_closed_days_and_empty_rows_make_no_finer_regressor():
    y = 7 * DAILY["temp"]
    assert QARIMA(order=(0, 0, 0)).fit(y[y.index.dayofweek < 5], DAILY).params_["temp"] == pytest.approx(7)
    firsts = DAILY.where(DAILY["temp"].index.is_month_start[:, None])
    assert QARIMA(order=(0, 0, 0)).fit(y[y.index.is_month_start], firsts).params_["temp"] == pytest.approx(7)


def test_each_series_of_a_panel_averages_its_regressors():
    y = (100 + 50 * DAILY["temp"].resample("MS").mean()).rename("y")
    long, x = (
        pd.concat(table.rename_axis("ds").reset_index().assign(unique_id=name) for name in "ab")
        for table in (y[:-2], DAILY)
    )
    with pytest.warns(QarimaWarning, match=AVERAGED):
        found = forecast_many(long, QARIMA(order=(0, 0, 0)), horizon=2, X=x)
    assert found["mean"].tolist() == pytest.approx(2 * y[-2:].tolist())


@pytest.mark.parametrize("kind", [object, "category", "string[pyarrow]"])
@pytest.mark.parametrize(
    ("usual", "other"), [("Promo", "PROMO"), ("Sale", "Sale."), ("fête", unicodedata.normalize("NFD", "fête"))]
)
def test_a_category_in_two_spellings_is_one(kind, usual, other):
    labels = np.resize(["Base", usual, "Base", usual, other], 40)
    y = 10 + 6 * (labels != "Base") + np.random.default_rng(0).normal(0, 0.01, 40)
    with pytest.warns(QarimaWarning, match="column 'event' of X.*taken for one label"):
        model = QARIMA(order=(0, 0, 0)).fit(y, pd.DataFrame({"event": labels}, dtype=kind))
    assert model.params_.to_dict() == pytest.approx({"mean": 10, f"event[{usual}]": 6}, abs=0.1)
    with pytest.warns(QarimaWarning, match="taken for one label"):
        assert model.predict(2, {"event": [other, "base"]}).tolist() == pytest.approx([16, 10], abs=0.1)
