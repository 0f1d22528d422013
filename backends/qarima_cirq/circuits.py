"""Templates as ordinary Cirq circuits."""

from collections.abc import Callable
from typing import Any

import cirq
import numpy as np
import sympy  # type: ignore[import-untyped]

from qarima.execution import Floats, Gate, Integers, Noise, Template, count_outcomes

FIXED_GATES: dict[str, cirq.Gate] = {
    "h": cirq.H,
    "x": cirq.X,
    "y": cirq.Y,
    "z": cirq.Z,
    "s": cirq.S,
    "sdg": cirq.S**-1,
    "t": cirq.T,
    "tdg": cirq.T**-1,
    "sx": cirq.X**0.5,
    "sxdg": cirq.X**-0.5,
    "cx": cirq.CNOT,
    "cz": cirq.CZ,
    "swap": cirq.SWAP,
    "ccx": cirq.CCX,
    "cswap": cirq.CSWAP,
}
# From an angle to the gate, up to a global phase.
ROTATIONS: dict[str, Callable[[Any], cirq.Gate]] = {
    "rx": cirq.rx,
    "ry": cirq.ry,
    "rz": cirq.rz,
    "p": cirq.rz,
    "rzz": lambda angle: cirq.ZZ ** (angle / np.pi),
}
OUTCOME_KEY = "outcome"


def angle_names(template: Template) -> list[str]:
    """The symbol of each slot."""
    return [f"angle_{slot}" for slot in range(template.num_parameters)]


def fixed_gate(gate: Gate) -> cirq.Gate:
    """For a gate without a slot."""
    return FIXED_GATES[gate.name] if gate.angle is None else ROTATIONS[gate.name](gate.angle)


def is_depolarised(gate: Gate) -> bool:
    """Under noise an RZZ is a stray one, and no gate of the circuit."""
    return len(gate.qubits) > 1 and gate.name != "rzz"


def to_circuit(template: Template, noise: Noise) -> cirq.Circuit:
    """The measured circuit, with a symbol for each angle."""
    qubits, names = cirq.LineQubit.range(template.num_qubits), angle_names(template)
    operations = []
    for gate in template.gates:
        on = [qubits[index] for index in gate.qubits]
        kind = fixed_gate(gate) if gate.slot is None else ROTATIONS[gate.name](sympy.Symbol(names[gate.slot]))
        operations.append(kind.on(*on))
        if noise.depolarizing and is_depolarised(gate):
            # Cirq's rate leaves out the identity, which is one of the 4ⁿ Paulis of a full mixture.
            rate = noise.depolarizing * (1 - 4.0 ** -len(on))
            operations.append(cirq.depolarize(rate, len(on)).on(*on))
    measured = [qubits[index] for index in template.measured]
    if noise.readout:
        operations += cirq.bit_flip(noise.readout).on_each(measured)
    return cirq.Circuit(operations, cirq.measure(*measured, key=OUTCOME_KEY))


def sample_sweep(
    sampler: cirq.Sampler, circuit: cirq.Circuit, template: Template, rows: Floats, shots: int
) -> Integers:
    """The counts of `circuit`, a form of `template`, for each row of angles."""
    values_by_slot = rows.T.tolist()
    sweep: cirq.Sweep = cirq.Zip(*map(cirq.Points, angle_names(template), values_by_slot))
    if not template.num_parameters:  # An empty Zip has no points, so it would run nothing.
        sweep = cirq.ListSweep([{}] * len(rows))
    results = sampler.run_sweep(circuit, sweep, shots)
    return np.vstack([count_outcomes([result.measurements[OUTCOME_KEY]]) for result in results])
