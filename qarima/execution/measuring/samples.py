"""The raw counts of a user's own circuit."""

from collections.abc import Sequence

import numpy as np

from qarima.base.arrays import Floats, Integers
from qarima.circuits.shot_policy import DEVICE_SHOTS
from qarima.circuits.simulate import ideal_probabilities
from qarima.circuits.templates import Template
from qarima.execution.context import RunContext, context_for_call
from qarima.execution.devices.sampler import draw_counts
from qarima.execution.digests import keyed_form
from qarima.execution.journal.steps import Step
from qarima.execution.measuring.layout import Cut, SampleLayout
from qarima.execution.measuring.requests import SampleRequest
from qarima.execution.measuring.rows import Piece
from qarima.execution.measuring.sampling import CircuitRows, Sampling
from qarima.execution.options import BackendOptions
from qarima.execution.results import Usage

# A rehearsal takes the outcomes of a wider circuit as equally likely.
_WIDEST_REHEARSED = 16


def sample_now(instrument: Sampling, request: SampleRequest) -> Integers:
    """What `Backend.sample` does."""
    template, shots = request.template, request.shots or default_shots(instrument.options)
    require_room(instrument, template)
    instrument._add_usage(Usage(calls=1))
    rows = SampleRows(instrument, template, shots, [request.parameters])
    if not len(request.parameters):
        return rows.results()[0]
    with context_for_call(instrument.dispatcher.recorder, (keyed_form(template), request.parameters, shots)) as context:
        counts: Integers = rows.measure(context)[0]
    return counts


def default_shots(options: BackendOptions) -> int:
    """For a request that names none."""
    return options.shots or DEVICE_SHOTS[options.circuit]


def require_room(instrument: Sampling, template: Template) -> None:
    """Refuse a circuit that is too wide for the device."""
    instrument.dispatcher.lowered(template)


class SampleRows(CircuitRows):
    """Rows of angles for one circuit."""

    def __init__(
        self,
        instrument: Sampling,
        template: Template,
        shots: int,
        angles: Sequence[Floats],
        pieces: Sequence[Piece] = (),
    ) -> None:
        super().__init__(instrument, SampleLayout(instrument.dispatcher, template, shots), [*map(len, angles)], pieces)
        self._template, self._shots, self._angles = template, shots, np.concatenate(angles)
        self._counts = np.zeros((len(self._angles), 1 << len(template.measured)), dtype=np.int64)

    def results(self) -> list[Integers]:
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
