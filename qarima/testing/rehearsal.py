"""A stand-in for a sampler that has its limits and its prices, but submits nothing."""

from dataclasses import replace

from qarima.base.arrays import Floats, Integers
from qarima.execution.backend import Backend
from qarima.execution.circuits.instruments import circuit_backend
from qarima.execution.circuits.simulate import ideal_probabilities
from qarima.execution.circuits.templates import Template
from qarima.execution.context import FitContext
from qarima.execution.devices.dispatch import Dispatcher
from qarima.execution.devices.sampler import Sampler, draw_counts

# The share of the signal that a Heron's tiles keep. Noise makes a fit take more rounds.
_TYPICAL_SIGNAL = 0.85


class _Rehearsal(Sampler):
    def __init__(self, real: Dispatcher, context: FitContext) -> None:
        self._real, self._context = real, context
        self.limits, self.noisy = replace(real.sampler.limits, concurrent=1), real.sampler.noisy

    def sample(self, template: Template, parameters: Floats, shots: int, seed: int) -> Integers:
        ideal, signal = ideal_probabilities(template, parameters), _TYPICAL_SIGNAL if self.noisy else 1.0
        return draw_counts(signal * ideal + (1 - signal) / ideal.shape[1], shots, seed)

    def lanes(self, template: Template) -> int:
        return self._real.lanes(self._context, template)

    def max_rows(self, template: Template, shots: int) -> int:
        return self._real.capacity(self._context, template, shots)

    def estimate_seconds(self, template: Template, rows: int, shots: int) -> float:
        return self._real.estimate(self._context, template, rows, shots).qpu_seconds

    def estimate_price(self, template: Template, rows: int, shots: int) -> float | None:
        return self._real.estimate(self._context, template, rows, shots).price


def rehearsal_backend(real: Dispatcher, context: FitContext, **changes: object) -> Backend:
    """A backend that costs what `real` would for a fit with the changed options, on a simulated device."""
    options = context.options_as_begun(real.options).model_copy(update={"journal": False, **changes})
    return circuit_backend(_Rehearsal(real, context), options, name=real.name)
