"""`AutoQARIMA` inside statsforecast. `make test-adapters` has the environment for it."""

import numpy as np
import pandas as pd
import pytest

pytest.importorskip("statsforecast")

from statsforecast import StatsForecast
from statsforecast.models import Naive
from statsforecast.utils import ConformalIntervals

from qarima import QARIMA, BudgetError, DataError, NotFittedError, QarimaWarning, SettingError, register_backend
from qarima.adapters.statsforecast import AutoQARIMA
from toy_device import ToyDevice, billed

RANDOM = np.random.default_rng(0)
PRICES = RANDOM.normal(size=(2, 64))
VALUES = 50 + RANDOM.normal(size=(2, 64)).cumsum(axis=1) + 2 * PRICES + np.tile([3, 0, -2, -1], 16)
FRAME = pd.DataFrame(
    {"unique_id": np.repeat([0, 1], 64), "ds": np.tile(np.arange(64), 2), "y": VALUES.ravel(), "price": PRICES.ravel()}
)
PLAIN = FRAME.drop(columns="price")
BOUNDS = ["lo-80", "hi-80", "lo-95", "hi-95"]
COLUMNS = ["AutoQARIMA", *(f"AutoQARIMA-{bound}" for bound in BOUNDS)]


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize("refit", [True, False])
def test_cross_validation_gives_our_own_forecasts(n_jobs, refit):
    framework = StatsForecast([AutoQARIMA(season_length=4, search__max_p=2)], freq=1, n_jobs=n_jobs)
    result = framework.cross_validation(df=FRAME, h=3, n_windows=2, step_size=4, level=[95, 80], refit=refit)
    assert len(result) == 12
    for (number, cutoff), window in result.groupby(["unique_id", "cutoff"]):
        y, x, seen = VALUES[number], PRICES[number, :, None], cutoff + 1
        first = seen if refit else 57
        model = QARIMA(season_length=4, search={"max_p": 2}).fit(y[:first], x[:first])
        if seen > first:
            model.update(y[first:seen], x[first:seen])
        np.testing.assert_allclose(window[COLUMNS], model.forecast(3, X=x[seen : seen + 3]), rtol=1e-9)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_fit_and_predict_keep_the_series_apart(n_jobs):
    framework = StatsForecast([AutoQARIMA(order=(1, 1, 0))], freq=1, n_jobs=n_jobs).fit(PLAIN)
    expected = [QARIMA(order=(1, 1, 0)).fit(y).forecast(2) for y in VALUES]
    np.testing.assert_allclose(framework.predict(2, level=[80, 95])[COLUMNS], np.vstack(expected))


@pytest.mark.parametrize(
    "settings", [{"average": True}, {"order": (1, 1, 0), "backend": "aer", "shots": 256, "seed": 3}]
)
def test_an_average_and_a_simulator_give_our_own_forecasts_in_two_processes(settings):
    result = StatsForecast([AutoQARIMA(4, **settings)], freq=1, n_jobs=2).forecast(df=PLAIN, h=2, level=[80, 95])
    expected = [QARIMA(season_length=4, **settings).fit(y).forecast(2) for y in VALUES]
    np.testing.assert_allclose(result[COLUMNS], np.vstack(expected), rtol=1e-9)


@pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")
def test_missing_values_keep_their_places_among_the_fitted_ones():
    y = VALUES[0].copy()
    y[[0, 1, 30, 63]] = np.nan
    result = AutoQARIMA(order=(1, 1, 0)).forecast(y, 2, level=[95], fitted=True)
    model = QARIMA(order=(1, 1, 0)).fit(y)
    np.testing.assert_array_equal(result["fitted"], [np.nan, np.nan, *model.fitted_])
    np.testing.assert_array_equal(result["mean"], model.predict(2))
    np.testing.assert_allclose((result["fitted-hi-95"] - result["fitted"])[10], 1.959964 * model.sigma2_**0.5)


@pytest.mark.parametrize("settings", [{"order": (1, 1, 0), "transformation": "log"}, {"average": True}])
def test_fitted_bounds_are_those_of_forecasts_one_step_ahead(settings):
    adapter = AutoQARIMA(constant=False, **settings).fit(VALUES[0])
    inside, ahead = adapter.predict_in_sample(level=[80]), adapter.forward(VALUES[0, :50], 1, level=[80])
    np.testing.assert_allclose([column[50] for column in inside.values()], np.hstack(list(ahead.values())))


def test_the_framework_files_the_fitted_bounds_under_their_names():
    framework = StatsForecast([AutoQARIMA(order=(1, 0, 0))], freq=1)
    framework.forecast(df=PLAIN, h=1, level=[80, 95], fitted=True)
    order = ["AutoQARIMA-lo-95", "AutoQARIMA-lo-80", "AutoQARIMA", "AutoQARIMA-hi-80", "AutoQARIMA-hi-95"]
    assert (np.diff(framework.forecast_fitted_values()[order]) > 0).all()


def test_forward_takes_another_series_and_measures_nothing():
    device = ToyDevice()
    adapter = AutoQARIMA(order=(1, 1, 0), backend=device.backend(journal=False)).fit(VALUES[0])
    jobs, before, y = len(device.queue), adapter.predict(1), VALUES[1, :20]
    expected = y[-1] + adapter.model_.params_["ar.L1"] * (y[-1] - y[-2])
    assert adapter.forward(y, 1)["mean"] == pytest.approx([expected])
    assert len(device.queue) == jobs > 0 and adapter.predict(1) == before


