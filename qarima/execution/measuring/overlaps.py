"""Overlaps from an overlap circuit."""

from collections.abc import Sequence

import numpy as np

from qarima.base.arrays import Floats, Integers
from qarima.circuits.blocks import Blocks, joined, with_unit_rows
from qarima.circuits.encoding import closed_form
from qarima.execution.context import RunContext, context_for_call, context_of_recorder
from qarima.execution.measuring.correcting import Finished
from qarima.execution.measuring.layout import OverlapLayout, overlap_shots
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
        layout = OverlapLayout(instrument.dispatcher, blocks[0].x.shape[1], instrument.total_length(context))
        super().__init__(instrument, layout, [len(each.pair) for each in blocks], pieces)
        self._blocks, self._pairs, self._totals = joined(blocks, pairs), pairs, np.zeros((2, sum(pairs)))
        self._pairing = pairing = layout.pairing(context)
        # Known circuits have unit vectors, and the rows should resemble them.
        like_known = layout.is_randomised(context) and pairing.width > 1
        if like_known or pairing.circuit.squared or not pairing.circuit.takes_norms or pairing.width != layout.width:
            self._blocks = with_unit_rows(self._blocks, pairing.width)

    def results(self) -> list[Floats]:
        """A (2, pairs) array for each piece."""
        return np.split(self._totals, np.cumsum(self._pairs)[:-1], axis=1)

    def values(self, rows: Integers) -> Floats:
        """Both vectors of each."""
        return np.stack([self._blocks.x[rows], self._blocks.y[rows]], axis=1)

    def take_in(self, part: Finished, rows: Integers) -> Integers:
        """Add the blocks to their pairs. Those of a pair that ran in one lane share the errors of its references."""
        results, passed = part.corrected()
        overlaps, places = self._pairing.estimate(results, part.cut.shots), np.flatnonzero(passed & (rows >= 0))
        pairs, value, variance = overlaps.total(
            places, self._blocks.weight[rows[places]], self._blocks.pair[rows[places]]
        )
        part.require_finite(value, variance)
        self._totals[:, pairs] += value[:, 0], variance[:, 0]
        return rows[~passed & (rows >= 0)]

    def imagine(self, context: RunContext, rows: Integers) -> None:
        """The closed form, with Gaussian noise."""
        blocks, shots, pairs = self._blocks[rows], self.layout.shots(context), self._totals.shape[1]
        true, noise = closed_form(blocks.x, blocks.y), _DEVICE_NOISE if self.dispatcher.sampler.noisy else 1.0
        value, variance = blocks.total(true, self._pairing.variance(true, shots) * noise**2, pairs)
        self._totals += value + np.sqrt(variance) * self.instrument.random.standard_normal(pairs), variance
