"""Caps, bills and the quota, when IBM charges more, later or in other units than expected."""

import math
import warnings

import numpy as np
import pytest
from ibm_support import HASTE, LISTING, SUBMIT, fit, measure, stand_in_fixture  # noqa: F401

from qarima import QarimaWarning, get_backend
from qarima.execution import BudgetError, Job, JobLostError, ansatz_template

pytestmark = pytest.mark.filterwarnings("ignore:Replaying")
TEMPLATE = ansatz_template(2, 1)


def job_of(max_seconds, tag="tag"):
    """It takes 2.35 QPU seconds."""
    return Job(TEMPLATE, np.zeros((1, 2)), 1000, 0, tag, max_seconds)


def sampler(**options):
    return get_backend("ibm", **HASTE | {"pack": False} | options).dispatcher.sampler


def test_the_limit_is_sent_in_whole_seconds_and_never_below_the_estimate(ibm):
    device = sampler()
    for number, max_seconds in enumerate([17.9, 2.4, 1e9, None]):
        device.submit(job_of(max_seconds, f"tag-{number}"))
    assert [job.limit for job in ibm.jobs] == [17, 3, 10_800, None]


@pytest.mark.slow
@pytest.mark.parametrize("pending", [False, True])
def test_a_job_stopped_at_its_limit_is_lost_with_its_seconds(ibm, pending):
    ibm.overcharge, ibm.usage_pending, device, job = 8, pending, sampler(), job_of(9.5)
    with pytest.raises(JobLostError, match="stopped job job-0 at its limit") as caught:
        device.collect(job, device.submit(job))
    assert caught.value.qpu_seconds == 9


@pytest.mark.slow
@pytest.mark.parametrize("enforced", [True, False], ids=["enforced", "ignored"])
@pytest.mark.parametrize(("overcharge", "cap"), [(4, 25), (4, 30), (8, 20), (8, 60)])
def test_high_bills_do_not_pass_the_cap(ibm, overcharge, cap, enforced):
    ibm.overcharge, ibm.enforces_limits = overcharge, enforced
    with pytest.raises((BudgetError, JobLostError), match="max_qpu_seconds"):
        fit(max_qpu_seconds=cap)
    assert ibm.jobs
    assert ibm.billed <= cap or (not enforced and len(ibm.jobs) == 1)


@pytest.mark.slow
def test_high_bills_that_fit_the_cap_stop_no_job(ibm):
    ibm.overcharge = 4
    assert fit(max_qpu_seconds=35).usage_.qpu_seconds == pytest.approx(ibm.billed)
    assert 30 < ibm.billed <= 35 and not ibm.with_status("Cancelled")


@pytest.mark.slow
def test_a_bill_that_lands_later_in_the_fit(ibm):
    ibm.overcharge, ibm.pending_bills = 3, {"job-0"}
    ibm.inject("GET /jobs/job-1/results", ibm.pending_bills.clear)
    assert fit().usage_.qpu_seconds == pytest.approx(ibm.billed)


@pytest.mark.slow
def test_bills_that_land_only_before_a_rerun(ibm, monkeypatch):
    def run_the_twin():
        ibm.jobs[0].status = "Completed"
        ibm.inject("GET /jobs/job-1", lambda: setattr(ibm.jobs[1], "status", "Completed"))
        return 504

    ibm.overcharge, ibm.usage_pending = 3, True
    ibm.inject(SUBMIT, run_the_twin, after=True)
    with pytest.warns(QarimaWarning, match="still pending"):
        first = fit()
    jobs = len(ibm.with_status("Completed"))
    assert jobs == first.usage_.jobs + 1 and 0 < first.usage_.qpu_seconds < ibm.billed / 3

    ibm.usage_pending = False
    assert fit().usage_.qpu_seconds == pytest.approx(ibm.billed)
    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    assert fit().usage_.qpu_seconds == pytest.approx(ibm.billed)
    assert len(ibm.jobs) == jobs


@pytest.mark.slow
def test_a_replay_does_not_wait_for_bills_that_are_out_of_reach(ibm, monkeypatch):
    ibm.usage_pending = True
    with pytest.warns(QarimaWarning, match="still pending"):
        first = fit()
    ibm.requests.clear()
    ibm.inject(LISTING, 429, times=-1)
    with pytest.warns(QarimaWarning, match="still pending"):
        assert fit().usage_ == first.usage_
    assert 1 <= ibm.requests.count(LISTING) <= 2
    with pytest.warns(QarimaWarning, match="still pending"):
        assert fit(instance="gone").usage_ == first.usage_
    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    with pytest.warns(QarimaWarning, match="still pending"):
        assert fit().usage_ == first.usage_


