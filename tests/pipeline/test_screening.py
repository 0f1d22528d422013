"""The first rounds on a long series see only its latest part."""

import numpy as np
import pytest
from scipy.signal import lfilter

from qarima import QARIMA


@pytest.mark.filterwarnings("ignore:The series has")
@pytest.mark.parametrize("seed", range(3))
def test_the_latest_part_keeps_its_own_gaps(seed):
    """Straight lines across them, taken for data, would hide much of the alternation."""
    y = lfilter([1], [1, 0.8], np.random.default_rng(seed).normal(size=6000))
    y[3001:-1:10] = np.nan
    model = QARIMA(order=(1, 0, 0), season_length=1).fit(y)
    # Two coefficients fitted to half of the values fall short of the optimum by about a χ² with two degrees of freedom.
    after_screening = model.loss_traces_["loss"].iloc[0]
    assert 0 < after_screening - model.aicc_ < 20


def test_a_round_that_asks_in_parts_measures_the_same(monkeypatch):
    y, x = np.split(np.random.default_rng(0).normal(size=(60, 4)).cumsum(axis=0), [1], axis=1)
    whole = QARIMA(shots=256).fit(y[:, 0], x)
    monkeypatch.setattr("qarima.pipeline.measured.scoring._LARGE", 0)
    in_parts = QARIMA(shots=256).fit(y[:, 0], x)
    assert (in_parts.aicc_, in_parts.usage_) == (whole.aicc_, whole.usage_)
