"""Sums over periods."""

import pandas as pd
import pytest

from qarima import QarimaWarning, read_series


def test_an_unfinished_last_month_is_left_out():
    pd.Series(1.0, pd.date_range("2024-01-01", "2024-04-10", name="day"), name="sold").to_csv("daily.csv")
    with pytest.warns(QarimaWarning, match="incomplete: the sum of 2024-04-01"):
        y = read_series("daily.csv", resample="M", aggregate="sum")
    assert (y.tolist(), y.index.freqstr) == ([31, 29, 31], "MS")
