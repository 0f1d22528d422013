"""Readouts from the ansatz."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qarima.base.arrays import Floats, Integers
from qarima.circuits.calibration import Calibration, failed_lanes, known_angles
from qarima.circuits.encoding import read_parities
from qarima.circuits.readout_circuit import ReadoutCircuit, known_circuits
from qarima.circuits.templates import ansatz_template
from qarima.execution.context import RunContext, context_for_call
from qarima.execution.digests import keyed_form
from qarima.execution.interfaces import as_angles
from qarima.execution.journal.steps import Step
from qarima.execution.measuring.layout import Cut, ReadoutLayout, readout_width, working_lanes
from qarima.execution.measuring.rows import Piece
from qarima.execution.measuring.sampling import CircuitRows, Sampling
from qarima.execution.measuring.shots import ShotVQC
from qarima.execution.results import Estimate, Usage

# With fewer shots a lane's readouts are far from normal, and sound lanes would seem to fail.
_SHOTS_TO_JUDGE_A_LANE = 16


class CircuitVQC(Sampling, ShotVQC):
    """A `VQCRunner` on a sampler."""

    def run(self, angles: ArrayLike) -> Estimate:
        """Run the batch at its own width, or as narrow circuits if it has one layer."""
        checked = as_angles(angles)
        return self._run_now(ReadoutRows(self, [checked]), checked)

    def run_ansatz(self, circuit: ReadoutCircuit, angles: Floats) -> Estimate:
        """With known circuits of its own."""
        rows = ReadoutRows(self, [as_angles(angles[:, None])], circuit=circuit)
        return self._run_now(rows, (keyed_form(circuit.template), circuit.single, circuit.shot_divisor, angles))

    def _run_now(self, rows: "ReadoutRows", asked: object) -> Estimate:
        self._add_usage(Usage(calls=1))
        if not rows.starts[-1]:
            return rows.results()[0]
        with context_for_call(self.dispatcher.recorder, asked) as context:
            estimate: Estimate = rows.measure(context)[0]
        return estimate


class ReadoutRows(CircuitRows):
    """Circuits of one ansatz: `circuit`, or else the ladder, from batches of angles of one depth and width."""

    def __init__(
        self,
        instrument: CircuitVQC,
        batches: Sequence[Floats],
        pieces: Sequence[Piece] = (),
        circuit: ReadoutCircuit | None = None,
    ) -> None:
        _, depth, qubits = batches[0].shape
        width = qubits if circuit else readout_width(instrument.dispatcher, depth, qubits)
        padding = -qubits % width
        self._angles = np.pad(np.concatenate(batches), ((0, 0), (0, 0), (0, padding))).reshape(-1, depth, width)
        self._is_ladder, self._circuit = circuit is None, circuit or ReadoutCircuit(ansatz_template(width, depth))
        self._batches, self._wanted = [len(batch) for batch in batches], circuit.width if circuit else qubits
        self._parts = (qubits + padding) // width
        self._readouts = np.zeros((2, len(self._angles), self._circuit.width))
        layout = ReadoutLayout(instrument.dispatcher, self._circuit, instrument._noise_stream().length)
        super().__init__(instrument, layout, [count * self._parts for count in self._batches], pieces)

    def results(self) -> list[Estimate]:
        """The (batch, qubits) readouts of each piece."""
        readouts = self._readouts.reshape(2, sum(self._batches), self._parts * self._circuit.width)[..., : self._wanted]
        pieces = np.split(readouts, np.cumsum(self._batches)[:-1], axis=1)
        return [Estimate(value, np.sqrt(variance)) for value, variance in pieces]

    def angles(self, context: RunContext, rows: Integers) -> Floats:
        """Layer by layer."""
        return self._angles[rows].reshape(len(rows), -1)

    def known_parameters(self, context: RunContext, count: int) -> Floats:
        """Of circuits whose readouts spread over the whole range."""
        return self._known(count)[0]

    def take_in(self, context: RunContext, cut: Cut, step: Step, counts: Floats, rows: Integers) -> Integers:
        """Pool the lanes that pass the known circuits, and correct each qubit's readout by its own line."""
        lead = cut.known
        odd = counts.reshape(-1, cut.lanes, counts.shape[1]) @ self._circuit.parities
        lanes = self._sound_lanes(context, cut, odd[:lead], self._known(lead)[1]) if lead else np.arange(cut.lanes)
        value, variance = read_parities(odd[:, lanes].sum(axis=1), cut.shots * len(lanes))
        if lead:
            true, qubits = self._known(lead)[1], np.arange(self._circuit.width)
            line = Calibration.fit(true, value[:lead], variance[:lead])
            # The ladder's follow from its name.
            answers: dict[str, Any] = {} if self._is_ladder else {"answers": true.tolist()}
            self.note_calibration(context, cut, step, line, lanes, qubit=qubits.tolist(), **answers)
            value, variance = line.correct(value[lead:], variance[lead:], qubits)
            variance = variance + line.shared_variance(np.ones_like(value), value)
        self._readouts[:, rows[rows >= 0]] = value[rows >= 0], variance[rows >= 0]
        return rows[:0]

    def imagine(self, context: RunContext, rows: Integers) -> None:
        """The ideal readouts, with Gaussian noise."""
        angles = self._angles[rows]
        value = ideal_readouts(angles) if self._is_ladder else self._circuit.ideal(angles[:, 0])
        variance = np.maximum(1 - value**2, 0) / self.layout.shots(context)
        self._readouts[:, rows] = (
            value + np.sqrt(variance) * self.instrument.random.standard_normal(value.shape),
            variance,
        )

    def _known(self, count: int) -> tuple[Floats, Floats]:
        """The angles of so many known circuits, and their readouts."""
        if not self._is_ladder:
            return known_circuits(self._circuit, count)
        angles = known_angles(count, *self._angles.shape[1:])
        return angles.reshape(count, -1), np.cos(angles[:, -1])

    def _sound_lanes(self, context: RunContext, cut: Cut, odd: Floats, true: Floats) -> Integers:
        # Owned rows must read the same whichever other parts a rerun takes in, so only the part's own record counts.
        lanes = np.array(
            cut.working if self.pieces else working_lanes(context, self.layout.template(context), cut.lanes)
        )
        if not context.entry.rules.shots.drops_failed_lanes or len(lanes) == 1 or cut.shots < _SHOTS_TO_JUDGE_A_LANE:
            return lanes
        value, variance = read_parities(odd[:, lanes].reshape(cut.known, -1), cut.shots)
        failed = failed_lanes(np.tile(true, len(lanes)), value, variance).reshape(len(lanes), -1).any(axis=1)
        if np.all(failed):  # A fault that all lanes share is one for the lines to correct.
            return lanes
        self.drop_lanes(context, cut, lanes[failed], "The readouts rest on the other tiles.")
        sound: Integers = lanes[~failed]
        return sound


def ideal_readouts(angles: Floats) -> Floats:
    """What a perfect device would read for (batch, depth, qubits) angles."""
    batch, depth, qubits = angles.shape
    if depth == 1 or not batch:
        return np.cos(angles[:, 0])
    return ReadoutCircuit(ansatz_template(qubits, depth)).ideal(angles.reshape(batch, -1))
