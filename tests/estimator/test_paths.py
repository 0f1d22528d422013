"""Sample paths, totals, true means and bounds."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from qarima import QARIMA, DataError, QarimaWarning, SettingError, evaluate, load_dataset
from qarima.arima.units import Units

pytestmark = pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")

BEER = load_dataset("ausbeer")[-60:]
AIRLINE = {"order": (0, 1, 1), "seasonal_order": (0, 1, 1)}


def monthly(values):
    return pd.Series(values, pd.date_range("2015-01-01", periods=len(values), freq="MS"))


def walk(length=48, seed=0, start=100.0, drift=0.0):
    return monthly(start + np.random.default_rng(seed).normal(drift, 1, length).cumsum())


def with_gaps(series, *positions):
    series = series.astype(float)
    series.iloc[list(positions)] = np.nan
    return series


def regression(future=8):
    rng = np.random.default_rng(1)
    x = rng.normal(size=(30 + future, 2)) + np.r_[np.zeros(30), np.full(future, 4)][:, None]
    return QARIMA(order=(1, 0, 1)).fit(x[:30] @ [2, -1] + rng.normal(size=30), x[:30]), x[30:]


def across_a_clock_change():
    times = pd.date_range("2024-10-20", "2024-10-26 22:00", freq="h", tz="Europe/Berlin")
    rng = np.random.default_rng(2)
    x = rng.normal(size=(len(times) + 8, 1))
    values = np.sin(times.hour.to_numpy() / 4) + x[:-8, 0] + rng.normal(0, 0.2, len(times))
    return QARIMA(order=(1, 0, 0), seasonal_order=(0, 1, 0)).fit(pd.Series(values, times), x[:-8]), x[-8:]


KINDS = {
    "seasonal": lambda: (QARIMA(**AIRLINE).fit(BEER), None),
    "log": lambda: (QARIMA(order=(0, 1, 0), transformation="log").fit(np.exp(walk(start=0) / 4)), None),
    "root": lambda: (QARIMA(order=(1, 0, 0), transformation=0.5).fit(np.random.default_rng(0).poisson(1, 50)), None),
    "averaged": lambda: (QARIMA(average=True).fit(walk(start=12, drift=0.3)), None),
    "gaps at the end": lambda: (QARIMA(**AIRLINE).fit(with_gaps(BEER, 3, -6, -4, -2, -1)), None),
    "regressors": regression,
    "drift": lambda: (QARIMA(order=(0, 1, 0), constant=True).fit(walk(10)), None),
    "bounded": lambda: (QARIMA(order=(0, 1, 0), lower=94, upper=103).fit(walk(30)), None),
    "two seasons": lambda: (
        QARIMA((1, 0, 0), season_length=[4, 10.5]).fit(walk(120) + 3 * np.sin(np.arange(120) / 1.671)),
        None,
    ),
    "outliers": lambda: (QARIMA((0, 1, 1), outliers="auto").fit(walk() + 30 * (np.arange(48) == 46)), None),
    "clock change": across_a_clock_change,
}


@pytest.mark.parametrize("kind", KINDS)
def test_paths_totals_and_means_agree_with_the_forecast(kind):
    model, x = KINDS[kind]()
    paths, forecast = model.simulate(8, 20_000, X=x), model.forecast(8, (80, 95), x, expected=True)
    assert paths.index.equals(forecast.index)
    for level in (80, 95):
        bounds = forecast[[f"lo-{level}", f"hi-{level}"]].to_numpy()
        sampled = np.quantile(paths, [0.5 - level / 200, 0.5 + level / 200], axis=1).T
        assert (np.abs(sampled - bounds) <= 0.03 * np.diff(bounds)).all()
    assert (np.abs(paths.mean(axis=1) - forecast["expected"]) <= 4 * paths.std(axis=1) / 20_000**0.5).all()

    by_threes = model.total(8, X=x, per=3)
    for rows, total in [(slice(8), model.total(8, X=x)), (slice(3, 6), by_threes.iloc[1])]:
        bounds = total[["lo-95", "hi-95"]].to_numpy()
        assert np.abs(paths.iloc[rows].sum().quantile([0.025, 0.975]) - bounds).max() <= 0.03 * np.diff(bounds)[0]
        assert total["mean"] == pytest.approx(forecast["expected"].iloc[rows].sum())


@pytest.mark.parametrize("gaps", [(), (5, -5, -3, -1)])
def test_paths_and_totals_are_those_of_statsmodels(gaps):
    model = QARIMA(order=(1, 1, 1), seasonal_order=(0, 1, 1)).fit(with_gaps(BEER[-30:], *gaps))
    results = model.to_statsmodels()
    # The exact covariance of the future, from the state-space form.
    system = results.filter_results
    design, transition, selection = system.design[0, :, 0], system.transition[:, :, 0], system.selection[:, :, 0]
    state, covariance = system.predicted_state_cov[:, :, -1], np.zeros((9, 9))
    for first in range(9):
        for later in range(first, 9):
            carried = np.linalg.matrix_power(transition, later - first) @ state
            covariance[first, later] = covariance[later, first] = design @ carried @ design
        state = transition @ state @ transition.T + model.sigma2_ * selection @ selection.T
    total = model.total(9)
    assert total["mean"] == pytest.approx(results.forecast(9).sum())
    assert total["hi-95"] - total["mean"] == pytest.approx(stats.norm.ppf(0.975) * covariance.sum() ** 0.5)
    np.testing.assert_allclose(np.cov(model.simulate(9, 20_000)), covariance, atol=0.03 * covariance.max())


def test_the_total_of_a_walk_with_drift_has_its_closed_form():
    model = QARIMA(order=(0, 1, 0), constant=True).fit(walk(21))
    steps, total = np.arange(1, 13), model.total(12, level=90)
    variance = model.sigma2_ * ((steps**2).sum() + steps.sum() ** 2 / 20)
    assert total.index.tolist() == ["mean", "lo-90", "hi-90"]
    assert total["hi-90"] - total["mean"] == pytest.approx(stats.norm.ppf(0.95) * variance**0.5)


def test_a_long_horizon_keeps_its_precision():
    model = QARIMA(order=(0, 2, 0)).fit(walk().to_numpy())
    last = model.forecast(20_000, 95).iloc[-1]
    variance = model.sigma2_ * (np.arange(1.0, 20_001) ** 2).sum()
    assert last["hi-95"] - last["mean"] == pytest.approx(stats.norm.ppf(0.975) * variance**0.5)


def test_sums_by_calendar_period():
    model = QARIMA(order=(1, 1, 0)).fit(walk())
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        quarters = model.total(12, per="quarter")
    assert list(map(str, quarters.index)) == ["2019Q1", "2019Q2", "2019Q3", "2019Q4"]
    np.testing.assert_allclose(quarters["mean"], model.predict(12).resample("QS").sum())
    np.testing.assert_allclose(quarters.iloc[0, :3], model.total(3))
    np.testing.assert_allclose(model.total(4, per="month").iloc[:, :3], model.forecast(4, 95))
    with pytest.warns(QarimaWarning, match="only part of 2019 and 2020"):
        assert model.total(12, per="Y-MAR")["steps"].tolist() == [3, 9]


@pytest.mark.parametrize(
    ("per", "dated", "message"),
    [("week", True, "longer than"), ("2Q", True, "per must"), (0, True, "per must"), ("year", False, "no dates")],
)
def test_periods_that_cannot_be_summed_are_refused(per, dated, message):
    model = QARIMA(order=(0, 1, 0)).fit(walk() if dated else walk().to_numpy())
    with pytest.raises(SettingError, match=message):
        model.total(12, per=per)


@pytest.mark.parametrize(
    "units",
    [
        Units(0.0),
        Units(0.5),
        Units(0.05, upper=1e-19),
        Units(2.0, lower=0.5),
        Units(None, 0, 2),
        Units(0.0, 1, 9),
        Units(highest_log=1.2, lower=2),
    ],
)
def test_true_means_are_the_integrals(units):
    scores = np.linspace(-12, 14, 200_001)
    expected = integrate.trapezoid(units.restore(1 + 1.5 * scores) * stats.norm.pdf(scores), scores)
    assert units.expected(np.array([1.0]), np.array([2.25]))[0] == pytest.approx(expected, rel=1e-4, abs=0)


def test_intermittent_sales_add_up():
    sales = np.random.default_rng(3).poisson(6, 400) * (np.random.default_rng(4).random(400) < 0.35)
    model = QARIMA(order=(0, 0, 0), transformation=0.5).fit(sales)
    assert model.predict(400).sum() < 0.45 * sales.sum()
    # The mean square of a normal root that stops at 0, with the error of its mean.
    centre, spread = np.sqrt(sales).mean(), np.sqrt(sales).std() * (1 + 1 / 400) ** 0.5
    each = (centre**2 + spread**2) * stats.norm.cdf(centre / spread) + centre * spread * stats.norm.pdf(centre / spread)
    assert model.total(400)["mean"] == pytest.approx(400 * each, rel=1e-3)
    assert model.total(400, errors="resampled")["mean"] == pytest.approx(sales.sum(), rel=0.02)


def test_resampled_errors_keep_the_shape_of_the_residuals():
    model = QARIMA(order=(0, 1, 0), constant=True).fit(np.random.default_rng(0).exponential(size=400).cumsum())
    resampled, normal = (model.simulate(1, 5000, errors=errors).iloc[0] for errors in ("resampled", "gaussian"))
    assert resampled.skew() > 1.3 and abs(normal.skew()) < 0.2
    assert resampled.std() == pytest.approx(normal.std(), rel=0.1)
    with pytest.raises(DataError, match="at least 10 residuals"):
        QARIMA(order=(0, 1, 0)).fit(walk(8)).simulate(2, errors="resampled")


def test_a_seed_repeats_the_paths():
    model = QARIMA(order=(0, 1, 1)).fit(walk())
    assert model.simulate(3).shape == (3, 1000)
    assert model.simulate(3, 5, seed=1).equals(model.simulate(3, 5, seed=1))
    assert not model.simulate(3, 5, seed=1).equals(model.simulate(3, 5, seed=2))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"paths": 10**13}, "GB is free"), ({"paths": 0}, "paths"), ({"seed": -1}, "seed"), ({"errors": "t"}, "gaussian")],
)
def test_bad_requests_for_paths_are_refused(arguments, message):
    with pytest.raises(SettingError, match=message):
        QARIMA(order=(0, 1, 0)).fit(walk()).simulate(12, **arguments)


def test_a_constant_series_has_constant_paths():
    model = QARIMA(lower=5).fit([5.0] * 12)
    assert (model.simulate(3, 4) == 5).all(axis=None) and model.total(3).tolist() == [15, 15, 15]


def falling():
    return monthly(np.linspace(40, 2, 36) + np.random.default_rng(0).normal(0, 0.5, 36))


def test_a_negative_forecast_points_to_lower_which_needs_no_new_fit():
    model = QARIMA().fit(falling())
    with pytest.warns(QarimaWarning, match="lower=0"):
        free = model.forecast(12)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        pd.testing.assert_frame_equal(model.set_params(lower=0).forecast(12), free.clip(lower=0))
        QARIMA().fit(falling() - 5).forecast(12)
    assert model.simulate(12).min(axis=None) == 0 and (model.total(12, per="quarter") >= 0).all(axis=None)


def test_bounds_survive_files_clones_configuration_and_backtests(tmp_path):
    (tmp_path / "qarima.toml").write_text("[model]\nlower = 0\nupper = inf\n")
    model = QARIMA.from_config(tmp_path / "qarima.toml").clone().fit(falling())
    model.save(path := tmp_path / "model.json")
    loaded = QARIMA.load(path)
    assert (loaded.lower, loaded.upper) == (0, None) and loaded.forecast(12).min(axis=None) == 0
    flat_end = pd.concat([falling(), pd.Series(0.0, loaded.forecast(6).index)])
    assert evaluate(flat_end, model, test=6, baselines=["classical"]).forecasts["lo"].min() == 0
    path.write_text(path.read_text().replace('"lower": 0.0', '"lower": 1.0'))
    with pytest.raises(DataError, match="damaged"):
        QARIMA.load(path)


def test_bounds_do_not_change_what_a_journal_replays(tmp_path):
    options = {"order": (1, 1, 0), "shots": 256, "backend_options": {"journal": tmp_path / "journal.jsonl"}}
    QARIMA(**options).fit(falling())
    before = (tmp_path / "journal.jsonl").read_bytes()
    assert QARIMA(**options, lower=0, upper=99).fit(falling()).predict(12).min() == 0
    assert (tmp_path / "journal.jsonl").read_bytes() == before


def test_data_outside_the_bounds_is_an_error():
    with pytest.raises(DataError, match="at 2015-01-01, which is beyond upper=30"):
        QARIMA(upper=30).fit(falling())
    model = QARIMA(lower=0).fit(falling())
    with pytest.raises(DataError, match="-1 at 2018-01-01, which is beyond lower=0"):
        model.update(-1)
    with pytest.raises(DataError, match="beyond lower=10"):
        model.set_params(lower=10).forecast(1)


@pytest.mark.parametrize("bounds", [{"lower": "0"}, {"upper": np.nan}, {"lower": True}, {"lower": 3, "upper": 3}])
def test_bad_bounds_are_refused(bounds):
    with pytest.raises(SettingError, match=r"lower|upper"):
        QARIMA(**bounds).fit(falling())
