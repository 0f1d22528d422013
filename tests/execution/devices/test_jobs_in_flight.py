"""Independent jobs are in flight together, and `Backend.sample` runs any template."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from qarima import BackendError, BudgetError, DataError, SettingError, Usage, get_backend
from qarima.execution import BackendOptions, Gate, Limits, Template, ansatz_template, circuit_backend
from qarima.execution.devices.access import Slots
from toy_device import Offline, ToyDevice
from vendors import Meeting, SmallJobs

pytestmark = pytest.mark.filterwarnings("ignore:Replaying")

TILT = ansatz_template(1, 1)
ANGLES = np.linspace(0, 3, 60)[:, None]
BELL = Template("pair", 3, [Gate("h", [2]), Gate("cx", [2, 0])], [0, 2])
TWICE = Template("pair", 2, (Gate("ry", (0,), 0), Gate("ry", (0,), 0)), (1, 0))


def counts(device, **options):
    return device.backend(**options).sample(TILT, ANGLES, shots=100).tolist()


@pytest.mark.parametrize("concurrent", [1, 2, 4])
def test_a_queue_is_kept_as_full_as_its_limit_allows(concurrent):
    device = SmallJobs(concurrent)
    assert counts(device, journal=False) == counts(SmallJobs(1), journal=False)
    assert device.most_in_flight == concurrent


def test_the_limit_holds_over_threads():
    device = SmallJobs(3)
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda _: counts(device, journal=False), range(4)))
    assert device.most_in_flight == 3 and len(device.queue) == 24


def test_a_thread_waits_for_the_room_that_another_threads_job_holds(monkeypatch):
    device, collecting, waiting = SmallJobs(3), threading.Event(), threading.Event()
    backend, collect, another_ends = (
        device.backend(journal=False, max_qpu_seconds=10),
        device.collect,
        Slots.another_ends,
    )

    def collect_once_the_other_waits(job, job_id):
        collecting.set()
        assert waiting.wait(30)
        return collect(job, job_id)

    def announce_and_wait(slots, ended):
        waiting.set()
        return another_ends(slots, ended)

    device.collect = collect_once_the_other_waits
    monkeypatch.setattr(Slots, "another_ends", announce_and_wait)
    with ThreadPoolExecutor(1) as threads:
        first = threads.submit(backend.sample, TILT, [0.0], 100)
        assert collecting.wait(30)
        assert backend.sample(TILT, [0.0], 100).sum() == first.result().sum() == 100
    assert device.most_in_flight == 1


def test_near_a_cap_the_first_bill_is_awaited():
    device = SmallJobs(4, factor=4)
    with pytest.raises(BudgetError):
        counts(device, max_qpu_seconds=20)
    assert len(device.queue) == 1


@pytest.mark.parametrize("moment", ["before submit", "after submit", "collect"])
def test_jobs_that_were_in_flight_are_picked_up(moment):
    device = SmallJobs(3)
    device.faults[moment, 3] = ConnectionError()
    with pytest.raises(BackendError):
        counts(device)
    assert counts(device) == counts(SmallJobs(1), journal=False) and len(device.queue) == 6


def test_a_plain_sampler_is_called_from_threads_and_loses_no_result_to_a_failure():
    def run(device):
        return circuit_backend(device, BackendOptions(journal=True)).sample(TILT, ANGLES[:30], 100)

    device = Meeting()
    device.fails_at = ANGLES[10, 0]
    with pytest.raises(BackendError, match="ConnectionError"):
        run(device)
    device.fails_at = device.barrier = None
    np.testing.assert_allclose(run(device)[:, 0] / 100, np.cos(ANGLES[:30, 0] / 2) ** 2, atol=0.2)
    assert device.calls == ["one"] * 4


def test_no_room_for_any_job_is_refused():
    with pytest.raises(SettingError, match="concurrent"):
        Limits(concurrent=0)


@pytest.mark.parametrize("name", ["aer", "cirq"])
def test_any_template_runs(name):
    backend = get_backend(name)
    (bell,) = backend.sample(BELL, [])
    assert bell[[1, 2]].sum() == 0 and 400 < bell[0] < 624 and bell.sum() == 1024
    assert backend.sample(TWICE, [[np.pi / 2], [0]], shots=7).tolist() == [[0, 7, 0, 0], [7, 0, 0, 0]]
    assert backend.usage == Usage(calls=2, circuits=3, shots=1038, jobs=2)


def test_samples_replay_and_are_told_apart_by_their_gates():
    device, other = ToyDevice(), Template("pair", 2, (Gate("ry", (1,), 0),), (1, 0))
    first = [device.backend().sample(template, [1.0], 50).tolist() for template in (TWICE, other)]
    offline = Offline().backend()
    assert [offline.sample(template, [1.0], 50).tolist() for template in (TWICE, other)] == first
    assert len(device.queue) == 2 and offline.usage.price == pytest.approx(2 * 1.6 * (2 + 50 * 0.00035))


@pytest.mark.parametrize(
    ("name", "arguments", "error", "message"),
    [
        ("aer", (TILT, [[1, 2]]), DataError, "rows of 1 angles"),
        ("aer", (TILT, [[np.nan]]), DataError, "NaN"),
        ("aer", (TILT, ANGLES, 0), SettingError, "shots"),
        ("aer", ("swap", ANGLES), SettingError, "Template"),
        ("aer", (Template("gap", 1, (Gate("ry", (0,), 1),), (0,)), [[1, 2]]), SettingError, "slot 0"),
        ("aer", (Template("mute", 1, (), ()), []), SettingError, "measures no qubit"),
        ("aer", (ansatz_template(30, 1), np.ones(30)), BackendError, "at most 20"),
    ],
)
def test_bad_samples_are_refused(name, arguments, error, message):
    with pytest.raises(error, match=message):
        get_backend(name).sample(*arguments)
