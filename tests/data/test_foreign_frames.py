"""Frames of polars and Arrow give pandas' results, in their own kind."""

import datetime
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from qarima import QARIMA, DataError, QarimaWarning, evaluate, forecast_many
from qarima.report import plot_errors, write_report

DATES = pd.date_range("2020-01-01", periods=48, freq="MS")
VALUES = 50 + np.random.default_rng(0).normal(size=48).cumsum()
PRICES = np.random.default_rng(1).normal(size=48)
SERIES = pd.Series(VALUES, DATES)
FRAME = pl.DataFrame({"month": DATES.date.tolist(), "sales": VALUES})
MODEL = QARIMA(order=(1, 1, 0))
KINDS = {
    "polars": (lambda frame: frame, pl.DataFrame),
    "lazy": (pl.DataFrame.lazy, pl.DataFrame),
    "arrow": (pl.DataFrame.to_arrow, pa.Table),
    "batch": (lambda frame: frame.to_arrow().combine_chunks().to_batches()[0], pa.Table),
}
every_kind = pytest.mark.parametrize(("given", "returned"), KINDS.values(), ids=KINDS)


def long_frame(ids=("b", "a")):
    return pl.concat(
        pl.DataFrame({"unique_id": name, "ds": FRAME["month"], "y": VALUES * (number + 1)})
        for number, name in enumerate(ids)
    )


@every_kind
def test_a_model_answers_in_the_kind_that_it_was_fitted_on(given, returned):
    model = MODEL.clone().fit(given(FRAME[:40].reverse())).update(given(FRAME[40:]))
    expected = MODEL.clone().fit(SERIES[:40]).update(SERIES[40:])
    pairs = [
        (model.forecast(3), expected.forecast(3)),
        (model.predict(3), expected.predict(3).to_frame()),
        (model.fitted_, expected.fitted_.to_frame()),
        (model.residuals_, expected.residuals_.to_frame()),
    ]
    for result, wanted in pairs:
        assert type(result) is returned
        result = pl.DataFrame(result)
        assert result.columns == ["month", *wanted.columns]
        assert result["month"].dtype == pl.Date and result["month"].to_list() == wanted.index.date.tolist()
        np.testing.assert_array_equal(result.drop("month").to_numpy(), wanted.to_numpy())
    assert pl.DataFrame(model.fitted_)["fitted"].null_count() == 1
    assert type(model.fit(SERIES).forecast(1)) is pd.DataFrame


@pytest.mark.parametrize(
    "values",
    [FRAME["sales"], FRAME.select("sales"), pa.array(VALUES), pa.chunked_array([VALUES]), pa.table({"y": VALUES})],
    ids=lambda values: type(values).__name__,
)
def test_values_without_times_give_pandas_as_in_the_first_release(values):
    pd.testing.assert_frame_equal(MODEL.clone().fit(values).forecast(2), MODEL.clone().fit(VALUES).forecast(2))
    assert type(evaluate(values, MODEL, test=2, baselines=[]).metrics) is pd.DataFrame


@every_kind
def test_a_time_zone_and_a_unit_come_back(given, returned):
    hours = pd.date_range(end="2024-03-31 01:00", periods=48, freq="h", tz="Europe/Berlin")
    frame = pl.from_pandas(pd.DataFrame({"y": VALUES, "at": hours})).with_columns(pl.col("at").dt.cast_time_unit("ms"))
    times = pl.DataFrame(MODEL.clone().fit(given(frame)).predict(1))["at"]
    assert times.dtype == pl.Datetime("ms", "Europe/Berlin") and times[0].hour == 3


@every_kind
@pytest.mark.parametrize(
    ("times", "following"),
    [
        (pl.Series(range(48), dtype=pl.Int32), pl.Series([48], dtype=pl.Int32)),
        (pl.Series(range(208, 256)).cast(pl.UInt8), pl.Series([256])),
        (FRAME["month"].cast(pl.String), pl.Series([datetime.datetime(2024, 1, 1)])),
    ],
    ids=["int32", "outgrown", "text"],
)
def test_times_keep_their_type_where_it_can_hold_them(given, returned, times, following):
    result = pl.DataFrame(MODEL.clone().fit(given(pl.DataFrame({"t": times, "y": VALUES}))).predict(1))["t"]
    assert result.to_list() == following.to_list() and result.dtype.base_type() == following.dtype.base_type()


@every_kind
def test_a_null_is_a_gap(given, returned):
    gappy = FRAME.with_columns(sales=pl.when(pl.int_range(48) != 9).then("sales"))
    with pytest.warns(QarimaWarning, match="missing"):
        result, expected = MODEL.clone().fit(given(gappy)), MODEL.clone().fit(SERIES.mask(np.arange(48) == 9))
    pd.testing.assert_series_equal(result.params_, expected.params_)


