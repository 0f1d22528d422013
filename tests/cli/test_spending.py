"""Every command that spends plans its whole run, asks once, and has --dry-run."""

import io
import json
from pathlib import Path

import pandas as pd
import pytest

from qarima import QARIMA, BudgetError, DataError, forecast_many, load_dataset, register_backend
from toy_device import ToyDevice, billed
from vendors import Unpriced

WOOL = load_dataset("woolyarn")
PANEL = pd.concat(pd.DataFrame({"unique_id": n, "ds": range(40), "y": WOOL.to_numpy()[9 * n :][:40]}) for n in range(6))
COMMANDS = {
    "fit": "forecast woolyarn --backend toy",
    "panel": "forecast panel.csv --backend toy",
    "backtest": "evaluate woolyarn --test 6 --rolling --refit --baselines none --backend toy",
    "compare": "compare woolyarn --backends exact,toy:shots=64,toy:circuit=hadamard",
    "ablate": "ablate short.csv --test 6 --order 1,1,1 --method measured --backend toy --max-qpu-seconds 2000",
}


@pytest.fixture
def toy():
    PANEL.to_csv("panel.csv", index=False)
    WOOL[:40].to_csv("short.csv")
    device = ToyDevice()
    register_backend("toy", lambda _: device)
    return device


def dry_run(cli, command):
    code, out, err = cli(*command.split(), "--dry-run", "--format", "json")
    assert code == 0, err
    return json.loads(out)


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS.values(), ids=COMMANDS)
def test_the_plan_is_the_run_and_one_answer_covers_it(cli, toy, monkeypatch, command):
    plan = dry_run(cli, command)["total"]
    monkeypatch.setattr("sys.stdin", io.StringIO("n\ny\n"))
    assert cli(*command.split())[0] != 0 and not toy.queue and not Path(".qarima/journal.jsonl").exists()
    code, _, err = cli(*command.split())
    assert code == 0 and err.count("Submit?") == 1 and f"about {plan['jobs']} jobs" in err
    assert (plan["jobs"], plan["qpu_seconds"]) == pytest.approx((len(toy.queue), billed(toy)), rel=0.2)
    assert plan["price"] == pytest.approx(1.6 * plan["qpu_seconds"])
    assert dry_run(cli, command)["total"]["jobs"] == 0


@pytest.mark.slow
def test_a_resumed_run_plans_what_is_left(cli, toy):
    toy.faults["collect", 2] = ConnectionError()
    cli(*COMMANDS["panel"].split(), "--yes")
    left, before = dry_run(cli, COMMANDS["panel"])["total"], billed(toy)
    assert "beside 3 jobs" in cli(*COMMANDS["panel"].split(), "--yes")[2]
    assert left["jobs"] == 2 and left["qpu_seconds"] == pytest.approx(billed(toy) - before, rel=0.2)


def test_a_whole_run_is_refused_although_each_part_would_fit(cli, toy):
    command = "compare woolyarn --backends toy:shots=64,toy:shots=65 --max-qpu-seconds 20"
    assert not dry_run(cli, command)["within_budget"]
    code, _, err = cli(*command.split(), "--yes")
    assert code == 2 and "This run of 2 fits" in err and not toy.queue


def test_a_refused_panel_is_a_budget_error(toy):
    with pytest.raises(BudgetError, match="Nothing was submitted") as caught:
        forecast_many(PANEL, QARIMA(backend="toy", backend_options={"max_price": 5}), horizon=1)
    assert isinstance(caught.value, DataError) and not toy.queue


@pytest.mark.slow
def test_the_reproduction_has_one_plan(cli, toy):
    quick = "--set paper.ar.max_iter=1 --set paper.ma.max_iter=1 --set paper.qpacf.max_lag=2"
    plan = dry_run(cli, f"reproduce woolyarn --backend toy {quick}")
    assert plan["plan"][0]["fits"] == 22 and not plan["within_budget"] and not toy.queue


@pytest.mark.parametrize("source", ["woolyarn", "panel.csv"])
def test_a_dry_run_fits_nothing_on_a_free_backend(cli, toy, source):
    (line,) = dry_run(cli, f"forecast {source}")["plan"]
    assert (line["fits"], line["price"]) == (1 if source == "woolyarn" else 6, 0)


def test_plan_takes_many_series(cli, toy):
    swap, _ = json.loads(cli("plan", "panel.csv", "--backend", "toy", "--format", "json")[1])["plan"]
    assert swap["qpu_seconds"] == dry_run(cli, COMMANDS["panel"])["total"]["qpu_seconds"]


def test_an_unknown_price_is_never_shown_as_zero(cli):
    register_backend("vague", lambda _: Unpriced())
    for command in ("plan woolyarn", "forecast woolyarn --dry-run"):
        out = cli(*command.split(), "--backend", "vague")[1]
        assert "unknown" in out and "0.00" not in out
    assert dry_run(cli, "forecast woolyarn --backend vague")["total"]["price"] is None


def test_variants_of_one_backend_are_compared(cli):
    variants = "exact:shots=64,exact:shots=4096:circuit=hadamard"
    table = pd.read_csv(
        io.StringIO(cli("compare", "woolyarn", "--backends", variants, "--shots", 9, "--format", "csv")[1])
    )
    assert table["backend"].tolist() == variants.split(",")
    assert table["shots"][1] > 10 * table["shots"][0] > 100 * 9 * table["circuits"][0] / 10
    assert "NAME:KEY=VALUE" in cli("compare", "woolyarn", "--backends", "aer:64")[2]
