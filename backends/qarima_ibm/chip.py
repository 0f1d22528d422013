"""One calibration of a device: its tiles, and the circuits compiled for them.

A tile is a small connected set of qubits that holds one copy of a template.
"""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from qarima.execution import BackendError, Template
from qarima_ibm.timing import RepDelays
from qarima_ibm.workload import GateTimes, duration
from qarima_qiskit.tiles import Tile, find_tiles, tile_target, transpile_on_tile, working_tiles

Pass = dict[int, Tile]
"""The tile of each lane that runs in one wide circuit."""


@dataclass(frozen=True)
class _TargetKey:
    """A tile's target, as a cache key. Two are equal if their gates, errors and durations are."""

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
def _transpiled(template: Template, key: _TargetKey) -> QuantumCircuit:
    """Cached for the process, because a backend is built anew for each fit and calibrations seldom change."""
    return transpile_on_tile(template, key.target)


class Chip:
    """One calibration of a device, and all that was worked out from it."""

    def __init__(self, name: str, target: Target, rep_delays: RepDelays) -> None:
        self.name, self.target, self.rep_delays = name, target, rep_delays
        self._tiles: dict[tuple[int, int], list[Tile]] = {}
        self._passes: dict[tuple[tuple[Tile, ...], int], list[Pass]] = {}
        self._compiled: dict[tuple[Template, Tile], QuantumCircuit] = {}
        self._durations: dict[tuple[Template, Tile], float] = {}

    @cached_property
    def gate_times(self) -> GateTimes:
        """The slowest operations."""
        return GateTimes.of(self.target)

    def tiles(self, size: int, gap: int) -> list[Tile]:
        """The good tiles with `gap` idle qubits between them, the best first."""
        if (size, gap) not in self._tiles:
            self._tiles[size, gap] = find_tiles(self.target, size, gap)
        if not self._tiles[size, gap]:
            raise BackendError(
                f"The device {self.name!r} has no {size} good connected qubits. Use a smaller "
                'block_length, circuit="hadamard" or another device.'
            )
        return self._tiles[size, gap]

    def working(self, tiles: tuple[Tile, ...]) -> list[Tile]:
        """Those that have not died since they were chosen."""
        return working_tiles(self.target, tiles)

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

    def passes(self, tiles: tuple[Tile, ...], gap: int) -> list[Pass]:
        """One pass, unless tiles have died since the run pinned them. Their lanes then run afterwards."""
        if (tiles, gap) not in self._passes:
            self._passes[tiles, gap] = self._plan_passes(tiles, gap)
        return self._passes[tiles, gap]

    def _plan_passes(self, tiles: tuple[Tile, ...], gap: int) -> list[Pass]:
        working = self.working(tiles)
        in_place = {lane: tile for lane, tile in enumerate(tiles) if tile in working}
        passes = [in_place] if in_place else []
        moved_lanes = [lane for lane in range(len(tiles)) if lane not in in_place]
        if moved_lanes:
            # Today's good tiles may overlap the pinned ones, so they cannot share the first pass.
            good_tiles = self.tiles(len(tiles[0]), gap)
            for start in range(0, len(moved_lanes), len(good_tiles)):
                lanes = moved_lanes[start : start + len(good_tiles)]
                passes.append(dict(zip(lanes, good_tiles, strict=False)))
        return passes

    def compiled(self, template: Template, tile: Tile) -> QuantumCircuit:
        """The template on the tile's own qubits 0, 1, …"""
        if (template, tile) not in self._compiled:
            self._compiled[template, tile] = _transpiled(template, _TargetKey.of(tile_target(self.target, tile)))
        return self._compiled[template, tile]

    def duration(self, template: Template, tile: Tile) -> float:
        """The seconds of the compiled template."""
        if (template, tile) not in self._durations:
            self._durations[template, tile] = duration(self.compiled(template, tile), tile_target(self.target, tile))
        return self._durations[template, tile]
