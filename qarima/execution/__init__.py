"""The execution layer. These names are all that a model or a backend needs, and all that a backend may import."""

from qarima.base.arrays import Floats, Integers
from qarima.base.errors import BackendError, BudgetError, QarimaWarning, SettingError
from qarima.base.progress import report_detail
from qarima.circuits.blocks import Blocks
from qarima.circuits.drawing import draw, to_qasm
from qarima.circuits.encoding import (
    closed_form,
    proportion_variance,
    read_overlaps,
    readout_parities,
    unit_rows,
    zero_probability,
)
from qarima.circuits.gates import STANDARD_GATES
from qarima.circuits.readout_circuit import ReadoutCircuit
from qarima.circuits.simulate import ideal_probabilities
from qarima.circuits.templates import Gate, Template, ansatz_template, overlap_template
from qarima.execution.backend import Backend, circuit_backend
from qarima.execution.components import register_component
from qarima.execution.devices.noise import SimulatedNoise
from qarima.execution.devices.queued import Bill, Job, JobLostError, QueuedSampler
from qarima.execution.devices.sampler import Limits, Sampler, count_outcomes, draw_counts
from qarima.execution.hooks import hookimpl
from qarima.execution.interfaces import OverlapEstimator, VQCRunner, as_angles, as_pairs
from qarima.execution.journal.identity import JournalKey
from qarima.execution.measuring.expectations import ask_expectation, ask_gradient
from qarima.execution.measuring.requests import (
    Routine,
    ask_autocorrelations,
    ask_cosines,
    ask_overlaps,
    ask_readouts,
    ask_samples,
    together,
)
from qarima.execution.measuring.shots import ShotOverlaps, ShotVQC
from qarima.execution.options import BackendOptions, Noise
from qarima.execution.plugins.discovery import BackendSpec
from qarima.execution.plugins.registry import get_backend, register_backend
from qarima.execution.results import Estimate, Usage
from qarima.execution.runs.task import Conditions, Task

__all__ = [
    "STANDARD_GATES",
    "Backend",
    "BackendError",
    "BackendOptions",
    "BackendSpec",
    "Bill",
    "Blocks",
    "BudgetError",
    "Conditions",
    "Estimate",
    "Floats",
    "Gate",
    "Integers",
    "Job",
    "JobLostError",
    "JournalKey",
    "Limits",
    "Noise",
    "OverlapEstimator",
    "QarimaWarning",
    "QueuedSampler",
    "ReadoutCircuit",
    "Routine",
    "Sampler",
    "SettingError",
    "ShotOverlaps",
    "ShotVQC",
    "SimulatedNoise",
    "Task",
    "Template",
    "Usage",
    "VQCRunner",
    "ansatz_template",
    "as_angles",
    "as_pairs",
    "ask_autocorrelations",
    "ask_cosines",
    "ask_expectation",
    "ask_gradient",
    "ask_overlaps",
    "ask_readouts",
    "ask_samples",
    "circuit_backend",
    "closed_form",
    "count_outcomes",
    "draw",
    "draw_counts",
    "get_backend",
    "hookimpl",
    "ideal_probabilities",
    "overlap_template",
    "proportion_variance",
    "read_overlaps",
    "readout_parities",
    "register_backend",
    "register_component",
    "report_detail",
    "to_qasm",
    "together",
    "unit_rows",
    "zero_probability",
]
