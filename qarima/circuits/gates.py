"""The standard gates, with angles that are linear in a row of parameters."""

import math
import operator
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real

from qarima.base.arrays import Floats
from qarima.base.errors import SettingError
from qarima.base.settings import unknown

BARRIER = "barrier"
QUBITS_PER_GATE = {
    **dict.fromkeys(("h", "x", "y", "z", "s", "sdg", "t", "tdg", "sx", "sxdg", "rx", "ry", "rz", "p"), 1),
    **dict.fromkeys(("cx", "cy", "cz", "ch", "swap", "crx", "cry", "crz", "cp", "rxx", "ryy", "rzz"), 2),
    **dict.fromkeys(("ccx", "cswap"), 3),
}
STANDARD_GATES = frozenset({*QUBITS_PER_GATE, BARRIER})
"""The name of every gate that a template can hold."""
BASIC_GATES = frozenset({"ry", "h", "cx", "cswap"})
"""What a sampler is given unless it declares others."""
ROTATIONS = frozenset({"rx", "ry", "rz", "p", "crx", "cry", "crz", "cp", "rxx", "ryy", "rzz"})
REAL_GATES = frozenset({"h", "x", "z", "ry", "cx", "cz", "ch", "swap", "cry", "ccx", "cswap", BARRIER})
_INVERSES = {"s": "sdg", "sdg": "s", "t": "tdg", "tdg": "t", "sx": "sxdg", "sxdg": "sx"}

Terms = tuple[tuple[int, float], ...]


@dataclass(frozen=True)
class Gate:
    """A gate on numbered qubits.

    A rotation turns by `angle`, plus column `slot` of a parameter row, plus each column in `weights` times its
    weight. Once a gate is made, `slot` is set only if that column is its whole angle.

    Attributes:
        name: As in Qiskit. On one qubit: "h", "x", "y", "z", "s", "sdg", "t", "tdg", "sx", "sxdg", "rx", "ry", "rz"
            and "p". On two: "cx", "cy", "cz", "ch", "swap", "crx", "cry", "crz", "cp", "rxx", "ryy" and "rzz". On
            three: "ccx" and "cswap". A "barrier", on any number, keeps a compiler from merging gates across it.
        qubits: Distinct qubits, numbered from 0. Controls come first.
        slot: The column of a parameter row that holds a rotation's angle.
        angle: The fixed part of a rotation's angle, in radians.
        weights: A mapping from slots to their factors in a rotation's angle. It is kept as sorted pairs.

    Raises:
        SettingError: The name is unknown, or the qubits or the angle do not suit the gate.
    """

    name: str
    qubits: tuple[int, ...]
    slot: int | None = None
    angle: float | None = None
    weights: Mapping[int, float] | Terms = ()

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or self.name not in STANDARD_GATES:
            raise SettingError(unknown("gate", self.name, [*QUBITS_PER_GATE, BARRIER]))
        object.__setattr__(self, "qubits", self._checked_qubits())  # A list could not be hashed.
        has_angle = self.slot is not None or self.angle is not None or bool(self.weights)
        if self.name in ROTATIONS and not has_angle:
            raise SettingError(
                f"Gate {self.name!r} needs a slot: the column of a parameter row that holds its angle, from 0. "
                "Or give it a fixed angle, or weights."
            )
        if self.name not in ROTATIONS and has_angle:
            raise SettingError(f"Gate {self.name!r} has no angle, so it takes no slot. Only rotations take one.")
        terms, offset = self._checked_terms(), self._number("angle", 0.0 if self.angle is None else self.angle)
        plain = len(terms) == 1 and terms[0][1] == 1 and not offset
        object.__setattr__(self, "slot", terms[0][0] if plain else None)
        object.__setattr__(self, "angle", offset if has_angle and (offset or not terms) else None)
        object.__setattr__(self, "weights", () if plain else terms)

    @property
    def terms(self) -> Terms:
        """Each slot that the angle depends on, with its factor."""
        return tuple(dict(self.weights).items()) if self.slot is None else ((self.slot, 1.0),)

    def angles(self, parameters: Floats) -> Floats | float:
        """Work out a rotation's angle.

        Args:
            parameters: A (rows, slots) array.

        Returns:
            The angle in each row, or one number if it is fixed.
        """
        if self.slot is not None:
            return parameters[:, self.slot]
        return sum((weight * parameters[:, slot] for slot, weight in self.terms), self.angle or 0.0)

    def _checked_qubits(self) -> tuple[int, ...]:
        qubits = qubit_numbers(f"The qubits of gate {self.name!r}", self.qubits)
        needed = QUBITS_PER_GATE.get(self.name, max(1, len(qubits)))
        if len(qubits) != needed:
            noun = "qubit" if needed == 1 else "qubits"
            raise SettingError(f"Gate {self.name!r} acts on {needed} {noun}, but was given {qubits}.")
        if min(qubits) < 0:
            raise SettingError(f"Gate {self.name!r} has a negative qubit in {qubits}. Qubits are numbered from 0.")
        if len(set(qubits)) < needed:
            raise SettingError(f"Gate {self.name!r} repeats a qubit in {qubits}. Give {needed} different qubits.")
        return tuple(qubits)

    def _checked_terms(self) -> Terms:
        try:
            given = self.weights.items() if isinstance(self.weights, Mapping) else self.weights
            own = [] if self.slot is None else [(self.slot, 1.0)]
            pairs = [(operator.index(slot), weight) for slot, weight in [*own, *given]]
        except (TypeError, ValueError):
            raise SettingError(
                f"Gate {self.name!r} has the slot {self.slot!r} and the weights {self.weights!r}. A slot is a whole "
                "number, and weights are such as {0: 2.0}. For a fixed angle, write angle=0.5."
            ) from None
        terms: dict[int, float] = {}
        for slot, weight in pairs:
            if slot < 0:
                raise SettingError(f"Gate {self.name!r} has the slot {slot}. Slots are numbered from 0.")
            terms[slot] = terms.get(slot, 0.0) + self._number("weight", weight)
        return tuple(sorted(terms.items()))

    def _number(self, what: str, value: object) -> float:
        if not isinstance(value, Real) or not math.isfinite(value):
            raise SettingError(f"Gate {self.name!r} has the {what} {value!r}. Give a finite real number.")
        return float(value) + 0.0  # Turns −0 into 0, so that equal gates have equal digests.


