"""Simulating one tile of a chip with that tile's own noise."""

from qiskit import QuantumCircuit
from qiskit.transpiler import Target
from qiskit_aer.noise import NoiseModel
from qiskit_aer.noise.device import basic_device_gate_errors, basic_device_readout_errors

from qarima_qiskit.simulation import Simulation


def tile_noise_model(tile: Target) -> NoiseModel:
    """Gate, relaxation and readout errors of a `tile_target`. A whole chip's model takes seconds to build."""
    model = NoiseModel(basis_gates=sorted(tile.operation_names - {"measure"}))
    for name, qubits, error in basic_device_gate_errors(target=tile):
        model.add_quantum_error(error, name, qubits)
    for qubits, error in basic_device_readout_errors(target=tile):
        model.add_readout_error(error, qubits)
    return model


def tile_simulation(circuit: QuantumCircuit, tile: Target, *, fast: bool = True) -> Simulation:
    """The noisy simulation of a circuit from `transpile_on_tile`."""
    return Simulation(circuit, tile_noise_model(tile), fast=fast)
