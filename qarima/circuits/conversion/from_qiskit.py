"""Qiskit's circuits as templates."""

import math
import re
import sys
from collections.abc import Sequence
from typing import Any

from qarima.circuits.conversion.draft import EULER_GATES, UNNAMED, Angle, Draft, euler, rotation
from qarima.circuits.gates import BARRIER, QUBITS_PER_GATE, ROTATIONS, Gate
from qarima.circuits.templates import Template

# Qiskit numbers the circuits of a process, so such a name would give a rerun another journal key.
_AUTOMATIC_NAME = re.compile(r"(circuit|QuantumCircuit)-?\d")


def from_qiskit(circuit: Any) -> Template:
    """Gates that are not ours are replaced by their definitions."""
    name = UNNAMED if _AUTOMATIC_NAME.search(circuit.name) else circuit.name
    reader = _Reader(Draft(name, [str(qubit) for qubit in range(circuit.num_qubits)]), circuit.parameters)
    reader.read(circuit, range(circuit.num_qubits), range(circuit.num_clbits))
    return reader.draft.template(circuit.num_parameters)


class _Reader:
    def __init__(self, draft: Draft, parameters: Sequence[Any]) -> None:
        self.draft, self._slots = draft, {parameter: slot for slot, parameter in enumerate(parameters)}
        self._qiskit = sys.modules["qiskit"]

    def read(self, circuit: Any, qubits: Sequence[int], bits: Sequence[int]) -> None:
        places = dict(zip(circuit.qubits, qubits, strict=True)) | dict(zip(circuit.clbits, bits, strict=True))
        for step in circuit.data:
            on, into = tuple(places[qubit] for qubit in step.qubits), [places[bit] for bit in step.clbits]
            # A user's own gate may have the name of a standard one.
            name = step.name if step.is_standard_gate() else ""
            if name in ROTATIONS:
                self.draft.add(rotation(name, on, self._angle(step.params[0])))
            elif name in QUBITS_PER_GATE:
                self.draft.add([Gate(name, on)])
            elif name in EULER_GATES:
                self.draft.add(euler(on[0], *EULER_GATES[name][1](*map(self._angle, step.params))))
            elif on and name != "id":
                self._read_other(step.operation, on, into)

    def _read_other(self, operation: Any, on: tuple[int, ...], into: list[int]) -> None:
        kinds = self._qiskit.circuit
        if isinstance(operation, kinds.Measure):
            self.draft.measure(on[0], into[0])
        elif isinstance(operation, kinds.Barrier):
            self.draft.add([Gate(BARRIER, on)])
        elif isinstance(operation, kinds.Reset):
            raise self.draft.reset(on[0])
        elif operation.name == "initialize":
            raise self.draft.refusal("`initialize`, which begins with a reset", "Use `prepare_state` instead.")
        elif isinstance(operation, kinds.ControlFlowOp):
            raise self.draft.refusal(f"the classical control {operation.name!r}, as follows a mid-circuit measurement")
        elif not isinstance(operation, kinds.Delay):
            self.read(self._definition(operation), on, into)

    def _definition(self, operation: Any) -> Any:
        """An operation without one, such as a Clifford or an annotated gate, is left to the transpiler."""
        try:
            if getattr(operation, "definition", None) is not None and operation.name != "quantum_channel":
                return operation.definition
            alone = self._qiskit.QuantumCircuit(operation.num_qubits, operation.num_clbits)
            alone.append(operation, alone.qubits, alone.clbits)
            basis = [*QUBITS_PER_GATE, "u"]
            made = self._qiskit.transpile(alone, basis_gates=basis, optimization_level=0, qubits_initially_zero=False)
        except self._qiskit.QiskitError:
            made = None
        if made is None or operation.name in made.count_ops():
            raise self.draft.refusal(f"the instruction {operation.name!r}, which is not made of gates")
        return made

    def _angle(self, value: Any) -> Angle:
        parameters = getattr(value, "parameters", ())
        try:
            if not parameters:
                return Angle(float(value))
            if value in self._slots:
                return Angle(weights={self._slots[value]: 1.0})
            offset = float(value.bind(dict.fromkeys(parameters, 0.0)))
            weights = {self._slots[parameter]: float(value.gradient(parameter)) for parameter in parameters}
            # A step function has a constant gradient too.
            trial = {parameter: math.sin(1 + 7 * self._slots[parameter]) for parameter in parameters}
            linear = offset + sum(weights[self._slots[parameter]] * at for parameter, at in trial.items())
            if math.isclose(float(value.bind(trial)), linear, abs_tol=1e-9):
                return Angle(offset, weights)
        except (TypeError, RuntimeError, ZeroDivisionError, self._qiskit.QiskitError):
            pass
        raise self.draft.not_linear(value)
