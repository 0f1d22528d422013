"""Our own encodings, overlap circuits, ansätze and mitigations, as a plugin like any other."""

import pluggy

from qarima.circuits.ansatz import EfficientSU2, Ladder, RealAmplitudes
from qarima.circuits.component import Component

_hookimpl = pluggy.HookimplMarker("qarima")


@_hookimpl
def qarima_ansatze() -> list[type[Component]]:
    """The first is the default."""
    return [Ladder, RealAmplitudes, EfficientSU2]
