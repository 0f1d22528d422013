"""Simulating one lane of a chip with that lane's own noise."""

from qiskit import QuantumCircuit
from qiskit.transpiler import Target
from qiskit_aer.noise import NoiseModel
from qiskit_aer.noise.device import basic_device_gate_errors, basic_device_readout_errors

from qarima_qiskit.simulation import Simulation


def lane_noise_model(lane: Target) -> NoiseModel:
    """Gate, relaxation and readout errors of a `lane_target`. A whole chip's model takes seconds to build."""
    model = NoiseModel(basis_gates=sorted(lane.operation_names - {"measure"}))
    for name, qubits, error in basic_device_gate_errors(target=lane):
        model.add_quantum_error(error, name, qubits)
    for qubits, error in basic_device_readout_errors(target=lane):
        model.add_readout_error(error, qubits)
    return model


def lane_simulation(circuit: QuantumCircuit, lane: Target, *, fast: bool = True) -> Simulation:
    """The noisy simulation of a circuit from `transpile_on_lane`."""
    return Simulation(circuit, lane_noise_model(lane), fast=fast)
