"""How rows are cut into jobs. A run and its plan both go by this, so jobs are counted nowhere else."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from qarima.base.arrays import Integers
from qarima.base.errors import BackendError
from qarima.circuits.readout_circuit import ReadoutCircuit
from qarima.circuits.shot_policy import ShotPolicy
from qarima.circuits.templates import NARROW_ANSATZ, Template, overlap_template
from qarima.execution.context import RunContext
from qarima.execution.devices.dispatch import Dispatcher, label
from qarima.execution.measuring.shots import readout_shots
from qarima.execution.options import BackendOptions
from qarima.execution.results import UnrunnableError


@dataclass(frozen=True)
class Cut:
    """The circuits of one part: known ones in every lane, and then its rows. A journal stores it as it is."""

    count: int
    """The rows that it measures."""
    known: int
    """The known circuits in each lane."""
    shots: int
    """For each circuit, over all its jobs."""
    lanes: int
    working: list[int]
    """The lanes that had not failed when it was made."""
    in_every_lane: bool
    """Whether each row runs in all lanes, and not in one."""
    jobs: list[list[int]]
    """The first circuit, the end of the circuits, and the shots of each job."""

    @property
    def circuits(self) -> int:
        """Known and idle ones included."""
        return self.jobs[-1][1]

    def places(self) -> Integers:
        """The circuits of each row, as (rows, copies)."""
        return _places(np.arange(self.count), self.known, self.lanes, self.working, self.in_every_lane)


@dataclass(frozen=True)
class Layout(ABC):
    """What it takes to cut one kind of row into jobs. It holds no data, so a plan can keep it."""

    dispatcher: Dispatcher
    in_every_lane: ClassVar[bool] = False

    @abstractmethod
    def template(self, context: RunContext) -> Template:
        """The circuit of each row."""

    @abstractmethod
    def shots(self, context: RunContext) -> int:
        """The shots of each row, over all its copies."""

    @abstractmethod
    def known(self, policy: ShotPolicy, rows: int, shots: int, lanes: int) -> int:
        """The known circuits that calibrate a lane with so many rows."""

    def calibrates(self, context: RunContext) -> bool:
        """Whether known circuits ride in each job."""
        wanted = self.options(context).calibrate
        return bool(
            context.entry.pin("calibrates", lambda: self.dispatcher.sampler.noisy if wanted is None else wanted)
        )

    def options(self, context: RunContext) -> BackendOptions:
        """The backend's, as the context has them."""
        return context.options_as_begun(self.dispatcher.options)

    def cuts(self, context: RunContext, count: int) -> list[Cut]:
        """The parts that so many rows take. Each job carries its own known circuits, unless it is too small."""
        template, calibrates = self.template(context), self.calibrates(context)
        lanes = self.dispatcher.lanes(context, template)
        shots = math.ceil(self.shots(context) / lanes) if self.in_every_lane else self.shots(context)
        capacity = self.dispatcher.capacity(context, template, shots)
        working = working_lanes(context, template, lanes) if calibrates else [*range(lanes)]
        turns, rows_in_turn = capacity // lanes, 1 if self.in_every_lane else len(working)
        policy = context.entry.rules.shots
        known = self.known(policy, min(count // rows_in_turn, turns), shots, lanes) if calibrates else 0
        most_shots, cuts = self.dispatcher.sampler.limits.shots or shots, []
        for rows in _ranges(count, (turns - known) * rows_in_turn if turns >= 2 * known else count):
            circuits = int(_places(np.array([len(rows) - 1]), known, lanes, working, self.in_every_lane).max()) + 1
            jobs = [
                [part.start, part.stop, min(most_shots, shots - taken)]
                for part in _ranges(circuits, capacity)
                for taken in range(0, shots, most_shots)
            ]
            cuts.append(Cut(len(rows), known, shots, lanes, working, self.in_every_lane, jobs))
        return cuts


@dataclass(frozen=True)
class OverlapLayout(Layout):
    """Blocks of one width."""

    width: int
    length: int
    """The values of all the series that are measured together."""

    def template(self, context: RunContext) -> Template:
        """The swap test or its Hadamard variant."""
        template, qubits = (
            overlap_template(self.options(context).circuit, self.width),
            self.dispatcher.sampler.limits.qubits,
        )
        if template.num_qubits > qubits:
            raise BackendError(
                f"Blocks of {self.width} need {template.num_qubits} qubits, but backend {self.dispatcher.name!r} "
                f'has {qubits}. Use a smaller block_length or circuit="hadamard".'
            )
        return template

    def shots(self, context: RunContext) -> int:
        """Those that were asked for, or else the default."""
        return overlap_shots(self.dispatcher.options, context, self.length)

    def known(self, policy: ShotPolicy, rows: int, shots: int, lanes: int) -> int:
        """By the revision's policy."""
        return policy.known_overlaps(rows, shots, lanes)


@dataclass(frozen=True)
class ReadoutLayout(Layout):
    """Circuits of the ansatz. They are few and need many shots, so each is spread over all lanes."""

    circuit: ReadoutCircuit
    length: int
    """The values of a typical series."""
    in_every_lane = True

    def template(self, context: RunContext) -> Template:
        """The ansatz."""
        return self.circuit.template

    def shots(self, context: RunContext) -> int:
        """Those that were asked for, or else the default."""
        return math.ceil(readout_shots(self.options(context), self.length) / self.circuit.shot_divisor)

    def known(self, policy: ShotPolicy, rows: int, shots: int, lanes: int) -> int:
        """By the revision's policy."""
        return policy.known_readouts(rows)


@dataclass(frozen=True)
class SampleLayout(Layout):
    """A user's own circuit, whose counts are wanted as they come."""

    circuit: Template
    given_shots: int

    def template(self, context: RunContext) -> Template:
        """The user's."""
        return self.circuit

    def shots(self, context: RunContext) -> int:
        """No cap cuts them."""
        return self.given_shots

    def known(self, policy: ShotPolicy, rows: int, shots: int, lanes: int) -> int:
        """None."""
        return 0

    def calibrates(self, context: RunContext) -> bool:
        """Never."""
        return False


def overlap_shots(options: BackendOptions, context: RunContext, length: int) -> int:
    """The shots that were asked for, or else the default for series of `length` values in all."""
    options, policy = context.options_as_begun(options), context.entry.rules.shots
    name = f"shots {options.circuit} {length}"
    return options.shots or int(context.entry.pin(name, lambda: policy.default_shots(options.circuit, length)))


def readout_width(dispatcher: Dispatcher, depth: int, qubits: int) -> int:
    """The width at which an ansatz runs: its own, or a narrow one if it has one layer."""
    widest = dispatcher.sampler.limits.qubits
    width = min(qubits, NARROW_ANSATZ, widest) if depth == 1 else qubits
    if width > widest:
        raise UnrunnableError(
            f"An ansatz of depth {depth} on {qubits} qubits does not fit backend {dispatcher.name!r}, which "
            f"runs at most {widest}. Use depth 1, which can be split, or lower orders."
        )
    return width


def working_lanes(context: RunContext, template: Template, lanes: int) -> list[int]:
    """Those that have not failed their known circuits in this context."""
    failed = context.failed_lanes.get(label(context, template), set())
    if len(failed) == lanes:
        raise BackendError("Every tile of the device has failed its check. Use another device, or try later.")
    return [lane for lane in range(lanes) if lane not in failed]


def _places(rows: Integers, known: int, lanes: int, working: list[int], in_every_lane: bool) -> Integers:
    if in_every_lane:
        return (known + rows[:, None]) * lanes + np.arange(lanes)
    turn, lane = np.divmod(rows[:, None], len(working))
    places: Integers = (known + turn) * lanes + np.array(working)[lane]
    return places


def _ranges(count: int, size: int) -> list[range]:
    return [range(start, min(start + size, count)) for start in range(0, count, max(size, 1))]
