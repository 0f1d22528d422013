"""The joint process: A(B)·u = c + M(B)·ε, with M diagonal. It forecasts and simulates, and estimates nothing."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from qarima.base.arrays import Floats
from qarima.vector.equations import Basis, Equation, lag_filtered
from qarima.vector.residuals import Whitener

# Unit roots that are repeated come out of an eigenvalue routine this far from 1.
_ROUNDING = 2e-4
# Gaps this far from the end are filled from all the series. Earlier ones hardly matter, and their own models fill them.
_RECENT_STEPS = 40


@dataclass(frozen=True, eq=False)
class System:
    """The equations as matrices."""

    ar: Floats
    """(lags, equations, series), with the identity at lag 0."""
    ma: Floats
    """(lags, equations)."""
    constant: Floats
    constant_error: Floats
    impact: Floats
    """A lower triangular root of the errors' covariance."""

    @classmethod
    def of(cls, basis: Basis, equations: Sequence[Equation], correlation: Floats) -> "System":
        """The process that some equations describe."""
        count, rows = len(equations), [basis.autoregression(each) for each in equations]
        averages = [each.moving_average(basis.models[each.series].differencing.season_length) for each in equations]
        ar, ma = np.zeros((max(len(row) for row, _ in rows), count, count)), np.zeros((max(map(len, averages)), count))
        deviations, errors = np.sqrt([each.variance for each in equations]), np.zeros(count)
        for series, (each, (row, _), average) in enumerate(zip(equations, rows, averages, strict=True)):
            ar[: len(row), series], ma[: len(average), series] = row, average
            has_level = any(term.kind in ("constant", "level", "spread") for term in each.coefficients)
            if has_level or basis.models[series].constant is not None:
                known = np.isfinite(basis.values[:, series]).sum() - basis.models[series].differencing.lost
                errors[series] = deviations[series] * abs(average.sum()) / max(known, 1) ** 0.5
        impact = deviations[:, None] * np.linalg.cholesky(correlation)
        return cls(ar, ma, np.array([constant for _, constant in rows]), errors, impact)

    def propagated(self, inputs: Floats, history: Floats | None = None) -> Floats:
        """Undo A(B) on (steps, series, paths) inputs, after the (steps, series) history or else after zeros."""
        order = len(self.ar) - 1
        values = np.concatenate([np.zeros((order, *inputs.shape[1:])), inputs])
        if history is not None and order:
            recent = np.nan_to_num(history[-order:])
            values[order - len(recent) : order] = recent[:, :, None]
        lags = np.flatnonzero(self.ar[1:].any(axis=(1, 2))) + 1
        stacked = np.hstack([np.zeros((len(self.constant), 0)), *self.ar[lags]])
        for step in range(order, len(values) if len(lags) else 0):
            values[step] -= stacked @ values[step - lags].reshape(stacked.shape[1], -1)
        return values[order:]

    def responses(self, shocks: Floats, constants: Floats | None = None) -> Floats:
        """The effect of standard (steps, series, paths) shocks, and of standard (series, paths) errors of c."""
        errors, inputs = self.impact @ shocks, np.zeros(shocks.shape)
        for lag in np.flatnonzero(self.ma[: len(shocks)].any(axis=1)).tolist():
            inputs[lag:] += self.ma[lag, :, None] * errors[: len(errors) - lag]
        if constants is not None:
            inputs += self._constant_root @ constants
        return self.propagated(inputs)

    def impulse_responses(self, steps: int) -> Floats:
        """(steps, series, shock), for shocks of one standard deviation that are orthogonal in the series' order."""
        shocks = np.zeros((steps, len(self.constant), len(self.constant)))
        shocks[0] = np.eye(len(self.constant))
        return self.responses(shocks)

    def expected(self, history: Floats, known: Floats, steps: int) -> Floats:
        """The (steps, series) forecast after a history. `known` is the same with NaN where a value only stands in."""
        inputs = np.tile(self.constant, (steps, 1))
        for series in np.flatnonzero(self.ma[1:].any(axis=0)).tolist():
            average = np.trim_zeros(self.ma[:, series], "b")
            used = np.flatnonzero(self.ar[:, series].any(axis=0))
            past = (
                sum(lag_filtered(self.ar[:, series, other], history[:, other]) for other in used)
                - self.constant[series]
            )
            rows, ahead = np.flatnonzero(np.isfinite(past + known[:, series])), min(steps, len(average) - 1)
            whitener = Whitener(average, np.append(rows, len(history) + np.arange(ahead)))
            assert whitener.band is not None
            errors = whitener.whitened(np.append(past[rows], np.zeros(ahead))[:, None])[: len(rows), 0]
            for offset in range(1, len(whitener.band)):
                earlier = len(rows) - offset + np.arange(min(offset, ahead))
                earlier = earlier[earlier >= 0]
                inputs[earlier + offset - len(rows), series] += whitener.band[offset, earlier] * errors[earlier]
        return self.propagated(inputs[:, :, None], history)[:, :, 0]

    @cached_property
    def _constant_root(self) -> Floats:
        """The constants are means of the errors, and so are correlated as those are."""
        deviations = np.linalg.norm(self.impact, axis=1)
        root: Floats = (self.constant_error / np.where(deviations > 0, deviations, 1.0))[:, None] * self.impact
        return root


