"""Templates as text and as OpenQASM 3."""

from qarima.execution.circuits.templates import Gate, Template

_SYMBOLS = {"h": ("H",), "cx": ("●", "X"), "cswap": ("●", "×", "×")}


def draw(template: Template, width: int = 100) -> str:
    """A wire per qubit, folded to about `width` characters. Angle ak is column k of a parameter row."""
    columns: list[dict[int, str]] = []
    reached = [0] * template.num_qubits
    for gate in template.gates:
        span = range(min(gate.qubits), max(gate.qubits) + 1)
        column = max(reached[qubit] for qubit in span)
        if column == len(columns):
            columns.append({})
        symbols = _SYMBOLS.get(gate.name, (f"RY(a{gate.slot})",))
        columns[column] |= dict.fromkeys(span, "┼") | dict(zip(gate.qubits, symbols, strict=True))
        reached[span.start : span.stop] = [column + 1] * len(span)
    columns.append(dict.fromkeys(template.measured, "M"))

    starts = [f"{f'q{qubit}':>{len(str(template.num_qubits - 1)) + 1}} ─" for qubit in range(template.num_qubits)]
    folds = [starts]
    for cells in columns:
        size = max(map(len, cells.values()))
        if len(folds[-1][0]) + size >= width:
            folds.append(starts)
        folds[-1] = [line + cells.get(qubit, "").center(size, "─") + "─" for qubit, line in enumerate(folds[-1])]
    return "\n\n".join("\n".join(fold) for fold in folds)


def to_qasm(template: Template) -> str:
    """An OpenQASM 3 program whose inputs are the angles. Read as a number, `outcome` is the sampler's outcome."""
    # Padded, because tools that order parameters by name would put a10 before a2.
    digits = len(str(template.num_parameters - 1))

    def statement(gate: Gate) -> str:
        angle = "" if gate.slot is None else f"(a{gate.slot:0{digits}})"
        return f"{gate.name}{angle} {', '.join(f'q[{qubit}]' for qubit in gate.qubits)};"

    lines = [
        "OPENQASM 3.0;",
        'include "stdgates.inc";',
        *(f"input float[64] a{slot:0{digits}};" for slot in range(template.num_parameters)),
        f"qubit[{template.num_qubits}] q;",
        f"bit[{len(template.measured)}] outcome;",
        *map(statement, template.gates),
        *(f"outcome[{bit}] = measure q[{qubit}];" for bit, qubit in enumerate(reversed(template.measured))),
    ]
    return "\n".join(lines) + "\n"
