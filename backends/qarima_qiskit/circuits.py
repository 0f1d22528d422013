"""Templates as Qiskit circuits."""

from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector

from qarima.execution import Template


def to_circuit(template: Template) -> QuantumCircuit:
    """The measured circuit. `parameters` is in slot order, and the classical bits spell the outcome."""
    # Separate parameters would bind in name order: t1, t10, t2.
    angles = ParameterVector("angle", template.num_parameters)
    circuit = QuantumCircuit(template.num_qubits, len(template.measured), name=template.name)
    for gate in template.gates:
        if gate.slot is None:
            add_gate = getattr(circuit, gate.name)  # Our gates have the names of Qiskit's methods.
            add_gate(*gate.qubits)
        else:
            circuit.ry(angles[gate.slot], *gate.qubits)
    # Qiskit's bit 0 is the lowest, whereas the first measured qubit must be the highest.
    circuit.measure(template.measured[::-1], range(len(template.measured)))
    return circuit
