"""What every instrument with shot noise does, whether circuits or a formula supply the counts."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from qarima.base.arrays import Floats
from qarima.execution.circuits.blocks import Blocks, split_into_blocks
from qarima.execution.interfaces import Instrument, OverlapEstimator, VQCRunner, as_pairs
from qarima.execution.options import BackendOptions
from qarima.execution.results import Estimate, Usage

# Readout noise costs about coefficients·length/shots in AICc, so this keeps it far below 1.
READOUT_SHOTS_PER_POINT = 64
# Where a backend leaves shots open. More hardly improve a fit, and the Hadamard variant is less noisy.
DEVICE_SHOTS = {"swap": 256, "hadamard": 128}


class Seeded(Instrument):
    """An instrument whose noise comes from one stream of the backend's seed."""

    _stream = 0

    def __init__(self, options: BackendOptions) -> None:
        self.options = options
        self._fit_length = 0
        self.random = np.random.default_rng([options.seed, self._stream])

    @contextmanager
    def fitting(self, length: int) -> Iterator[None]:
        """Give the fit noise that does not depend on earlier calls, and leave theirs undisturbed."""
        outside = self.random, self._fit_length
        self.random = np.random.default_rng([self.options.seed, self._stream, length])
        self._fit_length = length
        try:
            yield
        finally:
            self.random, self._fit_length = outside


class ShotOverlaps(Seeded, OverlapEstimator):
    """Overlaps of any length, summed from measured blocks."""

    @property
    def shots(self) -> int:
        """Shots per circuit, now."""
        return self.options.shots or DEVICE_SHOTS[self.options.circuit]

    def estimate(self, x: ArrayLike, y: ArrayLike) -> Estimate:
        """Split the pairs into blocks, measure them as one batch, and add them up."""
        left, right = as_pairs(x, y)
        self.usage += Usage(calls=1)
        if not (left.any() and right.any()):
            return Estimate(np.zeros(len(left)), np.zeros(len(left)))
        value, variance = self.measure(split_into_blocks(left, right, self.options.block_length), len(left))
        return Estimate(value, np.sqrt(variance))

    @abstractmethod
    def measure(self, blocks: Blocks, pairs: int) -> tuple[Floats, Floats]:
        """The overlap of each pair and its variance."""


class ShotVQC(Seeded, VQCRunner):
    """A runner whose shots follow the length of the series being fitted."""

    _stream = 1

    @property
    def shots(self) -> int:
        """Shots per readout, now."""
        needed = READOUT_SHOTS_PER_POINT * self._fit_length
        return self.options.vqc_shots or max(self.options.shots or DEVICE_SHOTS[self.options.circuit], needed)
