"""Calibration as a mitigation."""

from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from qarima.base.arrays import Floats
from qarima.base.errors import SettingError, warn
from qarima.circuits.calibration import Calibration, WeakSignalError
from qarima.circuits.gates import Gate
from qarima.circuits.measured import Measured
from qarima.circuits.mitigation import CircuitBatch, Expansion, Mitigation
from qarima.circuits.simulate import ideal_probabilities
from qarima.circuits.templates import Template

# A line needs known values that span this share of the scores' range.
_LEAST_SPREAD = 0.05
# Stands for the variance of a result that says nothing, relative to the scores' range.
_UNINFORMATIVE = 1e6
_WIDEST_SIMULATED, _CANDIDATES = 16, 8


class KnownCircuits(Mitigation):
    """A straight line through circuits whose answers are known, in the same job."""

    name = "calibration"

    def expand(self, batch: CircuitBatch) -> Expansion:
        """The known circuits, and the batch as it is."""
        known = batch.known()
        assert known.truth is not None
        return [known, batch], partial(calibrated, known.truth, known.scores, known.optional)

    def objection(self, other: Mitigation, *, comes_first: bool) -> str | None:
        """It must be the last."""
        if not comes_first:
            return None
        return (
            "Calibration removes every error that its known circuits show, so a later correction would remove it "
            "twice. Put calibration last, or leave it out."
        )


@lru_cache(maxsize=64)
def with_flips(template: Template) -> Template:
    """The circuit with a last RY on each measured qubit, by which its known runs give values of both signs."""
    flips = (Gate("ry", (qubit,), template.num_parameters + place) for place, qubit in enumerate(template.measured))
    return replace(template, name=f"{template.name}_flips", gates=(*template.gates, *flips))


def known_runs(template: Template, scores: Floats, seed: int, count: int, lanes: int) -> tuple[Floats, Floats]:
    """Parameters of a circuit `with_flips` whose outcomes are nearly certain, and their ideal mean scores."""
    if template.num_qubits > _WIDEST_SIMULATED:
        raise SettingError(
            f"To calibrate circuit {template.name!r}, runs of it are simulated, which takes at most "
            f"{_WIDEST_SIMULATED} qubits, not {template.num_qubits}. Use the mitigations 'readout' and 'zne' instead."
        )
    random, flips = np.random.default_rng([seed, 1]), len(template.measured)
    quarters = 4 * random.random((count, _CANDIDATES, template.num_parameters))
    angles = np.pi / 2 * (np.floor(quarters) + 0.2 * (quarters % 1 - 0.5))  # Near Clifford gates.
    angles[..., -flips:] = np.pi * (quarters[..., -flips:] < 2)
    chances = ideal_probabilities(template, angles.reshape(count * _CANDIDATES, -1)).reshape(count, _CANDIDATES, -1)
    best = np.arange(count), (chances**2).sum(axis=2).round(6).argmax(axis=1)
    return np.repeat(angles[best], lanes, axis=0), np.repeat(chances[best] @ scores, lanes, axis=0)


def calibrated(truth: Floats, scores: Floats, optional: bool, of_known: Measured, raw: Measured) -> Measured:
    """There is a line for each sound lane and each column. A column whose known values hardly vary stays as it is."""
    ranges = np.nanmax(scores, axis=0) - np.nanmin(scores, axis=0)
    columns = np.flatnonzero(np.ptp(truth, axis=0) > _LEAST_SPREAD * ranges)
    if len(columns) < np.count_nonzero(ranges):
        warn("Some values were not calibrated, because the known circuits all give nearly the same for them.")
    if not len(columns):
        return raw
    # The lines pool their misfit, so all columns are brought to one scale.
    scale, sound, time = ranges[columns] / ranges[columns].max(), raw.placement.sound, of_known.placement.time

    def by_line(values: Floats, power: int = 1) -> Floats:
        by_lane = (values[:, columns] / scale**power).reshape(-1, len(sound), len(columns))
        kept: Floats = by_lane[:, sound].reshape(len(by_lane), -1)
        return kept

    try:
        lines = Calibration.fit(
            by_line(truth),
            by_line(of_known.value),
            by_line(of_known.stderr**2 if of_known.shared.size else of_known.variance, 2),
            None if time is None else time[:: len(sound)],
        )
    except WeakSignalError:
        if not optional:
            raise
        return replace(raw, variance=np.full_like(raw.variance, _UNINFORMATIVE) * ranges**2, counts=None, is_void=True)
    # A row in a lane that has failed is measured again, so any line will do for it.
    line = np.maximum(np.cumsum(sound) - 1, 0)[raw.placement.lane, None] * len(columns) + np.arange(len(columns))
    when = None if raw.placement.time is None else raw.placement.time[:, None]
    own_value, own_variance = lines.correct(
        raw.value[:, columns] / scale, raw.variance[:, columns] / scale**2, line, when
    )
    value, variance, shared = raw.value.copy(), raw.variance.copy(), np.pad(raw.shared, ((0, 0), (0, 0), (2, 0)))
    value[:, columns], variance[:, columns] = own_value * scale, own_variance * scale**2
    shared[:, columns] /= lines.slope[line][..., None]
    shared[:, columns, :2] = lines.shared_errors(own_value, line) * scale[:, None]
    bias = np.zeros_like(value)
    if lines.scatter:
        bias[:, columns] = lines.scatter.bend(own_value) * scale / lines.slope[line]
    return Measured(value, variance, shared, raw.placement, calibration=lines, bias=bias)
