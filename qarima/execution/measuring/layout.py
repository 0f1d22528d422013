"""How rows are cut into jobs. A run and its plan both go by this, so jobs are counted nowhere else."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from qarima.base.arrays import Floats
from qarima.base.errors import BackendError
from qarima.circuits.calibration import known_angles
from qarima.circuits.mitigation import CircuitBatch, Mitigation
from qarima.circuits.mitigations.known_circuits import KnownCircuits, known_runs, with_flips
from qarima.circuits.pairing import Pairing
from qarima.circuits.readout_circuit import ReadoutCircuit, known_circuits
from qarima.circuits.shot_policy import ShotPolicy
from qarima.circuits.templates import NARROW_ANSATZ, Template
from qarima.execution.context import RunContext
from qarima.execution.devices.dispatch import Dispatcher, label
from qarima.execution.measuring.cuts import Cut, Section
from qarima.execution.measuring.expansion import Expanded
from qarima.execution.measuring.shots import readout_shots
from qarima.execution.options import BackendOptions, chosen, listed_mitigations, pairing_of
from qarima.execution.results import UnrunnableError


class TooWideError(BackendError):
    """An overlap circuit needs more qubits than the backend has."""


@dataclass(frozen=True)
class Layout(ABC):
    """What it takes to cut one kind of row into jobs. It holds no data, so a plan can keep it."""

    dispatcher: Dispatcher
    in_every_lane: ClassVar[bool] = False

    @abstractmethod
    def batches(self, context: RunContext, values: Floats, seed: int | None) -> list[CircuitBatch]:
        """What is wanted of rows that hold these values, before any mitigation."""

    @abstractmethod
    def stand_in(self, context: RunContext) -> Floats:
        """The values of a row in a plan, or of a task that is not here."""

    @abstractmethod
    def template(self, context: RunContext) -> Template:
        """The circuit that the rows are known by."""

    @abstractmethod
    def shots(self, context: RunContext) -> int:
        """The shots of each row, over all its lanes."""

    @abstractmethod
    def references(self, policy: ShotPolicy, rows: int, shots: int, lanes: int) -> int:
        """The reference circuits that suit a lane with so many rows."""

    def mitigations(self, context: RunContext) -> list[Mitigation]:
        """Those that are listed, or else calibration if it is asked for or the device is noisy."""
        options = self.options(context)
        listed = listed_mitigations(options)

        def calibrates() -> bool:
            if listed is not None:
                return any(isinstance(each, KnownCircuits) for each in listed)
            return self.dispatcher.sampler.noisy if options.calibrate is None else options.calibrate

        pinned = context.entry.pin("calibrates", calibrates)
        return listed if listed is not None else [KnownCircuits()] if pinned else []

    def is_randomised(self, context: RunContext) -> bool:
        """Whether its parts have a seed."""
        return context.entry.rules.randomises and bool(self.mitigations(context))

    def options(self, context: RunContext) -> BackendOptions:
        """The backend's, as the context has them."""
        return context.options_as_begun(self.dispatcher.options)

    def templates(self, context: RunContext) -> list[Template]:
        """Those that really run, one for each section of a part."""
        return self._outline(context, 2).templates

    def expanded(self, context: RunContext, cut: Cut, batches: Sequence[CircuitBatch]) -> Expanded:
        """All that runs in a part."""
        lanes = 1 if cut.in_every_lane else cut.lanes
        return Expanded(batches, self.mitigations(context), cut.references, lanes, cut.seed or 0)

    def cuts(self, context: RunContext, count: int) -> list[Cut]:
        """The parts that so many rows take. Each job carries its own references, unless it is too small."""
        dispatcher, mitigated, outline = self.dispatcher, bool(self.mitigations(context)), self._outline(context, 2)
        lanes_of = [dispatcher.lanes(context, template) for template in outline.templates]
        lanes = min(lanes_of)
        shots = math.ceil(self.shots(context) / lanes) if self.in_every_lane else self.shots(context)
        capacities = [dispatcher.capacity(context, template, shots) for template in outline.templates]
        working = working_lanes(context, self.template(context), lanes) if mitigated else [*range(lanes)]
        turns_of = [capacity // own for capacity, own in zip(capacities, lanes_of, strict=True)]
        rows_in_turn, references = 1 if self.in_every_lane else len(working), 0
        if mitigated:
            references = self.references(context.entry.rules.shots, min(count // rows_in_turn, *turns_of), shots, lanes)
            outline = self._outline(context, references)
        sections = [Section(*shape, own) for shape, own in zip(outline.shapes(), lanes_of, strict=True)]
        rooms = [
            (turns - each.references) // each.copies if turns >= 2 * each.references else 0
            for each, turns in zip(sections, turns_of, strict=True)
            if each.copies
        ]
        most_shots, cuts = dispatcher.sampler.limits.shots or shots, []
        for rows in _ranges(count, min(rooms) * rows_in_turn or count):
            cut = Cut(len(rows), references, shots, lanes, working, self.in_every_lane, sections, [])
            jobs = [
                [first + job.start, first + job.stop, min(most_shots, shots - taken)]
                for first, end, capacity in zip(cut.starts, cut.starts[1:], capacities, strict=False)
                for job in _ranges(end - first, capacity)
                for taken in range(0, shots, most_shots)
            ]
            cuts.append(replace(cut, jobs=jobs))
        return cuts

    def _outline(self, context: RunContext, references: int) -> Expanded:
        """What the mitigations make of one row in one lane."""
        batches = [
            replace(batch, make_known=partial(_stand_ins_for_known, batch))
            for batch in self.batches(context, self.stand_in(context)[None], None)
        ]
        return Expanded(batches, self.mitigations(context), references, 1, 0)


@dataclass(frozen=True)
class OverlapLayout(Layout):
    """Blocks of one width. A row holds two vectors."""

    width: int
    length: int
    """The values of all the series that are measured together."""

    def pairing(self, context: RunContext) -> Pairing:
        """The overlap circuit with its encoding."""
        return pairing_of(self.options(context), self.width)

    def batches(self, context: RunContext, values: Floats, seed: int | None) -> list[CircuitBatch]:
        """One for each template of the overlap circuit."""
        pairing, qubits = self.pairing(context), self.dispatcher.sampler.limits.qubits
        if (needed := max(template.num_qubits for template in pairing.templates)) > qubits:
            other = ' or circuit="hadamard"' if pairing.circuit.name != "hadamard" else ""
            raise TooWideError(
                f"Blocks of {self.width} need {needed} qubits, but backend {self.dispatcher.name!r} "
                f"has {qubits}. Use a smaller block_length{other}."
            )
        return pairing.batches(values[:, 0], values[:, 1], seed)

    def stand_in(self, context: RunContext) -> Floats:
        """Two equal vectors."""
        return np.full((2, self.pairing(context).width), self.pairing(context).width ** -0.5)

    def template(self, context: RunContext) -> Template:
        """The overlap circuit's first."""
        return self.pairing(context).templates[0]

    def shots(self, context: RunContext) -> int:
        """Those that were asked for, or else the default."""
        return overlap_shots(self.dispatcher.options, context, self.length)

    def references(self, policy: ShotPolicy, rows: int, shots: int, lanes: int) -> int:
        """By the revision's policy."""
        return policy.known_overlaps(rows, shots, lanes)


@dataclass(frozen=True)
class AngleLayout(Layout):
    """Rows that hold the angles of one template."""

    def stand_in(self, context: RunContext) -> Floats:
        """Zeros."""
        return np.zeros(self.template(context).num_parameters)


@dataclass(frozen=True)
class ReadoutLayout(AngleLayout):
    """Circuits of the ansatz. They are few and need many shots, so each is spread over all lanes."""

    circuit: ReadoutCircuit
    length: int
    """The values of a typical series."""
    ladder_depth: int | None = None
    """If it is the ladder, whose known circuits need no solving."""
    in_every_lane = True

    def batches(self, context: RunContext, values: Floats, seed: int | None) -> list[CircuitBatch]:
        """One, with a column for each readout."""
        signs = (1 - 2 * self.circuit.parities).astype(np.float64)
        return [CircuitBatch(self.circuit.template, values, signs, make_known=self._known)]

    def template(self, context: RunContext) -> Template:
        """The ansatz."""
        return self.circuit.template

    def shots(self, context: RunContext) -> int:
        """Those that were asked for, or else the default."""
        return math.ceil(readout_shots(self.options(context), self.length) / self.circuit.shot_divisor)

    def references(self, policy: ShotPolicy, rows: int, shots: int, lanes: int) -> int:
        """By the revision's policy."""
        return policy.known_readouts(rows)

    def _known(self, count: int, lanes: int) -> tuple[Floats, Floats]:
        if self.ladder_depth is None:
            return known_circuits(self.circuit, count)
        angles = known_angles(count, self.ladder_depth, self.circuit.width)
        return angles.reshape(count, -1), np.cos(angles[:, -1])


@dataclass(frozen=True)
class SampleLayout(AngleLayout):
    """A user's own circuit, whose counts are wanted as they come."""

    circuit: Template
    given_shots: int

    def batches(self, context: RunContext, values: Floats, seed: int | None) -> list[CircuitBatch]:
        """One, without scores."""
        return [CircuitBatch(self.circuit, values, np.zeros((1 << len(self.circuit.measured), 0)))]

    def template(self, context: RunContext) -> Template:
        """The user's."""
        return self.circuit

    def shots(self, context: RunContext) -> int:
        """No cap cuts them."""
        return self.given_shots

    def references(self, policy: ShotPolicy, rows: int, shots: int, lanes: int) -> int:
        """By the revision's policy."""
        return policy.known_expectations(rows)

    def mitigations(self, context: RunContext) -> list[Mitigation]:
        """None."""
        return []


@dataclass(frozen=True)
class ExpectationLayout(SampleLayout):
    """A user's own circuit, of which mean scores are wanted. Tasks with other observables may share its jobs."""

    def batches(
        self, context: RunContext, values: Floats, seed: int | None, scores: Floats | None = None
    ) -> list[CircuitBatch]:
        """One. What runs does not depend on the scores, for which the parity of all bits stands in."""
        template = self.circuit
        if scores is None:
            scores = 1.0 - 2 * (np.bitwise_count(np.arange(1 << len(template.measured))[:, None]) & 1)
        if any(isinstance(each, KnownCircuits) for each in self.mitigations(context)):
            template, values = with_flips(template), np.pad(values, ((0, 0), (0, len(template.measured))))
        return [CircuitBatch(template, values, scores, make_known=partial(known_runs, template, scores, seed or 0))]

    def mitigations(self, context: RunContext) -> list[Mitigation]:
        """Only those that are asked for, since known circuits must be simulated."""
        options = self.options(context)
        return listed_mitigations(options) or ([KnownCircuits()] if options.calibrate else [])


def overlap_shots(options: BackendOptions, context: RunContext, length: int) -> int:
    """The shots that were asked for, or else the default for series of `length` values in all."""
    options, policy = context.options_as_begun(options), context.entry.rules.shots
    if options.shots:
        return options.shots
    circuit = chosen(options, "circuit")
    return int(context.entry.pin(f"shots {circuit.name} {length}", lambda: policy.default_shots(circuit.shots, length)))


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


def _stand_ins_for_known(batch: CircuitBatch, count: int, lanes: int) -> tuple[Floats, Floats]:
    return np.zeros((count * lanes, batch.parameters.shape[1])), np.zeros((count * lanes, batch.scores.shape[1]))


def _ranges(count: int, size: int) -> list[range]:
    return [range(start, min(start + size, count)) for start in range(0, count, max(size, 1))]
