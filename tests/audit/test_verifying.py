"""`qarima journal verify` agrees with honest journals, and catches changed ones."""

import json

import numpy as np
import pandas as pd
import pytest
from audit_support import (
    BRIEF,
    JOURNAL,
    RELEASED,
    BrokenTile,
    SlowBills,
    circuits_of,
    fit_panel,
    forge,
    model,
    move_counts,
    of_type,
    save_series,
    series,
)

from qarima import QARIMA, Backend, BackendError, evaluate, get_backend, load_dataset
from qarima.execution import Gate, Limits, Template
from toy_device import ToyDevice

pytestmark = pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")

DERIVED, CONSISTENT = "confirmed", "unconfirmed"
SOURCE = ("--source", "data.csv", "--column", "y")
STEPS = {"max_iter": 4}
PAPER = {
    "differencing": {**STEPS, "max_d": 1},
    "qpacf": {"max_lag": 1},
    "qacf": {"max_lag": 1},
    "ar": STEPS,
    "ma": STEPS,
}


@pytest.fixture
def verify(cli):
    """Returns the exit code, the set of verdicts, and the notes."""

    def run(*arguments, path=JOURNAL):
        code, out, err = cli("journal", "verify", path, "--format", "json", *arguments)
        assert code in (0, 1), err
        rows = json.loads(out)["entries"]
        return (
            code,
            {row["result"] for row in rows},
            " | ".join(row["note"] for row in rows if row["note"]),
        )

    return run


def limited(**limits):
    device = ToyDevice(tiles=2)
    device.limits = Limits(**limits)
    return device


def exact(**arguments):
    return QARIMA(search=BRIEF, backend_options={"journal": JOURNAL}, **arguments)


