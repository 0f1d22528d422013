"""What real and fake devices share: tiles, compiled circuits, job limits and QPU time.

A tile is a small connected set of qubits that holds one copy of a template. Each tile serves one lane, and the rows
of a job are dealt to the lanes in turn. A parameter set is one row for every lane.
"""

from abc import abstractmethod
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from qarima.execution import BackendError, Floats, Sampler, Template
from qarima_ibm import IBMOptions
from qarima_ibm.packing import control_instructions, divide_up
from qarima_qiskit.tiles import Tile, find_tiles, tile_target, transpile_on_tile, working_tiles

# The client's own choice: at least this many shots for each twirl, and at most this many twirls.
_SHOTS_PER_TWIRL = 64
_MOST_TWIRLS = 32

Pass = dict[int, Tile]
"""The tile of each lane that runs in one wide circuit."""


@dataclass(frozen=True)
class _Layout:
    """A tile's target, as a cache key. Two are equal if their gates, errors and durations are."""

    gates: tuple[object, ...]
    target: Target = field(compare=False)

    @classmethod
    def of(cls, target: Target) -> "_Layout":
        gates = (
            (name, qubits, getattr(known, "error", None), getattr(known, "duration", None))
            for name in sorted(target.operation_names)
            for qubits, known in sorted(target[name].items())
        )
        return cls(tuple(gates), target)


@lru_cache(maxsize=1024)
def _transpiled(template: Template, layout: _Layout) -> QuantumCircuit:
    """Cached for the process, because a backend is built anew for each fit and calibrations seldom change."""
    return transpile_on_tile(template, layout.target)


class Chip:
    """One calibration of a device, and all that was worked out from it."""

    def __init__(self, name: str, target: Target) -> None:
        self.name, self.target = name, target
        self._tiles: dict[int, list[Tile]] = {}
        self._passes: dict[tuple[Tile, ...], list[Pass]] = {}
        self._compiled: dict[tuple[Template, Tile], QuantumCircuit] = {}

    def tiles(self, size: int) -> list[Tile]:
        """The good tiles, the best first."""
        if size not in self._tiles:
            self._tiles[size] = find_tiles(self.target, size)
        if not self._tiles[size]:
            raise BackendError(
                f"The device {self.name!r} has no {size} good connected qubits. Use a smaller "
                'block_length, circuit="hadamard" or another device.'
            )
        return self._tiles[size]

    def passes(self, tiles: tuple[Tile, ...]) -> list[Pass]:
        """One pass, unless tiles have died since a journal pinned them. Their lanes then run afterwards."""
        if tiles not in self._passes:
            self._passes[tiles] = self._plan_passes(tiles)
        return self._passes[tiles]

    def _plan_passes(self, tiles: tuple[Tile, ...]) -> list[Pass]:
        working = working_tiles(self.target, tiles)
        in_place = {lane: tile for lane, tile in enumerate(tiles) if tile in working}
        passes = [in_place] if in_place else []
        moved_lanes = [lane for lane in range(len(tiles)) if lane not in in_place]
        if moved_lanes:
            # Today's good tiles may overlap the pinned ones, so they cannot share the first pass.
            good_tiles = self.tiles(len(tiles[0]))
            for start in range(0, len(moved_lanes), len(good_tiles)):
                lanes = moved_lanes[start : start + len(good_tiles)]
                passes.append(dict(zip(lanes, good_tiles, strict=False)))
        return passes

    def compiled(self, template: Template, tile: Tile) -> QuantumCircuit:
        """The template on the tile's own qubits 0, 1, …"""
        if (template, tile) not in self._compiled:
            self._compiled[template, tile] = _transpiled(template, _Layout.of(tile_target(self.target, tile)))
        return self._compiled[template, tile]


class ChipSampler(Sampler):
    """A sampler whose lanes are the tiles of an IBM chip."""

    noisy = True

    def __init__(self, options: IBMOptions) -> None:
        self.options, self.price_per_minute = options, options.price_per_minute
        self._instructions: dict[tuple[Chip, Template, tuple[Tile, ...]], int] = {}

    @abstractmethod
    def device_name(self) -> str:
        """The device of the current run."""

    @abstractmethod
    def chip(self) -> Chip:
        """That device as it is calibrated now."""

    def tiles(self, template: Template) -> tuple[Tile, ...]:
        """The tile of each lane, as first chosen in this run."""
        size = template.num_qubits

        def choose() -> list[Tile]:
            best_first = self.chip().tiles(size)
            return list(best_first) if self.options.pack else best_first[:1]

        pinned = self.pin(f"tiles {self.device_name()} {size}", choose)
        # A journal gives tuples back as lists.
        return tuple(tuple(tile) for tile in pinned)

    def lanes(self, template: Template) -> int:
        """A lane for each tile."""
        return len(self.tiles(template))

    def twirls(self, shots: int) -> tuple[int, int]:
        """The randomisations and the shots of each, which together just cover `shots`."""
        if not self.options.twirling:
            return 1, shots
        count = min(_MOST_TWIRLS, divide_up(shots, _SHOTS_PER_TWIRL))
        return count, divide_up(shots, count)

    def max_rows(self, template: Template, shots: int) -> int:
        """The most rows in a job, within IBM's limits on executions and on control instructions."""
        options, chip, tiles = self.options, self.chip(), self.tiles(template)
        twirls, shots_per_twirl = self.twirls(shots)
        instructions = twirls * self._instructions_per_set(chip, template, tiles)
        executions = twirls * shots_per_twirl * len(chip.passes(tiles))
        sets = min(options.max_executions // executions, options.max_instructions // instructions)
        if not sets:
            raise BackendError(
                f"One parameter set needs {executions:,} executions and {instructions:,} control instructions, "
                "which max_executions or max_instructions does not allow. Use fewer shots, or lower max_shots."
            )
        return sets * len(tiles)

    def _instructions_per_set(self, chip: Chip, template: Template, tiles: tuple[Tile, ...]) -> int:
        """The control instructions of one twirl of one parameter set, over all passes."""
        key = chip, template, tiles
        if key not in self._instructions:
            self._instructions[key] = sum(
                control_instructions(
                    [chip.compiled(template, tile) for tile in lanes.values()],
                    twirling=self.options.twirling,
                    decoupling=self.options.dynamical_decoupling,
                )
                for lanes in chip.passes(tiles)
            )
        return self._instructions[key]

    def estimate_seconds(self, template: Template, rows: int, shots: int) -> float:
        """IBM's formula. A parameter set fills every lane, and costs no more than a single circuit."""
        tiles = self.tiles(template)
        twirls, shots_per_twirl = self.twirls(shots)
        sets = divide_up(rows, len(tiles))
        executions = sets * len(self.chip().passes(tiles)) * twirls * shots_per_twirl
        return self.options.seconds_per_job + self.options.seconds_per_execution * executions

    def check(self, template: Template, parameters: Floats, shots: int) -> None:
        """Refuse what the client would submit, and the service then fail or charge for."""
        if parameters.shape[1:] != (template.num_parameters,) or not parameters.size:
            raise BackendError(
                f"{template.name} takes rows of {template.num_parameters} angles, not {parameters.shape}."
            )
        if not np.isfinite(parameters).all():
            raise BackendError("A circuit has a NaN or infinite angle, so nothing was submitted. Check the data.")
        most = self.max_rows(template, shots)
        if len(parameters) > most:
            raise BackendError(
                f"A job of {len(parameters):,} circuits passes the limit of {most:,}, so it was not submitted. "
                "If max_executions or max_instructions changed during this run, restore them or use --fresh."
            )
