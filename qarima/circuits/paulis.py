"""Observables as sums of Pauli words, from text and from the SDKs' operators."""

import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from numbers import Complex
from typing import Any, TypeAlias

import numpy as np

from qarima.base.errors import SettingError
from qarima.circuits.conversion import Circuit, is_of_sdk

Observables: TypeAlias = Any
"""One observable, or a list of them, in any form that `pauli_sums` takes."""
PauliSum = dict[str, float]
"""The weight of each word. A word has a letter for every qubit, and qubit 0 comes first."""

_QISKIT = "qiskit.quantum_info"
_WORD = re.compile(r"[+-]?[IXYZ]+")
_ROUNDING = 1e-10


def pauli_sums(observables: Observables, circuit: Circuit, qubits: int) -> list[PauliSum]:
    """Each observable on a circuit of so many qubits. A Cirq circuit says which of Cirq's qubits those are."""
    alone = isinstance(observables, str | Mapping) or is_operator(observables) or not isinstance(observables, Iterable)
    order = sorted(circuit.all_qubits()) if is_of_sdk(circuit, "cirq", "AbstractCircuit") else None
    return [_checked(_terms(each, qubits, order), qubits) for each in ([observables] if alone else observables)]


def is_operator(value: object) -> bool:
    """Whether it is one operator of Qiskit or Cirq."""
    in_qiskit = is_of_sdk(value, _QISKIT, "Pauli", "SparsePauliOp", "SparseObservable")
    return in_qiskit or is_of_sdk(value, "cirq", "PauliString", "PauliSum", "BaseDensePauliString")


def operator_terms(operator: Any) -> list[tuple[list[tuple[Any, str]], Any]]:
    """The terms of an SDK's operator: each one's qubits with their letters, and its weight."""
    if is_of_sdk(operator, "cirq", "PauliString", "PauliSum"):
        strings = operator if is_of_sdk(operator, "cirq", "PauliSum") else [operator]
        return [(sorted((qubit, str(pauli)) for qubit, pauli in each.items()), each.coefficient) for each in strings]
    if is_of_sdk(operator, "cirq", "BaseDensePauliString"):
        return [([(place, "IXYZ"[pauli]) for place, pauli in enumerate(operator.pauli_mask)], operator.coefficient)]
    paulis = sys.modules[_QISKIT].SparsePauliOp
    is_sparse = is_of_sdk(operator, _QISKIT, "SparseObservable")
    labels = (paulis.from_sparse_observable(operator) if is_sparse else paulis(operator)).to_list()
    return [(list(enumerate(reversed(label))), weight) for label, weight in labels]


def _terms(observable: Any, qubits: int, order: list[Any] | None) -> Iterator[tuple[Any, Any]]:
    if isinstance(observable, str):
        yield observable, 1.0
    elif isinstance(observable, Mapping):
        yield from observable.items()
    elif is_of_sdk(observable, _QISKIT, "Operator"):
        yield from _terms(sys.modules[_QISKIT].SparsePauliOp.from_operator(observable, 1e-12, 0), qubits, order)
    elif is_of_sdk(observable, "cirq", "PauliString", "PauliSum"):
        order = order or sys.modules["cirq"].LineQubit.range(qubits)
        for letters, weight in operator_terms(observable):
            if strange := [qubit for qubit, _ in letters if qubit not in order]:
                raise SettingError(
                    f"The observable {observable} acts on {strange[0]}, which the circuit does not have."
                )
            yield "".join(dict(letters).get(qubit, "I") for qubit in order), weight
    elif is_operator(observable):
        for letters, weight in operator_terms(observable):
            yield "".join(letter for _, letter in letters), weight
    else:
        raise SettingError(
            'An observable is a Pauli word such as "ZXI", a dict of words and their weights, or an operator of Qiskit '
            f"or Cirq, not {observable!r}."
        )


def _checked(terms: Iterable[tuple[Any, Any]], qubits: int) -> PauliSum:
    total: dict[str, complex] = {}
    for signed, weight in terms:
        if not isinstance(signed, str) or not _WORD.fullmatch(signed):
            raise SettingError(f'{signed!r} is not a Pauli word. Write I, X, Y or Z for each qubit, as in "ZXI".')
        word = signed.lstrip("+-")
        if len(word) != qubits:
            raise SettingError(f"The observable {word!r} is on {len(word)} qubits, and the circuit has {qubits}.")
        if not isinstance(weight, Complex) or not np.isfinite(complex(weight)):
            raise SettingError(f"The weight of {word!r} in an observable must be a finite number, not {weight!r}.")
        total[word] = total.get(word, 0) + (-1 if signed[0] == "-" else 1) * complex(weight)
    largest = max(map(abs, total.values()), default=0.0)
    for word, weight in total.items():
        if abs(weight.imag) > _ROUNDING * largest:
            raise SettingError(f"An observable must be Hermitian, but the weight of {word!r} is {weight}.")
    return {word: weight.real for word, weight in total.items() if weight.real}
