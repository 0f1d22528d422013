"""`qarima circuit`."""

from __future__ import annotations

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from qarima.base.errors import SettingError
from qarima.cli.console import note
from qarima.cli.options import with_assignments

if TYPE_CHECKING:
    from qarima.circuits.component import Component
    from qarima.execution import Template


def circuit(
    kind: Annotated[
        str,
        typer.Argument(
            metavar="[NAME | FILE]",
            help="An overlap circuit, encoding or ansatz that `qarima backends` lists, or OpenQASM: a file, or -.",
        ),
    ] = "swap",
    length: Annotated[int, typer.Option(min=1, max=1024, help="Overlap circuits, encodings: values per vector.")] = 8,
    qubits: Annotated[int | None, typer.Option(min=1, max=100, help="An ansatz's width. Default: 4.")] = None,
    depth: Annotated[int, typer.Option(min=1, max=100, help="The layers of the ladder, or an ansatz's reps.")] = 1,
    qasm: Annotated[bool, typer.Option("--qasm", help="Print OpenQASM 3 instead of a drawing.")] = False,
    encoding: Annotated[str, typer.Option(metavar="NAME", help="An overlap circuit's encoding.")] = "amplitude",
    part: Annotated[int | None, typer.Option(min=1, help="Which one, if it runs several circuits.")] = None,
    option: Annotated[
        list[str] | None, typer.Option("--option", "-o", metavar="KEY=VALUE", help="An option of NAME; repeatable.")
    ] = None,
) -> None:
    """Draw a circuit that backends run, or export it."""
    from qarima.execution import draw, to_qasm

    if (component := _component(kind, with_assignments({}, option), depth)) is None:
        templates = [_read(kind)]
    else:
        templates = _templates(component, 1 << (length - 1).bit_length(), qubits, depth, encoding)
    if part and part > len(templates):
        raise SettingError(f"--part must be from 1 to {len(templates)}, since {kind} has that many circuits.")
    if qasm and not part and len(templates) > 1:
        note(f"{kind} runs {len(templates)} circuits, and this is the last. Choose another with --part.")
        part = len(templates)
    if part or len(templates) == 1:
        template = templates[(part or 1) - 1]
        print(to_qasm(template).rstrip() if qasm else draw(template))
    else:
        print("\n\n".join(f"Part {n}: {each.name}\n{draw(each)}" for n, each in enumerate(templates, 1)))


def _component(word: str, options: dict[str, Any], depth: int) -> Component | None:
    """What a word names, or None if it is a file."""
    from qarima.execution.components import any_component, kinds_named

    name = "ladder" if word == "ansatz" else word
    if word == "-" or Path(word).suffix or (Path(word).is_file() and not kinds_named(name)):
        if options:
            raise SettingError("An OpenQASM file takes no --option.")
        return None
    component = any_component(name, options)
    if component.kind == "mitigation":
        raise SettingError(f"{word} is a mitigation, which has no circuit of its own to draw.")
    return any_component(name, {"reps": depth} | options) if depth > 1 and "reps" in component.options() else component


def _read(file: str) -> Template:
    from qarima.circuits.conversion import as_template, decoded

    return as_template(decoded(sys.stdin.buffer.read()) if file == "-" else Path(file))


def _templates(component: Component, length: int, qubits: int | None, depth: int, encoding: str) -> list[Template]:
    from qarima.circuits import Ansatz, Encoding, OverlapCircuit, as_template
    from qarima.circuits.ansatz import Ladder
    from qarima.circuits.pairing import Pairing
    from qarima.execution import ansatz_template
    from qarima.execution.components import component_from

    if isinstance(component, OverlapCircuit):
        return Pairing(component, component_from("encoding", encoding), length).templates
    if isinstance(component, Encoding):
        loader = as_template(component.template(max(2, length)))
        return [replace(loader, measured=tuple(range(loader.num_qubits)))]
    assert isinstance(component, Ansatz)
    if type(component) is Ladder:
        return [ansatz_template(qubits or component.qubits, depth)]
    if depth > 1 and "reps" not in component.options():
        raise SettingError(f"The ansatz {component.name!r} has no option reps, so it takes no --depth.")
    return [as_template(component.template(qubits or component.qubits))]
