"""Least squares whose normal equations are measured."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qarima.base.arrays import Floats
from qarima.execution import Estimate, Routine, ask_cosines

_SMALLEST_EIGENVALUE = 1e-10


@dataclass(frozen=True, eq=False)
class NormalEquations:
    """A batch of problems min |A·x − b|, with unit columns, in the eigenbasis of AᵀA."""

    eigenvalues: Floats
    eigenvectors: Floats
    projection: Floats
    """Aᵀb in that basis."""

    @classmethod
    def from_cosines(cls, cosines: Sequence[Estimate]) -> "NormalEquations":
        """From the cosines among the columns of each [b | A]. Smaller problems are padded."""
        size = max(len(measured.value) for measured in cosines)
        value, stderr = np.zeros((2, len(cosines), size, size))
        value.reshape(len(cosines), -1)[:, :: size + 1] = 1.0
        counts = np.empty(len(cosines))
        for row, measured in enumerate(cosines):
            k = len(measured.value)
            counts[row] = k
            value[row, :k, :k], stderr[row, :k, :k] = measured.value, measured.stderr
        eigenvalues, eigenvectors = np.linalg.eigh(value[:, 1:, 1:])
        # Shot noise moves the eigenvalues by about this much, so smaller ones mean nothing.
        noise = np.sqrt((stderr**2).sum(axis=(1, 2)) / counts)
        eigenvalues = np.maximum(eigenvalues, noise[:, None] + _SMALLEST_EIGENVALUE)
        return cls(eigenvalues, eigenvectors, (value[:, :1, 1:] @ eigenvectors)[:, 0])

    def solve(self, damping: Floats) -> Floats:
        """(batch, trials) dampings to (batch, trials, columns) solutions of (AᵀA + damping·I)·x = Aᵀb."""
        return (self.projection[:, None] / (self.eigenvalues[:, None] + damping[:, :, None])) @ (
            self.eigenvectors.transpose(0, 2, 1)
        )

    def explained(self) -> Floats:
        """The share of |b|² that the undamped solution removes."""
        share: Floats = (self.projection**2 / self.eigenvalues).sum(axis=1)
        return share


def regress(target: Floats, columns: Floats, constant: Floats | None) -> Routine[Floats]:
    """The intercept and then the slopes of `target` on `columns`. It takes one call, if there are columns.

    `constant` is the intercept's column, if there is one. It holds ones, except around gaps.
    """
    joined = np.column_stack([target, columns])
    if constant is None:
        means, centred = np.zeros(joined.shape[1]), joined
    else:
        means = constant @ joined / (constant @ constant)
        centred = joined - constant[:, None] * means
    if not columns.shape[1]:
        return means
    # Of a column that repeats the intercept, centring leaves only rounding error.
    centred *= np.abs(centred).max(axis=0) > 1e-12 * np.abs(means)
    norms = np.linalg.norm(centred, axis=0)
    cosines = yield from ask_cosines([centred])
    solution = NormalEquations.from_cosines(cosines).solve(np.zeros((1, 1)))[0, 0]
    slopes = solution * norms[0] / np.where(norms[1:] > 0, norms[1:], np.inf)
    return np.concatenate([[means[0] - means[1:] @ slopes], slopes])


def without_regression(values: Floats, regressors: Floats) -> Routine[Floats]:
    """The series less what its regressors explain."""
    if not regressors.shape[1]:
        return values
    known = ~np.isnan(values)
    coefficients = yield from regress(values[known], regressors[known], np.ones(known.sum()))
    return values - regressors @ coefficients[1:]
