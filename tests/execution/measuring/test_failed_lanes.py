"""Tiles that stop working are found within their job, and cost neither accuracy nor honesty."""

import numpy as np
import pytest

from execution_support import CIRCUITS, related_pairs, true_overlaps
from qarima import QARIMA, BackendError, QarimaWarning
from toy_device import Offline, ToyDevice

BROKEN = [2, 9, 17]


class Breaking(ToyDevice):
    def __init__(self, broken=BROKEN, fault="coin", from_job=0):
        super().__init__(tiles=23)
        self.broken, self.fault, self.from_job = broken, fault, from_job

    def collect(self, job, job_id):
        counts, seconds = super().collect(job, job_id)
        random, outcomes = np.random.default_rng(job.seed), counts.shape[1]
        rows = np.isin(np.arange(len(counts)) % 23, self.broken) & (list(self.queue).index(job_id) >= self.from_job)
        chances = {"coin": np.full(outcomes, 1 / outcomes), "stuck": np.eye(outcomes)[0]}.get(self.fault)
        if chances is None:
            chances = random.dirichlet(np.ones(outcomes), rows.sum())
        counts[rows] = random.multinomial(job.shots, chances, rows.sum())
        return counts, seconds


@pytest.mark.parametrize("fault", ["coin", "stuck", "erratic"])
@pytest.mark.parametrize("circuit", CIRCUITS)
@pytest.mark.parametrize(("pairs", "length"), [(1000, 8), (60, 180)])
def test_overlaps_stay_unbiased_and_their_errors_honest(fault, circuit, pairs, length):
    x, y = related_pairs(pairs, length)
    with pytest.warns(QarimaWarning, match="3 of the 23 tiles.*tile 2, tile 9, tile 17"):
        measured = Breaking(fault=fault).backend(circuit=circuit).overlaps.estimate(x, y)
    error = measured.value - true_overlaps(x, y)
    assert abs(error.mean()) < 0.02 and 0.7 < np.sqrt(np.mean((error / measured.stderr) ** 2)) < 1.35


def test_readouts_rest_on_the_other_tiles():
    device, angles = Breaking(), np.random.default_rng(0).uniform(0, np.pi, (40, 1, 4))
    with pytest.warns(QarimaWarning, match="tile 2, tile 9, tile 17"):
        measured = device.backend(vqc_shots=12_000).vqc.run(angles)
    assert 0.7 < np.sqrt(np.mean(((measured.value - np.cos(angles[:, 0])) / measured.stderr) ** 2)) < 1.35
    assert len(device.queue) == 1


@pytest.mark.filterwarnings("ignore:Replaying", "ignore:3 of the 23")
def test_a_fit_pays_one_more_job_and_replays(sunspots):
    device = Breaking(from_job=1)
    device.faults["collect", 4] = ConnectionError()
    with pytest.raises(BackendError):
        QARIMA(backend=device.backend()).fit(sunspots)
    model = QARIMA(backend=device.backend()).fit(sunspots)
    assert model.usage_.jobs == len(device.queue) == 6
    assert QARIMA(backend=Offline().backend()).fit(sunspots).aicc_ == model.aicc_


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:3 of the 23")
def test_a_fit_is_as_good_as_on_a_sound_device(sunspots):
    fits = [QARIMA(backend=Breaking().backend(seed=seed)).fit(sunspots) for seed in range(15)]
    assert np.median([model.aicc_ for model in fits]) - QARIMA().fit(sunspots).aicc_ < 5


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shots", [16, 256, 20_000])
def test_sound_tiles_are_kept(shots):
    x, y = related_pairs(100, 8)
    backend = Breaking(broken=[]).backend(shots=shots, journal=False, max_qpu_seconds=1e5)
    for _ in range(20):
        backend.overlaps.estimate(x, y)
        backend.vqc.run(np.ones((2, 1, 4)))
    assert backend.usage.jobs == 40


def test_a_device_of_coins_is_refused():
    with pytest.raises(BackendError, match="too weak"):
        Breaking(broken=range(23)).backend().overlaps.estimate(*related_pairs(50, 8))
