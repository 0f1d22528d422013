"""Both measurement interfaces, supplied by one `Sampler`."""

import numpy as np
from numpy.typing import ArrayLike

from qarima.errors import BackendError, QarimaError
from qarima.execution.backend import Backend
from qarima.execution.blocks import Blocks
from qarima.execution.calibration import FEWEST_KNOWN, Calibration, known_angles, known_count, known_pairs
from qarima.execution.encoding import closed_form, overlap_angles, proportion_variance, read_overlaps
from qarima.execution.interfaces import as_angles
from qarima.execution.options import BackendOptions
from qarima.execution.progress import report_detail
from qarima.execution.results import Estimate, Floats, Integers, Usage
from qarima.execution.sampler import Sampler
from qarima.execution.shots import Seeded, ShotOverlaps, ShotVQC
from qarima.execution.templates import Template, ansatz_template, overlap_template

# Depth-1 readouts do not depend on one another, so wide ones run as circuits of this width.
NARROW_ANSATZ = 4


def circuit_backend(sampler: Sampler, options: BackendOptions | None = None, *, name: str = "custom") -> Backend:
    """A whole backend from a sampler: encoding, blocks, calibration, standard errors and accounting."""
    options = options or BackendOptions()
    overlaps, vqc = CircuitOverlaps(sampler, options), CircuitVQC(sampler, options)
    overlaps.name = vqc.name = name
    return Backend(overlaps, vqc, name=name, options=options)


class _Sampling(Seeded):
    """Calls a sampler within its limits, checks the counts and keeps the accounts."""

    name = "custom"

    def __init__(self, sampler: Sampler, options: BackendOptions) -> None:
        super().__init__(options)
        self.sampler = sampler
        self.calibrates = sampler.noisy if options.calibrate is None else options.calibrate

    def _capacity(self, template: Template, shots: int) -> int:
        """The rows that fit in one job: a multiple of the lanes, so that a split keeps each row's lane."""
        rows = self.sampler.max_rows(template, min(shots, self.sampler.limits.shots or shots)) or 1 << 62
        lanes = self.sampler.lanes(template)
        if rows < lanes:
            raise BackendError(
                f"Backend {self.name!r} has {lanes} lanes but takes only {rows} circuits in a job. "
                "Report this to its author."
            )
        return rows - rows % lanes

    def _counts(self, template: Template, parameters: Floats, shots: int) -> Floats:
        counts = np.zeros((len(parameters), 1 << len(template.measured)))
        most_rows, most_shots = self._capacity(template, shots), self.sampler.limits.shots or shots
        for start in range(0, len(parameters), most_rows):
            rows = slice(start, start + most_rows)
            for taken in range(0, shots, most_shots):
                counts[rows] += self._job(template, parameters[rows], min(most_shots, shots - taken))
        return counts

    def _job(self, template: Template, parameters: Floats, shots: int) -> Floats:
        rows, seconds = len(parameters), self.sampler.qpu_seconds
        report_detail(f"{rows:,} circuits")
        try:
            result = self.sampler.sample(template, parameters, shots, int(self.random.integers(1 << 31)))
            counts = np.asarray(result, dtype=np.float64)
        except (QarimaError, MemoryError):
            raise
        except Exception as error:
            raise BackendError(f"Backend {self.name!r} failed with {type(error).__name__}: {error}") from error
        self.usage += Usage(0, rows, rows * shots, 1, self.sampler.qpu_seconds - seconds)

        shape = (rows, 1 << len(template.measured))
        if counts.shape != shape:
            problem = f"counts of shape {counts.shape} where {shape} was due"
        elif not (counts >= 0).all():
            problem = "NaN or negative counts"
        elif not np.allclose(counts.sum(axis=1), shots, rtol=1e-9):
            problem = f"counts that do not add up to the {shots:,} shots asked for"
        else:
            return counts
        raise BackendError(f"Backend {self.name!r} returned {problem}. Report this to its author.")