@pytest.mark.slow
def test_an_unreadable_bill_is_settled_later(ibm):
    ibm.overcharge = 2
    ibm.inject("GET /jobs/job-0/metrics", 429, times=3)
    assert fit().usage_.qpu_seconds == pytest.approx(ibm.billed)


@pytest.mark.slow
@pytest.mark.parametrize("currency", ["units", "bare units"])
def test_a_quota_in_units_is_checked_before_the_first_job(ibm, currency):
    ibm.currency, ibm.quota = currency, 5
    with pytest.raises(BudgetError, match="quota has only 5 left"):
        fit()
    ibm.quota = 50
    with pytest.raises(BudgetError, match="quota has only 5 left"):
        fit(seconds_per_unit=6)
    assert not ibm.jobs


@pytest.mark.parametrize("currency", ["units", "bare units"])
def test_a_bill_in_units_is_final(ibm, currency):
    ibm.currency, ibm.overcharge, device, job = currency, 3, sampler(), job_of(None)
    bill = device.collect(job, device.submit(job))[1]
    assert (bill.qpu_seconds, bill.pending) == (pytest.approx(3 * 2.35), False)


@pytest.mark.slow
@pytest.mark.parametrize("usage", [{"value": "a lot"}, {"details": [7]}, {"qpu_charge_time_seconds": -1}, {}, "none"])
def test_a_bill_that_makes_no_sense_stays_pending_and_costs_no_result(ibm, monkeypatch, usage):
    monkeypatch.setattr(ibm, "_usage", lambda job: usage | {"status": "complete"} if usage != "none" else usage)
    device, job = sampler(), job_of(None)
    with pytest.warns(QarimaWarning, match="cannot read"):
        counts, bill = device.collect(job, device.submit(job))
    assert counts.sum() == 1000 and bill.pending


@pytest.mark.slow
@pytest.mark.parametrize("currency", ["seconds", "units"])
def test_an_allocation_without_a_limit_may_be_passed_with_a_warning(ibm, currency):
    ibm.quota_kind, ibm.currency = "allocation", currency
    with warnings.catch_warnings(action="error", category=QarimaWarning):
        measure()
    ibm.quota = ibm.billed + 1
    with pytest.warns(QarimaWarning, match="allocation") as caught:
        fit()
    assert len(caught) == 1 and ibm.billed > ibm.quota


def test_a_job_that_ibm_has_forgotten_counts_at_its_estimate(ibm):
    device, job = sampler(outage_seconds=0), job_of(None)
    job_id = device.submit(job)
    ibm.jobs[0].instance = "deleted"
    with pytest.raises(JobLostError, match="no longer has") as lost:
        device.collect(job, job_id)
    assert lost.value.qpu_seconds == pytest.approx(2.35)


@pytest.mark.slow
def test_a_quota_below_the_plan_cuts_the_shots_or_refuses(ibm):
    full = fit(journal=False).usage_
    ibm.jobs.clear()
    ibm.quota = 5
    with pytest.raises(BudgetError, match="quota has only 5 left"):
        fit()
    assert not ibm.jobs
    ibm.quota = math.ceil(full.qpu_seconds)
    with pytest.warns(QarimaWarning, match="quota"):
        assert fit().usage_.shots < full.shots
    assert ibm.billed < ibm.quota


def test_a_price_of_zero_is_a_known_price(ibm):
    backend = get_backend("ibm", **HASTE, price_per_minute=0, max_price=0.01)
    backend.sample(TEMPLATE, [0, 0])
    assert backend.usage.price == 0 < backend.usage.qpu_seconds


@pytest.mark.slow
def test_an_unknown_price_is_never_zero_and_cannot_be_capped(ibm):
    with pytest.raises(BudgetError, match="cannot keep to max_price"):
        fit(price_per_minute="unknown", max_price=1000)
    assert not ibm.jobs
    usage = fit(price_per_minute="unknown").usage_
    assert usage.price is None and usage.qpu_seconds == pytest.approx(ibm.billed)
