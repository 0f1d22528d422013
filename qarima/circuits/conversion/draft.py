"""What every conversion shares: linear angles, composite gates, and the rules for measurements."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from qarima.base.errors import SettingError
from qarima.circuits.gates import BARRIER, QUBITS_PER_GATE, Gate, turned_like
from qarima.circuits.lowering import rewritten
from qarima.circuits.templates import Template

UNNAMED = "circuit"


@dataclass(frozen=True)
class Angle:
    """A number plus multiples of parameters, which are known by their slots."""

    offset: float = 0.0
    weights: Mapping[int, float] = field(default_factory=dict)

    def __add__(self, other: "Angle") -> "Angle":
        slots = self.weights.keys() | other.weights.keys()
        weights = {slot: self.weights.get(slot, 0.0) + other.weights.get(slot, 0.0) for slot in slots}
        return Angle(self.offset + other.offset, weights)

    def __mul__(self, factor: float) -> "Angle":
        return Angle(self.offset * factor, {slot: weight * factor for slot, weight in self.weights.items()})

    def __neg__(self) -> "Angle":
        return self * -1.0

    def __sub__(self, other: "Angle") -> "Angle":
        return self + -other


def rotation(name: str, qubits: Sequence[int], angle: Angle) -> list[Gate]:
    """The gate, or none if it never turns."""
    weights = {slot: weight for slot, weight in angle.weights.items() if weight}
    return [Gate(name, tuple(qubits), angle=angle.offset, weights=weights)] if weights or angle.offset else []


def euler(qubit: int, theta: Angle, phi: Angle, lam: Angle) -> list[Gate]:
    """Qiskit's U gate, with its phase."""
    return [*rotation("p", [qubit], lam), *rotation("ry", [qubit], theta), *rotation("p", [qubit], phi)]


_Q = Angle(math.pi / 2)
_ONE_QUBIT = frozenset(name for name, qubits in QUBITS_PER_GATE.items() if qubits == 1)
_CONTROLLED_ROTATIONS = frozenset({"crx", "cry", "crz", "cp"})
_PHASES = {"s": math.pi / 2, "sdg": -math.pi / 2, "t": math.pi / 4, "tdg": -math.pi / 4}
# The identities that lead to these gates keep the global phase, which a control makes visible.
_CONTROLLABLE = _ONE_QUBIT | _CONTROLLED_ROTATIONS | {"cx", "swap"}

EULER_GATES: dict[str, tuple[int, Callable[..., tuple[Angle, Angle, Angle]]]] = {
    "u": (3, lambda *angles: angles),
    "u3": (3, lambda *angles: angles),
    "u2": (2, lambda phi, lam: (_Q, phi, lam)),
    "u1": (1, lambda lam: (Angle(), Angle(), lam)),
    "r": (2, lambda theta, phi: (theta, phi - _Q, _Q - phi)),
}
"""Gates on one qubit: how many angles each has, and the arguments of `euler` for them."""


def controlled(gates: Iterable[Gate], control: int) -> list[Gate]:
    """The same gates, acting only where another qubit is 1."""
    result: list[Gate] = []
    for gate in rewritten(gates, _CONTROLLABLE):
        name, qubits, target = gate.name, (control, *gate.qubits), gate.qubits[-1:]
        if name in _PHASES:
            result.append(Gate("cp", qubits, angle=_PHASES[name]))
        elif name in ("sx", "sxdg"):
            result += [Gate("h", target), Gate("cp", qubits, angle=_PHASES[name.replace("x", "")]), Gate("h", target)]
        elif name in _CONTROLLED_ROTATIONS:
            flip = Gate("cx", qubits[:2])
            halves = [turned_like(gate, name, gate.qubits, factor) for factor in (0.5, -0.5)]
            result += [halves[0], flip, halves[1], flip, turned_like(gate, name, (control, *target), 0.5)]
        else:
            result.append(Gate(f"c{name}", qubits, gate.slot, gate.angle, gate.weights))
    return result


class Draft:
    """A template while it is being read. `qubits` has their names, for errors."""

    def __init__(self, name: str, qubits: Sequence[str]) -> None:
        self.name, self.qubits = name, qubits
        self._gates: list[Gate] = []
        self._bits: dict[object, int] = {}
        self._measured: set[int] = set()

    def add(self, gates: Iterable[Gate]) -> None:
        """Append gates. A barrier among the final measurements means nothing."""
        for gate in gates:
            if not (measured := self._measured.intersection(gate.qubits)):
                self._gates.append(gate)
            elif gate.name != BARRIER:
                raise self._mid_circuit(min(measured))

    def measure(self, qubit: int, bit: object) -> None:
        """Read a qubit into a bit. Bits must be comparable, since their order is that of the outcome's digits."""
        if qubit in self._measured or bit in self._bits:
            raise self._mid_circuit(self._bits.get(bit, qubit))
        self._measured.add(qubit)
        self._bits[bit] = qubit

    def refusal(self, what: str, advice: str = "") -> SettingError:
        """The error for something that no template can hold."""
        subject = "The circuit" if self.name == UNNAMED else f"Circuit {self.name!r}"
        advice = advice or "A circuit may hold only gates, and measurements at its end."
        return SettingError(f"{subject} has {what}. {advice}")

    def reset(self, qubit: int) -> SettingError:
        """The error for a reset."""
        return self.refusal(f"a reset of qubit {self.qubits[qubit]}", "Qubits start at 0, and cannot be reset.")

    def not_linear(self, angle: object) -> SettingError:
        """The error for an angle such as a product of parameters."""
        advice = "Give it a parameter of its own, and work out that column yourself."
        return self.refusal(f"the non-linear angle {angle}", f"Angles must be linear in the parameters. {advice}")

    def template(self, parameters: int) -> Template:
        """The finished circuit, whose rows have so many columns."""
        if not self.qubits:
            raise self.refusal("no qubits", "It needs at least one.")
        gates = list(self._gates)
        while gates and gates[-1].name == BARRIER:  # Qiskit's `measure_all` adds one.
            gates.pop()
        if unread := set(range(parameters)) - {slot for gate in gates for slot, _ in gate.terms}:
            # A parameter that turns nothing, such as a global phase, still has its column.
            gates.insert(0, Gate("ry", (0,), weights=dict.fromkeys(unread, 0.0)))
        measured = [self._bits[bit] for bit in sorted(self._bits)]  # type: ignore[type-var]
        return Template(self.name, len(self.qubits), tuple(gates), tuple(measured or range(len(self.qubits))))

    def _mid_circuit(self, qubit: int) -> SettingError:
        return self.refusal(f"a mid-circuit measurement of qubit {self.qubits[qubit]}")
