"""The Box–Cox transformation, which steadies a variance that grows with the level.

A transformation is given by its λ: 0 is the logarithm, and None leaves the values as they are.
"""

import numpy as np

from qarima.base.arrays import Floats


def transformed(values: Floats, transformation: float | None) -> Floats:
    """y^λ / λ, or the logarithm at λ = 0.

    The usual shift by −1/λ is left out: it changes no forecast, and would drown small values in rounding error.
    """
    if transformation is None:
        return values
    return values**transformation / transformation if transformation else np.log(values)


def restored(values: Floats, transformation: float | None) -> Floats:
    """The inverse of `transformed`. What falls below its range becomes 0."""
    if transformation is None:
        return values
    with np.errstate(over="ignore"):
        return (transformation * np.maximum(values, 0)) ** (1 / transformation) if transformation else np.exp(values)


def log_jacobian(values: Floats, transformation: float) -> float:
    """What turns the transformed values' log-likelihood into that of the values themselves.

    A root has no slope at 0, so zeros are left out.
    """
    return (transformation - 1) * float(np.log(values[values > 0]).sum())


def steadiest_transformation(values: Floats, season_length: int) -> float:
    """The λ in [0, 1] that makes the spread of successive seasons most alike (Guerrero, 1993).

    With zeros it is at least a quarter, since a smaller one would turn them into outliers.
    """
    width = max(season_length, 2)
    seasons = values[len(values) % width :].reshape(-1, width) / (values.mean() or 1.0)
    seasons = seasons[seasons.any(axis=1)]
    spreads, levels = seasons.std(axis=1), seasons.mean(axis=1)
    if len(seasons) < 2 or not spreads.any():
        return 1.0

    def unevenness(transformation: float) -> float:
        transformed_spreads = spreads * levels ** (transformation - 1)
        return float(transformed_spreads.std() / transformed_spreads.mean())

    lowest_percent = 0 if values.all() else 25
    return float(min(np.arange(100, lowest_percent - 1, -1) / 100, key=unevenness))
