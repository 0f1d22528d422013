"""Missing values, against statsmodels' Kalman filter and closed forms."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter
from statsmodels.tsa.arima.model import ARIMA

from qarima import QARIMA, DataError, OverlapEstimator, QarimaWarning, evaluate, load_dataset, qacf, qpacf
from qarima.arima import gaps as gaps_module
from qarima.arima.forecast import one_step_forecasts, outlook, whitened
from qarima.arima.likelihood import log_likelihood
from qarima.arima.model import Arima, Differencing
from qarima.arima.polynomials import from_reflections
from qarima.execution import Backend, Estimate, get_backend

pytestmark = pytest.mark.filterwarnings("ignore:The series (has|ends)", "ignore:::statsmodels")


def with_gaps(y, share=0.2, seed=0):
    missing = np.random.default_rng(seed).random(len(y)) < share
    missing[[0, -1]] = False
    return y.mask(missing) if isinstance(y, pd.Series) else np.where(missing, np.nan, y)


def kalman(y, order, seasonal=(0, 0, 0, 0), trend="n", exog=None):
    """statsmodels with an exactly diffuse start."""
    model = ARIMA(y, exog, order=order, seasonal_order=seasonal, trend=trend)
    model.use_exact_diffuse = True
    model.initialize_default()
    model.loglikelihood_burn, model.ssm.tolerance = 0, 0
    return model


def loglik_of(results, lost):
    """Each value that the diffuse start uses up leaves a constant in statsmodels' total."""
    return results.llf + lost * math.log(2 * math.pi) / 2


@st.composite
def models_with_gaps(draw):
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    season_length = draw(st.sampled_from([1, 3, 4]))
    seasonal = st.integers(0, 1 if season_length > 1 else 0)
    orders = draw(st.tuples(st.integers(0, 2), st.integers(0, 2), seasonal, seasonal))
    ar, ma, seasonal_ar, seasonal_ma = (from_reflections(random.uniform(-0.8, 0.8, (1, k)))[0, 1:] for k in orders)
    differencing = Differencing(draw(st.integers(0, 2)), draw(seasonal), season_length)
    constant = 0.3 if differencing.total < 2 and draw(st.booleans()) else None
    beta = random.normal(size=draw(st.integers(0, 2)))
    model = Arima(differencing, -ar, ma, -seasonal_ar, seasonal_ma, constant, beta, 1.0)

    values = random.normal(size=70).cumsum()
    values[random.random(70) < draw(st.sampled_from([0.03, 0.2, 0.45]))] = np.nan
    run = draw(st.integers(0, 60))
    values[run : run + draw(st.integers(1, 12))] = np.nan
    return model, values, random.normal(size=(76, len(beta)))


@pytest.mark.slow
@given(models_with_gaps())
@settings(max_examples=150, derandomize=True, deadline=None)
def test_any_model_with_gaps_at_any_place_agrees_with_the_kalman_filter(drawn):
    model, values, regressors = drawn
    past, lost = regressors[:70], model.differencing.lost
    if gaps_module.undetermined(np.isnan(values), model.differencing).any():
        return
    trend = "n" if model.constant is None else "t" if model.differencing.total else "c"
    oracle = kalman(values, model.order, model.seasonal_order, trend, past if past.size else None)
    residuals, spread, known = whitened(model, values, past)
    variance = residuals @ residuals / known
    theirs = oracle.filter([*model.coefficients, variance])
    assert log_likelihood(residuals @ residuals * spread**2, known) == pytest.approx(loglik_of(theirs, lost), abs=1e-5)

    ahead = theirs.get_forecast(6, exog=regressors[70:] if past.size else None)
    ours = outlook(model, values, regressors, 6)
    np.testing.assert_allclose(ours.mean, ahead.predicted_mean, atol=1e-5)
    np.testing.assert_allclose(ours.variance * variance, ahead.var_pred_mean, rtol=1e-5)

    one_step, _ = one_step_forecasts(model, values, past)
    np.testing.assert_allclose(one_step[~np.isnan(one_step)], theirs.fittedvalues[~np.isnan(one_step)], atol=1e-5)
    assert np.count_nonzero(~np.isnan(one_step + values)) == known


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "order", "seasonal"),
    [
        ("sunspots", (2, 0, 1), (0, 0, 0, 0)),
        ("sunspots", (3, 1, 1), (0, 0, 0, 0)),
        ("ausbeer", (0, 1, 2), (0, 1, 1, 4)),
        ("woolyarn", (1, 0, 0), (0, 1, 1, 4)),
        ("co2", (0, 1, 1), (0, 1, 1, 12)),
    ],
)
def test_a_fit_of_a_real_series_reaches_statsmodels_optimum(name, order, seasonal):
    y = load_dataset(name).iloc[:200]
    y = with_gaps(y / y.diff().std())
    model = QARIMA(order=order, seasonal_order=seasonal).fit(y)
    theirs = kalman(y, order, seasonal, "c" if "mean" in model.params_ else "n").fit()
    assert model.loglik_ == pytest.approx(loglik_of(theirs, order[1] + seasonal[1] * seasonal[3]), abs=0.1)
    np.testing.assert_allclose(model.predict(12), theirs.forecast(12), atol=0.02)
    np.testing.assert_allclose(model.to_statsmodels().forecast(12), model.predict(12), rtol=1e-6)
    assert model.to_statsmodels().model.endog.shape[0] - np.isnan(model.to_statsmodels().model.endog).sum() == y.count()


