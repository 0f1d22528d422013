"""Copies of a template side by side on a chip: the wide circuit, its angles and its counts."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import ParameterVector

from qarima.execution import BackendError, Floats, Integers, Template
from qarima_qiskit.tiles import Tile

# IBM's control instructions per operation. Other gates count as two-qubit gates do.
_INSTRUCTIONS = {"rz": 1, "delay": 1, "id": 2, "sx": 2, "x": 2, "measure": 10, "reset": 17}
_OTHER_GATE = 5
_INITIALISATION = 50
# What each layer of two-qubit gates may add to a qubit: rz·sx·rz·sx·rz, and two pulses between three delays.
_TWIRL = 7
_DECOUPLING = 7


@dataclass(frozen=True, eq=False)
class Packed:
    """One circuit for the whole chip, with a classical register for each lane in it."""

    circuit: QuantumCircuit
    columns: list[int]
    """For each of the circuit's parameters, its place among the rows of all lanes laid end to end."""


def divide_up(total: int, size: int) -> int:
    """total / size, rounded up."""
    return (total + size - 1) // size


def pack(template: Template, placed: Mapping[int, tuple[Tile, QuantumCircuit]], chip_qubits: int) -> Packed:
    """Join the compiled circuits of disjoint tiles, given by lane."""
    slots = template.num_parameters
    angles = ParameterVector("angle", (max(placed) + 1) * slots)
    whole = QuantumCircuit(chip_qubits, name=template.name)
    for lane, (tile, circuit) in placed.items():
        register = ClassicalRegister(circuit.num_clbits, f"lane{lane}")
        whole.add_register(register)
        own = circuit.copy()
        own.global_phase = 0
        own.assign_parameters({slot: angles[lane * slots + slot.index] for slot in own.parameters}, inplace=True)
        whole.compose(own, tile, register, inplace=True)
    return Packed(whole, [angle.index for angle in whole.parameters])


def parameter_sets(parameters: Floats, lanes: int) -> Floats:
    """Row i in lane i % lanes of set i // lanes. The last set is filled up with zeros."""
    rows, slots = parameters.shape
    filling = divide_up(rows, lanes) * lanes - rows
    return np.pad(parameters, ((0, filling), (0, 0))).reshape(-1, lanes * slots)


def unpack_counts(result: Any, template: Template, rows: int, lanes: int, shots: int) -> Integers:
    """The (rows, outcomes) counts in the Sampler's result."""
    registers = {name: bits for pub in result for name, bits in pub.data.items()}
    sets, outcomes = divide_up(rows, lanes), 1 << len(template.measured)
    counts = np.zeros((sets, lanes, outcomes), dtype=np.int64)
    for lane in range(lanes):
        bits = registers.get(f"lane{lane}")
        if bits is None or bits.shape != (sets,) or bits.num_shots < shots:
            raise BackendError(f"The result lacks some of the {sets:,} × {shots:,} shots of lane {lane}.")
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


def control_instructions(circuits: list[QuantumCircuit], *, twirling: bool, decoupling: bool) -> int:
    """An upper bound for the busiest qubit, when the circuits run side by side once."""
    load: Counter[tuple[int, object]] = Counter()
    for index, circuit in enumerate(circuits):
        for step in circuit.data:
            for qubit in step.qubits:
                load[index, qubit] += _INSTRUCTIONS.get(step.name, _OTHER_GATE)
    layers = 2 + max(int(circuit.depth(lambda step: len(step.qubits) == 2)) for circuit in circuits)
    added_per_layer = (_TWIRL if twirling else 0) + (_DECOUPLING if decoupling else 0)
    return _INITIALISATION + max(load.values()) + layers * added_per_layer
