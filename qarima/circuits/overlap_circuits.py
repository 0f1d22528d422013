"""Overlap circuits: templates from an encoding, angles from two vectors, and an estimate from what they read."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from qarima.base.arrays import Floats, Mask
from qarima.circuits.component import Component
from qarima.circuits.encoding import unit_rows
from qarima.circuits.encodings import Encoding
from qarima.circuits.gates import Gate, inverse, moved
from qarima.circuits.measured import Measured, with_errors
from qarima.circuits.simulate import ideal_probabilities
from qarima.circuits.templates import Template


class OverlapCircuit(Component, ABC):
    """A way to measure the signed inner product of two unit vectors. Implement `templates`, `angles` and `scores`.

    Attributes:
        shots: For each template, on a backend that leaves the shots open.
        takes_norms: True if it measures `2·x·y / (|x|² + |y|²)` for vectors of any norm, and for single values too.
        squared: True if it gives only the square of the inner product. It is then run on (x, 1) with (y, 1) and with
            (−y, 1), at twice the length, and the difference of the two is the signed overlap.
    """

    kind = "circuit"
    shots: int = 128  # More hardly improve a fit.
    takes_norms: bool = False
    squared: bool = False

    @abstractmethod
    def templates(self, encoding: Encoding, length: int) -> Sequence[Template]:
        """Give the circuits that compare two vectors. Each pair runs on all of them.

        Args:
            encoding: What loads a vector.
            length: The number of values in each vector, a power of two from 2.

        Returns:
            Usually one template.

        Raises:
            SettingError: It cannot work with this encoding or this length. The message gives the reason.
        """

    @abstractmethod
    def angles(self, encoding: Encoding, x: Floats, y: Floats) -> Floats:
        """Work out the parameters, which all its templates share.

        Args:
            encoding: What loads a vector.
            x: (rows, length) unit vectors.
            y: As many others.

        Returns:
            The (rows, slots) angles.
        """

    @abstractmethod
    def scores(self, encoding: Encoding, length: int) -> Floats:
        """Say what each outcome counts for. Mitigation corrects the mean score.

        Args:
            encoding: What loads a vector.
            length: The number of values in each vector.

        Returns:
            A number for each outcome, of which the first measured qubit is the highest bit. NaN discards a shot.
        """

    def overlap(self, *means: Floats) -> Floats:
        """Turn mean scores into overlaps, element by element. The standard errors follow from this.

        Args:
            *means: Those of each template. Noise can put them outside the range of a perfect device.

        Returns:
            The overlaps. By default they are the first template's means.
        """
        return means[0]

    def estimate(self, results: Sequence[Measured], shots: int) -> Measured:
        """Apply `overlap`. Override this instead for an estimator that needs the variances or the shots.

        Args:
            results: Those of each template, with one column.
            shots: Of each circuit.

        Returns:
            The overlaps, in one column.
        """
        return results[0] if type(self).overlap is OverlapCircuit.overlap else with_errors(self.overlap)(*results)


class Swap(OverlapCircuit):
    """The paper's compact swap test."""

    shots, takes_norms = 256, True

    def templates(self, encoding: Encoding, length: int) -> Sequence[Template]:
        """The label is compared with a qubit that holds the two norms."""
        pair = encoding.pair_template(length)
        norms, control = pair.num_qubits, pair.num_qubits + 1
        test = [Gate("h", (control,)), Gate("cswap", (control, norms, 0)), Gate("h", (control,))]
        gates = (*pair.gates, Gate("ry", (norms,), pair.num_parameters), *test)
        return [Template(self.name, control + 1, gates, (control, *checked_qubits(encoding, length)))]

    def angles(self, encoding: Encoding, x: Floats, y: Floats) -> Floats:
        """Those of the unit vectors, and then that of the norms."""
        norms = 2 * np.arctan2(-np.linalg.norm(y, axis=1), np.linalg.norm(x, axis=1))
        return np.column_stack([encoding.pair_angles(unit_rows(x), unit_rows(y)), norms])

    def scores(self, encoding: Encoding, length: int) -> Floats:
        """The overlap is 3 − 4·P(0)."""
        return with_discards([-1.0, 3.0], encoding.possible(length))


class Hadamard(OverlapCircuit):
    """The Hadamard test: two qubits fewer than the swap test, and less noise."""

    takes_norms = True

    def templates(self, encoding: Encoding, length: int) -> Sequence[Template]:
        """The two halves of the labelled state interfere."""
        pair = encoding.pair_template(length)
        measured = (0, *checked_qubits(encoding, length))
        return [Template(self.name, pair.num_qubits, (*pair.gates, Gate("h", (0,))), measured)]

    def angles(self, encoding: Encoding, x: Floats, y: Floats) -> Floats:
        """Those of the labelled state."""
        return encoding.pair_angles(x, y)

    def scores(self, encoding: Encoding, length: int) -> Floats:
        """The overlap is 2·P(0) − 1."""
        return with_discards([1.0, -1.0], encoding.possible(length))


class Inversion(OverlapCircuit):
    """The compute-uncompute test: load x and unload y, each beside a reference that keeps the sign."""

    def templates(self, encoding: Encoding, length: int) -> Sequence[Template]:
        """All qubits are read."""
        pair = encoding.pair_template(length)
        gates = (*pair.gates, *inverse(moved(pair.gates, first_slot=pair.num_parameters)))
        return [Template(self.name, pair.num_qubits, gates, tuple(range(pair.num_qubits)))]

    def angles(self, encoding: Encoding, x: Floats, y: Floats) -> Floats:
        """The reference is the first unit vector."""
        reference = np.eye(1, x.shape[1]).repeat(len(x), axis=0)
        return np.hstack([encoding.pair_angles(x, reference), encoding.pair_angles(y, reference)])

    def scores(self, encoding: Encoding, length: int) -> Floats:
        """With the data all 0, the label is 0 or 1 with the chance ((1 ± overlap) / 2)². The difference is linear."""
        possible = after_unloading(encoding, length)
        scores: Floats = with_discards([1.0, -1.0], possible) * np.tile(np.arange(len(possible)) == 0, 2)
        return scores


def checked_qubits(encoding: Encoding, length: int) -> range:
    """The qubits of a labelled state that are read only to discard what cannot occur."""
    return range(0) if encoding.possible(length) is None else range(1, encoding.pair_template(length).num_qubits)


def with_discards(scores: Sequence[float], possible: Mask | None) -> Floats:
    """The scores of a test's own qubit, when the `checked_qubits` are read after it."""
    return np.kron(scores, [1.0] if possible is None else np.where(possible, 1.0, np.nan)).astype(np.float64)


def after_unloading(encoding: Encoding, length: int) -> Mask:
    """Which outcomes can occur once one vector is loaded and another is unloaded."""
    loader = encoding.template(length)
    if encoding.possible(length) is None:
        return np.ones(1 << loader.num_qubits, dtype=bool)
    x, y = unit_rows(np.random.default_rng(0).standard_normal((2, 8, length)))
    gates = (*loader.gates, *inverse(moved(loader.gates, first_slot=loader.num_parameters)))
    both = Template("unloading", loader.num_qubits, gates, tuple(range(loader.num_qubits)))
    occurs: Mask = ideal_probabilities(both, np.hstack([encoding.angles(x), encoding.angles(y)])).max(axis=0) > 1e-20
    return occurs
