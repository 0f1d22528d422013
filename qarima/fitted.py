"""A fitted model: the data, the candidates, and what follows from them without measuring."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtri

from qarima.arima.forecast import forecast, one_step_errors
from qarima.arima.model import Arima
from qarima.data.gaps import fill_gaps
from qarima.data.observations import Observations
from qarima.execution import Floats, Usage
from qarima.pipeline.records import Candidate, Selection


@dataclass(frozen=True, eq=False)
class Fitted:
    """Everything that a `QARIMA` knows after `fit`."""

    data: Observations
    period: int
    selection: Selection
    usage: Usage

    @property
    def best(self) -> Candidate:
        """The chosen candidate."""
        return self.selection.candidates[0]

    @property
    def description(self) -> str:
        """What forecasts, in a few words."""
        return str(self.best.model)

    def only(self, candidate: Candidate) -> "Fitted":
        """The same data with one candidate forecasting."""
        return replace(self, selection=replace(self.selection, candidates=(candidate,)))

    @cached_property
    def values(self) -> Floats:
        """The series as the models see it."""
        return fill_gaps(self.data.values, self.period)

    def one_step_forecasts(self) -> Floats:
        """The forecast of each value from those before it."""
        return self.values - one_step_errors(self.best.model, self.values, np.zeros((len(self.values), 0)))

    def forecast(self, horizon: int, levels: Sequence[float]) -> pd.DataFrame:
        """The mean, and the bounds of each interval."""
        mean, variance = forecast(self.best.model, self.values, np.zeros((len(self.values) + horizon, 0)), horizon)
        tails = np.array([50 + side * level / 2 for level in levels for side in (-1, 1)]) / 100
        bounds = mean[:, None] + np.sqrt(variance)[:, None] * ndtri(tails)
        columns = ["mean", *(f"{side}-{level:g}" for level in levels for side in ("lo", "hi"))]
        return pd.DataFrame(
            np.column_stack([mean, bounds]), self.data.timeline.index(len(self.values), horizon), columns
        )

    def parameters(self, model: Arima) -> "pd.Series[float]":
        """A model's coefficients under statsmodels' names."""
        named = {} if model.constant is None else {model.constant_name: model.constant}
        for prefix, coefficients, step in (
            ("ar.L", model.ar, 1),
            ("ma.L", model.ma, 1),
            ("ar.S.L", model.seasonal_ar, self.period),
            ("ma.S.L", model.seasonal_ma, self.period),
        ):
            named |= {f"{prefix}{lag * step}": value for lag, value in enumerate(coefficients, start=1)}
        return pd.Series(named, dtype=np.float64)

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
                **candidate.details,
                "ar": candidate.model.ar,
                "ma": candidate.model.ma,
            }
            for candidate in self.selection.candidates
        )
