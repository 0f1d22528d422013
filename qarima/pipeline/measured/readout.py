"""Reading reflection coefficients from the VQC."""

import numpy as np

from qarima.base.arrays import Floats, Mask
from qarima.execution.backend import CheckedBackend
from qarima.execution.circuits.instruments import NARROW_ANSATZ

# Strictly inside (−1, 1), which keeps every model stationary and invertible.
LIMIT = 0.9999


def read_coefficients(backend: CheckedBackend, wanted: Floats, where: Mask) -> Floats:
    """`wanted`, with the entries under `where` replaced by the readouts of their angles, in one call."""
    angles = np.arccos(wanted[where].clip(-LIMIT, LIMIT))
    result = wanted.copy()
    if len(angles):
        # Depth-1 readouts are independent, so all candidates share narrow circuits.
        padded = np.concatenate([angles, np.zeros(-len(angles) % NARROW_ANSATZ)])
        readouts = backend.readouts(padded.reshape(-1, 1, NARROW_ANSATZ)).value.ravel()
        result[where] = readouts[: len(angles)].clip(-LIMIT, LIMIT)
    return result
