"""Which jobs were calibrated together, and what their counts give."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from qarima.audit.entries import StoredEntry
from qarima.audit.jobs import Lines, StoredJob
from qarima.base.arrays import Floats
from qarima.circuits.calibration import Calibration, known_angles, known_pairs
from qarima.circuits.encoding import closed_form, proportion_variance, read_overlaps, readout_parities
from qarima.circuits.templates import CircuitKind
from qarima.execution.results import Estimate

OVERLAP_CIRCUIT = re.compile(r"(swap|hadamard)_(\d+)")
ANSATZ = re.compile(r"ansatz_(\d+)x(\d+)")


@dataclass(eq=False)
class Part:
    """Rows that share one set of known circuits. A sampler's limits may have spread them over several jobs."""

    jobs: list[StoredJob]
    lanes: int
    lines: Lines | None

    @property
    def kind(self) -> str:
        """The template's name."""
        return self.jobs[0].request.kind

    @property
    def working_lanes(self) -> list[int]:
        """Those whose results were used."""
        if self.lines and self.lines.lane:
            return self.lines.lane
        return [lane for lane in range(self.lanes) if self.lines is None or lane not in self.lines.dropped]

    @cached_property
    def pieces(self) -> list[list[StoredJob]]:
        """The jobs of each range of rows. They ask for the same angles, and divide the shots."""
        return [list(same) for _, same in groupby(self.jobs, lambda job: (job.request.shape, job.request.sketch))]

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
            variance = variance + line.shared_variance(np.ones_like(value), value)
        return Estimate(value, np.sqrt(variance))

    @cached_property
    def _measured(self) -> tuple[Floats, Floats]:
        """Uncorrected values and variances: an overlap for each row, or readouts that pool the working lanes."""
        value, variance = zip(*map(self._read, self.pieces), strict=True)
        return np.concatenate(value), np.concatenate(variance)

    def _read(self, piece: list[StoredJob]) -> tuple[Floats, Floats]:
        counts = np.sum([job.result() for job in piece], axis=0)
        shots = sum(job.request.shots or 0 for job in piece)
        if OVERLAP_CIRCUIT.fullmatch(self.kind):
            circuit: CircuitKind = "swap" if self.kind.startswith("swap") else "hadamard"
            return read_overlaps(circuit, counts[:, 0], shots)
        outcomes, lanes = counts.shape[1], self.working_lanes
        pooled = counts.reshape(-1, self.lanes, outcomes)[:, lanes].sum(axis=1)
        odd, shots = pooled @ readout_parities(outcomes.bit_length() - 1), shots * len(lanes)
        return 1 - 2 * odd / shots, 4 * proportion_variance(odd, shots)


def recorded_parts(entry: StoredEntry) -> list[Part]:
    """All of an entry's counts. A calibration is recorded with the last job of its part."""
    groups: list[list[StoredJob]] = []
    for job in entry.done:
        if not job.has_counts:
            continue
        previous = groups[-1][-1] if groups else None
        if previous is None or previous.lines or previous.request.kind != job.request.kind:
            groups.append([])
        groups[-1].append(job)
    return [Part(jobs, entry.lanes(jobs[0]), jobs[-1].lines) for jobs in groups]
