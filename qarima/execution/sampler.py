"""The one method that a circuit backend implements."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from qarima.execution.results import Floats, Integers
from qarima.execution.templates import Template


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
    qpu_seconds: float = 0.0
    """Device time used so far, for a sampler that is billed."""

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


def draw_counts(probabilities: Floats, shots: int, seed: int) -> Integers:
    """Counts drawn from a simulator's (rows, outcomes) probabilities, independently for each row."""
    weights = np.clip(np.asarray(probabilities, dtype=np.float64), 0, None)
    return np.random.default_rng(seed).multinomial(shots, weights / weights.sum(axis=1, keepdims=True))
