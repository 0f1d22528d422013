"""Caps in seconds, dollars and shots, against vendors whose bills differ from their estimates."""

import contextlib
import math
from pathlib import Path

import pytest
import sklearn.base
from hypothesis import given
from hypothesis import strategies as st

from qarima import QARIMA, BackendError, BudgetError, QarimaWarning, get_backend, load_dataset, register_backend
from qarima.execution import BackendOptions, Bill, Gate, Template, ansatz_template, circuit_backend
from toy_device import Offline, ToyDevice, billed
from vendors import ByTask, Overbilling, Unpriced

pytestmark = pytest.mark.filterwarnings("ignore::qarima.QarimaWarning")

WOOL = load_dataset("woolyarn").to_numpy()[:48]
JOURNAL = Path(".qarima/journal.jsonl")


def fit(device, y=WOOL, **options):
    return QARIMA(order=(1, 1, 1), backend=device.backend(**options)).fit(y)


@pytest.mark.slow
@given(
    cap=st.floats(14, 80),
    factor=st.floats(1, 8),
    in_dollars=st.booleans(),
    stops_jobs=st.booleans(),
    late=st.sampled_from([None, 1, 99]),
)
def test_what_a_cap_promises(cap, factor, in_dollars, stops_jobs, late):
    device = Overbilling(factor, stops_jobs=stops_jobs, late=late if stops_jobs else None)
    caps = {"max_price": 1.6 * cap} if in_dollars else {"max_qpu_seconds": cap}
    with contextlib.suppress(BudgetError):
        fit(device, journal=False, **caps)
    assert device.bills
    assert device.total <= cap + 1e-6 or (len(device.bills) == 1 and not stops_jobs)


@pytest.mark.parametrize("stops_jobs", [False, True])
def test_a_run_that_fits_at_its_real_cost_finishes(stops_jobs):
    cost = 4 * fit(ToyDevice(), journal=False).usage_.qpu_seconds
    device = Overbilling(stops_jobs=stops_jobs)
    usage = fit(device, max_qpu_seconds=1.05 * cost).usage_
    assert (usage.qpu_seconds, usage.price) == pytest.approx((cost, 1.6 * cost)) and device.total == pytest.approx(cost)


def test_a_rerun_learns_from_the_journals_bills_and_a_higher_cap_resumes():
    device = Overbilling()
    with pytest.raises(BudgetError, match=r"max_qpu_seconds = 30.*4\.0 times"):
        fit(device, max_qpu_seconds=30)
    submitted = len(device.queue)
    with pytest.raises(BudgetError, match="Nothing was submitted"):
        fit(device, max_qpu_seconds=40)
    assert len(device.queue) == submitted
    assert fit(device).usage_.jobs == len(device.queue) == 5


def test_a_job_that_is_stopped_at_its_limit_blames_the_cap():
    with pytest.raises(BudgetError, match="limit that the run's caps left it"):
        fit(Overbilling(20, stops_jobs=True), max_qpu_seconds=30)


def test_late_bills_are_settled_during_the_fit_and_by_a_rerun():
    device = Overbilling(late=2)
    with pytest.warns(QarimaWarning, match="bills of 2 jobs are still pending"):
        first = fit(device)
    last_two = sum(list(device.bills.values())[-2:])
    # The pending two count as expected, which by then is four times their estimates.
    assert first.usage_.qpu_seconds == pytest.approx(device.total)
    assert fit(Offline()).usage_.qpu_seconds == pytest.approx(device.total)

    device.late = None
    device.bills[list(device.bills)[-1]] += last_two
    again = fit(device)
    assert again.usage_.qpu_seconds == pytest.approx(device.total) == again.backend.usage.qpu_seconds
    assert fit(Offline()).usage_.price == pytest.approx(1.6 * device.total) and len(device.queue) == 5


def test_a_bill_in_dollars_teaches_the_price():
    class Dearer(ToyDevice):
        def collect(self, job, job_id):
            counts, seconds = super().collect(job, job_id)
            return counts, Bill(seconds, price=4 * 1.6 * seconds)

    device = Dearer()
    with pytest.raises(BudgetError, match="max_price = 45"):
        fit(device, max_price=45)
    assert 0 < 4 * 1.6 * billed(device) <= 45


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_ausbeer_at_a_tariff_by_task_and_shot(seed):
    device, beer = ByTask(), load_dataset("ausbeer")
    with pytest.warns(QarimaWarning, match="max_price = 150.*fewer: shots = 32"):
        model = QARIMA(backend=device.backend(circuit="hadamard", max_price=150, seed=seed)).fit(beer)
    assert model.usage_.price == pytest.approx(device.total) and device.total <= 150
    assert model.aicc_ - QARIMA().fit(beer).aicc_ < 6
    assert model._state.arguments["shots"] == 32


