"""The ansatz's readouts without circuits."""

import numpy as np
from numpy.typing import ArrayLike

from qarima.execution import (
    BackendError,
    Estimate,
    Floats,
    ShotVQC,
    Usage,
    VQCRunner,
    as_angles,
    proportion_variance,
    readout_parities,
)

WIDEST_DEEP_ANSATZ = 20


class ExactVQC(VQCRunner):
    """What infinitely many shots on a perfect device would give."""

    cheap = True

    def run(self, angles: ArrayLike) -> Estimate:
        """The expectation of each readout."""
        value = expectations(as_angles(angles))
        self.usage += Usage(calls=1)
        return Estimate(value, np.zeros(value.shape))


class BinomialVQC(ShotVQC):
    """Each readout with the noise of its own shots."""

    def run(self, angles: ArrayLike) -> Estimate:
        """Draw how often each parity would be odd."""
        value, shots = expectations(as_angles(angles)), self.shots
        odd = np.asarray(self.random.binomial(shots, np.clip((1 - value) / 2, 0, 1)), dtype=np.float64)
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
    index = np.arange(1 << qubits)
    state = np.zeros((batch, 1 << qubits))
    state[:, 0] = 1.0
    cos, sin = np.cos(angles / 2)[..., None, None], np.sin(angles / 2)[..., None, None]
    for layer in range(depth):
        for qubit in range(qubits):
            halves = state.reshape(batch, 1 << qubit, 2, -1)
            zero, one, c, s = halves[:, :, 0], halves[:, :, 1], cos[:, layer, qubit], sin[:, layer, qubit]
            state = np.stack([c * zero - s * one, s * zero + c * one], axis=2).reshape(batch, -1)
        # The CX ladder turns each bit into the parity of those before it: the inverse of a Gray code.
        state = state[:, index ^ (index >> 1)]
    readouts: Floats = 1 - 2 * state**2 @ readout_parities(qubits)
    return readouts
