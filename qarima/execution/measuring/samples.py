"""A user's own circuit: its raw counts, and the expectations of observables."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from qarima.base.arrays import Floats, Integers, Mask
from qarima.circuits.expectations import PauliMeasurement
from qarima.circuits.simulate import ideal_probabilities
from qarima.execution.context import RunContext, context_for_call
from qarima.execution.devices.sampler import draw_counts
from qarima.execution.digests import keyed_form
from qarima.execution.measuring.correcting import Finished
from qarima.execution.measuring.layout import ExpectationLayout, SampleLayout
from qarima.execution.measuring.requests import ExpectationRequest, SampleRequest
from qarima.execution.measuring.rows import Piece
from qarima.execution.measuring.sampling import CircuitRows, Sampling
from qarima.execution.measuring.shots import default_shots
from qarima.execution.measuring.simulator import Simulator
from qarima.execution.results import Estimate, UnrunnableError, Usage

if TYPE_CHECKING:
    import pandas as pd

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


def sample_with_tiles(instrument: Sampling, request: SampleRequest) -> tuple[Integers, "pd.DataFrame"]:
    """The counts, and where each row ran. A replayed call has the lanes that it was first run on."""
    import pandas as pd

    dispatcher, template, rows = instrument.dispatcher, request.template, len(request.parameters)
    require_room(instrument, request)
    shots = request.shots or default_shots(instrument.options)
    with context_for_call(dispatcher.recorder, (keyed_form(template), request.parameters, shots)) as context:
        lanes = dispatcher.lanes(context, template)
        names = [dispatcher.describe_lane(context, template, lane) for lane in range(min(lanes, rows))]
        (counts,) = sample_now(instrument, [request])
    tiles = np.arange(rows) % lanes
    return counts, pd.DataFrame({"tile": tiles, "description": [names[tile] for tile in tiles]})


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

    _layout_class = SampleLayout

    def __init__(self, instrument: Sampling, requests: Sequence[Any], shots: int, pieces: Sequence[Piece] = ()) -> None:
        template, angles = requests[0].template, [request.parameters for request in requests]
        super().__init__(
            instrument, self._layout_class(instrument.dispatcher, template, shots), [*map(len, angles)], pieces
        )
        self._template, self._requests, self._shots, self._angles = template, requests, shots, np.concatenate(angles)
        self._counts = np.zeros((len(self._angles), 1 << len(template.measured)), dtype=np.int64)

    def results(self) -> list[Any]:
        """The (rows, outcomes) counts of each piece."""
        return np.split(self._counts, self.starts[1:-1])

    def values(self, rows: Integers) -> Floats:
        """The angles, as they were given."""
        return self._angles[rows]

    def take_in(self, part: Finished, rows: Integers) -> Integers:
        """Nothing is corrected."""
        self._counts[rows[rows >= 0]] = np.rint(part.counts.sections[0][rows >= 0])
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

    _layout_class = ExpectationLayout
    _requests: Sequence[ExpectationRequest]

    def __init__(self, instrument: Sampling, requests: Sequence[Any], shots: int, pieces: Sequence[Piece] = ()) -> None:
        super().__init__(instrument, requests, shots, pieces)
        self._mitigated: dict[int, Floats] = {}
        """By piece: what each row adds to each observable, stacked on the variance of that."""

    def results(self) -> list[Estimate]:
        """The (rows, observables) estimate of each piece."""
        estimates = []
        for piece, (request, counts) in enumerate(zip(self._requests, super().results(), strict=True)):
            measurement = request.measurement
            if piece in self._mitigated:
                by_basis = self._mitigated[piece].reshape(2, -1, len(measurement.bases), len(measurement.constants))
                value, variance = by_basis[0].sum(axis=1) + measurement.constants, by_basis[1].sum(axis=1)
            else:
                value, variance = measurement.estimate(counts, self._shots)
            estimates.append(Estimate(value, np.sqrt(variance)))
        return estimates

    def take_in(self, part: Finished, rows: Integers) -> Integers:
        """Each set of observables is corrected apart, so that a task's results do not depend on another's."""
        if not part.expanded.mitigations:
            return super().take_in(part, rows)
        piece_of, again = np.searchsorted(self.starts, rows, "right") - 1, [rows[:0]]
        alike: dict[str, list[int]] = {}
        for piece in np.unique(piece_of[rows >= 0]).tolist():
            measurement = self._requests[piece].measurement
            alike.setdefault(repr((measurement.terms, len(measurement.constants))), []).append(piece)
        for pieces in alike.values():
            added, passed = self._corrected(part, rows, self._requests[pieces[0]].measurement)
            for piece in pieces:
                own = np.flatnonzero((piece_of == piece) & passed)
                numbers = rows[own] - self.starts[piece]
                self._of_piece(piece)[:, numbers] = taken = added[:, own, numbers % added.shape[2]]
                part.require_finite(taken)
                again.append(rows[(piece_of == piece) & ~passed])
        return np.sort(np.concatenate(again))

    def imagine(self, context: RunContext, rows: Integers) -> None:
        """A piece of which the journal has only some rows is imagined as a whole."""
        pieces = np.unique(np.searchsorted(self.starts, rows, "right") - 1).tolist()
        whole = [np.arange(*self.starts[piece : piece + 2]) for piece in pieces if piece in self._mitigated]
        self._mitigated = {piece: added for piece, added in self._mitigated.items() if piece not in pieces}
        super().imagine(context, np.unique(np.concatenate([rows, *whole])))

    def _of_piece(self, piece: int) -> Floats:
        request = self._requests[piece]
        if piece not in self._mitigated:
            self._mitigated[piece] = np.zeros((2, len(request.parameters), len(request.measurement.constants)))
        return self._mitigated[piece]

    def _corrected(self, part: Finished, rows: Integers, measurement: PauliMeasurement) -> tuple[Floats, Mask]:
        """The (2, rows, bases, observables) means and variances, as if each row were read in each basis."""
        assert isinstance(self.layout, ExpectationLayout)
        columns = [sorted({observable for observable, _, _ in terms}) for terms in measurement.terms]
        scores = np.hstack([measurement.eigenvalues(basis)[:, own] for basis, own in enumerate(columns)])
        batches = self.layout.batches(part.context, self.filled(part.context, rows), part.cut.seed, scores)
        (result,), passed = replace(part, expanded=self.layout.expanded(part.context, part.cut, batches)).corrected()
        added = np.zeros((2, len(rows), len(columns), len(measurement.constants)))
        bases = np.repeat(range(len(columns)), [*map(len, columns)])
        added[:, :, bases, np.concatenate(columns).astype(np.int64)] = result.value, result.stderr**2
        return added, passed
