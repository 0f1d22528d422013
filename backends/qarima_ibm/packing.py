"""Copies of a template side by side on a chip: the wide circuit, its angles and its counts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector
from qiskit.primitives import PrimitiveResult

from qarima.execution import BackendError, Floats, Integers, Template
from qarima_qiskit.lanes import Lane


class UnusableResultError(BackendError):
    """A finished job gave no counts. The message is a clause that says why."""


class UnreadableResultError(UnusableResultError):
    """IBM has a result, which another version of its client or of qarima may be able to read."""


@dataclass(frozen=True, eq=False)
class Packed:
    """One circuit for the whole chip, with a classical register for each lane in it."""

    circuit: QuantumCircuit
    columns: list[int]
    """For each of the circuit's parameters, its place among the rows of all lanes laid end to end."""

    def angles(self, sets: Floats) -> Floats:
        """The circuit's own parameters, from `parameter_sets`."""
        return sets[:, self.columns] if self.columns else np.zeros((len(sets), 1))


def divide_up(total: int, size: int) -> int:
    """total / size, rounded up."""
    return (total + size - 1) // size


def pack(template: Template, placed: Mapping[int, tuple[Lane, QuantumCircuit]], chip_qubits: int) -> Packed:
    """Join the compiled circuits of disjoint lanes, given by their number."""
    slots = template.num_parameters
    angles = ParameterVector("angle", (max(placed) + 1) * slots)
    whole = QuantumCircuit(chip_qubits, name=template.name)
    for number, (lane, circuit) in placed.items():
        register = ClassicalRegister(circuit.num_clbits, f"lane{number}")
        whole.add_register(register)
        own = circuit.copy()
        own.global_phase = 0
        own.assign_parameters({slot: angles[number * slots + slot.index] for slot in own.parameters}, inplace=True)
        whole.compose(own, lane, register, inplace=True)
    columns = [angle.index for angle in whole.parameters]
    if not columns:
        # The rows of angles are what repeats a circuit. An RZ takes no time, and does nothing to |0⟩.
        opening = QuantumCircuit(chip_qubits)
        opening.rz(Parameter("unused"), next(iter(placed.values()))[0][0])
        whole.compose(opening, front=True, inplace=True)
    return Packed(whole, columns)


def parameter_sets(parameters: Floats, lanes: int) -> Floats:
    """Row i in lane i % lanes of set i // lanes. The last set is filled up with zeros."""
    rows, slots = parameters.shape
    sets = divide_up(rows, lanes)
    return np.pad(parameters, ((0, sets * lanes - rows), (0, 0))).reshape(sets, lanes * slots)


def unpack_counts(result: Any, template: Template, rows: int, lanes: int, shots: int) -> Integers:
    """The (rows, outcomes) counts in the Sampler's result."""
    if result is None:
        raise UnusableResultError("its result is empty")
    if not isinstance(result, PrimitiveResult):
        raise UnreadableResultError("its result is not in the form of a Sampler's")
    registers = {name: bits for pub in result for name, bits in pub.data.items()}
    sets, outcomes = divide_up(rows, lanes), 1 << len(template.measured)
    counts = np.zeros((sets, lanes, outcomes), dtype=np.int64)
    for lane in range(lanes):
        bits = registers.get(f"lane{lane}")
        if bits is None or (bits.shape, bits.num_bits) != ((sets,), len(template.measured)):
            raise UnreadableResultError(f"its result has no {sets:,} rows of bits for lane {lane}")
        if bits.num_shots < shots:
            raise UnusableResultError(f"its result lacks some of the {sets:,} × {shots:,} shots of lane {lane}")
        counts[:, lane] = outcome_counts(bits, shots)
    return counts.reshape(-1, outcomes)[:rows]


def outcome_counts(bits: Any, shots: int) -> Integers:
    """(sets, outcomes) from the first `shots` of a `BitArray`, which has more when twirling rounded them up."""
    kept, outcomes = bits.array[:, :shots], 1 << bits.num_bits
    # The last byte holds the lowest bits.
    place_values = 256 ** np.arange(kept.shape[2])[::-1]
    outcome = kept @ place_values
    # Each set gets a range of bins of its own, so that one call counts them all.
    bins = outcome + outcomes * np.arange(len(kept))[:, None]
    return np.bincount(bins.ravel(), minlength=len(kept) * outcomes).reshape(-1, outcomes)
