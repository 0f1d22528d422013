"""Our own encodings, overlap circuits, ansätze and mitigations, as a plugin like any other."""

import pluggy

from qarima.circuits.amplified import Amplified
from qarima.circuits.ansatz import EfficientSU2, Ladder, RealAmplitudes
from qarima.circuits.component import Component
from qarima.circuits.encodings import Amplitude, Unary
from qarima.circuits.mitigations.extrapolation import ZeroNoise
from qarima.circuits.mitigations.known_circuits import KnownCircuits
from qarima.circuits.mitigations.readout import Readout
from qarima.circuits.overlap_circuits import Hadamard, Inversion, Swap

_hookimpl = pluggy.HookimplMarker("qarima")


@_hookimpl
def qarima_encodings() -> list[type[Component]]:
    """The first is the default."""
    return [Amplitude, Unary]


@_hookimpl
def qarima_overlap_circuits() -> list[type[Component]]:
    """The first is the default."""
    return [Swap, Hadamard, Inversion, Amplified]


@_hookimpl
def qarima_mitigations() -> list[type[Component]]:
    """The first is the default on a noisy device."""
    return [KnownCircuits, Readout, ZeroNoise]


@_hookimpl
def qarima_ansatze() -> list[type[Component]]:
    """The first is the default."""
    return [Ladder, RealAmplitudes, EfficientSU2]
