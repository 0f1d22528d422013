"""Averaging, regressors, transforms, updates, the summary and the statsmodels bridge."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.arima.model import ARIMA

from qarima import QARIMA, DataError, QarimaWarning, evaluate, load_dataset

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels")


@pytest.fixture(scope="module")
def sales():
    """A random walk with MA errors, driven by two regressors of very different size."""
    generator, index = np.random.default_rng(0), pd.date_range("2000", periods=130, freq="YS")
    x = pd.DataFrame({"price": generator.normal(1000, 50, 130), "offer": generator.random(130) < 0.3}, index)
    noise = generator.normal(size=131)
    return (noise[1:] + 0.5 * noise[:-1]).cumsum() - 0.04 * x["price"] + 3.0 * x["offer"], x


@pytest.mark.parametrize(("name", "test", "papers_best"), [("co2", 120, 10.03), ("ausbeer", 8, 59.8)])
def test_the_defaults_beat_the_papers_best(name, test, papers_best):
    assert evaluate(load_dataset(name), test=test, baselines=()).metrics["mse"].item() < papers_best


def test_regressors_reach_the_likelihood_of_statsmodels(sales):
    y, x = sales
    model = QARIMA(order=(0, 1, 1)).fit(y[:120], x[:120])
    oracle = ARIMA(y[:120].diff()[1:], x[:120].astype(float).diff()[1:], order=(0, 0, 1), trend="n").fit()
    assert model.loglik_ > oracle.llf - 0.01
    np.testing.assert_allclose(model.params_, oracle.params[:-1], rtol=0.01)
    theirs = model.to_statsmodels().forecast(10, exog=x[120:].astype(float))
    np.testing.assert_allclose(model.predict(10, X=x[["offer", "price"]]), theirs)


@pytest.mark.parametrize("arguments", [{}, {"shots": 1024}, {"method": "paper", "order": (1, 1, 0)}])
def test_regressors_in_a_search_and_in_an_evaluation(sales, arguments):
    y, x = sales
    result = evaluate(y, QARIMA(**arguments), test=10, X=x, rolling=True, baselines=["classical", "naive"])
    assert result.model.params_[["price", "offer"]].tolist() == pytest.approx([-0.04, 3], rel=0.15)
    mse = result.metrics["mse"]
    assert mse["qarima"] == pytest.approx(mse["classical"], rel=0.25) and mse["qarima"] < mse["naive"] / 2


def test_regressors_that_differencing_removes_do_no_harm():
    y = load_dataset("ausbeer")
    x = np.column_stack([np.eye(4)[np.arange(215) % 4], np.ones(215)])
    model = QARIMA(order=(0, 1, 1), seasonal_order=(0, 1, 1))
    np.testing.assert_allclose(model.clone().fit(y, x[:211]).predict(4, x[211:]), model.fit(y).predict(4), rtol=1e-4)


def test_bad_regressors_are_named(sales):
    y, x = sales
    model = QARIMA(order=(0, 1, 0)).fit(y[:120], x)
    for work, message in [
        (lambda: model.forecast(3), "Pass 3 rows"),
        (lambda: model.forecast(3, X=np.ones((2, 2))), "2 rows where 3"),
        (lambda: model.forecast(3, X=x[:3]), "2120-01-01"),
        (lambda: model.forecast(3, X=x.rename(columns={"offer": "sale"})), "sale"),
        (lambda: model.clone().fit(y, x.mask(x == x.iloc[5])), "'price' of X is missing at position 5"),
        (lambda: model.clone().fit(y).forecast(3, X=x), "without regressors"),
    ]:
        with pytest.raises(DataError, match=message):
            work()


def test_a_log_transform_is_the_model_of_the_logs():
    y = load_dataset("ausbeer")
    on_logs, by_hand = QARIMA(transformation="log").fit(y), QARIMA().fit(np.log(y))
    np.testing.assert_allclose(on_logs.forecast(6), np.exp(by_hand.forecast(6)))
    np.testing.assert_allclose(on_logs.fitted_, np.exp(by_hand.fitted_))
    assert on_logs.loglik_ == pytest.approx(by_hand.loglik_ - np.log(y[on_logs.fitted_.notna()]).sum())
    with pytest.raises(DataError, match=r"above 0.*1711-01-01"):
        QARIMA(transformation="log").fit(load_dataset("sunspots"))


@pytest.mark.parametrize("power", [0, 1])
def test_box_cox_finds_the_power_that_steadies_the_variance(power):
    level, noise = np.linspace(20, 300, 240), np.random.default_rng(0).normal(size=240)
    y = level + (np.resize([3, -3, 6, -6], 240) + noise) * (level / 50) ** (1 - power)
    model = QARIMA(transformation="boxcox", season_length=4).fit(y)
    assert model._state.transformation == pytest.approx(power, abs=0.15)
    assert model.forecast(400).min(axis=None) >= 0


@pytest.mark.parametrize("form", [lambda new: new, list, lambda new: new.reset_index(drop=True)])
def test_update_moves_on_without_refitting(form):
    y = load_dataset("ausbeer")
    model = QARIMA(order=(1, 1, 1), seasonal_order=(0, 1, 1)).fit(y[:200])
    params, expected = model.params_, model.to_statsmodels().append(y[200:]).forecast(4)
    model.update(form(y[200:210])).update(y.iloc[210])
    assert model.params_.equals(params) and model.predict(4).index[0] == pd.Timestamp("2008-10-01")
    np.testing.assert_allclose(model.predict(4), expected)


def test_update_places_dated_values_and_refuses_old_ones():
    y = load_dataset("ausbeer")
    model = QARIMA(order=(0, 1, 0)).fit(y[:200])
    with pytest.raises(DataError, match=r"2005-10-01 does not follow.*2006-01-01"):
        model.update(y[199:])
    with pytest.warns(QarimaWarning, match="2 missing values inside"):
        assert model.update(y[202:]).predict(1).index[0] == pd.Timestamp("2008-10-01")


def test_the_summary_agrees_with_statsmodels(sunspots):
    model = QARIMA(order=(2, 0, 1)).fit(sunspots)
    summary = model.summary()
    oracle = ARIMA(sunspots, order=(2, 0, 1)).smooth([*model.params_, model.sigma2_], cov_type="approx")
    np.testing.assert_allclose(summary.coefficients["stderr"], oracle.bse[:-1], rtol=0.01)
    test = acorr_ljungbox(oracle.standardized_forecasts_error[0], [10], model_df=3).iloc[0]
    assert (summary.ljung_box.statistic, summary.ljung_box.p_value) == pytest.approx(tuple(test), rel=1e-3)
    assert all(part in str(summary) for part in ("ARIMA(2,0,1) with mean", "ar.L2", "Ljung-Box"))


@pytest.mark.parametrize(
    "arguments",
    [{}, {"order": (1, 1, 1), "constant": True}, {"order": (0, 1, 1), "seasonal_order": (0, 1, 1), "constant": True}],
)
def test_statsmodels_forecasts_the_same_even_for_large_values(arguments):
    model = QARIMA(**arguments).fit(load_dataset("woolyarn"))
    theirs = model.to_statsmodels().get_forecast(8)
    ours = model.forecast(8, 95)
    np.testing.assert_allclose(ours["mean"], theirs.predicted_mean, rtol=1e-6)
    # Only our intervals include the error of a mean or a drift.
    widening = (ours["hi-95"] - ours["lo-95"]) / np.ptp(theirs.conf_int().to_numpy(), axis=1)
    if {"mean", "drift"} & set(model.params_.index):
        assert widening.between(1.001, 1.1).all()
    else:
        np.testing.assert_allclose(widening, 1, rtol=1e-6)