def test_conformal_intervals_replace_the_models_own():
    adapter = AutoQARIMA(order=(0, 1, 0), prediction_intervals=ConformalIntervals(n_windows=3, h=2))
    naive = Naive(prediction_intervals=ConformalIntervals(n_windows=3, h=2))
    expected = pd.DataFrame(naive.forecast(VALUES[0], 2, level=[80]))
    for result in (adapter.forecast(VALUES[0], 2, level=[80]), adapter.fit(VALUES[0]).predict(2, level=[80])):
        pd.testing.assert_frame_equal(pd.DataFrame(result), expected)


def test_mistakes_are_named_before_anything_is_paid():
    device = ToyDevice()
    adapter = AutoQARIMA(order=(1, 0, 0), backend=device.backend(journal=False))
    with pytest.raises(DataError, match="Pass 2 rows"):
        adapter.forecast(VALUES[0], 2, X=PRICES[0, :, None])
    with pytest.raises(NotFittedError):
        adapter.forward(VALUES[0], 2)
    with pytest.raises(SettingError, match="Unknown model setting 'max_p'"):
        AutoQARIMA(max_p=2)
    assert not device.queue
    seasonal = AutoQARIMA(4, order=(0, 0, 0), seasonal_order=(0, 1, 0)).fit(VALUES[0])
    with pytest.raises(DataError, match="more than 4 values"):
        seasonal.forward(VALUES[0, :4], 1)
    with pytest.raises(DataError, match="was fitted with"):
        seasonal.forward(VALUES[0], 1, X=PRICES[0, :, None])


@pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")
def test_one_cap_covers_all_windows_and_series():
    device = ToyDevice()
    adapter = AutoQARIMA(order=(1, 1, 0), backend=device.backend(journal=False, max_qpu_seconds=40))
    with pytest.raises(BudgetError):
        StatsForecast([adapter], freq=1).cross_validation(df=PLAIN, h=1, n_windows=8)
    assert 20 < billed(device) <= 40


@pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")
def test_other_processes_may_not_spend_or_write_the_journal(tmp_path):
    adapter = AutoQARIMA(order=(1, 1, 0), backend=ToyDevice().backend(journal=tmp_path / "journal.jsonl"))
    with pytest.raises(BudgetError, match="n_jobs=1"):
        StatsForecast([adapter], freq=1, n_jobs=2).cross_validation(df=PLAIN, h=1)
    assert not list(tmp_path.glob("journal*"))


@pytest.mark.parametrize("settings", [{"backend": "toy"}, {"backend_options__journal": True}])
def test_a_named_backend_with_accounts_is_refused_aloud_despite_a_fallback(settings):
    device = ToyDevice()
    register_backend("toy", lambda options: device)
    framework = StatsForecast([AutoQARIMA(order=(1, 1, 0), **settings)], freq=1, fallback_model=Naive())
    with pytest.warns(QarimaWarning, match="no forecast of its own.*get_backend"):
        framework.forecast(df=PLAIN, h=1)
    assert not device.queue


@pytest.mark.parametrize("errors", ["normal", "bootstrap", "laplace"])
def test_paths_agree_with_the_forecast_and_keep_to_a_bound(errors):
    values = np.abs(np.random.default_rng(0).normal(size=60).cumsum())
    frame = pd.DataFrame({"unique_id": "a", "ds": np.arange(60), "y": values})
    free, bounded = AutoQARIMA(order=(0, 1, 1)), AutoQARIMA(order=(0, 1, 1), lower=0, alias="bounded")
    paths = StatsForecast([free, bounded], freq=1).simulate(
        h=30, df=frame, n_paths=4000, seed=1, error_distribution=errors
    )
    last, forecast = paths.loc[paths["ds"] == 89, "AutoQARIMA"], free.fit(values).predict(30, level=[80])
    width = forecast["hi-80"][-1] - forecast["lo-80"][-1]
    np.testing.assert_allclose(
        last.quantile([0.1, 0.9]), [forecast["lo-80"][-1], forecast["hi-80"][-1]], atol=0.04 * width
    )
    assert last.min() < 0 == paths["bounded"].min()
    assert free.simulate(3, 5, seed=0).shape == (5, 3)


@pytest.mark.parametrize("refit", [True, False])
def test_outliers_are_treated_in_every_window(refit):
    spoilt = PLAIN.copy()
    spoilt.loc[spoilt["ds"] == 55, "y"] *= 10
    framework = StatsForecast([AutoQARIMA(4, outliers="auto", search__max_p=2)], freq=1)
    # The typo lies after the first window's end, where only `forward` sees it unless the model is fitted again.
    clean, treated = (
        framework.cross_validation(df=frame, h=3, n_windows=2, step_size=8, refit=refit)["AutoQARIMA"]
        for frame in (PLAIN, spoilt)
    )
    np.testing.assert_allclose(treated, clean, atol=3)


def test_another_series_has_its_own_outliers():
    first, second = VALUES[0].copy(), VALUES[1].copy()
    first[30], second[63] = 500, 500
    adapter = AutoQARIMA(order=(0, 1, 0), outliers="auto").fit(first)
    assert list(adapter.model_.outliers_.index) == [30]
    np.testing.assert_allclose(adapter.forward(second, 1)["mean"], second[62])


def test_two_seasons_give_our_own_forecasts():
    steps = np.arange(5 * 28)
    y = 5.0 * (steps % 4 == 1) - 8 * (steps % 28 > 20) + np.random.default_rng(1).normal(size=len(steps))
    model = QARIMA(season_length=[4, 28]).fit(y)
    assert "season_28" in model.components(1)
    np.testing.assert_allclose(AutoQARIMA([4, 28]).forecast(y, 30)["mean"], model.predict(30))
