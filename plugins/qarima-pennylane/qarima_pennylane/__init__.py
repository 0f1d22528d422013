"""The `pennylane` backend: qarima's circuits on any PennyLane device."""

from typing import Any

from pydantic import Field

from qarima.execution import BackendOptions, BackendSpec, Sampler, hookimpl


class PennyLaneOptions(BackendOptions):
    """Options of the `pennylane` backend."""

    device: Any = Field(
        default="default.qubit", description="A PennyLane device's name, or a device with wires 0, 1, …"
    )
    device_options: dict[str, Any] = Field(default={}, description="Keyword arguments for a named device.")
    fast: bool | None = Field(
        default=None, description="Draw shots from analytic probabilities. Unset: on PennyLane's own simulators."
    )
    paid: bool = Field(default=False, description="The device costs money: ask first, and keep a journal.")


def build(options: PennyLaneOptions) -> Sampler:
    """Import PennyLane and make the sampler."""
    from qarima_pennylane.sampler import PennyLaneSampler

    return PennyLaneSampler(options)


@hookimpl
def qarima_backends() -> list[BackendSpec]:
    """Register `pennylane`."""
    return [BackendSpec("pennylane", build, "Any PennyLane device", PennyLaneOptions, ("pennylane",), api_version=1)]
