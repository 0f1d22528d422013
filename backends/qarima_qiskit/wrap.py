"""Any Qiskit Sampler as a qarima backend, for the vendors that offer one."""

from functools import cache
from typing import Any

import numpy as np
from qiskit.primitives import StatevectorSampler
from qiskit.transpiler import generate_preset_pass_manager

from qarima.execution import (
    Backend,
    BackendOptions,
    Floats,
    Integers,
    Sampler,
    SettingError,
    Template,
    circuit_backend,
    count_outcomes,
)
from qarima_qiskit.circuits import to_circuit


def from_sampler(
    sampler: Any, device: Any = None, *, name: str | None = None, paid: bool = False, **options: Any
) -> Backend:
    """A backend on a Qiskit `SamplerV2`.

    Args:
        sampler: Runs the circuits.
        device: A Qiskit backend to transpile the circuits for. With one, results are also calibrated.
        name: Tells this device from others in the journal. The default is the name of `device`.
        paid: Whether the device costs money. This turns on calibration and the journal.
        **options: The options that every backend takes: see `BackendOptions`.

    Returns:
        A backend to pass to `QARIMA`.

    Raises:
        SettingError: An option is unknown or invalid, there is no name although `paid` or `journal` is set,
            or the sampler is a `StatevectorSampler` with an integer seed.
    """
    if isinstance(sampler, StatevectorSampler) and isinstance(sampler.seed, int):
        raise SettingError(
            "StatevectorSampler gives every row the same noise when its seed is an integer. "
            "Pass seed=numpy.random.default_rng(...) instead."
        )
    name = name or getattr(device, "name", None)
    if name is None and (paid or options.get("journal")):
        raise SettingError("Give the device a name, so that the journal cannot mistake it for another.")
    return circuit_backend(_Wrapped(sampler, device, paid), BackendOptions(**options), name=name or "qiskit sampler")


class _Wrapped(Sampler):
    reproducible = False

    def __init__(self, sampler: Any, device: Any, paid: bool) -> None:
        self._sampler, self._device, self.paid = sampler, device, paid
        self.noisy = paid or device is not None
        self._compiled = cache(self._compile)

    def _compile(self, template: Template) -> Any:
        circuit = to_circuit(template)
        if self._device is None:
            return circuit
        return generate_preset_pass_manager(backend=self._device, seed_transpiler=0).run(circuit)

    def sample(self, template: Template, parameters: Floats, shots: int, seed: int) -> Integers:
        (result,) = self._sampler.run([(self._compiled(template), parameters)], shots=shots).result()
        bits = result.join_data()
        # Twirling can round the shots up.
        packed = bits.array[:, :shots]
        # Each shot is padded on the left to whole bytes.
        return count_outcomes(np.unpackbits(packed, axis=-1)[..., -bits.num_bits :])
