"""Templates as ordinary Cirq circuits."""

import cirq
import numpy as np
import sympy  # type: ignore[import-untyped]

from qarima.execution import Floats, Integers, Noise, Template, count_outcomes

FIXED_GATES: dict[str, cirq.Gate] = {"h": cirq.H, "cx": cirq.CNOT, "cswap": cirq.CSWAP}
OUTCOME_KEY = "outcome"


def angle_names(template: Template) -> list[str]:
    """The symbol of each slot."""
    return [f"angle_{slot}" for slot in range(template.num_parameters)]


def to_circuit(template: Template, noise: Noise) -> cirq.Circuit:
    """The measured circuit, with a symbol for each angle."""
    qubits, names = cirq.LineQubit.range(template.num_qubits), angle_names(template)
    operations = []
    for gate in template.gates:
        on = [qubits[index] for index in gate.qubits]
        kind = FIXED_GATES[gate.name] if gate.slot is None else cirq.ry(sympy.Symbol(names[gate.slot]))
        operations.append(kind.on(*on))
        if noise.depolarizing and len(on) > 1:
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
