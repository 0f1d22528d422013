"""Fits of inputs that 0.2.0 read in another way than today. It recorded them in the folder `reread` of its fixtures.

That release ran this program as it is, so do not edit the fits.
"""

import numpy as np
import pandas as pd

from qarima import QARIMA, forecast_many
from released.released_fits import vendor_backend
from released.untidy_fits import wandering

MONTHS = pd.date_range("2020-01-01", periods=30, freq="MS")
ARROW_MONTHS = pd.Index(pd.Series(MONTHS).astype("timestamp[us][pyarrow]"))
DAYS = pd.date_range("2020-01-01", "2022-12-31")
DAILY = wandering(DAYS).to_frame("x") % 7
WEDNESDAYS = pd.date_range("2015-10-07", periods=30, freq="7D")
LEAPLESS = DAYS[:367].delete(59)
WEEKS = np.array([5, 4, 4] * 4)
# 0.2.0 took these for the first Sunday of each month, with some rows moved.
RETAIL = pd.Timestamp("2021-01-03") + pd.to_timedelta(7 * (WEEKS.cumsum() - WEEKS), unit="D")
EVENTS = pd.DataFrame({"event": np.resize(["none", "Fair", "fair", "none"], 30)})

# By name: the series, its regressors, and those of three future steps.
FITS = {
    "arrow_dates": (wandering(ARROW_MONTHS)[::-1], None, None),
    "levels": (wandering(pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.month], names=["year", "month"])), None, None),
    "years_as_floats": (wandering(pd.Index(np.arange(1990.0, 2020)))[::-1], None, None),
    "cdc_weeks": (
        wandering(100 * WEDNESDAYS.year.to_numpy() + (WEDNESDAYS.day_of_year.to_numpy() + 6) // 7),
        None,
        None,
    ),
    "retail_months": (wandering(RETAIL), None, None),
    "no_leap_day": (wandering(LEAPLESS), None, None),
    "finer_regressor": (wandering(MONTHS), DAILY, DAILY),
    "spellings": (wandering(MONTHS), EVENTS, EVENTS[:3]),
}


def model(sampler, journal, **arguments):
    backend = vendor_backend(sampler, journal, circuit="hadamard")
    return QARIMA(order=(1, 0, 0), backend=backend, search={"rounds": 1}, **arguments)


def fit(name, sampler, journal):
    y, x, _ = FITS[name]
    return model(sampler, journal, season_length=1).fit(y, x)


def results(fitted, name):
    forecast = fitted.forecast(3, X=FITS[name][2])
    return {"times": [str(time) for time in forecast.index], "forecast": forecast.to_numpy().ravel().tolist()}


def panel_means(sampler, journal):
    days = pd.bdate_range("2024-01-01", "2024-02-09")
    parts = {"old": days, "patchy": days[-22::2]}
    frame = pd.concat(
        pd.DataFrame({"unique_id": name, "ds": own, "y": wandering(own).to_numpy()}) for name, own in parts.items()
    )
    x = pd.concat(pd.DataFrame({"unique_id": name, "ds": pd.date_range("2024-01-01", periods=50)}) for name in parts)
    x["x"] = x["ds"].dt.day % 3
    return forecast_many(frame, model(sampler, journal), horizon=2, X=x)["mean"].tolist()
