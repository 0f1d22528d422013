"""Variational circuits that carry a fit's coefficients."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from qarima.base.settings import whole_number
from qarima.circuits.templates import NARROW_ANSATZ, Gate, Template, ansatz_template

_MOST_REPS = 100


class Ansatz(ABC):
    """A variational circuit for any number of qubits. Set `name`, and implement `template`.

    Each measured qubit carries one coefficient. qarima solves for the angles, calibrates, and trains.

    Attributes:
        name: What the option `ansatz`, plans and journals call it.
        summary: What the command's list says of it.
        version: Raise it when the gates change.
        qubits: The width to run at. A narrower device gets the widest template that fits.
    """

    name: str = ""
    summary: str = ""
    version: int = 1
    qubits: int = NARROW_ANSATZ

    @abstractmethod
    def template(self, qubits: int) -> Template:
        """Make the circuit.

        Args:
            qubits: Its width.

        Returns:
            A template with open angles, or anything else that `as_template` takes.
        """


class Ladder(Ansatz):
    """RY on every qubit, and then a ladder of CX gates. It is what a `VQCRunner` runs."""

    name = "ladder"
    summary = "RY on every qubit, then a ladder of CX gates"

    def template(self, qubits: int) -> Template:
        """One layer."""
        return ansatz_template(qubits, 1)


@dataclass(frozen=True)
class _TwoLocal(Ansatz):
    """Layers of rotations with a reversed ladder of CX gates between them, as in Qiskit's circuit library."""

    reps: int = 1
    rotations: ClassVar[tuple[str, ...]]

    def __post_init__(self) -> None:
        whole_number("reps", self.reps, 1, _MOST_REPS)

    def template(self, qubits: int) -> Template:
        """The gates and the order of the angles are Qiskit's."""
        gates: list[Gate] = []
        slots = iter(range((self.reps + 1) * len(self.rotations) * qubits))
        for layer in range(self.reps + 1):
            if layer:
                gates += [Gate("cx", (qubit, qubit + 1)) for qubit in reversed(range(qubits - 1))]
            gates += [Gate(name, (qubit,), next(slots)) for name in self.rotations for qubit in range(qubits)]
        return Template(f"{self.name}_{qubits}x{self.reps}", qubits, tuple(gates), tuple(range(qubits)))


class RealAmplitudes(_TwoLocal):
    """Qiskit's `real_amplitudes`, with `reps` entangling layers."""

    name = "real_amplitudes"
    summary = "RY on every qubit, before and after a layer of CX gates"
    rotations = ("ry",)


class EfficientSU2(_TwoLocal):
    """Qiskit's `efficient_su2`, with `reps` entangling layers."""

    name = "efficient_su2"
    summary = "RY and RZ on every qubit, before and after a layer of CX gates"
    rotations = ("ry", "rz")


BUILT_IN: tuple[Ansatz, ...] = (Ladder(), RealAmplitudes(), EfficientSU2())
