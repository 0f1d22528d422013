"""Journals whose tasks own their rows: changing companions, abandoned parts, and tasks that are not fits."""

import json
import shutil
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from audit_support import (
    JOURNAL,
    BrokenTile,
    circuits_of,
    fit_panel,
    forge,
    move_counts,
    of_type,
    records,
    save_series,
    series,
)

from qarima import Backend, BackendError, get_backend, read_journal
from qarima.execution import (
    BackendOptions,
    Estimate,
    Gate,
    Limits,
    OverlapEstimator,
    Sampler,
    Task,
    Template,
    ask_cosines,
    ask_samples,
    circuit_backend,
    draw_counts,
    ideal_probabilities,
)
from toy_device import ToyDevice, billed

pytestmark = pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")

TURN = Template("turn", 1, (Gate("ry", (0,), slot=0),), measured=(0,))
PANEL = ("--source", "panel.csv", "--id-column", "shop")


class Kernel(Task):
    kind = "kernel"

    def __init__(self, seed):
        self.vectors = np.random.default_rng(seed).random((3, 4))

    def key(self):
        return self.vectors

    def steps(self):
        (cosines,) = yield from ask_cosines([self.vectors])
        return cosines.value


class SavedKernel(Kernel):
    def save(self, result):
        return {"matrix": result.tolist()}

    def load(self, stored):
        return np.array(stored["matrix"])


class Turns(Task):
    def __init__(self, angle, rows):
        self.angles = np.full((rows, 1), angle)

    def key(self):
        return self.angles

    def steps(self):
        return (yield from ask_samples(TURN, self.angles, shots=50))


@pytest.fixture
def verify(cli):
    def run(*arguments):
        code, out, err = cli("journal", "verify", JOURNAL, "--format", "json", *arguments)
        assert code in (0, 1), err
        return pd.DataFrame(json.loads(out)["entries"])

    return run


def interrupt(device, lengths, jobs):
    device.faults["collect", len(device.queue) + jobs] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        fit_panel(device, lengths)


def shares(journal):
    entries = journal.entries
    return entries[~entries["what"].str.startswith("jobs of")]


def test_a_fit_is_confirmed_alone_after_its_companions_have_changed(verify):
    device = ToyDevice(tiles=3)
    interrupt(device, (30, 34), 0)
    assert shares(read_journal(JOURNAL))["qpu_seconds"].sum() == pytest.approx(billed(device))
    interrupt(device, (34, 70), 1)
    fit_panel(device, (30, 34))
    journal = read_journal(JOURNAL)
    fits = shares(journal).set_index("what")
    assert fits["state"].tolist() == ["finished", "finished", "unfinished"]
    assert [fits["qpu_seconds"].sum(), journal.totals.qpu_seconds] == pytest.approx([billed(device)] * 2)
    for name, holders in zip(fits["entry"], fits["jobs_in"], strict=True):
        assert set(journal.jobs(name)["jobs_in"]) == set(holders.split(", "))
    assert fits["jobs_in"].str.count(",").tolist() == [0, 1, 0]
    assert of_type("recount", records())

    save_series(series(34, seed=34))
    table = verify("--source", "data.csv", "--column", "y").set_index("what")
    assert table["result"][fits.index].tolist() == ["unconfirmed", "confirmed", "unconfirmed"]
    assert "differs" not in set(table["result"])

    forge(lambda records: move_counts(of_type("recount", records)[0], circuits_of(records, 0, known=True)[:1]))
    assert "recount of rows that were not blank" in " ".join(verify()["note"])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_random_interruptions_leave_a_journal_that_adds_up_and_is_confirmed(seed, verify):
    random, lengths = np.random.default_rng(seed), (24, 27, 30, 64)
    device = BrokenTile(tiles=4) if seed % 2 else ToyDevice(tiles=2)
    device.limits = Limits(batch=int(random.choice([40, 120])), concurrent=1 + seed % 3)
    for _ in range(5):
        moment = str(random.choice(["collect", "collect", "before submit", "lost"]))
        device.faults[moment, len(device.queue) + int(random.integers(6))] = KeyboardInterrupt()
        with suppress(KeyboardInterrupt, BackendError):
            fit_panel(device, random.choice(lengths, random.integers(1, 4), replace=False).tolist())
        assert not JOURNAL.exists() or "differs" not in set(verify(*PANEL)["result"])
    device.faults = {fault: True for fault in device.faults if fault[0] == "lost" and fault[1] < len(device.queue)}
    for _ in range(len(device.faults) + 1):
        with suppress(BackendError):
            fit_panel(device, lengths)
    journal = read_journal(JOURNAL)
    assert journal.totals.jobs == shares(journal)["jobs"].sum() == len(device.queue)
    assert shares(journal)["price"].sum() == pytest.approx(journal.totals.price)
    assert set(verify(*PANEL)["result"]) == {"confirmed"}
    for name in shares(journal)["entry"]:
        assert name in set(journal.counts(name)["owner"]) and len(journal.calibration(name))


