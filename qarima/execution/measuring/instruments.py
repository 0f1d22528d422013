"""Both measurement interfaces, supplied by one `Sampler`."""

from contextlib import closing

import numpy as np
from numpy.typing import ArrayLike

from qarima.base.arrays import Floats, Integers
from qarima.circuits.blocks import Blocks
from qarima.circuits.calibration import Calibration, failed_lanes, known_angles, known_pairs
from qarima.circuits.encoding import closed_form, overlap_angles, proportion_variance, read_overlaps
from qarima.execution.backend import Backend
from qarima.execution.context import FitContext, context_for_call, context_of_recorder
from qarima.execution.devices.dispatch import Dispatcher
from qarima.execution.devices.sampler import Sampler
from qarima.execution.interfaces import as_angles
from qarima.execution.journal.entry import Step
from qarima.execution.measuring.layout import Layout, readout_width
from qarima.execution.measuring.sampling import Sampling
from qarima.execution.measuring.shot_policy import allowances_of
from qarima.execution.measuring.shots import ShotOverlaps, ShotVQC
from qarima.execution.options import BackendOptions
from qarima.execution.results import Estimate, Usage

# With fewer shots a lane's readouts are far from normal, and sound lanes would seem to fail.
_SHOTS_TO_JUDGE_A_LANE = 16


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


def overlap_shots(options: BackendOptions, context: FitContext, length: int) -> int:
    """The shots that were asked for, or else the default for series of `length` values in all."""
    options, allowances = context.options_as_begun(options), allowances_of(context.entry.revision)
    name = f"shots {options.circuit} {length}"
    return options.shots or int(context.entry.pin(name, lambda: allowances.default_shots(options.circuit, length)))


class CircuitOverlaps(Sampling, ShotOverlaps):
    """Overlaps from the swap test or its Hadamard variant."""

    @property
    def shots(self) -> int:
        """Shots per circuit, for the calling fit."""
        context = context_of_recorder(self.dispatcher.recorder) or FitContext()
        return overlap_shots(self.dispatcher.options, context, context.total_length or self._noise_stream().length)

    def measure(self, blocks: Blocks, pairs: int) -> tuple[Floats, Floats]:
        """Run the blocks, in as few jobs as the sampler allows."""
        with context_for_call(self.dispatcher.recorder, (blocks.x, blocks.y)) as context:
            circuit, shots = self.options.circuit, self.shots
            layout = Layout.of_overlaps(self.dispatcher, context, circuit, blocks.x.shape[1], shots)
            if not len(blocks.pair):
                return np.zeros(pairs), np.zeros(pairs)
            if self.calibrates:
                return self._calibrated(context, layout, blocks, pairs)
            ((counts, _),) = self._counts(context, layout, [overlap_angles(circuit, blocks.x, blocks.y)])
            return blocks.total(*read_overlaps(circuit, counts[:, 0], shots), pairs)

    def _calibrated(self, context: FitContext, layout: Layout, blocks: Blocks, pairs: int) -> tuple[Floats, Floats]:
        """Known circuits lead each job, in every lane. The blocks of a lane that fails them run again in the others."""
        totals = np.zeros((2, pairs))
        while len(blocks.pair):
            lanes = self._working_lanes(context, layout)
            known, parts = layout.overlap_parts(len(blocks.pair), len(lanes))
            rows = [self._rows(layout, blocks[part.start : part.stop], known, lanes) for part in parts]
            again = []
            with closing(self._counts(context, layout, rows)) as results:
                for part, (counts, step) in zip(parts, results, strict=True):
                    own = blocks[part.start : part.stop]
                    total, left_out = self._corrected(context, layout, step, counts, own, pairs, known, lanes)
                    totals += total
                    again.append(part.start + left_out)
            blocks = blocks[np.concatenate(again)]
        return totals[0], totals[1]

    def _rows(self, layout: Layout, blocks: Blocks, known: int, lanes: Integers) -> Floats:
        """The angles of the known circuits and then the blocks. A lane that is not in use idles on a known one."""
        circuit, places = self.options.circuit, _places(layout, len(blocks.pair), known, lanes)
        lead = np.repeat(overlap_angles(circuit, *known_pairs(known, blocks.x.shape[1])), layout.lanes, axis=0)
        rows = np.tile(lead[0], (places[-1] + 1, 1))
        rows[: len(lead)], rows[places] = lead, overlap_angles(circuit, blocks.x, blocks.y)
        return rows

    def _corrected(
        self,
        context: FitContext,
        layout: Layout,
        step: Step,
        counts: Floats,
        blocks: Blocks,
        pairs: int,
        known: int,
        lanes: Integers,
    ) -> tuple[Floats, Integers]:
        """Each pair's sum and variance over the blocks whose lanes passed, and the numbers of the other blocks."""
        value, variance = read_overlaps(self.options.circuit, counts[:, 0], layout.shots)
        true = np.tile(closed_form(*known_pairs(known, blocks.x.shape[1]))[:, None], len(lanes))
        lead = np.arange(known)[:, None] * layout.lanes + lanes
        failed = np.zeros(len(lanes), dtype=bool)
        if layout.allowances.drops_failed_lanes and len(lanes) > 1:
            failed = failed_lanes(true, value[lead], variance[lead])
        line = Calibration.fit(true[:, ~failed], value[lead[:, ~failed]], variance[lead[:, ~failed]])
        self._drop_lanes(context, layout, lanes, failed, "Their circuits are measured again on the other tiles.")
        self._note_calibration(context, step, line, known, {"lane": lanes[~failed].tolist()})

        places = _places(layout, len(blocks.pair), known, lanes)
        passed = np.isin(places % layout.lanes, lanes[~failed])
        blocks, places = blocks[np.flatnonzero(passed)], places[passed]
        channel = np.searchsorted(lanes[~failed], places % layout.lanes)
        value, variance = line.correct(value[places], variance[places], channel)
        total, independent_variance = blocks.total(value, variance, pairs)

        # All blocks of a pair that ran in one lane share the error of that lane's line.
        weight, weighted_value = np.zeros((2, pairs, len(line.slope)))
        np.add.at(weight, (blocks.pair, channel), blocks.weight)
        np.add.at(weighted_value, (blocks.pair, channel), blocks.weight * value)
        shared_variance = line.shared_variance(weight, weighted_value).sum(axis=1)
        return np.stack([total, independent_variance + shared_variance]), np.flatnonzero(~passed)


