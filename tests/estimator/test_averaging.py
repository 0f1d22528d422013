import numpy as np
import pytest
from scipy.stats import norm

from qarima import QARIMA, QarimaWarning, evaluate, load_dataset
from qarima.arima.mixture import Mixture


def weight_by_d(y, **arguments):
    table = QARIMA(average=True, **arguments).fit(y).candidates_
    return table.groupby("d")["weight"].sum().to_dict()


def growing(length=40, seed=0):
    return 50 * np.exp(np.cumsum(np.random.default_rng(seed).normal(0.08, 0.03, length)))


def test_the_average_weighs_candidates_within_each_differencing():
    y = load_dataset("woolyarn")
    model = QARIMA(average=True).fit(y)
    table = model.candidates_
    assert table["weight"].sum() == pytest.approx(1) and table["d"].nunique() > 1
    assert table.groupby("on_logs")["weight"].sum().tolist() == pytest.approx([0.5, 0.5])
    for _, group in table[table["weight"] > 0].groupby(["on_logs", "d", "D"]):
        assert np.ptp(np.log(group["weight"]) + group["aicc"] / 2) < 1e-9
    assert list(QARIMA().fit(y).candidates_["weight"][:2]) == [1, 0]


@pytest.mark.parametrize("y", [load_dataset("woolyarn"), growing()], ids=["level", "growing"])
def test_the_forecast_is_the_weighted_mean_of_the_candidates(y):
    rows = evaluate(y, QARIMA(average=True), test=4, baselines=(), candidates=True)
    means = rows.forecasts.pivot(index="step", columns="forecaster", values="mean")
    parts = means[[f"candidate {row}" for row in range(len(rows.model.candidates_))]]
    np.testing.assert_allclose(means["qarima"], parts @ rows.model.candidates_["weight"].to_numpy())


def test_a_short_series_centres_on_one_difference_and_a_long_one_on_the_tests():
    noise = np.random.default_rng(3).normal(size=600)
    assert weight_by_d(noise[:60]) == pytest.approx({0: 1 / 8, 1: 6 / 8, 2: 1 / 8})
    assert weight_by_d(noise) == pytest.approx({0: 6 / 7, 1: 1 / 7})
    assert weight_by_d(noise.cumsum().cumsum()) == pytest.approx({1: 1 / 7, 2: 6 / 7})


def test_an_average_stays_within_what_the_user_allows():
    noise = np.random.default_rng(3).normal(size=60)
    assert weight_by_d(noise, search={"max_d": 0}) == pytest.approx({0: 1})
    assert weight_by_d(noise, search={"max_d": 1}) == pytest.approx({0: 1 / 7, 1: 6 / 7})
    assert weight_by_d(noise, order=(1, 0, 0)) == pytest.approx({0: 1})


def test_only_a_positive_series_without_a_transformation_is_blended():
    y = growing()
    assert QARIMA(average=True).fit(y).candidates_["on_logs"].any()
    assert "on_logs" not in QARIMA(average=True).fit(y - y[3]).candidates_
    assert "on_logs" not in QARIMA(average=True, transformation="log").fit(y).candidates_


def test_regressors_keep_the_log_half_only_if_they_fit_there():
    rng = np.random.default_rng(5)
    x, noise, future = rng.uniform(0, 20, 100), rng.normal(size=100), np.array([1.0, 10, 30])
    adding = QARIMA(average=True).fit(8 + 6 * x + noise, x)
    np.testing.assert_allclose(adding.predict(3, future), 8 + 6 * future, atol=1)
    assert "log scale has no weight" in str(adding.summary())
    assert QARIMA(average=True).fit(np.exp(2 + 0.1 * x + 0.05 * noise), x).candidates_["on_logs"].any()


@pytest.mark.parametrize("tiny", [1e-6, 0.01])
def test_values_next_to_zero_forecast_as_zeros_do(tiny):
    y = np.random.default_rng(4).poisson(0.6, 90) * 4.0
    np.testing.assert_allclose(*(QARIMA(average=True).fit(one).forecast(3) for one in (y + tiny, y)), atol=0.05)


@pytest.mark.slow
def test_growth_does_not_compound_for_ever():
    y = growing()
    forecast = QARIMA(average=True).fit(y).forecast(2000, level=95)
    assert np.isfinite(forecast.to_numpy()).all()
    # Twice as far ahead is about twice as high, where compounding at 8% would be 10³³ times.
    assert 1.5 < forecast["mean"].iloc[1999] / forecast["mean"].iloc[999] < 4.5


def test_a_falling_positive_series_stays_positive_but_its_interval_may_not():
    y = np.linspace(100, 5, 40) + np.random.default_rng(1).normal(0, 1, 40)
    forecast = QARIMA(average=True).fit(y).forecast(20, level=95)
    assert (forecast["mean"] > 0).all() and forecast["lo-95"].iloc[-1] < 0


def test_a_fitted_value_is_the_forecast_from_the_step_before():
    y = growing(44)
    model = QARIMA(average=True).fit(y[:40])
    for value in y[40:]:
        expected = model.forecast(1)["mean"].item()
        assert model.update([value]).fitted_.iloc[-1] == pytest.approx(expected)


def test_the_log_half_drops_out_after_a_value_without_a_logarithm():
    y = 5 + np.random.default_rng(2).normal(size=80)
    blended, plain = QARIMA(average=True).fit(y), QARIMA(average=True).fit(y - 5)
    expected = plain.update([-6.0, 0.0]).forecast(4) + 5
    with pytest.warns(QarimaWarning, match="without its models of the logarithms"):
        blended.update([-1.0, 5.0])
    np.testing.assert_allclose(blended.forecast(4), expected, rtol=1e-4)


def test_mixture_quantiles_invert_the_mixtures_distribution():
    weights, means, variances = np.array([0.7, 0.3]), np.array([[0.0], [5]]), np.array([[1.0], [9]])
    quantiles = Mixture(weights, means, variances, np.array([False, False])).quantiles(np.array([0.025, 0.9]))[0]
    np.testing.assert_allclose(weights @ norm.cdf(quantiles, means, np.sqrt(variances)), [0.025, 0.9])


@pytest.mark.parametrize("log_variance", [0.01, 4])
def test_a_mixture_with_logs_has_the_quantiles_of_its_draws(log_variance):
    rng, highest = np.random.default_rng(0), 13
    lognormal = rng.lognormal(np.log(12), log_variance**0.5, 400_000)
    straightened = np.where(lognormal > highest, highest * (1 + np.log(lognormal / highest)), lognormal)
    draws, probabilities = np.append(rng.normal(10, 4, 600_000), straightened), np.array([0.005, 0.1, 0.5, 0.975])
    means, variances = np.array([[10.0], [np.log(12)]]), np.array([[16.0], [log_variance]])
    mixture = Mixture(np.array([0.6, 0.4]), means, variances, np.array([False, True]), np.log(highest))
    shares_below = (draws[:, None] < mixture.quantiles(probabilities)[0]).mean(axis=0)
    np.testing.assert_allclose(shares_below, probabilities, atol=1.5e-3)
