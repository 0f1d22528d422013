"""Each fault ends in the result of an undisturbed run, at once or after a rerun, with nothing paid twice."""

import json
import threading

import pytest
from ibm_support import (  # noqa: F401
    JOURNAL,
    LISTING,
    POLL,
    SUBMIT,
    assert_accurate,
    fit,
    log_lines,
    measure,
    stand_in_fixture,
    undisturbed_fixture,
)

from qarima import BackendError
from qarima.base.errors import BudgetError, JournalError

pytestmark = pytest.mark.filterwarnings("ignore:Replaying")
ALWAYS = -1


def stopped(match, kind=BackendError, **options):
    with pytest.raises(kind, match=match) as caught:
        fit(**options)
    assert "run the same command again" in caught.value.__notes__[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("action", "after", "twins"),
    [
        (429, False, 0),
        (504, True, 1),
        ("drop", True, 0),
        ("drop", False, 0),
        pytest.param("stall", True, 0, marks=pytest.mark.slow),
    ],
    ids=["429", "504 after acceptance", "dropped after acceptance", "dropped before", "no reply"],
)
def test_a_disturbed_submission(ibm, undisturbed, action, after, twins):
    ibm.inject(SUBMIT, action, skip=1, after=after)
    undisturbed(fit(stall_seconds=3))
    assert len(ibm.with_status("Cancelled")) == twins


def test_a_429_that_lasts(ibm, undisturbed):
    ibm.inject(SUBMIT, 429, skip=1, times=ALWAYS)
    stopped("Could not submit the job.*429", outage_seconds=0.1)
    ibm.faults.clear()
    undisturbed(fit())


def test_an_accepted_job_is_not_sent_again_while_it_cannot_be_looked_up(ibm, undisturbed):
    def drop_and_go_dark():
        ibm.inject(LISTING, 429, times=ALWAYS)
        return "drop"

    ibm.inject(SUBMIT, drop_and_go_dark, skip=1, after=True)
    stopped("Could not look for earlier submissions", outage_seconds=0.1)
    assert len(ibm.jobs) == 2
    ibm.faults.clear()
    undisturbed(fit())


def test_a_twin_that_is_listed_late_is_cancelled(ibm):
    def hide_the_first():
        ibm.jobs[0].request["tags"] = []
        return 504

    ibm.inject(SUBMIT, hide_the_first, after=True)
    ibm.inject(POLL, lambda: ibm.jobs[0].request.update(tags=ibm.jobs[1].request["tags"]), skip=2)
    assert_accurate(measure())
    assert [job.status for job in ibm.jobs] == ["Cancelled", "Completed"]


def test_a_twin_that_has_already_run_is_used(ibm):
    def finish_the_first():
        ibm.jobs[0].status = "Completed"
        return 504

    ibm.inject(SUBMIT, finish_the_first, after=True)
    assert_accurate(measure())
    assert [job.status for job in ibm.jobs] == ["Completed", "Cancelled"]


@pytest.mark.slow
def test_an_outage_and_a_stall_while_polling(ibm, undisturbed):
    ibm.inject("GET /jobs/job-0", 503, skip=1, times=6)  # One more than the client's own retries.
    ibm.inject("GET /jobs/job-1/results", 429)
    ibm.inject("GET /jobs/job-2", 404)
    with log_lines() as lines:
        undisturbed(fit())
    assert sum("Trying again" in line for line in lines) == 3


@pytest.mark.slow
def test_a_stall_while_polling(ibm, undisturbed):
    ibm.inject("GET /jobs/job-1", "stall", skip=1, times=2)
    stopped("state of job job-1.*stall_seconds", stall_seconds=2, outage_seconds=0)
    undisturbed(fit(stall_seconds=2))


@pytest.mark.slow
def test_a_queue_that_does_not_move(ibm, undisturbed):
    ibm.inject(SUBMIT, lambda: setattr(ibm, "queue_frozen", len(ibm.jobs) == 1), times=2)
    ibm.inject("GET /jobs/job-0", lambda: setattr(ibm.jobs[0], "status", "Completed"))
    stopped("job-1 is still queued", queue_seconds=0.05)
    ibm.queue_frozen = False
    undisturbed(fit())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("status", "message"),
    [("Failed", "job-1 has failed: Fridge too warm"), ("Cancelled", "job-1 was cancelled: Fridge too warm")],
)
def test_a_lost_job(ibm, undisturbed, status, message):
    ibm.inject("GET /jobs/job-1", lambda: vars(ibm.jobs[1]).update(status=status, reason="Fridge too warm"), skip=1)
    stopped(message)
    undisturbed(fit())


