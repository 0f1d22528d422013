"""Finding out what a search will ask for, without circuits, and what a device would charge for that."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qarima.base.arrays import Floats
from qarima.circuits.blocks import Blocks
from qarima.circuits.encoding import closed_form, read_overlaps, zero_probability
from qarima.circuits.simulate import ideal_probabilities
from qarima.circuits.templates import CircuitKind, Template, ansatz_template
from qarima.execution.backend import Backend
from qarima.execution.context import FitContext
from qarima.execution.devices.dispatch import Dispatcher
from qarima.execution.interfaces import as_angles
from qarima.execution.measuring.instruments import readout_parities
from qarima.execution.measuring.layout import Layout, readout_width
from qarima.execution.measuring.shots import ShotOverlaps, ShotVQC
from qarima.execution.options import BackendOptions
from qarima.execution.results import Estimate, Usage

# Calibrating a Heron's tiles raises the error by about this much. Noise makes a search propose more candidates.
_DEVICE_NOISE = 1.3


@dataclass(frozen=True)
class OverlapDemand:
    """One call for overlaps."""

    blocks: int
    width: int


@dataclass(frozen=True)
class ReadoutDemand:
    """One call for readouts."""

    batch: int
    depth: int
    qubits: int


Demand = OverlapDemand | ReadoutDemand


@dataclass(frozen=True)
class Shots:
    """What each circuit of a fit gets."""

    overlaps: int
    readouts: int


def rehearsal_backend(options: BackendOptions, shots: Shots, demands: list[Demand], *, noisy: bool) -> Backend:
    """A backend that answers from closed forms, with a device's shot noise, and lists its calls in `demands`."""
    vqc_shots_given = options.vqc_shots
    options = options.model_copy(update={"shots": shots.overlaps, "seed": options.seed + 1})
    overlaps = _Overlaps(options, demands, _DEVICE_NOISE if noisy else 1.0)
    vqc = _Readouts(options.model_copy(update={"vqc_shots": shots.readouts}), demands)
    # Whether the readouts of a longer series are repeated depends on what the user set.
    return Backend(overlaps, vqc, options=BackendOptions(seed=options.seed, vqc_shots=vqc_shots_given))


class _Overlaps(ShotOverlaps):
    def __init__(self, options: BackendOptions, demands: list[Demand], noise: float) -> None:
        super().__init__(options)
        self._demands, self._noise = demands, noise

    def measure(self, blocks: Blocks, pairs: int) -> tuple[Floats, Floats]:
        self._demands.append(OverlapDemand(*blocks.x.shape))
        circuit, shots, true = self.options.circuit, self.shots, closed_form(blocks.x, blocks.y)
        _, variance = read_overlaps(circuit, shots * zero_probability(circuit, true), shots)
        value, variance = blocks.total(true, variance * self._noise**2, pairs)
        return value + np.sqrt(variance) * self.random.standard_normal(pairs), variance


class _Readouts(ShotVQC):
    def __init__(self, options: BackendOptions, demands: list[Demand]) -> None:
        super().__init__(options)
        self._demands = demands

    def run(self, angles: ArrayLike) -> Estimate:
        checked = as_angles(angles)
        batch, depth, qubits = checked.shape
        self._demands.append(ReadoutDemand(batch, depth, qubits))
        value = np.cos(checked[:, 0])
        if depth > 1:
            probabilities = ideal_probabilities(ansatz_template(qubits, depth), checked.reshape(batch, -1))
            value = 1 - 2 * probabilities @ readout_parities(qubits)
        stderr = np.sqrt(np.maximum(1 - value**2, 0) / self.shots)
        return Estimate(value + stderr * self.random.standard_normal(value.shape), stderr)


def estimate_demands(
    dispatcher: Dispatcher, context: FitContext, demands: list[Demand], circuit: CircuitKind, shots: Shots
) -> Usage:
    """The sampler's estimate for the jobs that the calls would take, less those that the fit has submitted."""
    calibrate = context.options_as_begun(dispatcher.options).calibrate
    calibrates = dispatcher.sampler.noisy if calibrate is None else calibrate
    jobs_of = {demand: _jobs(dispatcher, context, demand, circuit, shots, calibrates) for demand in set(demands)}
    jobs = [job for demand in demands for job in jobs_of[demand]][context.entry.submitted :]
    total = Usage()
    for job, count in Counter(jobs).items():
        total += dispatcher.estimate(context, *job).times(count)
    return total


def _jobs(
    dispatcher: Dispatcher, context: FitContext, demand: Demand, circuit: CircuitKind, shots: Shots, calibrates: bool
) -> list[tuple[Template, int, int]]:
    """The template, rows and shots of each job of one call."""
    if isinstance(demand, OverlapDemand):
        layout = Layout.of_overlaps(dispatcher, context, circuit, demand.width, shots.overlaps)
        known, parts = layout.overlap_parts(demand.blocks, layout.lanes) if calibrates else (0, [range(demand.blocks)])
        sizes = [known * layout.lanes + len(part) for part in parts]
    else:
        width = readout_width(dispatcher, demand.depth, demand.qubits)
        layout = Layout.of_readouts(dispatcher, context, width, demand.depth, shots.readouts)
        circuits = demand.batch * math.ceil(demand.qubits / width)
        known, parts = layout.readout_parts(circuits) if calibrates else (0, [range(circuits)])
        sizes = [(known + len(part)) * layout.lanes for part in parts]
    return [(layout.template, len(rows), job_shots) for size in sizes for rows, job_shots in layout.jobs(size)]
