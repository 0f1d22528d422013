"""Times in every form of index and frame, and the labels that are no times."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from qarima import QARIMA, QarimaWarning, forecast_many, read_series

pytestmark = pytest.mark.filterwarnings(
    "error::qarima.QarimaWarning", "ignore:The index is text", "ignore:.*out of line"
)

WALK = pd.Series(100 + np.random.default_rng(0).normal(size=45).cumsum())
NAIVE = {"order": (0, 1, 0), "constant": False}


def levels(*parts, named=True):
    return lambda t: pd.MultiIndex.from_arrays(
        [np.asarray(getattr(t, part)) for part in parts], names=parts if named else None
    )


def arrow(kind):
    return lambda t: pd.Index(pd.arrays.ArrowExtensionArray(pa.array(t).cast(kind)))


ANY_DATES = {
    "dates": lambda t: pd.DatetimeIndex(t.to_numpy()),
    "seconds": lambda t: t.as_unit("s"),
    "objects": lambda t: pd.Index(t.to_pydatetime(), dtype=object),
    "NumPy's objects": lambda t: pd.Index(list(t.to_numpy()), dtype=object),
    "text": lambda t: t.strftime("%Y-%m-%d %H:%M"),
    "Arrow timestamps": arrow(pa.timestamp("ms")),
    "Arrow text": lambda t: t.strftime("%Y-%m-%d %H:%M").astype(pd.ArrowDtype(pa.string())),
    "categories": pd.CategoricalIndex,
    "categories of text": lambda t: pd.CategoricalIndex(t.strftime("%Y-%m-%d %H:%M")),
    "intervals": lambda t: pd.IntervalIndex.from_arrays(t, t + pd.Timedelta(minutes=1)),
    "one id and dates": lambda t: pd.MultiIndex.from_product([["a"], t]),
    "periods": lambda t: t.to_period(),
    "periods as objects": lambda t: t.to_period().astype(object),
}
WHOLE_DAYS = {"days as objects": lambda t: pd.Index(t.date), "Arrow days": arrow(pa.date32())}
DECIMAL_YEARS = {"decimal years": lambda t: pd.Index(np.round(t.year + (t.month - 1) / 12, 3))}
INDEXES = {
    "YS": WHOLE_DAYS
    | {
        "years": lambda t: pd.Index(t.year.to_numpy()),
        "floats": lambda t: pd.Index(t.year.to_numpy(float)),
        "nullable floats": lambda t: pd.Index(t.year, dtype="Float64", name="year"),
        "Arrow numbers": lambda t: pd.Index(t.year, dtype="int64[pyarrow]"),
        "objects of numbers": lambda t: pd.Index(t.year.tolist(), dtype=object),
        "one level": levels("year"),
        "durations": lambda t: pd.to_timedelta(t.year - 2000, unit="s"),
        "fractions": lambda t: pd.Index(0.1 * (t.year - 2000).to_numpy()),
    },
    "QS": DECIMAL_YEARS | {"levels": levels("year", "quarter"), "bare levels": levels("year", "quarter", named=False)},
    "MS": WHOLE_DAYS
    | DECIMAL_YEARS
    | {
        "levels": levels("year", "month"),
        "levels, month first": levels("month", "year"),
        "bare levels": levels("year", "month", named=False),
        "months by name": lambda t: pd.MultiIndex.from_arrays([t.year, t.month_name()], names=["Year", "Month"]),
        "digits": lambda t: pd.Index(t.strftime("%Y%m").astype(int).to_numpy()),
        "digits as floats": lambda t: pd.Index(t.strftime("%Y%m").astype(float).to_numpy(), name="month"),
    },
    "D": WHOLE_DAYS | {"levels": levels("year", "month", "day")},
    "h": {
        "levels": levels("year", "month", "day", "hour"),
        "days and hours from 1": lambda t: pd.MultiIndex.from_arrays([t.date, t.hour + 1], names=["date", "hour"]),
    },
}


def frames(table):
    """Whatever holds the times in a column."""
    import polars as pl

    yield pa.Table.from_pandas(table, preserve_index=False)
    yield pl.from_pandas(table)
    yield pl.from_pandas(table).lazy()


@pytest.mark.slow
@pytest.mark.parametrize("frequency", INDEXES)
@pytest.mark.parametrize("seed", range(3))
def test_one_series_has_one_forecast_under_every_index_and_frame_and_in_any_order(frequency, seed):
    rng = np.random.default_rng([seed, len(frequency), ord(frequency[0])])
    times = pd.date_range(
        f"{rng.integers(1960, 2000)}-{rng.integers(1, 13)}", periods=rng.integers(50, 70), freq=frequency
    )
    y = pd.Series(50 + rng.normal(size=len(times)).cumsum() + 3 * np.sin(np.arange(len(times))), times, name="y")
    y.iloc[rng.integers(5, 40)] = np.nan
    model = QARIMA(order=(1, 1, 0), seasonal_order=(0, 0, 0) if frequency == "YS" else (1, 0, 0))
    orders = [np.arange(len(y)), np.arange(len(y))[::-1], rng.permutation(len(y))]

    def rows(complete=False):
        """Any order, with the missing value as NaN or as an absent row."""
        order = orders[rng.integers(3)]
        return order[y.notna().to_numpy()[order]] if rng.random() < 0.5 and not complete else order

    def forecast(series):
        with pytest.warns(QarimaWarning, match="missing"):
            return model.fit(series).forecast(3)

    expected = forecast(y)
    for name, make in (ANY_DATES | INDEXES[frequency]).items():
        found = forecast(pd.Series(y.to_numpy(), make(times)).iloc[rows(name in ("durations", "fractions"))])
        np.testing.assert_array_equal(found, expected, err_msg=name)
        if isinstance(found.index, pd.DatetimeIndex | pd.PeriodIndex):
            dates = found.index.to_timestamp() if isinstance(found.index, pd.PeriodIndex) else found.index
            assert dates.tolist() == expected.index.tolist(), name
    np.testing.assert_array_equal(forecast(y.iloc[rows()].to_frame()), expected)
    table = y.rename_axis("ds").reset_index()
    for frame in frames(table.iloc[rows()]):
        assert list(np.asarray(forecast(frame)["mean"])) == expected["mean"].tolist()
    table.iloc[rows()].to_csv("series.csv", index=False)
    np.testing.assert_allclose(forecast(read_series("series.csv")), expected, rtol=1e-6)
    long = pd.concat([table.iloc[rows()].assign(unique_id=name) for name in "ab"], ignore_index=True)
    kinds = [long.astype({"ds": kind}) for kind in ("timestamp[us][pyarrow]", "category", str)]
    for panel in (long, *kinds, *frames(long)):
        with pytest.warns(QarimaWarning, match="missing"):
            assert list(np.asarray(forecast_many(panel, model, horizon=3)["mean"])) == 2 * expected["mean"].tolist()


def test_years_as_floats_go_on_as_years():
    model = QARIMA(**NAIVE).fit(pd.Series(WALK.to_numpy(), np.arange(1975.0, 2020))[::-1])
    assert model.predict(1).to_dict() == {2020: WALK.iloc[-1]}
    assert model.update(pd.Series([105.5, 105.0], [2021.0, 2020.0])).predict(1).to_dict() == {2022: 105.5}


@pytest.mark.parametrize("start", ["2014-06-01", "2015-06-07"])
def test_numbered_weeks_may_be_the_cdcs(start):
    sundays = pd.date_range(start, periods=46, freq="W-SUN")
    wednesdays = sundays[:-1] + pd.Timedelta(days=3)
    year, week = wednesdays.year.to_numpy(), (wednesdays.day_of_year.to_numpy() - 1) // 7 + 1
    for index in (100 * year + week, pd.MultiIndex.from_arrays([year, week], names=["year", "week"])):
        with pytest.warns(QarimaWarning, match="CDC"):
            assert QARIMA(**NAIVE, season_length=1).fit(WALK.set_axis(index)).predict(1).index[0] == sundays[-1]


def fiscal(part, count, first):
    """Years whose parts run from `first`, as the months do from April."""
    numbers = np.arange(45) + count // 2
    parts = (numbers + first - 1) % count + 1
    return pd.MultiIndex.from_arrays([2001 + numbers // count, parts], names=["year", part])


DAYS = pd.date_range("2024-01-01", periods=15)
UNUSED = {
    "fiscal months": (fiscal("month", 12, 4), "levels"),
    "fiscal months, newest first": (fiscal("month", 12, 7)[::-1], "levels"),
    "fiscal quarters": (fiscal("quarter", 4, 3), "levels"),
    "weeks of a season": (fiscal("week", 52, 14), "levels"),
    "two ids": (pd.MultiIndex.from_product([["a", "b", "c"], DAYS]), "joined: use forecast_many"),
    "years by shops": (pd.MultiIndex.from_product([range(2001, 2016), [1, 2, 3]], names=["year", "shop"]), "levels"),
    "joined row numbers": (np.tile(np.arange(15), 3), "repeats 0, as if it joined several series"),
    "joined Arrow dates": (arrow(pa.timestamp("s"))(DAYS.repeat(3)), "2024-01-01 is repeated.*taken in order"),
    "joined years": (np.tile(np.arange(2001.0, 2016), 3), "2001 is repeated.*taken in order"),
    "a thirteenth month": (pd.MultiIndex.from_product([[1, 2, 3], range(1, 16)], names=["year", "month"]), "levels"),
    "reversed rows": (np.arange(45)[::-1], r"\(44, 43, 42, ...\) do not rise evenly"),
    "filtered rows": (np.delete(np.arange(46), 7), "do not rise evenly"),
    "measurements": (np.sqrt(np.arange(45)), "holds no times"),
    "uneven durations": (pd.to_timedelta(np.sqrt(np.arange(45)), unit="s"), "uneven durations"),
}


@pytest.mark.parametrize("name", UNUSED)
def test_an_index_that_is_dropped_gets_a_warning_and_the_rows_keep_their_order(name):
    index, message = UNUSED[name]
    with pytest.warns(QarimaWarning, match=message):
        assert QARIMA(**NAIVE).fit(WALK.set_axis(index)).predict(1).to_dict() == {45: WALK.iloc[-1]}


PRICE = pd.DataFrame({"price": np.random.default_rng(1).normal(size=45)})
SALES = 10 + 5 * PRICE["price"] + 0.01 * WALK
MONTHS = pd.date_range("2020-01", periods=45, freq="MS")
NAMES = [f"row {number:02}" for number in range(45)]


@pytest.mark.parametrize(
    ("y", "x"),
    [
        (SALES, PRICE.sort_values("price")),
        (SALES, PRICE.set_axis(range(1, 46))),
        (SALES.set_axis(range(5, 50)), PRICE.set_axis(range(100, 145))),
        (SALES, PRICE.set_axis(MONTHS)[::-1]),
        (SALES.to_numpy(), PRICE.set_axis(MONTHS)[::-1]),
        (SALES.set_axis(MONTHS), PRICE.set_axis(MONTHS.strftime("%b %Y"))),
        (SALES.set_axis(MONTHS), PRICE.set_axis(arrow(pa.timestamp("s"))(MONTHS.shift(3)))),
    ],
    ids=["sorted", "shifted", "other rows", "newest first", "beside an array", "text", "other Arrow dates"],
)
def test_regressors_whose_labels_disagree_get_a_warning(y, x):
    with pytest.warns(QarimaWarning, match="matched by position"):
        QARIMA(order=(0, 0, 0)).fit(y, x)


@pytest.mark.parametrize(
    ("y", "x"),
    [
        (SALES, PRICE),
        (SALES[5:], PRICE[5:]),
        (SALES[5:], PRICE[5:].reset_index(drop=True)),
        (SALES.set_axis(MONTHS), PRICE),
        (SALES.set_axis(MONTHS)[5:], PRICE[5:]),
        (SALES, PRICE.set_axis(MONTHS)),
        (SALES.set_axis(MONTHS), PRICE.set_axis(arrow(pa.timestamp("s"))(MONTHS))[::-1]),
        (SALES.set_axis(levels("year", "month")(MONTHS))[::-1], PRICE.set_axis(levels("year", "month")(MONTHS))),
        (SALES.set_axis(np.arange(45) / 4)[::-1], PRICE.set_axis(np.arange(45) / 4)[::-1]),
    ],
)
def test_regressors_whose_labels_agree_or_say_nothing_get_none(y, x):
    model = QARIMA(order=(0, 0, 0)).fit(y, x)
    assert model.params_["price"] == pytest.approx(5, abs=0.1)
    assert len(model.predict(2, PRICE[:2])) == 2


@pytest.mark.parametrize("rows", [slice(35, 40), slice(38, 43)])
def test_future_regressors_that_lag_behind_the_forecast_get_a_warning(rows):
    model = QARIMA(order=(0, 0, 0)).fit(SALES[:40], PRICE[:40])
    assert model.predict(5, PRICE[40:]).equals(model.predict(5, PRICE[40:].reset_index(drop=True)))
    with pytest.warns(QarimaWarning, match="matched by position"):
        model.predict(5, PRICE[rows])


@pytest.mark.parametrize("labels", [range(45), range(100, 145), NAMES], ids=["from 0", "from 100", "text"])
def test_an_update_leaves_out_the_rows_that_the_model_has_seen(labels):
    y, x = SALES.set_axis(labels), PRICE.set_axis(labels)
    expected = QARIMA(order=(1, 0, 0)).fit(y[:40], x[:40]).update(y[40:], x[40:]).predict(1, [[0.5]])
    model, revised = QARIMA(order=(1, 0, 0)).fit(y[:40], x[:40]), y.copy()
    revised.iloc[38] += 1
    with pytest.warns(QarimaWarning, match="first 40 of the new rows were left out.* 1 of them differ"):
        assert model.update(revised, x).predict(1, [[0.5]]).equals(expected)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (WALK[:40], WALK[:10]),
        (WALK[:40], WALK[42:]),
        (WALK[:40], WALK[40:][::-1]),
        (WALK.set_axis(NAMES)[:40], WALK.set_axis(NAMES)[35:]),
        (WALK[:40], WALK.set_axis(MONTHS)[35:]),
        (WALK.set_axis(MONTHS)[:40], WALK.set_axis(NAMES)[40:]),
        (WALK[:40], WALK[35:].reset_index(drop=True)),
    ],
    ids=[
        "the first rows again",
        "a leap",
        "newest first",
        "an overlap",
        "dates seen",
        "text after dates",
        "renumbered",
    ],
)
def test_an_update_whose_labels_disagree_gets_a_warning(old, new):
    model = QARIMA(**NAIVE).fit(old)
    with pytest.warns(QarimaWarning, match="added in order"):
        assert len(model.update(new).fitted_) == len(old) + len(new)


@pytest.mark.parametrize("new", [WALK[40:], WALK[40:].reset_index(drop=True), pd.Series([WALK[0]] * 5)])
def test_an_update_that_goes_on_or_has_no_labels_gets_none(new):
    assert len(QARIMA(**NAIVE).fit(WALK[:40]).update(new).fitted_) == 45


def test_an_update_with_arrow_dates_goes_to_them_and_is_never_refused():
    y = WALK.set_axis(arrow(pa.timestamp("us"))(MONTHS))
    assert QARIMA(**NAIVE).fit(y[:40]).update(y[40:][::-1]).predict(1).item() == WALK.iloc[-1]
    with pytest.warns(QarimaWarning, match="left out|does not follow"):
        assert len(QARIMA(**NAIVE).fit(y[:40]).update(y).fitted_) == 45
