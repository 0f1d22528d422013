"""The four public series of the QARIMA paper, from the packages that ship them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qarima.base.errors import SettingError
from qarima.base.settings import unknown


class _Dataset(NamedTuple):
    load: Callable[[], Any]
    first_year: str
    frequency: str


def _sunspots() -> Any:
    from statsmodels.datasets import sunspots

    return sunspots.load_pandas().data["SUNACTIVITY"]


def _co2() -> Any:
    from statsmodels.datasets import co2

    return co2.load_pandas().data["co2"].resample("MS").mean().loc["1959":"1997"].interpolate()


def _ausbeer() -> Any:
    from pmdarima.datasets import load_ausbeer

    return load_ausbeer()[:-1]  # The last value is missing.


def _woolyarn() -> Any:
    from pmdarima.datasets import load_woolyrnq

    return load_woolyrnq()


DATASETS = {
    "sunspots": _Dataset(_sunspots, "1700", "YS"),
    "co2": _Dataset(_co2, "1959", "MS"),
    "ausbeer": _Dataset(_ausbeer, "1956", "QS"),
    "woolyarn": _Dataset(_woolyarn, "1965", "QS"),
}


def load_dataset(name: str) -> "pd.Series[float]":
    """A named series with its dates. Nothing is downloaded.

    - `sunspots`: yearly sunspot numbers, 1700–2008 (statsmodels).
    - `co2`: monthly means of weekly CO₂ at Mauna Loa in ppm, 1959–1997, with February to
      April 1964 interpolated (statsmodels).
    - `ausbeer`: quarterly Australian beer production in megalitres, 1956–2008 (pmdarima).
    - `woolyarn`: quarterly Australian woollen yarn production in tonnes, 1965–1994 (pmdarima).

    Args:
        name: One of the four names above.

    Returns:
        A Series of floats called `name`, without gaps. Its index, "time", holds the first day of each year,
        quarter or month.

    Raises:
        SettingError: There is no data set of that name.
    """
    if name not in DATASETS:
        raise SettingError(unknown("data set", name, DATASETS))
    dataset = DATASETS[name]
    values = np.asarray(dataset.load(), dtype=np.float64)
    times = pd.date_range(dataset.first_year, periods=len(values), freq=dataset.frequency, name="time")
    return pd.Series(values, times, name=name)
