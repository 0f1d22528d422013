"""The plots hold the right numbers, checked against statsmodels and the model's own tables."""

import io
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.container import ErrorbarContainer
from matplotlib.figure import Figure
from PIL import Image
from statsmodels.tsa.stattools import acf, pacf

from qarima import QARIMA, DataError, NotFittedError, SettingError, evaluate, load_dataset, qacf, report
from qarima.estimator.model import state_of


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def beer():
    return load_dataset("ausbeer")


@pytest.fixture(scope="module")
def model(beer):
    return QARIMA().fit(beer)


@pytest.fixture(scope="module")
def evaluation(beer):
    baselines = ["naive", "seasonal_naive"]
    return evaluate(beer, QARIMA((1, 1, 1)), test=12, rolling=True, horizon=2, baselines=baselines)


def heights(ax, label):
    return np.array([bar.get_height() for bars in ax.containers if bars.get_label() == label for bar in bars])


def widths(ax, container=0):
    return [bar.get_width() for bar in ax.containers[container]]


def test_the_fan_is_the_forecast(model, beer, ax):
    assert report.plot_forecast(model, 8, (50, 99), ax=ax) is ax
    forecast, (history, mean) = model.forecast(8, (50, 99)), ax.lines
    np.testing.assert_array_equal(history.get_ydata(), beer[-48:])
    np.testing.assert_array_equal(mean.get_ydata()[1:], forecast["mean"])
    np.testing.assert_array_equal(mean.get_xdata()[1:], forecast.index)
    for band, level in zip(ax.collections, (99, 50), strict=True):
        assert band.get_label() == f"{level}% interval"
        assert set(band.get_paths()[0].vertices[:, 1]) == {beer.iloc[-1], *forecast.filter(like=str(level)).stack()}


def test_the_classical_pacf_is_of_the_differenced_series(model, beer, ax):
    report.plot_qpacf(model, ax)
    assert (model.order_[1], model.seasonal_order_[1]) == (1, 1)
    expected = pacf(beer.diff(4).diff().dropna(), len(heights(ax, "measured")), method="ldb")[1:]
    np.testing.assert_allclose(heights(ax, "classical"), expected, atol=1e-10)
    assert ax.lines[0].get_ydata()[0] == pytest.approx(1.96 / (len(beer) - 5) ** 0.5)


@pytest.mark.parametrize("plot", [report.plot_qacf, report.plot_qpacf])
@pytest.mark.parametrize("settings", [{}, {"transformation": "log", "average": True}, {"order": (2, 1, 2)}], ids=str)
def test_without_noise_the_measured_bars_equal_the_classical(plot, settings, sunspots, ax):
    x = np.random.default_rng(0).normal(size=len(sunspots))
    plot(QARIMA(**settings).fit(sunspots + 40 + 8 * x, {"x": x}), ax)
    assert len(heights(ax, "measured")) >= 2
    np.testing.assert_allclose(heights(ax, "measured"), heights(ax, "classical"), atol=1e-7)


def test_a_series_is_measured_with_shot_noise_bars(sunspots, ax):
    report.plot_qacf(sunspots, ax, nlags=6, backend="exact", shots=200, seed=3)
    measured = qacf(sunspots, 6, shots=200, seed=3)[1:]
    np.testing.assert_allclose(heights(ax, "measured"), measured.value)
    np.testing.assert_allclose(heights(ax, "classical"), acf(sunspots, nlags=6)[1:])
    (bars,) = (one for one in ax.containers if isinstance(one, ErrorbarContainer))
    np.testing.assert_allclose(np.ptp(bars.lines[2][0].get_segments(), axis=1)[:, 1], 2 * 1.96 * measured.stderr)


def test_residual_plots(model):
    residuals = model.residuals_.dropna()
    kinds = ("time", "acf", "qq", "histogram")
    time, correlations, quantiles, histogram = (report.plot_residuals(model, k, Figure().subplots()) for k in kinds)
    np.testing.assert_allclose(time.lines[0].get_ydata(), model.residuals_, atol=1e-9)
    np.testing.assert_allclose([bar.get_height() for bar in correlations.patches], acf(residuals, nlags=20)[1:])
    np.testing.assert_allclose(quantiles.lines[0].get_ydata(), np.sort(residuals), atol=1e-9)
    assert histogram.patches[0].get_data().values.sum() == len(residuals)


