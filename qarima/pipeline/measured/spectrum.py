"""The spectra of candidates. They follow from the coefficients alone, so nothing here touches the data."""

from functools import lru_cache

import numpy as np

from qarima.arima.polynomials import from_reflections
from qarima.base.arrays import Floats
from qarima.pipeline.measured.population import CoefficientColumns

# A polynomial that vanishes at a frequency would have an infinite logarithm there.
_FLOOR = 1e-12
_FEWEST_FREQUENCIES, _MOST_FREQUENCIES, _FREQUENCIES_PER_SEASON = 32, 256, 4


def squared_gain(reflections: Floats, frequencies: int, lag: int = 1) -> Floats:
    """|polynomial|² of each row, at evenly spread frequencies between 0 and π."""
    response = from_reflections(reflections) @ _waves(reflections.shape[1], lag, frequencies)
    response *= response
    gain: Floats = response[:, :frequencies] + response[:, frequencies:] + _FLOOR
    return gain


def spectrum_of(layout: CoefficientColumns, rows: Floats, frequencies: int) -> Floats:
    """The (rows, frequencies) spectrum f, for σ² = 1."""
    spectrum = np.ones((len(rows), frequencies))
    for block, power, lag in _factors(layout):
        spectrum *= squared_gain(rows[:, block], frequencies, lag) ** power
    return spectrum


def spectrum_and_slopes(layout: CoefficientColumns, rows: Floats, frequencies: int) -> tuple[Floats, Floats]:
    """The spectrum, and the (rows, coefficients, frequencies) derivatives of its logarithm."""
    spectrum = np.ones((len(rows), frequencies))
    slopes = np.empty((layout.arma, len(rows), frequencies))
    for block, power, lag in _factors(layout):
        degree = block.stop - block.start
        # A polynomial is linear in each reflection coefficient, so raising one by 1 gives its derivative exactly.
        raised = _raises(degree)[:, None] + rows[:, block]
        polynomials = from_reflections(raised.reshape(-1, degree))
        polynomials.reshape(degree + 1, -1)[1:] -= polynomials[: len(rows)].ravel()
        responses = (polynomials @ _waves(degree, lag, frequencies)).reshape(degree + 1, len(rows), -1)
        # The polynomial's own response times itself, and then times each derivative's.
        responses *= responses[0].copy()
        products = responses[:, :, :frequencies] + responses[:, :, frequencies:]
        gain = products[0] + _FLOOR
        spectrum *= gain if power > 0 else 1 / gain
        np.multiply(products[1:], 2 * power / gain, out=slopes[block])
    return spectrum, slopes.transpose(1, 0, 2)


def expected_cosines(layout: CoefficientColumns, rows: Floats) -> Floats:
    """The cosines that the AR and MA columns of J would have, were each candidate true.

    They are Fisher's information, ∫ ∂log f·∂log fᵀ dω, scaled to a unit diagonal.
    """
    series = layout.series
    frequencies = int(np.clip(len(series.values) // 2, _FEWEST_FREQUENCIES, _MOST_FREQUENCIES))
    frequencies = max(frequencies, _FREQUENCIES_PER_SEASON * series.differencing.season_length)
    _, slopes = spectrum_and_slopes(layout, rows, frequencies)
    information = slopes @ slopes.transpose(0, 2, 1)
    sizes = np.sqrt(np.einsum("rii->ri", information)) + _FLOOR
    cosines: Floats = information / sizes[:, :, None] / sizes[:, None]
    return cosines


def _factors(layout: CoefficientColumns) -> list[tuple[slice, int, int]]:
    """The columns, power and lag of each polynomial. AR ones divide the spectrum, and MA ones multiply it."""
    season_length = layout.series.differencing.season_length
    factors = zip(layout.blocks, (-1, 1, -1, 1), (1, 1, season_length, season_length), strict=True)
    return [(block, power, lag) for block, power, lag in factors if block.stop > block.start]


@lru_cache(maxsize=256)
def _raises(degree: int) -> Floats:
    """A row of zeros, and then a row that raises each coefficient by 1."""
    return np.eye(degree + 1, degree, -1)


@lru_cache(maxsize=256)
def _waves(degree: int, lag: int, frequencies: int) -> Floats:
    """For each power k of a polynomial, cos(k·lag·ω) at each frequency ω and then the sines."""
    grid = np.pi * (np.arange(frequencies) + 0.5) / frequencies
    angles = np.outer(np.arange(degree + 1) * lag, grid)
    return np.hstack([np.cos(angles), np.sin(angles)])
