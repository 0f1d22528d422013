"""What every instrument with shot noise does, whether circuits or a formula supply the counts."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from qarima.base.arrays import Floats
from qarima.circuits.blocks import Blocks, block_width, split_into_blocks
from qarima.circuits.shot_policy import READOUT_SHOTS_PER_POINT
from qarima.execution.context import (
    NoiseStream,
    RunContext,
    context_of_instrument,
    current_rehearsal,
    innermost_context,
)
from qarima.execution.interfaces import Instrument, OverlapEstimator, VQCRunner, as_pairs
from qarima.execution.options import BackendOptions, chosen
from qarima.execution.results import Estimate, Usage


class Seeded(Instrument):
    """An instrument whose noise comes from one stream of the backend's seed. Each fit restarts the stream."""

    _stream = 0

    def __init__(self, options: BackendOptions) -> None:
        self.options = options
        self._noise_outside_fits = NoiseStream([options.seed, self._stream])

    @property
    def options(self) -> BackendOptions:
        """The backend's options, as the calling fit has them."""
        context = self._calling_fit()
        return context.options_as_begun(self._backend_options) if context else self._backend_options

    @options.setter
    def options(self, options: BackendOptions) -> None:
        self._backend_options = options

    @property
    def random(self) -> np.random.Generator:
        """The calling fit's source of noise."""
        return self._noise_stream().random

    @random.setter
    def random(self, random: np.random.Generator) -> None:
        self._noise_stream().random = random

    @contextmanager
    def fitting(self, length: int) -> Iterator[None]:
        """Give a fit noise that does not depend on earlier calls, and leave theirs undisturbed.

        Args:
            length: The length of the series.
        """
        with (innermost_context() or RunContext()).active() as context:
            outer = context.noise
            seed = self.options.seed + (context.rehearsal is not None)
            context.noise = {**outer, id(self): NoiseStream([seed, self._stream, length, *context.salt], length)}
            try:
                yield
            finally:
                context.noise = outer

    def _keeps_fit_state(self) -> bool:
        return type(self).fitting is not Seeded.fitting

    def _calling_fit(self) -> RunContext | None:
        return context_of_instrument(self)

    def _noise_stream(self) -> NoiseStream:
        context = context_of_instrument(self)
        if context:
            return context.noise[id(self)]
        rehearsal = current_rehearsal()
        return rehearsal.noise if rehearsal else self._noise_outside_fits

    def _add_usage(self, usage: Usage) -> None:
        self.usage += usage


class ShotOverlaps(Seeded, OverlapEstimator):
    """Overlaps of any length, summed from measured blocks. Implement `measure`.

    Args:
        options: The backend's options, which give the shots, the seed and the length of a block.
    """

    @property
    def shots(self) -> int:
        """Shots per circuit, now."""
        return default_shots(self.options)

    def estimate(self, x: ArrayLike, y: ArrayLike) -> Estimate:
        """Split the pairs into blocks, measure them as one batch, and add them up.

        Args:
            x: A (pairs, length) array.
            y: Another of the same shape.

        Returns:
            The overlap of each pair of rows.

        Raises:
            DataError: The arrays differ in shape, or hold anything but finite real numbers.
        """
        left, right = as_pairs(x, y)
        self._add_usage(Usage(calls=1))
        if not (left.any() and right.any()):
            return Estimate(np.zeros(len(left)), np.zeros(len(left)))
        width = block_width(left.shape[1], self.options.block_length)
        value, variance = self.measure(split_into_blocks(left, right, width), len(left))
        return Estimate(value, np.sqrt(variance))

    @abstractmethod
    def measure(self, blocks: Blocks, pairs: int) -> tuple[Floats, Floats]:
        """Measure the blocks with `self.shots` each, drawing any noise from `self.random`.

        Args:
            blocks: A row for each circuit.
            pairs: How many overlaps they add up to.

        Returns:
            The overlap of each pair and its variance, as `blocks.total` gives them.
        """


class ShotVQC(Seeded, VQCRunner):
    """A runner whose shots follow the length of the series being fitted. Implement `run`.

    Args:
        options: The backend's options, which give the shots and the seed.
    """

    _stream = 1

    @property
    def shots(self) -> int:
        """Shots per readout, now."""
        return readout_shots(self.options, self._noise_stream().length)


def default_shots(options: BackendOptions) -> int:
    """The backend's, or else those that suit its overlap circuit."""
    return options.shots or int(chosen(options, "circuit").shots)


def readout_shots(options: BackendOptions, length: int) -> int:
    """The shots that were asked for, or else the default for a series of this length."""
    return options.vqc_shots or max(default_shots(options), READOUT_SHOTS_PER_POINT * length)
