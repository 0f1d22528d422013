"""Checks of an ansatz. They run on a simulator of their own, and cost nothing."""

from collections.abc import Callable

import numpy as np

from qarima.base.arrays import Floats, Integers
from qarima.circuits.ansatz import Ansatz, GivenCircuit, template_of
from qarima.circuits.readout_circuit import REACHED, shortfall, with_best_readouts
from qarima.execution import (
    BackendOptions,
    Limits,
    Sampler,
    Template,
    circuit_backend,
    draw_counts,
    ideal_probabilities,
)
from qarima.execution.components import component_from, stored_form
from qarima.execution.measuring.carrying import current_carrier
from qarima.testing.probe import CheckFailedError, CheckSkippedError

_SHOTS, _TOO_FAR, _ROUNDS, _TRAINED = 10**8, 1.02, 3, 0.01


def widths(ansatz: Ansatz) -> None:
    """It makes a circuit with open angles at its own width, and at each smaller one."""
    if isinstance(ansatz, GivenCircuit):
        raise CheckSkippedError("It is one circuit.")
    for qubits in range(ansatz.qubits, 0, -1):
        if (made := template_of(ansatz, qubits).num_qubits) != qubits:
            raise CheckFailedError(
                f"Asked for {qubits} qubits, it made a circuit of {made}. Use the argument `qubits`."
            )


def same_gates(ansatz: Ansatz) -> None:
    """It makes the same gates again, also when a journal rebuilds it from its name and options."""
    first = template_of(ansatz, ansatz.qubits)
    if template_of(ansatz, ansatz.qubits) != first:
        raise CheckFailedError("Two calls gave different circuits, so no journal would replay. Seed what is random.")
    rebuilt = component_from("ansatz", stored_form(ansatz))
    if template_of(rebuilt, rebuilt.qubits) != first:
        raise CheckFailedError(
            "Rebuilt from its options, it gave another circuit. Pass all that shapes it to __init__."
        )


def reach(ansatz: Ansatz) -> None:
    """On a perfect device, its readouts take any values from −1 to 1, whatever the others are."""
    circuit = with_best_readouts(template_of(ansatz, ansatz.qubits))
    if (miss := shortfall(circuit)) > REACHED:
        raise CheckFailedError(
            f"Its {circuit.template.num_parameters} angles leave one of its {circuit.width} readouts {miss:.3f} from "
            "its target. Give it more angles, such as an RY on every qubit, or measure fewer qubits."
        )


def training(ansatz: Ansatz) -> None:
    """In four gates, on a device that turns too far, a few rounds bring its readouts to their targets."""
    if shortfall(with_best_readouts(template_of(ansatz, ansatz.qubits))) > REACHED:
        raise CheckSkippedError("It does not reach its targets.")
    options = BackendOptions(ansatz=ansatz, vqc_rounds=_ROUNDS, vqc_shots=_SHOTS, calibrate=False)
    wanted = np.linspace(-0.8, 0.8, 7)
    with circuit_backend(_TurnsTooFar(), options).fitting(0) as checked:
        miss = np.abs(checked.run(current_carrier().carry(wanted)).value - wanted).max()
    if miss > _TRAINED:
        raise CheckFailedError(
            f"After {_ROUNDS} rounds a readout is still {miss:.3f} off. Large angles or many layers magnify errors."
        )


class _TurnsTooFar(Sampler):
    simulated, limits = True, Limits(qubits=13)

    def sample(self, template: Template, parameters: Floats, shots: int, seed: int) -> Integers:
        return draw_counts(ideal_probabilities(template, _TOO_FAR * parameters), shots, seed)


ANSATZ_CHECKS: tuple[Callable[[Ansatz], None], ...] = (widths, same_gates, reach, training)
