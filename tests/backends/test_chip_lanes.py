"""Lanes of a fake chip: how they are found, compiled for and simulated."""

from itertools import combinations

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from scipy.stats import chisquare

from execution_support import ideal_probabilities
from qarima import BackendError, get_backend
from qarima.execution import ansatz_template, overlap_template
from qarima_qiskit.devices import fake_device
from qarima_qiskit.lane_noise import lane_simulation
from qarima_qiskit.lanes import find_lanes, lane_target, transpile_on_lane
from qarima_qiskit.simulation import Simulation


@pytest.fixture(scope="module")
def fez():
    return fake_device("fake_fez").target


@pytest.mark.parametrize(("size", "fewest"), [(1, 140), (4, 34), (6, 23)])
def test_lanes_are_disjoint_connected_and_healthy(fez, size, fewest):
    lanes = find_lanes(fez, size)
    assert len(lanes) >= fewest
    assert len({qubit for lane in lanes for qubit in lane}) == size * len(lanes)
    assert lanes == find_lanes(fez, size)
    for lane in lanes:
        small = lane_target(fez, lane)
        assert max(known.error for known in small["measure"].values()) < 0.1
        if size > 1:
            assert small.build_coupling_map().is_connected()
            assert max(known.error for known in small["cz"].values()) < 0.05


def test_the_default_lanes_stay_the_same(fez):
    assert find_lanes(fez, 6)[:2] == [(22, 23, 24, 25, 26, 37), (140, 141, 142, 143, 144, 145)]


@pytest.mark.parametrize(("gap", "fewest"), [(0, 23), (1, 18), (2, 13)])
def test_a_gap_keeps_lanes_apart(fez, gap, fewest):
    lanes, distances = find_lanes(fez, 6, gap), fez.build_coupling_map().distance_matrix
    assert len(lanes) >= fewest
    assert min(distances[np.ix_(one, other)].min() for one, other in combinations(lanes, 2)) == gap + 1


def test_the_best_lanes_come_first(fez):
    errors = [np.mean([k.error for k in lane_target(fez, lane)["cz"].values()]) for lane in find_lanes(fez, 6)]
    assert max(errors[:3]) < np.median(errors) < min(errors[-3:])


def test_the_swap_test_compiles_to_few_native_gates(fez):
    lane, template = find_lanes(fez, 6)[0], overlap_template("swap", 8)
    circuit = transpile_on_lane(template, lane_target(fez, lane))
    assert circuit.count_ops()["cz"] <= 31
    for step in circuit.data:
        assert fez.instruction_supported(step.name, tuple(lane[circuit.find_bit(q).index] for q in step.qubits))
    again, angles = transpile_on_lane(template, lane_target(fez, lane)), np.linspace(0, 1, 16)
    assert circuit.assign_parameters(angles) == again.assign_parameters(angles)


@pytest.mark.parametrize("device", ["fake_fez", "fake_sherbrooke"])
@pytest.mark.parametrize("template", [overlap_template("swap", 8), ansatz_template(4, 3)], ids=["swap", "ansatz"])
def test_compiling_keeps_the_slots_and_the_outcome_order(device, template):
    target = fake_device(device).target
    circuit = transpile_on_lane(template, lane_target(target, find_lanes(target, template.num_qubits)[-1]))
    parameters = np.random.default_rng(0).uniform(-3, 3, (5, template.num_parameters))
    frequencies = Simulation(circuit).sample(parameters, 10**12, seed=0) / 10**12
    np.testing.assert_allclose(frequencies, ideal_probabilities(template, parameters), atol=5e-6)


def test_a_lane_has_the_noise_of_its_place_on_the_whole_chip():
    device, lane, shots = fake_device("fake_manila"), (2, 3, 4), 100_000
    small, parameters = lane_target(device.target, lane), np.linspace(0.2, 2.5, 9)
    circuit = transpile_on_lane(ansatz_template(3, 3), small)
    expected = lane_simulation(circuit, small).sample(parameters[None], 10**12, seed=0)[0] * shots / 10**12

    whole = QuantumCircuit(device.num_qubits, 3).compose(circuit.assign_parameters(parameters), lane)
    simulator = AerSimulator(method="density_matrix", noise_model=NoiseModel.from_backend(device))
    counts = simulator.run(whole, shots=shots, seed_simulator=0).result().get_counts()
    assert chisquare([counts.get(f"{outcome:03b}", 0) for outcome in range(8)], expected).pvalue > 1e-3


def test_a_chip_too_small_for_the_circuit():
    assert find_lanes(fake_device("fake_manila").target, 6) == []
    with pytest.raises(BackendError, match="need 6 qubits"):
        get_backend("aer", noise="fake_manila").overlaps.estimate(np.ones((1, 8)), np.ones((1, 8)))
