"""Encodings, overlap circuits, ansätze and mitigations, and what it takes to write them. Nothing here does I/O."""

from qarima.circuits.ansatz import Ansatz
from qarima.circuits.conversion import as_template
from qarima.circuits.encodings import Encoding
from qarima.circuits.gates import inverse, moved
from qarima.circuits.measured import Measured, with_errors
from qarima.circuits.mitigation import CircuitBatch, Mitigation
from qarima.circuits.overlap_circuits import OverlapCircuit

__all__ = [
    "Ansatz",
    "CircuitBatch",
    "Encoding",
    "Measured",
    "Mitigation",
    "OverlapCircuit",
    "as_template",
    "inverse",
    "moved",
    "with_errors",
]
