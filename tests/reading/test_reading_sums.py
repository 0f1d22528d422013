"""Sums over periods."""

import pandas as pd
import pytest

from qarima import QarimaWarning, read_series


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
