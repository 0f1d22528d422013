"""Batches and sessions: IBM's clock, their bills, and the caps that bound a session."""

import time
from contextlib import suppress

import pytest
from ibm_support import HASTE, SUBMIT, fit, measure, stand_in_fixture  # noqa: F401

from qarima import BackendError, QarimaWarning, get_backend
from qarima.execution import BudgetError, ansatz_template
from qarima_ibm.lease import Lease

pytestmark = pytest.mark.filterwarnings("ignore:Replaying")
TEMPLATE = ansatz_template(2, 1)
RESULTS = r"GET /jobs/job-\d+/results"


def sessions_of_jobs(ibm):
    return [job.request.get("session_id") for job in ibm.jobs]


def idle_after_each_job(ibm, seconds):
    ibm.inject(RESULTS, lambda: ibm.pass_time(seconds), times=-1)


@pytest.mark.slow
@pytest.mark.parametrize(("mode", "kind"), [("batch", "batch"), ("session", "dedicated")])
def test_a_fit_shares_one_batch_or_session_and_closes_it(ibm, mode, kind):
    fit(mode=mode)
    assert set(sessions_of_jobs(ibm)) == {"session-0"}
    ibm.inject(SUBMIT, 400)
    with pytest.raises(BackendError, match="400"):
        measure(mode=mode)
    assert [(known.mode, known.accepting_jobs) for known in ibm.sessions.values()] == [(kind, False)] * 2


@pytest.mark.slow
def test_an_ageing_or_closed_batch_is_replaced(ibm):
    ibm.inject("GET /jobs/job-0/results", lambda: setattr(ibm.sessions["session-0"], "accepting_jobs", False))
    fit(mode="batch", journal=False)
    assert sessions_of_jobs(ibm) == ["session-0", "session-1", "session-1"]
    idle_after_each_job(ibm, 200)
    fit(mode="batch", journal=False)
    assert sessions_of_jobs(ibm)[3:] == ["session-2", "session-2", "session-3"]
    ibm.longest_batch = 8 * 3600
    fit(mode="batch", journal=False)
    assert sessions_of_jobs(ibm)[6:] == ["session-4"] * 3
    fit(mode="batch", batch_seconds=100)
    assert sessions_of_jobs(ibm)[9:] == ["session-5", "session-6", "session-7"]
    assert not any(known.accepting_jobs for known in ibm.sessions.values())


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["batch", pytest.param("session", marks=pytest.mark.slow)])
def test_the_wait_for_the_first_job_does_not_age_a_batch(ibm, monkeypatch, mode):
    def queue_for_long():
        for clock in (time.time, time.monotonic):
            monkeypatch.setattr(time, clock.__name__, lambda read=clock: read() + 3000)

    monkeypatch.setattr("qarima_ibm.calls._submissions", [])  # Or later tests would wait for these.
    ibm.inject(SUBMIT, queue_for_long, after=True)
    fit(mode=mode, stall_seconds=10_000)
    assert set(sessions_of_jobs(ibm)) == {"session-0"}


@pytest.mark.slow
@pytest.mark.parametrize("currency", ["seconds", "bare units"])
def test_a_session_is_charged_for_its_idle_time_and_plans_for_it(ibm, currency):
    ibm.currency = currency
    idle_after_each_job(ibm, 10)
    ibm.inject("PATCH /sessions/.*", lambda: ibm.pass_time(4))
    model = fit(mode="session", max_qpu_seconds=120)
    assert model.usage_.qpu_seconds == pytest.approx(ibm.billed)
    assert ibm.billed == pytest.approx(sum(job.seconds + 10 for job in ibm.jobs) + 4)
    # Each job took what was expected of it, so none was left less time for having taught a high ratio.
    assert all(job.limit >= job.seconds + 9 for job in ibm.jobs)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "cap"),
    [({}, 300), pytest.param({"max_price": 160}, 100, marks=pytest.mark.slow)],
    ids=["seconds", "dollars"],
)
def test_a_session_that_idles_for_ever_stays_within_the_cap(ibm, options, cap):
    idle_after_each_job(ibm, 10**6)
    with suppress(BudgetError):
        fit(mode="session", **options)
    assert cap / 4 < ibm.billed <= cap


@pytest.mark.slow
@pytest.mark.parametrize("cap", [45, 70, 150])
@pytest.mark.parametrize(("idle", "overcharge"), [(3, 1), (12, 2), (25, 6), (60, 1000)])
def test_no_idling_and_no_overrun_passes_the_cap_even_over_reruns(ibm, cap, idle, overcharge):
    def start_at_the_last_moment():
        session = ibm.sessions.get(ibm.jobs[-1].request.get("session_id"))
        if session:
            ibm.pass_time(min(idle, session.max_ttl - session.elapsed - 0.01))
        ibm.overcharge = overcharge

    ibm.inject(SUBMIT, start_at_the_last_moment, after=True, times=-1)
    for _ in range(2):
        with suppress(BackendError):
            assert fit(mode="session", max_qpu_seconds=cap).usage_.qpu_seconds == pytest.approx(ibm.billed)
    assert ibm.jobs and ibm.billed <= cap
    assert not any(session.accepting_jobs for session in ibm.sessions.values())


