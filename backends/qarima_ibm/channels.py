"""A device's noisy gates as Pauli transfer matrices: the channels of Aer's device model, in closed form.

Building them through Aer takes half a second for each tile, which is longer than a fit spends simulating it.
"""

import math
from functools import cache, reduce
from itertools import product
from typing import Any

import numpy as np
from qiskit.transpiler import Target

from qarima.execution import Floats

_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def unitary_matrix(operation: Any) -> Floats:
    """The gate's action on Pauli coefficients. As in Qiskit, its last qubit is the most significant."""
    basis, unitary = _basis(operation.num_qubits), operation.to_matrix()
    turned = unitary @ basis @ unitary.conj().T
    matrix: Floats = np.einsum("iab,jba->ij", basis, turned).real / len(unitary)
    return matrix


def noise_matrix(tile: Target, name: str, qubits: tuple[int, ...]) -> Floats:
    """What follows the gate: as much depolarising as makes up its reported error, and then relaxation."""
    known, dimension = tile[name][qubits], 1 << len(qubits)
    error, duration = getattr(known, "error", None) or 0.0, getattr(known, "duration", None) or 0.0
    coherence = tile.qubit_properties or [None] * tile.num_qubits
    factors = [_relaxation(coherence[qubit], duration) for qubit in reversed(qubits)]
    relaxation: Floats = np.asarray(np.kron(*factors) if len(factors) == 2 else factors[0])
    fidelity = (np.trace(relaxation) / dimension + 1) / (dimension + 1)
    if error <= 1 - fidelity:
        return relaxation
    excess = min(error, dimension / (dimension + 1)) - (1 - fidelity)
    mixed = min(dimension * excess / (dimension * fidelity - 1), dimension**2 / (dimension**2 - 1))
    relaxation[:, 1:] *= 1 - mixed
    return relaxation


def readout_effects(tile: Target, qubit: int) -> Floats:
    """(2, 4): the chance of reading 0 and 1, from the qubit's Pauli coefficients."""
    contrast = 1 - 2 * (getattr(tile["measure"][(qubit,)], "error", None) or 0.0)
    return np.array([[0.5, 0, 0, contrast / 2], [0.5, 0, 0, -contrast / 2]])


def _relaxation(coherence: Any, duration: float) -> Floats:
    t1 = getattr(coherence, "t1", None) or math.inf
    t2 = min(getattr(coherence, "t2", None) or math.inf, 2 * t1)
    energy, phase = math.exp(-duration / t1), math.exp(-duration / t2)
    return np.array([[1, 0, 0, 0], [0, phase, 0, 0], [0, 0, phase, 0], [1 - energy, 0, 0, energy]])


@cache
def _basis(qubits: int) -> Any:
    return np.array([reduce(np.kron, factors) for factors in product(_PAULIS, repeat=qubits)])
