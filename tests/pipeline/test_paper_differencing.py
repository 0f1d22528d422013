"""The paper's assessment of d: its projection, its rules, and the record that it leaves."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pipeline.paper_equations import slow_score
from qarima import QARIMA, PaperSettings, get_backend, load_dataset
from qarima.pipeline.paper.differencing import assess_differencing, choose_d
from qarima.pipeline.paper.settings import DifferencingSettings
from qarima.pipeline.paper.training import Trainer
from qarima.pipeline.records import DifferencingLevel
from qarima.report import write_report
from released.released_fits import FITS, VendorSampler, fit
from toy_device import Offline, ToyDevice

pytestmark = pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")

FIRST_RELEASE = Path(__file__).parents[1] / "fixtures" / "0.1.0"
Y = load_dataset("sunspots").to_numpy()[:30]
BRIEF = {"max_iter": 4}
QUICK = {"differencing": BRIEF, "qpacf": {"max_lag": 1}, "qacf": {"max_lag": 1}, "ar": BRIEF, "ma": BRIEF}
NEW_SETTINGS = [{"projection": "swap"}, {"rule": "loss"}]


def assessed(values, seed=0, **settings):
    trainer = Trainer(get_backend("exact"), PaperSettings(differencing=settings), seed)
    return assess_differencing(trainer, values), trainer.traces


def pairs(y, d, first=1):
    """The predictor and the target of a level, written out."""
    if d == 0:
        return np.array([(y[t - 1], y[t]) for t in range(first, len(y))]).T
    if d == 1:
        return np.array([(y[t - 1], y[t] - y[t - 1]) for t in range(first, len(y))]).T
    return np.array([(y[t - 1] - y[t - 2], y[t] - 2 * y[t - 1] + y[t - 2]) for t in range(max(first, 2), len(y))]).T


@pytest.mark.parametrize("lag_order", [1, 4])
def test_each_signed_level_is_the_least_squares_line(lag_order):
    levels, _ = assessed(Y, lag_order=lag_order)
    assert [level.d for level in levels] == [0, 1, 2]
    for level in levels:
        x, y = pairs(Y, level.d, lag_order)
        gamma, alpha = np.polyfit(x, y, 1)
        assert (level.alpha, level.gamma) == (pytest.approx(alpha, abs=0.02), pytest.approx(gamma, abs=1e-3))
        assert level.loss == pytest.approx(np.mean((y - alpha - gamma * x) ** 2), rel=1e-5)


def test_the_absolute_loss_is_in_the_series_units():
    for level in assessed(Y, metric="mae", max_iter=20)[0]:
        x, y = pairs(Y, level.d)
        assert level.loss == pytest.approx(np.mean(np.abs(y - level.alpha - level.gamma * x)))


def test_the_swap_projection_is_the_papers_score_from_a_start_seeded_by_level():
    values = Y / 40

    def loss(d, parameters):
        return np.mean([(y - slow_score([1, x], parameters)) ** 2 for x, y in pairs(values, d).T])

    levels, traces = assessed(values, seed=7, projection="swap", max_iter=15, epsilon=0)
    assert len(levels) == 3
    for level, trace in zip(levels, traces, strict=True):
        assert trace.losses[0] == pytest.approx(loss(level.d, np.random.default_rng(7 + level.d).normal(0, 0.1, 2)))
        assert level.loss == pytest.approx(loss(level.d, [level.alpha, level.gamma]))
        assert level.loss < trace.losses[0]


@pytest.mark.slow
@pytest.mark.parametrize("metric", ["mse", "mae"])
@pytest.mark.parametrize(("name", "length"), [("sunspots", 181), ("co2", 348), ("ausbeer", 203), ("woolyarn", 64)])
def test_d_is_1_on_the_papers_data(name, length, metric):
    levels, _ = assessed(load_dataset(name).to_numpy()[:length], metric=metric)
    assert choose_d(levels, DifferencingSettings())[0] == 1


@pytest.mark.parametrize(("patience", "tested"), [(2, 3), (3, 4)])
def test_the_levels_stop_once_gamma_has_settled(patience, tested):
    twice_summed = np.random.default_rng(1).normal(size=300).cumsum().cumsum()  # γ is near 1, 0, 0 and −1.
    levels, _ = assessed(twice_summed, max_d=3, patience=patience)
    assert len(levels) == tested and choose_d(levels, DifferencingSettings())[0] == 2


@pytest.mark.parametrize(
    ("gammas", "losses", "by_gamma", "by_loss"),
    [
        ([0.8, -0.2, -0.5], [4, 4, 3], 1, 2),
        ([0.8, -0.2, -0.5], [4, 4.1, 5], 1, 1),
        ([0.8, -0.2, -0.5], [4, 4.3, 5], 1, 0),
        ([0.1, -0.9, -1.5], [1, 1, 2], 0, 0),
        ([1.0, 0.01, -0.04], [1, 1, 2], 2, 2),
        ([1.0, 0.01, -0.06], [1, 1, 2], 1, 1),
        ([], [], 0, 0),
    ],
)
def test_the_rules_for_d(gammas, losses, by_gamma, by_loss):
    levels = [DifferencingLevel(d, 0.0, *fitted) for d, fitted in enumerate(zip(gammas, losses, strict=True))]
    for rule, expected in (("gamma", by_gamma), ("loss", by_loss)):
        d, reason = choose_d(levels, DifferencingSettings(rule=rule))
        assert d == expected and reason.endswith(f"so d = {expected}.")


@pytest.mark.slow
def test_the_levels_are_shown_and_saved(sunspots):
    model = QARIMA(method="paper", paper=QUICK | {"differencing": {"rule": "loss"}}).fit(sunspots)
    table = model.differencing_levels_
    gamma, alpha = np.polyfit(*pairs(sunspots.to_numpy(), 1), 1)
    np.testing.assert_allclose(table.loc[1, ["alpha", "gamma"]].astype(float), [alpha, gamma], rtol=1e-3)
    assert model.order_[1] == 2 and list(table["chosen"]) == [False, False, True]

    model.save("model.json")
    loaded = QARIMA.load("model.json")
    pd.testing.assert_frame_equal(loaded.differencing_levels_, table)
    shown = ["1", *(f"{table.loc[1, name]:.4g}" for name in ("alpha", "gamma", "loss")), "False"]
    assert shown in [line.split() for line in loaded.summary().text.splitlines()]
    write_report(loaded, "report.html")
    page = Path("report.html").read_text()
    assert "2 (chosen)" in page and "<td>8.35" in page and "<td>416.4" in page


def test_the_swap_projection_says_that_d_needs_checking():
    model = QARIMA(method="paper", paper=QUICK | {"differencing": BRIEF | {"projection": "swap"}}).fit(Y)
    assert "so check d" in model.summary().text


def test_there_are_no_levels_unless_the_paper_chose_d():
    given = QARIMA(order=(1, 1, 0), method="paper", paper=QUICK).fit(Y)
    for model in (given, QARIMA().fit(Y), QARIMA.load(FIRST_RELEASE / "paper.model.json")):
        assert model.differencing_levels_.empty and "Levels of differencing" not in model.summary().text


@pytest.mark.slow
def test_a_journal_stores_the_levels_and_keys_each_new_setting_apart():
    def fitted(device, **differencing):
        paper = QUICK | {"differencing": BRIEF | {"max_d": 1} | differencing}
        return QARIMA(method="paper", paper=paper, backend=device.backend(shots=64)).fit(Y[:16])

    paid = fitted(ToyDevice()).differencing_levels_
    records = [json.loads(line) for line in Path(".qarima/journal.jsonl").read_text().splitlines()]
    assert len(paid) == 2 and str(paid["gamma"][1]) in json.dumps(records[-1])
    pd.testing.assert_frame_equal(fitted(Offline(), projection="signed", rule="gamma").differencing_levels_, paid)
    for setting in NEW_SETTINGS:
        device = ToyDevice()
        fitted(device, **setting)
        assert device.queue


@pytest.mark.slow
@pytest.mark.parametrize("setting", [{"projection": "signed", "rule": "gamma"}, *NEW_SETTINGS])
def test_only_the_defaults_find_a_fit_of_the_first_release(setting, monkeypatch):
    y, regressors, arguments, options = FITS["paper"]
    paper = arguments["paper"] | {"differencing": arguments["paper"]["differencing"] | setting}
    monkeypatch.setitem(FITS, "paper", (y, regressors, arguments | {"paper": paper}, options))
    journal, sampler = Path("journal.jsonl"), VendorSampler()
    journal.write_bytes((FIRST_RELEASE / "paper.finished.jsonl").read_bytes())
    assert len(fit("paper", sampler, journal).differencing_levels_) == 2
    assert bool(sampler.submitted) == (setting in NEW_SETTINGS)