def test_regressors_and_standard_errors_rest_on_the_known_values():
    random = np.random.default_rng(3)
    x = pd.DataFrame({"offer": random.random(160) < 0.3, "price": random.normal(5, 1, 160)}).astype(float)
    y = with_gaps(25 * x["offer"] - 2 * x["price"] + lfilter([1, 0.4], [1, -1], random.normal(size=160)), 0.25)
    model = QARIMA(order=(0, 1, 1)).fit(y, x.mask(y.isna(), axis=0))
    theirs = kalman(y, (0, 1, 1), exog=x).fit(cov_type="approx")
    np.testing.assert_allclose(model.params_, theirs.params[:-1], atol=2e-3)
    np.testing.assert_allclose(model.summary().coefficients["stderr"], theirs.bse[:-1], rtol=0.02)
    assert model.sigma2_ == pytest.approx(theirs.params.iloc[-1], rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"shots": 256}, {"average": True}])
def test_a_search_finds_an_alternating_series_through_its_gaps(options):
    found = []
    for seed in range(6):
        y = 20 + lfilter([1], [1, 0.7], np.random.default_rng(seed).normal(size=250))
        holed = with_gaps(y, 0.3, seed)
        holed[-1] = 24
        found.append(QARIMA(**options).fit(holed).predict(1).iloc[0])
    assert np.median(found) == pytest.approx(20 - 0.7 * 4, abs=0.45)


def test_overlaps_still_drive_the_steps():
    class Deaf(OverlapEstimator):
        def estimate(self, x, y):
            return Estimate(np.zeros(len(x)), np.zeros(len(x)))

    y = with_gaps(lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=200)))
    deaf = Backend(Deaf(), get_backend("exact").vqc, name="deaf")
    assert QARIMA(order=(1, 0, 0)).fit(y).params_["ar.L1"] > 0.7
    assert abs(QARIMA(order=(1, 0, 0), backend=deaf).fit(y).params_["ar.L1"]) < 0.05


def test_the_interval_after_a_gap_counts_the_steps_since_the_last_known_value():
    walk = np.random.default_rng(1).normal(size=50).cumsum()
    model = QARIMA(order=(0, 1, 0)).fit(np.append(walk, [np.nan] * 8))
    frame = model.forecast(2, level=95)
    assert list(frame.index) == [58, 59] and frame["mean"].tolist() == pytest.approx([walk[-1]] * 2)
    np.testing.assert_allclose(frame["hi-95"] - walk[-1], 1.959964 * np.sqrt(model.sigma2_ * np.array([9, 10])))


@pytest.mark.parametrize("missing", [np.nan, None, pd.NA])
def test_updates_one_by_one_equal_one_batch_and_survive_saving(missing):
    y = np.tile([3.0, 9, 1], 12) + np.random.default_rng(0).normal(0, 0.05, 36)
    model, batch = QARIMA(season_length=3).fit(y), QARIMA(season_length=3).fit(y)
    for value in (3, missing, missing, 3, missing):
        model.update(value).save("model.json")
        model = QARIMA.load("model.json")
    pd.testing.assert_frame_equal(model.forecast(3), batch.update([3, np.nan, np.nan, 3, np.nan]).forecast(3))
    np.testing.assert_allclose(model.predict(3), [1, 3, 9], atol=0.2)


