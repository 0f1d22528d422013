"""A fitted model: the data, the candidates, and what follows from them without measuring."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from qarima.arima.forecast import forecast, one_step_errors
from qarima.arima.mixture import mixture_quantiles
from qarima.arima.transformation import restored, transformed
from qarima.base.arrays import Floats
from qarima.data.gaps import fill_gaps
from qarima.data.observations import Observations
from qarima.execution import Usage
from qarima.pipeline.records import Candidate, FitInput, Selection


@dataclass(frozen=True, eq=False)
class Fitted:
    """Everything that a `QARIMA` knows after `fit`."""

    data: Observations
    season_length: int
    transformation: float | None
    """The Box–Cox λ, if the series is transformed."""
    selection: Selection
    usage: Usage
    arguments: dict[str, Any]
    """The constructor's arguments at the time of the fit, as plain values."""
    provenance: dict[str, Any]
    """The backend, its options and the versions that made the fit, as plain values."""

    @property
    def best(self) -> Candidate:
        """The chosen candidate."""
        return self.selection.candidates[0]

    @property
    def forecasters(self) -> list[Candidate]:
        """The candidates that carry weight."""
        return [candidate for candidate in self.selection.candidates if candidate.weight > 0]

    @property
    def description(self) -> str:
        """What forecasts, in a few words."""
        text = str(self.best.model)
        regressors, others = len(self.data.regressor_names), len(self.forecasters) - 1
        if regressors:
            text += ", 1 regressor" if regressors == 1 else f", {regressors} regressors"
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
        return replace(self, selection=replace(self.selection, candidates=(replace(candidate, weight=1.0),)))

    @cached_property
    def values(self) -> Floats:
        """The series as the models see it: transformed, and without gaps."""
        return fill_gaps(transformed(self.data.values, self.transformation), self.season_length)

    @property
    def fit_input(self) -> FitInput:
        """The series as the pipeline takes it."""
        return FitInput(self.values, self.data.regressors, self.season_length)

    def one_step_forecasts(self) -> Floats:
        """The forecast of each value from those before it, in the series' units."""
        errors = sum(c.weight * one_step_errors(c.model, self.values, self.data.regressors) for c in self.forecasters)
        return restored(self.values - errors, self.transformation)

    def predict(self, future: Floats, levels: Sequence[float]) -> Floats:
        """The mean and each interval's bounds, for each row of future regressors."""
        regressors, used = np.vstack([self.data.regressors, future]), self.forecasters
        moments = np.array([forecast(candidate.model, self.values, regressors, len(future)) for candidate in used])
        means, variances = moments[:, 0], moments[:, 1]
        weights = np.array([candidate.weight for candidate in used])
        tails = np.array([50 + side * level / 2 for level in levels for side in (-1, 1)]) / 100
        bounds = mixture_quantiles(weights, means, variances, tails)
        return restored(np.column_stack([weights @ means, bounds]), self.transformation)

    def forecast(self, future: Floats, levels: Sequence[float]) -> pd.DataFrame:
        """`predict`, on future dates."""
        index = self.data.timeline.index(len(self.values), len(future))
        return pd.DataFrame(self.predict(future, levels), index, _column_index(tuple(levels)).view())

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

    def table(self) -> pd.DataFrame:
        """One row per candidate, the chosen one first."""
        return pd.DataFrame(
            {
                "model": str(candidate.model),
                **dict(zip("pdqPDQ", candidate.model.order + candidate.model.seasonal_order, strict=False)),
                "constant": candidate.model.constant is not None,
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


def forecast_columns(levels: Sequence[float]) -> list[str]:
    """mean, lo-80, hi-80, and so on."""
    return ["mean", *(f"{side}-{level:g}" for level in levels for side in ("lo", "hi"))]


@lru_cache(maxsize=32)
def _column_index(levels: tuple[float, ...]) -> "pd.Index[str]":
    """pandas takes as long to make an index of text as a short series takes to forecast."""
    return pd.Index(forecast_columns(levels))
