"""One series' equation in a joint model.

    Φ(B^m)·(w − Σ coefficient·term) = θ(B)·Θ(B^m)·ε

Here w is the series as its own model differences it, less that model's constant. Φ stays as that model has it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from qarima.arima.model import Arima
from qarima.arima.polynomials import differencing_polynomial, seasonal_product
from qarima.base.arrays import Floats

Kind = Literal["constant", "ar", "ma", "seasonal_ma", "lead", "level", "spread"]


class Term(NamedTuple):
    """A regressor of an equation.

    A `lead` is another series, differenced. A `level` is a series with one difference fewer than w. A `spread` is the
    combination of levels that another series' equation has found.
    """

    kind: Kind
    series: int
    lag: int = 1

    @property
    def is_moving_average(self) -> bool:
        """Whether it is an earlier error, and not a value."""
        return self.kind in ("ma", "seasonal_ma")


class Filter(NamedTuple):
    """polynomial(B) applied to a weighted sum of the series, less a centre."""

    weights: Mapping[int, float]
    polynomial: Floats
    centre: float


@dataclass(frozen=True, eq=False)
class Equation:
    """A series' coefficients. One without terms of other series is just its own model."""

    series: int
    coefficients: Mapping[Term, float]
    variance: float
    rows: int = 0
    """The values that it was estimated on, if it is linked."""
    covariance: Floats | None = None
    """Of the coefficients, with shot noise, if it is linked."""
    spreads: Mapping[int, Mapping[int, float]] = field(default_factory=dict)
    """For each of its `spread` terms, the weights of the levels."""

    @classmethod
    def of_own_model(cls, series: int, model: Arima) -> "Equation":
        """The same model in this form."""
        groups: dict[Kind, Floats] = {"ar": model.ar, "ma": model.ma, "seasonal_ma": model.seasonal_ma}
        coefficients = {
            Term(kind, series, lag): value
            for kind, values in groups.items()
            for lag, value in enumerate(values.tolist(), start=1)
        }
        return cls(series, coefficients, model.sigma2)

    @property
    def leaders(self) -> list[int]:
        """The other series that it has terms of."""
        return sorted({term.series for term in self.coefficients} - {self.series})

    @property
    def level_weights(self) -> dict[int, float]:
        """The spread that it corrects, with 1 for its own level. Empty unless it has that and another's."""
        levels = {term.series: value for term, value in self.coefficients.items() if term.kind == "level"}
        if self.series not in levels or len(levels) < 2:
            return {}
        return {series: value / levels[self.series] for series, value in levels.items()}

    def with_values(self, terms: Sequence[Term], values: Floats) -> "Equation":
        """With these coefficients, of which zeros are left out."""
        return replace(
            self, coefficients={term: value for term, value in zip(terms, values.tolist(), strict=True) if value}
        )

    def wald(self, tested: Sequence[Term]) -> float:
        """The χ² statistic of some terms of a linked equation."""
        assert self.covariance is not None
        own = np.array([term in tested for term in self.coefficients])
        errors = np.sqrt(self.covariance.diagonal())[own]
        z = np.array([*self.coefficients.values()])[own] / errors
        return float(z @ np.linalg.solve(self.covariance[own][:, own] / errors / errors[:, None], z))

    def lagged(self, kind: Kind) -> Floats:
        """Its own coefficients of one kind, from lag 1."""
        own = {term.lag: value for term, value in self.coefficients.items() if term.kind == kind}
        return np.array([own.get(lag, 0.0) for lag in range(1, max(own, default=0) + 1)])

    def moving_average(self, season_length: int) -> Floats:
        """θ(B)·Θ(B^m), from lag 0."""
        regular, seasonal = (np.append(1.0, self.lagged(kind))[None] for kind in ("ma", "seasonal_ma"))
        product: Floats = seasonal_product(regular, seasonal, season_length)[0]
        return product


@dataclass(frozen=True, eq=False)
class Basis:
    """What the terms of all equations mean: the series' own models, and the data that centre their levels."""

    models: Sequence[Arima]
    values: Floats
    """(steps, series), transformed and without the effect of regressors, with NaN where a value is missing."""

    def target(self, series: int) -> Filter:
        """w."""
        model = self.models[series]
        per_step = model.differencing.season_length**model.differencing.D
        return Filter({series: 1.0}, model.differencing.polynomial, (model.constant or 0.0) * per_step)

    def filter(self, equation: Equation, term: Term) -> Filter:
        """A term other than an earlier error."""
        own, other = self.models[equation.series].differencing, self.models[term.series].differencing
        if term.kind == "constant":
            return Filter({}, np.ones(1), -1.0)
        if term.kind in ("ar", "lead"):
            weights, polynomial, centre = self.target(term.series)
            if own.D > other.D:  # What drives the series drives its seasonal difference by its own seasonal difference.
                polynomial, centre = np.convolve(polynomial, differencing_polynomial(0, 1, own.season_length)), 0.0
            return Filter(weights, np.append(np.zeros(term.lag), polynomial), centre)
        # Dividing the differencing by 1 − B adds up its coefficients.
        polynomial = np.append(0.0, own.polynomial.cumsum()[:-1] if own.total else 1.0)
        weights = equation.spreads[term.series] if term.kind == "spread" else {term.series: 1.0}
        level = applied(Filter(weights, polynomial, 0.0), self.values)
        return Filter(weights, polynomial, float(np.nanmean(level)) if np.isfinite(level).any() else 0.0)

    def seasonal_ar(self, series: int) -> Floats:
        """Φ(B^m), from lag 0."""
        model = self.models[series]
        seasonal = np.append(1.0, -model.seasonal_ar)[None]
        polynomial: Floats = seasonal_product(np.ones((1, 1)), seasonal, model.differencing.season_length)[0]
        return polynomial

    def autoregression(self, equation: Equation) -> tuple[Floats, float]:
        """A (lags, series) filter of the values, and the constant that it equals but for a moving average."""
        filters = [(1.0, self.target(equation.series))]
        terms = equation.coefficients.items()
        filters += [(-value, self.filter(equation, term)) for term, value in terms if not term.is_moving_average]
        seasonal = self.seasonal_ar(equation.series)
        rows = np.zeros((max(len(each.polynomial) for _, each in filters) + len(seasonal) - 1, len(self.models)))
        for factor, each in filters:
            polynomial = np.convolve(each.polynomial, seasonal)
            for series, weight in each.weights.items():
                rows[: len(polynomial), series] += factor * weight * polynomial
        return rows, float(seasonal.sum() * sum(factor * each.centre for factor, each in filters))


def applied(each: Filter, values: Floats) -> Floats:
    """A filter's value at each step, and NaN where it needs one that is missing."""
    combined = sum((weight * values[:, series] for series, weight in each.weights.items()), np.zeros(len(values)))
    return lag_filtered(each.polynomial, combined) - each.centre


def lag_filtered(polynomial: Floats, values: Floats) -> Floats:
    """polynomial(B) along the first axis. A lag whose coefficient is 0 needs no value."""
    result = np.zeros_like(values)
    for lag in np.flatnonzero(polynomial).tolist():
        result[:lag] = np.nan
        result[lag:] += polynomial[lag] * values[: max(len(values) - lag, 0)]
    return result