def test_changed_rows_are_blamed_on_their_owner(verify):
    fit_panel()
    forge(lambda records: move_counts(of_type("result", records)[-1], circuits_of(records, -1)[-3:]))
    journal = read_journal(JOURNAL)
    table = verify(*PANEL).set_index("entry")["result"][1:]
    counts = journal.counts(table.index[-1])
    owners = counts["owner"][counts["job"] == counts["job"].max()]
    assert table[table == "differs"].index.tolist() == [owners.iloc[circuits_of(records(), -1)[-1]]]


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        lambda records: records.remove(of_type("part", records)[0]),
        lambda records: of_type("part", records)[0]["owned"][0].update(owner="nobody"),
        lambda records: of_type("part", records)[0]["owned"][0].update(rows=[[0, 1]]),
        lambda records: of_type("part", records)[0].pop("cut"),
        lambda records: of_type("intent", records)[0]["request"].update(sketch=[0.0] * 4),
    ],
)
def test_a_changed_part_is_caught(change, verify):
    fit_panel(lengths=(30, 34))
    forge(change)
    assert "differs" in set(verify(*PANEL)["result"])
    assert len(read_journal(JOURNAL).entries) == 3


def test_other_tasks_are_listed_by_kind_and_left_unconfirmed(verify, cli):
    device, tasks = ToyDevice(tiles=2), [Kernel(0), SavedKernel(1)]
    _, matrix = device.backend(journal=JOURNAL).run(tasks)
    journal = read_journal(JOURNAL)
    entries = journal.entries
    assert entries["what"].tolist() == ["jobs of 2 tasks", "kernel", "kernel"]
    assert entries["state"].tolist() == ["measured", "measured", "finished"]
    assert entries["price"][1:].tolist() == pytest.approx([task.usage.price for task in tasks])
    assert journal.details(entries["entry"][2])["outcome"]["matrix"] == matrix.tolist()
    assert "outcome.matrix" in cli("journal", "show", JOURNAL, entries["entry"][2])[1]
    table = verify()
    assert (set(table["result"]), set(table["note"])) == ({"unconfirmed"}, {"only its own code can derive this task"})
    forge(lambda records: of_type("outcome", records)[0]["outcome"]["usage"].update(shots=1))
    assert verify()["result"].tolist() == ["differs", "unconfirmed", "differs"]


def test_counts_name_the_owner_of_each_row():
    device = ToyDevice(tiles=2)
    device.limits = Limits(batch=4)
    tasks = [Turns(0.3, 3), Turns(2.0, 2)]
    sampled = device.backend(journal=JOURNAL).run(tasks)
    journal = read_journal(JOURNAL)
    shared, *names = journal.entries["entry"]
    counts = journal.counts(shared)
    for name, expected in zip(names, sampled, strict=True):
        assert counts[counts["owner"] == name][["count_0", "count_1"]].to_numpy().tolist() == expected.tolist()
    assert [journal.jobs(name)["job"].tolist() for name in names] == [[1], [1, 2]]
    assert shares(journal)["shots"].tolist() == [task.usage.shots for task in tasks] == [150, 100]


class Unqueued(Sampler):
    """It copies the journal as a process that is killed inside `sample` would leave it."""

    paid, price_per_minute = True, 60.0

    def estimate_seconds(self, template, rows, shots):
        return 3.0

    def lanes(self, template):
        return template.num_qubits

    def sample(self, template, parameters, shots, seed):
        shutil.copy(JOURNAL, "killed.jsonl")
        return draw_counts(ideal_probabilities(template, parameters), shots, seed)


def test_a_job_that_was_killed_inside_sample_counts():
    circuit_backend(Unqueued(), BackendOptions(journal=JOURNAL)).sample(TURN, [[0.3]], shots=50)
    for path in (JOURNAL, "killed.jsonl"):
        totals = read_journal(path).totals
        assert (totals.jobs, totals.shots, totals.price) == (1, 50, 3.0)


def test_two_circuits_of_one_name_keep_their_lanes():
    backend = circuit_backend(Unqueued(), BackendOptions(journal=JOURNAL))
    with backend.fitting(10):
        for template in (TURN, Template("turn", 2, TURN.gates, measured=(0,))):
            backend.sample(template, [[0.3], [0.6]], shots=50)
    assert read_journal(JOURNAL).counts()["lane"].tolist() == [0, 0, 0, 1]


class OwnOverlaps(OverlapEstimator):
    def __init__(self, backend):
        self.backend = backend

    def estimate(self, x, y):
        zeros = self.backend.sample(TURN, np.ones((len(x), 1)), shots=50)[:, 0]
        return Estimate(zeros / 50, np.full(len(x), 0.1))


def test_the_jobs_of_a_users_instrument_count_once(verify):
    device = ToyDevice(tiles=2)
    inner, tasks = device.backend(journal=JOURNAL), [SavedKernel(0), SavedKernel(1)]
    Backend(OwnOverlaps(inner), inner.vqc).run(tasks)
    journal = read_journal(JOURNAL)
    assert (journal.totals.jobs, journal.totals.qpu_seconds) == (1, pytest.approx(billed(device)))
    assert shares(journal)["price"].tolist() == pytest.approx([task.usage.price for task in tasks])
    assert set(verify()["result"]) == {"unconfirmed"}


def test_tasks_on_a_backend_without_circuits_have_their_shares(verify):
    tasks = [SavedKernel(0), SavedKernel(1)]
    get_backend("exact", shots=64, journal=JOURNAL).run(tasks)
    assert shares(read_journal(JOURNAL))["shots"].tolist() == [task.usage.shots for task in tasks]
    assert set(verify()["result"]) == {"unconfirmed"}
