"""Undoing readout errors with each qubit's confusion, which is measured in the same job."""

import math
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from qarima.base.arrays import Floats
from qarima.base.errors import BackendError, SettingError
from qarima.circuits.gates import BARRIER, Gate
from qarima.circuits.lowering import rewritten
from qarima.circuits.measured import Measured, mean_scores
from qarima.circuits.mitigation import CircuitBatch, Expansion, Mitigation
from qarima.circuits.templates import Template

MOST_QUBITS = 14
# Below this share of a parity's signal, the correction would be mostly noise.
_WEAKEST = 0.05
# These leave |0…0⟩ as it is, and so does a rotation by 0.
_PASSIVE = frozenset(
    {BARRIER, "z", "s", "sdg", "t", "tdg", "rz", "p", "rzz", "swap"}
    | {"cx", "cy", "cz", "ch", "crx", "cry", "crz", "cp", "ccx", "cswap"}
)
_ROTATIONS = frozenset({"rx", "ry", "rxx", "ryy"})


class Readout(Mitigation):
    """Inverts each qubit's confusion of 0 and 1, measured in the same job."""

    name = "readout"

    def expand(self, batch: CircuitBatch) -> Expansion:
        """A job has one template, so the circuit is given switches that make it prepare all 0 or all 1 instead.

        A compiler then also reads the references on the very qubits that it reads the rows on.
        """
        rows, qubits = len(batch.parameters), len(batch.template.measured)
        if qubits > MOST_QUBITS:
            raise SettingError(
                f"The mitigation 'readout' takes at most {MOST_QUBITS} measured qubits, and circuit "
                f"{batch.template.name!r} has {qubits}."
            )
        template, switches = _with_switches(batch.template)
        on = np.hstack([batch.parameters, np.tile(switches, (rows, 1)), np.zeros((rows, qubits))])
        off = np.zeros((2 * math.ceil(batch.references / 2), template.num_parameters))
        off[1::2, -qubits:] = np.pi
        wanted = replace(batch, template=template, parameters=on)
        return [wanted, wanted.reference(off)], partial(_corrected, batch.scores)

    def objection(self, other: Mitigation, *, comes_first: bool) -> str | None:
        """It must be the first, and does not go with calibration."""
        if other.name == "calibration":
            return "Calibration corrects readout errors too, so they would be corrected twice. Choose one of the two."
        return None if comes_first else "It corrects the raw counts, so put it first."


@lru_cache(maxsize=256)
def _with_switches(template: Template) -> tuple[Template, tuple[float, ...]]:
    """The circuit with more slots, which leaves |0…0⟩ alone if all are 0, and the angles that make it the original.

    After those come the slots of an RY on each measured qubit.
    """
    gates, switches = [], list[float]()
    for gate in rewritten(template.gates, _PASSIVE | _ROTATIONS):
        if gate.name in _ROTATIONS and gate.angle:
            slot = template.num_parameters + len(switches)
            switches.append(gate.angle)
            gates.append(Gate(gate.name, gate.qubits, weights=(*gate.terms, (slot, 1.0))))
        else:
            gates.append(gate)
    first = template.num_parameters + len(switches)
    gates += [Gate("ry", (qubit,), first + place) for place, qubit in enumerate(template.measured)]
    return replace(template, name=f"{template.name}_readout", gates=tuple(gates)), tuple(switches)


def _corrected(scores: Floats, raw: Measured, references: Measured) -> Measured:
    assert raw.counts is not None and references.counts is not None
    sound, outcomes = raw.placement.sound, raw.counts.shape[1]
    by_lane = references.counts.reshape(-1, 2, len(sound), outcomes).sum(axis=0).swapaxes(0, 1)
    confusions = [_Confusion(counts) for counts in by_lane]
    weakest = np.median([each.weakest(scores) for each, kept in zip(confusions, sound, strict=True) if kept])
    if weakest < _WEAKEST:
        raise BackendError(
            f"The device's signal is too weak to use: circuits that prepare all 0 or all 1 kept {weakest:.0%} of it, "
            f"and the mitigation 'readout' needs at least {_WEAKEST:.0%}. Try a shorter circuit or a less noisy device."
        )
    value, variance = np.zeros((2, *raw.value.shape))
    shared = np.zeros((*value.shape, max(each.sources for each in confusions)))
    for lane, confusion in enumerate(confusions):
        rows = np.flatnonzero(raw.placement.lane == lane)
        for column in range(value.shape[1]) if len(rows) else ():
            place = rows, column
            value[place], variance[place], moves = confusion.undo(raw.counts[rows], scores[:, column])
            shared[rows, column, : confusion.sources] = moves
    return Measured(value, variance, shared, raw.placement)


