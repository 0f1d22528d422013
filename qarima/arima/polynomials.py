"""Lag polynomials, stored with their leading 1 and batched along the first axis."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from qarima.base.arrays import Floats

# The size to which an inverse root is pulled back inside the unit circle.
LARGEST_ROOT = 0.999
# Keeps a perfectly predictable series from dividing by zero.
_SMALLEST_VARIANCE = 1e-300
# Beyond this, its cubic cost tells.
_MOST_LAGS_BY_CHOLESKY = 100


def from_reflections(reflections: Floats) -> Floats:
    """(batch, k) reflection coefficients to (batch, k + 1) polynomials, by the Levinson recursion.

    All roots lie outside the unit circle exactly when every coefficient is inside (−1, 1).
    """
    batch, degree = reflections.shape
    if degree == 1:  # As most seasonal polynomials are.
        polynomials = np.empty((batch, 2))
        polynomials[:, 0], polynomials[:, 1] = 1.0, -reflections[:, 0]
        return polynomials
    # With a row for each lag, every step works on one piece of memory.
    by_lag, polynomials = reflections.T, np.zeros((degree + 1, batch))
    polynomials[0] = 1.0
    # The first step starts from the polynomial 1.
    polynomials[1:2] -= by_lag[:1]
    for k in range(2, degree + 1):
        # Each step subtracts a multiple of the polynomial so far, reversed and delayed by one lag.
        polynomials[1 : k + 1] -= by_lag[k - 1] * polynomials[k - 1 :: -1]
    return polynomials.T.copy()


def to_reflections(polynomials: Floats) -> Floats:
    """The inverse of `from_reflections`, for polynomials with no root on or inside the unit circle."""
    reflections = np.zeros((len(polynomials), polynomials.shape[1] - 1))
    for k in range(polynomials.shape[1] - 1, 0, -1):
        # The highest coefficient gives the last reflection. Undoing that step lowers the degree by one.
        reflection = -polynomials[:, k:]
        reflections[:, k - 1 : k] = reflection
        polynomials = (polynomials + reflection * polynomials[:, ::-1])[:, :k] / (1 - reflection**2)
    return reflections


def partial_autocorrelations(correlations: Floats) -> Floats:
    """The (batch, k) partial autocorrelations of (batch, k + 1) autocorrelations that start at lag 0.

    This is the Durbin–Levinson recursion. The results are the reflection coefficients of the best AR(k) fit.
    """
    batch, degree = len(correlations), correlations.shape[1] - 1
    if batch == 1 and degree <= _MOST_LAGS_BY_CHOLESKY:
        # Row k of the inverse Cholesky factor is the reversed AR(k) polynomial, and LAPACK is quicker than the loop.
        lags = np.arange(degree + 1)
        factor, failed = dpotrf(correlations[0, np.abs(lags[:, None] - lags)], lower=1)
        if not failed:
            inverse: Floats = dtrtri(factor, lower=1)[0]
            return (-inverse[:, 0] / inverse.diagonal())[None, 1:]
    reflections, polynomials = np.zeros((batch, degree)), np.zeros((batch, degree + 1))
    polynomials[:, 0] = 1.0
    variance = correlations[:, 0].copy()
    for k in range(1, degree + 1):
        # The covariance between the value k steps back and the error of the AR(k − 1) fit.
        covariance = np.vecdot(polynomials[:, :k], correlations[:, k:0:-1])
        reflection = np.minimum(np.maximum(covariance / np.maximum(variance, _SMALLEST_VARIANCE), -1), 1)
        reflections[:, k - 1] = reflection
        polynomials[:, 1 : k + 1] -= reflection[:, None] * polynomials[:, k - 1 :: -1]
        variance *= 1 - reflection**2
    return reflections


def largest_inverse_root(ar: Floats) -> float:
    """The largest modulus of an inverse root. It is below 1 exactly when the AR coefficients are stationary."""
    return float(np.abs(np.roots(np.append(1.0, -ar))).max(initial=0))


def shrink_to_stationary(ar: Floats) -> Floats:
    """AR coefficients with all inverse roots scaled alike, if any is too large."""
    factor = LARGEST_ROOT / max(largest_inverse_root(ar), LARGEST_ROOT)
    # Scaling coefficient k by factor^k scales every inverse root by the factor.
    return ar * factor ** np.arange(1, len(ar) + 1)


def invertible_equivalent(ma: Floats) -> Floats:
    """MA coefficients with the same autocorrelations and no root inside the unit circle."""
    inverse_roots = np.roots(np.append(1.0, ma)).astype(complex)
    outside = np.abs(inverse_roots) > 1
    if not outside.any():
        return ma
    inverse_roots[outside] = 1 / inverse_roots[outside].conj()
    return np.real(np.poly(inverse_roots))[1:].astype(np.float64)


def seasonal_product(regular: Floats, seasonal: Floats, season_length: int) -> Floats:
    """a(B)·A(B^season_length), row by row. A has its leading 1."""
    if seasonal.shape[1] == 1:
        return regular
    width = regular.shape[1]
    product = np.zeros((len(regular), width + (seasonal.shape[1] - 1) * season_length))
    product[:, :width] = regular
    for k in range(1, seasonal.shape[1]):
        product[:, k * season_length : k * season_length + width] += seasonal[:, k : k + 1] * regular
    return product


def differencing_polynomial(d: int, seasonal_d: int, season_length: int) -> Floats:
    """(1 − B)^d · (1 − B^season_length)^D."""
    polynomial = np.ones(1)
    for lag in [1] * d + [season_length] * seasonal_d:
        padding = np.zeros(lag)
        polynomial = np.concatenate([polynomial, padding]) - np.concatenate([padding, polynomial])
    return polynomial


def difference(values: Floats, d: int, seasonal_d: int = 0, season_length: int = 1) -> Floats:
    """Difference along the first axis, dropping the rows that have no predecessor."""
    for lag in [season_length] * seasonal_d + [1] * d:
        values = values[lag:] - values[:-lag]
    return values
