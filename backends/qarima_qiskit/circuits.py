"""Templates as Qiskit circuits."""

from collections.abc import Iterable

from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector

from qarima.execution import STANDARD_GATES, Floats, Template

SIMULATED_GATES = STANDARD_GATES - {"ch", "cp", "crx", "cry", "crz"}
"""Those that Aer runs as they are. It has CP too, but gets it wrong when it binds many rows at once."""


def to_circuit(template: Template) -> QuantumCircuit:
    """The measured circuit. `parameters` is in slot order, and the classical bits spell the outcome."""
    # Separate parameters would bind in name order: t1, t10, t2.
    angles = ParameterVector("angle", template.num_parameters)
    circuit = QuantumCircuit(template.num_qubits, len(template.measured), name=template.name)
    for gate in template.gates:
        angle = gate.angle if gate.slot is None else angles[gate.slot]
        add_gate = getattr(circuit, gate.name)  # Our gates have the names of Qiskit's methods.
        add_gate(*([] if angle is None else [angle]), *gate.qubits)
    # Qiskit's bit 0 is the lowest, whereas the first measured qubit must be the highest.
    circuit.measure(template.measured[::-1], range(len(template.measured)))
    return circuit


def columns_for(circuit: QuantumCircuit, parameters: Floats) -> Floats:
    """The angles that a compiled circuit still has. Compiling may drop one that has no effect."""
    slots = [slot.index for slot in circuit.parameters]
    return parameters if len(slots) == parameters.shape[1] else parameters[:, slots]


def counted(circuits: Iterable[QuantumCircuit]) -> dict[str, int]:
    """The resources of compiled circuits, at their highest. A device's qubits that only wait do not count."""
    counts = []
    for circuit in circuits:
        steps = [step for step in circuit.data if step.name not in ("barrier", "delay")]
        qubits = {qubit for step in steps for qubit in step.qubits}
        counts.append((len(qubits), circuit.depth(), sum(len(step.qubits) > 1 for step in steps)))
    return dict(zip(("qubits", "depth", "two_qubit_gates"), map(max, zip(*counts, strict=True)), strict=True))
