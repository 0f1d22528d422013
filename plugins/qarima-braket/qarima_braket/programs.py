"""Templates as the OpenQASM programs that a task carries."""

from functools import lru_cache

from braket.circuits import Circuit, FreeParameter
from braket.circuits.serialization import IRType
from braket.ir.openqasm import Program, ProgramSet

from qarima.execution import BackendError, Floats, Template
from qarima_braket.device import Device


def require_runnable(template: Template, device: Device) -> None:
    """Refuse a circuit that is too wide for the device, or that needs a gate which it lacks."""
    if template.num_qubits > device.qubits:
        raise BackendError(
            f"Circuit {template.name!r} needs {template.num_qubits} qubits, and {device.name} has {device.qubits}. "
            'Use a smaller block_length or circuit="hadamard".'
        )
    _, used = _compiled(template, frozenset(device.gates))
    if lacking := sorted(set(used) - set(device.gates)):
        remedy = 'Use circuit="hadamard", which needs none.' if lacking == ["cswap"] else "Choose another device."
        raise BackendError(f"{device.name} has no {' or '.join(lacking)} gate for circuit {template.name!r}. {remedy}")


def gate_count(template: Template, device: Device) -> int:
    """Of the circuit as it is sent."""
    return len(_compiled(template, frozenset(device.gates))[1])


def task_action(template: Template, device: Device, parameters: Floats) -> str:
    """The JSON of a task that runs each row: a program set, or one program on a device that takes no sets."""
    source, _ = _compiled(template, frozenset(device.gates))
    columns = {_angle_name(slot): column for slot, column in enumerate(parameters.T.tolist())}
    if not device.program_sets:
        return str(Program(source=source, inputs={name: angle for name, (angle,) in columns.items()}).json())
    programs = [Program(source=source, inputs=columns)] if columns else [Program(source=source)] * len(parameters)
    return str(ProgramSet(programs=programs).json())


@lru_cache(maxsize=256)
def _compiled(template: Template, available: frozenset[str]) -> tuple[str, tuple[str, ...]]:
    """The source, and the gates in it. It measures every qubit, because some devices insist on that."""
    circuit = Circuit()
    for gate in template.gates:
        if gate.slot is not None:
            circuit.ry(*gate.qubits, FreeParameter(_angle_name(gate.slot)))
        elif gate.name == "cswap":
            circuit.add(_controlled_swap(gate.qubits, available))
        else:
            getattr(circuit, "cnot" if gate.name == "cx" else gate.name)(*gate.qubits)
    # Braket knows only the qubits that have a gate, and some devices allow no gaps between them.
    for idle in sorted(set(range(template.num_qubits)) - set(circuit.qubits)):
        circuit.ry(idle, 0.0)
    used = tuple(instruction.operator.name.lower() for instruction in circuit.instructions)
    return circuit.to_ir(IRType.OPENQASM).source, used


def _controlled_swap(qubits: tuple[int, ...], available: frozenset[str]) -> Circuit:
    """The gate itself, or a Toffoli between two CNOTs if the device can make only that."""
    control, first, second = qubits
    if "cswap" in available or not ("ccnot" in available or {"h", "t", "ti"} <= available):
        return Circuit().cswap(*qubits)
    toffoli = Circuit().ccnot(*qubits) if "ccnot" in available else _toffoli_from_t_gates(control, first, second)
    return Circuit().cnot(second, first).add(toffoli).cnot(second, first)


def _toffoli_from_t_gates(one: int, other: int, target: int) -> Circuit:
    circuit = Circuit().h(target)
    circuit.cnot(other, target).ti(target).cnot(one, target).t(target)
    circuit.cnot(other, target).ti(target).cnot(one, target).t(target)
    return circuit.h(target).t(other).cnot(one, other).t(one).ti(other).cnot(one, other)


def _angle_name(slot: int) -> str:
    return f"theta_{slot}"
