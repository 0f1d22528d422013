"""Cirq's circuits as templates."""

import cmath
import math
import sys
from typing import Any

from qarima.circuits.conversion.draft import UNNAMED, Angle, Draft, controlled, rotation
from qarima.circuits.gates import Gate
from qarima.circuits.templates import Template

# For each class of Cirq's gates with an exponent: our rotation by π times the exponent, if there is one, and our
# gates for some fixed exponents.
_POWERS: dict[str, tuple[str | None, dict[float, str]]] = {
    "XPowGate": ("rx", {1: "x", 0.5: "sx", -0.5: "sxdg"}),
    "YPowGate": ("ry", {}),
    "ZPowGate": ("rz", {1: "z", 0.5: "s", -0.5: "sdg", 0.25: "t", -0.25: "tdg"}),
    "HPowGate": (None, {1: "h"}),
    "CXPowGate": (None, {1: "cx"}),
    "CZPowGate": ("cp", {1: "cz"}),
    "SwapPowGate": (None, {1: "swap"}),
    "XXPowGate": ("rxx", {}),
    "YYPowGate": ("ryy", {}),
    "ZZPowGate": ("rzz", {}),
    "CCXPowGate": (None, {1: "ccx"}),
}


def from_cirq(circuit: Any) -> Template:
    """Gates that are not ours are decomposed by Cirq."""
    reader = _Reader(circuit)
    for operation in circuit.all_operations():
        reader.read(operation)
    return reader.draft.template(len(reader.slots))


class _Reader:
    def __init__(self, circuit: Any) -> None:
        self._cirq, self._sympy = sys.modules["cirq"], sys.modules["sympy"]
        self._places = {qubit: place for place, qubit in enumerate(sorted(circuit.all_qubits()))}
        self.slots = {name: slot for slot, name in enumerate(sorted(self._cirq.parameter_names(circuit)))}
        self.draft = Draft(UNNAMED, [str(qubit) for qubit in self._places])
        for qubit in self._places:
            if qubit.dimension != 2:
                raise self.draft.refusal(f"the qudit {qubit}", "Only qubits can be run.")

    def read(self, operation: Any) -> None:
        cirq, operation = self._cirq, operation.untagged
        gate, on = operation.gate, tuple(self._places[qubit] for qubit in operation.qubits)
        if isinstance(operation, cirq.ClassicallyControlledOperation):
            raise self.draft.refusal(f"the classical control {operation}, which follows a mid-circuit measurement")
        if isinstance(gate, cirq.ResetChannel):
            raise self.draft.reset(on[0])
        if isinstance(gate, cirq.MeasurementGate) and not gate.confusion_map:
            for digit, (qubit, inverted) in enumerate(zip(on, gate.full_invert_mask(), strict=True)):
                self.draft.add([Gate("x", (qubit,))] * inverted)
                # Cirq moves each measurement as early as it can, so their order in time means nothing.
                self.draft.measure(qubit, (min(on), digit, on))
        elif (gates := self._as_gates(gate, on)) is not None:
            self.draft.add(gates)
        else:
            for part in self._parts(operation):
                self.read(part)

    def _as_gates(self, gate: Any, on: tuple[int, ...]) -> list[Gate] | None:
        cirq = self._cirq
        if not on or isinstance(gate, cirq.IdentityGate | cirq.WaitGate):
            return []
        if isinstance(gate, cirq.CSwapGate):
            return [Gate("cswap", on)]
        if isinstance(gate, cirq.ControlledGate):
            return self._controlled_rotation(gate, on)
        for kind, (name, fixed) in _POWERS.items():
            if isinstance(gate, getattr(cirq, kind)):
                if not cirq.is_parameterized(gate) and gate.exponent in fixed:
                    return [Gate(fixed[gate.exponent], on)]
                return rotation(name, on, self._angle(gate.exponent)) if name else None
        return None

    def _controlled_rotation(self, gate: Any, on: tuple[int, ...]) -> list[Gate] | None:
        """Kept whole, because Cirq would decompose it into many rotations, each of which a gradient must shift."""
        inner, count, turn = gate.sub_gate, gate.num_controls(), list[Gate]()
        kinds = [kind for kind in ("XPowGate", "YPowGate", "ZPowGate") if isinstance(inner, getattr(self._cirq, kind))]
        if kinds:
            angle = self._angle(inner.exponent)
            turn, phase = rotation(f"r{kinds[0][0].lower()}", on[count:], angle), angle * (inner.global_shift + 0.5)
        elif isinstance(inner, self._cirq.GlobalPhaseGate):
            base, exponent = self._sympy.sympify(inner.coefficient).as_base_exp()
            if base.free_symbols:
                raise self.draft.not_linear(f"arg({inner.coefficient})")
            phase = self._angle(exponent) * (cmath.phase(complex(base)) / math.pi)
        else:
            return None
        turn = [*controlled(turn, on[0]), *rotation("p", on[:1], phase)]
        for control in on[1:count]:
            turn = controlled(turn, control)
        gates = []
        for values in gate.control_values.expand():
            flips = [Gate("x", (control,)) for control, value in zip(on, values, strict=False) if not value]
            gates += [*flips, *turn, *flips]
        return gates

    def _parts(self, operation: Any) -> list[Any]:
        cirq, qubits = self._cirq, operation.qubits
        if isinstance(operation, cirq.CircuitOperation) or not cirq.is_measurement(operation):
            parts = None if self._is_one_matrix(operation) else cirq.decompose_once(operation, None)
            if parts is None and cirq.has_unitary(operation):
                parts = self._synthesis(qubits, cirq.unitary(operation))
            if parts is not None and all(qubit in self._places for part in parts for qubit in part.qubits):
                return list(parts)
        raise self.draft.refusal(f"the operation {operation}, which is not made of gates")

    def _is_one_matrix(self, operation: Any) -> bool:
        """Any fixed gate on one qubit takes three rotations at most."""
        return len(operation.qubits) == 1 and bool(self._cirq.has_unitary(operation))

    def _synthesis(self, qubits: tuple[Any, ...], matrix: Any) -> list[Any]:
        cirq = self._cirq
        if len(qubits) == 1:
            angles = cirq.deconstruct_single_qubit_matrix_into_angles(matrix)
            return [turn(angle).on(*qubits) for turn, angle in zip((cirq.rz, cirq.ry, cirq.rz), angles, strict=True)]
        if len(qubits) == 2:
            return list(cirq.two_qubit_matrix_to_cz_operations(*qubits, matrix, allow_partial_czs=True))
        return list(cirq.flatten_to_ops(cirq.quantum_shannon_decomposition(list(qubits), matrix)))

    def _angle(self, exponent: Any) -> Angle:
        sympy = self._sympy
        if not isinstance(exponent, sympy.Basic):
            return Angle(math.pi * float(exponent))
        angle = exponent * sympy.pi
        try:
            weights = {
                self.slots[symbol.name]: float(sympy.expand(angle.diff(symbol))) for symbol in angle.free_symbols
            }
            return Angle(float(angle.subs(dict.fromkeys(angle.free_symbols, 0))), weights)
        except TypeError:
            raise self.draft.not_linear(angle) from None