@pytest.mark.slow
def test_a_deleted_job_is_submitted_again_but_not_one_in_another_instance(ibm):
    ibm.instances["second"], ibm.queue_frozen = "free", True
    with pytest.raises(BackendError, match="still queued"):
        measure(queue_seconds=0.01)
    with pytest.raises(BackendError, match="under another IBM account or instance"):
        measure(instance="second")
    assert len(ibm.jobs) == 1
    ibm.jobs[0].instance, ibm.queue_frozen = "deleted", False
    with pytest.raises(BackendError, match="no longer has job job-0"):
        measure(outage_seconds=0)
    assert_accurate(measure())


@pytest.mark.slow
def test_an_exhausted_quota(ibm, undisturbed):
    ibm.inject("GET /jobs/job-0/results", lambda: setattr(ibm, "quota", ibm.jobs[0].seconds + 1))
    stopped("quota has only 1 left", BudgetError)
    assert len(ibm.jobs) == 1
    ibm.quota = 600
    undisturbed(fit())


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["intent", "job", "result"])
def test_a_torn_journal(ibm, undisturbed, kind):
    fit()
    lines = JOURNAL.read_text().splitlines(keepends=True)
    torn = [number for number, line in enumerate(lines) if json.loads(line).get("type") == kind][1]
    JOURNAL.write_text("".join(lines[:torn]) + lines[torn][:25])
    undisturbed(fit())


@pytest.mark.slow
def test_two_runs_sharing_a_journal(ibm, undisturbed):
    reached, refused, first = threading.Event(), threading.Event(), []

    def hold():
        reached.set()
        refused.wait(60)

    ibm.inject("GET /jobs/job-1", hold)
    thread = threading.Thread(target=lambda: first.append(fit()))
    thread.start()
    assert reached.wait(60)
    try:
        with pytest.raises(JournalError, match="Another run is using the journal"):
            fit()
    finally:
        refused.set()
        thread.join()
    undisturbed(first[0])
    undisturbed(fit())


@pytest.mark.slow
@pytest.mark.parametrize(("error", "extra_circuits"), [(0.5, False), (1.0, True)], ids=["worse", "dead"])
def test_a_resume_survives_a_shorter_queue_elsewhere_and_a_recalibration(ibm, undisturbed, error, extra_circuits):
    ibm.add_device("ibm_other", "kolkata", queue=9)
    ibm.devices["ibm_other"]["configuration"]["default_rep_delay"] = 250
    # By its last job the fit has chosen the tiles of both kinds of circuit.
    ibm.inject(SUBMIT, 403, skip=2)
    stopped("403")
    ibm.devices["ibm_other"]["status"]["length_queue"] = 0
    ibm.set_coupler_error(ibm.jobs[0], error)
    undisturbed(fit())
    assert {job.request["backend"] for job in ibm.jobs} == {"ibm_small"}
    assert any(len(job.program.items) > 1 for job in ibm.jobs) == extra_circuits
    measure()
    assert ibm.jobs[-1].request["backend"] == "ibm_other"


@pytest.mark.slow
def test_a_resume_keeps_the_tiles_it_has_used_and_chooses_the_others_anew(ibm):
    calm = fit(journal=False)
    expected = [job.program.result() for job in ibm.jobs]
    ibm.jobs.clear()
    ibm.inject(SUBMIT, 403, skip=1)
    stopped("403")
    ibm.set_coupler_error(ibm.jobs[0], 1)
    model = fit()
    _, overlaps, readouts = ibm.jobs
    assert (len(overlaps.program.items), len(readouts.program.items)) == (2, 1) and not ibm.with_status("Failed")
    assert lane_bits(overlaps.program.result()) == lane_bits(expected[1])
    assert model.params_["ar.L1"] == pytest.approx(calm.params_["ar.L1"], abs=0.03)


def lane_bits(result):
    return {name: bits for item in json.loads(result)["data"] for name, bits in item["results"].items()}


