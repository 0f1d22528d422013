"""Reading reflection coefficients from the VQC."""

import numpy as np

from qarima.base.arrays import Floats, Mask
from qarima.circuits.templates import NARROW_ANSATZ
from qarima.execution import Estimate, Routine, ask_readouts

# Strictly inside (−1, 1), which keeps every model stationary and invertible.
LIMIT = 0.9999
_WIDEST_MARGIN = 0.02


def read_coefficients(wanted: Floats) -> Routine[Estimate]:
    """The readouts of the angles that stand for some coefficients, in one call."""
    if not len(wanted):
        return Estimate(wanted, wanted)
    angles = np.arccos(wanted.clip(-LIMIT, LIMIT))
    # Depth-1 readouts are independent, so all candidates share narrow circuits.
    padded = np.concatenate([angles, np.zeros(-len(angles) % NARROW_ANSATZ)])
    readouts = yield from ask_readouts(padded.reshape(-1, 1, NARROW_ANSATZ))
    return Estimate(readouts.value.ravel(), readouts.stderr.ravel())[: len(angles)]


def read_out(values: Floats, where: Mask) -> Routine[Floats]:
    """`values`, with the entries under `where` replaced by their readouts."""
    readouts = yield from read_coefficients(values[where])
    result = values.copy()
    result[where] = as_reflections(readouts)
    return result


def as_reflections(readouts: Estimate) -> Floats:
    """The coefficients that readouts stand for.

    A readout cannot tell a coefficient from ±1 within its error, while the likelihood falls steeply there. So it
    stays that far inside.
    """
    limit = np.minimum(LIMIT, 1 - np.minimum(readouts.stderr, _WIDEST_MARGIN))
    return readouts.value.clip(-limit, limit)
