"""A user's own circuit: its raw counts, and the expectations of observables."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qarima.base.arrays import Floats, Integers
from qarima.circuits.shot_policy import DEVICE_SHOTS
from qarima.circuits.simulate import ideal_probabilities
from qarima.execution.context import RunContext, context_for_call
from qarima.execution.devices.sampler import draw_counts
from qarima.execution.digests import keyed_form
from qarima.execution.journal.steps import Step
from qarima.execution.measuring.layout import Cut, SampleLayout
from qarima.execution.measuring.requests import ExpectationRequest, SampleRequest
from qarima.execution.measuring.rows import Piece
from qarima.execution.measuring.sampling import CircuitRows, Sampling
from qarima.execution.measuring.simulator import Simulator
from qarima.execution.options import BackendOptions
from qarima.execution.results import Estimate, UnrunnableError, Usage

# A rehearsal takes the outcomes of a wider circuit as equally likely.
_WIDEST_REHEARSED = 16
_MOST_COUNTS = 1 << 27


def sample_now(instrument: Sampling, requests: Sequence[SampleRequest]) -> list[Any]:
    """The answers to requests that are alike, from one direct call."""
    first = requests[0]
    for request in requests:
        require_room(instrument, request)
    instrument._add_usage(Usage(calls=1))
    if not any(needs_shots(instrument, request) for request in requests):
        return [answer_without_shots(request) for request in requests]
    shots = first.shots or default_shots(instrument.options)
    asked = keyed_form(first.template), np.concatenate([request.parameters for request in requests]), shots
    with context_for_call(instrument.dispatcher.recorder, asked) as context:
        return rows_of(instrument, requests, shots).measure(context)


def needs_shots(instrument: Sampling, request: SampleRequest) -> bool:
    """An expectation needs none on `exact`, unless some are asked for."""
    is_exact = isinstance(instrument, Simulator) and not (request.shots or instrument.options.shots)
    return bool(len(request.parameters)) and not (is_exact and isinstance(request, ExpectationRequest))


def answer_without_shots(request: SampleRequest) -> Integers | Estimate:
    """For a request that needs none."""
    if not isinstance(request, ExpectationRequest):
        return np.zeros((0, 1 << len(request.template.measured)), dtype=np.int64)
    value = request.measurement.ideal(request.parameters)
    return Estimate(value, np.zeros_like(value))


def rows_of(
    instrument: Sampling, requests: Sequence[SampleRequest], shots: int, pieces: Sequence[Piece] = ()
) -> "SampleRows":
    """The rows of requests that are alike."""
    kind = ExpectationRows if isinstance(requests[0], ExpectationRequest) else SampleRows
    return kind(instrument, requests, shots, pieces)


def default_shots(options: BackendOptions) -> int:
    """For a request that names none."""
    return options.shots or DEVICE_SHOTS[options.circuit]


def require_room(instrument: Sampling, request: SampleRequest) -> None:
    """Refuse a circuit that is too wide for the device, or whose counts would not fit in memory."""
    template, rows = request.template, len(request.parameters)
    if template.num_qubits >= instrument.limits.qubits:  # Lowering adds one qubit at most, and may need the device.
        instrument.dispatcher.lowered(RunContext(), template)
    if max(1, rows * needs_shots(instrument, request)) << len(template.measured) > _MOST_COUNTS:
        raise UnrunnableError(
            f"Template {template.name!r} measures {len(template.measured)} qubits, so the counts of its {rows:,} "
            f"circuits would take more than {_MOST_COUNTS >> 27} GB of memory. Measure fewer qubits, or fewer rows."
        )


class SampleRows(CircuitRows):
    """Rows of angles for one circuit."""

    def __init__(self, instrument: Sampling, requests: Sequence[Any], shots: int, pieces: Sequence[Piece] = ()) -> None:
        template, angles = requests[0].template, [request.parameters for request in requests]
        super().__init__(instrument, SampleLayout(instrument.dispatcher, template, shots), [*map(len, angles)], pieces)
        self._template, self._requests, self._shots, self._angles = template, requests, shots, np.concatenate(angles)
        self._counts = np.zeros((len(self._angles), 1 << len(template.measured)), dtype=np.int64)

    def results(self) -> list[Any]:
        """The (rows, outcomes) counts of each piece."""
        return np.split(self._counts, self.starts[1:-1])

    def angles(self, context: RunContext, rows: Integers) -> Floats:
        """As they were given."""
        return self._angles[rows]

    def known_parameters(self, context: RunContext, count: int) -> Floats:
        """There are none."""
        return self._angles[:0]

    def take_in(self, context: RunContext, cut: Cut, step: Step, counts: Floats, rows: Integers) -> Integers:
        """Nothing is corrected."""
        self._counts[rows[rows >= 0]] = np.rint(counts[rows >= 0])
        return rows[:0]

    def imagine(self, context: RunContext, rows: Integers) -> None:
        """The counts of a perfect device."""
        narrow = self._template.num_qubits <= _WIDEST_REHEARSED
        chances = (
            ideal_probabilities(self._template, self._angles[rows])
            if narrow
            else np.ones_like(self._counts[rows], float)
        )
        self._counts[rows] = draw_counts(chances, self._shots, int(self.instrument.random.integers(1 << 31)))


class ExpectationRows(SampleRows):
    """Rows of one circuit in the bases that its observables need."""

    _requests: Sequence[ExpectationRequest]

    def results(self) -> list[Estimate]:
        """The (rows, observables) estimate of each piece."""
        pieces = zip(self._requests, super().results(), strict=True)
        estimates = (request.measurement.estimate(counts, self._shots) for request, counts in pieces)
        return [Estimate(value, np.sqrt(variance)) for value, variance in estimates]
