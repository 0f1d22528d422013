"""Variational circuits that carry a fit's coefficients."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

from qarima.base.errors import QarimaError, SettingError, located
from qarima.base.settings import whole_number
from qarima.circuits.component import Component
from qarima.circuits.conversion import as_template
from qarima.circuits.templates import NARROW_ANSATZ, Gate, Template, ansatz_template

_MOST_REPS = 100
# Its angles are solved on a simulator.
_WIDEST = 12


class Ansatz(Component, ABC):
    """A variational circuit for any number of qubits. Implement `template`.

    Each measured qubit carries one coefficient. qarima solves for the angles, calibrates and trains.

    Attributes:
        qubits: The width to run at. A narrower device gets the widest template that fits.
    """

    kind = "ansatz"
    qubits: int = NARROW_ANSATZ

    @abstractmethod
    def template(self, qubits: int) -> Any:
        """Make the circuit.

        Args:
            qubits: Its width.

        Returns:
            A `Template` with open angles, or anything else that `as_template` takes.
        """


class Ladder(Ansatz):
    """RY on every qubit, and then a ladder of CX gates."""

    def template(self, qubits: int) -> Template:
        """One layer of what a `VQCRunner` runs."""
        return ansatz_template(qubits, 1)


class _TwoLocal(Ansatz):
    """Layers of rotations with `reps` reversed ladders of CX gates between them, as in Qiskit's circuit library."""

    rotations: ClassVar[tuple[str, ...]]

    def __init__(self, reps: int = 1, qubits: int = NARROW_ANSATZ) -> None:
        self.reps, self.qubits = whole_number("reps", reps, 1, _MOST_REPS), whole_number("qubits", qubits, 1, _WIDEST)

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
    """RY on every qubit, before and after each layer of CX gates."""

    rotations = ("ry",)


class EfficientSU2(_TwoLocal):
    """RY and RZ on every qubit, before and after each layer of CX gates."""

    name = "efficient_su2"
    rotations = ("ry", "rz")


class GivenCircuit(Ansatz):
    """One circuit of the user's, whatever width is asked for."""

    def __init__(self, circuit: Any) -> None:
        if isinstance(circuit, str) and circuit.endswith(".qasm"):  # As a command line or a configuration names a file.
            circuit = Path(circuit)
        template = _from_plain(circuit) if isinstance(circuit, Mapping) else as_template(circuit)
        # Qiskit numbers its unnamed circuits anew in each process, which would change a journal's keys.
        self._template, self.qubits = replace(template, name="given"), template.num_qubits
        _require_usable(self._template, "The ansatz")

    def template(self, qubits: int) -> Template:
        """The circuit."""
        return self._template

    def options(self) -> dict[str, Any]:
        """Its gates as plain values, so that a journal or a saved model rebuilds it without its SDK."""
        template = self._template
        gates = [[gate.name, [*gate.qubits], gate.angle, [[*term] for term in gate.terms]] for gate in template.gates]
        return {"circuit": {"qubits": template.num_qubits, "gates": gates, "measured": [*template.measured]}}

    def __repr__(self) -> str:
        return f"<an ansatz of {self.qubits} qubits and {self._template.num_parameters} angles>"


def template_of(ansatz: Ansatz, qubits: int) -> Template:
    """An ansatz's circuit, if it can carry coefficients."""
    subject = f"The ansatz {ansatz.name!r}"
    try:
        made = ansatz.template(qubits)
    except QarimaError:
        raise
    except Exception as error:
        raise SettingError(f"{subject} could not make a circuit of {qubits} qubits: {located(error)}") from error
    template = made if isinstance(made, Template) else replace(as_template(made), name=f"{ansatz.name}_{qubits}")
    _require_usable(template, subject)
    return template


def _require_usable(template: Template, subject: str) -> None:
    if not template.num_parameters:
        raise SettingError(f"{subject} has no open angle, so it cannot carry a coefficient. Leave its angles unbound.")
    if unused := set(range(template.num_parameters)) - {slot for gate in template.gates for slot, _ in gate.terms}:
        raise SettingError(f"{subject} has no gate that reads slot {min(unused)}. Leave no slot out.")
    if not template.measured:
        raise SettingError(f"{subject} measures no qubit, so it has no readouts.")
    if template.num_qubits > _WIDEST:
        raise SettingError(
            f"{subject} has {template.num_qubits} qubits, and its angles can be solved for at most {_WIDEST}. A narrow "
            "one carries as many coefficients, in more circuits."
        )


def _from_plain(form: Mapping[str, Any]) -> Template:
    gates = (Gate(name, qubits, angle=angle, weights=terms) for name, qubits, angle, terms in form["gates"])
    return Template("given", form["qubits"], tuple(gates), form["measured"])
