"""The series behind the paper's tables."""

import pandas as pd

from qarima.base.errors import SettingError
from qarima.base.settings import unknown
from qarima.data.datasets import load_dataset

BUNDLED = ("sunspots", "co2", "co2_weekly", "ausbeer", "woolyarn")


def paper_series(name: str) -> "pd.Series[float]":
    """A bundled series by the name of its table.

    `co2` is the monthly series that the paper describes. Its figures are those of `co2_weekly`: statsmodels' weekly
    values with the missing weeks dropped, which leaves them without a calendar.
    """
    if name not in BUNDLED:
        raise SettingError(unknown("data set", name, BUNDLED))
    if name != "co2_weekly":
        return load_dataset(name)
    from statsmodels.datasets import co2

    weekly: pd.Series[float] = co2.load_pandas().data["co2"]
    return weekly.dropna().reset_index(drop=True)
