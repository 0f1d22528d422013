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
