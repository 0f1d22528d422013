"""A plain state-vector simulation of the templates, for rehearsing a run without any SDK."""

import numpy as np

from qarima.base.arrays import Floats
from qarima.circuits.templates import Gate, Template

_AMPLITUDES_AT_ONCE = 1 << 17


def ideal_probabilities(template: Template, parameters: Floats) -> Floats:
    """The probabilities that a perfect device would sample.

    Args:
        template: The circuit.
        parameters: The (rows, slots) angles, a row for each run of the circuit.

    Returns:
        The (rows, outcomes) probabilities. The first measured qubit is the highest bit of an outcome.
    """
    rows_at_once = max(1, _AMPLITUDES_AT_ONCE >> template.num_qubits)
    outcomes = 1 << len(template.measured)
    probabilities = np.empty((len(parameters), outcomes))
    for start in range(0, len(parameters), rows_at_once):
        rows = slice(start, start + rows_at_once)
        angles = parameters[rows]
        state = _final_state(template, angles)
        measured_first = np.moveaxis(state**2, template.measured, range(len(template.measured)))
        # The middle axis gathers the qubits that are not measured.
        probabilities[rows] = measured_first.reshape(outcomes, -1, len(angles)).sum(axis=1).T
    return probabilities


def _final_state(template: Template, angles: Floats) -> Floats:
    """The real amplitudes after all gates, with an axis per qubit and then one for the rows."""
    state = np.zeros((2,) * template.num_qubits + (len(angles),))
    state[(0,) * template.num_qubits] = 1.0
    for gate in template.gates:
        _apply(gate, np.moveaxis(state, gate.qubits, range(len(gate.qubits))), angles)
    return state


def _apply(gate: Gate, state: Floats, angles: Floats) -> None:
    """Apply the gate in place. The first axes of `state` are its qubits, so `state[1]` is where a control is set."""
    if gate.name == "cx":
        state[1] = state[1, ::-1].copy()
    elif gate.name == "cswap":
        state[1] = state[1].swapaxes(0, 1).copy()
    elif gate.name == "h":
        state[0], state[1] = (state[0] + state[1]) / 2**0.5, (state[0] - state[1]) / 2**0.5
    else:  # RY, the only other name that `Gate` accepts.
        cos, sin = np.cos(angles[:, gate.slot] / 2), np.sin(angles[:, gate.slot] / 2)
        state[0], state[1] = cos * state[0] - sin * state[1], sin * state[0] + cos * state[1]
