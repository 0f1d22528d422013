"""The one method that a circuit backend implements."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qarima.base.arrays import Floats, Integers
from qarima.execution.circuits.templates import Template


@dataclass(frozen=True)
class Limits:
    """The most that one `sample` call can take. The layer splits work to fit; None is no limit."""

    qubits: int = 20
    batch: int | None = None
    shots: int | None = None


class Sampler(ABC):
    """Runs circuits. `circuit_backend` turns it into both measurement interfaces."""

    limits: Limits = Limits()
    noisy: bool = False
    """True if results need calibration."""
    reproducible: bool = True
    """False if the seed cannot reach the source of the noise, as on hardware."""
    paid: bool = False
    """True if jobs cost money or quota. The journal is then on by default, and the command asks first."""
    price_per_minute: float = 0.0
    """The list price in US dollars, for plans."""
    _remember: Callable[[str, Callable[[], Any]], Any] | None = None

    @abstractmethod
    def sample(self, template: Template, parameters: Floats, shots: int, seed: int) -> Integers:
        """Run `template` once per row of `parameters`, and count the outcomes.

        Returns (rows, 2 ** len(template.measured)) counts, each row summing to `shots`.
        The first measured qubit is the highest bit of an outcome. `seed` is new for every
        call; rows must get independent noise from it.
        """

    def lanes(self, template: Template) -> int:
        """How many copies run side by side. Row i runs in lane i % lanes, and each is calibrated apart."""
        return 1

    def max_rows(self, template: Template, shots: int) -> int | None:
        """The most rows in one call. Override this where the limit depends on the circuit or the shots."""
        return self.limits.batch

    def estimate_seconds(self, template: Template, rows: int, shots: int) -> float:
        """The device time of one call, which the budget is checked against."""
        return 0.0

    def describe(self) -> str:
        """The device, in a few words."""
        return type(self).__name__.strip("_").removesuffix("Sampler") or "the device"

    def fitting(self) -> AbstractContextManager[None]:
        """Surrounds each fit, for a sampler that holds something open meanwhile, such as a session."""
        return nullcontext()

    def pin(self, name: str, choose: Callable[[], Any]) -> Any:
        """A JSON value, such as the device or a layout, that a resumed run must not choose differently.

        `choose` runs only if neither this backend nor the journal has a value. Ask on every use.
        """
        return self._remember(name, choose) if self._remember else choose()


def draw_counts(probabilities: Floats, shots: int, seed: int) -> Integers:
    """Counts drawn from a simulator's (rows, outcomes) probabilities, independently for each row."""
    weights = np.clip(np.asarray(probabilities, dtype=np.float64), 0, None)
    return np.random.default_rng(seed).multinomial(shots, weights / weights.sum(axis=1, keepdims=True))


def count_outcomes(bits: ArrayLike) -> Integers:
    """Counts from a device's (rows, shots, measured qubits) bits, with the first measured qubit first."""
    array = np.asarray(bits, dtype=np.int64)
    rows, _, width = array.shape
    outcomes = array @ (1 << np.arange(width - 1, -1, -1)) + (np.arange(rows)[:, None] << width)
    return np.bincount(outcomes.ravel(), minlength=rows << width).reshape(rows, -1)
