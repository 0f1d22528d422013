"""A grid of settings with several seeds, as one run."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from qarima import (
    QARIMA,
    BudgetError,
    QarimaWarning,
    SettingError,
    compare,
    evaluate,
    load_dataset,
    register_backend,
)
from qarima.report import plot_costs
from toy_device import ToyDevice, billed

WOOL = load_dataset("woolyarn")[:48]
MODEL = QARIMA(order=(1, 1, 0), season_length=1)
COMMAND = "compare woolyarn --order 1,1,0 --season-length 1"


@pytest.fixture
def toy():
    device = ToyDevice()
    register_backend("toy", lambda _: device)
    return device


def on_toy(**options):
    return MODEL.clone().set_params(backend="toy", backend_options=options)


def test_each_fit_is_the_one_that_its_settings_give_alone():
    study = compare(WOOL, MODEL, grid={"shots": [16, 1024], "search.rounds": [1, 2]}, seeds=[3, 5, 6], test=4)
    assert study.table.index[:2].tolist() == ["shots=16 search.rounds=1", "shots=16 search.rounds=2"]
    model = MODEL.clone().set_params(shots=16, search={"rounds": 2})
    alone = [evaluate(WOOL, model.set_params(seed=seed), test=4, baselines=()) for seed in (3, 5, 6)]
    losses = [each.model.aicc_ - MODEL.clone().set_params(search={"rounds": 2}).fit(WOOL[:-4]).aicc_ for each in alone]
    row = study.table.iloc[1]
    assert (row["aicc_loss"], row["aicc_loss_sd"]) == pytest.approx((np.mean(losses), np.std(losses, ddof=1)))
    assert row["mase"] == pytest.approx(np.mean([each.metrics["mase"].iloc[0] for each in alone]))
    assert row["total_shots"] == pytest.approx(np.mean([each.usage.shots for each in alone]))
    assert study.usage.shots == study.fits["total_shots"].sum() and len(study.fits) == 12


def test_labelled_models_lists_of_grids_and_no_holdout():
    models = {"AR": MODEL, "MA": QARIMA(order=(0, 1, 1), season_length=1, backend_options={"seed": 7, "shots": 9})}
    study = compare(WOOL, models, grid=[{}, {"shots": [64], "ansatz": ["real_amplitudes"]}], seeds=2, test=0)
    assert study.table["shots"].tolist() == ["default", 64] * 2 and "mase" not in study.table
    assert study.fits["seed"].tolist() == [0, 1, 0, 1, 7, 8, 7, 8]
    assert study.fits["aicc"][0] == MODEL.clone().fit(WOOL).aicc_ and "<table" in study._repr_html_()


def test_a_fit_with_another_differencing_has_no_loss():
    y = np.random.default_rng(1).normal(size=60).cumsum() * 0.2 + np.random.default_rng(5).normal(size=60)
    study = compare(y, QARIMA(shots=1), seeds=8, test=0)
    exact = QARIMA().fit(y).order_[1]
    other = [QARIMA(shots=1, seed=seed).fit(y).order_[1] != exact for seed in range(8)]
    assert any(other) and study.fits["aicc_loss"].isna().tolist() == other
    assert study.table["other_differencing"].item() == sum(other)


def test_one_plan_one_question_and_one_cap(toy):
    how, asked = {"grid": {"shots": [64, 128]}, "seeds": 2}, []
    with pytest.raises(BudgetError, match="This run of 4 fits"):
        compare(WOOL, on_toy(max_qpu_seconds=30), **how)
    with pytest.raises(BudgetError, match="confirm did not"):
        compare(WOOL, on_toy(), **how, confirm=lambda plan: False)
    assert not toy.queue
    study = compare(WOOL, on_toy(), **how, confirm=lambda plan: asked.append(plan) is None)
    assert len(asked) == 1 and f"about {len(toy.queue)} jobs" in asked[0]
    assert study.usage.qpu_seconds == pytest.approx(billed(toy))
    assert study.table["qubits"].tolist() == [6, 6]


@pytest.mark.filterwarnings("ignore:Replaying")
def test_a_failed_fit_costs_neither_the_others_nor_a_second_payment(toy):
    toy.faults["collect", 6] = ConnectionError()
    with pytest.warns(QarimaWarning, match="shots=64 with seed 1 is left out"):
        broken = compare(WOOL, on_toy(), grid={"shots": [64, 128]}, seeds=2)
    assert broken.table["fits"].tolist() == [1, 2] and list(broken.failures) == ["shots=64"]
    whole = compare(WOOL, on_toy(), grid={"shots": [64, 128]}, seeds=2)
    assert not whole.failures and whole.usage.qpu_seconds == pytest.approx(billed(toy))


@pytest.mark.slow
def test_a_combination_that_cannot_work_is_left_out():
    grid = {"backend": ["exact", "aer"], "noise.readout": [0.01]}
    with pytest.warns(QarimaWarning, match="backend=exact noise.readout=.* is left out"):
        study = compare(WOOL, MODEL, grid=[grid, {"backend": ["exact"]}])
    assert study.table["backend"].tolist() == ["aer", "exact"]


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({"grid": {"circuit": ["swap", "hadamart"]}}, "circuit=hadamart"),
        ({"grid": {"shot": [1]}}, "Did you mean 'shots'"),
        ({"grid": {"circuit": "swap"}}, "needs a list"),
        ({"grid": {"shots": [4, 4]}}, "twice"),
        ({"grid": {"seed": [1]}}, "`seeds`"),
        ({"grid": {"max_price": [1, 2]}}, "one budget"),
        ({"grid": []}, "nothing to compare"),
        ({"seeds": 0}, "seeds must be"),
        ({"seeds": [1, 1]}, "none twice"),
        ({"test": 47}, "test must be"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_spent(toy, how, message):
    with pytest.raises(SettingError, match=message):
        compare(WOOL, on_toy(), **how)
    assert not toy.queue


def test_the_plot_has_each_mean_and_its_spread():
    study = compare(WOOL, MODEL, grid={"shots": [None, 16, 4096]}, seeds=3)
    ax = plot_costs(study, "mase", ax=Figure().subplots())
    points = [each.lines[0].get_xydata()[0] for each in ax.containers]
    np.testing.assert_allclose(np.array(points, float), study.table[["total_shots", "mase"]][1:].to_numpy(float))
    assert np.ptp(ax.containers[0].lines[2][1].get_segments()[0][:, 1]) == pytest.approx(
        2 * study.table["mase_sd"].iloc[1]
    )
    assert [text.get_text() for text in ax.get_legend().get_texts()] == study.table.index.tolist()


@pytest.mark.slow
def test_the_command(cli, toy):
    command = (
        f"{COMMAND} --backend toy --grid shots=32,64 --grid ansatz=ladder,{{name='real_amplitudes',reps=2}} --seeds 2"
    )
    plan = json.loads(cli(*command.split(), "--dry-run", "--format", "json")[1])["total"]
    code, out, err = cli(*command.split(), "--yes", "--format", "json", "--plot", "costs.svg")
    found = json.loads(out)
    assert code == 0 and plan["jobs"] == len(toy.queue) == 40, err
    assert [row["ansatz"] for row in found["settings"]] == ["ladder", "{name=real_amplitudes,reps=2}"] * 2
    assert len(found["fits"]) == 8 and "QPU seconds" in Path("costs.svg").read_text()


def test_the_command_reads_lists_and_seeds(cli):
    out = cli("compare", "woolyarn", "--grid", "order=[1,1,0],[0,1,1]", "--seeds", "4,2", "--format", "csv")[1]
    table = pd.read_csv(io.StringIO(out))
    assert table["order"].tolist() == ["[1,1,0]", "[0,1,1]"] and table["fits"].tolist() == [2, 2]
    assert "aicc_loss_sd" not in cli(*COMMAND.split(), "--grid", "shots=8")[1]
    for wrong in ("--grid shots", "--grid shots=1,,2", "--grid order=[1,1", "--seeds x", "--plot costs.txt"):
        assert cli(*COMMAND.split(), *wrong.split())[0] == 2
