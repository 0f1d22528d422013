"""Which jobs were calibrated together, and what their counts give."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby

import numpy as np

from qarima.audit.jobs import Lines, StoredJob
from qarima.audit.parts import StoredPart
from qarima.base.arrays import Floats
from qarima.circuits.calibration import Calibration, known_angles, known_pairs
from qarima.circuits.encoding import closed_form, proportion_variance, read_overlaps
from qarima.circuits.measured import Measured
from qarima.circuits.mitigations.known_circuits import calibrated
from qarima.circuits.readout_circuit import parities_of
from qarima.execution.journal.storage import unpack
from qarima.execution.measuring.cuts import Cut
from qarima.execution.measuring.expansion import Counts
from qarima.execution.results import Estimate

OVERLAP_CIRCUIT = re.compile(r"(swap|hadamard)_(\d+)")
ANSATZ = re.compile(r"ansatz_(\d+)x(\d+)|ansatz_.+_z[\d-]*")


@dataclass(eq=False)
class JobGroup:
    """Rows that share one set of known circuits. A sampler's limits may have spread them over several jobs.

    They run in order, after any known circuits, whose values follow from the template's name.
    """

    jobs: list[StoredJob]
    lanes: int
    part: StoredPart | None = None
    """The record of whose rows they are, if there is one."""

    def __post_init__(self) -> None:
        self.lines: Lines | None = next((job.lines for job in reversed(self.jobs) if job.lines), None)

    @property
    def kind(self) -> str:
        """The template's name."""
        return self.jobs[0].request.kind

    @property
    def has_readouts(self) -> bool:
        """Whether `readouts` can tell what it gave a fit."""
        return bool(ANSATZ.fullmatch(self.kind))

    @property
    def can_be_refitted(self) -> bool:
        """Whether its lines, if it has any, rest on nothing but its counts."""
        return True

    @property
    def working_lanes(self) -> list[int]:
        """Those whose results were used."""
        if self.lines and self.lines.lane:
            return list(dict.fromkeys(self.lines.lane))
        return [lane for lane in range(self.lanes) if self.lines is None or lane not in self.lines.dropped]

    @cached_property
    def first_rows(self) -> list[int]:
        """Where each job begins among the group's circuits. Jobs that ask for the same angles divide the shots."""
        if self.part and self.part.cut:
            return [self.part.cut.jobs[self.part.steps.index(job.step)][0] for job in self.jobs]
        firsts, first = [], 0
        for (shape, _), same in groupby(self.jobs, lambda job: (job.request.shape, job.request.sketch)):
            firsts += [first for _ in same]
            first += shape[0]
        return firsts

    def known_circuits(self, known: int) -> tuple[Floats, Floats, Floats]:
        """The true values, the measured ones and their variances, with a column for each channel."""
        measured, variance = self._measured
        if overlap := OVERLAP_CIRCUIT.fullmatch(self.kind):
            lanes = self.working_lanes
            lead = np.arange(known)[:, None] * self.lanes + lanes
            true = closed_form(*known_pairs(known, int(overlap[2])))
            return np.tile(true[:, None], len(lanes)), measured[lead], variance[lead]
        qubits, depth = map(int, self.kind.removeprefix("ansatz_").split("x"))
        return np.cos(known_angles(known, depth, qubits)[:, -1]), measured[:known], variance[:known]

    def fitted_lines(self, known: int) -> Lines:
        """The lines that the counts give, if so many known circuits lead each lane."""
        line = Calibration.fit(*self.known_circuits(known))
        channels = {"qubit": [*range(len(line.slope))]} if ANSATZ.fullmatch(self.kind) else {"lane": self.working_lanes}
        return Lines.model_validate({"known": known, **channels, **line.table()})

    def readouts(self) -> Estimate:
        """What the ansatz gave the fit: a row for each circuit that is not a known one."""
        value, variance = self._measured
        if self.lines:
            known = self.lines.known
            line = Calibration.fit(*self.known_circuits(known))
            value, variance = line.correct(value[known:], variance[known:], np.arange(value.shape[1]))
            variance = variance + (line.shared_errors(value, np.arange(value.shape[1])) ** 2).sum(axis=2)
        return Estimate(value, np.sqrt(variance))

    @cached_property
    def _measured(self) -> tuple[Floats, Floats]:
        """Uncorrected values and variances: an overlap for each row, or readouts that pool the working lanes."""
        results = [(first, job, job.result()) for first, job in zip(self.first_rows, self.jobs, strict=True)]
        circuits = max(first + len(result) for first, _, result in results)
        counts, taken = np.zeros((circuits, results[0][2].shape[1])), np.zeros(circuits)
        for first, job, result in results:
            counts[first : first + len(result)] += result
            taken[first : first + len(result)] += job.request.shots or 0
        shots = int(taken.max())  # Rows with fewer are those of an abandoned part, which no task has used.
        if OVERLAP_CIRCUIT.fullmatch(self.kind):
            return read_overlaps(self.kind.partition("_")[0], counts[:, 0], shots)
        outcomes, lanes = counts.shape[1], self.working_lanes
        pooled = counts.reshape(-1, self.lanes, outcomes)[:, lanes].sum(axis=1)
        odd, shots = (
            pooled @ parities_of(self.kind, outcomes.bit_length() - 1),
            shots * len(lanes),
        )
        return 1 - 2 * odd / shots, 4 * proportion_variance(odd, shots)


