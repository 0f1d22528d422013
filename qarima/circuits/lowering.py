"""Rewriting a template in the gates that a sampler declares.

Nothing is merged or cancelled, so a folded circuit stays folded.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from qarima.base.arrays import Floats
from qarima.base.errors import SettingError
from qarima.circuits.gates import BARRIER, QUBITS_PER_GATE, REAL_GATES, ROTATIONS, Gate, moved, turned_like
from qarima.circuits.templates import Template

# Each identity holds up to a global phase. A step is a gate, its qubits, and an angle in multiples of π or of the
# angle θ of the gate that is rewritten.
_IDENTITIES = {
    "h": ("z 0, ry 0 .5π", "s 0, sx 0, s 0"),
    "x": ("ry 0 -.5π, h 0", "rx 0 1π", "sx 0, sx 0"),
    "y": ("ry 0 1π", "z 0, x 0"),
    "z": ("h 0, ry 0 -.5π", "rz 0 1π"),
    "s": ("rz 0 .5π",),
    "sdg": ("rz 0 -.5π",),
    "t": ("rz 0 .25π",),
    "tdg": ("rz 0 -.25π",),
    "sx": ("rx 0 .5π", "h 0, s 0, h 0"),
    "sxdg": ("rx 0 -.5π", "z 0, sx 0, z 0"),
    "p": ("rz 0 1θ",),
    "rx": ("h 0, rz 0 1θ, h 0", "s 0, ry 0 1θ, sdg 0"),
    "ry": ("sdg 0, rx 0 1θ, s 0", "sx 0, rz 0 1θ, sxdg 0"),
    "rz": ("p 0 1θ", "h 0, rx 0 1θ, h 0", "sxdg 0, ry 0 1θ, sx 0", "ry 0 .5π, rx 0 1θ, ry 0 -.5π"),
    "cx": ("h 1, cz 01, h 1",),
    "cy": ("sdg 1, cx 01, s 1",),
    "cz": ("h 1, cx 01, h 1", "cp 01 1π", "rzz 01 -.5π, s 0, s 1"),
    "ch": ("ry 1 .25π, cx 01, ry 1 -.25π",),
    "swap": ("cx 01, cx 10, cx 01",),
    "crx": ("s 1, cry 01 1θ, sdg 1", "h 1, crz 01 1θ, h 1"),
    "cry": ("ry 1 .5θ, cx 01, ry 1 -.5θ, cx 01",),
    "crz": ("rz 1 .5θ, rzz 01 -.5θ",),
    "cp": ("rz 0 .5θ, crz 01 1θ",),
    "rxx": ("h 0, h 1, rzz 01 1θ, h 0, h 1",),
    "ryy": ("sx 0, sx 1, rzz 01 1θ, sxdg 0, sxdg 1",),
    "rzz": ("cx 01, rz 1 1θ, cx 01", "h 0, h 1, rxx 01 1θ, h 0, h 1"),
    "ccx": (
        "cx 21, cswap 012, cx 21",
        "h 2, cx 12, tdg 2, cx 02, t 2, cx 12, tdg 2, cx 02, t 1, t 2, h 2, cx 01, t 0, tdg 1, cx 01",
    ),
    "cswap": ("cx 21, ccx 012, cx 21",),
}
# What a gate costs by its number of qubits, in choosing among identities.
_COSTS = {1: 1, 2: 10, 3: 70}


@dataclass(frozen=True)
class Lowered:
    """A template that a sampler can run, and the means to fill its parameter rows."""

    template: Template
    columns: tuple[Gate, ...] | None = None
    """The rotation whose angle goes into each slot, or None if the rows stay as they are."""

    def parameters(self, rows: Floats) -> Floats:
        """The rows for `template`, from those of the original."""
        if self.columns is None:
            return rows
        lowered = np.empty((len(rows), len(self.columns)))
        for slot, gate in enumerate(self.columns):
            lowered[:, slot] = gate.angles(rows)
        return lowered


@lru_cache(maxsize=256)
def lower(template: Template, declared: frozenset[str], fixed_angles: bool = False) -> Lowered:
    """The template in the declared gates, with the same probabilities. One that needs no change is kept.

    Each rotation reads one slot as it is, or has a fixed angle if those are allowed. If the declared gates are all real
    and the template's are not, one more qubit holds the imaginary part of the state.
    """
    gates, width = list(template.gates), template.num_qubits
    if lacking := [gate.name for gate in gates if not can_make(gate.name, declared)]:
        if not {"ry", "h", "cx"} <= _recipes(declared).keys():
            raise SettingError(
                f"Circuit {template.name!r} cannot be written in the sampler's gates ({', '.join(sorted(declared))}), "
                f"which make no {lacking[0]!r}. A sampler should declare at least ry, h and cx, or rz, sx and cz."
            )
        gates, width = _with_real_amplitudes(gates, REAL_GATES.intersection(_recipes(declared)), width), width + 1
    in_gates = Template(template.name, width, tuple(rewritten(gates, declared)), template.measured)
    slots = {gate.slot for gate in in_gates.gates if _is_open(gate, fixed_angles)}
    if slots == set(range(template.num_parameters)):
        return Lowered(template if in_gates == template else in_gates)
    return with_a_slot_each(in_gates, fixed_angles=fixed_angles)


def with_a_slot_each(template: Template, *, fixed_angles: bool) -> Lowered:
    """The template with a slot of its own for every rotation, or for each one whose angle is not fixed."""
    gates, columns = [], list[Gate]()
    for gate in template.gates:
        is_open = _is_open(gate, fixed_angles)
        gates.append(Gate(gate.name, gate.qubits, len(columns)) if is_open else gate)
        columns += [gate] * is_open
    return Lowered(Template(template.name, template.num_qubits, tuple(gates), template.measured), tuple(columns))


def _is_open(gate: Gate, fixed_angles: bool) -> bool:
    return gate.name in ROTATIONS and (bool(gate.terms) or not fixed_angles)


def can_make(name: str, declared: frozenset[str]) -> bool:
    """Whether the declared gates make this one without an extra qubit."""
    return name in _recipes(declared)


def rewritten(gates: Iterable[Gate], declared: frozenset[str]) -> Iterator[Gate]:
    """The same operation, up to a global phase, in declared gates that can make it. Angles stay linear forms."""
    recipes = _recipes(declared)
    for gate in gates:
        steps = recipes[gate.name]
        if steps is None:
            yield gate
        else:
            yield from rewritten((_placed(step, gate) for step in steps), declared)


def _placed(step: Gate, gate: Gate) -> Gate:
    if step.terms:
        return turned_like(gate, step.name, tuple(gate.qubits[qubit] for qubit in step.qubits), step.terms[0][1])
    return moved([step], gate.qubits)[0]


def _with_real_amplitudes(gates: Iterable[Gate], kept: frozenset[str], imaginary: int) -> list[Gate]:
    """Multiplying by a phase is a rotation of the qubit that tells the real part from the imaginary one."""
    real = []
    for gate in rewritten(gates, kept | {"rz"}):
        if gate.name == "rz":
            flip = Gate("cx", (*gate.qubits, imaginary))
            real += [flip, turned_like(gate, "ry", (imaginary,)), flip]
        else:
            real.append(Gate(BARRIER, (*gate.qubits, imaginary)) if gate.name == BARRIER else gate)
    return real


@cache
def _recipes(declared: frozenset[str]) -> dict[str, tuple[Gate, ...] | None]:
    """The cheapest identity for each gate that can be made, and None for the declared ones."""
    recipes: dict[str, tuple[Gate, ...] | None] = {BARRIER: (), **dict.fromkeys(declared)}
    costs: dict[str, float] = {name: _COSTS[QUBITS_PER_GATE[name]] for name in declared - {BARRIER}}
    improved = True
    while improved:
        improved = False
        for name in (name for name in _IDENTITIES if name not in declared):
            for steps in map(identity_steps, _IDENTITIES[name]):
                cost = sum(costs.get(step.name, math.inf) for step in steps)
                if cost < costs.get(name, math.inf):
                    costs[name], recipes[name], improved = cost, steps, True
    return recipes


@cache
def identity_steps(text: str) -> tuple[Gate, ...]:
    """The gates of an identity. Slot 0 is θ."""
    steps = []
    for name, qubits, *angle in (step.split() for step in text.split(",")):
        on = tuple(map(int, qubits))
        if not angle:
            steps.append(Gate(name, on))
        elif angle[0].endswith("π"):
            steps.append(Gate(name, on, angle=float(angle[0][:-1]) * math.pi))
        else:
            steps.append(Gate(name, on, weights={0: float(angle[0][:-1])}))
    return tuple(steps)
