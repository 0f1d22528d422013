"""The `aer` backend: circuits on Qiskit Aer, with or without noise."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field, field_validator

from qarima.execution import BackendOptions, BackendSpec, Noise, Sampler, SimulatedNoise, hookimpl


class AerOptions(BackendOptions):
    """Options of the `aer` backend."""

    noise: Any = Field(
        default=None,
        description='Errors such as `depolarizing` and `over_rotation`, a fake IBM device such as "fake_fez", or an '
        "Aer `NoiseModel`. A model's basis gates are used, on qubits 0, 1, … without routing.",
    )
    fast: bool = Field(default=True, description="Draw shots from Aer's probabilities, not by its sampling.")

    @field_validator("noise")
    @classmethod
    def _known_kind(cls, value: Any) -> Any:
        if isinstance(value, Noise | Mapping):
            return SimulatedNoise.coerce(value)
        # By name, because describing a backend must not import its SDK.
        is_model = any(
            kind.__name__ == "NoiseModel" and kind.__module__.startswith("qiskit_aer.") for kind in type(value).__mro__
        )
        if value is None or isinstance(value, str) or is_model:
            return value
        raise ValueError(
            f"{value!r} is not a noise setting. Give rates such as {{'depolarizing': 0.01, "
            "'readout': 0.02}, a fake device such as 'fake_fez', or a qiskit_aer NoiseModel."
        )


def build(options: AerOptions) -> Sampler:
    """Import Aer and make the sampler."""
    from qarima_aer.sampler import AerSampler

    return AerSampler(options.noise, fast=options.fast)


@hookimpl
def qarima_backends() -> list[BackendSpec]:
    """Register `aer`."""
    summary = "Qiskit Aer; noise from rates, a fake IBM device or a NoiseModel"
    return [BackendSpec("aer", build, summary, AerOptions, requires=("qiskit", "qiskit_aer"), extra="aer")]
