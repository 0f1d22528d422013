"""Failures are explained, and a rerun submits nothing twice."""

import numpy as np
import pytest
from stand_in import PER_SHOT, PER_TASK, SIMULATOR, managed

from qarima import QARIMA, BackendError, load_dataset
from qarima.execution import JobLostError, ansatz_template, ideal_probabilities

pytestmark = pytest.mark.filterwarnings("ignore:Replaying")

OUTAGE = "InternalServiceException"


def sample(rows=2, shots=10, **options):
    backend = managed(**{"retries": 0, **options})
    assert backend.sample(ansatz_template(1, 1), np.full((rows, 1), np.pi), shots).tolist() == [[0, shots]] * rows
    return backend


def fit():
    backend = managed(retries=0, shots=64, vqc_shots=256, circuit="hadamard", max_price=50)
    return QARIMA(order=(1, 1, 0), backend=backend).fit(load_dataset("woolyarn").iloc[:60]), backend


def test_an_interrupted_fit_resumes_and_then_replays_without_an_account(aws, monkeypatch):
    aws.honours_tokens = False
    aws.faults = {("created", 0): OUTAGE, ("poll", 1): "AccessDeniedException", ("create", 2): OUTAGE}
    for _ in aws.faults:
        with pytest.raises(BackendError, match="As the test has arranged"):
            fit()
    model, backend = fit()
    assert len(aws.tasks) == len(set(aws.labels)) == backend.usage.jobs
    assert backend.usage.price == pytest.approx(aws.billed)

    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    requests = aws.requests.copy()
    assert np.array_equal(fit()[0].predict(3), model.predict(3))
    assert aws.requests == requests


@pytest.mark.parametrize("safeguard", ["honours_tokens", "lists_tasks"])
@pytest.mark.parametrize("moment", ["create", "created"])
@pytest.mark.parametrize("number", [0, 3, 5, 7])
def test_either_safeguard_alone_completes_a_job_of_several_tasks(aws, safeguard, moment, number):
    aws.honours_tokens = aws.lists_tasks = False
    setattr(aws, safeguard, True)
    aws.program_sets, aws.shots_range, aws.faults = None, [1, 10], {(moment, number): OUTAGE}
    with pytest.raises(BackendError, match="Could not create a task"):
        sample(shots=60)
    backend = sample(shots=60)
    assert len(aws.tasks) == len(set(aws.labels)) == 12
    assert backend.usage.price == pytest.approx(aws.billed)


def test_a_resumed_job_keeps_its_tasks_when_the_devices_limits_change(aws):
    aws.program_sets, aws.shots_range, aws.faults = None, [1, 10], {("create", 1): OUTAGE}
    with pytest.raises(BackendError):
        sample(rows=1, shots=30)
    aws.shots_range = [1, 1000]
    sample(rows=1, shots=30, price_per_task=0.35, concurrent=2)
    assert [task["shots"] for task in aws.tasks] == [10, 10, 10]


def test_a_search_that_fails_is_not_taken_for_an_empty_one(aws):
    aws.honours_tokens, aws.faults = False, {("created", 0): OUTAGE, ("search", 0): OUTAGE}
    for attempt in ("create a task", "look for tasks"):
        with pytest.raises(BackendError, match=attempt):
            sample()
    sample()
    assert len(aws.tasks) == 1


def test_later_searches_do_not_read_the_accounts_history_again(aws):
    aws.program_sets = None
    sample(rows=40)
    aws.faults = {("create", 40): OUTAGE}
    with pytest.raises(BackendError):
        sample(rows=5)
    sample(rows=5)
    pages_of_history = 10
    assert pages_of_history < aws.requests["search"] < 2 * pages_of_history


def test_throttling_and_lost_answers_are_retried_without_a_second_task(aws):
    aws.faults = {(operation, 0): "ThrottlingException" for operation in ("device", "create", "poll")}
    aws.faults["created", 0] = OUTAGE
    sample(retries=2)
    assert (aws.requests["create"], len(aws.tasks)) == (3, 1)


def test_a_timeout_leaves_the_task_to_be_picked_up(aws):
    aws.polls_in_queue = 10**9
    with pytest.raises(BackendError, match="still queued after the timeout"):
        sample(timeout=0.01)
    aws.polls_in_queue = 0
    sample()
    assert len(aws.tasks) == 1


