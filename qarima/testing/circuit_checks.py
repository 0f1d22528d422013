"""The checks of what a sampler does with circuits that no fit uses."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qarima.base.arrays import Floats
from qarima.base.errors import BackendError, BudgetError, JournalError
from qarima.circuits.gates import QUBITS_PER_GATE, ROTATIONS, Gate, inverse, moved
from qarima.circuits.lowering import can_make
from qarima.circuits.templates import Template
from qarima.execution import ask_samples, ideal_probabilities
from qarima.execution.context import RunContext
from qarima.testing.probe import SIGMAS, Check, CheckFailedError, Probe

_TRIES, _ROWS, _SIDE_BY_SIDE = 48, 5, 6
_MIXING_PER_TOLERANCE = 3


def measured_order(probe: Probe) -> None:
    """Qubits that are measured out of order, and one that is not measured."""
    width = min(3, probe.dispatcher().sampler.limits.qubits)
    turns = tuple(Gate("ry", (qubit,), qubit) for qubit in range(width))
    template = Template("measured_order", width, turns, (width - 1, 0)[:width])
    cause = "Read the qubits in the order of `template.measured`, and do not sort it: its first is the highest bit."
    _expect_counts(probe, template, np.array([[0.3, 1.5, 2.9], [2.8, 0.2, 0.4]])[:, :width], cause)


def slots(probe: Probe) -> None:
    """Rotations that read their columns out of order, and two that read the same."""
    width = min(2, probe.dispatcher().sampler.limits.qubits)
    turns = (Gate("ry", (0,), 1), Gate("ry", (width - 1,), 0), Gate("ry", (0,), 1))
    template = Template("slots", width, turns, tuple(range(width)))
    cause = "A rotation must read column `gate.slot` of its row, and not the next column in turn."
    try:
        _expect_counts(probe, template, np.array([[0.2, 1.5], [2.9, 0.1]]), cause)
    except BudgetError:
        raise
    except BackendError as error:
        raise CheckFailedError(f"{error} {cause}") from None


def declared_gates(probe: Probe) -> None:
    """Each gate that the sampler declares, between rotations that show its phases and the order of its qubits."""
    with probe.dispatcher().using_sampler(RunContext()) as sampler:
        declared, fixed, widest = frozenset(sampler.declared_gates), sampler.takes_fixed_angles, sampler.limits.qubits
    axes = ("ry", "rz") if can_make("rz", declared) else ("ry",)
    groups: list[list[_Trial]] = []
    for label, gate in _gates_to_check(declared, fixed, widest):
        if not groups or sum(each.width for each in groups[-1]) + len(gate.qubits) > min(widest, _SIDE_BY_SIDE):
            groups.append([])
        groups[-1].append(_Trial.of(label, gate, axes))
    if wrong := {label: seen for group in groups for label, seen in _wrong_among(probe, group).items()}:
        first = next(iter(wrong))
        raise CheckFailedError(
            f"Wrong with {', '.join(wrong)}. For {first}: {wrong[first]} Each gate is Qiskit's of that name, with its "
            "controls first. Mend it, or take it out of `declared_gates`."
        )


CIRCUIT_CHECKS: tuple[Check, ...] = (measured_order, slots, declared_gates)


def _gates_to_check(declared: frozenset[str], fixed_angles: bool, widest: int) -> Iterator[tuple[str, Gate]]:
    """Qubits are in descending order, unlike those of most circuits."""
    for name in sorted(declared, key=lambda name: (QUBITS_PER_GATE.get(name, 1), name)):
        qubits = tuple(reversed(range(QUBITS_PER_GATE.get(name, 1))))
        if len(qubits) <= widest:
            yield name, Gate(name, qubits, 0 if name in ROTATIONS else None)
    if fixed_angles:
        for name in sorted(declared & {"rx", "ry", "rz"}):
            yield f"{name} by a fixed angle", Gate(name, (0,), angle=1.3)


@dataclass(frozen=True, eq=False)
class _Trial:
    """A gate between rotations of each of its qubits."""

    label: str
    template: Template
    rows: Floats

    @classmethod
    def of(cls, label: str, gate: Gate, axes: Sequence[str]) -> "_Trial":
        """The rows are those in which it differs most from likely mistakes, and some others."""
        width, turns = len(gate.qubits), [(axis, qubit) for axis in axes for qubit in sorted(gate.qubits)]
        before = [Gate(axis, (qubit,), slot) for slot, (axis, qubit) in enumerate(turns, len(gate.terms))]
        after = moved(before[::-1], first_slot=len(before))

        def circuit(*middle: Gate) -> Template:
            return Template(label, width, (*before, *middle, *after), tuple(range(width)))

        rows = np.random.default_rng(0).uniform(-np.pi, np.pi, (_TRIES, circuit(gate).num_parameters))
        right, mistakes = ideal_probabilities(circuit(gate), rows), [(), inverse([gate]), moved([gate], gate.qubits)]
        gaps = [np.abs(ideal_probabilities(circuit(*each), rows) - right).max(axis=1) for each in mistakes]
        telling = dict.fromkeys([*(int(gap.argmax()) for gap in gaps), *range(_ROWS)])
        return cls(label, circuit(gate), rows[list(telling)[:_ROWS]])

    @property
    def width(self) -> int:
        return self.template.num_qubits


def _wrong_among(probe: Probe, trials: Sequence[_Trial]) -> dict[str, str]:
    """What was seen of each gate that fails. The trials run side by side, since each job has a price."""
    starts = np.cumsum([(0, 0), *((each.width, each.rows.shape[1]) for each in trials)], axis=0).tolist()
    gates, width = list[Gate](), starts[-1][0]
    for trial, (qubit, slot) in zip(trials, starts, strict=False):
        gates += moved(trial.template.gates, range(qubit, width), slot)
    template = Template("declared_gates", width, tuple(gates), tuple(range(width)))
    try:
        shares = _shares(probe, template, np.hstack([trial.rows for trial in trials]))
    except (BudgetError, JournalError):
        raise
    except BackendError as error:
        if len(trials) == 1:
            return {trials[0].label: str(error)}
        return {label: seen for trial in trials for label, seen in _wrong_among(probe, [trial]).items()}
    wrong = {}
    for trial, (qubit, _) in zip(trials, starts, strict=False):
        own = shares.reshape(_ROWS, 1 << qubit, 1 << trial.width, -1).sum(axis=(1, 3))
        wrong[trial.label] = _discrepancy(probe, own, ideal_probabilities(trial.template, trial.rows))
    return {label: seen for label, seen in wrong.items() if seen}


def _expect_counts(probe: Probe, template: Template, rows: Floats, cause: str) -> None:
    if seen := _discrepancy(probe, _shares(probe, template, rows), ideal_probabilities(template, rows)):
        raise CheckFailedError(f"{seen} {cause}")


def _shares(probe: Probe, template: Template, rows: Floats) -> Floats:
    return probe.backend().measure(ask_samples(template, rows, probe.shots)) / probe.shots


def _discrepancy(probe: Probe, found: Floats, expected: Floats) -> str:
    """In words, if there is one. Raw counts are not calibrated, so a noisy device may also have mixed them."""
    outcomes = expected.shape[1]
    mixing = _MIXING_PER_TOLERANCE * probe.tolerance * np.abs(expected - 1 / outcomes)
    noise = np.sqrt((expected * (1 - expected) + 4 / probe.shots + probe.tolerance) / probe.shots)
    excess = np.abs(found - expected) - (SIGMAS * noise + probe.tolerance + mixing)
    if excess.max() <= 0:
        return ""
    row, outcome = np.unravel_index(excess.argmax(), excess.shape)
    return (
        f"Outcome {outcome:0{outcomes.bit_length() - 1}b} came in {found[row, outcome]:.1%} of the shots, where "
        f"{expected[row, outcome]:.1%} was due."
    )
