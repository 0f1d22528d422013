"""In shared jobs the readouts of a longer series are repeated, which makes their error smaller."""

import numpy as np
import pandas as pd
import pytest

from qarima import QARIMA, Backend, Estimate, forecast_many, get_backend
from qarima.execution import OverlapEstimator, VQCRunner

STDERR = 0.02
EXACT = get_backend("exact")


class Overlaps(OverlapEstimator):
    def estimate(self, x, y):
        return EXACT.overlaps.estimate(x, y)


class Doubtful(VQCRunner):
    """Exact readouts with an error bar."""

    def run(self, angles):
        value = EXACT.vqc.run(angles).value
        return Estimate(value, np.full(value.shape, STDERR))


def test_four_repeats_halve_the_standard_error():
    """It shows in a coefficient at the unit root, which is held one standard error below 1."""
    random = np.random.default_rng(0)
    frame = pd.concat(
        pd.DataFrame({"unique_id": name, "ds": range(length), "y": 100 + random.normal(size=length).cumsum()})
        for name, length in {"short": 20, "also short": 20, "long": 80}.items()
    )
    model = QARIMA(order=(1, 0, 0), constant=False, backend=Backend(Overlaps(), Doubtful()))
    means = forecast_many(frame, model, horizon=2).groupby("unique_id")["mean"]
    margins = 1 - means.last() / means.first()
    assert margins.to_dict() == pytest.approx({"short": STDERR, "also short": STDERR, "long": STDERR / 2})