@dataclass(eq=False)
class ShuffledGroup(JobGroup):
    """The jobs of one template, among which a cut has spread rows and references. It needs no plugin to be read."""

    cut: Cut = field(kw_only=True)
    places: list[int] = field(kw_only=True)
    """Of its jobs among the cut's."""

    @property
    def has_readouts(self) -> bool:
        """Only where calibration was the one mitigation."""
        return self.cut.in_every_lane and self.can_be_refitted

    @property
    def can_be_refitted(self) -> bool:
        """The record then has the known values and the scores."""
        return bool(self.lines and self.lines.truth)

    @cached_property
    def first_rows(self) -> list[int]:
        """Among the circuits of the whole cut."""
        return [self.cut.jobs[place][0] for place in self.places]

    def fitted_lines(self, known: int) -> Lines:
        """As the run fitted them."""
        assert self.lines is not None and self._calibrated.calibration is not None
        return self.lines.model_copy(update=self._calibrated.calibration.table())

    def readouts(self) -> Estimate:
        """The calibrated rows."""
        return Estimate(self._calibrated.value, self._calibrated.stderr)

    @cached_property
    def _calibrated(self) -> Measured:
        assert self.lines and self.lines.truth and self.lines.scores
        cut, truth, scores = self.cut, unpack(self.lines.truth), unpack(self.lines.scores)
        number = cut.job_sections[self.places[0]]
        results = {place: job.result() for place, job in zip(self.places, self.jobs, strict=True)}
        counts, sound = Counts.of(cut, results), ~np.isin(range(cut.lanes), self.lines.dropped)
        of_known = counts.measured(number, cut.of_references(number).reshape(len(truth), -1), scores, sound, 1)
        return calibrated(
            truth, scores, False, of_known, counts.measured(number, cut.of_rows(number)[0], scores, sound, 0)
        )


def grouped(
    jobs: Sequence[StoredJob], parts: Iterable[StoredPart], lanes: Callable[[StoredJob], int]
) -> list[JobGroup]:
    """The jobs that have counts. Where no cut lays them out, a calibration is recorded with the last of a group."""
    part_of = {step: part for part in parts for step in part.steps}
    placed = {step: (part.cut, part.steps.index(step)) for step, part in part_of.items() if part.cut}
    for first in jobs:
        if cut := first.request.cut:
            placed |= {first.step + place: (cut, place) for place in range(len(cut.jobs))}
    groups: list[list[StoredJob]] = []
    for job in (job for job in jobs if job.has_counts):
        previous, (cut, _) = groups[-1][-1] if groups else None, placed.get(job.step, (None, 0))
        if (
            previous is None
            or part_of.get(job.step) is not part_of.get(previous.step)
            or cut is not placed.get(previous.step, (None, 0))[0]
            or _circuit(previous) != _circuit(job)
            or (cut is None and previous.lines)
        ):
            groups.append([])
        groups[-1].append(job)

    def as_group(own: list[StoredJob]) -> JobGroup:
        first, (cut, _) = own[0], placed.get(own[0].step, (None, 0))
        if cut is None or cut.seed is None:
            return JobGroup(own, lanes(first), part_of.get(first.step))
        places = [placed[job.step][1] for job in own]
        return ShuffledGroup(own, lanes(first), part_of.get(first.step), cut=cut, places=places)

    return [as_group(own) for own in groups]


def _circuit(job: StoredJob) -> tuple[str, str | None]:
    return job.request.kind, job.request.gates
