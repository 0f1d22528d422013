"""Templates as the OpenQASM programs that a task carries."""

from functools import lru_cache

from braket.circuits import Circuit, FreeParameter
from braket.circuits.serialization import IRType
from braket.ir.openqasm import Program, ProgramSet

from qarima.execution import BackendError, Floats, Template
from qarima_braket.device import Device

BRAKET_NAMES = {
    **{name: name for name in ("h", "x", "y", "z", "s", "t", "rx", "ry", "rz", "cy", "cz", "swap", "cswap")},
    "sdg": "si",
    "tdg": "ti",
    "sx": "v",
    "sxdg": "vi",
    "p": "phaseshift",
    "cx": "cnot",
    "cp": "cphaseshift",
    "rxx": "xx",
    "ryy": "yy",
    "rzz": "zz",
    "ccx": "ccnot",
}


def gates_of(device: Device) -> frozenset[str]:
    """What to declare. A basic gate that it cannot make is among them, so that `require_runnable` can name it."""
    own = {ours for ours, theirs in BRAKET_NAMES.items() if theirs in device.gates}
    own |= {"barrier"} & {*device.gates} & {*dir(Circuit)}
    if {"rx", "rz"} <= own and own & {"cx", "cz", "rxx", "rzz"}:
        return frozenset(own)
    makes_cswap = bool(own & {"ccx", "rz", "rx", "p"}) or {"t", "tdg"} <= own
    return frozenset({*own, "ry", "h", "cx", *([] if makes_cswap else ["cswap"])})


def require_runnable(template: Template, device: Device) -> None:
    """Refuse a circuit that is too wide for the device, or that needs a gate which it lacks."""
    if template.num_qubits > device.qubits:
        raise BackendError(
            f"Circuit {template.name!r} needs {template.num_qubits} qubits, and {device.name} has {device.qubits}. "
            'Use a smaller block_length or circuit="hadamard".'
        )
    _, used = _compiled(template)
    if lacking := sorted(set(used) - set(device.gates)):
        remedy = 'Use circuit="hadamard", which needs none.' if lacking == ["cswap"] else "Choose another device."
        raise BackendError(f"{device.name} has no {' or '.join(lacking)} gate for circuit {template.name!r}. {remedy}")


def gate_count(template: Template) -> int:
    """Of the circuit as it is sent."""
    return len(_compiled(template)[1])


def task_action(template: Template, device: Device, parameters: Floats) -> str:
    """The JSON of a task that runs each row: a program set, or one program on a device that takes no sets."""
    source, _ = _compiled(template)
    columns = {_angle_name(slot): column for slot, column in enumerate(parameters.T.tolist())}
    if not device.program_sets:
        return str(Program(source=source, inputs={name: angle for name, (angle,) in columns.items()}).json())
    programs = [Program(source=source, inputs=columns)] if columns else [Program(source=source)] * len(parameters)
    return str(ProgramSet(programs=programs).json())


@lru_cache(maxsize=256)
def _compiled(template: Template) -> tuple[str, tuple[str, ...]]:
    """The source, and the gates in it. It measures every qubit, because some devices insist on that."""
    circuit = Circuit()
    for gate in template.gates:
        angle = gate.angle if gate.slot is None else FreeParameter(_angle_name(gate.slot))
        if gate.name == "barrier":
            circuit.barrier(gate.qubits)
        else:
            getattr(circuit, BRAKET_NAMES[gate.name])(*gate.qubits, *([] if angle is None else [angle]))
    # Braket knows only the qubits that have a gate, and some devices allow no gaps between them.
    busy = {qubit for gate in template.gates if gate.name != "barrier" for qubit in gate.qubits}
    for idle in sorted(set(range(template.num_qubits)) - busy):
        circuit.ry(idle, 0.0)
    used = tuple(instruction.operator.name.lower() for instruction in circuit.instructions)
    return circuit.to_ir(IRType.OPENQASM).source, used


def _angle_name(slot: int) -> str:
    return f"theta_{slot}"
