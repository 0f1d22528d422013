"""The four public series of the QARIMA paper, from the packages that ship them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from qarima.base.errors import SettingError
from qarima.base.settings import unknown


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


DATASETS: dict[str, tuple[Callable[[], Any], str, str]] = {
    "sunspots": (_sunspots, "1700", "YS"),
    "co2": (_co2, "1959", "MS"),
    "ausbeer": (_ausbeer, "1956", "QS"),
    "woolyarn": (_woolyarn, "1965", "QS"),
}


def load_dataset(name: str) -> "pd.Series[float]":
    """A named series with its dates. Nothing is downloaded.

    - `sunspots`: yearly sunspot numbers, 1700–2008 (statsmodels).
    - `co2`: monthly means of weekly CO₂ at Mauna Loa in ppm, 1959–1997, with February to
      April 1964 interpolated (statsmodels).
    - `ausbeer`: quarterly Australian beer production in megalitres, 1956–2008 (pmdarima).
    - `woolyarn`: quarterly Australian woollen yarn production in tonnes, 1965–1994 (pmdarima).
    """
    if name not in DATASETS:
        raise SettingError(unknown("data set", name, DATASETS))
    load, start, frequency = DATASETS[name]
    values = np.asarray(load(), dtype=np.float64)
    return pd.Series(values, pd.date_range(start, periods=len(values), freq=frequency, name="time"), name=name)
