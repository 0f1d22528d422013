"""Readouts from the ansatz."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from qarima.base.arrays import Floats, Integers
from qarima.circuits.readout_circuit import ReadoutCircuit
from qarima.circuits.templates import ansatz_template
from qarima.execution.context import RunContext, context_for_call
from qarima.execution.digests import keyed_form
from qarima.execution.interfaces import as_angles
from qarima.execution.measuring.correcting import Finished
from qarima.execution.measuring.layout import ReadoutLayout, readout_width
from qarima.execution.measuring.rows import Piece
from qarima.execution.measuring.sampling import CircuitRows, Sampling
from qarima.execution.measuring.shots import ShotVQC
from qarima.execution.results import Estimate, Usage


class CircuitVQC(Sampling, ShotVQC):
    """A `VQCRunner` on a sampler."""

    def run(self, angles: ArrayLike) -> Estimate:
        """Run the batch at its own width, or as narrow circuits if it has one layer."""
        checked = as_angles(angles)
        return self._run_now(ReadoutRows(self, [checked]), checked)

    def run_ansatz(self, circuit: ReadoutCircuit, angles: Floats) -> Estimate:
        """With known circuits of its own."""
        rows = ReadoutRows(self, [as_angles(angles[:, None])], circuit=circuit)
        return self._run_now(rows, (keyed_form(circuit.template), circuit.shot_divisor, angles))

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
        layout = ReadoutLayout(
            instrument.dispatcher, self._circuit, instrument._noise_stream().length, None if circuit else depth
        )
        super().__init__(instrument, layout, [count * self._parts for count in self._batches], pieces)

    def results(self) -> list[Estimate]:
        """The (batch, qubits) readouts of each piece."""
        readouts = self._readouts.reshape(2, sum(self._batches), self._parts * self._circuit.width)[..., : self._wanted]
        pieces = np.split(readouts, np.cumsum(self._batches)[:-1], axis=1)
        return [Estimate(value, np.sqrt(variance)) for value, variance in pieces]

    def values(self, rows: Integers) -> Floats:
        """The angles, layer by layer."""
        return self._angles[rows].reshape(len(rows), -1)

    def take_in(self, part: Finished, rows: Integers) -> Integers:
        """The lanes that pass are pooled, so nothing is measured again."""
        ((result,), _), wanted = part.corrected(), rows >= 0
        self._readouts[:, rows[wanted]] = readouts = result.value[wanted], result.stderr[wanted] ** 2
        part.require_finite(*readouts)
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


def ideal_readouts(angles: Floats) -> Floats:
    """What a perfect device would read for (batch, depth, qubits) angles."""
    batch, depth, qubits = angles.shape
    if depth == 1 or not batch:
        return np.cos(angles[:, 0])
    return ReadoutCircuit(ansatz_template(qubits, depth)).ideal(angles.reshape(batch, -1))