@pytest.mark.parametrize(
    ("fate", "message", "price"),
    [
        ("FAILED", "failed: The fridge warmed up", 0),
        ("CANCELLED", "was cancelled", 0),
        ("partial", "only 10 of its 20 shots: A qubit drifted", PER_TASK + 20 * PER_SHOT),
    ],
)
def test_a_lost_task_is_charged_as_the_sdk_would_and_is_submitted_anew(aws, fate, message, price):
    aws.fates = {0: fate}
    with pytest.raises(JobLostError, match=message) as lost:
        sample()
    assert lost.value.price == pytest.approx(price)
    sample()
    assert len(set(aws.labels)) == 2


def test_the_other_tasks_of_a_lost_job_are_charged_and_kept(aws):
    aws.program_sets, aws.shots_range, aws.fates = None, [1, 10], {0: "FAILED"}
    with pytest.raises(JobLostError) as lost:
        sample(rows=1, shots=30)
    assert lost.value.price == pytest.approx(2 * (PER_TASK + 10 * PER_SHOT))
    assert sample(rows=1, shots=30).usage.price == pytest.approx(3 * (PER_TASK + 10 * PER_SHOT))
    assert len(aws.tasks) == 4


@pytest.mark.parametrize("fate", ["partial", "partly cancelled"])
def test_only_the_failed_circuit_is_bought_again(aws, fate):
    def run():
        backend = managed(retries=0)
        return backend.sample(ansatz_template(5, 1), angles, 100), backend.usage

    # Each row has an outcome of its own, so none can stand in for another.
    angles = np.pi * (np.arange(17)[:, None] >> np.arange(5) & 1)
    expected = 100 * ideal_probabilities(ansatz_template(5, 1), angles)
    aws.fates, aws.faults = {0: fate, 1: "FAILED"}, {("created", 2): OUTAGE}
    for _ in range(2):
        with pytest.raises(JobLostError, match="keeps the 16 circuits that ran, and buys only the other 1"):
            run()
    with pytest.raises(BackendError, match="Could not create a task"):
        run()
    counts, usage = run()
    assert counts == pytest.approx(expected)
    assert [task["circuits"] for task in aws.tasks] == [17, 1, 1]
    assert usage.price == pytest.approx(2 * PER_TASK + (18 if fate == "partial" else 17) * 100 * PER_SHOT)


def leave_queued(aws):
    aws.polls_in_queue = 10**9
    with pytest.raises(BackendError, match="still queued"):
        sample(timeout=0.01)
    aws.polls_in_queue = 0


def test_a_task_that_braket_has_forgotten_is_read_from_its_bucket(aws):
    leave_queued(aws)
    aws.forgotten = {0}
    assert sample().usage.price == pytest.approx(aws.billed)
    assert len(aws.tasks) == 1


@pytest.mark.parametrize(
    ("forgotten", "content", "message"),
    [
        ({0}, None, "forgets a task after 90 days.*set the option bucket"),
        (set(), None, "NoSuchKey"),
        (set(), {"programResults": [{"newer": "form"}]}, "cannot read.*Upgrade"),
        (set(), {"counts": {"1": 10}}, "cannot read.*Upgrade"),
    ],
)
def test_results_that_are_out_of_reach_are_bought_again_only_on_request(aws, forgotten, content, message):
    leave_queued(aws)
    name = next(name for name in aws.files if name[1] == "qarima/0/results.json")
    aws.forgotten, aws.files = forgotten, {name: content} if content else {}
    for _ in range(2):
        with pytest.raises(BackendError, match=f"{message}.*abandon_tasks=true"):
            sample()
    with pytest.raises(JobLostError):
        sample(abandon_tasks=True)
    assert len(aws.tasks) == 1
    assert sample().usage.price == pytest.approx(aws.billed)


@pytest.mark.parametrize(
    ("operation", "code", "message"),
    [
        ("create", "DeviceOfflineException", "offline. Try again"),
        ("create", "DeviceRetiredException", "retired"),
        ("create", "ThrottlingException", "Lower concurrent"),
        ("create", "ServiceQuotaExceededException", "at a quota"),
        ("device", "ResourceNotFoundException", "Check the device's ARN"),
    ],
)
def test_a_refusal_says_what_to_do_and_can_be_resumed(aws, operation, code, message):
    aws.faults = {(operation, 0): code}
    with pytest.raises(BackendError, match=message):
        sample()
    sample()
    assert len(aws.tasks) == 1


def test_missing_settings_are_named(aws, monkeypatch):
    with pytest.raises(BackendError, match="Set region"):
        sample(device=SIMULATOR, price_per_task=None)
    with pytest.raises(BackendError, match=r"needs AWS credentials.*nobody"):
        sample(profile="nobody")
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    with pytest.raises(BackendError, match="needs AWS credentials"):
        sample()
    assert not aws.requests
