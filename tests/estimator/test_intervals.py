"""What intervals include, and the warning for a wild last value."""

import warnings

import numpy as np
import pytest

from qarima import QARIMA, DataError, QarimaWarning, evaluate, load_dataset


@pytest.mark.filterwarnings("ignore:The series has")
@pytest.mark.parametrize("gaps", [[], [4, 5, 11]])
def test_the_drifts_error_is_the_textbooks_and_updates_do_not_shrink_it(gaps):
    walk = np.random.default_rng(0).normal(2, 1, 30).cumsum()
    walk[gaps] = np.nan
    model, steps = QARIMA(order=(0, 1, 0), constant=True).fit(walk[:21]), np.arange(1, 11)
    for _ in range(2):
        frame = model.forecast(10, level=95)
        np.testing.assert_allclose(
            frame["hi-95"] - frame["mean"], 1.959964 * np.sqrt(model.sigma2_ * steps * (1 + steps / 20)), rtol=1e-6
        )
        model.update(walk[21:]).save("model.json")
        model = QARIMA.load("model.json")


def seasonal(seed=0):
    return 500 + np.tile([0, 40, 300, 20, -60, 10], 9) + np.random.default_rng(seed).normal(0, 3, 54)


@pytest.mark.parametrize("change", [-505, 60, 4000])
def test_a_wild_last_value_is_named_in_a_fit_and_in_an_update(change):
    y = seasonal()
    y[-1] += change
    with pytest.warns(QarimaWarning, match=f"last value, {y[-1]:g} at 53, is far out of line"):
        QARIMA(season_length=6).fit(y)
    with pytest.warns(QarimaWarning, match=f"last value, {y[-1]:g} at 53"):
        QARIMA(season_length=6).fit(y[:-1]).update(y[-1])


@pytest.mark.filterwarnings("error")
def test_peaks_promotions_and_sparse_sales_are_not_wild():
    random = np.random.default_rng(0)
    for seed in range(30):
        QARIMA(order=(0, 0, 0), season_length=6).fit(seasonal(seed)[:-3])
    offer = np.isin(np.arange(80), [10, 50, 79])
    QARIMA().fit(random.normal(size=80) + 90 * offer, {"offer": offer})
    QARIMA().fit(3.0 * offer)


@pytest.mark.parametrize("transformation", [0.3, "boxcox"])
def test_roots_take_zeros(transformation):
    counts = np.random.default_rng(4).poisson(np.linspace(0.5, 6, 80))
    model = QARIMA(transformation=transformation).fit(counts).update(0)
    assert np.isfinite(model.aicc_) and (model.forecast(5, level=99) >= 0).all(axis=None)
    with pytest.raises(DataError, match=r"at least 0.*-1 at 81"):
        model.update(-1)
    with pytest.raises(DataError, match="above 0"):
        QARIMA(transformation="log").fit(counts)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
@pytest.mark.parametrize("order", [(2, 0, 0), (1, 1, 1)])
def test_the_classical_baseline_reaches_the_optimum_in_any_unit(unit, order):
    price = np.random.default_rng(0).normal(5000, 100, 119)
    y = (load_dataset("woolyarn") - 3 * price) * unit
    with warnings.catch_warnings(action="error", category=QarimaWarning):
        result = evaluate(y, QARIMA(order=order), test=12, X=price, baselines=["classical"])
    ours, theirs = (rows[["mean", "lo", "hi"]].to_numpy() for _, rows in result.forecasts.groupby("forecaster"))
    np.testing.assert_allclose(ours / unit, theirs / unit, atol=2)
