"""Overlaps from the swap test or its Hadamard variant."""

from collections.abc import Sequence

import numpy as np

from qarima.base.arrays import Floats, Integers
from qarima.circuits.blocks import Blocks, joined
from qarima.circuits.calibration import Calibration, failed_lanes, known_pairs
from qarima.circuits.encoding import closed_form, overlap_angles, read_overlaps, zero_probability
from qarima.execution.context import RunContext, context_for_call, context_of_recorder
from qarima.execution.journal.steps import Step
from qarima.execution.measuring.layout import Cut, OverlapLayout, overlap_shots
from qarima.execution.measuring.rows import Piece
from qarima.execution.measuring.sampling import CircuitRows, Sampling
from qarima.execution.measuring.shots import ShotOverlaps

# Calibrating a Heron's lanes raises the error by about this much. Noise makes a search propose more candidates.
_DEVICE_NOISE = 1.3


class CircuitOverlaps(Sampling, ShotOverlaps):
    """An `OverlapEstimator` on a sampler."""

    @property
    def shots(self) -> int:
        """Shots per circuit, for the calling task."""
        context = context_of_recorder(self.dispatcher.recorder) or RunContext()
        return overlap_shots(self.dispatcher.options, context, self.total_length(context))

    def total_length(self, context: RunContext) -> int:
        """The values of all the series that are being measured."""
        return context.total_length or self._noise_stream().length

    def measure(self, blocks: Blocks, pairs: int) -> tuple[Floats, Floats]:
        """Run the blocks, in as few jobs as the sampler allows."""
        with context_for_call(self.dispatcher.recorder, (blocks.x, blocks.y)) as context:
            ((value, variance),) = OverlapRows(self, context, [blocks], [pairs]).measure(context)
        return value, variance


class OverlapRows(CircuitRows):
    """Blocks. The result of a piece is the overlap of each of its pairs, stacked on their variances."""

    def __init__(
        self,
        instrument: CircuitOverlaps,
        context: RunContext,
        blocks: Sequence[Blocks],
        pairs: Sequence[int],
        pieces: Sequence[Piece] = (),
    ) -> None:
        self._blocks, self._pairs, self._width = joined(blocks, pairs), pairs, blocks[0].x.shape[1]
        layout = OverlapLayout(instrument.dispatcher, self._width, instrument.total_length(context))
        super().__init__(instrument, layout, [len(each.pair) for each in blocks], pieces)
        self._circuit, self._totals = layout.options(context).circuit, np.zeros((2, sum(pairs)))

    def results(self) -> list[Floats]:
        """A (2, pairs) array for each piece."""
        return np.split(self._totals, np.cumsum(self._pairs)[:-1], axis=1)

    def angles(self, context: RunContext, rows: Integers) -> Floats:
        """Those that load both vectors."""
        return overlap_angles(self._circuit, self._blocks.x[rows], self._blocks.y[rows])

    def known_parameters(self, context: RunContext, count: int) -> Floats:
        """Of pairs whose overlaps spread over the whole range."""
        return overlap_angles(self._circuit, *known_pairs(count, self._width))

    def take_in(self, context: RunContext, cut: Cut, step: Step, counts: Floats, rows: Integers) -> Integers:
        """Add the blocks to their pairs, corrected by the line of their lane."""
        value, variance = read_overlaps(self._circuit, counts[:, 0], cut.shots)
        places, rows, pairs = cut.places()[rows >= 0, 0], rows[rows >= 0], self._totals.shape[1]
        if not cut.known:
            self._totals += self._blocks[rows].total(value[places], variance[places], pairs)
            return rows[:0]
        line, lanes = self._calibration(context, cut, step, value, variance)
        passed = np.isin(places % cut.lanes, lanes)
        blocks, places = self._blocks[rows[passed]], places[passed]
        own_line = np.searchsorted(lanes, places % cut.lanes)
        value, variance = line.correct(value[places], variance[places], own_line)
        self._totals += blocks.total(value, variance, pairs)

        # All blocks of a pair that ran in one lane share the error of that lane's line.
        measured, pair = np.unique(blocks.pair, return_inverse=True)
        weight, weighted_value = np.zeros((2, len(measured), len(lanes)))
        np.add.at(weight, (pair, own_line), blocks.weight)
        np.add.at(weighted_value, (pair, own_line), blocks.weight * value)
        self._totals[1, measured] += line.shared_variance(weight, weighted_value).sum(axis=1)
        return rows[~passed]

    def imagine(self, context: RunContext, rows: Integers) -> None:
        """The closed form, with Gaussian noise."""
        blocks, shots, pairs = self._blocks[rows], self.layout.shots(context), self._totals.shape[1]
        true, noise = closed_form(blocks.x, blocks.y), _DEVICE_NOISE if self.dispatcher.sampler.noisy else 1.0
        _, variance = read_overlaps(self._circuit, shots * zero_probability(self._circuit, true), shots)
        value, variance = blocks.total(true, variance * noise**2, pairs)
        self._totals += value + np.sqrt(variance) * self.instrument.random.standard_normal(pairs), variance

    def _calibration(
        self, context: RunContext, cut: Cut, step: Step, value: Floats, variance: Floats
    ) -> tuple[Calibration, Integers]:
        """The lines of the lanes that pass their known circuits, and those lanes."""
        lanes = np.array(cut.working)
        true = np.tile(closed_form(*known_pairs(cut.known, self._width))[:, None], len(lanes))
        lead, failed = np.arange(cut.known)[:, None] * cut.lanes + lanes, np.zeros(len(lanes), dtype=bool)
        if context.entry.rules.shots.drops_failed_lanes and len(lanes) > 1:
            failed = failed_lanes(true, value[lead], variance[lead])
        line = Calibration.fit(true[:, ~failed], value[lead[:, ~failed]], variance[lead[:, ~failed]])
        self.drop_lanes(context, cut, lanes[failed], "Their circuits are measured again on the other tiles.")
        self.note_calibration(context, cut, step, line, lanes[~failed], lane=lanes[~failed].tolist())
        return line, lanes[~failed]
