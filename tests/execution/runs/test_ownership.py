"""Results belong to tasks: nothing is paid twice, and nothing escapes the cap."""

import contextlib
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ledger import TILT, Ledger, Walk
from qarima import (
    QARIMA,
    Backend,
    BackendError,
    BudgetError,
    Estimate,
    JournalError,
    OverlapEstimator,
    Usage,
    forecast_many,
    get_backend,
    load_dataset,
    register_backend,
)
from qarima.execution import BackendOptions, Gate, Sampler, Template, circuit_backend, closed_form
from qarima.execution.journal import storage
from toy_device import ToyDevice, billed

pytestmark = pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")

JOURNAL = Path(".qarima/journal.jsonl")
WOOL = load_dataset("woolyarn")[:40]
MOMENTS = ["before submit", "after submit", "collect", "lost"]


def panel(ids):
    def series(number):
        y = 100 + np.random.default_rng(number).normal(size=24).cumsum()
        return pd.DataFrame({"unique_id": number, "ds": range(24), "y": y})

    return pd.concat(map(series, ids))


def forecast(device, ids, details=None, **options):
    model = QARIMA(order=(1, 1, 1), backend=device.backend(**options))
    return forecast_many(panel(ids), model, horizon=1, details=details)


def unknown_circuits(device):
    return sum(len(job.parameters) for job in device.queue.values() if job.template.name.startswith("swap"))


def fit(backend):
    return QARIMA(order=(1, 1, 0), backend=backend).fit(WOOL)


class OverSamples(OverlapEstimator):
    """Pays for a circuit with each call, and answers from the formula."""

    def __init__(self, inner):
        self.inner = inner

    def estimate(self, x, y):
        self.inner.sample(TILT, np.arange(len(x))[:, None] / 10 + x[:, :1], 100)
        return Estimate(closed_form(x, y), np.zeros(len(x)))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(8), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(8, 80))])
