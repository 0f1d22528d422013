"""Finding the timeline of dates that carry no frequency."""

import pandas as pd
import pytest
from pandas.tseries.frequencies import to_offset

from qarima import DataError
from qarima.data.calendar.frequency import locate

SEASON_LENGTHS = {"YS": 1, "QS-FEB": 4, "QE": 4, "ME": 12, "SMS": 24, "W": 52, "B": 5, "D": 7, "h": 24, "5min": 12}


@pytest.mark.parametrize(("frequency", "season_length"), SEASON_LENGTHS.items())
def test_the_step_and_season_are_found(frequency, season_length):
    dates = pd.DatetimeIndex(list(pd.date_range("2001-01-01", periods=40, freq=frequency)))
    timeline, positions = locate(dates)
    assert (timeline.step, timeline.season_length) == (to_offset(frequency), season_length)
    assert positions.tolist() == list(range(40))


def test_unsorted_dates_keep_their_order_and_an_absent_one_leaves_a_gap():
    _, positions = locate(pd.to_datetime(["2024-05-01", "2024-01-01", "2024-02-01", "2024-03-01"]))
    assert positions.tolist() == [4, 0, 1, 2]


def test_the_first_irregular_time_is_named():
    with pytest.raises(DataError, match="irregular, first at 2024-01-18"):
        locate(pd.to_datetime(["2024-01-01", "2024-01-08", "2024-01-15", "2024-01-18"]))
