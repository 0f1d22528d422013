"""Reading reflection coefficients from the VQC."""

import numpy as np

from qarima.base.arrays import Floats, Mask
from qarima.execution.circuits.instruments import NARROW_ANSATZ
from qarima.execution.requests import Asking, ask_readouts

# Strictly inside (−1, 1), which keeps every model stationary and invertible.
LIMIT = 0.9999


def read_coefficients(wanted: Floats, where: Mask) -> Asking[Floats]:
    """`wanted`, with the entries under `where` replaced by the readouts of their angles, in one call."""
    angles = np.arccos(wanted[where].clip(-LIMIT, LIMIT))
    result = wanted.copy()
    if len(angles):
        # Depth-1 readouts are independent, so all candidates share narrow circuits.
        padded = np.concatenate([angles, np.zeros(-len(angles) % NARROW_ANSATZ)])
        readouts = yield from ask_readouts(padded.reshape(-1, 1, NARROW_ANSATZ))
        result[where] = readouts.value.ravel()[: len(angles)].clip(-LIMIT, LIMIT)
    return result
