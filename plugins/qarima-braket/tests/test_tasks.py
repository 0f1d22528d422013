"""Jobs become tasks within the device's limits, at the price that was estimated."""

import pickle

import numpy as np
import pytest
from stand_in import PER_SHOT, PER_TASK, QPU_OPTIONS, SIMULATOR, managed

from qarima import QARIMA, BackendError, BudgetError, SettingError, load_dataset
from qarima.execution import QarimaWarning, ansatz_template
from qarima.testing import check_backend

ONE_QUBIT = ansatz_template(1, 1)


def flips(rows):
    """Angles that give 0 and 1 in turn."""
    return np.pi * (np.arange(rows)[:, None] % 2)


def simulator(aws, **options):
    aws.program_sets, aws.cost = None, {"price": 0.075, "unit": "minute"}
    return managed(**{"device": SIMULATOR, "region": "us-west-1", "price_per_task": None, **options})


def test_a_managed_device_conforms(aws):
    shown = []
    report = check_backend("braket", confirm=lambda text: not shown.append(text), **QPU_OPTIONS)
    assert {result.name: result.status for result in report.results if result.status != "passed"} == {
        "seeding": "skipped"
    }, report
    estimate = float(shown[0].split("$")[1].split()[0].replace(",", ""))
    assert aws.billed == pytest.approx(estimate, rel=0.1)


@pytest.mark.filterwarnings("ignore:.*minimum of shots")
@pytest.mark.parametrize("gives_shares", [False, True])
@pytest.mark.parametrize(
    ("shots_range", "sets", "rows", "shots", "tasks"),
    [
        ([1, 500], (4, 2000), 9, 10, [(4, 40), (4, 40), (1, 10)]),
        ([1, 500], (100, 1000), 5, 300, [(3, 900), (2, 600)]),
        ([1, 500], (100, 2000), 3, 701, [(4, 1404), (2, 702)]),
        ([1, 500], (100, 1000), 1, 2500, [(2, 1000), (2, 1000), (1, 500)]),
        ([100, 500], (100, 2000), 2, 16, [(2, 200)]),
        ([1, 500], (100, 2000, 100), 3, 10, [(3, 102)]),
        ([100, 500], None, 2, 16, [(1, 100), (1, 100)]),
        ([1, 500], None, 1, 1001, [(1, 334)] * 3),
    ],
)
def test_tasks_keep_to_the_devices_limits(aws, shots_range, sets, rows, shots, tasks, gives_shares):
    aws.shots_range, aws.gives_shares = shots_range, gives_shares
    aws.program_sets = sets and dict(
        zip(("maximumExecutables", "maximumTotalShots", "minimumTotalShots"), sets, strict=False)
    )
    price = sum(PER_TASK + PER_SHOT * total for _, total in tasks)
    with pytest.raises(BudgetError, match="max_price"):
        managed(max_price=price - 0.0001).sample(ONE_QUBIT, flips(rows), shots)
    backend = managed(max_price=price)
    counts = backend.sample(ONE_QUBIT, flips(rows), shots)
    assert counts.tolist() == [[0, shots] if row % 2 else [shots, 0] for row in range(rows)]
    assert [(task["circuits"], task["shots"]) for task in aws.tasks] == tasks
    assert backend.usage.price == pytest.approx(price)


@pytest.mark.parametrize("sets", [True, False])
@pytest.mark.parametrize(("provider", "limit"), [("IonQ", None), ("Acme", 300_000)])
def test_tasks_keep_to_a_limit_on_gates_times_shots(aws, sets, provider, limit):
    aws.provider, aws.gate_shots = provider, limit or 1_000_000
    aws.program_sets = aws.program_sets if sets else None
    template, rows, shots = ansatz_template(3, 20), *((5, 3000) if sets else (1, 15_000))
    backend = managed(max_gate_shots=limit) if limit else managed()
    counts = backend.sample(template, np.zeros((rows, template.num_parameters)), shots)
    assert counts[:, 0].tolist() == [shots] * rows and len(aws.tasks) > 1
    assert backend.usage.price == pytest.approx(aws.billed)


def test_a_circuit_too_deep_for_the_fewest_shots_is_refused(aws):
    aws.shots_range = [100, 500]
    with pytest.raises(BackendError, match="max_gate_shots"):
        managed(max_gate_shots=99).sample(ONE_QUBIT, flips(1), 100)
    assert not aws.tasks


def test_surplus_shots_are_dropped_at_random_with_a_warning(aws):
    aws.shots_range = [400, 500]
    with pytest.warns(QarimaWarning, match="surplus is paid for"):
        counts = managed().sample(ONE_QUBIT, np.full((100, 1), np.pi / 2), 16)
    assert counts[:, 0].std() == pytest.approx(2, rel=0.25)


