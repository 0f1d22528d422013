"""A fitted joint model, and the distribution of its future."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from qarima.arima.forecast import one_step_forecasts
from qarima.arima.predictive import tails_of
from qarima.base.arrays import Floats, Integers
from qarima.base.errors import DataError
from qarima.data.future import Future
from qarima.estimator.fitted import Fitted
from qarima.vector.equations import Basis, Term
from qarima.vector.frames import offsets_of, on_one_grid
from qarima.vector.search import Links
from qarima.vector.system import JointOutlook, System

# Leads change over time. A joint forecast that lowers the variance by a sixth gets the same weight as a series' own.
_EVEN_GAIN = 0.2
_DRAWS_AT_ONCE = 1 << 21


@dataclass(frozen=True, eq=False)
class Members:
    """Some series' own fits, on one calendar."""

    names: Sequence[Hashable]
    fits: Sequence[Fitted]

    @cached_property
    def offsets(self) -> list[int]:
        """The step at which each starts."""
        return offsets_of(self.names, [fit.seen for fit in self.fits])

    @cached_property
    def basis(self) -> Basis:
        """What their ARIMA models describe."""
        columns = [fit.values_for(fit.best) - fit.seen.regressors @ fit.best.model.beta for fit in self.fits]
        return Basis([fit.best.model for fit in self.fits], on_one_grid(self.offsets, columns))

    @cached_property
    def filled(self) -> Floats:
        """The same values, with each gap's own one-step forecast in its place."""
        filled = self.basis.values.copy()
        for series, (offset, fit) in enumerate(zip(self.offsets, self.fits, strict=True)):
            own, model = filled[offset : offset + len(fit.values), series], fit.best.model
            if (missing := np.isnan(own)).any():
                forecasts, _ = one_step_forecasts(model, own.copy(), np.zeros((len(own), len(model.beta))))
                nearby = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), own[~missing])
                own[missing] = np.where(np.isnan(forecasts[missing]), nearby, forecasts[missing])
        return filled


@dataclass(frozen=True, eq=False)
class Joint:
    """Everything that a `VectorQARIMA` knows after `fit`."""

    members: Members
    links: Links
    basis_at_fit: int
    """How many steps the equations were estimated on. Their levels stay centred on those."""

    @cached_property
    def basis(self) -> Basis:
        """As at the fit."""
        return Basis(self.members.basis.models, self.members.basis.values[: self.basis_at_fit])

    @cached_property
    def system(self) -> System:
        """The process."""
        return System.of(self.basis, self.links.equations, self.links.correlation)

    @cached_property
    def spread_memory(self) -> dict[int, float]:
        """For each series that wanders together with another, the share of a gap that is left after one step."""
        memory: dict[int, float] = {}
        for each in self.links.equations:
            if each.level_weights:
                left = min(abs(1 + each.coefficients.get(Term("level", each.series), 0.0)), 1.0)
                memory |= {series: min(left, memory.get(series, 1.0)) for series in each.level_weights}
        return memory


class _Marginal(NamedTuple):
    rows: Integers
    """In the outlook."""
    mean: Floats
    deviation: Floats
    stretch: Floats
    """What takes the outlook's deviation to this one."""


class JointPredictive:
    """The distribution of some steps of each series, from which forecasts, paths and totals all follow.

    A series' forecast is an average of the system's and its own, weighted by the variance that the system saves.
    """

    def __init__(self, joint: Joint, futures: Sequence[Future], rival: System | None = None) -> None:
        """A `rival` forecasts in place of the joint model's system, and alone."""
        members, self._joint, self._alone = joint.members, joint, rival is not None
        values, places = members.basis.values, []
        for offset, fit, future in zip(members.offsets, members.fits, futures, strict=True):
            steps = _steps_after_its_end(fit, future)
            places.append((steps, offset + len(fit.values) + steps))
        last = max(int(rows.max(initial=0)) for _, rows in places)
        self._outlook = JointOutlook(rival or joint.system, values, members.filled, max(last + 1 - len(values), 1))
        self._variance = self._outlook.variance()
        self._marginals = [self._marginal(series, futures[series], *place) for series, place in enumerate(places)]

    def bounds(self, series: int, levels: Sequence[float]) -> Floats:
        """For each of its steps, the point forecast and each interval's bounds, in its own units."""
        marginal, z = self._marginals[series], np.append(0.0, scipy.special.ndtri(tails_of(levels)))
        return self._joint.members.fits[series].units.restore(marginal.mean[:, None] + marginal.deviation[:, None] * z)

    def expected(self, series: int) -> Floats:
        """The mean of each of its steps."""
        marginal = self._marginals[series]
        return self._joint.members.fits[series].units.expected(marginal.mean, marginal.deviation**2)

    def paths(self, count: int, random: np.random.Generator) -> Floats:
        """(series, steps, count) draws, if all series have the same steps."""
        if len({len(each.rows) for each in self._marginals}) > 1:
            raise DataError("Joint paths need the same future times for every series.")
        paths = np.empty((len(self._marginals), len(self._marginals[0].rows), count))
        at_once = max(1, _DRAWS_AT_ONCE // self._outlook.mean.size)
        for start in range(0, count, at_once):
            drawn = self._outlook.deviations(min(at_once, count - start), random)
            for series, (fit, own) in enumerate(zip(self._joint.members.fits, self._marginals, strict=True)):
                values = own.mean[:, None] + own.stretch[:, None] * drawn[own.rows, series]
                paths[series, :, start : start + at_once] = fit.units.restore(values)
        return paths

    def _marginal(self, series: int, future: Future, steps: Integers, places: Integers) -> _Marginal:
        joint, rows = self._joint, places - self._outlook.start
        if not len(rows):
            return _Marginal(rows, *np.zeros((3, 0)))
        fit, variance = joint.members.fits[series], self._variance[rows, series]
        (own,) = fit.predictive(future).members
        terms = fit.effect_for(fit.best, len(fit.values), int(steps.max()) + 1)[steps]
        mean = self._outlook.mean[rows, series] + future.regressors @ fit.best.model.beta + terms
        is_informed = joint.links.equations[series].leaders or np.isnan(joint.members.basis.values[-1, series])
        gain = np.maximum(own.variance / np.maximum(variance, np.finfo(float).tiny) - 1, 0.0).clip(max=1e12)
        weight = gain / (gain + _EVEN_GAIN) * bool(is_informed)
        # Its own model would let a spread drift, so it fades as the spread's gaps do.
        memory = joint.spread_memory.get(series, 1.0)
        weight = np.ones(len(rows)) if self._alone else 1 - (1 - weight) * memory**steps
        blended = variance + (1 - weight) ** 2 * (own.variance - variance)
        stretch = np.sqrt(blended / np.where(variance > 0, variance, 1.0))
        return _Marginal(rows, weight * mean + (1 - weight) * own.mean, np.sqrt(blended), stretch)


def _steps_after_its_end(fit: Fitted, future: Future) -> Integers:
    if not len(future.positions):
        return future.positions
    return fit.ahead(future, lambda regressors: np.arange(float(len(regressors)))[:, None])[:, 0].astype(np.int64)
