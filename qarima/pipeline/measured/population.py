"""All candidates as rows of one array, so that they advance together."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qarima.arima.likelihood import TINY, aicc_penalty, likelihood_residuals, log_likelihood, whiten
from qarima.arima.polynomials import from_reflections, seasonal_product
from qarima.base.arrays import Floats, Integers, Mask
from qarima.pipeline.records import Candidate, Differenced
from qarima.pipeline.stationary import candidate_from, in_own_units


@dataclass(frozen=True, eq=False)
class Layout:
    """A row holds AR, MA, seasonal AR and seasonal MA reflection coefficients, then the regression.

    A reflection coefficient of zero leaves a polynomial as it is, so lower orders are just zero-padded.
    """

    series: Differenced
    widths: tuple[int, ...]

    @cached_property
    def arma(self) -> int:
        """The columns that the VQC supplies."""
        return sum(self.widths)

    @cached_property
    def blocks(self) -> list[slice]:
        """The columns of each of the four polynomials."""
        ends = np.cumsum(self.widths).tolist()
        return [slice(end - width, end) for end, width in zip(ends, self.widths, strict=True)]

    def recent(self, count: int) -> "Layout":
        """The same columns on the last `count` values only."""
        series = self.series
        return replace(self, series=replace(series, values=series.values[-count:], design=series.design[-count:]))

    def likelihood_arguments(self, rows: Floats) -> tuple[Floats, Floats, Floats]:
        """The full AR and MA polynomials of each row, and the series less its regression."""
        ar, ma, seasonal_ar, seasonal_ma = (from_reflections(rows[:, block]) for block in self.blocks)
        season_length = self.series.differencing.season_length
        return (
            seasonal_product(ar, seasonal_ar, season_length),
            seasonal_product(ma, seasonal_ma, season_length),
            self.series.values - rows[:, self.arma :] @ self.series.design.T,
        )

    def residuals(self, rows: Floats) -> Floats:
        """The likelihood residuals of each row."""
        return likelihood_residuals(*self.likelihood_arguments(rows))

    def deviance(self, rows: Floats) -> Floats:
        """−2·log-likelihood up to a constant; infinite where it cannot be computed."""
        residuals = self.residuals(rows)
        deviance = residuals.shape[1] * np.log(np.vecdot(residuals, residuals) + TINY)
        return np.where(np.isnan(deviance), np.inf, deviance)


@dataclass(frozen=True, eq=False)
class Population:
    """Candidates in mid-refinement. Every array has one row for each."""

    layout: Layout
    values: Floats
    present: Mask
    """The columns that each candidate has."""
    free: Mask
    """Those of them that refinement may move."""
    deviance: Floats
    damping: Floats
    promise: Floats
    """The deviance that another round may still remove."""

    @classmethod
    def starting(cls, layout: Layout, values: Floats, present: Mask, free: Mask) -> "Population":
        """Candidates that have had no round yet."""
        count = len(values)
        return cls(
            layout,
            values,
            present,
            free,
            layout.deviance(values),
            np.full(count, 0.02),
            np.full(count, np.inf),
        )

    def aicc(self) -> Floats:
        """AICc in the series' own units."""
        series = self.layout.series
        length = len(series.values)
        return (
            self.deviance
            + aicc_penalty(self.present.sum(axis=1) * 1.0, length)
            - 2 * log_likelihood(series.scale**2, length)
        )

    def ranking(self) -> Integers:
        """Row numbers, best first. Deviance breaks ties where AICc is undefined."""
        return np.lexsort((self.deviance, self.aicc()))

    def candidates(self) -> list[Candidate]:
        """One fitted model per distinct order, best first."""
        layout, series = self.layout, self.layout.series
        best_of_order: dict[bytes, int] = {}
        for row in self.ranking().tolist():
            if np.isfinite(self.deviance[row]):
                best_of_order.setdefault(self.present[row].tobytes(), row)
        rows = list(best_of_order.values())
        values, present = self.values[rows], self.present[rows]
        standardised, _ = whiten(*layout.likelihood_arguments(values))
        squares = np.vecdot(standardised, standardised) * series.scale**2
        likelihood_squares = np.exp(self.deviance[rows] / len(series.values)) * series.scale**2
        signs = -1.0, 1.0, -1.0, 1.0
        parts = [
            (sign * from_reflections(values[:, block])[:, 1:], present[:, block].sum(axis=1))
            for sign, block in zip(signs, layout.blocks, strict=True)
        ]
        candidates = []
        for row, regression in enumerate(values[:, layout.arma :]):
            arma = [coefficients[row, : orders[row]] for coefficients, orders in parts]
            model = in_own_units(series, arma, regression, bool(present[row, layout.arma]))
            candidates.append(
                candidate_from(model, series.fit_input, float(squares[row]), float(likelihood_squares[row]))
            )
        return candidates