def turned_like(gate: Gate, name: str, qubits: tuple[int, ...], factor: float = 1.0) -> Gate:
    """A rotation whose angle is that of `gate` times `factor`."""
    weights = tuple((slot, factor * weight) for slot, weight in gate.terms)
    return Gate(name, qubits, angle=factor * (gate.angle or 0.0), weights=weights)


def inverse(gates: Iterable[Gate]) -> tuple[Gate, ...]:
    """Undo some gates.

    Args:
        gates: The gates, in the order in which they act.

    Returns:
        Their inverses in the opposite order. These read the same slots.
    """
    return tuple(
        turned_like(gate, gate.name, gate.qubits, -1.0)
        if gate.name in ROTATIONS
        else Gate(_INVERSES.get(gate.name, gate.name), gate.qubits)
        for gate in reversed(list(gates))
    )


def moved(gates: Iterable[Gate], qubits: Sequence[int] | None = None, first_slot: int = 0) -> tuple[Gate, ...]:
    """Place some gates within a larger circuit.

    Args:
        gates: The gates.
        qubits: Where each of their qubits goes, or None to leave them.
        first_slot: Is added to every slot.

    Returns:
        The gates in their new places.
    """
    return tuple(
        replace(
            gate,
            qubits=gate.qubits if qubits is None else tuple(qubits[qubit] for qubit in gate.qubits),
            slot=None,
            weights=tuple((first_slot + slot, weight) for slot, weight in gate.terms),
        )
        for gate in gates
    )


def qubit_numbers(subject: str, qubits: Iterable[int]) -> list[int]:
    """The qubits as plain integers, whatever kind of sequence and of integer they came as."""
    try:
        return [operator.index(qubit) for qubit in qubits]
    except TypeError:
        raise SettingError(f"{subject} must be a tuple of whole numbers, such as (0,), not {qubits!r}.") from None
