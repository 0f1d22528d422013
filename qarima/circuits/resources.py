"""The size of a circuit."""

from collections.abc import Iterable, Mapping
from functools import lru_cache

from qarima.circuits.gates import BARRIER
from qarima.circuits.templates import Template

RESOURCES = ("qubits", "depth", "two_qubit_gates")


@lru_cache(maxsize=256)
def resources_of(template: Template) -> Mapping[str, int]:
    """As Qiskit counts: the measurement is a layer, a barrier is none, and a CSWAP is one two-qubit gate."""
    layers, joining = [0] * template.num_qubits, 0
    for gate in template.gates:
        is_gate = gate.name != BARRIER
        layer = max(layers[qubit] for qubit in gate.qubits) + is_gate
        joining += is_gate and len(gate.qubits) > 1
        for qubit in gate.qubits:
            layers[qubit] = layer
    depth = max((layer + (qubit in template.measured) for qubit, layer in enumerate(layers)), default=0)
    return {"qubits": template.num_qubits, "depth": depth, "two_qubit_gates": joining}


def largest(counts: Iterable[Mapping[str, int]]) -> dict[str, int]:
    """The most of each. Empty if there are no circuits, or if one's size is unknown."""
    counts = list(counts)
    return {name: max(each[name] for each in counts) for name in RESOURCES} if counts and all(counts) else {}
