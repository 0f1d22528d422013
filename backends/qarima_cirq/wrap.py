"""Any `cirq.Sampler` as a qarima backend, for the vendors that offer one."""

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

    Args:
        sampler: Runs the circuits. Each batch is sent as one sweep.
        compile: Fits a circuit on line qubits to the device. It is called once for each template, and must keep
            the circuit's symbols and its measurement key.
        name: Tells this device from others in the journal.
        paid: Whether the device costs money. This turns on calibration and the journal.
        **options: The options that every backend takes: see `BackendOptions`.

    Returns:
        A backend to pass to `QARIMA`.

    Raises:
        SettingError: An option is unknown or invalid, or there is no name although `paid` or `journal` is set.
    """
    if name is None and (paid or options.get("journal")):
        raise SettingError("Give the device a name, so that the journal cannot mistake it for another.")
    return circuit_backend(_Wrapped(sampler, compile, paid), BackendOptions(**options), name=name or "cirq sampler")


class _Wrapped(Sampler):
    """Sends each batch as one sweep."""

    reproducible = False

    def __init__(self, sampler: cirq.Sampler, compile: Compiler | None, paid: bool) -> None:
        self._sampler = sampler
        self._compiler = compile or cirq.Circuit
        self.paid = paid
        self.noisy = paid
        self._compiled = cache(self._compile)

    def _compile(self, template: Template) -> cirq.Circuit:
        return self._compiler(to_circuit(template, Noise()))

    def sample(self, template: Template, parameters: Floats, shots: int, seed: int) -> Integers:
        """Run the sweep and count its outcomes."""
        return sample_sweep(self._sampler, self._compiled(template), template, parameters, shots)
