"""The search finds terms that the autocorrelations of a smooth series hide."""

import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.datasets import co2

from qarima import QARIMA
from qarima.compat.policies import REVISION_2

SEASON = 24


def smooth_hours(seed, seasonal_ar=0.0, days=28, roots=(0.95, 0.6)):
    """A daily profile under slow, smooth noise. Its seasonal difference has a seasonal MA term near −1."""
    between = np.zeros(SEASON - 1)
    ar = np.convolve(np.poly(roots), [1, *between, -seasonal_ar])
    noise = lfilter([1], ar, np.random.default_rng(seed).normal(size=(days + 20) * SEASON))[20 * SEASON :]
    return 1000 + noise + np.tile(400 * np.sin(np.arange(SEASON) * 2 * np.pi / SEASON), days)


@pytest.mark.slow
@pytest.mark.parametrize("shots", [None, 1024])
@pytest.mark.parametrize("seasonal_ar", [0.0, 0.3, 0.6])
def test_no_seasonal_neighbour_is_far_ahead(shots, seasonal_ar):
    y = smooth_hours(0, seasonal_ar)
    fit = QARIMA(season_length=SEASON, shots=shots, search={"max_p": 3, "max_q": 1}).fit(y)
    _, seasonal_d, seasonal_q, _ = fit.seasonal_order_
    assert (seasonal_d, seasonal_q) == (1, 1)
    assert fit.usage_.jobs <= 5 or not shots
    neighbour = QARIMA(order=fit.order_, seasonal_order=(1, 1, 1, SEASON)).fit(y)
    assert fit.aicc_ < neighbour.aicc_ + 10


@pytest.mark.parametrize("seed", [0, 2])
def test_five_noisy_jobs_reach_the_peak_of_a_very_smooth_series(seed):
    y = smooth_hours(seed, 0.3, roots=(0.93, 0.85, 0.3))
    arguments = {"season_length": SEASON, "search": {"max_q": 1}}
    noisy = QARIMA(shots=256, seed=seed, **arguments).fit(y)
    assert noisy.usage_.calls == 5 and noisy.aicc_ < QARIMA(**arguments).fit(y).aicc_ + 10


def test_revision_2_starts_from_the_autocorrelation_alone(monkeypatch):
    y = smooth_hours(0, 0.3)
    today = QARIMA(season_length=SEASON).fit(y)
    monkeypatch.setattr("qarima.estimator.preparing.policy_of", lambda _: REVISION_2)
    assert QARIMA(season_length=SEASON).fit(y).aicc_ > today.aicc_ + 20


def test_polishing_finds_the_peak_of_a_sharp_cycle():
    """Without its season, weekly CO2 has a yearly cycle that ten lags cannot show."""
    y = co2.load_pandas().data["co2"].interpolate().to_numpy()[-520:]
    fit = QARIMA().fit(y)
    given = QARIMA(fit.order_, constant="drift" in fit.params_).fit(y)
    assert fit.loglik_ > given.loglik_ - 1