@pytest.mark.slow
@pytest.mark.parametrize(
    "spoil",
    [
        lambda job: (204, ""),
        lambda job: (404, {}),
        lambda job: (200, job.program.result(missing_shots=1)),
    ],
    ids=["204", "404", "too few shots"],
)
def test_a_finished_job_without_a_usable_result_is_billed_and_sent_again(ibm, spoil):
    ibm.inject("GET /jobs/job-1/results", lambda: setattr(ibm.jobs[1], "result", spoil(ibm.jobs[1])))
    stopped("job-1 finished and was billed, but .* A rerun submits only that job again")
    assert ibm.requests.count("GET /jobs/job-1/results") == 4
    # The whole fit takes 8.2 seconds, so this cap would do if the lost job were free.
    with pytest.raises(BudgetError, match="max_qpu_seconds"):
        fit(max_qpu_seconds=9)
    assert len(ibm.jobs) == 2
    model = fit()
    assert len(ibm.jobs) == model.usage_.jobs == 4
    assert model.usage_.qpu_seconds == pytest.approx(ibm.billed)


@pytest.mark.slow
@pytest.mark.parametrize(
    "spoil",
    [
        pytest.param(lambda text: text.replace('"v2.0"', '"v9.0"'), id="newer schema"),
        pytest.param(lambda text: text.replace('"sampler_v2"', '"other"'), id="newer role", marks=pytest.mark.slow),
        pytest.param(lambda text: text.replace("lane0", "tile0"), id="other names", marks=pytest.mark.slow),
        pytest.param(lambda text: text[:200], id="cut off", marks=pytest.mark.slow),
    ],
)
def test_a_result_that_cannot_be_read_is_never_bought_again(ibm, spoil):
    ibm.inject(SUBMIT, lambda: setattr(ibm.jobs[0], "result", (200, spoil(ibm.jobs[0].program.result()))), after=True)
    for _ in range(2):
        with pytest.raises(BackendError, match=r"job-0.*Upgrade qiskit-ibm-runtime.*abandon_job=job-0"):
            measure()
    ibm.jobs[0].result = None
    assert_accurate(measure())
    assert len(ibm.jobs) == 1


@pytest.mark.slow
def test_an_unreadable_result_is_given_up_only_by_name_and_keeps_its_bill(ibm):
    ibm.inject("GET /jobs/job-1/results", lambda: setattr(ibm.jobs[1], "result", (200, {"something": "else"})))
    stopped("Upgrade", abandon_job="job-0")
    stopped("A rerun submits only that job again", abandon_job="job-1")
    assert fit(abandon_job="job-1").usage_.qpu_seconds == pytest.approx(ibm.billed)
    assert len(ibm.jobs) == 4


@pytest.mark.slow
def test_a_result_that_is_late_or_out_of_reach_is_not_lost(ibm, undisturbed):
    ibm.inject("GET /jobs/job-0/results", 404, times=2)
    ibm.inject("GET /jobs/job-1/results", 403)
    stopped("Could not fetch the result.*403")
    undisturbed(fit())


@pytest.mark.slow
def test_a_failed_job_whose_result_is_missing(ibm, undisturbed):
    ibm.inject("GET /jobs/job-1", lambda: vars(ibm.jobs[1]).update(status="Failed", result=(404, {})), skip=1)
    stopped("job-1 has failed")
    undisturbed(fit())


@pytest.mark.slow
def test_a_listing_that_counts_more_jobs_than_it_has(ibm, undisturbed):
    ibm.overcount = 1
    undisturbed(fit(stall_seconds=5, outage_seconds=0))
    assert ibm.requests.count(LISTING) == 2 * len(ibm.jobs)
    for thread in threading.enumerate():
        if thread.name == "qarima-ibm":
            thread.join(10)
            assert not thread.is_alive()


@pytest.mark.slow
def test_a_job_that_is_counted_but_not_listed_is_not_sent_again(ibm):
    ibm.overcount = 1
    ibm.inject(SUBMIT, "drop")
    with pytest.raises(BackendError, match="counts a job under the tag, but does not list it"):
        measure(outage_seconds=0.05)
    assert ibm.requests.count(SUBMIT) == 1
    ibm.overcount = 0
    assert_accurate(measure())
