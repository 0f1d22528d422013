"""One calibration of a device: its lanes, and the circuits compiled for them.

A lane is a small connected set of qubits that holds one copy of a template. Options and messages call it a tile.
"""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from qarima.execution import BackendError, Template
from qarima_ibm.timing import RepDelays
from qarima_ibm.workload import GateTimes, duration
from qarima_qiskit.lanes import Lane, find_lanes, lane_target, transpile_on_lane, working_lanes

Pass = dict[int, Lane]
"""The lanes that run in one wide circuit, by their number."""


@dataclass(frozen=True)
class _TargetKey:
    """A lane's target, as a cache key. Two are equal if their gates, errors and durations are."""

    gates: tuple[object, ...]
    target: Target = field(compare=False)

    @classmethod
    def of(cls, target: Target) -> "_TargetKey":
        gates = (
            (name, qubits, getattr(known, "error", None), getattr(known, "duration", None))
            for name in sorted(target.operation_names)
            for qubits, known in sorted(target[name].items())
        )
        return cls(tuple(gates), target)


@lru_cache(maxsize=1024)
def _transpiled(template: Template, key: _TargetKey, level: int) -> QuantumCircuit:
    """Cached for the process, because a backend is built anew for each fit and calibrations seldom change."""
    return transpile_on_lane(template, key.target, level)


class Chip:
    """One calibration of a device, and all that was worked out from it."""

    def __init__(self, name: str, target: Target, rep_delays: RepDelays) -> None:
        self.name, self.target, self.rep_delays = name, target, rep_delays
        self._lanes: dict[tuple[int, int], list[Lane]] = {}
        self._passes: dict[tuple[tuple[Lane, ...], int], list[Pass]] = {}
        self._compiled: dict[tuple[Template, Lane, int], QuantumCircuit] = {}
        self._durations: dict[tuple[Template, Lane, int], float] = {}

    @cached_property
    def gate_times(self) -> GateTimes:
        """The slowest operations."""
        return GateTimes.of(self.target)

    def lanes(self, size: int, gap: int) -> list[Lane]:
        """The good lanes with `gap` idle qubits between them, the best first."""
        if (size, gap) not in self._lanes:
            self._lanes[size, gap] = find_lanes(self.target, size, gap)
        if not self._lanes[size, gap]:
            raise BackendError(
                f"The device {self.name!r} has no {size} good connected qubits. Use a smaller "
                'block_length, circuit="hadamard" or another device.'
            )
        return self._lanes[size, gap]

    def working(self, lanes: tuple[Lane, ...]) -> list[Lane]:
        """Those that have not died since they were chosen."""
        return working_lanes(self.target, lanes)

    def can_run(self, circuit: QuantumCircuit) -> bool:
        """Whether every operation of a circuit for the whole chip still works."""
        for step in circuit.data:
            if step.name == "barrier":
                continue
            qubits = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
            if not self.target.instruction_supported(step.name, qubits):
                return False
            # IBM reports a dead part as an error of 1.
            if (getattr(self.target[step.name].get(qubits), "error", None) or 0) >= 1:
                return False
        return True

    def passes(self, lanes: tuple[Lane, ...], gap: int) -> list[Pass]:
        """One pass, unless lanes have died since the run pinned them. Their rows then run afterwards."""
        if (lanes, gap) not in self._passes:
            self._passes[lanes, gap] = self._plan_passes(lanes, gap)
        return self._passes[lanes, gap]

    def _plan_passes(self, lanes: tuple[Lane, ...], gap: int) -> list[Pass]:
        working = self.working(lanes)
        in_place = {number: lane for number, lane in enumerate(lanes) if lane in working}
        passes = [in_place] if in_place else []
        moved = [number for number in range(len(lanes)) if number not in in_place]
        if moved:
            # Today's good lanes may overlap the pinned ones, so they cannot share the first pass.
            good_lanes = self.lanes(len(lanes[0]), gap)
            for start in range(0, len(moved), len(good_lanes)):
                numbers = moved[start : start + len(good_lanes)]
                passes.append(dict(zip(numbers, good_lanes, strict=False)))
        return passes

    def compiled(self, template: Template, lane: Lane, level: int = 3) -> QuantumCircuit:
        """The template on the lane's own qubits 0, 1, …, at one of Qiskit's optimisation levels."""
        if (key := (template, lane, level)) not in self._compiled:
            self._compiled[key] = _transpiled(template, _TargetKey.of(lane_target(self.target, lane)), level)
        return self._compiled[key]

    def duration(self, template: Template, lane: Lane, level: int = 3) -> float:
        """The seconds of the compiled template."""
        if (key := (template, lane, level)) not in self._durations:
            self._durations[key] = duration(self.compiled(*key), lane_target(self.target, lane))
        return self._durations[key]

    def shape(self, lane: Lane) -> tuple[int, ...]:
        """How many neighbours its qubits have within it. Lanes that agree in this compile much alike."""
        return tuple(sorted(sum((qubit, other) in self._coupled for other in lane) for qubit in lane))

    @cached_property
    def _coupled(self) -> set[tuple[int, ...]]:
        return {ends for pair in self.target.qargs or () if pair and len(pair) == 2 for ends in (pair, pair[::-1])}
