"""Gates, encodings, overlap circuits and calibration, as pure functions."""

from qarima.circuits.ansatz import Ansatz
from qarima.circuits.conversion import as_template

__all__ = ["Ansatz", "as_template"]
