"""Series whose seasons and holidays are known."""

import numpy as np
import pandas as pd
from dateutil.easter import easter

EASTERS = pd.DatetimeIndex([easter(year) for year in range(2015, 2030)])
SMALL = {"max_p": 1, "max_q": 1}


def weekend_dip(times):
    return pd.Series(-15.0 * (times.dayofweek > 4) * (abs(times.hour - 13) < 5), times)


def hourly_truth(times):
    return weekend_dip(times) + 100 + 10 * np.sin(times.hour * np.pi / 12)


def hourly(weeks=3, start="2024-03-05 07:00", tz=None, seed=0):
    return noisy(hourly_truth(pd.date_range(start, periods=168 * weeks, freq="h", tz=tz)), seed)


def year_wave(times):
    return 8 * np.sin((times - pd.Timestamp("2020-01-01")).days * 2 * np.pi / 365.25)


def daily_truth(times):
    good_friday = times.isin(EASTERS - pd.Timedelta(days=2))
    return pd.Series(100 + year_wave(times) + 3.0 * (times.dayofweek > 4) - 20.0 * good_friday, times)


def daily(days=790, seed=0):
    """It ends on 28 February 2022, before the Good Friday of 15 April."""
    return noisy(daily_truth(pd.date_range(end="2022-02-28", periods=days)), seed)


def noisy(truth, seed=0):
    return truth + np.random.default_rng(seed).normal(size=len(truth))


def error(forecast, truth):
    """The largest one."""
    return (forecast - truth(forecast.index)).abs().max()
