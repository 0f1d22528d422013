"""The ansatz's readouts without circuits."""

import numpy as np
from numpy.typing import ArrayLike

from qarima.execution import (
    BackendError,
    BackendOptions,
    Estimate,
    Floats,
    ReadoutCircuit,
    ShotVQC,
    Usage,
    VQCRunner,
    ansatz_template,
    as_angles,
    proportion_variance,
)

WIDEST_DEEP_ANSATZ = 20


class ExactVQC(VQCRunner):
    """What infinitely many shots on a perfect device would give."""

    cheap = True
    simulated = True

    def __init__(self, options: BackendOptions | None = None) -> None:
        self.options = options  # They name its ansatz, even in a backend of mixed parts.

    def run(self, angles: ArrayLike) -> Estimate:
        """The expectation of each readout."""
        return self._read(expectations(as_angles(angles)))

    def run_ansatz(self, circuit: ReadoutCircuit, angles: Floats) -> Estimate:
        """The same from the state vector."""
        return self._read(circuit.ideal(angles))

    def _read(self, value: Floats) -> Estimate:
        self.usage += Usage(calls=1)
        return Estimate(value, np.zeros(value.shape))


class BinomialVQC(ShotVQC):
    """Each readout with the noise of its own shots."""

    simulated = True

    def run(self, angles: ArrayLike) -> Estimate:
        """Draw how often each parity would be odd."""
        return self._read(expectations(as_angles(angles)))

    def run_ansatz(self, circuit: ReadoutCircuit, angles: Floats) -> Estimate:
        """The same from the state vector."""
        return self._read(circuit.ideal(angles))

    def _read(self, value: Floats) -> Estimate:
        shots = self.shots
        chance_of_odd = np.clip((1 - value) / 2, 0, 1)
        odd = np.asarray(self.random.binomial(shots, chance_of_odd), dtype=np.float64)
        self.usage += Usage(calls=1, circuits=len(value), shots=len(value) * shots)
        return Estimate(1 - 2 * odd / shots, 2 * np.sqrt(proportion_variance(odd, shots)))


def expectations(angles: Floats) -> Floats:
    """⟨Z₀⟩ and ⟨Z(i−1)·Z(i)⟩: cosines at depth 1, and from the state vector beyond it."""
    batch, depth, qubits = angles.shape
    if depth == 1 or not batch:
        return np.cos(angles[:, 0])
    if qubits > WIDEST_DEEP_ANSATZ:
        raise BackendError(
            f"An ansatz of depth {depth} on {qubits} qubits does not fit backend 'exact', which runs at "
            f"most {WIDEST_DEEP_ANSATZ}. Use depth 1 or lower orders."
        )
    return ReadoutCircuit(ansatz_template(qubits, depth)).ideal(angles.reshape(batch, -1))
