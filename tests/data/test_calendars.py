"""Which times exist, learnt from the rows."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest

from qarima import QARIMA, DataError, QarimaWarning, evaluate, forecast_many, read_series
from qarima.data.calendar.frequency import locate
from qarima.estimator.model import state_of

pytestmark = pytest.mark.filterwarnings("ignore:The series has")


def hours(step="h", days=42, start="2023-10-02", tz=None):
    return pd.date_range(start, pd.Timestamp(start) + pd.Timedelta(days=days), freq=step, tz=tz, inclusive="left")


def where(times, rule):
    return times[rule(times)]


def on_days(*days):
    times = pd.date_range("2019-01-01", "2022-12-31")
    return times[times.day.isin(days) | (times.is_month_end & (31 in days))]


CALENDARS = {
    "a bakery": (where(hours(), lambda t: (t.hour >= 6) & (t.hour < 14)), 8),
    "an office": (where(hours(), lambda t: (t.hour >= 9) & (t.hour < 17) & (t.dayofweek < 5)), 8),
    "an exchange": (
        where(hours("30min"), lambda t: (t.hour * 60 + t.minute >= 570) & (t.hour < 16) & (t.dayofweek < 5)),
        13,
    ),
    "a lunch break": (where(hours(), lambda t: t.hour.isin([8, 9, 10, 11, 14, 15, 16]) & (t.dayofweek != 0)), 7),
    "short Saturdays": (
        where(hours(), lambda t: (t.hour >= 9) & (t.hour < np.array([18] * 5 + [13, 0])[t.dayofweek])),
        49,
    ),
    "a bar": (where(hours(), lambda t: (t.hour >= 19) | (t.hour < 2)), 7),
    "three readings": (where(hours(), lambda t: t.hour.isin([7, 14, 21])), 3),
    "a shop through a clock change": (where(hours(tz="America/New_York"), lambda t: (t.hour >= 10) & (t.hour < 19)), 9),
    "four local readings": (where(hours(tz="Europe/London"), lambda t: t.hour % 6 == 0), 4),
    "weekdays round the clock": (where(hours(), lambda t: t.dayofweek < 5), 24),
    "closed on Mondays": (where(hours("D", 200), lambda t: t.dayofweek != 0), 6),
    "three days a week": (where(hours("D", 300), lambda t: t.dayofweek.isin([0, 2, 4])), 3),
    "the 1st and the 16th": (on_days(1, 16), 24),
    "the 15th and the last": (on_days(15, 31), 24),
    "the 10th and the 25th": (on_days(10, 25), 24),
    "dekads": (on_days(1, 11, 21), 36),
    "third Fridays": (pd.date_range("2010", periods=80, freq="WOM-3FRI"), 12),
    "last Thursdays at ten": (
        pd.date_range("2010-01-01 10:00", periods=80, freq=pd.offsets.LastWeekOfMonth(weekday=3)),
        12,
    ),
    "a first Monday each quarter": (pd.date_range("1990-02", periods=80, freq="3WOM-1MON"), 4),
    "half-years": (pd.date_range("1980-06-30", periods=80, freq="6ME"), 2),
    "spring and autumn": (where(pd.date_range("1980", "2020", freq="MS"), lambda t: t.month.isin([3, 10])), 2),
    "summers": (where(pd.date_range("2005", "2020", freq="ME"), lambda t: (t.month >= 5) & (t.month <= 9)), 5),
    "every third month": (pd.period_range("2001-02", periods=200, freq="M")[::3], 4),
    "weekdays as periods": (where(pd.period_range("2023-01-02", periods=120, freq="D"), lambda t: t.dayofweek < 5), 5),
}


def noise(times):
    return pd.Series(np.random.default_rng(0).normal(size=len(times)), times)


@pytest.mark.parametrize(
    "absent", [pytest.param([], marks=pytest.mark.slow), pytest.param([17], marks=pytest.mark.slow), [3, 22, 23, 40]]
)
@pytest.mark.parametrize("name", CALENDARS)
def test_a_calendar_is_learnt_and_survives_absent_rows_and_saving(name, absent):
    times, season = CALENDARS[name]
    QARIMA(order=(0, 0, 0)).fit(noise(times[:-9].delete(absent))).save("model.json")
    model = QARIMA.load("model.json")
    assert list(model.predict(9).index) == list(times[-9:]) and state_of(model).season_length == season
    assert list(np.flatnonzero(model.residuals_.isna())) == absent
    assert list(model.update(noise(times[-9:-4])).predict(4).index) == list(times[-4:])


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, (times, _) in CALENDARS.items() if getattr(times, "tz", 1) is None])
def test_the_reader_has_the_same_calendar(name):
    times, _ = CALENDARS[name]
    series = read_series(io.StringIO(noise(times[:-9].delete(30)).rename("y").rename_axis("time").to_csv()))
    assert list(series.index) == list(times[:-9]) and series.isna().sum() == 1
    assert list(QARIMA(order=(0, 0, 0)).fit(series).predict(9).index) == list(times[-9:])


@pytest.mark.slow
@pytest.mark.parametrize(("step", "count"), [("h", 72), ("h", 400), ("5min", 600), ("D", 60), ("MS", 48), ("W", 60)])
@pytest.mark.parametrize("share", [0.05, 0.3])
def test_gaps_at_random_are_not_taken_for_closing_times(step, count, share):
    times, wrong = pd.date_range("2021-03-01", periods=count + 20, freq=step), 0
    for seed in range(40):
        kept = np.random.default_rng(seed).random(count) > share
        kept[[0, -1]] = True
        timeline, positions = locate(times[:count][kept])
        wrong += list(timeline.index(positions.max() + 1, 20)) != list(times[count:])
    assert wrong <= 1


@pytest.mark.parametrize(
    ("times", "stray"),
    [
        (pd.bdate_range("2020-01-01", periods=400), "2020-06-07"),
        (pd.bdate_range("2020-01-01", periods=40), "2020-01-18"),
        (pd.date_range("2020-01-01", periods=100, freq="h"), "2020-01-02 10:25"),
        (pd.date_range("2020-01-01", periods=50, freq="W"), "2020-03-04"),
        (pd.date_range("2020-01-01", periods=40, freq="MS"), "2021-03-14"),
        (pd.date_range("2020-01-01", periods=40), "2020-01-09 13:00"),
        (CALENDARS["third Fridays"][0], "2012-05-03"),
        (CALENDARS["a bakery"][0], "2023-10-11 23:00"),
        (CALENDARS["the 10th and the 25th"][0], "2020-02-17"),
    ],
)
def test_a_stray_row_is_named_and_changes_nothing(times, stray):
    y = noise(times)
    with_stray = pd.concat([y, pd.Series({pd.Timestamp(stray): 1e3})])
    with pytest.warns(QarimaWarning, match=f"The row of {stray}.* is left out"):
        frame = QARIMA().fit(with_stray).forecast(8)
    np.testing.assert_array_equal(frame, QARIMA().fit(y).forecast(8))
    assert list(frame.index) == list(QARIMA().fit(y).predict(8).index)
    with pytest.warns(QarimaWarning, match=f"The row of {stray}.* is left out"):
        series = read_series(io.StringIO(with_stray.rename("y").rename_axis("time").to_csv()))
    assert list(series.index) == list(times)


def test_a_stray_new_value_is_left_out_unless_it_is_all_there_is():
    y = noise(pd.date_range("2024-01-01", periods=50))
    model = QARIMA(order=(0, 1, 0)).fit(y[:40][y.index[:40].dayofweek < 5])
    with pytest.raises(DataError, match="2024-02-10 does not follow"):
        model.update(y[40:41])
    with pytest.warns(QarimaWarning, match="Left out.*2024-02-10"):
        assert model.update(y[40:47].drop("2024-02-11")).predict(1).index[0] == pd.Timestamp("2024-02-19")


def test_paydays_that_move_off_weekends_keep_their_places():
    due = on_days(15, 31)
    paid = pd.DatetimeIndex([pd.offsets.BDay().rollback(day) for day in due])
    with pytest.warns(QarimaWarning, match="taken for the nearest time"):
        model = QARIMA(order=(0, 0, 0)).fit(noise(paid[:-4]))
    assert list(model.predict(4).index) == list(due[-4:]) and model.residuals_.notna().all()


def test_an_expiry_that_moves_off_good_friday_keeps_its_month():
    due = pd.date_range("2017", "2021", freq="WOM-3FRI")
    held = due.where(due != "2019-04-19", pd.Timestamp("2019-04-18"))
    model = QARIMA(order=(0, 0, 0)).fit(noise(held[:-4]))
    assert list(model.predict(4).index) == list(due[-4:]) and model.residuals_.notna().all()


@pytest.mark.parametrize("step", ["4W-SAT", "13W-SUN"])
def test_steps_of_whole_weeks_are_not_taken_for_a_weekday_of_the_month(step):
    for first in range(30):
        times = pd.date_range("2001", periods=first + 8, freq=step)[first:]
        timeline, _ = locate(times.insert(3, times[2] + pd.Timedelta(days=12)))
        assert not isinstance(timeline.step, pd.offsets.WeekOfMonth | pd.offsets.LastWeekOfMonth)


@pytest.mark.parametrize("step", ["7min", "D", "W-WED", "ME", "QS", pd.offsets.LastWeekOfMonth(weekday=4)], ids=str)
def test_half_the_rows_may_be_absent(step):
    times = pd.date_range("1990-01-01", periods=121, freq=step)
    kept = np.isin(np.arange(120) % 11, [0, 1, 2, 4, 6, 9])
    assert QARIMA().fit(noise(times[:120][kept])).predict(1).index[0] == times[120]


def test_times_without_any_rule_are_still_refused():
    seconds = np.random.default_rng(0).choice(3_000_000, 300, replace=False)
    with pytest.raises(DataError, match="irregular"):
        QARIMA().fit(noise(pd.Timestamp("2024-01-01") + pd.to_timedelta(seconds, unit="s")))


def working_day(times):
    return 10.0 * ((times.hour >= 7) & (times.hour < 15)) + 0.1 * noise(times)


@pytest.mark.parametrize("zone_and_change", [("America/Chicago", "2023-03-12"), ("Australia/Sydney", "2023-04-02")])
@pytest.mark.parametrize(("step", "days_after"), [("h", -1), ("h", 1), ("h", 4), ("30min", 0.1)])
def test_the_season_follows_the_wall_clock(zone_and_change, step, days_after):
    zone, change = zone_and_change
    y = working_day(hours(step, 18, pd.Timestamp(change) - pd.Timedelta(days=10), zone))
    seen = y.index < pd.Timestamp(change, tz=zone) + pd.Timedelta(days=days_after)
    with warnings.catch_warnings(action="error", category=QarimaWarning):
        model = QARIMA().fit(y[seen])
    predicted = model.predict(60)
    assert predicted.index.equals(y.index[~seen][:60]) and (predicted - y[~seen][:60]).abs().max() < 0.6
    assert model.residuals_.index.equals(y.index[seen]) and model.residuals_.abs().max() < 1


def test_a_backtest_and_updates_cross_a_clock_change():
    y = working_day(hours("h", 16, "2023-10-18", "Europe/Madrid"))
    result = evaluate(y, test=150, rolling=True, horizon=24, step=11, baselines=["classical", "seasonal_naive"])
    assert (result.metrics["mae"] < 0.2).all()
    assert (result.model.update(y[-150:-30]).predict(30) - y[-30:]).abs().max() < 0.6


def test_both_passes_of_a_repeated_hour_get_their_own_regressors():
    x = noise(hours("h", 9, "2023-10-21", "Europe/Madrid")).rename("x")
    y = working_day(x.index[::-1]).set_axis(x.index) * 0.001 + 5 * x
    assert (QARIMA().fit(y[:-30], x).predict(30, x) - y[-30:]).abs().max() < 0.05


@pytest.mark.parametrize("first", ["2018-10-01", "2018-11-04"])
@pytest.mark.parametrize("last", ["2018-11-01", "2018-12-20"])
def test_days_whose_midnight_is_skipped(first, last):
    days = pd.date_range(first, periods=90).tz_localize("America/Sao_Paulo", nonexistent="shift_forward")
    count = max(20, int((days <= last).sum()))
    with warnings.catch_warnings(action="error", category=QarimaWarning):
        QARIMA().fit(noise(days[:count])).save("model.json")
    assert list(QARIMA.load("model.json").predict(8).index) == list(days[count : count + 8])


@pytest.mark.parametrize(
    ("times", "spelling"),
    [
        (pd.date_range("2015-01", "2019-12", freq="MS"), "%Y%m"),
        (pd.date_range("2020-01-05", "2020-03-01"), "%Y%m%d"),
        (pd.date_range("2020-12-29", "2021-01-01", freq="h"), "%Y%m%d%H"),
        (pd.date_range("2019-01-07", "2021-01-04", freq="W-MON"), "%G%V"),
    ],
)
def test_whole_numbers_that_spell_dates_go_on_as_dates(times, spelling):
    numbers = pd.Index(times.strftime(spelling).astype(int))
    x = pd.DataFrame({"x": np.arange(len(times)) % 3}, numbers)
    model = QARIMA().fit(noise(numbers[:-2]), x).update(noise(numbers[-2:-1]), x)
    assert model.predict(1, x).index[0] == times[-1]
    long = pd.DataFrame({"unique_id": 1, "ds": numbers[:-1], "y": noise(numbers[:-1]).to_numpy()})
    assert forecast_many(long, horizon=1)["ds"][0] == times[-1]


def test_a_plain_count_is_no_date():
    assert QARIMA().fit(noise(pd.Index(np.arange(199_990, 200_030), name="n"))).predict(1).index[0] == 200_030


@pytest.mark.parametrize(
    ("step", "days", "season"), [("10min", 3, 144), ("5min", 2, 288), ("10min", 1.5, 6), ("min", 3, 60), ("bh", 20, 8)]
)
def test_the_default_season_is_a_day_where_the_series_and_the_limits_allow(step, days, season):
    assert state_of(QARIMA(order=(0, 0, 0)).fit(noise(hours(step, days)))).season_length == season
