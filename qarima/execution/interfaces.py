"""The two abstractions that the pipeline measures with."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qarima.base.arrays import Floats, Integers
from qarima.base.errors import DataError
from qarima.circuits.readout_circuit import ReadoutCircuit
from qarima.execution.pairs import Pairs, autocorrelation_pairs, cosine_pairs
from qarima.execution.results import Estimate, Usage, checked_estimate


class Instrument:
    """What both interfaces share: accounting, and a hook around each fit."""

    usage: Usage = Usage()
    """Work done so far. Add to it with `self.usage += Usage(...)`."""

    cheap: bool = False
    """True if a call costs next to nothing, so that a fit may polish its result with many more."""

    simulated: bool = False
    """True if a classical computer works out the results. Reports then say so."""

    def fitting(self, length: int) -> AbstractContextManager[None]:
        """Surrounds each fit. Restart seeded noise here, so that a fit repeats.

        Fits take turns on an instrument that overrides this, so it may keep the fit's state on itself.

        Args:
            length: The length of the series.

        Returns:
            A context manager that stays open for the whole fit.
        """
        return nullcontext()

    def identity(self) -> object:
        """Tell this instrument from others of its class, so that a journal does not take one's results for another's.

        Returns:
            Plain values that decide what it measures, such as its settings and its version, or None if there are none.
        """
        return None

    def _keeps_fit_state(self) -> bool:
        """Whether two fits at once would disturb each other."""
        return type(self).fitting is not Instrument.fitting


class OverlapEstimator(Instrument, ABC):
    """Measures the overlap `2·x·y / (|x|² + |y|²)`, which is the cosine for unit vectors.

    Implement `estimate`. The other two methods are built on it, and may be overridden with faster forms.
    """

    # The most values per argument that the other two methods hand to one `estimate` call (4 MB).
    _values_per_call = 1 << 19

    @abstractmethod
    def estimate(self, x: ArrayLike, y: ArrayLike) -> Estimate:
        """Measure a batch of overlaps.

        Args:
            x: A (pairs, length) array.
            y: Another of the same shape.

        Returns:
            The overlap of each pair of rows, which is 0 where either row is zero.

        Raises:
            DataError: The arrays differ in shape, or hold anything but finite real numbers.
        """

    def cosines(self, matrices: Sequence[Floats]) -> list[Estimate]:
        """Measure the cosines among the columns of each matrix, all in one batch.

        Args:
            matrices: Arrays of shape (length, k). Both sizes may differ between them.

        Returns:
            A symmetric (k, k) estimate for each matrix, with 1 on its diagonal.
        """
        if not matrices:
            return []
        results: list[Estimate] = self._estimate_pairs(cosine_pairs(matrices))
        return results

    def autocorrelations(self, series: Floats, lags: Integers) -> Estimate:
        """Measure `Σ x(t)·x(t + lag) / |x|²`, all in one batch.

        Args:
            series: A (rows, length) array. It is not centred here.
            lags: The lags to measure for every row.

        Returns:
            An estimate of shape (rows, lags).
        """
        result: Estimate = self._estimate_pairs(autocorrelation_pairs(series, lags))
        return result

    def _estimate_pairs(self, pairs: Pairs) -> Any:
        """One call of `estimate`, unless the pairs would not fit in memory together."""
        value, stderr = np.zeros(len(pairs)), np.zeros(len(pairs))
        step = max(1, self._values_per_call // max(1, pairs.length))
        for start in range(0, len(pairs), step):
            part = slice(start, start + step)
            measured = checked_estimate(self.estimate(*pairs.vectors(part)), value[part].shape)
            value[part], stderr[part] = measured.value, measured.stderr
        return pairs.arrange(Estimate(value, stderr))


class VQCRunner(Instrument, ABC):
    """Runs the variational ansatz: per layer, RY on every qubit and then a CX ladder."""

    @abstractmethod
    def run(self, angles: ArrayLike) -> Estimate:
        """Run a batch of circuits.

        Args:
            angles: A (batch, depth, qubits) array.

        Returns:
            (batch, qubits) readouts: ⟨Z₀⟩, then ⟨Z(i−1)·Z(i)⟩. At depth 1 each is the cosine of its angle.

        Raises:
            DataError: The array has another shape, or holds anything but finite real numbers.
        """

    def run_ansatz(self, circuit: ReadoutCircuit, angles: Floats) -> Estimate:
        """Run another ansatz than the ladder. Without this method, the option `ansatz` is refused.

        Args:
            circuit: The ansatz and its readouts.
            angles: A (batch, circuit.template.num_parameters) array.

        Returns:
            (batch, circuit.width) readouts.
        """
        raise NotImplementedError


def as_pairs(x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
    """Check the arguments of `OverlapEstimator.estimate`.

    Args:
        x: A (pairs, length) array, or one vector.
        y: Another of the same shape.

    Returns:
        Both as float arrays. Each pair is scaled so that its squares cannot overflow, which keeps its overlap.

    Raises:
        DataError: The arrays differ in shape, or hold anything but finite real numbers.
    """
    left, right = paired_rows(x, y)
    peak = np.maximum(np.abs(left).max(axis=1, initial=0), np.abs(right).max(axis=1, initial=0))[:, None]
    peak[peak == 0] = 1.0
    return left / peak, right / peak


def paired_rows(x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
    """Both arguments as (pairs, length) arrays of floats."""
    left, right = np.atleast_2d(finite_array("x", x)), np.atleast_2d(finite_array("y", y))
    if left.ndim != 2 or left.shape != right.shape or (len(left) and not left.shape[1]):
        raise DataError(f"x and y must be two (pairs, length) arrays of one shape, not {left.shape} and {right.shape}.")
    return left, right


def as_angles(angles: ArrayLike) -> Floats:
    """Check the argument of `VQCRunner.run`.

    Args:
        angles: A (batch, depth, qubits) array.

    Returns:
        The same as a float array.

    Raises:
        DataError: It has another shape, or holds anything but finite real numbers.
    """
    checked = finite_array("angles", angles)
    if checked.ndim != 3 or 0 in checked.shape[1:]:
        raise DataError(f"angles must have the shape (batch, depth, qubits), not {checked.shape}.")
    return checked


def finite_array(name: str, values: ArrayLike) -> Floats:
    """An argument as floats that a circuit can take."""
    try:
        array = np.asarray(values)
        if array.dtype.kind == "c":
            raise TypeError("they are complex")
        array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must be a rectangular array of real numbers: {error}.") from None
    if not np.isfinite(array).all():
        position = tuple(int(i) for i in np.argwhere(~np.isfinite(np.atleast_1d(array)))[0])
        raise DataError(f"{name} has NaN or infinity at {position}. Only finite numbers can be encoded.")
    return array
