"""`QARIMAForecaster` inside sktime. `make test-adapters` has the environment for it."""

import pickle

import numpy as np
import pandas as pd
import pytest

pytest.importorskip("sktime")

from sktime.forecasting.base import ForecastingHorizon
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.split import ExpandingWindowSplitter
from sktime.utils.estimator_checks import check_estimator

from qarima import QARIMA, BudgetError, DataError, get_backend, register_backend
from qarima.adapters.sktime import QARIMAForecaster
from toy_device import ToyDevice, billed

RANDOM = np.random.default_rng(0)
QUARTERS = pd.period_range("2000Q1", periods=64, freq="Q")
X = pd.DataFrame({"price": RANDOM.normal(size=64), "weather": RANDOM.choice(["rain", "sun"], 64)}, QUARTERS)
Y = (50 + RANDOM.normal(size=64).cumsum() + 2 * X["price"] + np.tile([6, 0, -4, -2], 16)).rename("sales")
INDEXES = {
    "periods": QUARTERS,
    "dates": pd.date_range("2000-03-31", periods=64, freq="QE"),
    "zoned": pd.date_range("2024-03-29", periods=64, freq="h", tz="Europe/Berlin"),
    "numbers": pd.RangeIndex(5, 69),
}


def test_sktime_accepts_it():
    results = check_estimator(QARIMAForecaster, verbose=False)
    assert len(results) > 100 and {name: result for name, result in results.items() if result != "PASSED"} == {}


def test_it_has_every_argument_of_the_model():
    assert QARIMAForecaster().get_params() == QARIMA().get_params()


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_it_gives_our_own_forecasts(index):
    y, x, settings = Y.set_axis(index), X.set_axis(index), {"search": {"max_p": 1, "max_q": 1}}
    forecaster = QARIMAForecaster(**settings).fit(y.iloc[:60], x.iloc[:60])
    model = QARIMA(**settings).fit(y.iloc[:60], x.iloc[:60])
    expected, future = model.forecast(4, X=x.iloc[60:]).iloc[[1, 3]], x.iloc[[61, 63]]
    result = forecaster.predict([2, 4], future)
    assert result.name == "sales" and result.index.equals(future.index)
    np.testing.assert_allclose(result, expected["mean"])
    np.testing.assert_allclose(forecaster.predict_interval([2, 4], future, [0.8, 0.95]), expected.iloc[:, 1:])
    quantiles = forecaster.predict_quantiles([2, 4], future, [0.025, 0.5, 0.9])
    np.testing.assert_allclose(quantiles, expected[["lo-95", "mean", "hi-80"]])
    np.testing.assert_allclose(forecaster.predict(np.arange(-59, 1)), model.fitted_)
    assert forecaster.get_fitted_params()["seasonal_order"] == model.seasonal_order_


@pytest.mark.parametrize(
    "settings", [{"average": True}, {"order": (1, 1, 0), "backend": "aer", "shots": 256, "seed": 3}]
)
def test_an_average_and_a_simulator_give_our_own_intervals(settings):
    result = QARIMAForecaster(**settings).fit(Y).predict_interval([1, 2], coverage=[0.8, 0.95])
    np.testing.assert_allclose(result, QARIMA(**settings).fit(Y).forecast(2).iloc[:, 1:])


@pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")
def test_missing_values_keep_their_places():
    y = Y.mask(np.isin(np.arange(64), [0, 1, 30, 63]))
    forecaster, model = QARIMAForecaster(order=(1, 1, 0)).fit(y), QARIMA(order=(1, 1, 0)).fit(y)
    np.testing.assert_allclose(
        forecaster.predict(np.arange(-63, 3)), [np.nan, np.nan, *model.fitted_, *model.predict(2)]
    )


@pytest.mark.parametrize("update_params", [True, False])
@pytest.mark.parametrize("first_new", [50, 45], ids=["new values", "old ones too"])
def test_updating(update_params, first_new):
    forecaster = QARIMAForecaster(order=(1, 1, 0)).fit(Y[:50], X[:50])
    forecaster.update(Y[first_new:60], X[first_new:60], update_params=update_params)
    model = QARIMA(order=(1, 1, 0))
    model = model.fit(Y[:60], X) if update_params else model.fit(Y[:50], X).update(Y[50:60], X)
    np.testing.assert_allclose(forecaster.predict_interval([1, 2], X[60:], 0.9), model.forecast(2, 90, X).iloc[:, 1:])


