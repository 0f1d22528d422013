"""Devices that are slow, offline or partly broken."""

import numpy as np
import pytest
from ibm_support import (  # noqa: F401
    HASTE,
    SERIES,
    SMALL,
    SUBMIT,
    assert_accurate,
    fit,
    log_lines,
    measure,
    stand_in_fixture,
    undisturbed_fixture,
)

from qarima import QARIMA, BackendError, QarimaWarning, SettingError, get_backend
from qarima.execution import BudgetError, ansatz_template, overlap_template

pytestmark = pytest.mark.filterwarnings("ignore:Replaying")


def add_slow_device(ibm, queue=0):
    ibm.add_device("ibm_slow", "guadalupe", queue=queue)
    ibm.devices["ibm_slow"]["configuration"] |= {"default_rep_delay": 4000, "rep_delay_range": [1000, 4000]}


def test_a_slow_device_is_planned_at_its_own_pace(ibm):
    add_slow_device(ibm)
    model = QARIMA((1, 0, 0), search={"rounds": 1}, backend="ibm", backend_options=SMALL | {"device": "ibm_slow"})
    planned = model.plan(SERIES).loc["hadamard", "qpu_seconds"]
    model.fit(SERIES)
    assert planned == pytest.approx(ibm.billed, rel=0.2)
    assert ibm.billed == pytest.approx(sum(2 + 0.0041 * job.program.executions for job in ibm.jobs))


@pytest.mark.slow
def test_rep_delay_is_checked_sent_and_part_of_the_journals_key(ibm):
    with pytest.raises(SettingError, match=r"ibm_small takes a rep_delay from 0 to 0\.0005 seconds, not 0\.001"):
        measure(device="ibm_small", rep_delay=0.001)
    with pytest.raises(SettingError, match="None of ibm_small takes a rep_delay"):
        measure(rep_delay=0.001)
    assert not ibm.jobs
    for rep_delay in (None, 0.0005, 0, 0.0005):
        measure(rep_delay=rep_delay)
    assert [job.program.rep_delay for job in ibm.jobs] == [None, 0.0005, 0]


def test_least_busy_passes_over_a_much_dearer_device(ibm):
    add_slow_device(ibm)
    ibm.inject("GET /backends/ibm_small/status", 429)
    measure(journal=False)
    measure(journal=False, rep_delay=0.001)
    ibm.devices["ibm_small"]["status"]["state"] = False
    measure(journal=False)
    assert [job.request["backend"] for job in ibm.jobs] == ["ibm_small", "ibm_slow", "ibm_slow"]


@pytest.mark.parametrize(
    ("rep_delay", "queue", "usual_queue", "options", "chosen"),
    [
        (1, 5000, 0, {}, "ibm_small"),
        (1, 20, 0, {}, "ibm_other"),
        (1, 20, 0, {"seconds_per_queued_job": 10}, "ibm_small"),
        (1000, 0, 20, {}, "ibm_small"),
        (4000, 0, 10**6, {}, "ibm_small"),
    ],
)
def test_least_busy_weighs_a_whole_job_against_the_wait(ibm, rep_delay, queue, usual_queue, options, chosen):
    ibm.add_device("ibm_small", "guadalupe", queue=usual_queue)
    ibm.add_device("ibm_other", "guadalupe", queue=queue)
    ibm.devices["ibm_other"]["configuration"] |= {"default_rep_delay": rep_delay, "rep_delay_range": [0, 4000]}
    assert get_backend("ibm", **HASTE | options).dispatcher.sampler.describe() == chosen