def test_shots_that_were_cut_resume_as_they_began_and_never_stand_in_for_given_ones():
    device = ByTask()
    cut = fit(device, max_total_shots=50_000)
    assert 20_000 < device.shots == cut.usage_.shots <= 50_000
    assert fit(device).usage_ == cut.usage_ and device.shots == cut.usage_.shots
    full = fit(device, shots=1024)
    assert device.shots == cut.usage_.shots + full.usage_.shots
    assert (fit(device, shots=1024).usage_, fit(device).usage_) == (full.usage_, cut.usage_)
    assert device.shots == cut.usage_.shots + full.usage_.shots


@pytest.mark.parametrize(
    ("device", "options", "message"),
    [
        (ToyDevice, {"max_qpu_seconds": 9}, "even with the fewest shots.*max_qpu_seconds = 9"),
        (ByTask, {"max_price": 2}, "max_price = 2"),
        (ByTask, {"max_total_shots": 100_000, "shots": 1024}, "max_total_shots = 100000"),
        (Unpriced, {"max_price": 1e6}, "does not know its prices"),
        (ByTask, {"max_qpu_seconds": 100}, "cannot predict its QPU seconds.*max_price"),
    ],
)
def test_refusals_come_before_the_first_job(device, options, message):
    device = device()
    with pytest.raises(BudgetError, match=message):
        fit(device, **options)
    assert not getattr(device, "queue", None) and not getattr(device, "tasks", 0) and not JOURNAL.exists()


def test_a_quota_below_the_plan_cuts_the_shots_or_refuses(sunspots):
    device = ToyDevice()
    device.quota = 5
    with pytest.raises(BudgetError, match="quota has only 5"):
        QARIMA(backend=device.backend()).fit(sunspots)
    assert not device.queue
    device.quota = 25
    assert QARIMA(backend=device.backend()).fit(sunspots).usage_.qpu_seconds <= 25


def test_the_papers_method_is_refused_up_front():
    device = ToyDevice()
    with pytest.raises(BudgetError, match=r"Nothing was submitted.*paper's method"):
        QARIMA(method="paper", order=(1, 0, 1), backend=device.backend(max_qpu_seconds=60)).fit(WOOL[:24])
    assert not device.queue


def test_clones_share_one_budget():
    register_backend("toy", lambda _: ToyDevice())
    model = QARIMA(order=(1, 0, 0), backend="toy", shots=64, backend_options={"max_qpu_seconds": 18})
    sklearn.base.clone(model).fit(WOOL[1:])
    with pytest.raises(BudgetError, match="has used"):
        model.clone().fit(WOOL[2:])


def test_an_unknown_price_stays_unknown():
    model = fit(Unpriced(), shots=32)
    model.save("model.json")
    assert (
        model.usage_.price is QARIMA.load("model.json").usage_.price is fit(Unpriced(), shots=32).usage_.price is None
    )
    assert "price unknown" in str(model.usage_) and model.plan(WOOL)[["price", "qpu_seconds"]].isna().all(axis=None)
    assert QARIMA(backend="aer", backend_options={"max_price": 1}, order=(1, 0, 0)).fit(WOOL).usage_.price == 0


def test_a_backend_without_jobs_refuses_a_cap_on_shots():
    assert QARIMA(backend_options={"max_total_shots": 1, "max_price": 1}).fit(WOOL).usage_.shots == 0
    with pytest.raises(BudgetError, match="cannot keep to max_total_shots"):
        QARIMA(shots=64, backend_options={"max_total_shots": 1000}).fit(WOOL)


def test_a_direct_call_is_refused_whole():
    device = ByTask()
    with pytest.raises(BudgetError, match="The next 3 jobs need about \\$11"):
        device.backend(max_price=10).sample(ansatz_template(1, 1), [[0.0]] * 250, shots=100)
    assert not device.tasks
    with pytest.raises(BudgetError, match="max_total_shots"):
        get_backend("aer", max_total_shots=1000).overlaps.estimate([[1, 2]], [[2, 1]])


@pytest.mark.parametrize("price", [math.nan, -1.0, "1"])
def test_a_nonsensical_estimate_is_no_way_past_a_cap(price):
    device = ByTask()
    device.estimate_price = lambda *_: price
    with pytest.raises(BackendError, match="as its estimate of the price"):
        fit(device, max_price=1)
    assert not device.tasks


def test_a_new_cap_does_not_buy_a_plugins_fit_again():
    class OldOptions(BackendOptions):
        incidental = frozenset({"max_qpu_seconds", "journal", "fresh"})

    device = ToyDevice()
    for caps in ({}, {"max_price": 1000}):
        QARIMA(order=(1, 0, 0), backend=circuit_backend(device, OldOptions(**caps))).fit(WOOL)
    assert len(device.queue) == 5


def test_a_pending_bill_leaves_room_for_the_next_call():
    device = Overbilling(1.0, late=3)
    backend, template = device.backend(), Template("flip", 1, (Gate("ry", (0,), 0),), (0,))
    for angle in (0.1, 0.2, 0.3):
        backend.sample(template, [[angle]], 100)
    assert len(device.queue) == 3
