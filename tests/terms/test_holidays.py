"""`holidays`: its forms, and what is learnt of each day."""

import datetime
import sys

import holidays
import numpy as np
import pandas as pd
import pytest
from calendar_series import EASTERS, SMALL, daily, daily_truth, error, hourly, hourly_truth, noisy

from qarima import QARIMA, DataError, QarimaWarning, SettingError
from qarima.data.terms import countries
from qarima.data.terms.holidays import checked_holidays

SALES = ["2021-03-05", "2021-06-17", "2021-11-02", "2022-03-09"]


def flat(start="2021-01-01", end="2022-02-28", freq="D"):
    return noisy(pd.Series(100.0, pd.date_range(start, end, freq=freq)))


def effects(y, given, horizon=60, **arguments):
    return QARIMA((0, 0, 0), holidays=given, **arguments).fit(y).components(horizon)["holidays"]


def test_a_moving_feast_moves_and_a_saved_model_needs_no_package(monkeypatch):
    model = QARIMA(search=SMALL, holidays="DE").fit(daily())
    assert error(model.predict(800), daily_truth) < 2.5
    model.save("model.json")
    monkeypatch.setitem(sys.modules, "holidays", None)
    loaded = QARIMA.load("model.json")
    dips = loaded.components(800)["holidays"].loc[lambda effect: effect < -10]
    assert list(dips.index) == list(EASTERS[7:10] - pd.Timedelta(days=2)) and loaded.holidays == "DE"
    with pytest.warns(QarimaWarning, match="knows the holidays up to 2052"):
        loaded.predict(12_000)


def test_a_region_has_its_own_and_one_not_yet_seen_gets_the_usual_effect():
    y = flat("2021-03-01", "2021-12-20")
    y -= 20.0 * np.array([day in holidays.country_holidays("DE", subdiv="BY") for day in y.index])
    assert effects(y, "germany-bayern")["2022-01-06"] == pytest.approx(-20, abs=2)
    assert effects(y, "DE")["2022-01-06"] == 0


def test_a_holiday_may_count_on_weekends_and_not_in_lieu():
    y = flat("2014-01-01", "2021-06-30")
    y[(y.index.month == 7) & (y.index.day == 4)] -= 20
    np.testing.assert_allclose(effects(y, "US")["2021-07-03":"2021-07-06"], [0, -20, 0, 0], atol=2)


def test_each_day_around_an_event_has_its_own_effect():
    y = flat()
    for offset, size in ((-1, 10), (0, 30), (1, -8)):
        y[pd.DatetimeIndex(SALES[:3]) + pd.Timedelta(days=offset)] += size
    found = effects(y, {"sale": SALES, "before": 1, "after": 2})
    np.testing.assert_allclose(found["2022-03-07":"2022-03-12"], [0, 10, 30, -8, 0, 0], atol=1.5)


def test_within_a_day_the_effect_has_a_shape_and_follows_local_time():
    def closed(times):
        hours = np.clip(1.5 - abs(times.hour - 12) / 6, 0, 1) * (1 - (abs(times.hour - 12) >= 9))
        return hourly_truth(times) - 30 * hours * times.strftime("%m-%d").isin(["03-07", "03-19", "04-02"])

    y = noisy(closed(hourly(start="2024-03-04", tz="Europe/Berlin").index))
    model = QARIMA(search=SMALL, holidays=["2024-03-07", "2024-03-19", "2024-04-02"]).fit(y)
    assert error(model.predict(336), closed) < 3


@pytest.mark.parametrize("freq", ["MS", "ME", "W-SUN", "W-MON"])
def test_longer_steps_count_the_days_that_they_cover(freq):
    days = pd.date_range("2015-01-05", "2029-12-30")
    sides = {"closed": "left", "label": "left"} if freq == "W-MON" else {}
    counts = pd.Series(days.isin(EASTERS), days).resample(freq, **sides).sum()
    past, future = counts[:"2025"], counts["2026":]
    np.testing.assert_allclose(effects(noisy(50.0 * past), EASTERS, len(future)), 50 * future, atol=1.5)


def test_all_forms_of_an_event_agree():
    dates = pd.DatetimeIndex(SALES)
    forms = [
        {"sale": SALES, "before": 1},
        {"sale": {"dates": dates.tz_localize("Asia/Tokyo"), "before": 1}},
        [{"name": "sale", "dates": dates.to_numpy(), "before": 1}],
        {"before": 1} | dict.fromkeys(dates.date, "sale"),
        pd.DataFrame({"holiday": "sale", "ds": dates, "lower_window": -1, "upper_window": 0}),
        pd.DataFrame({"Name": "sale", "Date": SALES[::-1], "before": "1", "after": None}),
    ]
    ((event,),) = {checked_holidays(form) for form in forms}
    assert event.as_argument() == {"name": "sale", "dates": SALES, "before": 1}
    assert [one.name for one in checked_holidays(["usa", datetime.date(2021, 3, 5), {"country": "UK"}])] == [
        "event",
        "US",
        "GB",
    ]


def test_a_calendar_of_the_package_keeps_its_own_dates():
    calendar = holidays.country_holidays("LI")
    calendar["2021-03-05"] = "Jubilee"
    by_name = {one.name: one.as_argument()["dates"] for one in checked_holidays(calendar)}
    assert by_name["Jubilee"] == ["2021-03-05"] and any("2060-12-25" in dates for dates in by_name.values())


def test_an_estimated_date_keeps_its_holidays_name():
    assert not any("(" in name for name in countries.public_holidays("AE", 2020, 2040).names)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("Germny", r"unknown country 'Germny'. Did you mean DE \(Germany\)"),
        ("US-Calif", "unknown region.*Did you mean US-CA"),
        (["01/02/2021"], "not a date"),
        ({"sale": "soon"}, "not a date"),
        ({"sale": [pd.NaT]}, "not a date"),
        ({"sale": SALES, "befor": 1}, "'befor': 1"),
        ({"sale": SALES, "after": -1}, "after of holidays"),
        (pd.DataFrame({"when": SALES}), "needs a column date"),
        (pd.DataFrame({"date": SALES, "before": "two"}), "before of holidays.*'two'"),
        (7, "must be a country"),
    ],
)
def test_bad_holidays_are_refused(given, message):
    with pytest.raises(SettingError, match=message):
        QARIMA(holidays=given).fit(flat())


def test_what_cannot_be_used_is_named(monkeypatch):
    with pytest.raises(DataError, match="needs a series with dates"):
        QARIMA(holidays=SALES).fit(flat().to_numpy())
    with pytest.warns(QarimaWarning, match="no value on 'launch'"):
        assert not effects(flat(), {"launch": "2022-03-09"}).any()
    monkeypatch.setitem(sys.modules, "holidays", None)
    with pytest.raises(SettingError, match=r"qarima\[holidays\]"):
        countries.public_holidays("FR", 1901, 1902)
