"""Templates from the circuits of other tools.

No SDK is imported. Whoever has made a circuit has loaded its SDK already, so it is found in `sys.modules`.
"""

import json
import os
import sys
from pathlib import Path
from typing import Any, TypeAlias

from qarima.base.errors import SettingError
from qarima.circuits.templates import Template

Circuit: TypeAlias = Any
"""A `Template`, or anything that `as_template` takes."""


def as_template(circuit: Circuit) -> Template:
    """Convert a circuit. Whatever takes a template does this itself.

    The angles of a Qiskit circuit come in the order of `circuit.parameters`, those of a Cirq circuit in the order of
    their sorted names, and those of OpenQASM in the order of its inputs. Cirq's qubits are numbered in sorted order.
    Measured qubits come in the order of their bits, and a circuit without measurements is measured on all its qubits.

    Args:
        circuit: A `Template`, a Qiskit or Cirq circuit, or OpenQASM 2 or 3 as text or as the `Path` of a file.

    Returns:
        A template with the same probabilities.

    Raises:
        SettingError: It is none of those, or it has a reset, a mid-circuit measurement, classical control, noise, or
            an angle that is not linear in the parameters.

    >>> as_template("OPENQASM 3; input float a; qubit q; rz(2 * a + 1) q;").gates
    (Gate(name='rz', qubits=(0,), slot=None, angle=1.0, weights=((0, 2.0),)),)
    """
    if isinstance(circuit, Template):
        return circuit
    if is_of_sdk(circuit, "qiskit", "QuantumCircuit"):
        from qarima.circuits.conversion.from_qiskit import from_qiskit

        return from_qiskit(circuit)
    if is_of_sdk(circuit, "cirq", "AbstractCircuit"):
        from qarima.circuits.conversion.from_cirq import from_cirq

        return from_cirq(circuit)
    if isinstance(circuit, str | os.PathLike):
        from qarima.circuits.conversion.from_qasm import from_qasm

        return from_qasm(circuit if isinstance(circuit, str) else _text_of(Path(circuit)))
    raise SettingError(
        "A circuit must be a qarima.execution.Template, a Qiskit or Cirq circuit, or OpenQASM, not a "
        f"{type(circuit).__name__}."
    )


def is_circuit(value: object) -> bool:
    """Whether it is a template, an SDK's circuit or the path of a .qasm file. Text could be anything."""
    if isinstance(value, os.PathLike):
        return Path(value).suffix == ".qasm"
    in_sdk = is_of_sdk(value, "qiskit", "QuantumCircuit") or is_of_sdk(value, "cirq", "AbstractCircuit")
    return in_sdk or isinstance(value, Template)


def is_of_sdk(value: object, module: str, *classes: str) -> bool:
    """Whether it is an instance of one of these classes of a module that may not be loaded."""
    return isinstance(value, tuple(getattr(sys.modules.get(module), name, ()) for name in classes))


def decoded(qasm: bytes) -> str:
    """OpenQASM starts with ASCII, as JSON does, so the same rule tells its Unicode form, with a mark or without."""
    return qasm.decode(json.detect_encoding(qasm), errors="replace")


def _text_of(path: Path) -> str:
    try:
        return decoded(path.expanduser().read_bytes())
    except OSError as error:
        raise SettingError(f"The circuit {path} cannot be read: {error.strerror}.") from None
