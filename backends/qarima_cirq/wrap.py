"""Any `cirq.Sampler` as a qarima backend, which opens every vendor that offers one."""

from collections.abc import Callable
from functools import cache
from typing import Any

import cirq

from qarima.execution import (
    Backend,
    BackendOptions,
    Floats,
    Integers,
    Noise,
    Sampler,
    SettingError,
    Template,
    circuit_backend,
)
from qarima_cirq.circuits import sample_sweep, to_circuit

Compiler = Callable[[cirq.Circuit], cirq.Circuit]


def from_sampler(
    sampler: cirq.Sampler,
    compile: Compiler | None = None,
    *,
    name: str | None = None,
    paid: bool = False,
    **options: Any,
) -> Backend:
    """A backend on a `cirq.Sampler`.

    `compile` fits a circuit on line qubits to the device. `paid` turns on calibration and the journal,
    which tells devices apart by `name`. `options` are those that every backend takes.
    """
    if name is None and (paid or options.get("journal")):
        raise SettingError("Give the device a name, so that the journal cannot mistake it for another.")
    return circuit_backend(_Wrapped(sampler, compile, paid), BackendOptions(**options), name=name or "cirq sampler")


class _Wrapped(Sampler):
    """Sends each batch as one sweep."""

    reproducible = False

    def __init__(self, sampler: cirq.Sampler, compile: Compiler | None, paid: bool) -> None:
        self._sampler, self.paid, self.noisy = sampler, paid, paid
        self._compiled = cache(lambda template: (compile or cirq.Circuit)(to_circuit(template, Noise())))

    def sample(self, template: Template, parameters: Floats, shots: int, seed: int) -> Integers:
        """Run the sweep and count its outcomes."""
        return sample_sweep(self._sampler, self._compiled(template), template, parameters, shots)
