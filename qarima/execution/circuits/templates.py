"""The three circuits, described once for every SDK."""

from dataclasses import dataclass
from functools import cache
from typing import Literal

from qarima.execution.options import CircuitKind


@dataclass(frozen=True)
class Gate:
    """A gate on numbered qubits, controls first. An RY takes its angle from column `slot` of a row."""

    name: Literal["ry", "cx", "h", "cswap"]
    qubits: tuple[int, ...]
    slot: int | None = None


@dataclass(frozen=True)
class Template:
    """A circuit on |0…0⟩ with open angles. It is hashable, so a backend can compile it once."""

    name: str
    num_qubits: int
    gates: tuple[Gate, ...]
    measured: tuple[int, ...]

    @property
    def num_parameters(self) -> int:
        """The length of a parameter row. Each slot is used once, in gate order."""
        return sum(gate.slot is not None for gate in self.gates)


@cache
def overlap_template(circuit: CircuitKind, length: int) -> Template:
    """The circuit that compares two vectors of `length` values, a power of two.

    Qubit 0 is the label that tells x from y, and the index qubits follow it. The swap test
    adds the qubit φ, which holds the two norms, and then the control.
    """
    width = length.bit_length()
    gates = _preparation(width)
    if circuit == "hadamard":
        return Template(f"hadamard_{length}", width, (*gates, Gate("h", (0,))), measured=(0,))
    norms, control = width, width + 1
    gates += [
        Gate("ry", (norms,), slot=2 * length - 1),
        Gate("h", (control,)),
        Gate("cswap", (control, norms, 0)),
        Gate("h", (control,)),
    ]
    return Template(f"swap_{length}", width + 2, tuple(gates), measured=(control,))


@cache
def ansatz_template(qubits: int, depth: int) -> Template:
    """`depth` layers of RY on every qubit and a CX ladder, with every qubit measured."""
    gates: list[Gate] = []
    for layer in range(depth):
        gates += [Gate("ry", (qubit,), slot=layer * qubits + qubit) for qubit in range(qubits)]
        gates += [Gate("cx", (qubit, qubit + 1)) for qubit in range(qubits - 1)]
    return Template(f"ansatz_{qubits}x{depth}", qubits, tuple(gates), measured=tuple(range(qubits)))


def _preparation(width: int) -> list[Gate]:
    """Any real state of `width` qubits, by uniformly controlled rotations in Gray-code order.

    The CX that would close each Gray cycle is left out, and the encoding makes up for it.
    """
    gates: list[Gate] = []
    for target in range(width):
        for step in range(1 << target):
            if step:
                flipped_bit = (step & -step).bit_length() - 1
                gates.append(Gate("cx", (target - 1 - flipped_bit, target)))
            gates.append(Gate("ry", (target,), slot=(1 << target) - 1 + step))
    return gates