@every_kind
@pytest.mark.parametrize("times", [FRAME["month"], pl.Series(range(48))], ids=["dates", "numbers"])
def test_regressors_line_up_by_the_time_column(given, returned, times):
    weather = pl.Series(["sun", "rain", "rain"] * 16, dtype=pl.Enum(["sun", "rain"]))
    x = pl.DataFrame({"month": times, "price": PRICES, "weather": weather})
    model = MODEL.clone().fit(given(FRAME.with_columns(month=times)[:44]), given(x.reverse()))
    plain = pd.DataFrame({"price": PRICES, "weather": pd.Categorical(weather, ["sun", "rain"])}, DATES)
    expected = MODEL.clone().fit(SERIES[:44], plain)
    pd.testing.assert_series_equal(model.params_, expected.params_)
    np.testing.assert_allclose(pl.DataFrame(model.predict(4, given(x)))["mean"], expected.predict(4, plain))


def test_an_arrow_table_from_pandas_keeps_its_dates_and_drops_its_row_labels():
    assert MODEL.clone().fit(pa.table(SERIES.to_frame("y"))).predict(1).column_names == ["time", "mean"]
    x = pa.table(pd.DataFrame({"price": PRICES}, np.arange(48)[::-1].copy()))
    assert list(MODEL.clone().fit(VALUES, x).params_.index) == ["price", "ar.L1"]


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (FRAME.with_columns(more=1), "a time column and a value column"),
        (pl.DataFrame({"a": VALUES, "b": VALUES}), "Cannot tell which"),
        (FRAME.with_columns(month=pl.when(pl.int_range(48) != 5).then("month")), "Row 5 of the series has no month"),
        (FRAME.with_columns(sales=pl.lit("many")), "'many' at position 0"),
        (FRAME.lazy().select("absent"), "LazyFrame that cannot be read.*absent"),
    ],
)
def test_a_frame_that_is_no_series_is_refused(y, message):
    with pytest.raises(DataError, match=message):
        MODEL.clone().fit(y)


@every_kind
@pytest.mark.parametrize("id_type", [pl.String, pl.Categorical, pl.Enum(["a", "unused", "b"])], ids=str)
def test_many_series_come_back_with_the_types_of_their_ids_and_times(given, returned, id_type):
    frame = long_frame().cast({"unique_id": id_type})
    result, expected = forecast_many(given(frame), MODEL, horizon=2), forecast_many(frame.to_pandas(), MODEL, horizon=2)
    assert type(result) is returned
    if returned is pa.Table:
        assert result.schema.types[:2] == frame.to_arrow().schema.types[:2]
    else:
        assert result.dtypes[:2] == frame.dtypes[:2]
    assert pl.DataFrame(result)["unique_id"].to_list() == list("bbaa")
    np.testing.assert_array_equal(pl.DataFrame(result)[:, 2:].to_numpy(), expected.iloc[:, 2:])


def test_failures_stay_visible_without_attrs():
    frame, details = (
        pl.concat([long_frame(), long_frame("cdefg").group_by("unique_id", maintain_order=True).head(2)]),
        {},
    )
    with pytest.warns(QarimaWarning) as caught:
        forecast_many(frame, MODEL, horizon=1)
    assert "no rows for ['c', 'd', 'e', 'f', 'g']" in str(caught[-1].message)
    with pytest.warns(QarimaWarning, match="5 of 7 series failed"):
        forecast_many(frame, MODEL, horizon=1, details=details)
    assert list(details["failures"]) == list("cdefg") and "at least 3" in details["failures"]["g"]
    assert details["usage"].calls > 0


@every_kind
def test_an_evaluation_has_its_tables_in_that_kind(given, returned):
    protocol = {"test": 8, "rolling": True, "baselines": ["naive"]}
    one, many = evaluate(given(FRAME), MODEL, **protocol), evaluate(given(long_frame()), MODEL, **protocol)
    tables = [one.metrics, one.forecasts, one.comparisons, one.model.forecast(1), many.series["b"].metrics]
    tables += [many.metrics, many.forecasts, many.comparisons, many.by_series]
    assert {type(table) for table in tables} == {returned}
    expected = evaluate(SERIES, MODEL, **protocol)
    pd.testing.assert_frame_equal(one.to_pandas().metrics, expected.metrics)
    assert pl.DataFrame(one.metrics)["forecaster"].to_list() == ["qarima", "naive"]
    assert pl.DataFrame(many.by_series)["mse"][:2].to_list() == expected.metrics["mse"].tolist()
    assert pl.DataFrame(many.forecasts)["time"].dtype == pl.Date


@pytest.mark.slow
def test_reports_take_such_models_and_evaluations():
    evaluation = evaluate(FRAME, MODEL, test=8, rolling=True, baselines=["naive"])
    for subject in (evaluation, evaluation.model):
        write_report(subject, "report.html")
        assert "ARIMA(1,1,0)" in Path("report.html").read_text()
    assert plot_errors(evaluation).has_data()


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        ["-c", "import qarima; qarima.QARIMA((1, 0, 0)).fit([1, 3, 2, 5, 4, 6, 3]).forecast(1)"],
        ["-m", "qarima", "forecast", "ausbeer"],
    ],
    ids=["library", "command"],
)
def test_pandas_alone_imports_no_other_frames_and_no_framework(arguments):
    run = subprocess.run([sys.executable, "-X", "importtime", *arguments], capture_output=True, text=True, check=True)
    modules = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "qarima.data.frames" in modules and not modules & {"narwhals", "polars", "sktime", "statsforecast"}
