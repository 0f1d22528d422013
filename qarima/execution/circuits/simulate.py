"""A plain state-vector simulation of the templates, for rehearsing a run without any SDK."""

import numpy as np

from qarima.base.arrays import Floats
from qarima.execution.circuits.templates import Gate, Template

_AMPLITUDES_AT_ONCE = 1 << 17


def ideal_probabilities(template: Template, parameters: Floats) -> Floats:
    """The (rows, outcomes) probabilities that a perfect device would sample."""
    step = max(1, _AMPLITUDES_AT_ONCE >> template.num_qubits)
    probabilities = np.empty((len(parameters), 1 << len(template.measured)))
    for start in range(0, len(parameters), step):
        angles = parameters[start : start + step]
        state = np.zeros((2,) * template.num_qubits + (len(angles),))
        state[(0,) * template.num_qubits] = 1.0
        for gate in template.gates:
            _apply(gate, np.moveaxis(state, gate.qubits, range(len(gate.qubits))), angles)
        squares = np.moveaxis(state**2, template.measured, range(len(template.measured)))
        probabilities[start : start + step] = squares.reshape(probabilities.shape[1], -1, len(angles)).sum(axis=1).T
    return probabilities


def _apply(gate: Gate, state: Floats, angles: Floats) -> None:
    """Change a view whose first axes are the gate's qubits."""
    if gate.name == "cx":
        state[1] = state[1, ::-1].copy()
    elif gate.name == "cswap":
        state[1] = state[1].swapaxes(0, 1).copy()
    elif gate.name == "h":
        state[0], state[1] = (state[0] + state[1]) / 2**0.5, (state[0] - state[1]) / 2**0.5
    else:
        cos, sin = np.cos(angles[:, gate.slot] / 2), np.sin(angles[:, gate.slot] / 2)
        state[0], state[1] = cos * state[0] - sin * state[1], sin * state[0] + cos * state[1]
