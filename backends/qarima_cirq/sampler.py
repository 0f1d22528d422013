"""Templates on Cirq's simulators."""

import cirq
import numpy as np

from qarima.execution import Floats, Integers, Limits, Noise, Sampler, SimulatedNoise, Template, draw_counts
from qarima_cirq.batched import probabilities
from qarima_cirq.circuits import FIXED_GATES, ROTATIONS, sample_sweep, to_circuit

# A density matrix of 10 qubits takes 16 MB, and Cirq keeps several.
WIDEST_NOISY_CIRCUIT = 10
# Cirq's own sampling keeps every bit of every shot.
MOST_SAMPLED_SHOTS = 1 << 20


class CirqSampler(Sampler):
    """Simulates state vectors, or density matrices where there is noise."""

    simulated = True
    declared_gates, takes_fixed_angles = frozenset({*FIXED_GATES, *ROTATIONS}), True

    def __init__(self, noise: Noise | None = None, *, fast: bool = True) -> None:
        self._noise, self._fast = SimulatedNoise.coerce(noise), fast
        self.noisy = any(dict(self._noise).values())
        if self.noisy:
            self.declared_gates, self.takes_fixed_angles = SimulatedNoise.gates, False
        self.limits = Limits(
            qubits=WIDEST_NOISY_CIRCUIT if self.noisy else Limits().qubits,
            shots=None if fast else MOST_SAMPLED_SHOTS,
        )

    def compiled_circuit(self, template: Template, lane: int) -> cirq.Circuit:
        """Without its noise."""
        return to_circuit(template, Noise())

    def sample(self, template: Template, parameters: Floats, shots: int, seed: int) -> Integers:
        """Draw from the probabilities of a batched simulation, or let Cirq sample row by row."""
        return self._noise.sample(self._simulate, template, parameters, shots, seed)

    def _simulate(self, template: Template, parameters: Floats, rates: Noise, shots: int, seed: int) -> Integers:
        if self._fast:
            return draw_counts(probabilities(template, parameters, rates), shots, seed)
        kind = cirq.Simulator if rates == Noise() else cirq.DensityMatrixSimulator
        simulator = kind(dtype=np.complex128, seed=seed)
        return sample_sweep(simulator, to_circuit(template, rates), template, parameters, shots)
