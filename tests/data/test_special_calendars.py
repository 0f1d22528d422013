"""Retail periods, years without 29 February, and the calendar of a panel."""

import numpy as np
import pandas as pd
import pytest
from pandas.tseries.offsets import FY5253

from qarima import QARIMA, QarimaWarning, forecast_many, read_series

pytestmark = pytest.mark.filterwarnings(
    "error::qarima.QarimaWarning", "ignore:.* series had warnings.*missing", "ignore:.*out of line"
)

NAIVE = {"order": (0, 1, 0), "constant": False, "season_length": 1}


def noise(times, level=0):
    return pd.Series(level + np.random.default_rng(len(times)).normal(size=len(times)), times)


def retail(weeks, year_end, first=2009, last=2031):
    """The first day of each period, by pandas' own fiscal years."""
    new_years = pd.date_range(str(first), str(last), freq=year_end) + pd.Timedelta(days=1)
    offsets = pd.to_timedelta(7 * np.cumsum([0, *weeks[:-1]]), unit="D")
    return pd.DatetimeIndex([start + offset for start in new_years for offset in offsets])


NEAREST = FY5253(weekday=5, startingMonth=1, variation="nearest")
LAST = FY5253(weekday=4, startingMonth=8, variation="last")


@pytest.mark.parametrize("weeks", [(4, 4, 5), (4, 5, 4), (5, 4, 4)])
@pytest.mark.parametrize("first", [0, 1, 2])
def test_retail_months_go_on_with_their_lengths(weeks, first):
    lengths = np.resize(weeks, 45)[first:]
    starts = pd.Timestamp("2021-01-03") + pd.to_timedelta(7 * (lengths.cumsum() - lengths), unit="D")
    y = noise(starts, 100 * lengths)
    forecast = QARIMA().fit(y[:-3][::-1]).predict(3)
    assert forecast.index.tolist() == starts[-3:].tolist()
    assert forecast.tolist() == pytest.approx(100 * lengths[-3:], abs=5)


@pytest.mark.parametrize("weeks", [(4, 5, 4) * 4, (4, 4, 5) * 4, (5, 4, 4) * 4, (4,) * 13, (13,) * 4])
@pytest.mark.parametrize("year_end", [NEAREST, LAST], ids=["nearest", "last"])
@pytest.mark.parametrize("earlier", [0, 1], ids=["by first days", "by last days"])
def test_a_53rd_week_comes_again_by_its_rule(weeks, year_end, earlier):
    times, count = retail(weeks, year_end)[2:] - pd.Timedelta(days=earlier), 9 * len(weeks)
    model = QARIMA(**NAIVE | {"season_length": None}).fit(noise(times[:count]))
    model.save("model.json")
    assert QARIMA.load("model.json").predict(len(times) - count).index.tolist() == times[count:].tolist()
    assert model._state.season_length == len(weeks)


def test_retail_months_may_have_gaps_and_come_from_a_file():
    y = noise(retail((4, 5, 4) * 4, NEAREST, 2015)[:60].rename("period")).round(2)
    y.drop(y.index[[7, 30]]).to_csv("sales.csv", header=["sales"])
    found = read_series("sales.csv")
    assert found.index.tolist() == y.index.tolist() and np.flatnonzero(found.isna()).tolist() == [7, 30]


def without_leap_days(start, end, step="D", zone=None):
    times = pd.date_range(start, end, freq=step, tz=zone)
    return times[(times.month != 2) | (times.day != 29)]


@pytest.mark.parametrize("form", [lambda t: t, lambda t: t.to_period("D"), lambda t: t.tz_localize("Europe/Berlin")])
def test_a_season_of_365_days_keeps_its_dates(form):
    days = without_leap_days("2015-01-01", "2024-12-31")
    y = noise(form(days), 80 * ((days.month == 12) & (days.day == 24)))
    model = QARIMA(order=(0, 0, 0), seasonal_order=(0, 1, 0), season_length=365).fit(y[:2150]).update(y[2150:2160])
    model.save("model.json")
    forecast = QARIMA.load("model.json").predict(len(y) - 2160)
    assert forecast.index.tolist() == y.index[2160:].tolist()
    assert (forecast > 40).tolist() == (y[2160:] > 40).tolist()


@pytest.mark.parametrize(("step", "season"), [("D", None), ("12h", 14)])
def test_a_weekly_season_keeps_its_weekdays_without_the_leap_day(step, season):
    times = without_leap_days("2019-06-01", "2024-03-20", step)
    y = noise(times, 30 * (times.dayofweek == 5))
    model = QARIMA(order=(0, 0, 0), seasonal_order=(0, 1, 1), season_length=season).fit(y[:"2024-02-20"])
    forecast = model.predict(len(y["2024-02-21":]))
    assert forecast.index.tolist() == y["2024-02-21":].index.tolist()
    assert forecast.tolist() == pytest.approx(30 * (forecast.index.dayofweek == 5), abs=3)
    assert model.residuals_.abs().max() < 8 and len(model.residuals_) == len(y[:"2024-02-20"])


def test_a_year_of_8760_hours_has_no_gap():
    model = QARIMA(order=(0, 0, 0), seasonal_order=(0, 1, 0))
    assert model.fit(noise(without_leap_days("2020-01-01", "2020-12-31 23:00", "h"))).seasonal_order_ == (0, 1, 0, 24)


