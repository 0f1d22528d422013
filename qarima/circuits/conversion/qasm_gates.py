"""The gates of OpenQASM's two standard libraries, with the global phases that `ctrl @` makes visible."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from qarima.circuits.conversion.draft import EULER_GATES, Angle, controlled, euler, rotation
from qarima.circuits.gates import QUBITS_PER_GATE, ROTATIONS, Gate, inverse


@dataclass(frozen=True)
class Unitary:
    """Some gates and a global phase. The phase is None where tools disagree on it."""

    gates: Sequence[Gate] = ()
    phase: Angle | None = field(default_factory=Angle)

    @classmethod
    def product(cls, parts: Sequence["Unitary"]) -> "Unitary":
        """One after another."""
        phases = [part.phase for part in parts if part.phase is not None]
        phase = sum(phases, Angle()) if len(phases) == len(parts) else None
        return cls([gate for part in parts for gate in part.gates], phase)

    def inverted(self) -> "Unitary":
        """What undoes it."""
        return Unitary(inverse(self.gates), self.phase and -self.phase)

    def controlled_by(self, control: int) -> "Unitary":
        """It needs a known phase."""
        assert self.phase is not None
        return Unitary([*controlled(self.gates, control), *rotation("p", [control], self.phase)])


@dataclass(frozen=True)
class Definition:
    """What a gate's name stands for."""

    angles: int
    qubits: int
    make: Callable[[Sequence[Angle], Sequence[int]], Unitary]


def _standard(name: str) -> Definition:
    if name in ROTATIONS:
        return Definition(1, QUBITS_PER_GATE[name], lambda angles, on: Unitary(rotation(name, on, *angles)))
    return Definition(0, QUBITS_PER_GATE[name], lambda _, on: Unitary([Gate(name, tuple(on))]))


def _euler(name: str, phase: Angle | None) -> Definition:
    count, arguments = EULER_GATES[name]
    return Definition(count, 1, lambda angles, on: Unitary(euler(on[0], *arguments(*angles)), phase))


def _with_control(inner: Definition) -> Definition:
    return Definition(
        inner.angles, inner.qubits + 1, lambda angles, on: inner.make(angles, on[1:]).controlled_by(on[0])
    )


def _phased_euler(angles: Sequence[Angle], on: Sequence[int]) -> Unitary:
    return Unitary(euler(on[0], *angles[:3]), angles[3])


def _relative_toffoli(_: Sequence[Angle], on: Sequence[int]) -> Unitary:
    first, second, target = on
    half = [Gate("h", (target,)), Gate("p", (target,), angle=math.pi / 4), Gate("cx", (second, target))]
    half.append(Gate("p", (target,), angle=-math.pi / 4))
    return Unitary([*half, Gate("cx", (first, target)), *inverse(half)])


_ALIASES = {"CX": "cx", "cnot": "cx", "ccnot": "ccx", "phase": "p", "u1": "p", "cphase": "cp", "cu1": "cp"}
LIBRARY = {
    **{name: _standard(name) for name in QUBITS_PER_GATE},
    **{alias: _standard(name) for alias, name in _ALIASES.items()},
    **{name: _euler(name.lower(), None) for name in ("U", "u", "u2", "u3")},
    "id": Definition(0, 1, lambda *_: Unitary()),
    "u0": Definition(1, 1, lambda *_: Unitary()),
    "cu": _with_control(Definition(4, 1, _phased_euler)),
    "cu3": _with_control(_euler("u3", Angle())),
    "csx": _with_control(_standard("sx")),
    "rccx": Definition(0, 3, _relative_toffoli),
    "c3x": _with_control(_standard("ccx")),
    "c4x": _with_control(_with_control(_standard("ccx"))),
    "c3sqrtx": _with_control(_with_control(_with_control(_standard("sx")))),
}
