"""From pairs of vectors to a template's angles, and from its counts back to overlaps."""

from functools import cache

import numpy as np

from qarima.base.arrays import Floats, Integers
from qarima.base.errors import SettingError

# Smaller shares of a vector count as zero. They are rounding noise, which differs between machines and
# would otherwise turn into large angles that a journal could not match.
NEGLIGIBLE = 1e-6

# overlap = intercept + gain·P(0)
_RESPONSE = {"swap": (3.0, -4.0), "hadamard": (-1.0, 2.0)}


def unit_rows(rows: Floats) -> Floats:
    """Scale vectors to length 1.

    Args:
        rows: Vectors along the last axis.

    Returns:
        An array of the same shape. A zero vector stays zero.
    """
    norms = np.sqrt(np.einsum("...i,...i->...", rows, rows))[..., None]
    scaled: Floats = rows / np.where(norms > 0, norms, 1.0)
    return scaled


def overlap_angles(circuit: str, x: Floats, y: Floats) -> Floats:
    """Parameter rows of `overlap_template` for pairs of non-zero vectors of the template's length."""
    if circuit == "hadamard":
        return state_angles(np.hstack([x, y]))
    norms_angle = 2 * np.arctan2(-np.linalg.norm(y, axis=1), np.linalg.norm(x, axis=1))
    return np.column_stack([state_angles(np.hstack([unit_rows(x), unit_rows(y)])), norms_angle])


def state_angles(amplitudes: Floats) -> Floats:
    """The angles that prepare each row, up to its norm. Qubit 0 is the highest bit of the index."""
    size = np.abs(amplitudes)
    amplitudes = np.where(size > NEGLIGIBLE * size.max(axis=1, keepdims=True), amplitudes, 0.0)
    # From the last qubit to the first: each pair of amplitudes gives an angle, and its norm goes up a level.
    levels = []
    while amplitudes.shape[1] > 1:
        zero, one = amplitudes[:, 0::2], amplitudes[:, 1::2]
        angles = 2 * np.arctan2(one, zero)
        count = angles.shape[1]
        if count > 1:
            # Without the closing CX, the branches where qubit 0 is set end with an extra X.
            angles[:, count // 2 :] = np.pi - angles[:, count // 2 :]
        levels.append(angles @ _gray_transform(count))
        amplitudes = np.hypot(zero, one)
    return np.hstack(levels[::-1])


@cache
def _gray_transform(count: int) -> Floats:
    """Turns the angle wanted on each branch into the angles applied between the CX gates."""
    index = np.arange(count)
    gray_code = index ^ (index >> 1)
    # A rotation is reversed on the branches where an odd number of CX gates has acted before it.
    parity = np.bitwise_count(index[:, None] & gray_code) & 1
    return np.where(parity, -1.0, 1.0) / count


def closed_form(x: Floats, y: Floats) -> Floats:
    """The exact overlap `2·x·y / (|x|² + |y|²)`, which the circuits estimate.

    Args:
        x: The (pairs, length) first vectors.
        y: The (pairs, length) second vectors.

    Returns:
        An overlap in [−1, 1] for each pair, and 0 for two zero vectors.
    """
    total = np.einsum("ij,ij->i", x, x) + np.einsum("ij,ij->i", y, y)
    overlaps: Floats = np.clip(2 * np.einsum("ij,ij->i", x, y) / np.where(total > 0, total, 1.0), -1, 1)
    return overlaps


def zero_probability(circuit: object, overlap: Floats) -> Floats:
    """The chance that a perfect device reads 0 from an overlap circuit.

    Args:
        circuit: "swap" or "hadamard".
        overlap: The true overlaps.

    Returns:
        A probability for each overlap.
    """
    intercept, gain = _response(circuit)
    return (overlap - intercept) / gain


def read_overlaps(circuit: object, zeros: Floats, shots: int) -> tuple[Floats, Floats]:
    """Estimate overlaps from the counts of overlap circuits.

    Args:
        circuit: "swap" or "hadamard".
        zeros: For each circuit, how many shots read 0.
        shots: The shots of each circuit.

    Returns:
        The overlaps and their variances. Overlaps are not clipped to [−1, 1], which would bias their sums.
    """
    intercept, gain = _response(circuit)
    return intercept + gain * zeros / shots, gain**2 * proportion_variance(zeros, shots)


def _response(circuit: object) -> tuple[float, float]:
    if not isinstance(circuit, str) or circuit not in _RESPONSE:
        raise SettingError(f"Only the overlap circuits 'swap' and 'hadamard' have a formula, and {circuit!r} has none.")
    return _RESPONSE[circuit]


def proportion_variance(hits: Floats, shots: int) -> Floats:
    """Estimate the binomial variance of the proportion hits / shots.

    Args:
        hits: For each circuit, how many shots gave the outcome of interest.
        shots: The shots of each circuit.

    Returns:
        The variances. Half a count is added to each side, so they are above 0 even if all shots agree.
    """
    share = (hits + 0.5) / (shots + 1)
    return share * (1 - share) / shots


def readout_parities(qubits: int) -> Integers:
    """Tabulate which outcomes of the ansatz count against each readout.

    Args:
        qubits: The width of the ansatz.

    Returns:
        An (outcomes, qubits) array, with 1 where an outcome gives −1 for ⟨Z₀⟩ or ⟨Z(i−1)·Z(i)⟩.
    """
    outcome = np.arange(1 << qubits)[:, None]
    differs_from_neighbour = outcome ^ (outcome >> 1)
    parities: Integers = (differs_from_neighbour >> np.arange(qubits - 1, -1, -1)) & 1
    return parities