@pytest.mark.parametrize("days", [without_leap_days("2020-01-01", "2020-06-30"), None])
def test_a_leap_day_may_be_a_gap_like_others(days):
    if days is None:
        days = without_leap_days("2019-01-01", "2021-12-31").delete(np.arange(10, 1000, 30))
    with pytest.warns(QarimaWarning, match="missing"):
        assert pd.Timestamp("2020-02-29") in QARIMA(**NAIVE).fit(noise(days)).fitted_.index


def panel(**times):
    return pd.concat(
        pd.DataFrame({"unique_id": name, "ds": own, "y": noise(own, 50).to_numpy()}) for name, own in times.items()
    )


def next_times(frame, name):
    result = forecast_many(frame, QARIMA(**NAIVE), horizon=2)
    return result.loc[result["unique_id"] == name, "ds"].tolist()


def some(times, share, seed=0):
    return times[(np.random.default_rng(seed).random(len(times)) < share) | (np.arange(len(times)) == len(times) - 1)]


DAYS = pd.date_range("2024-01-01", periods=202)
SHOP_HOURS = (hours := pd.date_range("2024-01-01", "2024-01-21 09:00", freq="h"))[hours.hour.isin(range(8, 18))]
CALENDARS = {
    "weekdays": pd.bdate_range("2024-01-01", "2024-03-26"),
    "no Sundays": DAYS[DAYS.dayofweek < 6][:74],
    "opening hours": SHOP_HOURS,
    "days": DAYS,
    "days in a zone": DAYS.tz_localize("America/Chicago"),
    "periods": pd.period_range("2010-01", periods=90, freq="M"),
    "retail months": retail((4, 4, 5) * 4, NEAREST)[:90],
    "numbers": pd.Index(np.arange(100)),
}


@pytest.mark.parametrize("name", CALENDARS)
def test_young_and_sparse_series_take_the_calendar_of_their_panel(name):
    past, future = CALENDARS[name][:-2], CALENDARS[name][-2:].tolist()
    sparse = {f"sparse {seed}": some(past, 0.2, seed) for seed in range(5)}
    frame = panel(young=past[-4:], old=past, patchy=past[-5::2], **sparse)
    result = forecast_many(frame.sample(frac=1, random_state=0), QARIMA(season_length=1), horizon=2)
    assert result["ds"].tolist() == 8 * future


def test_series_that_are_all_sparse_show_the_calendar_together():
    frame = panel(**{f"item {seed}": some(DAYS[:-2], 0.15, seed) for seed in range(20)})
    assert forecast_many(frame, QARIMA(**NAIVE), horizon=2)["ds"].tolist() == 20 * DAYS[-2:].tolist()


def test_absent_rows_are_like_rows_without_a_value():
    frame = panel(full=DAYS, slow=DAYS)
    is_absent = ((frame["unique_id"] == "slow") & ~frame["ds"].isin(some(DAYS, 0.25))).to_numpy()
    with pytest.warns(QarimaWarning, match="missing"):
        found, expected = (
            forecast_many(rows, horizon=3) for rows in (frame[~is_absent], frame.assign(y=frame["y"].mask(is_absent)))
        )
    pd.testing.assert_frame_equal(found, expected)


def test_a_young_series_of_numbered_weeks_is_not_read_as_months():
    weeks = pd.date_range("2021-06-07", periods=88, freq="W-MON")
    numbers = pd.Index(weeks.strftime("%G%V").astype(int))
    assert next_times(panel(old=numbers[:-2], young=numbers[-6:-2]), "young") == weeks[-2:].tolist()


@pytest.mark.parametrize(
    ("others", "own"),
    [
        (DAYS, DAYS[::7][:6]),
        (DAYS, pd.bdate_range("2024-01-01", "2024-02-06")),
        (DAYS, pd.date_range("2024-01-01", periods=6, freq="MS")),
        (pd.date_range("2020-01", periods=50, freq="MS"), pd.date_range("2023-01", periods=6, freq="ME")),
        (pd.date_range("2020-01", periods=12, freq="MS"), pd.date_range("2021-01", periods=6, freq="MS").shift(2, "D")),
        (DAYS[::7], DAYS[2::7][:6]),
        (pd.bdate_range("2024-01-01", periods=90), DAYS[:9]),
    ],
)
def test_a_series_with_a_calendar_of_its_own_keeps_it(others, own):
    assert next_times(panel(a=others, b=others, own=own[:-2]), "own") == own[-2:].tolist()


def test_an_id_in_two_spellings_is_one_series_unless_they_share_a_time():
    frame = panel(North=DAYS[:30], South=DAYS[:40], NORTH=DAYS[30:40], south=DAYS[:40])
    x = panel(north=DAYS, South=DAYS, south=DAYS).rename(columns={"y": "price"})
    with pytest.warns(QarimaWarning) as said:
        result = forecast_many(frame, QARIMA(**NAIVE), horizon=1, X=x)
    assert dict(zip(result["unique_id"], result["ds"], strict=True)) == dict.fromkeys(
        ["North", "South", "south"], DAYS[40]
    )
    assert "'North' and 'NORTH' were taken for one" in str(said[0].message)
    assert "'South' and 'south' were kept apart" in str(said[1].message)