def test_a_cutoff_that_moves_back_hides_the_later_values():
    forecaster = QARIMAForecaster(order=(0, 1, 0)).fit(Y).update(Y[30:40], update_params=False)
    np.testing.assert_allclose(forecaster.predict([1, 2, 3]), Y.iloc[39])


def test_a_grid_search_takes_nested_names():
    search = ForecastingGridSearchCV(
        QARIMAForecaster(season_length=1, search={"max_q": 0, "max_d": 0}),
        ExpandingWindowSplitter(fh=[1, 2], initial_window=56, step_length=4),
        {"search__max_p": [0, 4]},
        error_score="raise",
    ).fit(Y)
    assert search.best_forecaster_.search == {"max_q": 0, "max_d": 0, "max_p": 4}
    expected = QARIMA(season_length=1, search=search.best_forecaster_.search).fit(Y).predict(2)
    np.testing.assert_allclose(search.predict([1, 2]), expected)


def test_a_time_off_the_calendar_and_absent_regressors_are_refused():
    mondays = Y.set_axis(pd.date_range("2024-01-01", periods=64, freq="W-MON"))
    tuesday = ForecastingHorizon(pd.DatetimeIndex(["2025-04-01"]), is_relative=False)
    with pytest.raises(DataError, match="2025-04-01, which is no time"):
        QARIMAForecaster(order=(0, 1, 0)).fit(mondays).predict(tuesday)
    with pytest.raises(DataError, match="one row for each time"):
        QARIMAForecaster(order=(0, 1, 0)).fit(Y, X).predict([1])


@pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")
def test_clones_share_one_cap():
    device = ToyDevice()
    forecaster = QARIMAForecaster(order=(1, 1, 0), backend=device.backend(journal=False, max_qpu_seconds=40))
    with pytest.raises(BudgetError):
        for length in range(48, 64):
            forecaster.clone().fit(Y[:length])
    assert 20 < billed(device) <= 40


def test_a_budget_that_clones_would_not_share_is_refused():
    device = ToyDevice()
    register_backend("toy", lambda options: device)
    with pytest.raises(BudgetError, match="get_backend"):
        QARIMAForecaster(backend="toy").fit(Y)
    assert not device.queue
    fitted = QARIMAForecaster(order=(1, 1, 0), backend=device.backend(journal=False)).fit(Y[:60])
    copy = pickle.loads(pickle.dumps(fitted))
    pd.testing.assert_series_equal(copy.predict([1]), fitted.predict([1]))
    with pytest.raises(BudgetError, match="another process"):
        copy.update(Y[60:])


def test_a_parallel_backtest_may_not_spend():
    forecaster = QARIMAForecaster(order=(1, 1, 0), backend=get_backend("aer", max_total_shots=10**9))
    windows = ExpandingWindowSplitter(fh=[1], initial_window=62)
    with pytest.raises(BudgetError, match="another process"):
        evaluate(forecaster, windows, Y, error_score="raise", backend="loky", backend_params={"n_jobs": 2})


def test_outliers_are_treated_in_a_fit_and_in_an_update():
    spoilt = Y.copy()
    spoilt.iloc[[40, 61]] *= 10
    clean, treated = (
        QARIMAForecaster(outliers="auto")
        .fit(y.iloc[:58])
        .update(y.iloc[58:], update_params=False)
        .predict([1, 2, 3, 4])
        for y in (Y, spoilt)
    )
    np.testing.assert_allclose(treated, clean, atol=3)


def test_dated_events_reach_the_forecast():
    days = pd.period_range("2024-01-01", periods=90, freq="D")
    sales = ["2024-01-17", "2024-02-08", "2024-03-01", "2024-04-02"]
    y = pd.Series(40 + 9 * days.isin(pd.PeriodIndex(sales, freq="D")) + np.random.default_rng(1).normal(size=90), days)
    np.testing.assert_allclose(QARIMAForecaster(holidays=sales).fit(y).predict([2, 3, 4]), [40, 49, 40], atol=1.5)
