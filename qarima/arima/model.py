"""An ARIMA model: its orders and its coefficients."""

from dataclasses import dataclass, replace

import numpy as np

from qarima.arima.polynomials import difference, differencing_polynomial, seasonal_product
from qarima.base.arrays import Floats, Mask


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
        """d + D. A model's constant is a mean when this is 0, and a drift when it is 1."""
        return self.d + self.D

    @property
    def polynomial(self) -> Floats:
        """Its coefficients, from lag 0."""
        return differencing_polynomial(self.d, self.D, self.season_length)

    def apply(self, values: Floats) -> Floats:
        """Difference along the first axis."""
        return difference(values, self.d, self.D, self.season_length)

    def design(self, regressors: Floats) -> Floats:
        """The regression's matrix: a column for the constant, and then the differenced regressors."""
        design = np.empty((max(0, len(regressors) - self.lost), 1 + regressors.shape[1]))
        # A seasonal difference spans a whole season. Scaling the column keeps the drift a change per step.
        design[:, 0], design[:, 1:] = self.season_length**self.D, self.apply(regressors)
        return design


@dataclass(frozen=True, eq=False)
class Arima:
    """φ(B)·Φ(B^m)·(Δ(y − Xβ) − constant) = θ(B)·Θ(B^m)·ε, with the signs that statsmodels and R use.

    B is the lag operator, m the season length, Δ the differencing, and ε has the variance `sigma2`.
    """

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
        """(P, D, Q, season length). The season length is 0 for a model with no seasonal part."""
        orders = len(self.seasonal_ar), self.differencing.D, len(self.seasonal_ma)
        season_length = self.differencing.season_length if any(orders) else 0
        return (*orders, season_length)

    @property
    def constant_name(self) -> str:
        """What the constant means under this differencing."""
        return "drift" if self.differencing.total else "mean"

    @property
    def size(self) -> int:
        """How many coefficients were estimated, without σ²."""
        constants = 0 if self.constant is None else 1
        return constants + len(self.beta) + self.arma_size

    @property
    def arma_size(self) -> int:
        """The number of AR and MA coefficients, seasonal ones included."""
        return len(self.ar) + len(self.ma) + len(self.seasonal_ar) + len(self.seasonal_ma)

    @property
    def coefficients(self) -> Floats:
        """The constant if there is one, then β, AR, MA, seasonal AR and seasonal MA."""
        constant = [] if self.constant is None else [self.constant]
        return np.concatenate([constant, self.beta, self.ar, self.ma, self.seasonal_ar, self.seasonal_ma])

    @property
    def estimated_columns(self) -> Mask:
        """The columns of the design that have a coefficient. A regressor that was left out has exactly 0."""
        return np.append(self.constant is not None, self.beta != 0)

    def with_coefficients(self, coefficients: Floats) -> "Arima":
        """The same orders with other `coefficients`."""
        constants = 0 if self.constant is None else 1
        sizes = [constants, len(self.beta), len(self.ar), len(self.ma), len(self.seasonal_ar)]
        constant, beta, ar, ma, seasonal_ar, seasonal_ma = np.split(coefficients, np.cumsum(sizes))
        level = float(constant[0]) if len(constant) else None
        return replace(self, constant=level, beta=beta, ar=ar, ma=ma, seasonal_ar=seasonal_ar, seasonal_ma=seasonal_ma)

    def with_variance(self, sigma2: float) -> "Arima":
        """The same coefficients with another σ²."""
        terms = self.ar, self.ma, self.seasonal_ar, self.seasonal_ma
        return Arima(self.differencing, *terms, self.constant, self.beta, sigma2)

    def polynomials(self) -> tuple[Floats, Floats]:
        """The full AR and MA polynomials, each as a batch of one."""
        season_length = self.differencing.season_length
        ar = seasonal_product(_polynomial(-self.ar), _polynomial(-self.seasonal_ar), season_length)
        ma = seasonal_product(_polynomial(self.ma), _polynomial(self.seasonal_ma), season_length)
        return ar, ma

    def level(self, regressors: Floats) -> Floats:
        """The mean of the differenced series."""
        level: Floats = self.differencing.design(regressors) @ np.append(self.constant or 0.0, self.beta)
        return level

    def __str__(self) -> str:
        p, d, q = self.order
        seasonal_p, seasonal_d, seasonal_q, season_length = self.seasonal_order
        season = f"({seasonal_p},{seasonal_d},{seasonal_q})[{season_length}]" if season_length else ""
        constant = "" if self.constant is None else f" with {self.constant_name}"
        return f"ARIMA({p},{d},{q}){season}{constant}"


def _polynomial(coefficients: Floats) -> Floats:
    """1 + c₁·B + c₂·B² + …, as a batch of one."""
    return np.concatenate([[1.0], coefficients])[None]
