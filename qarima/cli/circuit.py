"""`qarima circuit`."""

from enum import StrEnum
from typing import Annotated

import typer


class Kind(StrEnum):
    """The three templates."""

    swap = "swap"
    hadamard = "hadamard"
    ansatz = "ansatz"


def circuit(
    kind: Annotated[Kind, typer.Argument(help="The template.")] = Kind.swap,
    length: Annotated[int, typer.Option(min=1, max=1024, help="swap, hadamard: values per vector.")] = 8,
    qubits: Annotated[int, typer.Option(min=1, max=100, help="ansatz: its width.")] = 4,
    depth: Annotated[int, typer.Option(min=1, max=100, help="ansatz: its layers.")] = 1,
    qasm: Annotated[bool, typer.Option("--qasm", help="Print OpenQASM 3 instead of a drawing.")] = False,
) -> None:
    """Draw a circuit that backends run, or export it."""
    from qarima.execution import ansatz_template, draw, overlap_template, to_qasm

    if kind is Kind.ansatz:
        template = ansatz_template(qubits, depth)
    else:
        next_power_of_two = 1 << (length - 1).bit_length()
        template = overlap_template("swap" if kind is Kind.swap else "hadamard", next_power_of_two)
    print(to_qasm(template).rstrip() if qasm else draw(template))
