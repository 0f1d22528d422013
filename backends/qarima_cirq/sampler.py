"""Templates on Cirq's simulators."""

import cirq
import numpy as np

from qarima.execution import Floats, Integers, Limits, Noise, Sampler, Template, draw_counts
from qarima_cirq.batched import probabilities
from qarima_cirq.circuits import sample_sweep, to_circuit

# A density matrix of 10 qubits takes 16 MB, and Cirq keeps several.
WIDEST_NOISY_CIRCUIT = 10
# Cirq's own sampling keeps every bit of every shot.
MOST_SAMPLED_SHOTS = 1 << 20


class CirqSampler(Sampler):
    """Simulates state vectors, or density matrices where there is noise."""

    simulated = True

    def __init__(self, noise: Noise | None = None, *, fast: bool = True) -> None:
        self._noise, self._fast = noise or Noise(), fast
        self.noisy = self._noise != Noise()
        self.limits = Limits(
            qubits=WIDEST_NOISY_CIRCUIT if self.noisy else Limits().qubits,
            shots=None if fast else MOST_SAMPLED_SHOTS,
        )

    def sample(self, template: Template, parameters: Floats, shots: int, seed: int) -> Integers:
        """Draw from the probabilities of a batched simulation, or let Cirq sample row by row."""
        if self._fast:
            return draw_counts(probabilities(template, parameters, self._noise), shots, seed)
        kind = cirq.DensityMatrixSimulator if self.noisy else cirq.Simulator
        simulator = kind(dtype=np.complex128, seed=seed)
        return sample_sweep(simulator, to_circuit(template, self._noise), template, parameters, shots)
