"""The default method against statsmodels, and under shot noise."""

import numpy as np
import pytest
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.stattools import acf, kpss, pacf

from qarima import (
    QARIMA,
    Backend,
    Estimate,
    OverlapEstimator,
    VQCRunner,
    get_backend,
    load_dataset,
    qacf,
    qpacf,
)
from qarima.arima.polynomials import difference
from qarima.pipeline.correlograms import flag_lags
from qarima.pipeline.measured.differencing import Kpss
from qarima.pipeline.settings import Threshold

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels")

FIXED_ORDERS = [
    ("sunspots", 181, (2, 0, 1), (0, 0, 0, 0)),
    ("sunspots", 181, (3, 1, 1), (0, 0, 0, 0)),
    ("woolyarn", 64, (6, 1, 1), (0, 0, 0, 0)),
    ("ausbeer", 203, (2, 1, 1), (0, 1, 1, 4)),
    ("co2", 348, (1, 1, 1), (0, 1, 1, 12)),
    ("ausbeer", 100, (1, 0, 0), (2, 1, 0, 4)),
]


@pytest.mark.parametrize(("name", "length", "order", "seasonal"), FIXED_ORDERS)
def test_fixed_orders_reach_the_likelihood_of_statsmodels(name, length, order, seasonal):
    y = load_dataset(name).iloc[:length]
    model = QARIMA(order=order, seasonal_order=seasonal).fit(y)
    oracle = ARIMA(
        difference(y.to_numpy(), order[1], seasonal[1], seasonal[3]),
        order=(order[0], 0, order[2]),
        seasonal_order=(seasonal[0], 0, *seasonal[2:]),
        trend="c" if "mean" in model.params_ else "n",
    )
    assert model.loglik_ > oracle.fit().llf - 0.05
    same = oracle.filter([*model.params_, model.sigma2_])
    assert (model.loglik_, model.aicc_) == pytest.approx((same.llf, same.aicc), abs=1e-4)
    assert (model.order_, model.seasonal_order_) == (order, seasonal)


@pytest.mark.parametrize(("name", "length", "order", "seasonal"), FIXED_ORDERS)
def test_forecasts_agree_with_statsmodels_given_the_same_coefficients(name, length, order, seasonal):
    # statsmodels starts from a large finite variance, which must be large beside the values.
    y = load_dataset(name).iloc[:length] / 1000
    model = QARIMA(order=order, seasonal_order=seasonal, constant=order[1] + seasonal[1] < 2).fit(y)
    trend = "c" if "mean" in model.params_ else "t" if "drift" in model.params_ else "n"
    oracle = ARIMA(y, order=order, seasonal_order=seasonal, trend=trend)
    oracle.ssm.tolerance = 0
    same = oracle.filter([*model.params_, model.sigma2_])
    ours, theirs = model.forecast(20, level=95), same.get_forecast(20)
    np.testing.assert_allclose(ours["mean"], theirs.predicted_mean, rtol=1e-4)
    variance = theirs.var_pred_mean.to_numpy()
    if trend != "n":
        # The forecasts and the one-step errors are linear in the constant, which gives its share of the variance.
        moved = oracle.filter([model.params_.iloc[0] + 1, *model.params_.iloc[1:], model.sigma2_])
        slopes = (moved.standardized_forecasts_error - same.standardized_forecasts_error)[0, same.loglikelihood_burn :]
        variance = variance + (moved.forecast(20) - theirs.predicted_mean).to_numpy() ** 2 / (slopes @ slopes)
    np.testing.assert_allclose(ours["hi-95"] - ours["lo-95"], 2 * 1.959964 * np.sqrt(variance), rtol=1e-3)
    np.testing.assert_allclose(model.fitted_.iloc[30:], same.fittedvalues.iloc[30:], rtol=1e-3, atol=1e-6)
    assert list(ours.index) == list(theirs.predicted_mean.index)


def test_correlograms_equal_statsmodels(sunspots):
    np.testing.assert_allclose(qacf(sunspots, 20).value, acf(sunspots, nlags=20), atol=1e-12)
    np.testing.assert_allclose(qpacf(sunspots, 20).value, pacf(sunspots, nlags=20, method="ldb"), atol=1e-10)


