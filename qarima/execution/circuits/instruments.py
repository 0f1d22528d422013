"""Both measurement interfaces, supplied by one `Sampler`."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from qarima.base.arrays import Floats, Integers
from qarima.base.errors import BackendError
from qarima.base.locks import lock_of
from qarima.execution.backend import Backend
from qarima.execution.circuits.allowances import allowances_of
from qarima.execution.circuits.blocks import Blocks
from qarima.execution.circuits.calibration import Calibration, known_angles, known_pairs
from qarima.execution.circuits.encoding import closed_form, overlap_angles, proportion_variance, read_overlaps
from qarima.execution.circuits.shots import Seeded, ShotOverlaps, ShotVQC
from qarima.execution.circuits.templates import Template, ansatz_template, overlap_template
from qarima.execution.context import FitContext, context_for_call, context_of_recorder
from qarima.execution.devices.dispatch import Dispatcher
from qarima.execution.devices.sampler import Sampler
from qarima.execution.interfaces import as_angles
from qarima.execution.options import BackendOptions, CircuitKind
from qarima.execution.results import Estimate, Usage

# Depth-1 readouts do not depend on one another, so wide ones run as circuits of this width.
NARROW_ANSATZ = 4


def circuit_backend(sampler: Sampler, options: BackendOptions | None = None, *, name: str = "custom") -> Backend:
    """Make a whole backend from a sampler: encoding, blocks, calibration, standard errors and accounting.

    Args:
        sampler: Runs the circuits. Several backends may share one.
        options: The backend's options, or None for the defaults.
        name: What errors, reports and journals call it.

    Returns:
        A backend with a budget of its own.

    Raises:
        SettingError: It keeps a journal, and an option holds an object that a journal cannot identify.
    """
    options = options or BackendOptions()
    dispatcher = Dispatcher(sampler, options, name)
    return Backend(CircuitOverlaps(dispatcher), CircuitVQC(dispatcher), name=name, options=options)


def overlap_shots(dispatcher: Dispatcher, context: FitContext, circuit: CircuitKind, length: int) -> int:
    """The shots that were asked for, or else the default for series of `length` values in all."""
    options, allowances = context.options_as_begun(dispatcher.options), allowances_of(context.entry.revision)

    def is_affordable(share: float, shots: int) -> bool:
        template = overlap_template(circuit, options.block_length)
        rows = allowances.overlaps_per_fit * length // options.block_length
        return (
            not rows or dispatcher.estimate_seconds(context, template, rows, shots) <= share * options.max_qpu_seconds
        )

    def default() -> int:
        return allowances.default_shots(circuit, length, is_affordable)

    # Pinned, so that raising the budget resumes a fit instead of changing it.
    return options.shots or int(context.entry.pin(f"shots {circuit} {length}", default))


class _Sampling(Seeded):
    """Splits work to a sampler's limits, and keeps the accounts."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        super().__init__(dispatcher.options)
        self.dispatcher, self.name = dispatcher, dispatcher.name
        self.limits, self.simulated = dispatcher.sampler.limits, dispatcher.sampler.simulated

    @property
    def calibrates(self) -> bool:
        """Whether known circuits ride in each job."""
        return self.dispatcher.sampler.noisy if self.options.calibrate is None else self.options.calibrate

    @contextmanager
    def _charging(self, context: FitContext) -> Iterator[None]:
        """`_add_usage` charges the calling fit itself, so calls need not take turns while they wait in a queue."""
        calls = context.usage.calls
        yield
        if context.usage.calls == calls and context is self._calling_fit():
            self._add_usage(Usage(calls=1))

    def _calling_fit(self) -> FitContext | None:
        return super()._calling_fit() or context_of_recorder(self.dispatcher.recorder)

    def _add_usage(self, usage: Usage) -> None:
        context = self._calling_fit()
        if context is not None and context.entry.on_trial:
            return
        with lock_of(self, "usage"):
            self.usage += usage
        if context is not None:
            context.usage += usage

    def _counts(self, context: FitContext, template: Template, parameters: Floats, shots: int) -> Floats:
        """The counts of every row, from as many jobs as the limits on rows and shots require."""
        counts = np.zeros((len(parameters), 1 << len(template.measured)))
        most_rows, most_shots = self.dispatcher.capacity(context, template, shots), self.limits.shots or shots
        for start in range(0, len(parameters), most_rows):
            rows = slice(start, start + most_rows)
            for taken in range(0, shots, most_shots):
                seed = int(self.random.integers(1 << 31))
                job_shots = min(most_shots, shots - taken)
                job_counts, usage = self.dispatcher.run(context, template, parameters[rows], job_shots, seed)
                counts[rows] += job_counts
                self._add_usage(usage)
        return counts