class JointOutlook:
    """The Gaussian law of all the values that are not known: recent gaps, ends that are missing, and the future."""

    def __init__(self, system: System, values: Floats, filled: Floats, horizon: int) -> None:
        self._system, self.start = system, first_open_step(values, filled)
        self._open, count = len(values) - self.start, values.shape[1]
        self._steps = self._open + horizon
        self.mean = system.expected(filled[: self.start], values[: self.start], self._steps)
        """(steps from `start` on, series)."""
        self._impulses = system.impulse_responses(self._steps)
        self._of_constants = system.responses(np.zeros((self._steps, count, count)), np.eye(count))
        self._seen = np.zeros((self._open * count + count, 0))
        """Orthonormal directions, among the early shocks and the constants' errors, that known values reveal."""
        step, series = np.nonzero(np.isfinite(values[self.start :]))
        if len(step):
            lag = step[:, None] - np.arange(self._open)
            loadings = np.where(lag[:, :, None] >= 0, self._impulses[np.maximum(lag, 0), series[:, None]], 0.0)
            loadings = np.hstack([loadings.reshape(len(step), -1), self._of_constants[step, series]])
            scale = np.maximum(np.linalg.norm(loadings, axis=1), np.finfo(float).tiny)
            left, sizes, right = np.linalg.svd(loadings / scale[:, None], full_matrices=False)
            kept, surprises = sizes > 1e-10 * sizes[0], (values[self.start :] - self.mean[: self._open])[step, series]
            self._seen = right[kept].T
            self.mean = (
                self.mean
                + self._effect(self._seen @ ((surprises / scale) @ left[:, kept] / sizes[kept])[:, None])[:, :, 0]
            )

    def variance(self) -> Floats:
        """Of each value, in the shape of `mean`."""
        variance = (self._impulses**2).sum(axis=2).cumsum(axis=0) + (self._of_constants**2).sum(axis=2)
        if self._seen.size:
            variance -= (self._effect(self._seen) ** 2).sum(axis=2)
        return np.asarray(np.maximum(variance, 0.0))

    def deviations(self, paths: int, random: np.random.Generator) -> Floats:
        """(steps, series, paths) draws about the mean."""
        count = self.mean.shape[1]
        early = random.standard_normal((len(self._seen), paths))
        return self._effect(
            early - self._seen @ (self._seen.T @ early),
            random.standard_normal((self._steps - self._open, count, paths)),
        )

    def _effect(self, early: Floats, later: Floats | None = None) -> Floats:
        count = self.mean.shape[1]
        shocks = np.zeros((self._steps, count, early.shape[1]))
        shocks[: self._open] = early[:-count].reshape(self._open, count, early.shape[1])
        if later is not None:
            shocks[self._open :] = later
        return self._system.responses(shocks, early[-count:])


def first_open_step(values: Floats, filled: Floats) -> int:
    """The first step with a recent gap, or after the end of a series."""
    begun = np.maximum.accumulate(np.isfinite(values), axis=0)
    recent = np.arange(len(values))[:, None] >= max(len(values) - _RECENT_STEPS, len(values) * 3 // 4)
    is_open = (begun & np.isnan(values) & (recent | np.isnan(filled))).any(axis=1)
    return int(is_open.argmax()) if is_open.any() else len(values)


def unstable_series(basis: Basis, equations: Sequence[Equation]) -> list[int]:
    """Those in a loop of leads that has a root beyond the unit roots of its differencing."""
    count = len(equations)
    rows = {each.series: basis.autoregression(each)[0] for each in equations if each.leaders}
    depends = np.zeros((count, count), dtype=bool)
    for series, row in rows.items():
        depends[series] = row.any(axis=0)
    _, labels = scipy.sparse.csgraph.connected_components(depends, connection="strong")
    unstable = []
    for label in {labels[series] for series in rows}:
        loop = np.flatnonzero(labels == label).tolist()
        ar = np.zeros((max(len(rows[series]) for series in loop), len(loop), len(loop)))
        for place, series in enumerate(loop):
            ar[: len(rows[series]), place] = rows[series][:, loop]
        if len(ar) > 1:
            companion = np.eye((len(ar) - 1) * len(loop), k=-len(loop))
            companion[: len(loop)] = -np.hstack(list(ar[1:]))
            unstable += loop if np.abs(np.linalg.eigvals(companion)).max() > 1 + _ROUNDING else []
    return unstable
