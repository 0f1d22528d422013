"""Gates, encodings, overlap circuits and calibration, as pure functions."""

from qarima.circuits.conversion import as_template

__all__ = ["as_template"]