class CircuitOverlaps(_Sampling, ShotOverlaps):
    """Overlaps from the swap test or its Hadamard variant."""

    @property
    def shots(self) -> int:
        """Shots per circuit, for the calling fit."""
        context = context_of_recorder(self.dispatcher.recorder) or FitContext()
        return overlap_shots(
            self.dispatcher, context, self.options.circuit, context.total_length or self._noise_stream().length
        )

    def measure(self, blocks: Blocks, pairs: int) -> tuple[Floats, Floats]:
        """Run the blocks, in as few jobs as the sampler allows."""
        with context_for_call(self.dispatcher.recorder, (blocks.x, blocks.y)) as context:
            template = self._template(blocks.x.shape[1])
            if self.calibrates and len(blocks.pair):
                return self._calibrated_in_jobs(context, template, blocks, pairs)
            return blocks.total(*self._overlaps(context, template, blocks.x, blocks.y), pairs)

    def _template(self, width: int) -> Template:
        template = overlap_template(self.options.circuit, width)
        if template.num_qubits > self.limits.qubits:
            raise BackendError(
                f"Blocks of {width} need {template.num_qubits} qubits, but backend {self.name!r} "
                f'has {self.limits.qubits}. Use a smaller block_length or circuit="hadamard".'
            )
        return template

    def _overlaps(self, context: FitContext, template: Template, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        counts = self._counts(context, template, overlap_angles(self.options.circuit, x, y), self.shots)
        return read_overlaps(self.options.circuit, counts[:, 0], self.shots)

    def _calibrated_in_jobs(
        self, context: FitContext, template: Template, blocks: Blocks, pairs: int
    ) -> tuple[Floats, Floats]:
        """Each job carries its own known circuits, unless jobs are too small to hold them."""
        lanes = self.dispatcher.lanes(context, template)
        capacity = self.dispatcher.capacity(context, template, self.shots)
        known = allowances_of(context.entry.revision).known_overlaps(
            min(len(blocks.pair), capacity) // lanes, self.shots
        )
        step = capacity - known * lanes if capacity >= 2 * known * lanes else len(blocks.pair)
        parts = [
            self._calibrated(context, template, blocks[start : start + step], pairs, known)
            for start in range(0, len(blocks.pair), step)
        ]
        value, variance = np.sum(parts, axis=0)
        return value, variance

    def _calibrated(
        self, context: FitContext, template: Template, blocks: Blocks, pairs: int, known: int
    ) -> tuple[Floats, Floats]:
        """Run `known` known circuits in every lane ahead of the blocks, and correct each lane by its own line."""
        lanes = self.dispatcher.lanes(context, template)
        x, y = (np.repeat(vectors, lanes, axis=0) for vectors in known_pairs(known, blocks.x.shape[1]))
        value, variance = self._overlaps(context, template, np.vstack([x, blocks.x]), np.vstack([y, blocks.y]))
        lead, by_lane = len(x), (known, lanes)
        line = Calibration.fit(
            closed_form(x, y).reshape(by_lane), value[:lead].reshape(by_lane), variance[:lead].reshape(by_lane)
        )
        lane = np.arange(len(blocks.pair)) % lanes
        value, variance = line.correct(value[lead:], variance[lead:], lane)
        total, independent_variance = blocks.total(value, variance, pairs)

        # All blocks of a pair that ran in one lane share the error of that lane's line.
        weight, weighted_value = np.zeros((2, pairs, lanes))
        np.add.at(weight, (blocks.pair, lane), blocks.weight)
        np.add.at(weighted_value, (blocks.pair, lane), blocks.weight * value)
        return total, independent_variance + line.shared_variance(weight, weighted_value).sum(axis=1)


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
                f"runs at most {self.limits.qubits}. Use depth 1, which can be split, or lower orders."
            )
        self._add_usage(Usage(calls=1))
        if not batch:
            return Estimate(np.zeros((0, qubits)), np.zeros((0, qubits)))
        narrow = np.pad(checked, ((0, 0), (0, 0), (0, -qubits % width))).reshape(-1, depth, width)
        template = ansatz_template(width, depth)
        with context_for_call(self.dispatcher.recorder, checked) as context:
            measure = self._calibrated_in_jobs if self.calibrates else self._readouts
            value, variance = measure(context, template, narrow)
        return Estimate(value.reshape(batch, -1), np.sqrt(variance).reshape(batch, -1))[:, :qubits]

    def _calibrated_in_jobs(self, context: FitContext, template: Template, angles: Floats) -> tuple[Floats, Floats]:
        lanes = self.dispatcher.lanes(context, template)
        capacity = self.dispatcher.capacity(context, template, -(-self.shots // lanes)) // lanes
        known = allowances_of(context.entry.revision).known_readouts(min(len(angles), capacity))
        step = capacity - known if capacity >= 2 * known else len(angles)
        parts = [
            self._calibrated(context, template, angles[start : start + step], known)
            for start in range(0, len(angles), step)
        ]
        value, variance = np.concatenate(parts, axis=1)
        return value, variance

    def _calibrated(self, context: FitContext, template: Template, angles: Floats, count: int) -> tuple[Floats, Floats]:
        known = known_angles(count, *angles.shape[1:])
        value, variance = self._readouts(context, template, np.concatenate([known, angles]))
        lead = len(known)
        line = Calibration.fit(np.cos(known[:, -1]), value[:lead], variance[:lead])
        value, variance = line.correct(value[lead:], variance[lead:], np.arange(angles.shape[2]))
        return value, variance + line.shared_variance(np.ones_like(value), value)

    def _readouts(self, context: FitContext, template: Template, angles: Floats) -> tuple[Floats, Floats]:
        # Readouts are few and need many shots, so each is spread over all lanes.
        lanes = self.dispatcher.lanes(context, template)
        shots_per_lane = -(-self.shots // lanes)
        parameters = np.repeat(angles.reshape(len(angles), -1), lanes, axis=0)
        counts = self._counts(context, template, parameters, shots_per_lane)
        odd = counts.reshape(len(angles), lanes, -1).sum(axis=1) @ readout_parities(template.num_qubits)
        shots = shots_per_lane * lanes
        return 1 - 2 * odd / shots, 4 * proportion_variance(odd, shots)


def readout_parities(qubits: int) -> Integers:
    """Tabulate which outcomes of the ansatz count against each readout.

    Args:
        qubits: The width of the ansatz.

    Returns:
        An (outcomes, qubits) array, with 1 where an outcome gives −1 for ⟨Z₀⟩ or ⟨Z(i−1)·Z(i)⟩.
    """
    outcome = np.arange(1 << qubits)[:, None]
    differs_from_neighbour = outcome ^ (outcome >> 1)
    parities: Integers = (differs_from_neighbour >> np.arange(qubits - 1, -1, -1)) & 1
    return parities
