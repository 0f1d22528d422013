"""A device's noisy gates as Pauli transfer matrices: the channels of Aer's device model, in closed form.

Building them through Aer takes half a second for each lane, which is longer than a fit spends simulating it.
"""

import math
from functools import cache, reduce
from itertools import product
from typing import Any

import numpy as np
from qiskit.transpiler import Target

from qarima.execution import Floats

# I, X, Y and Z. A qubit's state is its four coefficients in this order.
_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def unitary_matrix(operation: Any) -> Floats:
    """The gate's action on Pauli coefficients. As in Qiskit, its last qubit is the most significant."""
    basis, unitary = _basis(operation.num_qubits), operation.to_matrix()
    turned = unitary @ basis @ unitary.conj().T
    matrix: Floats = np.einsum("iab,jba->ij", basis, turned).real / len(unitary)
    return matrix


def noise_matrix(lane: Target, name: str, qubits: tuple[int, ...]) -> Floats:
    """What follows the gate: as much depolarising as makes up its reported error, and then relaxation."""
    properties = lane[name][qubits]
    error = getattr(properties, "error", None) or 0.0
    duration = getattr(properties, "duration", None) or 0.0
    dimension = 1 << len(qubits)

    coherence = lane.qubit_properties or [None] * lane.num_qubits
    factors = [_relaxation(coherence[qubit], duration) for qubit in reversed(qubits)]
    relaxation: Floats = np.asarray(np.kron(*factors) if len(factors) == 2 else factors[0])
    # The average gate fidelity if relaxation were the only noise.
    fidelity = (np.trace(relaxation) / dimension + 1) / (dimension + 1)
    if error <= 1 - fidelity:
        return relaxation

    # No physical channel has a larger error, or depolarises more strongly.
    largest_error = dimension / (dimension + 1)
    strongest_depolarising = dimension**2 / (dimension**2 - 1)
    excess = min(error, largest_error) - (1 - fidelity)
    depolarising = min(dimension * excess / (dimension * fidelity - 1), strongest_depolarising)
    # Depolarising shrinks every Pauli coefficient but the identity's.
    relaxation[:, 1:] *= 1 - depolarising
    return relaxation


def readout_effects(lane: Target, qubit: int) -> Floats:
    """(2, 4): the chance of reading 0 and 1, from the qubit's Pauli coefficients."""
    contrast = 1 - 2 * (getattr(lane["measure"][(qubit,)], "error", None) or 0.0)
    return np.array([[0.5, 0, 0, contrast / 2], [0.5, 0, 0, -contrast / 2]])


def _relaxation(coherence: Any, duration: float) -> Floats:
    """One qubit's decay towards |0⟩ and loss of phase over `duration`."""
    t1 = getattr(coherence, "t1", None) or math.inf
    t2 = min(getattr(coherence, "t2", None) or math.inf, 2 * t1)
    energy, phase = math.exp(-duration / t1), math.exp(-duration / t2)
    return np.array([[1, 0, 0, 0], [0, phase, 0, 0], [0, 0, phase, 0], [1 - energy, 0, 0, energy]])


@cache
def _basis(qubits: int) -> Any:
    return np.array([reduce(np.kron, factors) for factors in product(_PAULIS, repeat=qubits)])
