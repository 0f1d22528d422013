"""Calendars meet the hours that the clocks skip, and indexes that only look like times."""

import io

import numpy as np
import pandas as pd
import pytest

from qarima import QARIMA, QarimaWarning, read_series


def noisy(times):
    return pd.Series(50 + np.random.default_rng(0).normal(size=len(times)), times.rename("time"), name="y")


@pytest.mark.filterwarnings("error::qarima.QarimaWarning")
@pytest.mark.parametrize("step", ["h", "30min"])
def test_a_night_club_has_no_row_for_the_skipped_hour(step):
    times = pd.date_range("2024-02-12", "2024-03-13", freq=step, tz="America/Chicago")
    y = noisy(times[(times.hour >= 21) | (times.hour < 5)])
    before, after = y[:"2024-03-09"], y["2024-03-10":]
    model = QARIMA(order=(1, 0, 0)).fit(before)
    assert model.predict(len(after)).index.tolist() == after.index.tolist()
    assert model.update(after.to_numpy()[:-1]).predict(1).index[0] == y.index[-1]
    assert model.residuals_.index.tolist() == y.index[:-1].tolist()
    read = read_series(io.BytesIO(y.to_csv().encode()), timezone="America/Chicago")
    assert read.index.tolist() == y.index.tolist()


@pytest.mark.parametrize(
    ("zone", "step", "last"), [("Australia/Sydney", "4h", "2024-10-05"), ("Europe/Rome", "6h", "2024-10-26")]
)
def test_readings_from_local_midnight_stay_there_at_their_first_clock_change(zone, step, last):
    local = pd.date_range("2024-09-01", "2024-10-29", freq=step)
    y = noisy(local.tz_localize(zone))
    model, later = QARIMA(order=(1, 0, 0)).fit(y[:last]), y[len(y[:last]) :]
    assert model.predict(len(later)).index.tolist() == later.index.tolist()
    assert model.update(later).residuals_.notna().all()


def test_readings_from_midnight_in_utc_keep_their_step():
    y = noisy(pd.DatetimeIndex(pd.date_range("2024-10-01", "2024-10-29", freq="6h", tz="UTC"), freq=None))
    y = y.tz_convert("Europe/Rome")
    assert QARIMA(order=(1, 0, 0)).fit(y[:-16]).predict(16).index.tolist() == y.index[-16:].tolist()


def test_a_skipped_midnight_can_be_printed_and_handed_to_statsmodels(cli):
    noisy(pd.date_range("2024-01-01", "2024-03-05")).to_csv("days.csv")
    exit_code, out, _ = cli("forecast", "days.csv", "--timezone", "America/Havana")
    assert exit_code == 0 and "2024-03-10T01:00:00-04:00" in out
    days = pd.date_range("2024-01-01", "2024-04-05").tz_localize("America/Havana", nonexistent="shift_forward")
    model = QARIMA(order=(1, 0, 0)).fit(noisy(days))
    np.testing.assert_allclose(model.to_statsmodels().forecast(2), model.predict(2))


def test_empty_rows_on_closed_days_do_not_stop_an_update():
    y = noisy(pd.bdate_range("2024-01-01", periods=60))
    model = QARIMA(order=(1, 0, 0)).fit(y[:40]).update(y[40:].asfreq("D"))
    assert model.residuals_.index.tolist() == y.index.tolist()


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([pd.Timestamp(f"2024-01-{day:02}T00:00+0{1 + day // 15}:00") for day in range(1, 29)], dtype=object),
        pd.timedelta_range(0, periods=30, freq="h").delete(7),
    ],
    ids=["two offsets", "durations"],
)
def test_times_that_cannot_be_used_are_warned_of(index):
    with pytest.warns(QarimaWarning, match="rows are taken in order"):
        QARIMA(order=(0, 0, 0)).fit(noisy(index))


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Santiago"])
@pytest.mark.parametrize("kept_in", ["local days", "24 hours"])
def test_daily_steps_keep_their_clock_through_a_change(zone, kept_in):
    days = pd.date_range("2022-08-20", periods=90)
    by_days = days.tz_localize(zone, nonexistent="shift_forward")
    times = by_days if kept_in == "local days" else days.tz_localize("UTC").tz_convert(zone)
    known = 10 if kept_in == "local days" else 80
    y = pd.Series(np.random.default_rng(0).normal(size=known), pd.DatetimeIndex(times[:known].tolist()))
    assert QARIMA(order=(0, 0, 0)).fit(y).predict(90 - known).index.tolist() == times[known:].tolist()
