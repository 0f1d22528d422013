"""What the layer does for any sampler: splitting, lanes, checks and accounts."""

import numpy as np
import pytest

from execution_support import ToySampler, assert_truthful, related_pairs, true_overlaps
from qarima import Backend, BackendError, DataError, Estimate, OverlapEstimator, Usage, get_backend
from qarima.execution import BackendOptions, circuit_backend


def backend_on(sampler, **options):
    return circuit_backend(sampler, BackendOptions(**options), name="toy")


def test_work_is_split_to_fit_the_limits():
    sampler, (x, y) = ToySampler(batch=64, shots=400), related_pairs(150, 8)
    sampler.seconds_per_job = 2.0
    backend = backend_on(sampler, shots=1000)
    assert_truthful(backend.overlaps.estimate(x, y), true_overlaps(x, y))
    assert sampler.jobs == [(rows, shots) for rows in (64, 64, 22) for shots in (400, 400, 200)]
    assert len(set(sampler.seeds)) == 9
    assert backend.usage == Usage(calls=1, circuits=450, shots=150_000, jobs=9, qpu_seconds=18.0)


@pytest.mark.parametrize("batch", [None, 200, 30, 31])
def test_each_lane_is_calibrated_apart(batch):
    sampler, (x, y) = ToySampler((0.95, 0.5, 0.7), batch=batch), related_pairs(400, 4)
    result = backend_on(sampler, shots=10**8).overlaps.estimate(x, y)
    np.testing.assert_allclose(result.value, true_overlaps(x, y), atol=2e-3)
    assert max(rows for rows, _ in sampler.jobs) <= (batch or np.inf)


@pytest.mark.slow
def test_calibrated_errors_include_the_error_of_the_line():
    x, y = related_pairs(1, 160)
    overlaps = backend_on(ToySampler((0.9, 0.6)), block_length=2).overlaps
    calls = [overlaps.estimate(x, x + y / 5) for _ in range(300)]
    results = Estimate(np.hstack([call.value for call in calls]), np.hstack([call.stderr for call in calls]))
    # The misfit is estimated and never negative, so the errors lean a little to the safe side.
    z = (results.value - true_overlaps(x, x + y / 5)) / results.stderr
    assert abs(z.mean()) < 0.25
    assert 0.8 < z.std() < 1.15


@pytest.mark.parametrize("batch", [None, 100, 10])
def test_readouts_are_spread_over_the_lanes(batch):
    sampler = ToySampler((0.9, 0.6, 0.7), batch=batch)
    angles = np.random.default_rng(0).uniform(0, 3, (40, 1, 3))
    result = backend_on(sampler, vqc_shots=3 * 10**7).vqc.run(angles)
    np.testing.assert_allclose(result.value, np.cos(angles[:, 0]), atol=2e-3)
    assert {shots for _, shots in sampler.jobs} == {10**7}


def test_more_lanes_than_a_job_holds():
    with pytest.raises(BackendError, match="3 lanes but takes only 2"):
        backend_on(ToySampler((0.9, 0.8, 0.7), batch=2)).overlaps.estimate(*related_pairs(5, 2))


def test_one_layer_is_split_into_narrow_circuits():
    sampler, angles = ToySampler(qubits=3), np.random.default_rng(0).uniform(0.2, 2.9, (20, 1, 10))
    assert_truthful(backend_on(sampler, shots=10**5).vqc.run(angles), np.cos(angles[:, 0]))
    assert sampler.widths == {3}


def test_circuits_that_do_not_fit_are_refused_before_any_job():
    sampler = ToySampler(qubits=4)
    with pytest.raises(BackendError, match=r"need 6 qubits.*block_length"):
        backend_on(sampler).overlaps.estimate(*related_pairs(1, 8))
    with pytest.raises(BackendError, match=r"depth 2 on 5 qubits.*Use depth 1"):
        backend_on(sampler).vqc.run(np.ones((1, 2, 5)))
    assert not sampler.jobs


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda counts: counts[1:], "counts of shape"),
        (lambda counts: None, "counts of shape"),
        (lambda counts: counts * np.nan, "NaN or negative"),
        (lambda counts: counts + np.array([2000, -2000]), "NaN or negative"),
        (lambda counts: counts / 1024, "do not add up to the 1,024 shots"),
        (lambda counts: counts["00"], "failed with IndexError"),
    ],
)
def test_bad_counts_are_blamed_on_the_backend(spoil, message):
    class Spoiled(ToySampler):
        def sample(self, *arguments):
            return spoil(super().sample(*arguments))

    with pytest.raises(BackendError, match=f"'toy'.*{message}"):
        backend_on(Spoiled()).overlaps.estimate(*related_pairs(3, 2))


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (np.zeros(2), "ndarray where an Estimate was due"),
        (Estimate(np.zeros(3), np.zeros(3)), "shape"),
        (Estimate(np.full(2, np.nan), np.zeros(2)), "NaN"),
    ],
)
def test_bad_estimates_are_blamed_on_the_backend(result, message):
    class Broken(OverlapEstimator):
        def estimate(self, x, y):
            return result

    backend = Backend(Broken(), get_backend("exact").vqc, name="mine")
    with backend.fitting(10) as checked, pytest.raises(BackendError, match=f"'mine'.*{message}"):
        checked.overlaps(*related_pairs(2, 2))


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [([[1, 2]], [[1]], "one shape"), ([[1, np.nan]], [[1, 2]], "NaN"), ([[1j]], [[1]], "complex")],
)
def test_bad_vectors(x, y, message):
    with pytest.raises(DataError, match=message):
        backend_on(ToySampler()).overlaps.estimate(x, y)


@pytest.mark.parametrize("name", ["exact", "aer", "cirq"])
def test_accounts(name):
    backend = get_backend(name, shots=100, vqc_shots=700)
    backend.overlaps.estimate(np.ones((5, 24)), np.ones((5, 24)))
    backend.vqc.run(np.ones((2, 1, 3)))
    usage = backend.usage
    assert (usage.calls, usage.circuits, usage.shots) == (2, 5 * 3 + 2, 15 * 100 + 2 * 700)


def test_calibration_is_in_the_accounts():
    sampler = ToySampler((0.9, 0.8))
    backend = backend_on(sampler, shots=500)
    backend.overlaps.estimate(*related_pairs(10, 2))
    assert sampler.jobs == [(10 + 2 * 6, 500)]
    assert (backend.usage.circuits, backend.usage.shots) == (22, 11_000)


def test_readout_shots_follow_the_length_of_a_fit():
    sampler = ToySampler()
    backend = backend_on(sampler, shots=100)
    with backend.fitting(200) as checked:
        checked.readouts(np.ones((1, 1, 2)))
    backend.vqc.run(np.ones((1, 1, 2)))
    assert sampler.jobs == [(1, 64 * 200), (1, 100)]
