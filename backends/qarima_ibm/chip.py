"""What real and fake devices share: tiles, compiled circuits, job limits and QPU time."""

from abc import abstractmethod
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from qarima.execution import BackendError, Floats, Sampler, Template
from qarima_ibm import IBMOptions
from qarima_ibm.packing import control_instructions
from qarima_qiskit.tiles import Tile, find_tiles, tile_target, transpile_on_tile, working_tiles

# The client's own choice: at least this many shots for each twirl, and at most this many twirls.
_SHOTS_PER_TWIRL, _MOST_TWIRLS = 64, 32

Pass = dict[int, Tile]
"""The tile of each lane that runs in one wide circuit."""


@dataclass(frozen=True)
class _Layout:
    """A tile's target, compared by all that the transpiler goes by."""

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
    """A backend is built anew for each fit, and most find the device as the last one did."""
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
            working = working_tiles(self.target, tiles)
            first = {lane: tile for lane, tile in enumerate(tiles) if tile in working}
            moved = [lane for lane in range(len(tiles)) if lane not in first]
            spare = self.tiles(len(tiles[0])) if moved else [tiles[0]]
            later = [dict(zip(moved[i:], spare, strict=False)) for i in range(0, len(moved), len(spare))]
            self._passes[tiles] = [first, *later] if first else later
        return self._passes[tiles]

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
        size, most = template.num_qubits, None if self.options.pack else 1
        tiles = self.pin(f"tiles {self.device_name()} {size}", lambda: self.chip().tiles(size)[:most])
        return tuple(map(tuple, tiles))

    def lanes(self, template: Template) -> int:
        """A lane for each tile."""
        return len(self.tiles(template))

    def twirls(self, shots: int) -> tuple[int, int]:
        """The randomisations and the shots of each, which together just cover `shots`."""
        count = min(_MOST_TWIRLS, -(-shots // _SHOTS_PER_TWIRL)) if self.options.twirling else 1
        return count, -(-shots // count)

    def max_rows(self, template: Template, shots: int) -> int:
        """What both the limit on executions and that on control instructions allow."""
        options, chip, tiles = self.options, self.chip(), self.tiles(template)
        twirls, each = self.twirls(shots)
        if (chip, template, tiles) not in self._instructions:
            self._instructions[chip, template, tiles] = sum(
                control_instructions(
                    [chip.compiled(template, tile) for tile in lanes.values()],
                    twirling=options.twirling,
                    decoupling=options.dynamical_decoupling,
                )
                for lanes in chip.passes(tiles)
            )
        instructions = twirls * self._instructions[chip, template, tiles]
        executions = twirls * each * len(chip.passes(tiles))
        sets = min(options.max_executions // executions, options.max_instructions // instructions)
        if not sets:
            raise BackendError(
                f"One parameter set needs {executions:,} executions and {instructions:,} control instructions, "
                "which max_executions or max_instructions does not allow. Use fewer shots, or lower max_shots."
            )
        return sets * len(tiles)

    def estimate_seconds(self, template: Template, rows: int, shots: int) -> float:
        """IBM's formula. A parameter set fills every lane, and costs no more than a single circuit."""
        tiles, (twirls, each) = self.tiles(template), self.twirls(shots)
        executions = -(-rows // len(tiles)) * len(self.chip().passes(tiles)) * twirls * each
        return self.options.seconds_per_job + self.options.seconds_per_execution * executions

    def check(self, template: Template, parameters: Floats, shots: int) -> None:
        """Refuse what the client would submit, and the service then fail or charge for."""
        if parameters.shape[1:] != (template.num_parameters,) or not parameters.size:
            raise BackendError(
                f"{template.name} takes rows of {template.num_parameters} angles, not {parameters.shape}."
            )
        if not np.isfinite(parameters).all():
            raise BackendError("A circuit has a NaN or infinite angle, so nothing was submitted. Check the data.")
        if len(parameters) > (most := self.max_rows(template, shots)):
            raise BackendError(
                f"A job of {len(parameters):,} circuits passes the limit of {most:,}, so it was not submitted. "
                "If max_executions or max_instructions changed during this run, restore them or use --fresh."
            )