class CircuitOverlaps(_Sampling, ShotOverlaps):
    """Overlaps from the swap test or its Hadamard variant."""

    def measure(self, blocks: Blocks, pairs: int) -> tuple[Floats, Floats]:
        """Run the blocks, in as few jobs as the sampler allows."""
        template = overlap_template(self.options.circuit, blocks.x.shape[1])
        if template.num_qubits > self.sampler.limits.qubits:
            raise BackendError(
                f"Blocks of {blocks.x.shape[1]} need {template.num_qubits} qubits, but backend {self.name!r} "
                f'has {self.sampler.limits.qubits}. Use a smaller block_length or circuit="hadamard".'
            )
        if not self.calibrates or not len(blocks.pair):
            return blocks.total(*self._overlaps(template, blocks.x, blocks.y), pairs)

        lanes, capacity = self.sampler.lanes(template), self._capacity(template, self.shots)
        known = known_count(min(len(blocks.pair), capacity) // lanes)
        # Each job carries its own known circuits, unless jobs are too small to hold them.
        step = capacity - known * lanes if capacity >= 2 * known * lanes else len(blocks.pair)
        parts = [
            self._calibrated(template, blocks[start : start + step], pairs, known, lanes)
            for start in range(0, len(blocks.pair), step)
        ]
        value, variance = np.sum(parts, axis=0)
        return value, variance

    def _overlaps(self, template: Template, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        counts = self._counts(template, overlap_angles(self.options.circuit, x, y), self.shots)
        return read_overlaps(self.options.circuit, counts[:, 0], self.shots)

    def _calibrated(
        self, template: Template, blocks: Blocks, pairs: int, known: int, lanes: int
    ) -> tuple[Floats, Floats]:
        x, y = (np.repeat(vectors, lanes, axis=0) for vectors in known_pairs(known, blocks.x.shape[1]))
        value, variance = self._overlaps(template, np.vstack([x, blocks.x]), np.vstack([y, blocks.y]))
        lead = len(x)
        line = Calibration.fit(
            *(column.reshape(known, lanes) for column in (closed_form(x, y), value[:lead], variance[:lead]))
        )
        lane = np.arange(len(blocks.pair)) % lanes
        value, variance = line.correct(value[lead:], variance[lead:], lane)
        total, independent = blocks.total(value, variance, pairs)
        weight, weighted_value = np.zeros((2, pairs, lanes))
        np.add.at(weight, (blocks.pair, lane), blocks.weight)
        np.add.at(weighted_value, (blocks.pair, lane), blocks.weight * value)
        return total, independent + line.shared_variance(weight, weighted_value).sum(axis=1)


class CircuitVQC(_Sampling, ShotVQC):
    """Readouts from the ansatz."""

    def run(self, angles: ArrayLike) -> Estimate:
        """Run the batch at its own width, or as narrow circuits if it has one layer."""
        checked = as_angles(angles)
        batch, depth, qubits = checked.shape
        width = min(qubits, NARROW_ANSATZ, self.sampler.limits.qubits) if depth == 1 else qubits
        if width > self.sampler.limits.qubits:
            raise BackendError(
                f"An ansatz of depth {depth} on {qubits} qubits does not fit backend {self.name!r}, which "
                f"runs at most {self.sampler.limits.qubits}. Use depth 1, which can be split, "
                "or lower orders."
            )
        self.usage += Usage(calls=1)
        if not batch:
            return Estimate(np.zeros((0, qubits)), np.zeros((0, qubits)))
        padded = np.pad(checked, ((0, 0), (0, 0), (0, -qubits % width)))
        value, variance = self._measure(padded.reshape(-1, depth, width))
        return Estimate(value.reshape(batch, -1), np.sqrt(variance).reshape(batch, -1))[:, :qubits]

    def _measure(self, angles: Floats) -> tuple[Floats, Floats]:
        template = ansatz_template(angles.shape[2], angles.shape[1])
        if not self.calibrates:
            return self._readouts(template, angles)
        lanes = self.sampler.lanes(template)
        capacity = self._capacity(template, -(-self.shots // lanes)) // lanes
        step = capacity - FEWEST_KNOWN if capacity >= 2 * FEWEST_KNOWN else len(angles)
        parts = [self._calibrated(template, angles[i : i + step]) for i in range(0, len(angles), step)]
        value, variance = np.concatenate(parts, axis=1)
        return value, variance

    def _calibrated(self, template: Template, angles: Floats) -> tuple[Floats, Floats]:
        known = known_angles(*angles.shape[1:])
        value, variance = self._readouts(template, np.concatenate([known, angles]))
        lead = len(known)
        line = Calibration.fit(np.cos(known[:, -1]), value[:lead], variance[:lead])
        value, variance = line.correct(value[lead:], variance[lead:], np.arange(angles.shape[2]))
        return value, variance + line.shared_variance(np.ones_like(value), value)

    def _readouts(self, template: Template, angles: Floats) -> tuple[Floats, Floats]:
        # Readouts are few and need many shots, so each is spread over all lanes.
        lanes = self.sampler.lanes(template)
        shots_per_lane = -(-self.shots // lanes)
        parameters = np.repeat(angles.reshape(len(angles), -1), lanes, axis=0)
        counts = self._counts(template, parameters, shots_per_lane).reshape(len(angles), lanes, -1).sum(axis=1)
        shots = shots_per_lane * lanes
        odd = counts @ readout_parities(template.num_qubits)
        return 1 - 2 * odd / shots, 4 * proportion_variance(odd, shots)


def readout_parities(qubits: int) -> Integers:
    """(outcomes, qubits): 1 where an outcome counts against ⟨Z₀⟩ or ⟨Z(i−1)·Z(i)⟩."""
    outcome = np.arange(1 << qubits)[:, None]
    parities: Integers = ((outcome ^ (outcome >> 1)) >> np.arange(qubits - 1, -1, -1)) & 1
    return parities
