"""Zero-noise extrapolation: run a circuit with its noise multiplied, and extrapolate back to none."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from numbers import Real

import numpy as np

from qarima.base.arrays import Floats
from qarima.base.errors import SettingError
from qarima.base.settings import unknown
from qarima.circuits.gates import BARRIER, Gate, inverse
from qarima.circuits.measured import Measured, with_errors
from qarima.circuits.mitigation import CircuitBatch, Expansion, Mitigation
from qarima.circuits.templates import Template

EXTRAPOLATIONS = ("richardson", "linear", "exponential")
_LARGEST_FACTOR = 99
# A decay is fitted only to values that lie this many standard errors from where it ends.
_CLEAR_SIGNAL = 4


class ZeroNoise(Mitigation):
    """Zero-noise extrapolation from folded circuits.

    Args:
        factors: By how much the noise is multiplied: two or more different numbers from 1.
        extrapolation: "richardson", the polynomial through all the points; "linear", the least-squares line; or
            "exponential", a decay towards the value of random outcomes.

    Raises:
        SettingError: An option is out of range.
    """

    name = "zne"

    def __init__(self, factors: Sequence[float] = (1, 3, 5), extrapolation: str = "richardson") -> None:
        listed = list(factors) if isinstance(factors, list | tuple | range | np.ndarray) else []
        valid = all(isinstance(each, Real) and 1 <= float(each) <= _LARGEST_FACTOR for each in listed)
        if not valid or len(set(listed)) < max(2, len(listed)):
            raise SettingError(
                f"zne needs two or more different factors from 1 to {_LARGEST_FACTOR}, such as [1, 3, 5], "
                f"not {factors!r}."
            )
        if extrapolation not in EXTRAPOLATIONS:
            raise SettingError(unknown("extrapolation", extrapolation, EXTRAPOLATIONS))
        self.factors, self.extrapolation = sorted(map(float, listed)), extrapolation

    def expand(self, batch: CircuitBatch) -> Expansion:
        """A folded copy for each factor. A short circuit may reach the same one for several, and runs it once."""
        copies = (folded(batch.template, factor) for factor in self.factors)
        reached = {factor: template for template, factor in copies}
        if len(reached) < 2:
            raise SettingError(
                f"Circuit {batch.template.name!r} has too few gates to tell the factors {self.factors} of zne apart. "
                "Odd whole factors, such as [1, 3, 5], suit every circuit."
            )
        batches, factors = [replace(batch, template=each) for each in reached.values()], np.array([*reached])
        if self.extrapolation == "exponential":
            return batches, partial(_exponential, factors, np.nanmean(batch.scores, axis=0))
        weights = _weights(factors, 1 if self.extrapolation == "linear" else len(factors) - 1)
        return batches, with_errors(lambda *values: np.tensordot(weights, values, 1))


@lru_cache(maxsize=256)
def folded(template: Template, factor: float) -> tuple[Template, float]:
    """The same operation with about `factor` times the gates, and the factor that it really has.

    The circuit is undone and done again as a whole, and then its end is. Barriers keep a compiler from cancelling that.
    The gates that count are those on several qubits, if there are any.
    """
    gates, barrier = template.gates, Gate(BARRIER, tuple(range(template.num_qubits)))
    real = [place for place, gate in enumerate(gates) if gate.name != BARRIER]
    noisy = [place for place in real if len(gates[place].qubits) > 1] or real
    if not noisy:
        return template, factor
    folds = round((factor - 1) / 2 * len(noisy))
    whole, rest = divmod(folds, len(noisy))
    again = [*[gates] * whole, *([gates[noisy[-rest] :]] if rest else [])]
    added = [gate for part in again for gate in (barrier, *inverse(part), barrier, *part)]
    longer = replace(template, name=f"{template.name}_folded_{factor:g}".replace(".", "_"), gates=(*gates, *added))
    return longer if folds else template, 1 + 2 * folds / len(noisy)


def _weights(factors: Floats, degree: int) -> Floats:
    """Those that give the least-squares polynomial's value at 0."""
    weights: Floats = np.linalg.pinv(np.vander(factors / factors.max(), degree + 1, increasing=True))[0]
    return weights


def _exponential(factors: Floats, mixed: Floats, *results: Measured) -> Measured:
    """A line through the logarithms, weighted by their precision. Without two clear points, it is a plain line."""
    signal, error = np.stack([each.value - mixed for each in results]), np.stack([each.stderr for each in results])
    sign = np.sign(signal[0])
    clear = np.logical_and.accumulate(sign * signal > _CLEAR_SIGNAL * error)
    precision = np.where(clear, signal / np.maximum(error, 1e-300), 0.0) ** 2 + ~clear[1]
    precision, scales = precision / precision.sum(axis=0), factors[:, None, None]
    centre = (precision * scales).sum(axis=0)
    weights = precision * (1 - centre * (scales - centre) / (precision * (scales - centre) ** 2).sum(axis=0))

    def extrapolate(*values: Floats) -> Floats:
        logarithms = np.log(np.where(clear, sign * (np.stack(values) - mixed), 1.0))
        decayed = mixed + sign * np.exp((weights * logarithms).sum(axis=0))
        return np.where(clear[1], decayed, np.tensordot(_weights(factors[:2], 1), values[:2], 1))

    return with_errors(extrapolate)(*results)
