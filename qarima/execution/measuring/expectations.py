"""Asking for the expectations of observables, and for their gradients."""

import numpy as np
from numpy.typing import ArrayLike

from qarima.base.arrays import Floats
from qarima.circuits.conversion import Circuit, as_template
from qarima.circuits.expectations import ParameterShifts, PauliMeasurement
from qarima.circuits.lowering import with_a_slot_each
from qarima.circuits.paulis import Observables, PauliSum, pauli_sums
from qarima.circuits.templates import Template
from qarima.execution.measuring.requests import ExpectationRequest, Routine, checked_rows, checked_shots
from qarima.execution.results import Estimate


def ask_expectation(
    circuit: Circuit, parameters: ArrayLike, observables: Observables, shots: int | None = None
) -> Routine[Estimate]:
    """Ask for the expectations of observables. Use it with `yield from`.

    Args:
        circuit: As for `Backend.expectation`. Requests for the same circuit, observables and shots share jobs.
        parameters: A (rows, angles) array, or one row.
        observables: One observable, or a list.
        shots: The shots for each row in each basis. None is the backend's default.

    Returns:
        An estimate of shape (rows, observables).

    Raises:
        SettingError: The backend runs no circuits, or the circuit, an observable or the shots are not valid.
        DataError: The angles have another shape, or are not finite real numbers.
    """
    template = as_template(circuit)
    sums, rows = pauli_sums(observables, circuit, template.num_qubits), checked_rows(template, parameters)
    opened = with_a_slot_each(template, fixed_angles=True)  # As for a gradient, whose jobs it can then share.
    return (yield from _ask(opened.template, opened.parameters(rows), sums, shots))


def ask_gradient(
    circuit: Circuit, parameters: ArrayLike, observables: Observables, shots: int | None = None
) -> Routine[Estimate]:
    """Ask for the derivatives of expectations by each angle, in one step. Use it with `yield from`.

    Args:
        circuit: As for `Backend.gradient`. It shares jobs with `ask_expectation` too.
        parameters: A (rows, angles) array, or one row.
        observables: One observable, or a list.
        shots: The shots for each shifted row in each basis. None is the backend's default.

    Returns:
        An estimate of shape (rows, observables, angles).

    Raises:
        SettingError: The backend runs no circuits, or the circuit, an observable or the shots are not valid.
        DataError: The angles have another shape, or are not finite real numbers.
    """
    template = as_template(circuit)
    sums, rows = pauli_sums(observables, circuit, template.num_qubits), checked_rows(template, parameters)
    shifts = ParameterShifts.of(template)
    shifted = yield from _ask(shifts.opened.template, shifts.parameters(rows), sums, shots)
    value, variance = shifts.gradient(len(rows), shifted.value, shifted.stderr**2)
    return Estimate(value, np.sqrt(variance))


def _ask(template: Template, rows: Floats, sums: list[PauliSum], shots: int | None) -> Routine[Estimate]:
    measurement, shots = PauliMeasurement.of(template, sums), checked_shots(shots)
    if not len(measurement.bases):  # Multiples of the identity need no circuit.
        return Estimate(np.tile(measurement.constants, (len(rows), 1)), np.zeros((len(rows), len(sums))))
    answers: list[Estimate] = yield [
        ExpectationRequest(measurement.template, measurement.parameters(rows), shots, measurement)
    ]
    return answers[0]
