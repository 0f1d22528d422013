"""An overlap circuit with an encoding, for blocks of one width."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from qarima.base.arrays import Floats
from qarima.base.errors import BackendError, QarimaError, SettingError, located
from qarima.circuits.calibration import known_pairs
from qarima.circuits.encoding import closed_form, read_overlaps, zero_probability
from qarima.circuits.encodings import Amplitude, Encoding
from qarima.circuits.measured import Measured, Placement, from_counts, with_errors
from qarima.circuits.mitigation import CircuitBatch
from qarima.circuits.overlap_circuits import Hadamard, OverlapCircuit, Swap
from qarima.circuits.simulate import ideal_probabilities
from qarima.circuits.templates import Template
from qarima.circuits.twirling import twirled

# A job's counts have a column for each outcome, in each of thousands of rows.
MOST_MEASURED = 12
_WIDEST_SIMULATED = 18
_TRIAL_PAIRS, _TRIAL_SHOTS, _TRIAL_TOLERANCE = 9, 10**12, 1e-4
# Evenly spaced angles from half a step would all give the same mean in some amplified circuits.
_UNEVEN_PHASE = 0.3


class Pairing:
    """It is tried on a perfect device before anything runs, so one that does not measure overlaps is refused."""

    def __init__(self, circuit: OverlapCircuit, encoding: Encoding, width: int) -> None:
        self.circuit, self.encoding = circuit, encoding
        self.is_original = type(circuit) in (Swap, Hadamard) and type(encoding) is Amplitude
        """Whether it is one of the two tests whose formulas `circuits.encoding` has."""
        self.width = width = width if self.is_original else max(2, width)
        self._signs = (1, -1) if circuit.squared else (1,)
        length = len(self._signs) * width
        with self._refusing():
            loaded_by = "" if type(encoding) is Amplitude else f"_{encoding.name}"
            given = circuit.templates(encoding, length)
            templates = [given] if isinstance(given, Template) else list(given)
            self.templates = [replace(each, name=f"{each.name}{loaded_by}_{width}") for each in templates]
            if (measured := max(len(each.measured) for each in templates)) > MOST_MEASURED:
                raise SettingError(
                    f"It reads {measured} qubits, and at most {MOST_MEASURED} can be counted. "
                    "Use a smaller block_length."
                )
            self.scores = np.asarray(circuit.scores(encoding, length), dtype=np.float64).reshape(-1, 1)
            for template in templates:
                if len(self.scores) != 1 << len(template.measured):
                    raise SettingError(f"It has {len(self.scores)} scores for {1 << len(template.measured)} outcomes.")
            if not self.is_original:
                self._try()

    def batches(self, x: Floats, y: Floats, seed: int | None) -> list[CircuitBatch]:
        """One for each template, and sign of y. With a seed, the rows and the known circuits are all twirled."""
        x, y = (x, y) if seed is None else twirled(x, y, [seed, 0])
        return [
            CircuitBatch(
                template,
                parameters[:, : template.num_parameters],
                self.scores,
                optional=place > 0,
                make_known=partial(self._known, template, sign, seed),
            )
            for sign in self._signs
            for parameters in [self._angles(x, sign * y)]
            for place, template in enumerate(self.templates)
        ]

    def estimate(self, results: Sequence[Measured], shots: int) -> Measured:
        """The overlap of each row, from the results of `batches`."""
        step = len(self.templates)
        try:
            found = [self.circuit.estimate(results[at : at + step], shots) for at in range(0, len(results), step)]
        except (QarimaError, MemoryError):
            raise
        except Exception as error:
            raise BackendError(f"The overlap circuit {self.circuit.name!r} failed with {located(error)}") from error
        return with_errors(np.subtract)(*found) if self.circuit.squared else found[0]

    def perfect(self, x: Floats, y: Floats, shots: int) -> Measured:
        """The estimates from the counts that are to be expected of a perfect device."""
        placement, results = Placement(np.zeros(len(x), dtype=np.int64), np.ones(1, dtype=bool)), []
        for batch in self.batches(x, y, None):
            counts = shots * ideal_probabilities(batch.template, batch.parameters)
            results.append(from_counts(counts, self.scores, placement))
        return self.estimate(results, shots)

    def variance(self, overlaps: Floats, shots: int) -> Floats:
        """That of a perfect device's estimates, for a rehearsal."""
        if self.is_original:
            return read_overlaps(self.circuit.name, shots * zero_probability(self.circuit.name, overlaps), shots)[1]
        return np.interp(overlaps, *self._variance_of_one_shot) / shots

    @cached_property
    def _variance_of_one_shot(self) -> tuple[Floats, Floats]:
        x, y = known_pairs(_TRIAL_PAIRS, self.width, _UNEVEN_PHASE)
        overlaps = closed_form(x, y)[::-1]
        if not self.can_be_simulated:
            return overlaps, np.ones(len(x))
        return overlaps, self.perfect(x, y, self.circuit.shots).variance[::-1, 0] * self.circuit.shots

    @property
    def can_be_simulated(self) -> bool:
        """Whether it is narrow enough for that to take no time."""
        return max(template.num_qubits for template in self.templates) <= _WIDEST_SIMULATED

    def _angles(self, x: Floats, y: Floats) -> Floats:
        if self.circuit.squared:  # The squares are ((1 ± overlap) / 2)².
            x, y = (np.hstack([each, np.eye(1, self.width).repeat(len(each), axis=0)]) / 2**0.5 for each in (x, y))
        with self._refusing():
            angles = np.asarray(self.circuit.angles(self.encoding, x, y), dtype=np.float64)
            due = len(x), max(template.num_parameters for template in self.templates)
            if angles.shape != due:
                raise SettingError(f"Its angles have the shape {angles.shape}, and its templates take {due}.")
            if not np.isfinite(angles).all():
                raise SettingError("Some of its angles are NaN or infinite.")
        return angles

    def _known(self, template: Template, sign: int, seed: int | None, count: int, lanes: int) -> tuple[Floats, Floats]:
        pairs = known_pairs(count, self.width, *([] if len(self.templates) == 1 else [_UNEVEN_PHASE]))
        x, y = (np.repeat(each, lanes, axis=0) for each in pairs)
        overlaps = closed_form(x, y)[:, None]
        x, y = (x, y) if seed is None else twirled(x, y, [seed, 1 if sign > 0 else 4])
        parameters = self._angles(x, y)[:, : template.num_parameters]
        kind = type(self.circuit)
        if kind.overlap is OverlapCircuit.overlap and kind.estimate is OverlapCircuit.estimate:
            return parameters, ((1 + overlaps) / 2) ** 2 if self.circuit.squared else overlaps
        if not self.can_be_simulated:
            raise self._refusal("It is too wide to work out what known circuits give. Use a smaller block_length.")
        return parameters, ideal_means(template, parameters, self.scores)

    def _try(self) -> None:
        x, y = known_pairs(_TRIAL_PAIRS, self.width, _UNEVEN_PHASE)
        if not self.can_be_simulated:
            self._angles(x, y)
            return
        true, found = closed_form(x, y), self.perfect(x, y, _TRIAL_SHOTS).value[:, 0]
        if np.allclose(found, true, rtol=0, atol=_TRIAL_TOLERANCE):
            return
        worst = int(np.nan_to_num(np.abs(found - true), nan=np.inf).argmax())
        unsigned = any(np.allclose(found, np.abs(true) ** power, atol=_TRIAL_TOLERANCE) for power in (1, 2))
        cause = (
            "The sign is lost: see `squared`."
            if unsigned
            else "The encoding must keep inner products, and the circuit read them."
        )
        raise SettingError(
            f"On a perfect device it gives {found[worst]:.3f} for an overlap of {true[worst]:.3f}. {cause}"
        )

    @contextmanager
    def _refusing(self) -> Iterator[None]:
        try:
            yield
        except (PairingError, MemoryError):
            raise
        except Exception as error:
            reason = str(error) if isinstance(error, QarimaError) else f"It failed with {located(error)}"
            raise self._refusal(reason) from error

    def _refusal(self, reason: str) -> "PairingError":
        return PairingError(
            f"The overlap circuit {self.circuit.name!r} cannot work with the encoding {self.encoding.name!r} on blocks "
            f"of {self.width}. {reason}"
        )


class PairingError(SettingError):
    """An overlap circuit and an encoding that cannot work together."""


def ideal_means(template: Template, parameters: Floats, scores: Floats) -> Floats:
    """The (rows, columns) mean scores of a perfect device."""
    chances = ideal_probabilities(template, parameters)
    means: Floats = chances @ np.nan_to_num(scores) / (chances @ ~np.isnan(scores))
    return means
