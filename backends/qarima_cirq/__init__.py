"""The `cirq` backend: circuits on Cirq's simulators, with or without noise."""

from typing import Any

from pydantic import Field, field_validator

from qarima.execution import BackendOptions, BackendSpec, Sampler, SimulatedNoise, hookimpl


class CirqOptions(BackendOptions):
    """Options of the `cirq` backend."""

    noise: SimulatedNoise = Field(default=SimulatedNoise(), description="Random and systematic errors.")
    fast: bool = Field(default=True, description="Draw shots from Cirq's probabilities, not by its sampling.")

    @field_validator("noise", mode="before")
    @classmethod
    def _rates(cls, value: Any) -> SimulatedNoise:
        if isinstance(value, str):
            raise ValueError(
                f"{value!r} is not a noise setting here. Give rates such as {{'depolarizing': 0.01, "
                "'readout': 0.02}, or use backend 'aer' for a fake device."
            )
        return SimulatedNoise.coerce(value)


def build(options: CirqOptions) -> Sampler:
    """Import Cirq and make the sampler."""
    from qarima_cirq.sampler import CirqSampler

    return CirqSampler(options.noise, fast=options.fast)


@hookimpl
def qarima_backends() -> list[BackendSpec]:
    """Register `cirq`."""
    summary = "Cirq's simulators; random and systematic errors"
    return [BackendSpec("cirq", build, summary, CirqOptions, requires=("cirq",), extra="cirq")]
