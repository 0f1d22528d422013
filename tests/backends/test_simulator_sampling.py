"""The fast paths against each SDK's own sampling, and the SDKs against each other."""

import numpy as np
import pytest
from qiskit_aer.noise import NoiseModel, ReadoutError, amplitude_damping_error, depolarizing_error
from scipy.stats import chisquare

from execution_support import ideal_probabilities
from qarima.execution import Gate, Noise, Template, ansatz_template, overlap_template
from qarima_aer.sampler import AerSampler
from qarima_cirq.sampler import CirqSampler

NOISE = Noise(depolarizing=0.15, readout=0.05)
SHUFFLED = Template("shuffled", 3, ansatz_template(3, 1).gates, measured=(2, 0))
TEMPLATES = [overlap_template("swap", 2), overlap_template("hadamard", 8), ansatz_template(3, 2), SHUFFLED]

both_sdks = pytest.mark.parametrize("sampler", [AerSampler, CirqSampler])
every_template = pytest.mark.parametrize("template", TEMPLATES, ids=lambda template: template.name)


def angles(template, rows):
    return np.random.default_rng(0).uniform(0.5, 2.5, (rows, template.num_parameters))


def frequencies(sampler, template, parameters):
    return sampler.sample(template, parameters, 10**12, seed=0) / 10**12


def assert_same_as_own_sampling(sampler, noise, template, shots=4000):
    parameters = angles(template, 3)
    expected = frequencies(sampler(noise), template, parameters) * shots
    counts = sampler(noise, fast=False).sample(template, parameters, shots, seed=1)
    assert chisquare(counts, expected, axis=1).pvalue.min() > 1e-4


@pytest.mark.slow
@both_sdks
@every_template
@pytest.mark.parametrize("noise", [None, NOISE], ids=["ideal", "noisy"])
def test_fast_path_matches_own_sampling(sampler, template, noise):
    assert_same_as_own_sampling(sampler, noise, template)


@both_sdks
@pytest.mark.parametrize("template", [overlap_template("swap", 8), SHUFFLED], ids=["swap", "shuffled"])
def test_rows_keep_their_order_across_chunks(sampler, template):
    parameters = angles(template, 2100)
    expected = ideal_probabilities(template, parameters)
    np.testing.assert_allclose(frequencies(sampler(), template, parameters), expected, atol=5e-6)


@pytest.mark.parametrize("template", [*TEMPLATES, overlap_template("swap", 8)], ids=lambda t: t.name)
def test_noise_means_the_same_in_both_sdks(template):
    parameters = angles(template, 70)
    aer, cirq = (frequencies(sampler(NOISE), template, parameters) for sampler in (AerSampler, CirqSampler))
    np.testing.assert_allclose(aer, cirq, atol=5e-6)


@both_sdks
@pytest.mark.parametrize("gate", [Gate("cx", (0, 1)), Gate("cswap", (0, 1, 2))], ids=["cx", "cswap"])
def test_noise_rates_mean_what_they_say(sampler, gate):
    template = Template("one_gate", len(gate.qubits), (Gate("ry", (0,), slot=0), gate), measured=(1,))
    one = frequencies(sampler(NOISE), template, np.zeros((1, 1)))[0, 1]
    assert one == pytest.approx(0.15 / 2 + (1 - 0.15) * 0.05, abs=5e-6)


def test_more_shots_than_one_aer_run_takes(monkeypatch):
    monkeypatch.setattr("qarima_qiskit.simulation._RUN_SHOTS", 1500)
    assert_same_as_own_sampling(AerSampler, None, SHUFFLED)


def test_fake_device_matches_own_sampling():
    assert_same_as_own_sampling(AerSampler, "fake_manila", ansatz_template(3, 2), shots=20_000)


def test_model_with_uneven_readout_matches_own_sampling():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.1, 2), "cx")
    model.add_all_qubit_readout_error(ReadoutError([[0.95, 0.05], [0.3, 0.7]]))
    model.add_readout_error(ReadoutError([[0.6, 0.4], [0.0, 1.0]]), [2], warnings=False)
    for template in (SHUFFLED, overlap_template("swap", 1)):
        assert_same_as_own_sampling(AerSampler, model, template)


@pytest.mark.parametrize("operation", ["measure", "sx", "ry"])
def test_model_errors_reach_the_circuit_whatever_they_are_attached_to(operation):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(amplitude_damping_error(1.0), operation)
    counts = AerSampler(model).sample(ansatz_template(1, 1), np.array([[np.pi]]), 100, seed=0)
    assert counts.tolist() == [[100, 0]]
