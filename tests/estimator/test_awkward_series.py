"""Series that other ARIMA libraries have got wrong."""

import datetime
import decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qarima import QARIMA, DataError, QarimaError, QarimaWarning, SettingError, load_dataset

QUICK_PAPER = {"qpacf": {"max_lag": 2}, "qacf": {"max_lag": 1}} | {
    stage: {"max_iter": 20} for stage in ("differencing", "ar", "ma")
}
SETUPS = {
    "measured": {},
    "average": {"average": True},
    "cirq": {"backend": "cirq"},
    "paper": {"method": "paper", "paper": QUICK_PAPER},
    "paper with shots": {"method": "paper", "paper": QUICK_PAPER, "shots": 1024},
}
WALK = 50 + np.random.default_rng(0).normal(0.3, 1, 48).cumsum()


@pytest.fixture(params=SETUPS)
def model(request):
    return QARIMA(**SETUPS[request.param])


def monthly(values):
    return pd.Series(values, pd.date_range("2020-01", periods=len(values), freq="MS"))


@pytest.mark.parametrize("constant", [4.0, 0.0, 0.1])
@pytest.mark.parametrize("order", [None, (1, 0, 1)])
def test_a_constant_series(model, constant, order):
    model.set_params(order=order).fit([constant] * 30)
    np.testing.assert_allclose(model.forecast(3), constant, atol=1e-12)
    np.testing.assert_allclose(model.fitted_, constant)
    assert "ARIMA" in str(model.summary())


def test_a_straight_line(model):
    np.testing.assert_allclose(model.fit(range(3, 62, 2)).predict(3), [63, 65, 67])


def test_an_exactly_repeating_season():
    np.testing.assert_allclose(QARIMA(season_length=4).fit([1, 5, 2, 9] * 6).predict(5), [1, 5, 2, 9, 1])


@pytest.mark.slow
@pytest.mark.parametrize("factor", [1e-8, 1e12])
def test_units_do_not_matter(model, factor):
    y = load_dataset("woolyarn").iloc[:64]
    plain, scaled = model.clone().fit(y), model.clone().fit(y * factor)
    assert (scaled.order_, scaled.seasonal_order_) == (plain.order_, plain.seasonal_order_)
    np.testing.assert_allclose(scaled.forecast(6) / factor, plain.forecast(6), rtol=1e-4)


@pytest.mark.parametrize("position", [0, 17, 30])
def test_a_single_spike(model, position):
    frame = model.fit(100.0 * (np.arange(40) == position)).forecast(6)
    assert np.isfinite(frame).all(axis=None) and frame["mean"].abs().max() < 10


@pytest.mark.parametrize("y", [[], [1.0], [np.nan] * 9, pd.Series([], index=pd.DatetimeIndex([]), dtype=float)])
def test_too_few_values(model, y):
    with pytest.raises(DataError, match="at least 3 values"):
        model.fit(y)


def test_too_short_for_a_season_or_an_order():
    with pytest.warns(QarimaWarning, match="season of 12 is dropped"):
        assert QARIMA().fit(monthly(WALK[:11])).seasonal_order_ == (0, 0, 0, 0)
    with pytest.raises(DataError, match="at least 16 values, but the series has 15"):
        QARIMA(order=(0, 1, 0), seasonal_order=(0, 1, 0)).fit(monthly(WALK[:15]))


def test_any_container_gives_the_result_of_floats():
    whole = np.rint(WALK * 10).astype(int)
    expected = QARIMA().fit(whole.astype(float)).forecast(3)
    forms = whole, whole.tolist(), pd.DataFrame({"y": whole}), pd.Series(whole, dtype="Int64"), whole.astype(np.uint16)
    for y in (*forms, [decimal.Decimal(int(value)) for value in whole], pd.array(whole, dtype="Float64")):
        assert QARIMA().fit(y).forecast(3).equals(expected)


