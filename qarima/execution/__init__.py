"""The execution layer. These names are all that a backend needs, and all that it may import."""

from qarima.arrays import Floats, Integers
from qarima.errors import BackendError, QarimaWarning, SettingError
from qarima.execution.backend import Backend
from qarima.execution.blocks import Blocks
from qarima.execution.circuits import circuit_backend, readout_parities
from qarima.execution.drawing import draw, to_qasm
from qarima.execution.encoding import (
    closed_form,
    proportion_variance,
    read_overlaps,
    zero_probability,
)
from qarima.execution.interfaces import OverlapEstimator, VQCRunner, as_angles, as_pairs, unit_rows
from qarima.execution.options import BackendOptions, Noise
from qarima.execution.plugins import BackendSpec, hookimpl
from qarima.execution.progress import report_detail
from qarima.execution.queued import Job, JobLostError, QueuedSampler
from qarima.execution.registry import get_backend, register_backend
from qarima.execution.results import Estimate, Usage
from qarima.execution.sampler import Limits, Sampler, count_outcomes, draw_counts
from qarima.execution.shots import ShotOverlaps, ShotVQC
from qarima.execution.simulate import ideal_probabilities
from qarima.execution.templates import Gate, Template, ansatz_template, overlap_template

__all__ = [
    "Backend",
    "BackendError",
    "BackendOptions",
    "BackendSpec",
    "Blocks",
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
