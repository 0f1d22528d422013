"""Fake devices and other Qiskit backends, which need no account."""

import json

import numpy as np
import pytest
from ibm_support import HASTE, JOURNAL, X, Y, assert_accurate, stand_in_fixture  # noqa: F401
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2

from qarima import BackendError, QarimaWarning, SettingError, get_backend
from qarima.execution import ansatz_template, overlap_template
from qarima_ibm.transfer import TransferSimulation, can_simulate
from qarima_qiskit.devices import fake_device
from qarima_qiskit.lane_noise import lane_simulation
from qarima_qiskit.lanes import find_lanes, lane_target, transpile_on_lane

TEMPLATES = [overlap_template("swap", 8), overlap_template("hadamard", 1), ansatz_template(4, 2)]


@pytest.mark.slow
@pytest.mark.parametrize("device", ["fake_fez", "fake_guadalupe", "fake_sherbrooke"], ids=["cz", "cx", "ecr"])
@pytest.mark.parametrize("template", TEMPLATES, ids=lambda template: template.name)
def test_the_fast_simulation_gives_aers_probabilities(device, template):
    target = fake_device(device).target
    lane = lane_target(target, find_lanes(target, template.num_qubits)[-1])
    circuit = transpile_on_lane(template, lane)
    parameters = np.random.default_rng(0).uniform(-3, 3, (4, template.num_parameters))
    expected = lane_simulation(circuit, lane).sample(parameters, 10**16, seed=0) / 10**16
    assert can_simulate(circuit)
    np.testing.assert_allclose(TransferSimulation(circuit, lane).probabilities(parameters), expected, atol=1e-6)


@pytest.mark.slow
def test_a_forecast_on_a_fake_device_with_no_account(cli):
    command = ["forecast", "ausbeer", "--order", "1,1,1", "--format", "json"]
    code, output, errors = cli(*command, "--backend", "ibm", "-o", "device=fake_fez")
    assert code == 0 and "Submit?" not in errors and not JOURNAL.exists()
    result = json.loads(output)
    assert result["aicc"] < json.loads(cli(*command)[1])["aicc"] + 15
    assert 0 < result["usage"]["qpu_seconds"] <= 300


def test_calibration_brings_packed_overlaps_within_three_hundredths():
    random = np.random.default_rng(1)
    x = random.standard_normal((230, 8))
    y = random.uniform(-1.5, 1.5, (230, 1)) * x + 0.5 * random.standard_normal((230, 8))
    true = 2 * (x * y).sum(axis=1) / (x**2 + y**2).sum(axis=1)

    def error(calibrate):
        backend = get_backend("ibm", device="fake_fez", shots=20_000, calibrate=calibrate)
        return np.sqrt(np.mean((backend.overlaps.estimate(x, y).value - true) ** 2))

    assert error(None) <= 0.03 < error(False)


def test_each_lane_has_its_own_noise():
    sampler, template = get_backend("ibm", device="fake_guadalupe").dispatcher.sampler, ansatz_template(3, 1)
    target, lanes = fake_device("fake_guadalupe").target, sampler.lanes(template)
    counts = sampler.sample(template, np.zeros((2 * lanes, 3)), 10**5, seed=0)
    for number, qubits in enumerate(find_lanes(target, 3)):
        lane = lane_target(target, qubits)
        expected = lane_simulation(transpile_on_lane(template, lane), lane).sample(np.zeros((1, 3)), 10**12, 0) / 10**7
        assert (abs(counts[number::lanes] - expected) < 5 * np.sqrt(expected + 1)).all()


@pytest.mark.slow
def test_a_fake_device_has_the_lanes_limits_and_time_of_the_real_one(ibm):
    real, fake = (
        get_backend("ibm", device=name, **HASTE).dispatcher.sampler for name in ("ibm_small", "fake_guadalupe")
    )
    template = overlap_template("hadamard", 8)
    assert (real.paid, fake.paid) == (True, False)
    assert real.lanes(template) == fake.lanes(template) == 4
    assert real.max_rows(template, 1000) == fake.max_rows(template, 1000) == 40_000
    assert real.max_rows(template, 1) == fake.max_rows(template, 1) < 4 * 26_800_000 / 60
    assert real.estimate_seconds(template, 9, 1000) == fake.estimate_seconds(template, 9, 1000) == 2 + 0.00035 * 3000


@pytest.mark.parametrize("device", [FakeGuadalupeV2, lambda: GenericBackendV2(7, seed=0), AerSimulator])
def test_backend_objects(device):
    backend = get_backend("ibm", device=device(), shots=2000, circuit="hadamard", block_length=4)
    assert_accurate(backend.overlaps.estimate(X, Y))
    angles = np.array([[[0.3, 1.2, 2.5]]])
    assert_accurate(backend.vqc.run(angles), np.cos(angles[:, 0]))


def test_a_wide_circuit_falls_back_to_aer():
    angles = np.zeros((1, 2, 7))
    angles[0, 1] = np.linspace(0.2, 2.8, 7)
    backend = get_backend("ibm", device="fake_guadalupe", shots=4000, pack=False)
    assert_accurate(backend.vqc.run(angles), np.cos(angles[:, 1]))


def test_options_without_effect_are_announced():
    with pytest.warns(QarimaWarning, match="same with or without twirling and dynamical_decoupling"):
        get_backend("ibm", device="fake_guadalupe", twirling=True, dynamical_decoupling=True)


def test_a_simulations_price_of_zero_is_not_passed_off_as_an_unknown_one():
    with pytest.warns(QarimaWarning, match="says nothing of the real device's"):
        get_backend("ibm", device="fake_guadalupe", price_per_minute="unknown")


def test_bad_devices():
    with pytest.raises(SettingError, match="Did you mean 'fake_fez'"):
        get_backend("ibm", device="fake_fezz")
    with pytest.raises(SettingError, match="Give a name"):
        get_backend("ibm", device=3)
    with pytest.raises(BackendError, match="need 6 qubits"):
        get_backend("ibm", device="fake_manila").overlaps.estimate(np.ones((1, 8)), np.ones((1, 8)))