def test_qpacf_stays_inside_its_range_and_reports_its_noise(sunspots):
    draws = [qpacf(sunspots, 10, shots=256, seed=seed) for seed in range(60)]
    assert all(np.abs(draw.value[1:]).max() < 1 for draw in draws)
    precise = [qpacf(sunspots, 4, shots=200_000, seed=seed) for seed in range(100)]
    observed = np.std([draw.value[1:] for draw in precise], axis=0)
    np.testing.assert_allclose(precise[0].stderr[1:], observed, rtol=0.25)


@pytest.mark.filterwarnings("ignore")
def test_kpss_equals_statsmodels(sunspots):
    levels = [sunspots.to_numpy(), np.diff(sunspots)]
    expected = [kpss(level, nlags=int(3 * len(level) ** 0.5 / 13))[0] for level in levels]
    assert [Kpss.of(level, 0).statistic(acf(level)[1:]) for level in levels] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("rule", "lags"),
    [
        ({}, [1, 2]),
        ({"fallback": True}, [1, 2, 4]),
        ({"mode": "percentile", "percentile": 50}, [1, 2]),
        ({"mode": "std"}, [1]),
    ],
)
def test_threshold_modes(rule, lags):
    assert flag_lags(np.array([0.8, -0.3, 0.05, 0.17]), 100, Threshold(**rule))[0] == lags


def test_the_search_finds_the_structure_of_simulated_series():
    noise = np.random.default_rng(3).normal(size=400)
    walk = QARIMA().fit(np.cumsum(noise + 0.5))
    assert walk.order_[1] == 1
    assert walk.params_["drift"] == pytest.approx(0.5, abs=0.15)
    seasonal = QARIMA(season_length=7).fit(noise + np.resize([5, 0, -3, 1, 4, -6, 2], 400))
    assert seasonal.seasonal_order_[1:] == (1, 1, 7)
    moving = QARIMA().fit(noise[1:] + 0.7 * noise[:-1])
    assert moving.order_[1] == 0
    assert moving.params_["ma.L1"] == pytest.approx(0.7, abs=0.15)
    assert moving.candidates_["aicc"].is_monotonic_increasing


@pytest.mark.parametrize("backend", [pytest.param("aer", marks=pytest.mark.slow), "cirq"])
def test_simulators_find_nearly_the_exact_fit_in_few_calls(sunspots, backend):
    exact = QARIMA().fit(sunspots)
    fits = [QARIMA(backend=backend, seed=seed).fit(sunspots) for seed in range(5)]
    assert all(fit.order_[1] == exact.order_[1] and fit.usage_.calls <= 5 for fit in fits)
    assert abs(np.median([fit.aicc_ for fit in fits]) - exact.aicc_) <= 5


class RandomOverlaps(OverlapEstimator):
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)

    def estimate(self, x, y):
        return Estimate(self.random.normal(0, 0.05, len(x)), np.zeros(len(x)))


class RandomReadouts(VQCRunner):
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)

    def run(self, angles):
        shape = len(angles), angles.shape[2]
        return Estimate(self.random.normal(0, 0.05, shape), np.zeros(shape))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("broken", ["overlaps", "vqc"])
def test_measurements_drive_the_fit(sunspots, broken, seed):
    exact = get_backend("exact")
    parts = {"overlaps": exact.overlaps, "vqc": exact.vqc}
    parts[broken] = RandomOverlaps(seed) if broken == "overlaps" else RandomReadouts(seed)
    model = QARIMA(order=(2, 0, 0), backend=Backend(**parts)).fit(sunspots)
    assert model.sigma2_ >= 1.5 * QARIMA(order=(2, 0, 0)).fit(sunspots).sigma2_
    assert np.isfinite(model.forecast(12)).all(axis=None)
    assert np.isfinite(QARIMA(backend=Backend(**parts)).fit(sunspots).forecast(12)).all(axis=None)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("order", [None, (2, 0, 2)])
def test_a_near_unit_root_at_100_shots_stays_finite(order, seed):
    y = np.zeros(150)
    for t, shock in enumerate(np.random.default_rng(seed).normal(size=149), start=1):
        y[t] = 0.999 * y[t - 1] + shock
    model = QARIMA(order=order, shots=100, seed=seed, backend_options={"vqc_shots": 100}).fit(y)
    assert np.isfinite(model.forecast(24)).all(axis=None)
