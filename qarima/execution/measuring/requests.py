"""What a task asks to have measured.

A routine is a generator: it yields requests, is sent their answers, and returns its result. It never touches a
backend, so whoever drives it decides when and where the requests run.
"""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from qarima.base.arrays import Floats, Integers
from qarima.base.errors import DataError, SettingError
from qarima.base.settings import whole_number
from qarima.circuits.conversion import Circuit, as_template
from qarima.circuits.expectations import PauliMeasurement
from qarima.circuits.readout_circuit import ReadoutCircuit
from qarima.circuits.templates import Template
from qarima.execution.interfaces import as_angles, finite_array, paired_rows
from qarima.execution.options import MAX_SHOTS
from qarima.execution.results import Estimate

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class OverlapRequest:
    """The arguments of `OverlapEstimator.estimate`."""

    x: Floats
    y: Floats


@dataclass(frozen=True, eq=False)
class CosineRequest:
    """The argument of `OverlapEstimator.cosines`."""

    matrices: Sequence[Floats]


@dataclass(frozen=True, eq=False)
class AutocorrelationRequest:
    """The arguments of `OverlapEstimator.autocorrelations`."""

    series: Floats
    lags: Integers


@dataclass(frozen=True, eq=False)
class ReadoutRequest:
    """The argument of `VQCRunner.run`."""

    angles: Floats
    repeats: int = 1
    """How often to run each circuit, for more shots than the others in its job get."""
    circuit: ReadoutCircuit | None = None
    """The ansatz, if it is not the ladder. All its angles are then in one layer."""

    @property
    def alike(self) -> tuple[ReadoutCircuit | None, tuple[int, ...]]:
        """Requests can share a call if they agree in this."""
        return self.circuit, self.angles.shape[1:]


@dataclass(frozen=True, eq=False)
class SampleRequest:
    """The arguments of `Backend.sample`."""

    template: Template
    parameters: Floats
    shots: int | None

    kind: ClassVar[str] = "samples"

    @classmethod
    def checked(cls, circuit: Circuit, parameters: ArrayLike, shots: int | None) -> "SampleRequest":
        """From a user's arguments."""
        template = as_template(circuit)
        if not template.measured:
            raise SettingError(f"Template {template.name!r} measures no qubit, so it has no counts.")
        return cls(template, checked_rows(template, parameters), checked_shots(shots))

    @property
    def alike(self) -> tuple[str, Template, int | None]:
        """Requests can share a call if they agree in this."""
        return self.kind, self.template, self.shots


@dataclass(frozen=True, eq=False)
class ExpectationRequest(SampleRequest):
    """The rows of a `PauliMeasurement`. The answer is an estimate of shape (rows / bases, observables)."""

    measurement: PauliMeasurement
    kind = "expectations"


def checked_rows(template: Template, parameters: ArrayLike) -> Floats:
    """A user's angles for a circuit, as (rows, slots)."""
    if unused := set(range(template.num_parameters)) - {slot for gate in template.gates for slot, _ in gate.terms}:
        raise SettingError(f"No gate of template {template.name!r} reads slot {min(unused)}. Leave no slot out.")
    angles = np.atleast_2d(finite_array("parameters", parameters))
    if angles.shape[1:] != (template.num_parameters,):
        raise DataError(
            f"Template {template.name!r} takes rows of {template.num_parameters} angles, but parameters has the "
            f"shape {angles.shape}."
        )
    return angles


def checked_shots(shots: int | None) -> int | None:
    """A user's shots for a circuit."""
    return None if shots is None else whole_number("shots", shots, 1, MAX_SHOTS)


PairRequest = OverlapRequest | CosineRequest | AutocorrelationRequest
Request = PairRequest | ReadoutRequest | SampleRequest

Routine = Generator[list[Request], list[Any], T]
"""Work that yields requests which do not depend on one another, and is sent an answer for each."""


def ask_overlaps(x: ArrayLike, y: ArrayLike) -> Routine[Estimate]:
    """Ask for the overlap `2·x·y / (|x|² + |y|²)` of each pair of rows. Use it with `yield from`.

    Args:
        x: A (pairs, length) array, or one vector.
        y: Another of the same shape.

    Returns:
        An estimate with a value for each pair.

    Raises:
        DataError: The arrays differ in shape, or hold anything but finite real numbers.
    """
    answers: list[Estimate] = yield [OverlapRequest(*paired_rows(x, y))]
    return answers[0]


def ask_cosines(matrices: Sequence[ArrayLike]) -> Routine[list[Estimate]]:
    """Ask for the cosines among the columns of each matrix. Use it with `yield from`.

    Args:
        matrices: A list of arrays of shape (length, k). Both sizes may differ between them.

    Returns:
        A symmetric (k, k) estimate for each matrix, with 1 on its diagonal.

    Raises:
        DataError: A matrix has another shape, or holds anything but finite real numbers.
    """
    checked = [finite_array("matrices", matrix) for matrix in matrices]
    for matrix in checked:
        if matrix.ndim != 2 or not len(matrix):
            raise DataError(f"matrices must be a list of (length, k) arrays, but one has the shape {matrix.shape}.")
    answers: list[list[Estimate]] = yield [CosineRequest(checked)]
    return answers[0]