@pytest.mark.parametrize("twirling", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_decoupling_pulses_only_the_qubits_in_use(ibm, twirling):
    ibm.add_device("ibm_small", "kolkata")
    for decoupling in (False, True):
        measure(pack=False, twirling=twirling, dynamical_decoupling=decoupling)
    plain, decoupled = (job.program for job in ibm.jobs)
    assert decoupled.qubits() == plain.qubits() and len(plain.qubits()) == 3
    pulses = [program.items[0].circuit.count_ops().get("x", 0) for program in (plain, decoupled)]
    assert pulses[1] > pulses[0]


def test_least_busy_passes_over_a_device_without_a_status(ibm):
    ibm.add_device("ibm_gone", "guadalupe", queue=0)
    ibm.inject("GET /backends/ibm_gone/status", 404, times=-1)
    assert_accurate(measure())
    assert ibm.jobs[0].request["backend"] == "ibm_small"
    ibm.inject("GET /backends/ibm_small/status", 404, times=-1)
    with pytest.raises(BackendError, match=r"None of .* is taking jobs now.*404"):
        measure(journal=False)


def test_an_offline_device_gets_no_job(ibm):
    ibm.devices["ibm_small"]["status"] |= {"state": False, "status": "maintenance"}
    with pytest.raises(BackendError, match=r"ibm_small is offline \(its status is 'maintenance'\)"):
        measure(device="ibm_small")
    assert not ibm.jobs


@pytest.mark.slow
@pytest.mark.parametrize(("state", "word"), [(False, "offline"), (True, "paused")])
def test_a_device_that_stops_while_a_job_waits_is_announced_once(ibm, state, word):
    ibm.queue_frozen = True
    ibm.inject("GET /jobs/job-0", lambda: setattr(ibm, "queue_frozen", False), skip=70)
    ibm.inject(
        "GET /backends/ibm_small/status",
        lambda: ibm.devices["ibm_small"]["status"].update(state=state, status="down"),
        skip=3,
    )
    with pytest.warns(QarimaWarning, match=f"ibm_small is {word}.*job-0 waits") as caught:
        assert_accurate(measure(device="ibm_small"))
    assert len(caught) == 1


def kill_a_coupler(ibm, route, **when):
    def kill():
        ibm.set_coupler_error(ibm.jobs[0], 1)

    ibm.inject(route, kill, **when)


def test_a_coupler_that_dies_between_jobs_costs_no_job(ibm, undisturbed):
    kill_a_coupler(ibm, "GET /jobs/job-0", skip=2)
    with log_lines() as lines:
        undisturbed(fit())
    assert not ibm.with_status("Failed") and any(line.startswith("1 of the run's") for line in lines)


def test_a_job_that_a_dead_coupler_fails_is_moved_and_the_fit_goes_on(ibm, undisturbed):
    kill_a_coupler(ibm, SUBMIT, skip=1)
    undisturbed(fit())
    (failed,) = ibm.with_status("Failed")
    assert "not in the ISA" in failed.reason
    undisturbed(fit())


def test_a_moved_job_must_fit_the_cap_too(ibm):
    def run(max_qpu_seconds):
        backend = get_backend("ibm", **HASTE, max_qpu_seconds=max_qpu_seconds)
        return backend.sample(ansatz_template(2, 1), np.zeros((8, 2)), shots=20_000)

    def kill_under_the_first():
        ibm.set_coupler_error(ibm.jobs[0], 1)
        ibm.jobs[0].status = "Failed"

    ibm.inject(SUBMIT, kill_under_the_first, after=True)
    with pytest.raises(BackendError, match="job-0 has failed"):
        run(17)
    with pytest.raises(BudgetError):
        run(17)
    assert len(ibm.jobs) == 1
    assert (run(60)[:, 0] == 20_000).all()


def test_the_only_tile_dying_is_counted(ibm):
    kill_a_coupler(ibm, "GET /jobs/job-0", skip=2)
    with log_lines() as lines:
        fit(pack=False)
    assert any(line.startswith("1 of the run's 1 tiles no longer work") for line in lines)


@pytest.mark.slow
def test_tiles_that_flip_coins_are_named_and_leave_no_bias(ibm):
    ibm.devices.clear()
    ibm.add_device("ibm_fez", "fez")
    backend = get_backend("ibm", **HASTE, shots=1024)
    tiles = backend.dispatcher.sampler.pinned_lanes(overlap_template("swap", 8))
    broken = (1, 8, 20)
    ibm.coin_flippers = {qubit for lane in broken for qubit in tiles[lane]}
    random = np.random.default_rng(0)
    x = random.standard_normal((230, 8))
    y = x + 0.4 * random.standard_normal((230, 8))
    with pytest.warns(QarimaWarning, match="3 of the 23 tiles on ibm_fez") as caught:
        estimate = backend.overlaps.estimate(x, y)
    errors = estimate.value - 2 * (x * y).sum(axis=1) / (x**2 + y**2).sum(axis=1)
    assert abs(errors.mean()) < 0.02
    assert np.sqrt(np.mean((errors / estimate.stderr) ** 2)) == pytest.approx(1, abs=0.25)
    for lane in broken:
        assert f"tile {lane} (qubits {' '.join(map(str, tiles[lane]))})" in str(caught[0].message)


def test_a_gap_leaves_qubits_idle(ibm):
    assert_accurate(measure())
    assert_accurate(measure(tile_gap=1))
    touching, apart = (len(job.program.qubits()) for job in ibm.jobs)
    assert 6 <= apart < touching