@pytest.mark.slow
def test_gaps_are_counted_and_dates_follow_the_last_row(model):
    y = monthly(WALK).astype("Float64")
    y.iloc[[0, 10, 11, 47]] = pd.NA
    with pytest.warns(QarimaWarning) as caught:
        frame = model.fit(y.drop(y.index[20])).forecast(2)
    assert "3 missing values inside, first at 2020-11-01" in str(caught[0].message)
    assert ("interpolated" in str(caught[0].message)) == (model.method == "paper") and caught[0].filename == __file__
    assert np.isfinite(frame).all(axis=None) and frame.index[0] == y.index[47] + y.index.freq
    assert np.isnan(model.residuals_["2020-11-01"])


@pytest.mark.filterwarnings("ignore:The series has")
def test_gaps_bias_neither_the_season_nor_the_variance():
    co2 = load_dataset("co2")
    holed = co2.mask(np.random.default_rng(0).random(len(co2)) < 0.15).fillna(co2[-1:])
    assert (QARIMA().fit(holed).predict(12) - QARIMA().fit(co2).predict(12)).abs().max() < 0.3
    walk = pd.Series(np.random.default_rng(1).normal(size=4000).cumsum())
    assert QARIMA(order=(0, 1, 0)).fit(walk.mask(walk.index % 3 == 1)).sigma2_ == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize(("value", "message"), [(np.inf, "infinity at position 2"), ("n/a", "'n/a' at position 2")])
def test_infinity_and_text_are_located(value, message):
    with pytest.raises(DataError, match=message):
        QARIMA().fit([1, 2, value, 4, 5])


@pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")
@pytest.mark.parametrize("holes", [[], [7, 20, 21]])
@pytest.mark.parametrize(
    ("frequency", "season"),
    [
        *[("YS", 1), ("YE", 1), ("YS-JUL", 1), ("QS", 4), ("QE", 4), ("QS-FEB", 4), ("MS", 12), ("ME", 12), ("6MS", 2)],
        *[("W-WED", 52), ("2W", 26), ("D", 7), ("B", 5), ("h", 24), ("15min", 96), ("s", 60)],
        (pd.DateOffset(months=1), 12),
    ],
)
@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_the_frequency_is_inferred(frequency, season, holes, zone):
    dates = pd.date_range("2021-03-15", periods=51, freq=frequency, tz=zone)
    y = pd.Series(WALK, pd.DatetimeIndex(list(dates[:48]))).drop(dates[holes])
    for series in (y, y.iloc[::-1]):
        model = QARIMA(order=(0, 1, 0)).fit(series)
        assert list(model.forecast(3).index) == list(dates[48:])
        assert (model.predict(1).item(), model._state.season_length) == (WALK[-1], season)


def test_other_kinds_of_index():
    def next_time(index):
        return QARIMA(order=(0, 1, 0)).fit(pd.Series(WALK[:4], index)).predict(1).index[0]

    assert next_time(pd.period_range("2020Q1", periods=4, freq="Q")) == pd.Period("2021Q1")
    assert next_time(pd.date_range("2020-01-03 14:00", periods=4, freq="bh").tolist()) == pd.Timestamp(
        "2020-01-06 10:00"
    )
    assert next_time([1990, 1995, 2000, 2005]) == 2010
    assert next_time(["2020-04", "2020-03", "2020-02", "2020-01"]) == pd.Timestamp("2020-05-01")
    with pytest.warns(QarimaWarning, match="index is text"):
        assert next_time(["Jan", "Feb", "Mar", "Apr"]) == 4
    assert next_time([datetime.date(2020, 1, day) for day in (1, 2, 3, 4)]) == pd.Timestamp("2020-01-05")
    assert next_time(pd.date_range("2020-01", periods=4, freq="BME").tolist()) == pd.Timestamp("2020-05-31")


@pytest.mark.parametrize(
    ("days", "message"),
    [([1, 2, 2, 3], "2020-01-02 is repeated.*resample"), ([1, 4, 7, 11, 14], "first at 2020-01-11.*resample")],
)
def test_repeated_and_irregular_dates(days, message):
    with pytest.raises(DataError, match=message):
        QARIMA().fit(pd.Series(WALK[: len(days)], [pd.Timestamp(2020, 1, day) for day in days]))


