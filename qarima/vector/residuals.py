"""An equation's residuals and their derivatives, which are the vectors whose cosines a joint fit measures."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpbtrf, dtbtrs

from qarima.base.arrays import Floats, Integers, Mask
from qarima.vector.equations import Basis, Equation, Term, applied, lag_filtered

# Steps that lack a lagged value are left out, unless fewer than this share would remain. Forecasts then stand in.
_FEWEST_COMPLETE = 0.7
_JITTER = 1e-10


class Whitener:
    """The Cholesky factor of a moving average's covariance at some steps. Leaving steps out keeps it banded."""

    def __init__(self, moving_average: Floats, steps: Integers) -> None:
        order = len(moving_average) - 1
        self.band: Floats | None = None
        if order and len(steps):
            autocovariances = np.append(np.correlate(moving_average, moving_average, "full")[order:], 0.0)
            band = np.zeros((min(order, len(steps) - 1) + 1, len(steps)))
            for offset in range(len(band)):
                distances = steps[offset:] - steps[: len(steps) - offset]
                band[offset, : len(distances)] = autocovariances[np.minimum(distances, order + 1)]
            band[0] *= 1 + _JITTER
            self.band = dpbtrf(band, lower=1)[0]

    @property
    def log_determinant(self) -> float:
        """Of the covariance, for a unit variance."""
        return 0.0 if self.band is None else 2 * float(np.log(self.band[0]).sum())

    def whitened(self, columns: Floats) -> Floats:
        """The standardised one-step errors of each column."""
        return columns if self.band is None else np.asarray(dtbtrs(self.band, columns, uplo="L")[0])


class Residuals(NamedTuple):
    """Of one set of coefficients."""

    values: Floats
    whitener: Whitener

    @property
    def deviance(self) -> float:
        """−2 log-likelihood, up to a constant. It needs only a norm."""
        squares = max(float(self.values @ self.values), np.finfo(float).tiny)
        return len(self.values) * float(np.log(squares)) + self.whitener.log_determinant


class Design:
    """The columns of an equation's candidate terms, on the steps that all of them have."""

    def __init__(self, basis: Basis, filled: Floats, equation: Equation, terms: Sequence[Term]) -> None:
        """`filled` is the values with each gap's own one-step forecast in its place."""
        self._basis, self._series, self._values = basis, equation.series, basis.values
        self._season_length = basis.models[equation.series].differencing.season_length
        self._seasonal_ar, self._columns = basis.seasonal_ar(equation.series), dict[Term, Floats]()
        self._target: Floats
        known = np.isfinite(basis.values[:, equation.series])
        self.rounding = 1e-12 * float(np.abs(basis.values[known, equation.series]).max())
        complete = self._complete(equation, terms)
        if np.isfinite(filled).sum() > np.isfinite(basis.values).sum():
            exact, self._values, self._columns = (self._target, self._columns), filled, {}
            with_stand_ins = self._complete(equation, terms) & known
            if complete.sum() < _FEWEST_COMPLETE * with_stand_ins.sum():
                complete = with_stand_ins
            else:
                self._values, (self._target, self._columns) = basis.values, exact
        self.steps: Integers = np.flatnonzero(complete)

    def residuals(self, equation: Equation) -> Residuals:
        """The standardised one-step errors."""
        remainder = self._target.copy()
        for term, value in equation.coefficients.items():
            if not term.is_moving_average:
                remainder -= value * self._column(equation, term)
        whitener = Whitener(equation.moving_average(self._season_length), self.steps)
        return Residuals(whitener.whitened(np.nan_to_num(remainder[self.steps, None]))[:, 0], whitener)

    def jacobian(self, equation: Equation, residuals: Residuals, terms: Sequence[Term]) -> Floats:
        """How much the residuals fall for a unit of each term."""
        errors = np.nan_to_num(self.on_all_steps(residuals.values))
        regular, seasonal = np.append(1.0, equation.lagged("ma")), np.zeros(1 + self._season_length * 2)
        for lag, value in enumerate(np.append(1.0, equation.lagged("seasonal_ma"))[:3]):
            seasonal[lag * self._season_length] = value
        columns = []
        for term in terms:
            if term.is_moving_average:
                other, step = (seasonal, 1) if term.kind == "ma" else (regular, self._season_length)
                columns.append(np.convolve(errors, np.append(np.zeros(term.lag * step), other))[: len(errors)])
            else:
                columns.append(self._column(equation, term))
        return residuals.whitener.whitened(np.nan_to_num(np.column_stack(columns)[self.steps]))

    def on_all_steps(self, values: Floats) -> Floats:
        """With NaN at the steps that are left out."""
        spread_out = np.full(len(self._target), np.nan)
        spread_out[self.steps] = values
        return spread_out

    def forget(self, term: Term) -> None:
        """Its meaning has changed."""
        self._columns.pop(term, None)

    def _complete(self, equation: Equation, terms: Sequence[Term]) -> Mask:
        self._target = lag_filtered(self._seasonal_ar, applied(self._basis.target(self._series), self._values))
        columns = [self._column(equation, term) for term in terms if not term.is_moving_average]
        return np.isfinite(sum(columns, self._target))

    def _column(self, equation: Equation, term: Term) -> Floats:
        if term not in self._columns:
            column = applied(self._basis.filter(equation, term), self._values)
            self._columns[term] = lag_filtered(self._seasonal_ar, column)
        return self._columns[term]
