"""The journal, the budget and the plan, on a device in memory."""

import contextlib
import json
import shutil
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock

from qarima import (
    QARIMA,
    Backend,
    BackendError,
    DataError,
    JournalError,
    QarimaWarning,
    SettingError,
    forecast_many,
    get_backend,
    qacf,
)
from qarima.execution import BackendOptions, Sampler, circuit_backend, register_backend
from qarima.pipeline.measured import steps
from toy_device import Offline, ToyDevice, billed

pytestmark = pytest.mark.filterwarnings("ignore:Replaying")

JOURNAL = Path(".qarima/journal.jsonl")
FIXTURE = Path(__file__).parents[2] / "fixtures" / "journal_v1.jsonl"
Y = [12.0, 15, 14, 19, 23, 22, 18, 15, 11, 12, 16, 21, 24, 23, 19, 14, 12, 10, 15, 20, 25, 22, 20, 16]


def fit(device, y=Y, order=(1, 0, 1), **options):
    return QARIMA(order=order, backend=device.backend(**options), search={"rounds": 2}).fit(y)


def outcome(model):
    return list(model.params_), model.usage_


@pytest.fixture(scope="module")
def undisturbed():
    return outcome(fit(ToyDevice(), journal=False))


@pytest.fixture
def toy():
    """One device behind the backend name `toy`."""
    device = ToyDevice()
    register_backend("toy", lambda _: device)
    return device


def test_a_finished_journal_replays_without_the_device_and_says_so(undisturbed):
    assert outcome(fit(ToyDevice())) == undisturbed
    recorded = JOURNAL.read_bytes()
    with pytest.warns(QarimaWarning, match="Replaying 4 finished jobs"):
        replayed = fit(Offline(), max_qpu_seconds=1)
    assert outcome(replayed) == undisturbed and replayed._state.provenance["paid_device"] == "ToyDevice"
    assert JOURNAL.read_bytes() == recorded


def test_a_version_1_journal_replays():
    shutil.copy(FIXTURE, "published.jsonl")
    expected = json.loads(FIXTURE.with_suffix(".json").read_text())
    backend = Offline().backend(journal="published.jsonl")
    np.testing.assert_allclose(qacf(Y, 3, backend).value, expected["qacf"])
    np.testing.assert_allclose(QARIMA(backend=backend).fit(Y).predict(3), expected["forecast"], rtol=1e-6)


@pytest.mark.parametrize("moment", ["before submit", "after submit", "collect"])
@pytest.mark.parametrize("number", [0, 3])
@pytest.mark.parametrize("error", [ConnectionError, KeyboardInterrupt])
def test_a_stopped_run_resumes_and_submits_nothing_twice(undisturbed, moment, number, error):
    device = ToyDevice()
    device.faults[moment, number] = error()
    with pytest.raises((BackendError, KeyboardInterrupt), match="run the same command again"):
        fit(device)
    device.tiles = 5 if number else None  # A recalibration must not move what the run has pinned.
    resumed = fit(device)
    assert list(resumed.params_) == undisturbed[0] and len(device.queue) == undisturbed[1].jobs


def test_a_lost_job_alone_is_submitted_again(undisturbed):
    device = ToyDevice()
    device.faults["lost", 2] = True
    with pytest.raises(BackendError, match="The job failed"):
        fit(device)
    params, usage = outcome(fit(device))
    assert params == undisturbed[0] and usage.jobs == len(device.queue) == undisturbed[1].jobs + 1
    assert usage.qpu_seconds == pytest.approx(undisturbed[1].qpu_seconds + 1.0)  # The lost job's bill.


@pytest.mark.slow
def test_a_journal_cut_anywhere_resumes(undisturbed):
    device = ToyDevice()
    fit(device)
    whole = JOURNAL.read_bytes()
    after_run_record = whole.index(b"\n", whole.index(b"\n") + 1) + 1
    for size in np.linspace(after_run_record, len(whole) - 1, 25, dtype=int):
        JOURNAL.write_bytes(whole[:size])
        assert outcome(fit(device)) == undisturbed and len(device.queue) == undisturbed[1].jobs
        assert outcome(fit(Offline())) == undisturbed


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text.replace('"shots": 256', '"shots": 255', 1), r"Line \d+ .* is damaged"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "Upgrade qarima"),
        (lambda text: "date,sales", "not a qarima journal"),
    ],
)
def test_an_unreadable_journal_is_refused_and_left_alone(damage, message):
    fit(ToyDevice())
    JOURNAL.write_text(damaged := damage(JOURNAL.read_text()))
    with pytest.raises(JournalError, match=message):
        fit(Offline())
    assert JOURNAL.read_text() == damaged


@pytest.mark.parametrize("change", [{"y": [*Y[:-1], 16.001]}, {"order": (1, 0, 0)}, {"shots": 100}, {"fresh": True}])
def test_changes_never_get_stale_results(change):
    device = ToyDevice()
    first = fit(device).usage_.jobs
    assert fit(device, **change).usage_.jobs + first == len(device.queue)


