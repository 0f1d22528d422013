"""The Box–Cox transform, which steadies a variance that grows with the level."""

import numpy as np

from qarima.base.arrays import Floats


def transformed(values: Floats, power: float | None) -> Floats:
    """y^λ / λ, the logarithm at λ = 0, or the values as they are for None.

    The usual shift by −1/λ is left out: it changes no forecast, and would drown small values in rounding error.
    """
    if power is None:
        return values
    return values**power / power if power else np.log(values)


def restored(values: Floats, power: float | None) -> Floats:
    """The inverse. What falls below the transform's range becomes 0."""
    if power is None:
        return values
    with np.errstate(over="ignore"):
        return (power * np.maximum(values, 0)) ** (1 / power) if power else np.exp(values)


def log_jacobian(values: Floats, power: float | None) -> float:
    """What turns the transformed values' log-likelihood into that of the values themselves."""
    return 0.0 if power is None else (power - 1) * float(np.log(values).sum())


def guerrero_power(values: Floats, season_length: int) -> float:
    """The λ in [0, 1] that makes the spread of successive seasons most alike (Guerrero, 1993)."""
    width = max(season_length, 2)
    groups = values[len(values) % width :].reshape(-1, width) / values.mean()
    if len(groups) < 2 or not groups.std(axis=1).any():
        return 1.0
    powers = np.arange(100, -1, -1) / 100
    spreads, levels = groups.std(axis=1), groups.mean(axis=1)
    variation = [(ratios := spreads * levels ** (power - 1)).std() / ratios.mean() for power in powers]
    return float(powers[np.argmin(variation)])
