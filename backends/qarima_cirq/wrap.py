"""Any `cirq.Sampler` as a qarima backend, for the vendors that offer one."""

from collections.abc import Callable
from typing import Any

import cirq

from qarima.execution import (
    Backend,
    BackendOptions,
    Floats,
    Integers,
    Limits,
    Noise,
    Sampler,
    SettingError,
    Template,
    circuit_backend,
)
from qarima_cirq.circuits import FIXED_GATES, ROTATIONS, sample_sweep, to_circuit

Compiler = Callable[[cirq.Circuit], cirq.Circuit]
PriceEstimate = Callable[[Template, int, int], float | None]
TimeEstimate = Callable[[Template, int, int], float]


def from_sampler(
    sampler: cirq.Sampler,
    compile: Compiler | None = None,
    *,
    name: str | None = None,
    paid: bool = False,
    estimate_price: PriceEstimate | None = None,
    estimate_seconds: TimeEstimate | None = None,
    limits: Limits | None = None,
    **options: Any,
) -> Backend:
    """A backend on a `cirq.Sampler`.

    Args:
        sampler: Runs the circuits. Each batch is sent as one sweep.
        compile: Fits a circuit on line qubits to the device. It is called once for each template, and must keep
            the circuit's symbols and its measurement key.
        name: Tells this device from others in the journal.
        paid: Whether the device costs money. This turns on calibration and the journal.
        estimate_price: A function from a job's template, rows and shots to its US dollars, or to None if they are
            unknown. Plans, `max_price` and `Usage.price` go by it.
        estimate_seconds: The same for the job's QPU seconds, and `max_qpu_seconds`.
        limits: The most that one job may hold. A fee for each task needs the size of a task as `batch`.
        **options: The options that every backend takes: see `BackendOptions`.

    Returns:
        A backend to pass to `QARIMA`.

    Raises:
        SettingError: An argument is unknown or invalid, or there is no name although `paid` or `journal` is set.
    """
    if name is None and (paid or options.get("journal")):
        raise SettingError("Give the device a name, so that the journal cannot mistake it for another.")
    for argument, function in (("estimate_price", estimate_price), ("estimate_seconds", estimate_seconds)):
        if function is not None and not callable(function):
            raise SettingError(f"{argument} must be a function of (template, rows, shots), not {function!r}.")
    if not isinstance(limits, Limits | None):
        raise SettingError(f"limits must be a qarima.execution.Limits, such as Limits(batch=100), not {limits!r}.")
    if estimate_price is None and estimate_seconds is None:
        wrapped = _Wrapped(sampler, compile, paid)
    else:
        wrapped = _WrappedWithTariff(sampler, compile, paid, estimate_price, estimate_seconds)
    wrapped.limits = limits or Limits()
    return circuit_backend(wrapped, BackendOptions(**options), name=name or "cirq sampler")


class _Wrapped(Sampler):
    """Sends each batch as one sweep."""

    reproducible = False
    declared_gates, takes_fixed_angles = frozenset({*FIXED_GATES, *ROTATIONS}), True

    def __init__(self, sampler: cirq.Sampler, compile: Compiler | None, paid: bool) -> None:
        self._sampler = sampler
        self._compiler = compile or cirq.Circuit
        self.paid = paid
        self.noisy = paid
        self._compiled: dict[Template, cirq.Circuit] = {}

    def _circuit(self, template: Template) -> cirq.Circuit:
        if template not in self._compiled:
            self._compiled[template] = self._compiler(to_circuit(template, Noise()))
        return self._compiled[template]

    def compiled_circuit(self, template: Template, lane: int) -> cirq.Circuit:
        """A copy of what is run."""
        return self._circuit(template).unfreeze(copy=True)

    def count_resources(self, template: Template, rows: int | None) -> dict[str, int]:
        """The depth is in Cirq's moments."""
        circuit = self._circuit(template)
        joining = sum(len(each.qubits) > 1 and not cirq.is_measurement(each) for each in circuit.all_operations())
        return {"qubits": len(circuit.all_qubits()), "depth": len(circuit), "two_qubit_gates": joining}

    def sample(self, template: Template, parameters: Floats, shots: int, seed: int) -> Integers:
        """Run the sweep and count its outcomes."""
        return sample_sweep(self._sampler, self._circuit(template), template, parameters, shots)


class _WrappedWithTariff(_Wrapped):
    """A class of its own, because the layer takes any override of these methods for a tariff."""

    def __init__(
        self,
        sampler: cirq.Sampler,
        compile: Compiler | None,
        paid: bool,
        price: PriceEstimate | None,
        seconds: TimeEstimate | None,
    ) -> None:
        super().__init__(sampler, compile, paid)
        self._price, self._seconds = price, seconds

    def estimate_price(self, template: Template, rows: int, shots: int) -> float | None:
        return None if self._price is None else self._price(template, rows, shots)

    def estimate_seconds(self, template: Template, rows: int, shots: int) -> float:
        return 0.0 if self._seconds is None else self._seconds(template, rows, shots)