def _places(layout: Layout, blocks: int, known: int, lanes: Integers) -> Integers:
    """The row of each block, when they are dealt to the working lanes after the known circuits."""
    turn, lane = np.divmod(np.arange(blocks), len(lanes))
    places: Integers = (known + turn) * layout.lanes + lanes[lane]
    return places


class CircuitVQC(Sampling, ShotVQC):
    """Readouts from the ansatz."""

    def run(self, angles: ArrayLike) -> Estimate:
        """Run the batch at its own width, or as narrow circuits if it has one layer."""
        checked = as_angles(angles)
        batch, depth, qubits = checked.shape
        width = readout_width(self.dispatcher, depth, qubits)
        self._add_usage(Usage(calls=1))
        if not batch:
            return Estimate(np.zeros((0, qubits)), np.zeros((0, qubits)))
        narrow = np.pad(checked, ((0, 0), (0, 0), (0, -qubits % width))).reshape(-1, depth, width)
        with context_for_call(self.dispatcher.recorder, checked) as context:
            layout = Layout.of_readouts(self.dispatcher, context, width, depth, self.shots)
            if self.calibrates:
                value, variance = self._calibrated(context, layout, narrow)
            else:
                ((counts, _),) = self._counts(context, layout, [_in_every_lane(layout, narrow)])
                value, variance = _readouts(_odd_counts(layout, counts).sum(axis=1), layout.shots * layout.lanes)
        return Estimate(value.reshape(batch, -1), np.sqrt(variance).reshape(batch, -1))[:, :qubits]

    def _calibrated(self, context: FitContext, layout: Layout, angles: Floats) -> Floats:
        """The readouts and their variances."""
        count, parts = layout.readout_parts(len(angles))
        known = known_angles(count, *angles.shape[1:])
        rows = [_in_every_lane(layout, np.concatenate([known, angles[part.start : part.stop]])) for part in parts]
        with closing(self._counts(context, layout, rows)) as results:
            corrected = [self._corrected(context, layout, step, counts, known) for counts, step in results]
        return np.concatenate(corrected, axis=1)

    def _corrected(self, context: FitContext, layout: Layout, step: Step, counts: Floats, known: Floats) -> Floats:
        """Pools the lanes that pass the known circuits, and corrects each qubit's readout by its own line."""
        odd, true, lead = _odd_counts(layout, counts), np.cos(known[:, -1]), len(known)
        lanes = self._working_lanes(context, layout)
        if layout.allowances.drops_failed_lanes and len(lanes) > 1 and layout.shots >= _SHOTS_TO_JUDGE_A_LANE:
            value, variance = _readouts(odd[:lead, lanes].reshape(lead, -1), layout.shots)
            by_qubit = failed_lanes(np.tile(true, len(lanes)), value, variance)
            failed = by_qubit.reshape(len(lanes), -1).sum(axis=1) > 0
            if not failed.all():  # A fault that all lanes share is one for the lines to correct.
                self._drop_lanes(context, layout, lanes, failed, "The readouts rest on the other tiles.")
                lanes = lanes[~failed]
        value, variance = _readouts(odd[:, lanes].sum(axis=1), layout.shots * len(lanes))
        line, qubits = Calibration.fit(true, value[:lead], variance[:lead]), np.arange(true.shape[1])
        self._note_calibration(context, step, line, lead, {"qubit": qubits.tolist()})
        value, variance = line.correct(value[lead:], variance[lead:], qubits)
        return np.stack([value, variance + line.shared_variance(np.ones_like(value), value)])


def _in_every_lane(layout: Layout, angles: Floats) -> Floats:
    return np.repeat(angles.reshape(len(angles), -1), layout.lanes, axis=0)


def _odd_counts(layout: Layout, counts: Floats) -> Floats:
    """The (circuits, lanes, readouts) shots that gave −1."""
    odd: Floats = counts.reshape(-1, layout.lanes, counts.shape[1]) @ readout_parities(layout.template.num_qubits)
    return odd


def _readouts(odd: Floats, shots: int) -> tuple[Floats, Floats]:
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
