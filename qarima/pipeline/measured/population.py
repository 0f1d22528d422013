"""All candidates as rows of one array, so that they advance together."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from qarima.arima.filtering import filter_around
from qarima.arima.gaps import likelihood_residuals, whiten_around
from qarima.arima.likelihood import TINY, aicc_penalty, log_likelihood, whiten
from qarima.arima.model import Arima
from qarima.arima.polynomials import from_reflections, seasonal_product
from qarima.base.arrays import Floats, Integers, Mask
from qarima.pipeline.records import Candidate, Differenced
from qarima.pipeline.stationary import candidate_from, regression_in_own_units

_FIRST_DAMPING = 0.02
_SCREENING_VALUES, _SCREENING_SEASONS = 3000, 10


@dataclass(frozen=True, eq=False)
class CoefficientColumns:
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
        return [slice(start, end) for start, end in pairwise(accumulate(self.widths, initial=0))]

    @cached_property
    def penalties(self) -> Floats:
        """What AICc adds for each number of coefficients."""
        sizes = range(self.arma + self.series.design.shape[1] + 1)
        return np.array([aicc_penalty(size, self.series.count) for size in sizes])

    def recent(self, count: int) -> "CoefficientColumns":
        """The same columns on the last `count` values only."""
        series = self.series
        gaps = series.gaps.recent(count) if series.gaps else None
        recent = replace(series, values=series.values[-count:], design=series.design[-count:], gaps=gaps)
        return replace(self, series=recent)

    def for_screening(self) -> "CoefficientColumns":
        """The same columns on the latest part of a long series, since weeding out needs less data than estimating."""
        window = max(_SCREENING_VALUES, _SCREENING_SEASONS * self.series.differencing.season_length)
        if len(self.series.values) <= window:
            return self
        recent = self.recent(window)
        return self if recent.series.count < window / 2 else recent  # Its end may be mostly gaps.

    def likelihood_arguments(self, rows: Floats) -> tuple[Floats, Floats, Floats]:
        """The full AR and MA polynomials of each row, and the series less its regression."""
        # Most rounds are left with low orders, and each column costs a step of the recursion.
        in_use = np.logical_or.reduce(rows, dtype=bool).tolist()
        ar, ma, seasonal_ar, seasonal_ma = [_used(block, in_use) for block in self.blocks]
        regression = rows[:, self.arma :].dot(self.series.design.T)
        return (
            self._polynomials(rows[:, ar], rows[:, seasonal_ar]),
            self._polynomials(rows[:, ma], rows[:, seasonal_ma]),
            np.subtract(self.series.values, regression, out=regression),
        )

    def _polynomials(self, regular: Floats, seasonal: Floats) -> Floats:
        if not seasonal.size:
            return from_reflections(regular)
        season_length = self.series.differencing.season_length
        return seasonal_product(from_reflections(regular), from_reflections(seasonal), season_length)

    def residuals(self, rows: Floats) -> Floats:
        """The likelihood residuals of each row."""
        return likelihood_residuals(self.series.gaps, *self.likelihood_arguments(rows))

    def one_step_errors(self, rows: Floats) -> Floats:
        """The standardised errors of each row, with NaN at gaps."""
        if not self.series.gaps:
            residuals, _ = whiten(*self.likelihood_arguments(rows))
            return residuals
        errors = []
        for ar, ma, centred in zip(*self.likelihood_arguments(rows), strict=True):
            filtered = filter_around(self.series.gaps, ar[None], ma[None], centred[:, None])
            deviations = np.sqrt(np.abs(filtered.variances))
            errors.append(np.where(filtered.informative, filtered.errors[:, 0] / deviations, np.nan))
        return np.array(errors)

    def deviance(self, rows: Floats) -> Floats:
        """−2·log-likelihood up to a constant; infinite where it cannot be computed."""
        residuals = self.residuals(rows)
        # `fmin` turns NaN into infinity.
        deviance: Floats = np.fmin(self.series.count * np.log(np.vecdot(residuals, residuals) + TINY), np.inf)
        return deviance

    def candidates(self, rows: Floats, present: Mask) -> list[Candidate]:
        """The model of each row, in the series' own units. Its AICc is NaN if its likelihood cannot be computed."""
        series = self.series
        residuals, spreads = whiten_around(series.gaps, *self.likelihood_arguments(rows))
        squares = np.vecdot(residuals, residuals) * series.scale**2
        # AR coefficients are the negated terms of their polynomial.
        signs = -1.0, 1.0, -1.0, 1.0
        coefficients = [
            sign * from_reflections(rows[:, block])[:, 1:] for sign, block in zip(signs, self.blocks, strict=True)
        ]
        levels, betas = regression_in_own_units(series, rows[:, self.arma :])
        candidates, count = [], series.count
        for row, has in enumerate(present.tolist()):
            ar, ma, seasonal_ar, seasonal_ma = (
                part[row, : sum(has[block])] for part, block in zip(coefficients, self.blocks, strict=True)
            )
            level = levels.item(row) if has[self.arma] else None
            model = Arima(series.differencing, ar, ma, seasonal_ar, seasonal_ma, level, betas[row], 0.0)
            candidates.append(candidate_from(model, series.fit_input, count, squares.item(row), spreads.item(row)))
        return candidates


