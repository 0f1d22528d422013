"""An ARIMA model: its orders and its coefficients."""

from dataclasses import dataclass, replace

import numpy as np

from qarima.arima.polynomials import difference, seasonal_product
from qarima.base.arrays import Floats


@dataclass(frozen=True)
class Differencing:
    """(1 − B)^d · (1 − B^season_length)^D."""

    d: int = 0
    D: int = 0
    season_length: int = 1

    @property
    def lost(self) -> int:
        """The values at the start of a series that differencing uses up."""
        return self.d + self.D * self.season_length

    @property
    def total(self) -> int:
        """d + D. A constant is a mean at 0 and a drift at 1."""
        return self.d + self.D

    def apply(self, values: Floats) -> Floats:
        """Difference along the first axis."""
        return difference(values, self.d, self.D, self.season_length)

    def design(self, regressors: Floats) -> Floats:
        """The differenced regressors, led by the constant's column, which makes a drift one step's."""
        differenced = self.apply(regressors)
        return np.column_stack([np.full(len(differenced), float(self.season_length**self.D)), differenced])


@dataclass(frozen=True, eq=False)
class Arima:
    """φ(B)·Φ(B^m)·(Δ(y − Xβ) − constant) = θ(B)·Θ(B^m)·ε, with the signs that statsmodels and R use."""

    differencing: Differencing
    ar: Floats
    ma: Floats
    seasonal_ar: Floats
    seasonal_ma: Floats
    constant: float | None
    beta: Floats
    sigma2: float

    @property
    def order(self) -> tuple[int, int, int]:
        """(p, d, q)."""
        return len(self.ar), self.differencing.d, len(self.ma)

    @property
    def seasonal_order(self) -> tuple[int, int, int, int]:
        """(P, D, Q, m), with m = 0 if all the rest are."""
        terms = len(self.seasonal_ar), self.differencing.D, len(self.seasonal_ma)
        return *terms, self.differencing.season_length if any(terms) else 0

    @property
    def constant_name(self) -> str:
        """What the constant means under this differencing."""
        return "drift" if self.differencing.total else "mean"

    @property
    def size(self) -> int:
        """How many coefficients were estimated, without σ²."""
        parts = self.ar, self.ma, self.seasonal_ar, self.seasonal_ma, self.beta
        return sum(map(len, parts)) + (self.constant is not None)

    @property
    def coefficients(self) -> Floats:
        """The constant if there is one, then β, AR, MA, seasonal AR and seasonal MA."""
        constant = [] if self.constant is None else [self.constant]
        return np.concatenate([constant, self.beta, self.ar, self.ma, self.seasonal_ar, self.seasonal_ma])

    def with_coefficients(self, coefficients: Floats) -> "Arima":
        """The same orders with other `coefficients`."""
        sizes = self.constant is not None, *map(len, (self.beta, self.ar, self.ma, self.seasonal_ar))
        constant, beta, ar, ma, seasonal_ar, seasonal_ma = np.split(coefficients, np.cumsum(sizes))
        level = float(constant[0]) if len(constant) else None
        return replace(self, constant=level, beta=beta, ar=ar, ma=ma, seasonal_ar=seasonal_ar, seasonal_ma=seasonal_ma)

    def polynomials(self) -> tuple[Floats, Floats]:
        """The full AR and MA polynomials, each as a batch of one."""
        parts = -self.ar, -self.seasonal_ar, self.ma, self.seasonal_ma
        ar, seasonal_ar, ma, seasonal_ma = (np.concatenate([[1.0], part])[None] for part in parts)
        season_length = self.differencing.season_length
        return seasonal_product(ar, seasonal_ar, season_length), seasonal_product(ma, seasonal_ma, season_length)

    def level(self, regressors: Floats) -> Floats:
        """The mean of the differenced series."""
        level: Floats = self.differencing.design(regressors) @ np.append(self.constant or 0.0, self.beta)
        return level

    def __str__(self) -> str:
        p, d, q = self.order
        seasonal_p, seasonal_d, seasonal_q, season_length = self.seasonal_order
        season = f"({seasonal_p},{seasonal_d},{seasonal_q})[{season_length}]" if season_length else ""
        return f"ARIMA({p},{d},{q}){season}" + ("" if self.constant is None else f" with {self.constant_name}")
