"""Fits of untidy series, which each release has recorded in the folder `untidy` of its fixtures.

Every release must run this program as it is, so do not edit the fits.
"""

import numpy as np
import pandas as pd

from qarima import QARIMA
from released.released_fits import vendor_backend


def wandering(index):
    steps = np.arange(len(index))
    return pd.Series(50 + np.cumsum(steps * 37 % 11 - 5.0) / 3 + 4 * (steps % 4 == 1) + steps / 9, index)


def with_gaps(y, *places):
    return y.mask(np.isin(np.arange(len(y)), places))


HOURS = pd.date_range("2024-01-01", periods=24 * 4, freq="h")
MONTHS = pd.date_range("2020-01-01", periods=33, freq="MS")
GRADES = pd.DataFrame({"grade": pd.Categorical(np.arange(33) * 5 % 3), "fixed": 1.0}, MONTHS)
ORDER = {"order": (1, 0, 0)}
# By name: the series, its regressors with three future rows, and the model's arguments.
FITS = {
    "opening_hours": (wandering(HOURS[(HOURS.hour >= 6) & (HOURS.hour < 22)]), None, ORDER),
    "clock_change": (wandering(pd.date_range("2024-03-29", periods=72, freq="h", tz="Europe/Berlin")), None, ORDER),
    "late_gaps": (with_gaps(wandering(MONTHS), 0, 9, 10, 31, 32), None, {"season_length": 4}),
    "numbered_months": (wandering(pd.Index(MONTHS.strftime("%Y%m").astype(int))), None, ORDER),
    "categories": (with_gaps(wandering(MONTHS[:30]), 12), GRADES, ORDER),
    "averaged": (with_gaps(wandering(MONTHS[:24]), 5), None, {"season_length": 1, "average": True}),
}


def fit(name, sampler, journal):
    y, x, arguments = FITS[name]
    search = {"rounds": 1, "max_candidates": 3}
    model = QARIMA(backend=vendor_backend(sampler, journal, circuit="hadamard"), search=search, **arguments)
    return model.fit(y, None if x is None else x[: len(y)])


def results(model, name):
    x = FITS[name][1]
    forecast = model.forecast(3, X=None if x is None else x[-3:])
    return {
        "params": model.params_.to_dict(),
        "times": [str(time) for time in forecast.index],
        "forecast": forecast.to_numpy().ravel().tolist(),
    }
