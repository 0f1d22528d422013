"""The suite checks prices and reattaching, and says beforehand what it will cost."""

import collections
import math

import pytest

from qarima import BackendError, BudgetError, QarimaWarning, get_backend, register_backend
from qarima.execution import Bill, Limits, QueuedSampler, Sampler, draw_counts, ideal_probabilities
from qarima.testing import check_backend
from toy_device import ToyDevice


def list_price(rows, shots):
    return 0.3 + 0.0004 * rows * shots


class Vendor(QueuedSampler):
    """Its jobs are in `cloud`, which outlives it."""

    paid = True
    limits = Limits(batch=100)

    def __init__(self, cloud, fault):
        self.cloud, self.fault, self.own = cloud, fault, {}
        self.paid = fault != "free and forgetful"

    def estimate_price(self, template, rows, shots):
        price = list_price(rows, shots)
        wrong = {"nan": math.nan, "negative": -price, "zero": 0.0, "unknown": None, "no fee": price - 0.3}
        return (wrong | {"per row": price / rows, "per shot": price / shots}).get(self.fault, price)

    def submit(self, job):
        self.cloud[job.tag] = self.own[job.tag] = job
        return job.tag

    def find(self, job):
        match self.fault:
            case "forgetful" | "free and forgetful":
                return job.tag if job.tag in self.own else None
            case "finds the latest":
                return list(self.cloud)[-1]
            case "finds the oldest" if job.tag in self.cloud:
                return next(iter(self.cloud))
        return job.tag if job.tag in self.cloud else None

    def collect(self, job, job_id):
        job = (self.own if self.fault == "collects only its own" else self.cloud)[job_id]
        counts = draw_counts(ideal_probabilities(job.template, job.parameters), job.shots, job.seed)
        price = list_price(len(counts), job.shots)
        if self.fault in ("pending", "settles in cents"):
            return counts, Bill(pending=True)
        return counts, Bill(price=100 * price if self.fault == "bills in cents" else price)

    def settle(self, job_id, tag):
        job = self.cloud[job_id]
        return None if self.fault == "pending" else Bill(price=100 * list_price(len(job.parameters), job.shots))


def vendor(fault=None):
    cloud = {}
    register_backend("vendor", lambda _: Vendor(cloud, fault))
    return cloud


def results(backend="vendor", **options):
    report = check_backend(backend, confirm=lambda _: True, journal=False, **options)
    return {result.name: result for result in report.results}


def test_a_sound_vendor_passes_at_the_price_that_was_confirmed():
    cloud, shown = vendor(), []
    report = check_backend("vendor", confirm=lambda estimate: not shown.append(estimate))
    assert [result.name for result in report.results if result.status != "passed"] == ["seeding"]
    billed = sum(list_price(len(job.parameters), job.shots) for job in cloud.values())
    assert f"about {len(cloud)} jobs" in shown[0]
    # Noise steers the small fit, which may take a circuit more or less.
    assert float(shown[0].split("$")[1].split()[0]) == pytest.approx(billed, rel=0.01)


@pytest.mark.slow
def test_the_device_checks_replay_nothing(tmp_path):
    cloud, arguments = vendor(), {"confirm": lambda _: True, "journal": tmp_path / "journal.jsonl"}
    check_backend("vendor", **arguments)
    before = len(cloud)
    with pytest.warns(QarimaWarning, match="Replaying"):
        assert check_backend("vendor", **arguments).passed
    assert len(cloud) == before + 2


def test_a_new_sampler_reattaches_under_the_pins_of_the_first():
    clouds = collections.defaultdict(dict)

    class Roaming(Vendor):
        def __init__(self):
            self.fault, self.own = None, {}

        @property
        def cloud(self):
            return clouds[self.pin("region", lambda: len(clouds))]

    register_backend("vendor", lambda _: Roaming())
    result = results()["reattaching"]
    assert result.status == "passed", result.detail


