"""`--joint`, and the plots and report of a joint model."""

import json
from io import StringIO

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from statsmodels.tsa.stattools import ccf
from systems import CHAIN, autoregression, long_form

from qarima import SettingError, VectorQARIMA
from qarima.report import plot_impulse_responses, plot_qccf, write_plot, write_report

pytestmark = pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")

FRAME = (autoregression(CHAIN, 150, seed=2) + 30).rename_axis("date")


@pytest.fixture(scope="module")
def model():
    return VectorQARIMA().fit(FRAME[:-5])


@pytest.fixture
def wide(tmp_path):
    FRAME[:-5].to_csv(tmp_path / "wide.csv")
    return str(tmp_path / "wide.csv")


def printed(cli, *arguments):
    code, out, err = cli("forecast", *arguments, "--horizon", "3", "--format", "csv")
    assert code == 0, err
    return pd.read_csv(StringIO(out))


def test_wide_and_long_files_give_the_librarys_forecast(cli, model, wide, tmp_path):
    long_form(FRAME[:-5]).to_csv(tmp_path / "long.csv", index=False)
    for path in (wide, str(tmp_path / "long.csv")):
        np.testing.assert_allclose(printed(cli, path, "--joint")["mean"], model.forecast(3)["mean"], rtol=1e-6)


def test_the_command_says_who_leads(cli, wide):
    _, out, err = cli("forecast", wide, "--joint", "--column", "a,b", "--format", "json")
    assert "b follows a at lag 1" in err
    assert [(row["leader"], row["lags"]) for row in json.loads(out)["leads"] if row["leads"]] == [("a", [1])]


def test_a_saved_model_moves_on_with_the_newest_export(cli, wide, tmp_path):
    saved, newest = str(tmp_path / "joint.json"), str(tmp_path / "newest.csv")
    FRAME.to_csv(newest)
    first = printed(cli, wide, "--joint", "--save", saved)
    pd.testing.assert_frame_equal(printed(cli, saved), first)
    expected = VectorQARIMA().fit(FRAME[:-5]).update(FRAME[-5:]).forecast(3)["mean"]
    np.testing.assert_allclose(printed(cli, saved, "--update", newest)["mean"], expected, rtol=1e-6)


def test_totals_and_paths_are_across_the_series(cli, model, wide):
    assert printed(cli, wide, "--joint", "--total")["mean"][0] == pytest.approx(model.predict(3).sum().sum())
    assert printed(cli, wide, "--joint", "--paths", "4").shape == (9, 6)


@pytest.mark.parametrize("flags", [("--workers", "2"), ("--expected",), ("--by", "all"), ("--update", "new.csv")])
def test_flags_that_would_be_ignored_are_refused(cli, wide, flags):
    code, _, err = cli("forecast", wide, "--joint", *flags)
    assert code != 0
    assert f"{flags[0]} does not apply" in err


def test_the_plan_is_of_the_joint_fit(cli, wide):
    _, out, err = cli("plan", wide, "--joint", "--backend", "aer", "--format", "csv")
    assert "One joint fit" in err
    planned = VectorQARIMA(backend="aer").plan(FRAME[:-5])
    assert pd.read_csv(StringIO(out))["circuits"].tolist() == planned["circuits"].tolist()


@pytest.mark.slow
def test_the_report_shows_the_leads(tmp_path):
    model = VectorQARIMA().fit(FRAME.rename(columns={"a": "<a> $1$"}))
    write_report(model, tmp_path / "joint.html", horizon=4)
    write_plot(model, tmp_path / "joint.png")
    page = (tmp_path / "joint.html").read_text()
    assert "b follows &lt;a&gt; $1$ at lag 1" in page
    assert "The response of c to a shock in b" in page
    assert "<a>" not in page
    assert (tmp_path / "joint.png").read_bytes().startswith(b"\x89PNG")


def test_the_cross_correlogram_stands_beside_the_classical_one():
    ax = plot_qccf(FRAME["a"], FRAME["b"], Figure().subplots(), nlags=3, shots=4096, seed=1)
    measured, classical = (np.array([bar.get_height() for bar in bars]) for bars in ax.containers[:2])
    np.testing.assert_allclose(classical[3:], ccf(FRAME["b"], FRAME["a"], adjusted=False, nlags=4), atol=1e-12)
    assert 0 < np.abs(measured - classical).max() < 0.1


def test_responses_are_drawn_with_their_ordering(model):
    figure = plot_impulse_responses(model, 5, order=["c", "b", "a"], series=["a", "b"], figure=Figure())
    table = model.impulse_responses(5, order=["c", "b", "a"]).query("shock == 'a' and series == 'b'")
    assert figure.axes[2].get_title("left") == "a → b"
    np.testing.assert_allclose(figure.axes[2].lines[0].get_ydata(), table["response"])
    assert "in the order c, b, a" in figure.get_suptitle()
    with pytest.raises(SettingError, match="series must list"):
        plot_impulse_responses(model, series=["z"])
