"""The four public series of the QARIMA paper.

Their values are in `series/`, as statsmodels and pmdarima give them. Importing either takes a hundred times as long as
a fit, and journals are keyed by these exact values.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from qarima.base.errors import SettingError
from qarima.base.settings import unknown

# The first year and the frequency.
DATASETS = {
    "sunspots": ("1700", "YS"),
    "co2": ("1959", "MS"),
    "ausbeer": ("1956", "QS"),
    "woolyarn": ("1965", "QS"),
}


def load_dataset(name: str) -> "pd.Series[float]":
    """A named series with its dates. Nothing is downloaded.

    - `sunspots`: yearly sunspot numbers, 1700–2008, from NOAA's National Geophysical Data Center by way of statsmodels.
    - `co2`: monthly means of weekly CO₂ at Mauna Loa in ppm, 1959–1997, with February to April 1964 interpolated.
      From Keeling and Whorf, by way of statsmodels.
    - `ausbeer`: quarterly Australian beer production in megalitres, 1956–2008.
    - `woolyarn`: quarterly Australian woollen yarn production in tonnes, 1965–1994. Both are from Rob Hyndman's R
      packages, by way of pmdarima.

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
    first_year, frequency = DATASETS[name]
    values = np.array(Path(__file__).with_name("series").joinpath(f"{name}.txt").read_text().split(), dtype=np.float64)
    times = pd.date_range(first_year, periods=len(values), freq=frequency, name="time")
    return pd.Series(values, times, name=name)
