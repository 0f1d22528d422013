"""Noise biases raw results, and calibration removes the bias and owns up to what is left."""

import numpy as np
import pytest
from qiskit_aer.noise import NoiseModel, depolarizing_error

from execution_support import CIRCUITS, related_pairs, true_overlaps
from qarima import BackendError, get_backend

NOISE = {"depolarizing": 0.01, "readout": 0.04}
both_sdks = pytest.mark.parametrize("name", ["aer", "cirq"])


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def assert_calibration_works(measure, truth):
    raw, corrected = measure(False), measure(None)
    assert np.polyfit(truth.ravel(), raw.value.ravel(), 1)[0] < 0.96
    assert rms((raw.value - truth) / raw.stderr) > 2.5
    slope, offset = np.polyfit(truth.ravel(), corrected.value.ravel(), 1)
    assert (slope, offset) == pytest.approx((1, 0), abs=0.025)
    assert rms(corrected.value - truth) < rms(raw.value - truth) / 2
    # One line corrects a whole call, so these z-scores are correlated and vary more than independent ones.
    assert 0.7 < rms((corrected.value - truth) / corrected.stderr) < 1.35


def check_overlaps(name, pairs, length, **options):
    x, y = related_pairs(pairs, length)
    assert_calibration_works(
        lambda on: get_backend(name, calibrate=on, shots=20_000, **options).overlaps.estimate(x, y),
        true_overlaps(x, y),
    )


@both_sdks
@pytest.mark.parametrize("circuit", CIRCUITS)
def test_overlaps(name, circuit):
    check_overlaps(name, 100, 4, noise=NOISE, circuit=circuit)


def test_overlaps_summed_from_blocks():
    check_overlaps("cirq", 80, 40, noise=NOISE)


@pytest.mark.slow
def test_overlaps_on_a_fake_device():
    check_overlaps("aer", 50, 8, noise="fake_fez")


def test_overlaps_under_a_noise_model():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.015, 2), "cx")
    check_overlaps("aer", 100, 2, noise=model)


@both_sdks
def test_readouts(name):
    angles = np.random.default_rng(0).uniform(0, np.pi, (60, 1, 6))
    assert_calibration_works(
        lambda on: get_backend(name, noise=NOISE, calibrate=on, vqc_shots=20_000).vqc.run(angles),
        np.cos(angles[:, 0]),
    )


@both_sdks
def test_a_weak_signal_is_refused(name):
    backend = get_backend(name, noise={"depolarizing": 0.8, "readout": 0.3})
    with pytest.raises(BackendError, match=r"too weak.*hadamard"):
        backend.overlaps.estimate([[1, 2]], [[2, 1]])


@pytest.mark.parametrize(("name", "noise"), [("aer", {}), ("aer", NoiseModel()), ("cirq", {"readout": 0})])
def test_zero_noise_spends_nothing_on_calibration(name, noise):
    backend = get_backend(name, noise=noise)
    backend.overlaps.estimate([[1, 2]], [[2, 1]])
    assert backend.usage.circuits == 1


@both_sdks
def test_wide_noisy_circuits_are_refused(name):
    with pytest.raises(BackendError, match="at most 10"):
        get_backend(name, noise=NOISE).vqc.run(np.ones((1, 2, 11)))
