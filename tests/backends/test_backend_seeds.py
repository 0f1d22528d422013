"""One seed repeats a run, yet no two circuits share their noise."""

import numpy as np
import pytest

from execution_support import related_pairs
from qarima import get_backend

NOISE = {"depolarizing": 0.02, "readout": 0.02}
SETUPS = {
    "exact": ("exact", {}),
    "aer": ("aer", {}),
    "aer-own-sampling": ("aer", {"fast": False}),
    "aer-noisy-own-sampling": ("aer", {"fast": False, "noise": NOISE, "calibrate": False}),
    "cirq": ("cirq", {}),
    "cirq-own-sampling": ("cirq", {"fast": False}),
    "cirq-noisy": ("cirq", {"noise": NOISE, "calibrate": False}),
}
every_setup = pytest.mark.parametrize(("name", "options"), SETUPS.values(), ids=SETUPS)


def short_run(backend):
    overlaps = backend.overlaps.estimate(*related_pairs(5, 2))
    return np.append(overlaps.value, backend.vqc.run(np.ones((3, 1, 2))).value)


@every_setup
def test_a_seed_reproduces_a_run(name, options):
    first, again, other = (short_run(get_backend(name, shots=200, seed=seed, **options)) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert (first != other).mean() > 0.5


@pytest.mark.slow
@every_setup
def test_equal_rows_and_successive_calls_are_independent(name, options):
    rows, bound = 150, 4 / np.sqrt(150)
    overlaps = get_backend(name, shots=200, circuit="hadamard", **options).overlaps
    first, second = (overlaps.estimate(np.ones((rows, 1)), np.full((rows, 1), 0.2)) for _ in range(2))
    assert first.value.std() == pytest.approx(first.stderr.mean(), rel=bound / np.sqrt(2))
    assert abs(np.corrcoef(first.value[1:], first.value[:-1])[0, 1]) < bound
    # A seed that merely advanced would repeat the noise some rows later.
    for shift in range(3):
        assert abs(np.corrcoef(first.value[shift:], second.value[: rows - shift])[0, 1]) < bound


def test_a_fit_ignores_earlier_calls_and_leaves_their_stream_alone():
    used, fresh, untouched = (get_backend("exact", shots=500) for _ in range(3))
    short_run(used), short_run(untouched)
    with used.fitting(50), fresh.fitting(50):
        np.testing.assert_array_equal(short_run(used), short_run(fresh))
    np.testing.assert_array_equal(short_run(used), short_run(untouched))
