"""How a call is cut into jobs. A run and its plan both go by this, so they agree."""

import math
from dataclasses import dataclass

from qarima.base.errors import BackendError
from qarima.circuits.templates import CircuitKind, Template, ansatz_template, overlap_template
from qarima.execution.context import FitContext
from qarima.execution.devices.dispatch import Dispatcher
from qarima.execution.measuring.shot_policy import ShotPolicy, allowances_of

# Depth-1 readouts do not depend on one another, so wide ones run as circuits of this width.
NARROW_ANSATZ = 4


@dataclass(frozen=True)
class Layout:
    """What a device takes of one template, at some number of shots for each row."""

    template: Template
    shots: int
    lanes: int
    capacity: int
    """The most rows in a job. It is a multiple of the lanes."""
    most_shots: int
    allowances: ShotPolicy

    @classmethod
    def of(cls, dispatcher: Dispatcher, context: FitContext, template: Template, shots: int) -> "Layout":
        """As the device gives it, or as the fit has pinned it."""
        lanes, capacity = dispatcher.lanes(context, template), dispatcher.capacity(context, template, shots)
        most_shots = dispatcher.sampler.limits.shots or shots
        return cls(template, shots, lanes, capacity, most_shots, allowances_of(context.entry.revision))

    @classmethod
    def of_overlaps(
        cls, dispatcher: Dispatcher, context: FitContext, circuit: CircuitKind, width: int, shots: int
    ) -> "Layout":
        """For blocks of this width."""
        template, qubits = overlap_template(circuit, width), dispatcher.sampler.limits.qubits
        if template.num_qubits > qubits:
            raise BackendError(
                f"Blocks of {width} need {template.num_qubits} qubits, but backend {dispatcher.name!r} "
                f'has {qubits}. Use a smaller block_length or circuit="hadamard".'
            )
        return cls.of(dispatcher, context, template, shots)

    @classmethod
    def of_readouts(cls, dispatcher: Dispatcher, context: FitContext, width: int, depth: int, shots: int) -> "Layout":
        """Readouts are few and need many shots, so each is spread over all lanes."""
        template = ansatz_template(width, depth)
        return cls.of(dispatcher, context, template, math.ceil(shots / dispatcher.lanes(context, template)))

    def jobs(self, rows: int) -> list[tuple[range, int]]:
        """The rows and the shots of each job that so many rows take."""
        return [
            (part, min(self.most_shots, self.shots - taken))
            for part in _cut(rows, self.capacity)
            for taken in range(0, self.shots, self.most_shots)
        ]

    def overlap_parts(self, blocks: int, working_lanes: int) -> tuple[int, list[range]]:
        """The known circuits for each lane, and the blocks that share one set of them.

        Each job carries its own, unless jobs are too small to hold them.
        """
        sets = self.capacity // self.lanes
        known = self.allowances.known_overlaps(min(blocks // working_lanes, sets), self.shots, self.lanes)
        return known, _cut(blocks, (sets - known) * working_lanes if sets >= 2 * known else blocks)

    def readout_parts(self, circuits: int) -> tuple[int, list[range]]:
        """The same for readouts, each of which fills all lanes."""
        sets = self.capacity // self.lanes
        known = self.allowances.known_readouts(min(circuits, sets))
        return known, _cut(circuits, sets - known if sets >= 2 * known else circuits)


def readout_width(dispatcher: Dispatcher, depth: int, qubits: int) -> int:
    """The width at which an ansatz runs: its own, or a narrow one if it has one layer."""
    widest = dispatcher.sampler.limits.qubits
    width = min(qubits, NARROW_ANSATZ, widest) if depth == 1 else qubits
    if width > widest:
        raise BackendError(
            f"An ansatz of depth {depth} on {qubits} qubits does not fit backend {dispatcher.name!r}, which "
            f"runs at most {widest}. Use depth 1, which can be split, or lower orders."
        )
    return width


def _cut(count: int, size: int) -> list[range]:
    return [range(start, min(start + size, count)) for start in range(0, count, max(size, 1))]
