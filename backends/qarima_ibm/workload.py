"""What a circuit asks of the control system: counted once it is compiled, or bounded from its template.

Compiling for every lane of a chip takes seconds, which a plan should not wait for.
"""

from collections import Counter
from dataclasses import dataclass

from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.transpiler import Target

from qarima.execution import Template

# IBM's control instructions per operation. Other gates count as two-qubit gates do.
_INSTRUCTIONS = {"rz": 1, "delay": 1, "id": 2, "sx": 2, "x": 2, "measure": 10, "reset": 17, "barrier": 0}
_OTHER_GATE = 5
_INITIALISATION = 50
# Any one-qubit gate, a twirl included, is at most rz·sx·rz·sx·rz.
_ROTATION = 7
_PULSES_PER_ROTATION = 2
# What decoupling may add to a qubit for each layer of two-qubit gates: two pulses between three delays.
_DECOUPLING = 7
_CX_PER_GATE = {"cx": 1, "cz": 1, "ccx": 6, "cswap": 8}
_ONE_QUBIT_GATES = ("h", "x", "y", "z", "s", "sdg", "t", "tdg", "sx", "sxdg", "rx", "ry", "rz", "p")
COUNTED_GATES = frozenset({*_ONE_QUBIT_GATES, *_CX_PER_GATE, "barrier"})
"""Those that the bounds here hold for."""
_CX_PER_SWAP = 3


@dataclass(frozen=True)
class GateTimes:
    """A chip's slowest working operation of each kind, in seconds."""

    one_qubit: float
    two_qubit: float
    measure: float

    @classmethod
    def of(cls, target: Target) -> "GateTimes":
        """Operations that report no duration count as instant."""
        slowest = {"measure": 0.0, 1: 0.0, 2: 0.0}
        for name in target.operation_names:
            operation = target.operation_from_name(name)
            kind = operation.num_qubits if isinstance(operation, Gate) else name
            if kind in slowest:
                working = (known for known in target[name].values() if known and (known.error or 0) < 1)
                slowest[kind] = max([slowest[kind], *(known.duration or 0.0 for known in working)])
        return cls(slowest[1], slowest[2], slowest["measure"])


def control_instructions(circuits: list[QuantumCircuit], *, twirling: bool, decoupling: bool) -> int:
    """An upper bound for the busiest qubit, when the circuits run side by side once."""
    load: Counter[tuple[int, object]] = Counter()
    for index, circuit in enumerate(circuits):
        for step in circuit.data:
            for qubit in step.qubits:
                load[index, qubit] += _INSTRUCTIONS.get(step.name, _OTHER_GATE)
    layers = max(
        int(circuit.depth(lambda step: len(step.qubits) == 2 and step.name != "barrier")) for circuit in circuits
    )
    return _with_overheads(max(load.values()), layers, twirling=twirling, decoupling=decoupling)


def most_instructions(template: Template, *, twirling: bool, decoupling: bool) -> int:
    """A bound on `control_instructions`, on any connected lane."""
    # A qubit on the route of a CX is swapped into and out of, at worst.
    own_gates = _cx_count(template) * min(_routed_cx(template), 2 * _CX_PER_SWAP)
    load = own_gates * _OTHER_GATE + _rotations(template, own_gates) * _ROTATION + _INSTRUCTIONS["measure"]
    layers = _cx_count(template) * _routed_cx(template)
    return _with_overheads(load, layers, twirling=twirling, decoupling=decoupling)


def most_seconds(template: Template, times: GateTimes) -> float:
    """A bound on the compiled circuit's duration: its gates one after another, each as slow as the chip's slowest."""
    gates = _cx_count(template) * _routed_cx(template)
    pulses = _rotations(template, gates) * _PULSES_PER_ROTATION
    return gates * times.two_qubit + pulses * times.one_qubit + times.measure


def duration(circuit: QuantumCircuit, lane: Target) -> float:
    """The seconds of a compiled circuit's longest path. Unlike Qiskit's own, it needs no duration to be reported."""
    busy_until = [0.0] * circuit.num_qubits
    for step in circuit.data:
        qubits = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
        known = None if step.name == "barrier" else lane[step.name][qubits]
        seconds = getattr(known, "duration", None) or 0.0
        end = max(busy_until[qubit] for qubit in qubits) + seconds
        for qubit in qubits:
            busy_until[qubit] = end
    return max(busy_until)


def _cx_count(template: Template) -> int:
    return sum(_CX_PER_GATE.get(gate.name, 0) for gate in template.gates)


def _routed_cx(template: Template) -> int:
    """The native gates of one CX between the two ends of a line of qubits."""
    return 1 + _CX_PER_SWAP * max(template.num_qubits - 2, 0)


def _rotations(template: Template, two_qubit_gates: int) -> int:
    """Fixed rotations merge into one between two-qubit gates or barriers. An open angle adds itself, and splits one."""
    barriers = sum(gate.name == "barrier" for gate in template.gates)
    return 1 + two_qubit_gates + barriers + 2 * sum(gate.slot is not None for gate in template.gates)


def _with_overheads(load: int, layers: int, *, twirling: bool, decoupling: bool) -> int:
    added_per_layer = (_ROTATION if twirling else 0) + (_DECOUPLING if decoupling else 0)
    # The start and the measurement are treated like layers too.
    return _INITIALISATION + load + (layers + 2) * added_per_layer