@dataclass(frozen=True, eq=False)
class Population:
    """Candidates in mid-refinement. Every array has one row for each."""

    layout: CoefficientColumns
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
    def starting(cls, layout: CoefficientColumns, values: Floats, present: Mask, free: Mask) -> "Population":
        """Candidates that have had no round yet."""
        damping, promise = np.full(len(values), _FIRST_DAMPING), np.full(len(values), np.inf)
        return cls(layout, values, present, free, layout.deviance(values), damping, promise)

    def only(self, rows: Integers) -> "Population":
        """Some of the candidates."""
        return Population(
            self.layout,
            self.values[rows],
            self.present[rows],
            self.free[rows],
            self.deviance[rows],
            self.damping[rows],
            self.promise[rows],
        )

    def followed_by(self, other: "Population") -> "Population":
        """These candidates and then those of a population with the same columns."""
        arrays = [field.name for field in fields(self)[1:]]
        return Population(
            self.layout, *(np.concatenate([getattr(self, name), getattr(other, name)]) for name in arrays)
        )

    def with_weak_lags(self, count: int) -> "Population | None":
        """The winner with 1 to `count` further AR reflection coefficients, which alone are free."""
        if not count:
            return None
        layout, winner = self.layout, self.ranking()[0]
        old_width, p = layout.widths[0], int(self.present[winner, layout.blocks[0]].sum())
        count = min(count, layout.series.count // 3 - p)
        if count < 1:
            return None
        wider = CoefficientColumns(layout.series, (p + count, *layout.widths[1:]))
        values = np.concatenate([self.values[winner, :p], np.zeros(count), self.values[winner, old_width:]])
        anchor = np.concatenate([np.arange(p + count) < p, self.present[winner, old_width:]])
        free = np.zeros((count, len(values)), dtype=bool)
        free[:, p : p + count] = np.tri(count, dtype=bool)
        return Population.starting(wider, np.tile(values, (count, 1)), anchor | free, free)

    def joined(self, other: "Population") -> "Population":
        """These candidates and then those of a population that differs only in the width of its AR block."""
        width = max(self.layout.widths[0], other.layout.widths[0])
        values, present = [], []
        for part in (self, other):
            places = [part.layout.widths[0]] * (width - part.layout.widths[0])
            values.append(np.insert(part.values, places, 0.0, axis=1))
            present.append(np.insert(part.present, places, False, axis=1))
        layout = CoefficientColumns(self.layout.series, (width, *self.layout.widths[1:]))
        return Population.starting(layout, np.vstack(values), np.vstack(present), np.vstack(present))

    def aicc(self) -> Floats:
        """AICc in the series' own units."""
        return self._aicc

    @cached_property
    def _aicc(self) -> Floats:
        series = self.layout.series
        penalties = self.layout.penalties[self.present.sum(axis=1)]
        aicc: Floats = self.deviance + penalties - 2 * log_likelihood(series.scale**2, series.count)
        return aicc

    def ranking(self) -> Integers:
        """Row numbers, best first. Deviance breaks ties where AICc is undefined."""
        return np.lexsort((self.deviance, self.aicc()))

    def leaders(self, count: int | None = None) -> Integers:
        """The rows of the best candidates, best first, and only the best start of each order."""
        best_of_order: dict[bytes, int] = {}
        for row in self.ranking().tolist():
            if np.isfinite(self.deviance[row]):
                best_of_order.setdefault(self.present[row].tobytes(), row)
        return np.array(list(best_of_order.values())[:count], dtype=np.int64)

    def candidates(self) -> list[Candidate]:
        """One fitted model per distinct order, best first."""
        rows = self.leaders()
        return self.layout.candidates(self.values[rows], self.present[rows])


def _used(block: slice, in_use: list[bool]) -> slice:
    """The block without its last columns that no row uses."""
    stop = block.stop
    while stop > block.start and not in_use[stop - 1]:
        stop -= 1
    return slice(block.start, stop)
