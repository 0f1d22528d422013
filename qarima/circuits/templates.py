"""Circuits with open angles, described once for every SDK."""

import re
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Literal

from qarima.base.errors import SettingError
from qarima.circuits.gates import Gate as Gate
from qarima.circuits.gates import qubit_numbers

CircuitKind = Literal["swap", "hadamard"]
# Depth-1 readouts do not depend on one another, so wide ones run as circuits of this width.
NARROW_ANSATZ = 4


@dataclass(frozen=True)
class Template:
    """A circuit on `|0…0⟩` with open angles. It is hashable, so a backend can compile it once.

    Attributes:
        name: A label for the circuit, such as "swap_8".
        num_qubits: The width of the circuit.
        gates: The gates, in the order in which they act.
        measured: The qubits that are read at the end. The first is the highest bit of an outcome.

    Raises:
        SettingError: A gate or a measurement is on a qubit that the circuit does not have, or a qubit is
            measured twice.
    """

    name: str
    num_qubits: int
    gates: tuple[Gate, ...]
    measured: tuple[int, ...]

    def __post_init__(self) -> None:
        valid = f"With num_qubits = {self.num_qubits}, the valid qubits are 0 to {self.num_qubits - 1}."
        object.__setattr__(self, "gates", tuple(self.gates))
        for gate in self.gates:
            highest = max(gate.qubits)
            if highest >= self.num_qubits:
                raise SettingError(f"Template {self.name!r} has gate {gate.name!r} on qubit {highest}. {valid}")

        measured = qubit_numbers(f"The measured qubits of template {self.name!r}", self.measured)
        for qubit in measured:
            if not 0 <= qubit < self.num_qubits:
                raise SettingError(f"Template {self.name!r} measures qubit {qubit}. {valid}")
            if measured.count(qubit) > 1:
                raise SettingError(f"Template {self.name!r} measures qubit {qubit} twice. List each qubit once.")
        object.__setattr__(self, "measured", tuple(measured))

    @cached_property
    def num_parameters(self) -> int:
        """The length of a parameter row, which has a column for each slot. Several rotations may read one."""
        return max((slot + 1 for gate in self.gates for slot, _ in gate.terms), default=0)


@cache
def overlap_template(circuit: CircuitKind, length: int) -> Template:
    """The circuit that compares two vectors x and y.

    Qubit 0 is the label that tells x from y, and the index qubits follow it. The swap test
    adds the qubit φ, which holds the two norms, and then the control.

    Args:
        circuit: "swap" or "hadamard".
        length: The number of values in each vector, a power of two.

    Returns:
        A template with one measured qubit. `read_overlaps` turns its counts into overlaps.
    """
    width = length.bit_length()  # The label and log₂(length) index qubits.
    gates = _preparation(width)
    if circuit == "hadamard":
        return Template(f"hadamard_{length}", width, (*gates, Gate("h", (0,))), measured=(0,))
    norms, control = width, width + 1
    norms_slot = 2 * length - 1  # The first slot after those of the preparation.
    gates += [
        Gate("ry", (norms,), slot=norms_slot),
        Gate("h", (control,)),
        Gate("cswap", (control, norms, 0)),
        Gate("h", (control,)),
    ]
    return Template(f"swap_{length}", width + 2, tuple(gates), measured=(control,))


@cache
def ansatz_template(qubits: int, depth: int) -> Template:
    """The variational circuit (VQC): layers of an RY on every qubit, each followed by a ladder of CX gates.

    Args:
        qubits: The width of the circuit.
        depth: The number of layers.

    Returns:
        A template that measures every qubit. A parameter row holds the angles layer by layer.
    """
    gates: list[Gate] = []
    for layer in range(depth):
        gates += [Gate("ry", (qubit,), slot=layer * qubits + qubit) for qubit in range(qubits)]
        gates += [Gate("cx", (qubit, qubit + 1)) for qubit in range(qubits - 1)]
    return Template(f"ansatz_{qubits}x{depth}", qubits, tuple(gates), measured=tuple(range(qubits)))


def template_named(name: str) -> Template | None:
    """The swap test, Hadamard test or ladder of this name, which a journal need not store."""
    if (found := re.fullmatch(r"(swap|hadamard)_([1-9]\d{0,3})", name)) and int(found[2]).bit_count() == 1:
        return overlap_template(found[1], int(found[2]))
    found = re.fullmatch(r"ansatz_([1-9]\d?)x([1-9]\d{0,2})", name)
    return ansatz_template(int(found[1]), int(found[2])) if found else None


def _preparation(width: int) -> list[Gate]:
    """Any real state of `width` qubits, by uniformly controlled rotations in Gray-code order.

    The CX that would close each Gray cycle is left out, and the encoding makes up for it.
    """
    gates: list[Gate] = []
    for target in range(width):
        # One rotation for each value that the qubits before the target can take.
        branches = 1 << target
        first_slot = branches - 1
        for step in range(branches):
            if step > 0:
                # From one Gray code to the next, the bit that flips is the lowest set bit of the step.
                flipped_bit = (step & -step).bit_length() - 1
                control = target - 1 - flipped_bit
                gates.append(Gate("cx", (control, target)))
            gates.append(Gate("ry", (target,), slot=first_slot + step))
    return gates