MODELS = {
    "given order": model,
    "search": lambda: model(order=None, season_length=4, average=True, transformation="boxcox"),
    "uncalibrated": lambda: model(limited(shots=500), {"calibrate": False}),
    "small jobs": lambda: model(limited(qubits=3, batch=14, shots=700), {"circuit": "hadamard", "block_length": 4}),
    "broken tile": lambda: model(BrokenTile(tiles=4)),
    "pending bills": lambda: model(SlowBills(tiles=2)),
    "fewer shots": lambda: model(options={"max_total_shots": 60_000}),
    "exact": exact,
    "exact with shots": lambda: exact(shots=200),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_an_honest_fit_agrees_with_its_series_and_without(name, verify):
    values = series()
    values[7] = np.nan
    MODELS[name]().fit(values)
    save_series(values)
    assert ("fewer_shots" in JOURNAL.read_text()) == (name == "fewer shots")
    assert verify(*SOURCE) == (0, {DERIVED}, "")
    note = "--source must give its series; its AR and MA coefficients match the readouts"
    assert verify() == (0, {CONSISTENT}, note)


@pytest.mark.slow
def test_the_papers_method_is_derived_again(verify):
    model(options={"seed": 5}, order=None, search=None, method="paper", paper=PAPER).fit(series(24))
    save_series(series(24))
    assert verify(*SOURCE) == (0, {DERIVED}, "")
    assert verify() == (0, {CONSISTENT}, "--source must give its series; its coefficients were not checked")


def test_a_backtest_of_a_bundled_data_set_needs_no_source(verify):
    evaluate(load_dataset("woolyarn")[:30], model(), test=2, rolling=True, refit=True, baselines=())
    assert verify() == (0, {DERIVED}, "")


def test_regressors_are_part_of_the_data(verify):
    price = series(seed=9)
    model().fit(series(), pd.DataFrame({"price": price}))
    save_series(series(), price=price)
    assert verify(*SOURCE, "--regressors", "price") == (0, {DERIVED}, "")
    assert "must give its series and regressors" in verify(*SOURCE)[2]


@pytest.mark.slow
def test_a_shared_run_is_derived_from_all_its_series(verify):
    fit_panel()
    fit_panel(fresh=True)
    source = ("--source", "panel.csv", "--id-column", "shop")
    assert verify(*source) == (0, {DERIVED}, "")
    code, verdicts, notes = verify()
    assert (code, verdicts, notes.count("match the readouts")) == (0, {CONSISTENT}, 4)

    forge(lambda records: of_type("outcome", records)[1]["outcome"]["candidates"][0].update(sigma2=1.0))
    code, _, notes = verify(*source)
    assert code == 1 and notes.count("sigma2 is 1,") == 1 and "1 of its fits differ" in notes


def test_a_fit_that_lost_a_job_agrees(verify):
    device = ToyDevice(tiles=3)
    device.faults = {("lost", 1): True}
    with pytest.raises(BackendError):
        model(device).fit(series())
    assert verify() == (0, {CONSISTENT}, "it has no outcome yet")
    model(device).fit(series())
    save_series(series())
    assert verify(*SOURCE) == (0, {DERIVED}, "")


def test_an_interrupted_shared_run_is_not_confirmed(verify):
    device = ToyDevice(tiles=3)
    device.faults = {("collect", 1): KeyboardInterrupt()}
    with pytest.raises(KeyboardInterrupt):
        fit_panel(device)
    code, verdicts, notes = verify("--source", "panel.csv", "--id-column", "shop")
    assert (code, verdicts, notes.count("no outcome yet")) == (0, {CONSISTENT}, 4)


def test_the_counts_of_a_sample_must_add_up(verify):
    template = Template("one", 1, (Gate("ry", (0,), slot=0),), measured=(0,))
    ToyDevice().backend(journal=JOURNAL).sample(template, [[0.3]], shots=50)
    assert verify()[:2] == (0, {CONSISTENT})
    forge(lambda records: move_counts(results(records)[0], slice(None), keep_total=False))
    assert verify() == (1, {"differs"}, "job 1 has counts that do not add up to its 50 shots")


@pytest.mark.parametrize("other_journal", [False, "other.jsonl"])
def test_a_backend_of_two_parts_is_not_taken_for_a_forgery(other_journal, verify):
    vqc = get_backend("exact", shots=64, journal=other_journal).vqc
    backend = Backend(ToyDevice(tiles=3).backend(journal=JOURNAL).overlaps, vqc)
    QARIMA(order=(1, 0, 0), search=BRIEF, backend=backend).fit(series())
    save_series(series())
    code, verdicts, notes = verify(*SOURCE)
    assert (code, verdicts) == (0, {CONSISTENT if other_journal else DERIVED})
    assert ("outside the journal" in notes) == bool(other_journal)


@pytest.mark.slow
def test_journals_of_0_1_0_are_consistent(verify):
    results = [verify(path=path) for path in sorted(RELEASED.glob("*.jsonl"))]
    assert len(results) > 20 and all(result[:2] == (0, {CONSISTENT}) for result in results)


def outcome(records):
    return of_type("outcome", records)[0]["outcome"]


def chosen(records):
    return outcome(records)["candidates"][0]


def results(records):
    return of_type("result", records)


# The change, and what is said of it with the series and without. None: it cannot be told.
FORGERIES = {
    "coefficient": (lambda r: chosen(r).update(ar=[chosen(r)["ar"][0] + 1e-4]), "ar[0] is", "the ar coefficients"),
    "aicc": (lambda r: chosen(r).update(aicc=chosen(r)["aicc"] - 0.01), "aicc is", None),
    "overlaps": (lambda r: move_counts(results(r)[0], circuits_of(r, 0)[-9:]), "diverges at job 2", None),
    "readouts": (
        lambda r: move_counts(results(r)[-1], circuits_of(r, -1)[-3:]),
        "the counts give",
        "that the readouts give",
    ),
    "known circuits": (
        lambda r: move_counts(results(r)[0], circuits_of(r, 0, known=True)[:1]),
        *["calibration of job 1"] * 2,
    ),
    "total": (lambda r: move_counts(results(r)[1], slice(-1, None), keep_total=False), *["do not add up"] * 2),
    "usage": (lambda r: outcome(r)["usage"].update(price=0.5), *["usage has price = 0.5"] * 2),
    "device": (lambda r: outcome(r)["provenance"].update(device="ibm_fez"), *["device 'ibm_fez'"] * 2),
    "missing result": (lambda r: r.remove(results(r)[1]), *["not the results of all"] * 2),
    "second result": (lambda r: r.append(dict(results(r)[0])), *["after it had ended"] * 2),
    "missing request": (lambda r: r.remove(of_type("intent", r)[0]), *["no request"] * 2),
    "missing header": (lambda r: r.pop(0), *["header is missing"] * 2),
    "no candidates": (lambda r: outcome(r).update(candidates=[]), *["not a valid outcome"] * 2),
    "invalid outcome": (lambda r: outcome(r).pop("usage"), *["not a valid outcome"] * 2),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FORGERIES)
def test_a_change_with_a_correct_checksum_is_caught(name, verify):
    change, with_series, without = FORGERIES[name]
    model().fit(series())
    save_series(series())
    forge(change)
    code, _, notes = verify(*SOURCE)
    assert code == 1 and with_series in notes
    code, _, notes = verify()
    assert (code, without in notes) == (1, True) if without else code == 0


def test_what_a_later_version_wrote_is_not_called_wrong(verify, cli):
    model().fit(series())
    save_series(series())
    forge(lambda records: records[0]["fit"]["arguments"].update(novelty=True))
    code, verdicts, notes = verify(*SOURCE)
    assert (code, verdicts) == (0, {CONSISTENT}) and "unknown argument 'novelty'" in notes

    forge(lambda records: (records[0].update(revision=99), outcome(records).update(novelty=1)))
    assert verify(*SOURCE)[:2] == (0, {"unconfirmed"})
    assert "unknown revision" in cli("journal", "list", JOURNAL)[1]
