"""Maximum-likelihood amplitude estimation on the Hadamard test."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral

import numpy as np

from qarima.base.arrays import Floats
from qarima.base.errors import SettingError
from qarima.circuits.encodings import Encoding
from qarima.circuits.gates import Gate, inverse
from qarima.circuits.measured import Measured
from qarima.circuits.overlap_circuits import Hadamard, after_unloading
from qarima.circuits.templates import Template

_MOST_STEPS = 64
# A reflection on n qubits takes 2ⁿ CX gates.
_WIDEST_REFLECTION = 7
# The likelihood is searched on a grid with this many points in each swing of the deepest circuit, and then finer.
_POINTS_PER_SWING, _FINER, _REFINEMENTS = 24, 4, 3
_ROWS_AT_ONCE = 2048


class Amplified(Hadamard):
    """Amplitude estimation: far fewer shots without noise, in far deeper circuits.

    Args:
        schedule: The Grover steps of each circuit. It must hold 0, which tells the swings of the others apart.

    Raises:
        SettingError: The schedule is not valid.
    """

    shots, takes_norms = 64, False

    def __init__(self, schedule: Sequence[int] = (0, 1, 2, 4, 8)) -> None:
        steps = list(schedule) if isinstance(schedule, list | tuple | range | np.ndarray) else []
        whole = all(isinstance(each, Integral) and 0 <= int(each) <= _MOST_STEPS for each in steps)
        if not whole or 0 not in steps or len(set(steps)) < len(steps):
            raise SettingError(
                f"The schedule must hold 0 and other different whole numbers up to {_MOST_STEPS}, such as "
                f"[0, 1, 2, 4, 8], not {schedule!r}."
            )
        self.schedule = sorted(map(int, steps))

    def templates(self, encoding: Encoding, length: int) -> Sequence[Template]:
        """After m steps the mean score is cos((2m + 1)·φ), where the overlap is cos(φ)."""
        (test,) = super().templates(encoding, length)
        step = (Gate("z", (0,)), *inverse(test.gates), *_reflection(encoding, length), *test.gates)
        return [replace(test, name=f"{self.name}{steps}", gates=test.gates + step * steps) for steps in self.schedule]

    def estimate(self, results: Sequence[Measured], shots: int) -> Measured:
        """The likeliest angle, with errors from the Fisher information and from any other angle that fits nearly."""
        turns, means = 2.0 * np.array(self.schedule) + 1, np.hstack([each.value for each in results])
        likelihood = _Likelihood(turns, means, results, shots)
        chunks = [slice(start, start + _ROWS_AT_ONCE) for start in range(0, len(means), _ROWS_AT_ONCE)]
        angle, spread = np.hstack([likelihood.peak(rows) for rows in chunks])
        slopes, noise = -turns * np.sin(turns * angle[:, None]), likelihood.variance(angle)
        information = np.maximum((slopes**2 / noise).sum(axis=1), 1e-300)
        by_mean = -(np.sin(angle) / information)[:, None] * slopes / noise
        shared = np.concatenate([by_mean[:, [one], None] * each.shared for one, each in enumerate(results)], axis=2)
        variance = np.maximum(spread - (shared**2).sum(axis=(1, 2)), spread / 4)
        bias = np.sum([by_mean[:, [one]] * each.bias for one, each in enumerate(results)], axis=0)
        return Measured(np.cos(angle)[:, None], variance[:, None], shared, results[0].placement, bias=bias)


class _Likelihood:
    """Binomial for raw counts. Corrected means are taken as normal, with the variances that they come with."""

    def __init__(self, turns: Floats, means: Floats, results: Sequence[Measured], shots: int) -> None:
        self._turns, self._means = turns, means
        self._noise = np.hstack([each.stderr**2 for each in results])
        self._is_raw = all(each.counts is not None for each in results)
        self._shots = shots

    def variance(self, angle: Floats) -> Floats:
        """Of each mean, at these angles."""
        if not self._is_raw:
            return self._noise
        binomial: Floats = (np.sin(self._turns * angle[:, None]) ** 2 + 1e-12) / self._shots
        return binomial

    def peak(self, rows: slice) -> Floats:
        """The likeliest angles of these rows, stacked on the mean squared error of their cosines."""
        points = int(_POINTS_PER_SWING * self._turns[-1])
        step, offsets = np.pi / points, np.arange(-2 * _FINER, 2 * _FINER + 1) / _FINER
        grid = (np.arange(points) + 0.5) * step
        coarse = self._logarithm(rows, grid[None])
        angle = grid[coarse.argmax(axis=1)]
        for _ in range(self._refinements(step)):
            near = np.clip(angle[:, None] + step * offsets, 0, np.pi)
            angle, step = near[np.arange(len(near)), self._logarithm(rows, near).argmax(axis=1)], step / _FINER
        of_angle = self._variance_of_angle(rows, angle)
        # At an overlap of ±1 the cosine has no slope, and its curvature is what is left.
        local = np.sin(angle) ** 2 * of_angle + of_angle**2
        weights = np.exp(coarse - self._logarithm(rows, angle[:, None]).clip(min=coarse.max(axis=1, keepdims=True)))
        weights *= np.abs(grid - angle[:, None]) > np.maximum(4 * np.sqrt(of_angle), 2 * np.pi / points)[:, None]
        rivals = (weights * (np.cos(grid) - np.cos(angle)[:, None]) ** 2).sum(axis=1)
        mass = np.maximum(np.sqrt(2 * np.pi * of_angle) * points / np.pi, 1.0) + weights.sum(axis=1)
        return np.stack([angle, local + rivals / mass])

    def _variance_of_angle(self, rows: slice, angle: Floats) -> Floats:
        if self._is_raw:
            return np.full(len(angle), 1 / (self._shots * (self._turns**2).sum()))
        precision = self._turns**2 / self._noise[rows]
        by_slope = (precision * np.sin(self._turns * angle[:, None]) ** 2).sum(axis=1)
        variance: Floats = 1 / (by_slope + np.sqrt((precision * self._turns**2).sum(axis=1)))  # Or by curvature.
        return variance

    def _refinements(self, step: float) -> int:
        """Until the steps are far below the error, however many shots there are."""
        error = 1 / (self._turns[-1] * self._shots**0.5)
        return _REFINEMENTS + max(0, int(np.ceil(np.log(step / error) / np.log(_FINER))))

    def _logarithm(self, rows: slice, angles: Floats) -> Floats:
        """At (rows, points) angles, or at (1, points) that all rows share."""
        total = np.zeros((len(self._means[rows]), angles.shape[1]))
        for turns, means, noise in zip(self._turns, self._means[rows].T, self._noise[rows].T, strict=True):
            expected, measured = np.cos(turns * angles), means[:, None]
            if self._is_raw:
                agreement = (1 + measured) * np.log1p(expected + 1e-15) + (1 - measured) * np.log1p(1e-15 - expected)
                total += self._shots / 2 * agreement
            else:
                total -= (measured - expected) ** 2 / noise[:, None] / 2
        return total


def _reflection(encoding: Encoding, length: int) -> list[Gate]:
    """A phase of −1 on |0…0⟩, among the states that can occur there."""
    others = np.flatnonzero(after_unloading(encoding, length))[1:]
    width, qubits = encoding.template(length).num_qubits, [0]
    while len(others):  # It need only act on enough qubits to tell all those from |0…0⟩.
        is_set = others[:, None] >> np.arange(width - 1, -1, -1) & 1
        qubits.append(1 + int(is_set.sum(axis=0).argmax()))
        others = others[is_set[:, qubits[-1] - 1] == 0]
    if len(qubits) > _WIDEST_REFLECTION:
        raise SettingError(
            f"Each step would reflect {len(qubits)} qubits, which takes {2 ** len(qubits):,} CX gates. "
            "Use a smaller block_length."
        )
    if len(qubits) == 2:
        return [Gate("z", (qubits[0],)), Gate("z", (qubits[1],)), Gate("cz", tuple(qubits))]
    # The projector on |0…0⟩ is the mean of all products of Z. A Gray code reaches each product with one CX.
    gates, angle = [], -2 * np.pi / 2 ** len(qubits)
    for place, target in enumerate(qubits):
        for code in range(1 << place):
            gates.append(Gate("rz", (target,), angle=angle))
            if place:
                changed = min(((code + 1) & -(code + 1)).bit_length() - 1, place - 1)
                gates.append(Gate("cx", (qubits[changed], target)))
    return gates