class _Confusion:
    """A qubit that holds z = ±1 reads offset + gain·z on average.

    Once each qubit's offset is taken off, the parity of a set of qubits keeps the product of their gains. That product
    is measured as a whole, so flips that come together are not taken for independent ones.
    """

    def __init__(self, counts: Floats) -> None:
        """From the (2, outcomes) counts after preparing all 0 and all 1."""
        self._shots, outcome = counts.sum(axis=1), np.arange(counts.shape[1])
        self._shares = counts / self._shots[:, None]
        self._z = 1.0 - 2 * (outcome[:, None] >> np.arange(len(outcome).bit_length() - 2, -1, -1) & 1)
        self._parity_of_ones = self._z.prod(axis=1)
        self._offsets = self._shares.mean(axis=0) @ self._z
        # An outcome next to the prepared one is uncertain even if it never came.
        near = np.abs(self._z.sum(axis=1) - [[self._z.shape[1]], [-self._z.shape[1]]]) == 2
        self._smoothed = (counts + 0.5 * near) / self._shots[:, None]
        self.sources = int(np.count_nonzero(self._smoothed))

    def weakest(self, scores: Floats) -> float:
        """The least gain among the parities that the scores are made of."""
        weights = _parities(np.nan_to_num(scores).T, 0 * self._offsets)
        return float(self._gains(self._offsets, -1.0)[(np.abs(weights) > 1e-9).any(axis=0)].min(initial=1.0))

    def undo(self, counts: Floats, score: Floats) -> tuple[Floats, Floats, Floats]:
        """Each row's mean score, its own variance, and how far each source of the confusion's error moves it."""
        shares, plain = counts / counts.sum(axis=1, keepdims=True), 0 * self._offsets
        # The mean is a ratio, because some outcomes may be discarded.
        weights = _parities(np.stack([np.nan_to_num(score), ~np.isnan(score)]), plain) / len(score)

        def ratio(offsets: Floats) -> tuple[Floats, Floats, Floats]:
            effective = _parities(weights / self._gains(offsets), offsets, transposed=True)
            kept = np.maximum(shares @ effective[1], _WEAKEST)
            return shares @ effective[0] / kept, kept, effective

        value, kept, effective = ratio(self._offsets)
        _, spreads = mean_scores(counts, np.column_stack([*effective, effective.sum(axis=0)]))
        covariance = (spreads[:, 2] - spreads[:, 0] - spreads[:, 1]) / 2
        variance = np.abs(spreads[:, 0] - 2 * value * covariance + value**2 * spreads[:, 1]) / kept**2

        gains, step = self._gains(self._offsets), 1e-6
        by_gain = (
            _parities(shares, self._offsets) * (value[:, None] * weights[1] - weights[0]) / gains**2 / kept[:, None]
        )
        by_offset = np.column_stack([ratio(self._offsets + step * one)[0] - value for one in np.eye(len(plain))]) / step
        moves = []
        for prepared, signs in enumerate([1.0, self._parity_of_ones]):
            by_share = (_parities(by_gain * signs, self._offsets, transposed=True) + by_offset @ self._z.T) / 2
            by_share -= (by_share @ self._shares[prepared])[:, None]
            seen = self._smoothed[prepared] > 0
            moves.append(by_share[:, seen] * np.sqrt(self._smoothed[prepared, seen] / self._shots[prepared]))
        return value, variance, np.hstack(moves)

    def _gains(self, offsets: Floats, least: float = _WEAKEST) -> Floats:
        zeros, ones = _parities(self._shares, offsets)
        gains: Floats = np.maximum((zeros + self._parity_of_ones * ones) / 2, least)
        return gains


def _parities(shares: Floats, offsets: Floats, *, transposed: bool = False) -> Floats:
    """For (rows, outcomes) shares, the mean of Π(z − offset) over each set of qubits. Sets are numbered as outcomes."""
    result = shares
    for qubit, offset in enumerate(offsets):
        matrix = np.array([[1, 1], [1 - offset, -1 - offset]])
        result = (matrix.T if transposed else matrix) @ result.reshape(len(shares) << qubit, 2, -1)
    return result.reshape(shares.shape)
