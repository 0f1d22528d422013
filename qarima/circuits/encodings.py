"""Encodings: gates that load a vector, and their angles."""

from abc import ABC, abstractmethod
from functools import cache, lru_cache

import numpy as np

from qarima.base.arrays import Floats, Mask
from qarima.circuits.component import Component
from qarima.circuits.encoding import NEGLIGIBLE, state_angles, unit_rows
from qarima.circuits.gates import ROTATIONS, STANDARD_GATES, Gate, moved, turned_like
from qarima.circuits.lowering import rewritten
from qarima.circuits.templates import Template, overlap_template

# A CX reverses these two rotations. Every other one is rewritten in them.
_REVERSIBLE = STANDARD_GATES - ROTATIONS | {"ry", "rz"}
# The phase that this drops, as a share of the gate's angle. Under a label it would be a relative one.
_DROPPED_PHASE = {"p": 0.5, "cp": 0.25}


class Encoding(Component, ABC):
    """A way to load a vector into qubits. Implement `template` and `angles`.

    The states of two unit vectors must have the vectors' own inner product, with its sign.
    """

    kind = "encoding"

    @abstractmethod
    def template(self, length: int) -> Template:
        """Give the gates that load one vector.

        Args:
            length: Its number of values, a power of two from 2.

        Returns:
            The circuit. What it measures is ignored.
        """

    @abstractmethod
    def angles(self, vectors: Floats) -> Floats:
        """Work out the parameters of `template`.

        Args:
            vectors: (rows, length) unit vectors.

        Returns:
            The (rows, slots) angles.
        """

    def possible(self, length: int) -> Mask | None:
        """Say which outcomes a loaded state can give. Overlap circuits then read its qubits, and discard the rest.

        Args:
            length: The vector's number of values.

        Returns:
            A flag for each outcome of all its qubits, of which qubit 0 is the highest bit. None discards nothing.
        """
        return None

    def pair_template(self, length: int) -> Template:
        """Give the gates that load `|x|·|0⟩|x⟩ + |y|·|1⟩|y⟩`. Override it and `pair_angles` if there are shorter ones.

        Args:
            length: The number of values in each vector.

        Returns:
            A circuit whose first gate is an RY on the label, qubit 0, which after that only controls other gates.
        """
        return _labelled(self.template(length))

    def pair_angles(self, x: Floats, y: Floats) -> Floats:
        """Work out the parameters of `pair_template`.

        Args:
            x: (rows, length) vectors, none of them zero.
            y: As many others.

        Returns:
            The (rows, slots) angles.
        """
        label = 2 * np.arctan2(np.linalg.norm(y, axis=1), np.linalg.norm(x, axis=1))
        return np.column_stack([label, self.angles(unit_rows(x)), self.angles(unit_rows(y))])


class Amplitude(Encoding):
    """The values as amplitudes: n of them in log₂(n) qubits."""

    def template(self, length: int) -> Template:
        """Uniformly controlled rotations."""
        return _preparation(length)

    def angles(self, vectors: Floats) -> Floats:
        """In Gray-code order."""
        return state_angles(vectors)

    def pair_template(self, length: int) -> Template:
        """The two vectors end to end are one of twice the length."""
        return _preparation(2 * length)

    def pair_angles(self, x: Floats, y: Floats) -> Floats:
        """Of that one vector."""
        return state_angles(np.hstack([x, y]))


class Unary(Encoding):
    """One qubit for each value; outcomes that cannot occur are discarded."""

    def template(self, length: int) -> Template:
        """One excitation, which a tree of beam splitters spreads over the qubits."""
        return _beam_splitters(length)

    def angles(self, vectors: Floats) -> Floats:
        """From the root of the tree to its leaves."""
        amplitudes, levels = np.where(np.abs(vectors) > NEGLIGIBLE, vectors, 0.0), []
        while amplitudes.shape[1] > 1:
            levels.append(np.arctan2(amplitudes[:, 1::2], amplitudes[:, 0::2]))
            amplitudes = np.hypot(amplitudes[:, 0::2], amplitudes[:, 1::2])
        return np.hstack(levels[::-1])

    def possible(self, length: int) -> Mask:
        """Those with a single 1."""
        single: Mask = np.bitwise_count(np.arange(1 << length)) == 1
        return single


@cache
def _preparation(length: int) -> Template:
    hadamard_test = overlap_template("hadamard", length // 2)
    return Template(f"amplitude_{length}", hadamard_test.num_qubits, hadamard_test.gates[:-1], ())


@cache
def _beam_splitters(length: int) -> Template:
    gates, stride, slot = [Gate("x", (0,))], length // 2, 0
    while stride:
        for first in range(0, length, 2 * stride):
            pair = first, first + stride
            entangle = [Gate("h", pair[:1]), Gate("cx", pair)]
            gates += [*entangle, *(Gate("ry", (qubit,), slot) for qubit in pair), *entangle[::-1]]
            slot += 1
        stride //= 2
    return Template(f"unary_{length}", length, tuple(gates), ())


@lru_cache(maxsize=64)
def _labelled(loader: Template) -> Template:
    """Both vectors take the same gates, so only the angles need depend on the label.

    A rotation by the mean of the two angles is followed by one by half their difference, which a 1 reverses.
    """
    gates, slots = [Gate("ry", (0,), 0)], loader.num_parameters

    def mixed(gate: Gate, sign: int) -> tuple[tuple[int, float], ...]:
        of_x = ((slot, weight / 2) for slot, weight in gate.terms)
        return (*of_x, *((slot + slots, sign * weight / 2) for slot, weight in gate.terms))

    for original in moved(loader.gates, range(1, loader.num_qubits + 1), first_slot=1):
        if original.name in _DROPPED_PHASE and original.terms:
            difference = Gate("rz", (0,), weights=mixed(original, -1))
            gates.append(turned_like(difference, "rz", (0,), -2 * _DROPPED_PHASE[original.name]))
        for gate in rewritten([original], _REVERSIBLE) if original.terms else [original]:
            if not gate.terms:
                gates.append(gate)
                continue
            flip = Gate("cx", (0, *gate.qubits))
            mean = Gate(gate.name, gate.qubits, angle=gate.angle, weights=mixed(gate, 1))
            gates += [mean, flip, Gate(gate.name, gate.qubits, weights=mixed(gate, -1)), flip]
    return Template(f"labelled_{loader.name}", loader.num_qubits + 1, tuple(gates), ())
