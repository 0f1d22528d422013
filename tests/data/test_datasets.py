"""The bundled series are those of the packages that they came from."""

import numpy as np
from pmdarima.datasets import load_ausbeer, load_woolyrnq
from statsmodels.datasets import co2, sunspots

from qarima import load_dataset


def test_each_series_equals_its_source():
    np.testing.assert_array_equal(load_dataset("ausbeer"), load_ausbeer()[:-1])
    np.testing.assert_array_equal(load_dataset("woolyarn"), load_woolyrnq())
    np.testing.assert_array_equal(load_dataset("sunspots"), sunspots.load_pandas().data["SUNACTIVITY"])
    monthly = co2.load_pandas().data["co2"].resample("MS").mean().loc["1959":"1997"].interpolate()
    np.testing.assert_allclose(load_dataset("co2"), monthly, rtol=1e-15)
    assert list(load_dataset("co2").index) == list(monthly.index)
