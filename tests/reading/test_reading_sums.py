"""Sums and means over periods."""

import pandas as pd
import pytest

from qarima import QarimaWarning, read_series
from qarima.cli.source import load_input


def test_an_unfinished_last_month_is_left_out():
    pd.Series(1.0, pd.date_range("2024-01-01", "2024-04-10", name="day"), name="sold").to_csv("daily.csv")
    with pytest.warns(QarimaWarning, match="incomplete: the sum of 2024-04-01"):
        y = read_series("daily.csv", resample="M", aggregate="sum")
    assert (y.tolist(), y.index.freqstr) == ([31, 29, 31], "MS")


def test_a_quiet_last_month_is_kept():
    days = pd.date_range("2024-01-01", "2024-03-31").append(pd.to_datetime(["2024-04-02", "2024-04-29"]))
    pd.Series(1.0, days.rename("day"), name="sold").to_csv("daily.csv")
    with pytest.warns(QarimaWarning, match="fewer values.*2024-04-01 with 2"):
        assert read_series("daily.csv", resample="M", aggregate="sum").tolist() == [31, 29, 31, 2]


@pytest.mark.parametrize(
    ("times", "period", "expected"),
    [
        (pd.date_range("2023-01-03", "2023-04-28"), "M", [28, 31]),
        (pd.bdate_range("2024-01-01", "2024-04-29"), "M", [23, 21, 21]),
        (pd.date_range("2020-01-01", "2022-11-01", freq="MS"), "Y", [12, 12]),
        (pd.date_range("2024-03-29", "2024-04-01 22:00", freq="h", tz="Europe/Berlin"), "D", [24, 24, 23]),
    ],
)
def test_a_period_that_lacks_only_its_last_step_is_left_out_too(times, period, expected):
    pd.Series(1.0, times.rename("time"), name="sold").to_csv("rows.csv")
    zone = times.tz and str(times.tz)
    with pytest.warns(QarimaWarning, match="incomplete"):
        assert read_series("rows.csv", resample=period, aggregate="sum", timezone=zone).tolist() == expected


@pytest.mark.filterwarnings("error")
def test_a_month_that_ends_on_a_weekend_is_complete_for_working_days():
    pd.Series(1.0, pd.bdate_range("2024-01-01", "2024-03-29", name="day"), name="sold").to_csv("daily.csv")
    assert read_series("daily.csv", resample="M", aggregate="sum").tolist() == [23, 21, 21]


def hours(start, end):
    times = pd.date_range(start, end, freq="h", name="time")
    return pd.DataFrame({"temp": times.hour.astype(float)}, times)


@pytest.mark.parametrize(
    ("start", "end", "period", "kept"),
    [
        ("2024-01-01", "2024-04-01 00:00", "M", ["2024-01-01", "2024-03-01"]),
        ("2024-01-01 22:00", "2024-01-06 09:00", "D", ["2024-01-02", "2024-01-05"]),
    ],
)
def test_a_mean_of_a_small_part_of_its_period_is_left_out(start, end, period, kept):
    hours(start, end).to_csv("rows.csv")
    with pytest.warns(QarimaWarning, match="incomplete: the mean of"):
        y = read_series("rows.csv", resample=period)
    assert set(y) == {11.5} and y.index.freq and y.index[[0, -1]].tolist() == pd.to_datetime(kept).tolist()


@pytest.mark.parametrize(("end", "count"), [("2024-01-05 15:00", 5), ("2024-01-03 01:00", 3)])
def test_a_mean_is_kept_with_a_warning_if_it_has_most_of_its_period_or_cannot_be_spared(end, count):
    hours("2024-01-01", end).to_csv("rows.csv")
    with pytest.warns(QarimaWarning, match=f"fewer values than the usual 24.*{end[:10]}"):
        assert len(read_series("rows.csv", resample="D")) == count


def test_the_regressors_of_an_unfinished_period_serve_its_forecast():
    frame = hours("2024-01-01", "2024-01-06 23:00").assign(wind=lambda frame: frame.index.day)
    frame.loc["2024-01-05 02:00":, "temp"] = None
    frame.to_csv("rows.csv")
    with pytest.warns(QarimaWarning, match="incomplete: the mean of 2024-01-05"):
        given = load_input("rows.csv", {"resample": "D"}, ["wind"])
    assert len(given.series) == 4 and given.regressors["wind"].tolist() == [1, 2, 3, 4, 5, 6]


def test_each_series_loses_its_own_unfinished_period():
    ends = {"a": "2024-01-05 01:00", "b": "2024-01-05 23:00"}
    pd.concat(hours("2024-01-01", end).assign(unique_id=name) for name, end in ends.items()).to_csv("rows.csv")
    with pytest.warns(QarimaWarning, match="incomplete"):
        long = load_input("rows.csv", {"resample": "D"}).long
    assert long["unique_id"].value_counts().to_dict() == {"a": 4, "b": 5}