def test_a_cap_on_shots_is_refused_only_if_the_device_would_add_some(aws):
    aws.shots_range = [100, 500]
    with pytest.raises(BudgetError, match="200 shots for a job of 32, so it cannot keep to max_total_shots"):
        managed(max_total_shots=100).sample(ONE_QUBIT, flips(2), 16)
    assert not aws.tasks
    managed(max_total_shots=200).sample(ONE_QUBIT, flips(2), 100)
    assert [task["shots"] for task in aws.tasks] == [200]


def test_a_fit_whose_later_jobs_would_get_surplus_shots_is_refused_before_its_first(aws):
    aws.shots_range = [100, 500]
    backend = managed(max_total_shots=10**7, shots=128, vqc_shots=64, circuit="hadamard")
    with pytest.raises(BudgetError, match="cannot keep to max_total_shots"):
        QARIMA(order=(1, 1, 0), backend=backend).fit(load_dataset("woolyarn").iloc[:60])
    assert not aws.tasks


def test_rounded_shares_become_counts_that_add_up(aws):
    aws.gives_shares = True
    counts = managed().sample(ansatz_template(4, 1), np.full((3, 4), np.pi / 2), 7001)
    assert counts.sum(axis=1).tolist() == [7001] * 3


def test_jobs_are_in_flight_together_up_to_the_limit(aws):
    aws.program_sets, aws.polls_in_queue = None, 2
    managed(concurrent=3).sample(ONE_QUBIT, flips(8), 10)
    assert aws.most_in_flight == 3


def test_results_go_to_the_default_bucket_or_the_one_given(aws):
    managed().sample(ONE_QUBIT, flips(1), 10)
    managed(bucket="amazon-braket-mine").sample(ONE_QUBIT, flips(2), 10)
    buckets = [task["outputS3Bucket"] for task in aws.tasks]
    assert buckets == ["amazon-braket-us-west-1-000000000000", "amazon-braket-mine"]


def test_the_users_rates_come_before_the_devices(aws):
    backend = managed(price_per_task=0, price_per_shot=0.01)
    backend.sample(ONE_QUBIT, flips(2), 50)
    assert backend.usage.price == pytest.approx(1.0)


@pytest.mark.parametrize(
    ("cost", "options", "missing"),
    [
        ({"price": PER_SHOT, "unit": "shot"}, {"price_per_task": None}, "price_per_task"),
        (None, {}, "price_per_shot"),
        ({"price": 0, "unit": "shot"}, {}, "price_per_shot"),
        (None, {"device": SIMULATOR, "region": "us-west-1", "price_per_task": None}, "price_per_minute"),
    ],
)
def test_a_price_with_a_part_missing_is_unknown(aws, cost, options, missing):
    aws.cost = cost
    with pytest.warns(QarimaWarning, match=f"Set {missing} from"):
        with pytest.raises(BudgetError, match="cannot keep to max_price"):
            managed(max_price=100, **options).sample(ONE_QUBIT, flips(1), 10)
        assert not aws.tasks
        backend = managed(**options)
        backend.sample(ONE_QUBIT, flips(1), 10)
    assert backend.usage.price is None


@pytest.mark.parametrize(("milliseconds", "seconds"), [(20, 6), (10_000, 20)])
def test_a_simulator_is_billed_its_time_or_its_minimum(aws, milliseconds, seconds):
    aws.milliseconds, backend = milliseconds, simulator(aws)
    backend.sample(ONE_QUBIT, flips(2), 10)
    assert (backend.usage.qpu_seconds, backend.usage.price) == pytest.approx((seconds, seconds / 60 * 0.075))


def test_a_simulators_program_set_is_billed_its_time(aws):
    program_sets, backend = aws.program_sets, simulator(aws)
    aws.program_sets, aws.milliseconds = program_sets, 10_000
    backend.sample(ONE_QUBIT, flips(2), 10)
    assert len(aws.tasks) == 1
    assert (backend.usage.qpu_seconds, backend.usage.price) == pytest.approx((10, 10 / 60 * 0.075))


def test_a_slow_simulator_is_stopped_by_the_cap(aws):
    aws.milliseconds = 60_000
    with pytest.raises(BudgetError, match=r"20\.0 times their estimates"):
        simulator(aws, max_price=0.1).sample(ONE_QUBIT, flips(10), 10)
    assert len(aws.tasks) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"device": "Garnet"}, "neither 'local' nor an ARN"),
        ({"price_per_minute": 1}, "price_per_minute does not apply"),
        ({"device": SIMULATOR}, "price_per_task does not apply"),
        ({"price_per_shot": -1}, "price_per_shot"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(SettingError, match=message):
        managed(**options)


def test_a_connected_backend_can_be_pickled(aws):
    backend = managed(journal=False)
    backend.sample(ONE_QUBIT, flips(1), 10)
    assert pickle.loads(pickle.dumps(backend)).sample(ONE_QUBIT, [np.pi], 10).tolist() == [[0, 10]]
