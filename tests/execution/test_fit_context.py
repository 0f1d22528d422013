"""Fits that share a backend, or a sampler, keep their noise, usage and pins apart."""

import pickle
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest

from qarima import QARIMA, Backend, Estimate, OverlapEstimator, Usage, get_backend, load_dataset
from qarima.execution import closed_form
from qarima.execution.measuring.requests import CosineRequest
from qarima.pipeline.measured.method import fit_measured
from qarima.pipeline.records import FitInput
from qarima.pipeline.settings import SearchSettings
from toy_device import Offline, ToyDevice, billed

pytestmark = pytest.mark.filterwarnings("ignore:Replaying")

SPOTS = load_dataset("sunspots").to_numpy()
SERIES = [SPOTS[:24], SPOTS[30:54], SPOTS[60:90]]


class Slow(ToyDevice):
    """Its jobs take long enough for other threads to get their turn."""

    def collect(self, job, job_id):
        time.sleep(0.002)
        return super().collect(job, job_id)


class OwnNoise(OverlapEstimator):
    """A plugin that keeps a fit's noise on itself."""

    @contextmanager
    def fitting(self, length):
        self.random = np.random.default_rng(length)
        yield

    def estimate(self, x, y):
        time.sleep(0.002)
        self.usage += Usage(calls=1, circuits=len(x))
        return Estimate(closed_form(x, y) + self.random.normal(0, 0.01, len(x)), np.full(len(x), 0.01))


def fit_all(backend, threads, series=SERIES):
    def fit(y):
        model = QARIMA(order=(1, 0, 1), backend=backend).fit(y)
        return list(model.params_), model.usage_

    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(fit, series))


@pytest.mark.slow
@pytest.mark.parametrize(
    "build",
    [
        lambda _: get_backend("exact", shots=64),
        lambda name: get_backend("exact", shots=64, journal=name),
        pytest.param(lambda _: get_backend("cirq", shots=64), marks=pytest.mark.slow),
        lambda _: Slow().backend(journal=False),
        lambda name: Slow().backend(journal=name),
        lambda _: Backend(OwnNoise(), get_backend("exact").vqc),
    ],
)
def test_fits_in_threads_equal_fits_in_turn_and_their_usages_add_up(build):
    backend = build("threads.jsonl")
    together = fit_all(backend, 3)
    assert together == fit_all(build("turns.jsonl"), 1)
    total = sum((usage for _, usage in together), Usage())
    assert vars(total) == pytest.approx(vars(backend.usage))


def test_the_usages_add_up_to_what_the_device_ran_and_replay():
    device = Slow()
    fits = fit_all(device.backend(), 3)
    assert sum(usage.jobs for _, usage in fits) == len(device.queue)
    assert sum(usage.qpu_seconds for _, usage in fits) == pytest.approx(billed(device))
    assert fit_all(Offline().backend(), 3) == fits


def test_no_fit_holds_the_device_between_its_jobs():
    backend, meeting = ToyDevice().backend(), threading.Barrier(2, timeout=20)

    def measure(y):
        with backend.fitting(len(y), lambda: y):
            backend.overlaps.estimate(y, y)
            meeting.wait()
            return backend.overlaps.estimate(y, -y).value[0]

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(measure, SERIES[:2])) == pytest.approx([-1, -1], abs=0.2)


def test_two_threads_with_the_same_fit_pay_once():
    device = Slow()
    first, second = fit_all(device.backend(), 2, [SERIES[0], SERIES[0]])
    assert first == second and len(device.queue) == first[1].jobs


def test_two_backends_on_one_sampler_keep_their_own_pins():
    class Choosing(ToyDevice):
        def describe(self):
            return self.pin("device", lambda: next(self.devices))

        def submit(self, job):
            self.used.append(self.describe())
            return super().submit(job)

    sampler = Choosing()
    sampler.devices, sampler.used = iter(["north", "south", "west"]), []
    first, second = sampler.backend(journal="first.jsonl"), sampler.backend(journal="second.jsonl")
    for backend in (first, second, first):
        backend.overlaps.estimate([1, 2], [2, 1])
    assert sampler.used == ["north", "south", "north"]
    with open("first.jsonl") as journal:
        assert '"name": "device", "value": "north"' in journal.read()


def test_overlapping_fits_share_one_session():
    class WithSession(Slow):
        @contextmanager
        def fitting(self):
            assert not self.open
            self.open = True
            yield
            self.open = False

        def submit(self, job):
            assert self.open
            return super().submit(job)

    device = WithSession()
    device.open = False
    fit_all(device.backend(journal=False), 3)
    assert device.queue and not device.open


def test_a_used_backend_can_be_pickled():
    backend = ToyDevice().backend(journal=False, max_qpu_seconds=1000)
    expected = fit_all(backend, 1)
    assert fit_all(pickle.loads(pickle.dumps(backend)), 1) == expected


def test_the_search_only_asks():
    search = fit_measured(FitInput(SERIES[0], np.arange(24.0)[:, None] % 5), SearchSettings())
    assert isinstance(next(search)[0], CosineRequest)