def test_a_late_value_takes_the_place_of_a_missing_last_one():
    y = pd.Series(np.random.default_rng(0).normal(size=30).cumsum(), pd.date_range("2024-01-01", periods=30))
    model = QARIMA(order=(0, 1, 0)).fit(y.mask(y.index > "2024-01-27")).update(y.iloc[-2:-1])
    assert model.predict(1).to_dict() == {pd.Timestamp("2024-01-31"): y.iloc[-2]}


def test_future_regressors_follow_the_missing_last_values():
    random = np.random.default_rng(0)
    x = pd.DataFrame({"x": random.normal(size=44)}, pd.date_range("2024-01-01", periods=44))
    y = (7 * x["x"] + random.normal(0, 0.01, 44)).iloc[:42].mask(lambda y: y.index > "2024-02-09")
    model = QARIMA().fit(y, x)
    by_position, for_the_empty_rows = model.predict(2, x.to_numpy()[42:]), model.predict(2, x.iloc[40:42])
    np.testing.assert_allclose(by_position, 7 * x["x"][by_position.index], atol=0.05)
    assert list(by_position.index) == list(x.index[42:]) and list(for_the_empty_rows.index) == list(x.index[40:42])


def test_a_place_in_the_season_that_is_never_known_is_named():
    y = pd.Series(np.tile([10.0, 20, 30, 25], 10), pd.date_range("2010", periods=40, freq="QS"))
    y = (y + np.random.default_rng(0).normal(0, 0.1, 40)).mask(y.index.quarter == 2)
    with pytest.warns(QarimaWarning, match="Too few values.*2019-04-01"):
        model = QARIMA().fit(y)
    np.testing.assert_allclose(model.predict(4), [10, 20, 30, 25], atol=0.5)


def test_every_second_value_may_be_missing():
    y = lfilter([1], [1, -0.8], np.random.default_rng(2).normal(size=601))
    y[1::2] = np.nan
    assert QARIMA(order=(1, 0, 0)).fit(y).params_["ar.L1"] == pytest.approx(0.8, abs=0.06)
    assert np.isfinite(QARIMA().fit(np.nan_to_num(y).cumsum() + 0 * y).forecast(3)).all(axis=None)


def test_a_long_gap_and_a_long_series_stay_exact():
    y = np.random.default_rng(0).normal(size=4500).cumsum().cumsum() / 50
    y[2000:2400] = np.nan
    y = with_gaps(y, 0.05)
    model = QARIMA(order=(0, 2, 1)).fit(y)
    theirs = kalman(y, (0, 2, 1)).filter([*model.params_, model.sigma2_])
    assert model.loglik_ == pytest.approx(loglik_of(theirs, 2), abs=0.01) and abs(model.params_["ma.L1"]) < 0.05


def test_correlograms_use_the_pairs_that_are_known():
    y = with_gaps(lfilter([1], [1, 0.6], np.random.default_rng(0).normal(size=4000)), 0.4)
    np.testing.assert_allclose(qacf(y, 3).value, [1, -0.6, 0.36, -0.216], atol=0.06)
    np.testing.assert_allclose(qpacf(y, 3).value, [1, -0.6, 0, 0], atol=0.07)


@pytest.mark.slow
def test_the_residual_test_keeps_its_size():
    series = (with_gaps(np.random.default_rng(seed).normal(size=150), 0.3, seed) for seed in range(150))
    p_values = [QARIMA(order=(0, 0, 0)).fit(y).summary().ljung_box.p_value for y in series]
    assert 0.4 < np.mean(p_values) < 0.6


def test_the_classical_baseline_sees_the_same_gaps():
    result = evaluate(with_gaps(load_dataset("ausbeer")), test=12, rolling=True, baselines=["classical", "naive"])
    assert result.metrics.loc["classical", "mse"] == pytest.approx(result.metrics.loc["qarima", "mse"], rel=0.03)


def test_only_known_values_count_towards_the_length():
    with pytest.raises(DataError, match="needs at least 7 values, but the series has 5"):
        QARIMA(order=(2, 0, 2)).fit([1, *[np.nan] * 20, 2, 4, 3, 5])
