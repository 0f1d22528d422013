"""Templates on Braket's local state-vector simulator."""

import numpy as np
from braket.default_simulator import StateVectorSimulation, StateVectorSimulator
from braket.default_simulator.gate_operations import BRAKET_GATES

from qarima.execution import Floats, Integers, Limits, Sampler, Template, draw_counts
from qarima_braket.programs import BRAKET_NAMES


class LocalSampler(Sampler):
    """Calls the engine behind `LocalSimulator`, which itself takes no seed and parses OpenQASM for every circuit."""

    simulated = True
    declared_gates = frozenset(BRAKET_NAMES)

    def __init__(self) -> None:
        self.limits = Limits(qubits=StateVectorSimulator().properties.paradigm.qubitCount, batch=5_000)

    def describe(self) -> str:
        """Name the simulator."""
        return "Braket's local simulator"

    def sample(self, template: Template, parameters: Floats, shots: int, seed: int) -> Integers:
        """Simulate each distinct row once, and draw every row's shots from its probabilities."""
        distinct, places = np.unique(parameters, axis=0, return_inverse=True)
        probabilities = np.array([_probabilities(template, row) for row in distinct.tolist()])
        return draw_counts(probabilities[places.ravel()], shots, seed)


def _probabilities(template: Template, angles: list[float]) -> Floats:
    simulation = StateVectorSimulation(template.num_qubits, shots=0, batch_size=1)
    simulation.evolve(
        [
            BRAKET_GATES[BRAKET_NAMES[gate.name]](gate.qubits, *([] if gate.slot is None else [angles[gate.slot]]))
            for gate in template.gates
        ]
    )
    axis_per_qubit = np.reshape(simulation.probabilities, [2] * template.num_qubits)
    measured_first = np.moveaxis(axis_per_qubit, template.measured, range(len(template.measured)))
    probabilities: Floats = measured_first.reshape(1 << len(template.measured), -1).sum(axis=1)
    return probabilities