def test_a_device_out_of_reach_fails_before_any_check():
    class Unreachable(ToyDevice):
        def describe(self):
            raise ConnectionError("no route")

    with pytest.raises(BackendError, match="'toy' failed with ConnectionError: no route"):
        check_backend(Unreachable().backend, confirm=pytest.fail)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "check", "cause"),
    [
        ("nan", "prices", "must be a finite number"),
        ("negative", "prices", "not negative"),
        ("zero", "prices", "Return None"),
        ("per row", "prices", "falls with more work"),
        ("per shot", "prices", "falls with more work"),
        ("no fee", "prices", "must follow one tariff"),
        ("bills in cents", "prices", "must follow one tariff"),
        ("settles in cents", "prices", "must follow one tariff"),
        ("forgetful", "reattaching", "pay for it twice"),
        ("finds the latest", "reattaching", "never submitted"),
        ("finds the oldest", "reattaching", "not the job's"),
        ("collects only its own", "reattaching", "only the job and its id"),
    ],
)
def test_a_broken_vendor_is_caught(fault, check, cause):
    vendor(fault)
    result = results()[check]
    assert result.status == "failed" and cause in result.detail


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The bills of")
@pytest.mark.parametrize(
    ("fault", "check", "reason"),
    [
        ("unknown", "prices", "cannot keep to max_price"),
        ("pending", "prices", "still pending"),
        ("free and forgetful", "reattaching", "device is free"),
    ],
)
def test_what_cannot_be_checked_is_skipped_with_a_reason(fault, check, reason):
    vendor(fault)
    found = results()
    assert found[check].status == "skipped" and reason in found[check].detail
    assert all(result.status != "failed" for result in found.values())


def test_a_plugin_that_bills_only_seconds_may_miss_its_estimate():
    class Slower(ToyDevice):
        def collect(self, job, job_id):
            counts, seconds = super().collect(job, job_id)
            return counts, 2 * seconds

    found = results(Slower(tiles=3).backend, max_qpu_seconds=10_000)
    assert found["prices"].status == found["reattaching"].status == "passed"


def test_every_job_is_charged_to_the_budget():
    cloud, built = vendor(), []
    results(lambda **options: built.append(get_backend("vendor", **options)) or built[-1])
    budget = built[0].dispatcher.budget
    assert budget.spent.jobs == len(cloud)
    assert budget.held.price == pytest.approx(sum(list_price(len(job.parameters), job.shots) for job in cloud.values()))


@pytest.mark.parametrize(
    ("fault", "cap", "message"),
    [
        (None, {"max_price": 50}, "Raise max_price"),
        (None, {"max_total_shots": 100_000}, "Raise max_total_shots"),
        (None, {"max_qpu_seconds": 100}, "cannot keep to max_qpu_seconds"),
        ("unknown", {"max_price": 1e6}, "price unknown.*cannot keep to max_price"),
    ],
)
def test_a_suite_beyond_a_cap_is_refused_before_the_question(fault, cap, message):
    cloud = vendor(fault)
    with pytest.raises(BudgetError, match=message):
        check_backend("vendor", confirm=pytest.fail, **cap)
    assert not cloud


def test_a_suite_beyond_the_quota_is_refused():
    device = ToyDevice(tiles=3)
    device.quota = 30
    with pytest.raises(BudgetError, match="quota has only 30"):
        check_backend(device.backend, confirm=pytest.fail)
    assert not device.queue


def test_an_estimate_with_gaps_says_so():
    vendor("nan")
    with pytest.raises(BudgetError, match=r"price unknown\)\. It may take more"):
        check_backend("vendor")


@pytest.mark.parametrize(
    ("fault", "flags", "printed", "noted"),
    [
        (None, ["--yes"], "at list price", "nothing was submitted"),
        (None, ["-o", "max_price=1"], "at list price", "would be refused"),
        ("unknown", [], "price unknown", "nothing was submitted"),
        ("free and forgetful", [], "jobs", "nothing was submitted"),
    ],
)
def test_a_dry_run_prints_the_estimate_and_submits_nothing(cli, fault, flags, printed, noted):
    cloud = vendor(fault)
    code, out, err = cli("backends", "check", "vendor", "--dry-run", *flags)
    assert (code, cloud) == (0, {}) and printed in out and noted in err


def test_a_dry_run_counts_the_jobs_of_a_free_sampler(cli):
    jobs = []

    class Free(Sampler):
        def sample(self, template, parameters, shots, seed):
            jobs.append(seed)
            return draw_counts(ideal_probabilities(template, parameters), shots, seed)

    register_backend("free", lambda _: Free())
    out = cli("backends", "check", "free", "--dry-run")[1]
    assert not jobs
    assert check_backend("free").passed and f"about {len(jobs)} jobs" in out


def test_a_dry_run_measures_nothing_on_a_backend_without_a_sampler(cli):
    backend = get_backend("exact")
    register_backend("direct", lambda _: backend)
    code, out, _ = cli("backends", "check", "direct", "--dry-run")
    assert (code, backend.usage.calls) == (0, 0) and "unknown" in out
