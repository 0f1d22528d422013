"""Both measurement interfaces, supplied by one `Sampler`."""

import numpy as np
from numpy.typing import ArrayLike

from qarima.base.arrays import Floats, Integers
from qarima.base.errors import BackendError
from qarima.execution.backend import Backend
from qarima.execution.circuits.blocks import Blocks
from qarima.execution.circuits.calibration import FEWEST_KNOWN, Calibration, known_angles, known_count, known_pairs
from qarima.execution.circuits.encoding import closed_form, overlap_angles, proportion_variance, read_overlaps
from qarima.execution.circuits.shots import DEVICE_SHOTS, Seeded, ShotOverlaps, ShotVQC
from qarima.execution.circuits.templates import Template, ansatz_template, overlap_template
from qarima.execution.devices.dispatch import Dispatcher
from qarima.execution.devices.sampler import Sampler
from qarima.execution.interfaces import as_angles
from qarima.execution.options import BackendOptions, CircuitKind
from qarima.execution.results import Estimate, Usage

# Depth-1 readouts do not depend on one another, so wide ones run as circuits of this width.
NARROW_ANSATZ = 4
# For choosing shots: the overlaps of a large search, and the share of the budget that they may take.
_OVERLAPS_PER_FIT, _OVERLAP_SHARE, _FEWEST_SHOTS = 1500, 0.6, 32


def circuit_backend(sampler: Sampler, options: BackendOptions | None = None, *, name: str = "custom") -> Backend:
    """A whole backend from a sampler: encoding, blocks, calibration, standard errors and accounting."""
    options = options or BackendOptions()
    dispatcher = Dispatcher(sampler, options, name)
    return Backend(CircuitOverlaps(dispatcher), CircuitVQC(dispatcher), name=name, options=options)


def overlap_shots(dispatcher: Dispatcher, circuit: CircuitKind, length: int) -> int:
    """The shots that were asked for, or else the usual ones, halved until a fit of `length` points is affordable."""
    options = dispatcher.options

    def affordable() -> int:
        shots, template = DEVICE_SHOTS[circuit], overlap_template(circuit, options.block_length)
        rows = _OVERLAPS_PER_FIT * length // options.block_length
        allowance = _OVERLAP_SHARE * options.max_qpu_seconds
        while rows and shots > _FEWEST_SHOTS and dispatcher.sampler.estimate_seconds(template, rows, shots) > allowance:
            shots //= 2
        return shots

    # Pinned, so that raising the budget resumes a run instead of changing it.
    return options.shots or int(dispatcher.pin(f"shots {circuit} {length}", affordable))


class _Sampling(Seeded):
    """Splits work to a sampler's limits, and keeps the accounts."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        super().__init__(dispatcher.options)
        self.dispatcher, self.name, self.limits = dispatcher, dispatcher.name, dispatcher.sampler.limits
        self.calibrates = dispatcher.sampler.noisy if self.options.calibrate is None else self.options.calibrate

    def _counts(self, template: Template, parameters: Floats, shots: int) -> Floats:
        counts = np.zeros((len(parameters), 1 << len(template.measured)))
        most_rows, most_shots = self.dispatcher.capacity(template, shots), self.limits.shots or shots
        for start in range(0, len(parameters), most_rows):
            rows = slice(start, start + most_rows)
            for taken in range(0, shots, most_shots):
                seed = int(self.random.integers(1 << 31))
                part, usage = self.dispatcher.run(template, parameters[rows], min(most_shots, shots - taken), seed)
                counts[rows] += part
                self.usage += usage
        return counts


class CircuitOverlaps(_Sampling, ShotOverlaps):
    """Overlaps from the swap test or its Hadamard variant."""

    @property
    def shots(self) -> int:
        """Shots per circuit, now."""
        return overlap_shots(self.dispatcher, self.options.circuit, self._fit_length)

    def measure(self, blocks: Blocks, pairs: int) -> tuple[Floats, Floats]:
        """Run the blocks, in as few jobs as the sampler allows."""
        with self.dispatcher.recorder.scope((blocks.x, blocks.y), repeatable=False):
            return self._measure(blocks, pairs)

    def _measure(self, blocks: Blocks, pairs: int) -> tuple[Floats, Floats]:
        template = overlap_template(self.options.circuit, blocks.x.shape[1])
        if template.num_qubits > self.limits.qubits:
            raise BackendError(
                f"Blocks of {blocks.x.shape[1]} need {template.num_qubits} qubits, but backend {self.name!r} "
                f'has {self.limits.qubits}. Use a smaller block_length or circuit="hadamard".'
            )
        if not self.calibrates or not len(blocks.pair):
            return blocks.total(*self._overlaps(template, blocks.x, blocks.y), pairs)

        lanes, capacity = self.dispatcher.lanes(template), self.dispatcher.capacity(template, self.shots)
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
        width = min(qubits, NARROW_ANSATZ, self.limits.qubits) if depth == 1 else qubits
        if width > self.limits.qubits:
            raise BackendError(
                f"An ansatz of depth {depth} on {qubits} qubits does not fit backend {self.name!r}, which "
                f"runs at most {self.limits.qubits}. Use depth 1, which can be split, "
                "or lower orders."
            )
        self.usage += Usage(calls=1)
        if not batch:
            return Estimate(np.zeros((0, qubits)), np.zeros((0, qubits)))
        padded = np.pad(checked, ((0, 0), (0, 0), (0, -qubits % width)))
        with self.dispatcher.recorder.scope(checked, repeatable=False):
            value, variance = self._measure(padded.reshape(-1, depth, width))
        return Estimate(value.reshape(batch, -1), np.sqrt(variance).reshape(batch, -1))[:, :qubits]

    def _measure(self, angles: Floats) -> tuple[Floats, Floats]:
        template = ansatz_template(angles.shape[2], angles.shape[1])
        if not self.calibrates:
            return self._readouts(template, angles)
        lanes = self.dispatcher.lanes(template)
        capacity = self.dispatcher.capacity(template, -(-self.shots // lanes)) // lanes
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
        lanes = self.dispatcher.lanes(template)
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
