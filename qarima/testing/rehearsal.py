"""Stand-ins for a sampler that have its limits and its prices, but submit nothing."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from qarima.base.arrays import Floats, Integers
from qarima.base.errors import BackendError
from qarima.circuits.simulate import ideal_probabilities
from qarima.circuits.templates import Template
from qarima.execution.backend import Backend, circuit_backend
from qarima.execution.context import RunContext
from qarima.execution.devices.dispatch import Dispatcher
from qarima.execution.devices.queued import Job, QueuedSampler
from qarima.execution.devices.sampler import Sampler, draw_counts
from qarima.execution.results import Usage

T = TypeVar("T")

# The share of the signal that a Heron's tiles keep. Noise makes a fit take more rounds.
_TYPICAL_SIGNAL = 0.85
# A rehearsal must reach its end to say by how much it passes a cap.
_UNRESTRICTED = {"journal": False, "max_qpu_seconds": math.inf, "max_price": None, "max_total_shots": None}


class Rehearsal:
    """Builds simulated backends, and adds up what their jobs would cost on the real one."""

    def __init__(self, real: Dispatcher) -> None:
        self.real, self.context = real, RunContext()
        self.usage = Usage()
        self.queued_tags: set[str] = set()
        self.error: BackendError | None = None
        """The first question that the real sampler failed to answer. `usage` then lacks some jobs."""

    def backend(self, **changes: object) -> Backend:
        """A stand-in for the real backend with the changed options."""
        kind = _QueuedStandIn if isinstance(self.real.sampler, QueuedSampler) else _StandIn
        return circuit_backend(
            kind(self), self.real.options.model_copy(update=_UNRESTRICTED | changes), name=self.real.name
        )

    def ask(self, question: Callable[..., T], *arguments: object) -> T:
        """Call a method of the real dispatcher."""
        try:
            return question(self.context, *arguments)
        except BackendError as error:
            self.error = self.error or error
            raise


class _StandIn(Sampler):
    def __init__(self, rehearsal: Rehearsal) -> None:
        self._rehearsal, self._real = rehearsal, rehearsal.real
        self.limits, self.noisy = replace(self._real.sampler.limits, concurrent=1), self._real.sampler.noisy

    def sample(self, template: Template, parameters: Floats, shots: int, seed: int) -> Integers:
        self._rehearsal.usage += self._estimate(template, len(parameters), shots)
        ideal, signal = ideal_probabilities(template, parameters), _TYPICAL_SIGNAL if self.noisy else 1.0
        return draw_counts(signal * ideal + (1 - signal) / ideal.shape[1], shots, seed)

    def lanes(self, template: Template) -> int:
        return self._rehearsal.ask(self._real.lanes, template)

    def max_rows(self, template: Template, shots: int) -> int:
        return self._rehearsal.ask(self._real.capacity, template, shots)

    def estimate_seconds(self, template: Template, rows: int, shots: int) -> float:
        return self._estimate(template, rows, shots).qpu_seconds

    def estimate_price(self, template: Template, rows: int, shots: int) -> float | None:
        return self._estimate(template, rows, shots).price

    def _estimate(self, template: Template, rows: int, shots: int) -> Usage:
        return self._rehearsal.ask(self._real.estimate, template, rows, shots)


class _QueuedStandIn(_StandIn, QueuedSampler):
    def submit(self, job: Job) -> str:
        self._rehearsal.queued_tags.add(job.tag)
        return job.tag

    def find(self, job: Job) -> str | None:
        return job.tag if job.tag in self._rehearsal.queued_tags else None

    def collect(self, job: Job, job_id: str) -> tuple[Integers, float]:
        counts = self.sample(job.template, job.parameters, job.shots, job.seed)
        return counts, self.estimate_seconds(job.template, len(job.parameters), job.shots)
