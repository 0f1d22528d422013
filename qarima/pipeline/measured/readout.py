"""Reading reflection coefficients from the VQC."""

import numpy as np

from qarima.base.arrays import Floats, Mask
from qarima.execution import Estimate, Routine
from qarima.execution.measuring.carrying import current_carrier

# Strictly inside (−1, 1), which keeps every model stationary and invertible.
LIMIT = 0.9999
_WIDEST_MARGIN = 0.02
MISSED = "readout"
"""The key among a fit's reasons that says how the VQC missed its coefficients."""


def read_coefficients(wanted: Floats) -> Routine[Estimate]:
    """The readouts that stand for some coefficients, from the backend's ansatz."""
    if not len(wanted):
        return Estimate(wanted, wanted)
    return (yield from current_carrier().carry(wanted.clip(-LIMIT, LIMIT)))


def read_out(values: Floats, where: Mask) -> Routine[tuple[Floats, dict[str, str]]]:
    """`values`, with the entries under `where` replaced by their readouts, and a remark for the fit if those miss."""
    readouts = yield from read_coefficients(values[where])
    result = values.copy()
    result[where] = as_reflections(readouts)
    miss = current_carrier().judge(values[where].clip(-LIMIT, LIMIT), readouts)
    return result, {MISSED: miss} if miss else {}


def as_reflections(readouts: Estimate) -> Floats:
    """The coefficients that readouts stand for.

    A readout cannot tell a coefficient from ±1 within its error, while the likelihood falls steeply there. So it
    stays that far inside.
    """
    limit = np.minimum(LIMIT, 1 - np.minimum(readouts.stderr, _WIDEST_MARGIN))
    return readouts.value.clip(-limit, limit)