def test_candidates_are_shown_by_what_decided(model, beer, sunspots):
    ax = report.plot_candidates(model, Figure().subplots())
    np.testing.assert_allclose(widths(ax), np.sort(model.candidates_["aicc"])[:10] - model.aicc_)
    averaged = QARIMA(average=True).fit(beer)
    ax = report.plot_candidates(averaged, Figure().subplots())
    np.testing.assert_allclose(widths(ax), averaged.candidates_["weight"].nlargest(10))
    brief = {stage: {"max_iter": 8} for stage in ("differencing", "ar", "ma")}
    paper = QARIMA(method="paper", paper={"qpacf": {"max_lag": 3}, "qacf": {"max_lag": 2}, **brief}).fit(sunspots[:60])
    ax = report.plot_candidates(paper, Figure().subplots())
    np.testing.assert_allclose(widths(ax), paper.candidates_["loss_ar"])
    ax = report.plot_qpacf(paper, Figure().subplots())
    np.testing.assert_allclose(heights(ax, "distance score"), state_of(paper).selection.qpacf.correlogram.value[1:])


def test_evaluation_plots(evaluation):
    ax = report.plot_errors(evaluation, "mae", Figure().subplots())
    drawn = dict(zip((label.get_text() for label in ax.get_yticklabels()), widths(ax), strict=True))
    assert drawn == evaluation.metrics["mae"].to_dict()
    ax, tests = report.plot_diebold_mariano(evaluation, Figure().subplots()), evaluation.comparisons
    for container, loss in enumerate(("squared", "absolute")):
        assert widths(ax, container) == list(tests[tests["loss"] == loss]["statistic"])
    assert "One path" not in ax.get_title("left")


def test_a_long_line_is_thinned_but_keeps_its_spikes(ax):
    values = np.random.default_rng(1).normal(size=50_000)
    values[[12_345, 40_001]] = 30, -30
    model = QARIMA((0, 0, 0), constant=False).fit(values)
    line = report.plot_residuals(model, ax=ax).lines[0]
    assert len(line.get_xdata()) <= 2000 and {12_345, 40_001} <= set(line.get_xdata())


@pytest.mark.parametrize("name", ["<b>x</b>", "$a_b$ 100%", "_hidden", r"$\nonsense$ \$"])
def test_a_name_is_drawn_literally(name, sunspots, ax):
    report.plot_forecast(QARIMA((1, 0, 0)).fit(sunspots.rename(name)), ax=ax)
    image = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(image, format="svg")
    assert f">{name.replace('<', '&lt;').replace('>', '&gt;')}</text>" in image.getvalue()


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(1900, 1960, 2),
        pd.period_range("2001Q1", periods=30, freq="Q"),
        pd.period_range("0001", periods=30, freq="Y"),
        pd.date_range("2021-03-27", periods=30, freq="h", tz="Europe/Berlin"),
    ],
    ids=["numbers", "periods", "ancient", "zoned"],
)
def test_any_index_can_be_drawn(index, ax):
    model = QARIMA((1, 0, 0)).fit(pd.Series(np.sin(np.arange(30.0)), index))
    report.plot_forecast(model, 1, None, ax=ax).figure.draw_without_rendering()
    assert [len(line.get_xdata()) for line in ax.lines] == [30, 2]
    assert len({label.get_text() for label in ax.get_xticklabels()}) >= 3


@pytest.mark.slow
def test_writing_leaves_matplotlib_as_it_was(model, evaluation):
    before = pyplot.get_fignums(), dict(matplotlib.rcParams)
    report.write_plot(model, "f.PNG")
    report.write_plot(evaluation, "e.pdf")
    report.write_report(QARIMA().fit([1.0] * 9), "r.html")
    assert (pyplot.get_fignums(), dict(matplotlib.rcParams)) == before
    with Image.open("f.PNG") as image:
        assert image.size == (1400, 560)
    assert Path("e.pdf").read_bytes().startswith(b"%PDF")


def test_without_an_axis_pyplot_makes_one(model):
    ax = report.plot_forecast(model)
    assert pyplot.gca() is ax
    pyplot.close(ax.figure)


def test_refusals(model, evaluation):
    Path("kept.png").write_text("kept")
    for error, message, call in [
        (SettingError, r"\.png", lambda: report.check_image_path("f.txt")),
        (SettingError, r"\.png", lambda: report.write_plot(model, "f")),
        (DataError, "does not exist", lambda: report.check_image_path("no/f.png")),
        (DataError, "does not exist", lambda: report.write_report(model, "no/f.html")),
        (SettingError, "horizon", lambda: report.write_plot(model, "kept.png", horizon=0)),
        (NotFittedError, "fit", lambda: report.write_report(QARIMA(), "f.html")),
        (SettingError, "fitted QARIMA", lambda: report.write_plot([1, 2, 3], "f.png")),
        (SettingError, r"\.model", lambda: report.plot_qacf(evaluation)),
        (SettingError, "Evaluation", lambda: report.plot_errors(model)),
        (SettingError, "mse", lambda: report.plot_errors(evaluation, "rmse")),
        (SettingError, "histogram", lambda: report.plot_residuals(model, "hist")),
        (SettingError, "no nlags", lambda: report.plot_qpacf(model, nlags=3)),
    ]:
        with pytest.raises(error, match=message):
            call()
    assert Path("kept.png").read_text() == "kept" and not list(Path().glob("f*"))
