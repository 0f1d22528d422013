"""Any Qiskit Sampler as a qarima backend, for the vendors that offer one."""

from collections.abc import Callable
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import generate_preset_pass_manager

from qarima.execution import (
    Backend,
    BackendOptions,
    Floats,
    Integers,
    Limits,
    SettingError,
    Template,
    circuit_backend,
    count_outcomes,
)
from qarima_qiskit.circuits import SIMULATED_GATES, columns_for, to_circuit
from qarima_qiskit.compiling import CompilingSampler
from qarima_qiskit.seeds import check_seed, reseeded

PriceEstimate = Callable[[Template, int, int], float | None]
TimeEstimate = Callable[[Template, int, int], float]


def from_sampler(
    sampler: Any,
    device: Any = None,
    *,
    name: str | None = None,
    paid: bool = False,
    estimate_price: PriceEstimate | None = None,
    estimate_seconds: TimeEstimate | None = None,
    limits: Limits | None = None,
    **options: Any,
) -> Backend:
    """A backend on a Qiskit `SamplerV2`.

    Args:
        sampler: Runs the circuits. If it is a seeded simulator, each job gets a seed of its own from that one.
        device: A Qiskit backend to transpile the circuits for. With one, results are also calibrated.
        name: Tells this device from others in the journal. The default is the name of `device`.
        paid: Whether the device costs money. This turns on calibration and the journal.
        estimate_price: A function from a job's template, rows and shots to its US dollars, or to None if they are
            unknown. Plans, `max_price` and `Usage.price` go by it.
        estimate_seconds: The same for the job's QPU seconds, and `max_qpu_seconds`.
        limits: The most that one job may hold. A fee for each task needs the size of a task as `batch`.
        **options: The options that every backend takes: see `BackendOptions`.

    Returns:
        A backend to pass to `QARIMA`.

    Raises:
        SettingError: An argument is unknown or invalid, there is no name although `paid` or `journal` is set,
            or the sampler is a `StatevectorSampler` with an integer seed.
    """
    check_seed(sampler)
    name = name or getattr(device, "name", None)
    if name is None and (paid or options.get("journal")):
        raise SettingError("Give the device a name, so that the journal cannot mistake it for another.")
    for argument, function in (("estimate_price", estimate_price), ("estimate_seconds", estimate_seconds)):
        if function is not None and not callable(function):
            raise SettingError(f"{argument} must be a function of (template, rows, shots), not {function!r}.")
    if not isinstance(limits, Limits | None):
        raise SettingError(f"limits must be a qarima.execution.Limits, such as Limits(batch=100), not {limits!r}.")
    if estimate_price is None and estimate_seconds is None:
        wrapped = _Wrapped(sampler, device, paid)
    else:
        wrapped = _WrappedWithTariff(sampler, device, paid, estimate_price, estimate_seconds)
    widest = Limits().qubits
    wrapped.limits = limits or Limits(qubits=min(widest, getattr(device, "num_qubits", None) or widest))
    return circuit_backend(wrapped, BackendOptions(**options), name=name or "qiskit sampler")


class _Wrapped(CompilingSampler):
    reproducible = False

    def __init__(self, sampler: Any, device: Any, paid: bool) -> None:
        super().__init__(device)
        self._sampler, self.paid = sampler, paid
        self.noisy = paid or device is not None
        if device is None:  # Nothing compiles the circuit, and simulators lack the rarer gates.
            self.declared_gates = SIMULATED_GATES

    def _compile(self, template: Template) -> QuantumCircuit:
        circuit = to_circuit(template)
        if self._device is None:
            return circuit
        return generate_preset_pass_manager(backend=self._device, seed_transpiler=0).run(circuit)

    def sample(self, template: Template, parameters: Floats, shots: int, seed: int) -> Integers:
        circuit = self._circuit(template)
        (result,) = (
            reseeded(self._sampler, seed).run([(circuit, columns_for(circuit, parameters))], shots=shots).result()
        )
        bits = result.join_data()
        # Twirling can round the shots up.
        packed = bits.array[:, :shots]
        # Each shot is padded on the left to whole bytes.
        return count_outcomes(np.unpackbits(packed, axis=-1)[..., -bits.num_bits :])


class _WrappedWithTariff(_Wrapped):
    """A class of its own, because the layer takes any override of these methods for a tariff."""

    def __init__(
        self, sampler: Any, device: Any, paid: bool, price: PriceEstimate | None, seconds: TimeEstimate | None
    ) -> None:
        super().__init__(sampler, device, paid)
        self._price, self._seconds = price, seconds

    def estimate_price(self, template: Template, rows: int, shots: int) -> float | None:
        return None if self._price is None else self._price(template, rows, shots)

    def estimate_seconds(self, template: Template, rows: int, shots: int) -> float:
        return 0.0 if self._seconds is None else self._seconds(template, rows, shots)
