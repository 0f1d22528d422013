"""A plain state-vector simulation of templates, which needs no SDK."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qarima.base.arrays import Floats
from qarima.base.errors import DataError, SettingError
from qarima.circuits.conversion import Circuit, as_template
from qarima.circuits.gates import BARRIER, REAL_GATES, Gate
from qarima.circuits.templates import Template

# A state of so many qubits takes 256 MB, and a gate needs room for two more.
WIDEST_SIMULATED = 24
_AMPLITUDES_AT_ONCE = 1 << 17
_PHASES = {"z": -1, "s": 1j, "sdg": -1j, "t": (1 + 1j) / 2**0.5, "tdg": (1 - 1j) / 2**0.5}

States = NDArray[Any]


def ideal_probabilities(template: Circuit, parameters: ArrayLike) -> Floats:
    """The probabilities that a perfect device would sample.

    Args:
        template: The circuit, in any form that `as_template` takes.
        parameters: The (rows, slots) angles, a row for each run of the circuit.

    Returns:
        The (rows, outcomes) probabilities. The first measured qubit is the highest bit of an outcome.

    Raises:
        SettingError: The circuit cannot be converted, or has more than 24 qubits.
        DataError: The rows are too short.
    """
    template, parameters = as_template(template), np.atleast_2d(np.asarray(parameters, dtype=np.float64))
    if template.num_qubits > WIDEST_SIMULATED:
        raise SettingError(
            f"Circuit {template.name!r} has {template.num_qubits} qubits, and memory allows a simulation of at most "
            f"{WIDEST_SIMULATED}."
        )
    if parameters.shape[1] < template.num_parameters:
        raise DataError(
            f"Circuit {template.name!r} takes rows of {template.num_parameters} angles, not of {parameters.shape[1]}."
        )
    rows_at_once = max(1, _AMPLITUDES_AT_ONCE >> template.num_qubits)
    outcomes = 1 << len(template.measured)
    probabilities = np.empty((len(parameters), outcomes))
    for start in range(0, len(parameters), rows_at_once):
        rows = slice(start, start + rows_at_once)
        angles = parameters[rows]
        state = final_states(template, angles)
        chances = state.real**2 + state.imag**2 if np.iscomplexobj(state) else state**2
        measured_first = np.moveaxis(chances, template.measured, range(len(template.measured)))
        # The middle axis gathers the qubits that are not measured.
        probabilities[rows] = measured_first.reshape(outcomes, -1, len(angles)).sum(axis=1).T
    return probabilities


def final_states(template: Template, parameters: Floats) -> States:
    """The amplitudes after all gates, with an axis per qubit and then one for the rows. Real gates give real ones."""
    real = all(gate.name in REAL_GATES for gate in template.gates)
    state = np.zeros((2,) * template.num_qubits + (len(parameters),), dtype=float if real else complex)
    state[(0,) * template.num_qubits] = 1.0
    for gate in template.gates:
        if gate.name != BARRIER:
            _apply(gate, np.moveaxis(state, gate.qubits, range(len(gate.qubits))), parameters)
    return state


def _apply(gate: Gate, state: States, parameters: Floats) -> None:
    """Apply the gate in place. The first axes of `state` are its qubits, so `state[1]` is where a control is set."""
    name = gate.name.lstrip("c")
    state = state[(1,) * (len(gate.name) - len(name))]
    if name == "x":
        state[:] = state[::-1].copy()
    elif name == "swap":
        state[:] = state.swapaxes(0, 1).copy()
    elif name == "h":
        state[0], state[1] = (state[0] + state[1]) / 2**0.5, (state[0] - state[1]) / 2**0.5
    elif name == "y":
        state[0], state[1] = -1j * state[1], 1j * state[0]
    elif name in _PHASES:
        state[1] *= _PHASES[name]
    elif name in ("sx", "sxdg"):
        phase = (1 + 1j) / 2 if name == "sx" else (1 - 1j) / 2
        state[:] = phase * state + phase.conjugate() * state[::-1]
    else:
        _rotate(name, state, gate.angles(parameters))


def _rotate(name: str, state: States, angles: Floats | float) -> None:
    cos, sin = np.cos(angles / 2), np.sin(angles / 2)
    if name == "ry":
        state[0], state[1] = cos * state[0] - sin * state[1], sin * state[0] + cos * state[1]
    elif name == "rx":
        state[:] = cos * state - 1j * sin * state[::-1]
    elif name == "p":
        state[1] *= np.exp(1j * angles)
    elif name == "rz":
        state[0] *= cos - 1j * sin
        state[1] *= cos + 1j * sin
    elif name == "rzz":
        _rotate("rz", state[0], angles)
        _rotate("rz", state[1], -angles)
    else:
        flipped = state[::-1, ::-1].copy()
        if name == "ryy":
            flipped[0, 0] *= -1
            flipped[1, 1] *= -1
        state[:] = cos * state - 1j * sin * flipped