@pytest.mark.slow
def test_an_expired_session_is_followed_by_one_with_what_is_left(ibm):
    backend = get_backend("ibm", **HASTE, mode="session", max_qpu_seconds=3000, batch_seconds=40)
    with backend.fitting(10):
        for angle in (0, 1):
            backend.sample(TEMPLATE, [angle, 0], shots=100)
            ibm.pass_time(10**6)
    assert sessions_of_jobs(ibm) == ["session-0", "session-1"]
    assert backend.usage.qpu_seconds == pytest.approx(ibm.billed) == 80


@pytest.mark.slow
def test_a_job_too_large_for_the_session_runs_after_it(ibm):
    backend = get_backend("ibm", **HASTE, mode="session", max_qpu_seconds=400, seconds_per_execution=0.0041)
    with backend.fitting(10):
        backend.sample(TEMPLATE, [0, 0], shots=100)
        backend.sample(TEMPLATE, [1, 0], shots=60_000)
    assert sessions_of_jobs(ibm) == ["session-0", None] and ibm.sessions["session-0"].closed
    assert ibm.jobs[1].limit > 0.0041 * 60_000


@pytest.mark.slow
def test_no_new_session_opens_while_the_last_has_jobs(ibm):
    def check():
        open_together.append(sum(not session.closed for session in ibm.sessions.values()))

    open_together = []
    ibm.inject("POST /sessions", check, times=-1)
    backend = get_backend("ibm", **HASTE, mode="session", max_shots=100, max_qpu_seconds=1000, batch_seconds=1)
    with backend.fitting(10):
        backend.sample(TEMPLATE, [0, 0], shots=300)
    assert open_together == [0, 0, 0] and backend.usage.qpu_seconds == pytest.approx(ibm.billed)


@pytest.mark.slow
@pytest.mark.parametrize("killed", ["between jobs", "during a job"])
@pytest.mark.parametrize("mode", ["session", "job"])
def test_a_rerun_closes_and_pays_for_the_session_of_a_killed_run(ibm, monkeypatch, killed, mode):
    idle_after_each_job(ibm, 5)
    stop = ibm.inject("GET /jobs/job-1", 401, skip=1, times=killed == "during a job")
    with monkeypatch.context() as patch, pytest.raises((BackendError, KeyboardInterrupt)):
        patch.setattr(Lease, "_close", lambda *_: None)
        if killed == "between jobs":
            patch.setattr("qarima_ibm.remote.RemoteSampler.settle", interrupt)
        fit(mode="session")
    assert ibm.sessions["session-0"].accepting_jobs
    assert not stop.times
    ibm.pass_time(9)
    assert fit(mode=mode).usage_.qpu_seconds == pytest.approx(ibm.billed)
    assert not any(session.accepting_jobs for session in ibm.sessions.values())


@pytest.mark.slow
def test_jobs_that_ended_while_the_run_was_stopped_share_their_session(ibm):
    def run(**options):
        backend = get_backend("ibm", **HASTE, mode="session", max_shots=100, max_qpu_seconds=1000, **options)
        with backend.fitting(10):
            backend.sample(TEMPLATE, [0, 0], shots=300)
        return backend

    ibm.queue_frozen = True
    with pytest.raises(BackendError, match="still queued"):
        run(queue_seconds=0.01)
    for job in ibm.jobs:
        job.status = "Completed"
    ibm.sessions["session-0"].idle = 5
    assert run().usage.qpu_seconds == pytest.approx(ibm.billed) and len(ibm.jobs) == 3


def interrupt(*_):
    raise KeyboardInterrupt


@pytest.mark.slow
def test_a_sessions_bill_that_cannot_be_had_stays_pending(ibm):
    def close():
        ibm.pass_time(7)
        ibm.inject("GET /sessions/.*", 403)

    ibm.inject("PATCH /sessions/.*", close)
    with pytest.warns(QarimaWarning, match="bills of 1 jobs are still pending"):
        fit(mode="session")
    assert fit(mode="session").usage_.qpu_seconds == pytest.approx(ibm.billed)
    assert ibm.billed == pytest.approx(sum(job.seconds for job in ibm.jobs) + 7)


@pytest.mark.slow
def test_jobs_in_flight_together_count_a_sessions_time_once(ibm):
    def finish_all():
        for job in ibm.jobs:
            job.status = "Completed"
        ibm.sessions["session-0"].idle = 1

    ibm.inject("GET /jobs/job-0", finish_all)
    backend = get_backend("ibm", **HASTE, mode="session", max_shots=100, max_qpu_seconds=1000)
    with backend.fitting(10):
        backend.sample(TEMPLATE, [0, 0], shots=300)
    assert sessions_of_jobs(ibm) == ["session-0"] * 3
    assert backend.usage.qpu_seconds == pytest.approx(ibm.billed)