def ask_autocorrelations(series: ArrayLike, lags: ArrayLike) -> Routine[Estimate]:
    """Ask for `Σ x(t)·x(t + lag) / |x|²`. Use it with `yield from`.

    Args:
        series: A (rows, length) array, or one series. It is not centred here.
        lags: The lags to measure for every row.

    Returns:
        An estimate of shape (rows, lags).

    Raises:
        DataError: The series hold anything but finite real numbers, or a lag is not a whole number from 0.
    """
    rows, given = np.atleast_2d(finite_array("series", series)), np.atleast_1d(finite_array("lags", lags))
    if rows.ndim != 2 or not rows.shape[1]:
        raise DataError(f"series must have the shape (rows, length), not {rows.shape}.")
    whole = given.astype(np.int64)
    if given.ndim != 1 or (np.abs(whole) != given).any():
        raise DataError(f"lags must be a list of whole numbers from 0, not {lags!r}.")
    answers: list[Estimate] = yield [AutocorrelationRequest(rows, whole)]
    return answers[0]


def ask_readouts(angles: ArrayLike) -> Routine[Estimate]:
    """Ask for the readouts of the variational circuit. Use it with `yield from`.

    Args:
        angles: A (batch, depth, qubits) array.

    Returns:
        An estimate of shape (batch, qubits), as `VQCRunner.run` gives it.

    Raises:
        DataError: The array has another shape, or holds anything but finite real numbers.
    """
    answers: list[Estimate] = yield [ReadoutRequest(as_angles(angles))]
    return answers[0]


def ask_samples(template: Circuit, parameters: ArrayLike, shots: int | None = None) -> Routine[Integers]:
    """Ask for the raw counts of a circuit of your own. Use it with `yield from`.

    Args:
        template: The circuit, in any form that `as_template` takes. Requests for the same circuit and shots share jobs.
        parameters: A (rows, template.num_parameters) array of angles, or one row. Without angles, pass `[]`.
        shots: The shots for each row. None is the backend's default.

    Returns:
        The counts, as `Backend.sample` gives them.

    Raises:
        SettingError: The backend runs no circuits, or the template or the shots are not valid.
        DataError: The angles have another shape, or are not finite real numbers.
    """
    answers: list[Integers] = yield [SampleRequest.checked(template, parameters, shots)]
    return answers[0]


class Lockstep:
    """Advances several routines together, so that their requests can share jobs."""

    def __init__(self, routines: Sequence[Routine[Any]]) -> None:
        self._routines = routines
        self._waiting: dict[int, list[Request]] = {}
        self.results: list[Any] = [None] * len(routines)
        for number in range(len(routines)):
            self.send(number, None)

    def due(self) -> dict[int, list[Request]]:
        """The requests to answer next, by the number of their routine and in that order. Empty once all are done.

        Readouts run on another circuit, and so in another job. They can wait until no routine needs overlaps.
        """
        waiting = dict(sorted(self._waiting.items()))
        if len(waiting) < 2:
            return waiting
        need_overlaps = {
            number: asked for number, asked in waiting.items() if any(isinstance(each, PairRequest) for each in asked)
        }
        return need_overlaps or waiting

    def send(self, number: int, answers: Any) -> None:
        """Hand a routine the answers to its requests."""
        self._waiting.pop(number, None)
        try:
            self._waiting[number] = self._routines[number].send(answers)
        except StopIteration as finished:
            self.results[number] = finished.value

    def stop(self, number: int, result: object) -> None:
        """End a routine whose requests cannot be answered."""
        del self._waiting[number]
        self._routines[number].close()
        self.results[number] = result


def together(*routines: Routine[Any]) -> Routine[list[Any]]:
    """Ask for things that do not depend on one another in the same steps. Use it with `yield from`.

    Readouts and samples wait for the overlaps that the other routines still have to ask for, so that each kind of
    circuit takes as few jobs as it can.

    Args:
        *routines: Calls of the `ask_*` functions, of any kinds, or generators that use those.

    Returns:
        The result of each.

    Raises:
        SettingError: An argument is not a generator.
    """
    if not all(isinstance(routine, Generator) for routine in routines):
        raise SettingError("together takes calls of the ask_* functions, each as an argument: together(*calls).")
    if len(routines) == 1:
        return [(yield from routines[0])]
    lockstep = Lockstep(routines)
    while due := lockstep.due():
        answers = iter((yield [request for asked in due.values() for request in asked]))
        for number, asked in due.items():
            lockstep.send(number, [next(answers) for _ in asked])
    return lockstep.results