def test_tasks_join_leave_and_are_interrupted_at_random(seed):
    random = np.random.default_rng(seed)
    noisy = seed % 4 == 3
    device = Ledger(noisy=noisy, batch=[None, 60 if noisy else 8][seed // 4 % 2], forgets_angles=seed % 2 == 1)
    kinds = ["".join(random.choice(list("oors"), random.integers(1, 5))) for _ in range(7)]
    for _ in range(6):
        present = random.permutation(7)[: random.integers(1, 7)].tolist()
        device.faults = {fault for fault in device.faults if fault[0] == "lost" and fault[1] < len(device.jobs)}
        device.faults.add((random.choice(MOMENTS), len(device.jobs) + int(random.integers(3))))
        with contextlib.suppress(BackendError):
            device.backend().run([Walk(number, kinds[number]) for number in present])
    tasks = [Walk(number, kinds[number]) for number in range(7)]
    for _ in range(8):  # Faults that are still to come strike here.
        with contextlib.suppress(BackendError):
            device.backend().run(tasks, on_error="raise")
            break
    errors = device.backend().run(tasks, on_error="raise")
    assert max(errors) < 0.25
    assert noisy or device.rows_bought_twice() == 0
    total, jobs = sum((task.usage for task in tasks), Usage()), len(device.jobs)
    assert total.jobs == jobs and total.qpu_seconds == pytest.approx(device.billed)
    assert device.backend().run(tasks[::-1]) == errors[::-1] and len(device.jobs) == jobs


@pytest.mark.slow
def test_series_keep_their_measurements_through_overlapping_interruptions(cli):
    device, control = ToyDevice(signal=1), ToyDevice(signal=1)
    device.noisy = control.noisy = False
    forecast(control, range(8), journal=False)
    for ids, job in ((range(6), 2), (range(3, 8), 3)):
        device.faults["collect", job] = ConnectionError()
        with pytest.raises(BackendError):
            forecast(device, ids, shots=None)
    register_backend("toy", lambda _: device)
    panel(range(8)).to_csv("panel.csv", index=False)
    command = "forecast", "panel.csv", "--id-column", "unique_id", "--order", "1,1,1", "--backend", "toy"
    _, out, _ = cli(*command, "--dry-run", "--format", "csv")
    assert pd.read_csv(io.StringIO(out))[["fits", "in_journal"]].sum(axis=None) == 8
    usage = forecast(device, range(8)).attrs["usage"]
    assert usage.qpu_seconds == pytest.approx(billed(device))
    assert unknown_circuits(device) < 1.1 * unknown_circuits(control)


def test_a_series_that_leaves_costs_the_others_nothing():
    device = ToyDevice()
    device.faults["collect", 3] = ConnectionError()
    with pytest.raises(BackendError):
        forecast(device, range(6))
    forecast(device, range(5))
    assert len(device.queue) == 5


@pytest.mark.slow
def test_a_cap_charges_a_finished_series_only_its_share():
    device = ToyDevice()
    forecast(device, range(12), shots=2000)
    whole = billed(device)
    forecast(device, [0, 99], shots=2000, max_qpu_seconds=0.8 * whole)
    failures = forecast(device, [*range(12), 98], shots=2000, max_qpu_seconds=whole).attrs["failures"]
    assert list(failures) == [98] and "max_qpu_seconds" in failures[98]


def test_a_job_that_a_killed_process_began_counts_against_the_cap():
    class Dies(Sampler):
        paid, shots_run = True, 0

        def sample(self, template, parameters, shots, seed):
            self.shots_run += len(parameters) * shots
            self.left_behind = JOURNAL.read_bytes()
            raise KeyboardInterrupt

    device = Dies()
    for _ in range(12):
        with contextlib.suppress(KeyboardInterrupt, BudgetError):
            circuit_backend(device, BackendOptions(max_total_shots=5500)).sample(TILT, [[1.0]], 1000)
        JOURNAL.write_bytes(device.left_behind)  # A killed process writes nothing more.
    assert device.shots_run == 5000


@pytest.mark.parametrize("name", ["custom", "same name"])
def test_another_sampler_is_not_replayed(name):
    class Other(Ledger):
        pass

    class Tuned(Ledger):
        def identity(self):
            return self.noisy

    for _ in range(2):
        devices = [Ledger(), Other(), Tuned(), Tuned(noisy=True)]
        for device in devices:
            circuit_backend(device, name=name).run([Walk(0), Walk(1)])
        submitted = [len(device.jobs) for device in devices]
        assert submitted == ([2] * 4 if _ == 0 else [0] * 4)


def test_another_estimator_is_not_replayed():
    class Halved(OverSamples):
        def estimate(self, x, y):
            return Estimate(super().estimate(x, y).value / 2, np.zeros(len(x)))

    inner = Ledger().backend()
    good, bad = (Backend(kind(inner), inner.vqc).run([Walk(0)])[0] for kind in (OverSamples, Halved))
    assert good < 1e-9 and bad > 0.05 and 1e-9 < inner.run([Walk(0)])[0] < 0.15


def test_two_circuits_of_one_name_are_told_apart():
    flipped = Template("tilt", 2, (Gate("ry", (1,), 0),), (0,))
    device = Ledger()
    with (backend := device.backend()).fitting(1):
        assert backend.sample(TILT, [np.pi], 10).tolist() == [[0, 10]]
        assert backend.sample(flipped, [np.pi], 10).tolist() == [[10, 0]]
    with (backend := device.backend()).fitting(1), pytest.raises(JournalError, match="other gates"):
        backend.sample(flipped, [np.pi], 10)


@pytest.mark.parametrize("journal", [False, True])
@pytest.mark.parametrize("readouts_on", ["device", "exact"])
def test_usage_counts_what_an_estimator_ran_on_another_backend(journal, readouts_on):
    device = Ledger()
    inner = device.backend(journal=journal)
    backend = Backend(OverSamples(inner), inner.vqc if readouts_on == "device" else get_backend("exact").vqc)
    usage = fit(backend).usage_
    assert usage.jobs == len(device.jobs) and usage.qpu_seconds == pytest.approx(device.billed)
    assert backend.usage.price == pytest.approx(usage.price) == pytest.approx(device.billed * 96 / 60)


def test_tasks_on_an_estimator_of_the_users_own_resume_with_other_companions():
    def backend():
        inner = device.backend()
        return Backend(OverSamples(inner), inner.vqc)

    device, tasks = Ledger(), [Walk(seed, "oor") for seed in range(3)]
    for job, present in ((1, tasks), (2, tasks)):
        device.faults.add(("collect", job))
        with pytest.raises(BackendError):
            backend().run(present)
    backend().run(tasks[1:])
    backend().run(tasks)
    assert len(device.jobs) == 3 and sum(task.usage.qpu_seconds for task in tasks) == pytest.approx(device.billed)


def test_usage_counts_the_jobs_before_a_full_disk(monkeypatch):
    write = storage.JournalFile._write

    def fills_up(self, lines):
        if len(device.queue) >= 2 and b'"result"' in lines:
            raise OSError(28, "No space left on device")
        write(self, lines)

    monkeypatch.setattr(storage.JournalFile, "_write", fills_up)
    device, details = ToyDevice(), {}
    with pytest.raises(JournalError, match="No space"):
        forecast(device, range(3), details)
    assert details["usage"].jobs == 2 and details["usage"].qpu_seconds == pytest.approx(billed(device))


def test_a_resume_with_only_a_queued_job_left_names_its_cap():
    device, asked = Ledger(), []
    device.faults.add(("collect", 0))
    with pytest.raises(BackendError):
        device.backend().run([Walk(0, "o")])
    device.backend(max_qpu_seconds=50).run([Walk(0, "o")], confirm=lambda plan: not asked.append(plan))
    assert "stops at 50 QPU seconds" in asked[0]


def test_a_panel_reads_its_journal_once(monkeypatch):
    read, reads = storage.JournalFile.read, []
    monkeypatch.setattr(storage.JournalFile, "read", lambda *given: reads.append(1) or read(*given))
    model = QARIMA(order=(1, 0, 0), shots=64, backend_options={"journal": True})
    for _ in range(2):
        forecast_many(panel(range(5)), model, horizon=1)
    assert len(reads) == 2


def test_instruments_that_keep_another_journal_are_told_apart():
    overlaps = Ledger().backend().overlaps
    vqcs = [get_backend("exact", shots=shots, journal="other.jsonl").vqc for shots in (4, 10**8)]
    coarse, fine = (Backend(overlaps, vqc).run([Walk(0, "r")])[0] for vqc in vqcs)
    assert coarse > 0.05 and fine < 0.001
