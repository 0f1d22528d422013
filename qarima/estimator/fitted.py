"""A fitted model: the data, the candidates, and what follows from them without measuring."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from qarima.arima.forecast import innovations, one_step_forecasts, outlook
from qarima.arima.mixture import Mixture
from qarima.arima.predictive import Predictive, bounds_of
from qarima.arima.transformation import transformed
from qarima.arima.units import Units
from qarima.base.arrays import Floats, Integers, Mask
from qarima.base.errors import DataError
from qarima.compat.policies import policy_of
from qarima.data.future import Future
from qarima.data.gaps import fill_gaps
from qarima.data.observations import Observations
from qarima.data.terms.base import NO_TERMS, Terms
from qarima.estimator.bounds import Bounds
from qarima.estimator.outliers.finding import Examined, continued
from qarima.estimator.outliers.telling import outlier_table
from qarima.estimator.outliers.treatment import UNTREATED, Treatment
from qarima.estimator.seasons import warn_of_unlisted_years
from qarima.execution import Usage
from qarima.pipeline.policy import ModelPolicy
from qarima.pipeline.records import Candidate, FitInput, Selection


@dataclass(frozen=True, eq=False)
class Fitted:
    """Everything that a `QARIMA` knows after `fit`."""

    data: Observations
    season_length: int
    transformation: float | None
    """The Box–Cox λ, if the series is transformed."""
    fitted_length: int
    """How many of `values` the coefficients were estimated on. Later ones came by `update`."""
    selection: Selection
    usage: Usage
    arguments: dict[str, Any]
    """The constructor's arguments at the time of the fit, as plain values."""
    provenance: dict[str, Any]
    """The backend, its options and the versions that made the fit, as plain values."""
    terms: Terms = NO_TERMS
    """A candidate's model describes `values_for` it. Add `effect_for` it to whatever that model forecasts."""
    treatment_at_fit: Treatment = UNTREATED

    @property
    def best(self) -> Candidate:
        """The chosen candidate."""
        return self.selection.candidates[0]

    @property
    def forecasters(self) -> list[Candidate]:
        """The candidates that carry weight. Those on logs hand theirs over once a value has no logarithm."""
        used = [candidate for candidate in self.selection.candidates if candidate.weight > 0]
        if any(candidate.on_logs for candidate in used) and (self.data.values <= 0).any():
            used = [candidate for candidate in used if not candidate.on_logs]
            total = sum(candidate.weight for candidate in used)
            return [replace(candidate, weight=candidate.weight / total) for candidate in used]
        return used

    @property
    def description(self) -> str:
        """What forecasts, in a few words."""
        text = str(self.best.model)
        regressors, others = len(self.data.regressor_names), len(self.forecasters) - 1
        if regressors:
            text += ", 1 regressor" if regressors == 1 else f", {regressors} regressors"
        terms = dict.fromkeys(term.component for term, _ in self.terms.fitted(self.best.term_coefficients))
        text += "".join(f", {name.replace('_', ' ')}" for name in terms)
        if others:
            text += f" averaged with {others} more"
        if self.transformation is not None:
            text += f" on Box-Cox({self.transformation:g})" if self.transformation else " on logs"
        return text

    @property
    def by_paper_method(self) -> bool:
        """Whether the paper's losses and scores chose the model. An exact fit has none under either method."""
        return self.arguments["method"] == "paper" and self.selection.qpacf is not None

    def only(self, candidate: Candidate) -> "Fitted":
        """The same data with one candidate forecasting."""
        if candidate.on_logs and (self.data.values <= 0).any():
            raise DataError(f"{candidate} cannot forecast a series with values of 0 or below.")
        return replace(self, selection=replace(self.selection, candidates=(replace(candidate, weight=1.0),)))

    @property
    def policy(self) -> ModelPolicy:
        """The policy that made the fit, by which the model goes on forecasting."""
        return policy_of(self.provenance["revision"])

    @property
    def bounds(self) -> Bounds:
        """The range that the series cannot leave."""
        return Bounds.of(self.arguments)

    def within(self, bounds: Bounds) -> "Fitted":
        """The same fit under other bounds."""
        if bounds == self.bounds:
            return self
        bounds.require_within(self.data)
        return replace(self, arguments=self.arguments | bounds.arguments)

    @property
    def units(self) -> Units:
        """The map from the transformed scale to results."""
        return Units(self.transformation, *self.bounds)

    @cached_property
    def seen(self) -> Observations:
        """The data on the steps that the models take, up to the last known value."""
        return self.policy.seen(self.data, self.season_length)

    @property
    def examined(self) -> Examined:
        """The series as the search for outliers takes it."""
        return Examined(self.seen, self.data.timeline, self.season_length, self.transformation, self.terms)

    @cached_property
    def treatment(self) -> Treatment:
        """The outliers and level shifts of all values so far."""
        return continued(self.treatment_at_fit, self.fitted_length, self.arguments.get("outliers"), self.examined)

    def outlier_table(self) -> pd.DataFrame:
        """One row per outlier and level shift."""
        return outlier_table(self.treatment, self.examined, self._slots(self.data.known_length))

    @cached_property
    def values(self) -> Floats:
        """The values of `seen`, transformed, with NaN in place of outliers."""
        values = self.treatment.masked(transformed(self.seen.values, self.transformation))
        if not self.policy.fills_gaps:
            return values
        return np.append(fill_gaps(values[: self.fitted_length], self.season_length), values[self.fitted_length :])

    @property
    def fit_input(self) -> FitInput:
        """The series as the search took it, and any later values."""
        values = self.values_for(self.best)
        if self.arguments["method"] == "paper":
            values = fill_gaps(values, self.season_length)
        regressors = self.seen.regressors * (self.best.model.beta != 0)
        return FitInput(values, regressors, self.season_length)

    def one_step_forecasts(self) -> Floats:
        """For each step of the data, the forecast from the known values before it, on the transformed scale."""
        return self._one_step_mixture().centre()

    def one_step_bounds(self, levels: Sequence[float]) -> Floats:
        """The same forecasts and each interval's bounds, in the series' units. The coefficients count as known."""
        return bounds_of(self._one_step_mixture(), levels, self.units)

    def innovations(self, candidate: Candidate) -> Floats:
        """Its standardised one-step errors, up to the end of `values`. NaN marks a step that has none."""
        return innovations(candidate.model, self.values_for(candidate), self.seen.regressors)

    def _one_step_mixture(self) -> Mixture:
        slots = self._slots(len(self.data.values))
        after_the_end = max(0, int(slots.max()) + 1 - len(self.values))
        regressors = np.vstack([self.seen.regressors, self.data.regressors[len(slots) - after_the_end :]])
        unknown, rows = np.full(after_the_end, np.nan), []
        for candidate in self.forecasters:
            values = np.append(self.values_for(candidate), unknown)
            forecasts, deviations = one_step_forecasts(candidate.model, values, regressors)
            forecasts += self.effect_for(candidate, 0, len(values))
            rows.append([forecasts, candidate.model.sigma2 * deviations**2])
        moments = np.where(slots >= 0, np.array(rows)[:, :, slots], np.nan)
        on_logs = [candidate.on_logs for candidate in self.forecasters]
        if not any(on_logs):
            return self._mixture(moments, 0.0)
        highest_before = np.fmax.accumulate(np.concatenate([[np.nan], np.log(self.values), unknown]))[slots]
        # Before the first value, no range has been seen that a forecast could leave.
        highest_log = np.where(np.isnan(highest_before), moments[on_logs, 0].max(axis=0), highest_before)
        return self._mixture(moments, highest_log)

    def predict(self, future: Future, levels: Sequence[float], *, expected: bool = False) -> Floats:
        """For each step of `future`: the point forecast, each interval's bounds, and the true mean if it is wanted."""
        predictive = self.predictive(future)
        rows = predictive.bounds(levels)
        self.bounds.warn_of_negative(rows[:, 0], self.data)
        return np.column_stack([rows, predictive.expected()]) if expected else rows

    def predictive(self, future: Future) -> Predictive:
        """The joint distribution of `future`, from which forecasts, paths and totals all follow."""
        steps, regressors, displaced = self._steps_to(future)
        predictive = self._predictive_of_steps(regressors)
        members = [one.at(steps) for one in predictive.members]
        if displaced.any():
            others = self.predictive(Future(future.positions[displaced], future.regressors[displaced])).members
            members = [one.with_rows(displaced, other) for one, other in zip(members, others, strict=True)]
        return replace(predictive, members=members)

    def ahead(self, future: Future, next_steps: Callable[[Floats], Floats]) -> Floats:
        """The rows of `future`, by a function that forecasts the steps after `values` from their regressors."""
        steps, regressors, displaced = self._steps_to(future)
        rows = next_steps(regressors)[steps]
        if displaced.any():
            rows[displaced] = self.ahead(Future(future.positions[displaced], future.regressors[displaced]), next_steps)
        return rows

    def _steps_to(self, future: Future) -> tuple[Integers, Floats, Mask]:
        """Each row's step after `values`, regressors for all steps, and the rows whose step has another's."""
        # An hour that the clocks repeat may have been seen already. The next one stands in for it.
        steps = np.maximum(self._slots(future.positions[-1] + 1)[future.positions] - len(self.values), 0)
        # No forecast depends on the regressors of other steps.
        regressors = np.repeat(future.regressors[-1:], steps.max() + 1, axis=0)
        regressors[steps] = future.regressors
        return steps, regressors, (regressors[steps] != future.regressors).any(axis=1)

    def next_steps(self, regressors: Floats, levels: Sequence[float]) -> Floats:
        """The mean and each interval's bounds for the steps after `values`, of which each has a row of regressors."""
        return self._predictive_of_steps(regressors).bounds(levels)

    def _predictive_of_steps(self, regressors: Floats) -> Predictive:
        horizon, regressors, used = len(regressors), np.vstack([self.seen.regressors, regressors]), self.forecasters
        estimated_on = self.fitted_length if self.policy.coefficient_errors_widen_intervals else 0
        members = [outlook(one.model, self.values_for(one), regressors, horizon, estimated_on) for one in used]
        if self.has_effects:
            warn_of_unlisted_years(self.terms, len(self.values) + horizon - 1)
            effects = (self.effect_for(one, len(self.values), horizon) for one in used)
            members = [replace(one, mean=one.mean + effect) for one, effect in zip(members, effects, strict=True)]
        weights, on_logs = np.array([one.weight for one in used]), np.array([one.on_logs for one in used])
        highest_log = float(np.log(np.nanmax(self.values))) if on_logs.any() else 0.0
        return Predictive(members, weights, on_logs, highest_log, self.units)

    def _mixture(self, moments: Floats, highest_log: float | Floats) -> Mixture:
        """The weighted mixture, from the means and the variances of each of `forecasters`."""
        used = self.forecasters
        weights, on_logs = np.array([one.weight for one in used]), np.array([one.on_logs for one in used])
        return Mixture(weights, moments[:, 0], moments[:, 1], on_logs, highest_log)

    def forecast(self, future: Future, levels: Sequence[float], *, expected: bool = False) -> pd.DataFrame:
        """`predict`, on future dates."""
        rows, columns = self.predict(future, levels, expected=expected), _column_index(tuple(levels), expected)
        return pd.DataFrame(rows, future.index(self.data.timeline), columns.view())

    def values_for(self, candidate: Candidate) -> Floats:
        """What the candidate's ARIMA model describes: `values` on its scale, less its terms and level shifts."""
        values = np.log(self.values) if candidate.on_logs else self.values
        return values - self.effect_for(candidate, 0, len(values)) if self.has_effects else values

    @property
    def has_effects(self) -> bool:
        """Whether `effect_for` can be other than 0."""
        return bool(self.terms or self.treatment.shifts)

    def effect_for(self, candidate: Candidate, first: int, count: int) -> Floats:
        """What terms and shifts add on the candidate's scale, to `count` steps from place `first` of `values` on."""
        steps = self.treatment.steps(first, count, on_logs=candidate.on_logs)
        return self.terms.effect(candidate.term_coefficients, first, count) + steps

    def _slots(self, count: int) -> Integers:
        """The place in `values` of each of the data's first steps."""
        timeline = self.data.timeline
        slots = timeline.wall_clock_slots(count, self.season_length) if self.policy.follows_wall_clock else None
        return np.arange(count) if slots is None else slots

    def parameters(self) -> "pd.Series[float]":
        """The chosen model's coefficients, in statsmodels' order and with its names for the lags."""
        model = self.best.model
        names = [] if model.constant is None else [model.constant_name]
        names += self.data.regressor_names
        for prefix, coefficients, step in (
            ("ar.L", model.ar, 1),
            ("ma.L", model.ma, 1),
            ("ar.S.L", model.seasonal_ar, self.season_length),
            ("ma.S.L", model.seasonal_ma, self.season_length),
        ):
            names += [f"{prefix}{lag * step}" for lag in range(1, len(coefficients) + 1)]
        return pd.Series(model.coefficients, names, dtype=np.float64)

    def differencing_table(self) -> pd.DataFrame:
        """One row per level of differencing that the paper's method assessed."""
        chosen = self.best.model.differencing.d
        rows = [(one.d, one.alpha, one.gamma, one.loss, one.d == chosen) for one in self.selection.differencing_levels]
        return pd.DataFrame(rows, columns=["d", "alpha", "gamma", "loss", "chosen"]).set_index("d")

    def table(self) -> pd.DataFrame:
        """One row per candidate, the chosen one first."""
        blended = any(candidate.on_logs for candidate in self.selection.candidates)
        return pd.DataFrame(
            {
                "model": str(candidate),
                **dict(zip("pdqPDQ", candidate.model.order + candidate.model.seasonal_order, strict=False)),
                "constant": candidate.model.constant is not None,
                **({"on_logs": candidate.on_logs} if blended else {}),
                "aicc": candidate.aicc,
                "loglik": candidate.loglik,
                "sigma2": candidate.model.sigma2,
                "weight": candidate.weight,
                **candidate.details,
                "ar": candidate.model.ar,
                "ma": candidate.model.ma,
            }
            for candidate in self.selection.candidates
        )


def forecast_columns(levels: Sequence[float], expected: bool = False) -> list[str]:
    """mean, lo-80, hi-80, and so on."""
    bounds = [f"{side}-{level:g}" for level in levels for side in ("lo", "hi")]
    return ["mean", *bounds, "expected"] if expected else ["mean", *bounds]


@lru_cache(maxsize=32)
def _column_index(levels: tuple[float, ...], expected: bool) -> "pd.Index[str]":
    """`forecast_columns`, cached: pandas takes as long to make the index as a short series takes to forecast."""
    return pd.Index(forecast_columns(levels, expected))