def test_fitted_values_are_in_the_series_units_after_a_warm_up():
    y = load_dataset("co2")
    model = QARIMA(order=(0, 1, 1), seasonal_order=(0, 1, 1)).fit(y)
    assert model.fitted_.iloc[:13].isna().all() and model.residuals_.iloc[13:].abs().max() < 2
    np.testing.assert_allclose((model.fitted_ + model.residuals_).iloc[13:], y.iloc[13:])


@pytest.mark.parametrize(
    "work",
    [
        lambda: QARIMA().fit(np.ones(2_000_001)),
        lambda: QARIMA(order=(101, 0, 0)).fit(WALK),
        lambda: QARIMA(season_length=1001).fit(WALK),
        lambda: QARIMA(order=(0, 0, 0)).fit(WALK).forecast(20_001),
    ],
)
def test_limits_are_stated(work):
    with pytest.raises((DataError, SettingError), match=r"2,000,000|to 100,|to 1,000,|to 20,000,"):
        work()


@pytest.mark.parametrize("season", [52, 168])
def test_long_seasons(season):
    generator = np.random.default_rng(season)
    pattern = generator.normal(0, 3, season)
    y = np.resize(pattern, 4 * season) + generator.normal(0, 0.3, 4 * season)
    assert np.abs(QARIMA(season_length=season).fit(y).predict(season) - pattern).mean() < 0.3


def test_a_long_series_is_screened_on_its_end_but_fitted_on_all_of_it():
    noise = np.random.default_rng(0).normal(size=12_001)
    y = noise[1:] + 0.6 * noise[:-1]
    searched = QARIMA().fit(y)
    assert searched.aicc_ <= QARIMA(order=(0, 0, 1)).fit(y).aicc_ + 1
    assert searched.loglik_ == pytest.approx(searched.to_statsmodels().llf, abs=0.01)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")
@given(
    st.lists(st.one_of(st.integers(-3, 3), st.floats(-1e6, 1e6, width=32), st.none()), max_size=30),
    st.sampled_from([1, 2, 4]),
    st.sampled_from([None, 30]),
    st.booleans(),
)
def test_any_short_series_gives_finite_ordered_intervals_or_our_error(y, season, shots, average):
    try:
        frame = QARIMA(season_length=season, shots=shots, average=average).fit(y).forecast(5)
    except QarimaError:
        assert sum(value is not None for value in y) < 3
    else:
        assert np.isfinite(frame).all(axis=None) and (frame["lo-95"] <= frame["hi-95"]).all()


@pytest.mark.filterwarnings("ignore:The series has")
def test_years_are_times_but_row_labels_are_not():
    years = pd.Series(WALK[:30], range(1990, 2020))
    model = QARIMA(order=(0, 1, 0))
    assert model.fit(years.iloc[::-1].drop(2000)).predict(1).to_dict() == {2020: WALK[29]}
    with pytest.raises(DataError, match="2015 does not follow"):
        model.update(years.loc[2015:])
    x = pd.Series(np.random.default_rng(0).normal(size=30), years.index)
    assert model.fit(years + 30 * x, x.iloc[::-1]).params_.item() == pytest.approx(30, abs=1)

    sorted_rows = pd.Series(WALK[:30], range(29, -1, -1))
    assert model.fit(sorted_rows).update(pd.Series([7.0], [120])).predict(1).to_dict() == {31: 7.0}


def test_the_30th_of_the_month_survives_february():
    y = pd.Series(WALK[:9], [pd.Timestamp(2021, month, 30) for month in range(4, 13)])
    assert list(QARIMA(order=(0, 1, 0)).fit(y).predict(4).index.day) == [30, 28, 30, 30]


@pytest.mark.slow
@pytest.mark.parametrize("transformation", [2, 0.3, "log", "boxcox"])
def test_units_do_not_matter_under_a_transformation(transformation):
    plain, scaled = (QARIMA(transformation=transformation).fit(WALK * factor).predict(3) for factor in (1, 1e-12))
    np.testing.assert_allclose(scaled * 1e12, plain, rtol=1e-5)


def test_a_closing_day_is_not_a_gap():
    days = pd.date_range("2024-01-01", periods=56)
    model = QARIMA().fit(pd.Series(WALK, days[days.day_of_week < 6]))
    assert list(model.predict(7).index.day_of_week) == [0, 1, 2, 3, 4, 5, 0] and model._state.season_length == 6