def test_a_diverging_replay_stops_instead_of_submitting(monkeypatch):
    fit(ToyDevice())
    *measurements, _outcome = JOURNAL.read_text().splitlines(keepends=True)
    JOURNAL.write_text("".join(measurements))
    monkeypatch.setattr(steps, "_LENGTHS", steps._LENGTHS * 1.01)
    with pytest.raises(JournalError, match=r"diverges at job 3.*--fresh"):
        fit(Offline())


def test_a_second_run_is_kept_out():
    JOURNAL.parent.mkdir()
    with FileLock(f"{JOURNAL.resolve()}.lock"), pytest.raises(JournalError, match="Another run"):
        fit(Offline())


def test_direct_calls_replay_in_order_but_stay_independent():
    first = ToyDevice().backend()
    values = [list(qacf(Y, 2, first).value) for _ in range(2)]
    again = Offline().backend()
    assert values[0] != values[1] and [list(qacf(Y, 2, again).value) for _ in range(2)] == values


@pytest.mark.parametrize("name", ["exact", "cirq"])
def test_any_backend_can_keep_a_journal(name):
    first, second = (get_backend(name, shots=64, journal="any.jsonl") for _ in range(2))
    expected = list(QARIMA(backend=first).fit(Y).params_)
    with pytest.warns(QarimaWarning, match="Replaying"):
        assert list(QARIMA(backend=second).fit(Y).params_) == expected


def test_the_command_asks_once_before_spending(cli, toy, monkeypatch):
    command = "forecast", "woolyarn", "--order", "1,1,0", "--backend", "toy"
    monkeypatch.setattr("sys.stdin", open("/dev/null"))  # noqa: SIM115
    code, _, err = cli(*command)
    assert code == 2 and "QPU seconds" in err and "--yes" in err and not toy.queue
    toy.faults["collect", 1] = KeyboardInterrupt()
    code, _, err = cli(*command, "--yes")
    assert code == 130 and "run the same command again" in err
    assert cli(*command, "--yes")[0] == 0
    code, _, err = cli(*command)
    assert code == 0 and "Replaying" in err and "Submit?" not in err
    assert [row["circuit"] for row in json.loads(cli("plan", *command[1:], "--format", "json")[1])["plan"]] == [
        "swap",
        "hadamard",
    ]


@pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")
def test_reruns_of_many_series_stay_within_one_budget():
    device = ToyDevice()
    frame = pd.DataFrame(
        {"unique_id": np.repeat(range(9), 24), "ds": [*range(24)] * 9, "y": np.sqrt(np.outer(range(1, 10), Y)).ravel()}
    )
    for fault in (0, 1, 7, 99):
        device.faults["collect", fault] = ConnectionError()
        model = QARIMA(order=(1, 0, 0), backend=device.backend(max_qpu_seconds=8), search={"rounds": 1})
        with contextlib.suppress(DataError):
            forecast_many(frame, model, horizon=1)
    assert 0 < billed(device) <= 8


def test_a_failed_call_of_a_plain_paid_sampler_still_counts():
    class TimesOut(Sampler):
        paid, calls = True, 0

        def estimate_seconds(self, *_):
            return 8.0

        def sample(self, *_):
            self.calls += 1
            raise TimeoutError

    sampler = TimesOut()
    for _ in range(4):
        with pytest.raises(BackendError):
            qacf(Y, 2, circuit_backend(sampler, BackendOptions(max_qpu_seconds=20)))
    assert sampler.calls == 2


def test_a_backend_of_mixed_parts_keeps_the_journal():
    device = ToyDevice()
    for _ in range(2):
        model = QARIMA(order=(1, 0, 0), backend=Backend(device.backend().overlaps, get_backend("aer").vqc)).fit(Y)
    assert billed(device) == pytest.approx(model.usage_.qpu_seconds)
    with pytest.raises(SettingError, match="two backends"):
        Backend(device.backend().overlaps, device.backend().vqc)


def test_a_resumed_run_on_exact_equals_an_undisturbed_one():
    def run(journal):
        return outcome(QARIMA(shots=64, backend_options={"journal": journal}).fit(Y))

    run("cut.jsonl")
    Path("cut.jsonl").write_bytes((whole := Path("cut.jsonl").read_bytes())[: len(whole) // 2])
    assert run("cut.jsonl") == run(False)


def test_options_identify_a_run_but_secrets_are_not_stored():
    class Options(BackendOptions):
        setup: Any = None

    def submitted(setup):
        device = ToyDevice()
        QARIMA(order=(1, 0, 0), backend=circuit_backend(device, Options(setup=setup))).fit(Y).save("model.json")
        return bool(device.queue)

    setups = Path("a/c"), Path("b/c"), Path("b/c"), {"api_token": "hunter2"}
    assert [submitted(setup) for setup in setups] == [True, True, False, True]
    assert "hunter2" not in JOURNAL.read_text() + Path("model.json").read_text()
    with pytest.raises(SettingError, match="cannot tell one function"):
        submitted(lambda: 0)
