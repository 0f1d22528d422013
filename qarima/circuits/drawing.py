"""Templates as text and as OpenQASM 3."""

from qarima.circuits.conversion import Circuit, as_template
from qarima.circuits.gates import BARRIER, ROTATIONS, STANDARD_GATES, Gate
from qarima.circuits.lowering import rewritten
from qarima.circuits.templates import Template

# The file stdgates.inc lacks the others.
_QASM_GATES = STANDARD_GATES - {"sxdg", "rxx", "ryy", "rzz"}


def draw(template: Circuit, width: int = 100) -> str:
    """Draw a template as text, with a wire per qubit.

    Args:
        template: The circuit, in any form that `as_template` takes.
        width: Wires are folded at about this many characters.

    Returns:
        The drawing. The angle `ak` is column k of a parameter row, and `M` marks a measurement.
    """
    template = as_template(template)
    label_width = len(f"q{template.num_qubits - 1}")
    labels = [f"q{qubit}".rjust(label_width) + " ─" for qubit in range(template.num_qubits)]
    folds = []
    wires = labels
    for cells in _columns(template):
        cell_width = max(map(len, cells.values()))
        if len(wires[0]) + cell_width >= width:
            folds.append(wires)
            wires = labels
        wires = [wire + cells.get(qubit, "").center(cell_width, "─") + "─" for qubit, wire in enumerate(wires)]
    folds.append(wires)
    return "\n\n".join("\n".join(fold) for fold in folds)


def _columns(template: Template) -> list[dict[int, str]]:
    """The symbols in each column of the drawing, by qubit. Every gate stands as far left as it can."""
    columns: list[dict[int, str]] = []
    first_free_column = [0] * template.num_qubits
    for gate in template.gates:
        # A gate also occupies the wires that it crosses.
        span = range(min(gate.qubits), max(gate.qubits) + 1)
        column = max(first_free_column[qubit] for qubit in span)
        if column == len(columns):
            columns.append({})
        symbol_on = dict(zip(gate.qubits, _symbols(gate), strict=True))
        for qubit in span:
            columns[column][qubit] = symbol_on.get(qubit, "┼")
            first_free_column[qubit] = column + 1
    return [*columns, dict.fromkeys(template.measured, "M")] if template.measured else columns


def _symbols(gate: Gate) -> list[str]:
    if gate.name == BARRIER:
        return ["░"] * len(gate.qubits)
    name = gate.name.lstrip("c")
    controls = len(gate.name) - len(name)
    symbol = "×" if name == "swap" else name.upper().replace("DG", "†") + _angle(gate, 1, ".3g")
    return ["●"] * controls + [symbol] * (len(gate.qubits) - controls)


def _angle(gate: Gate, digits: int, style: str) -> str:
    """Such as "(2*a0-a1+0.5)", and nothing for a gate that is no rotation."""
    if gate.name not in ROTATIONS:
        return ""
    parts = [
        {1.0: "+", -1.0: "-"}.get(weight, f"{weight:+{style}}*") + f"a{slot:0{digits}}" for slot, weight in gate.terms
    ]
    if gate.angle is not None:
        parts.append(f"{gate.angle:+{style}}")
    return f"({''.join(parts).removeprefix('+')})"


def to_qasm(template: Circuit) -> str:
    """Write a template as an OpenQASM 3 program.

    Args:
        template: The circuit, in any form that `as_template` takes.

    Returns:
        A program with an input for each angle, in slot order. Its bit register `outcome`, read as a number,
        is the outcome that a `Sampler` counts.
    """
    template = as_template(template)
    # Padded, because tools that order parameters by name would put a10 before a2.
    digits = len(str(template.num_parameters - 1))

    def statement(gate: Gate) -> str:
        operands = ", ".join(f"q[{qubit}]" for qubit in gate.qubits)
        return f"{gate.name}{_angle(gate, digits, '')} {operands};"

    lines = [
        "OPENQASM 3.0;",
        'include "stdgates.inc";',
        *(f"input float[64] a{slot:0{digits}};" for slot in range(template.num_parameters)),
        f"qubit[{template.num_qubits}] q;",
        f"bit[{len(template.measured)}] outcome;",
        *map(statement, rewritten(template.gates, _QASM_GATES)),
        *(f"outcome[{bit}] = measure q[{qubit}];" for bit, qubit in enumerate(reversed(template.measured))),
    ]
    return "\n".join(lines) + "\n"
