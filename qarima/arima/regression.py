"""What the columns of a regression can and cannot tell apart."""

import numpy as np

from qarima.base.arrays import Floats, Mask

# A combination of unit columns that is shorter than this is rounding error.
_DEPENDENT = 1e-11
_ROUNDING = 1e-12
# Users' columns may have been stored in single precision.
_COLLINEAR = 1e-6


def directions_of(columns: Floats) -> Floats:
    """The (columns, rank) changes of the coefficients that move the fit along orthonormal vectors.

    With whitened columns, `directions @ directions.T` is the covariance of the coefficients, for σ² = 1.
    """
    norms = np.sqrt(np.vecdot(columns.T, columns.T))
    norms[norms == 0] = np.inf
    if len(norms) == 1:
        return np.diag(1 / norms)
    _, lengths, combinations = np.linalg.svd(columns / norms, full_matrices=False)
    independent = lengths > _DEPENDENT
    directions: Floats = combinations[independent].T / lengths[independent] / norms[:, None]
    return directions


def confounded(columns: Floats) -> Mask:
    """The columns whose coefficients the data cannot fix, because they take part in a combination that is zero."""
    norms = np.linalg.norm(columns, axis=0)
    _, lengths, combinations = np.linalg.svd(columns / np.where(norms > 0, norms, 1), full_matrices=False)
    share_fixed = (combinations[lengths > _DEPENDENT] ** 2).sum(axis=0)
    result: Mask = share_fixed < 1 - 1e-6
    return result


def redundant(columns: Floats, *, intercept: bool) -> tuple[Mask, Mask]:
    """The columns that repeat the intercept or are zero, and the others that are combinations of those before them."""
    centred = columns - columns.mean(axis=0) if intercept else columns
    constant = np.abs(centred).max(axis=0) <= _ROUNDING * np.abs(columns).max(axis=0)
    basis, collinear = np.zeros((len(columns), 0)), np.zeros(columns.shape[1], dtype=bool)
    for number in np.flatnonzero(~constant).tolist():
        column = centred[:, number] / np.linalg.norm(centred[:, number])
        # Projecting twice removes the rounding error of the first time.
        rest = column - basis @ (column @ basis)
        rest -= basis @ (rest @ basis)
        collinear[number] = np.linalg.norm(rest) <= _COLLINEAR
        if not collinear[number]:
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
    return constant, collinear
