"""The execution layer. These names are all that a backend needs, and all that it may import."""

from qarima.base.arrays import Floats, Integers
from qarima.base.errors import BackendError, BudgetError, QarimaWarning, SettingError
from qarima.base.progress import report_detail
from qarima.circuits.blocks import Blocks
from qarima.circuits.drawing import draw, to_qasm
from qarima.circuits.encoding import (
    closed_form,
    proportion_variance,
    read_overlaps,
    unit_rows,
    zero_probability,
)
from qarima.circuits.simulate import ideal_probabilities
from qarima.circuits.templates import Gate, Template, ansatz_template, overlap_template
from qarima.execution.backend import Backend
from qarima.execution.devices.queued import Bill, Job, JobLostError, QueuedSampler
from qarima.execution.devices.sampler import Limits, Sampler, count_outcomes, draw_counts
from qarima.execution.interfaces import OverlapEstimator, VQCRunner, as_angles, as_pairs
from qarima.execution.measuring.instruments import circuit_backend, readout_parities
from qarima.execution.measuring.shots import ShotOverlaps, ShotVQC
from qarima.execution.options import BackendOptions, Noise
from qarima.execution.plugins.discovery import BackendSpec, hookimpl
from qarima.execution.plugins.registry import get_backend, register_backend
from qarima.execution.results import Estimate, Usage

__all__ = [
    "Backend",
    "BackendError",
    "BackendOptions",
    "BackendSpec",
    "Bill",
    "Blocks",
    "BudgetError",
    "Estimate",
    "Floats",
    "Gate",
    "Integers",
    "Job",
    "JobLostError",
    "Limits",
    "Noise",
    "OverlapEstimator",
    "QarimaWarning",
    "QueuedSampler",
    "Sampler",
    "SettingError",
    "ShotOverlaps",
    "ShotVQC",
    "Template",
    "Usage",
    "VQCRunner",
    "ansatz_template",
    "as_angles",
    "as_pairs",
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
    "report_detail",
    "to_qasm",
    "unit_rows",
    "zero_probability",
]
