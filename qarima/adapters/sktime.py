"""`QARIMA` as a forecaster of sktime."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self, TypeVar

import pandas as pd

from qarima.adapters.fitting import applied_to, fit_under_one_budget
from qarima.adapters.horizons import bounds_at
from qarima.base.arrays import Floats
from qarima.base.errors import DataError
from qarima.data.panel import joined
from qarima.estimator.model import QARIMA, state_of
from qarima.estimator.nested import changed_arguments
from qarima.execution import Backend
from qarima.pipeline.paper.settings import PaperSettings
from qarima.pipeline.settings import SearchSettings

try:
    from sktime.forecasting.base import BaseForecaster
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f"QARIMAForecaster needs sktime ({error}). Install the extra: pip install 'qarima[sktime]'.", name=error.name
    ) from error

_Rows = TypeVar("_Rows", "pd.Series[Any]", pd.DataFrame)


class QARIMAForecaster(BaseForecaster):  # type: ignore[misc]
    """A `QARIMA` for sktime's pipelines, searches and backtests.

    `update` fits again on all values so far, which measures. With `update_params=False` it keeps the coefficients.

    Args:
        order: (p, d, q), or None to search.
        seasonal_order: (P, D, Q) or (P, D, Q, m). None: searched with the order, absent if that is given.
        season_length: The steps in a season, or a list of several. None takes them from the dates; 1 means no season.
        constant: A mean or drift. None chooses.
        method: "measured" or "paper".
        average: Forecast with the weighted candidates instead of the best one.
        transformation: "log", a Box–Cox λ, or "boxcox" to choose λ.
        backend: A name or a `Backend`. One with a budget or a journal must come from `get_backend`, and is used only
            in the process that made it.
        shots: Shots per overlap circuit. None is the backend's default.
        seed: Reproduces all simulated noise. None is 0.
        backend_options: Options of a named backend.
        search: Settings of "measured".
        paper: Settings of "paper".
        outliers: "auto" treats outliers as missing and level shifts as steps. Or your own times.
        lower: The least that the series can be, such as 0. It bounds forecasts, intervals, paths and totals.
        upper: The most that it can be.
        holidays: A country such as "US", or dated events.

    Attributes:
        model_: The fitted `QARIMA`, after `fit`.

    Examples:
        >>> from qarima import load_dataset
        >>> from qarima.adapters.sktime import QARIMAForecaster
        >>> y = load_dataset("ausbeer").to_period("Q")
        >>> QARIMAForecaster(order=(1, 1, 0)).fit(y).predict(fh=[1, 2]).shape
        (2,)
    """

    model_: QARIMA
    _end: Any
    """The last time that `model_` has been shown."""

    _tags: ClassVar[dict[str, Any]] = {
        "authors": "The qarima developers",
        "maintainers": "The qarima developers",
        "requires-fh-in-fit": False,
        "capability:exogenous": True,
        "capability:categorical_in_X": True,
        "capability:missing_values": True,
        "capability:insample": True,
        "capability:pred_int": True,
        "capability:pred_int:insample": True,
        "capability:update": True,
    }

    def __init__(
        self,
        order: Sequence[int] | None = None,
        seasonal_order: Sequence[int] | None = None,
        season_length: float | Sequence[float] | None = None,
        constant: bool | None = None,
        method: str = "measured",
        average: bool = False,
        transformation: str | float | None = None,
        backend: str | Backend = "exact",
        shots: int | None = None,
        seed: int | None = None,
        backend_options: Mapping[str, Any] | None = None,
        search: SearchSettings | Mapping[str, Any] | None = None,
        paper: PaperSettings | Mapping[str, Any] | None = None,
        lower: float | None = None,
        upper: float | None = None,
        outliers: Any = None,
        holidays: Any = None,
    ) -> None:
        self.order = order
        self.seasonal_order = seasonal_order
        self.season_length = season_length
        self.constant = constant
        self.method = method
        self.average = average
        self.transformation = transformation
        self.backend = backend
        self.shots = shots
        self.seed = seed
        self.backend_options = backend_options
        self.search = search
        self.paper = paper
        self.lower = lower
        self.upper = upper
        self.outliers = outliers
        self.holidays = holidays
        super().__init__()

    def set_params(self, **params: Any) -> Self:
        """Change arguments, and forget the fit.

        Args:
            **params: Any names that `QARIMA.set_params` takes.

        Returns:
            This forecaster.

        Raises:
            SettingError: A name is unknown.
        """
        if params:
            super().set_params(**changed_arguments(self.get_params(deep=False), params))
        return self

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Give settings to sktime's checks.

        Args:
            parameter_set: Every name gives the same.

        Returns:
            The arguments of a fixed order and of a small search.
        """
        return [{"order": (1, 0, 0)}, {"season_length": 1, "search": {"max_p": 1, "max_q": 0, "max_d": 0}}]

    def _fit(self, y: "pd.Series[Any]", X: pd.DataFrame | None, fh: Any) -> Self:
        self._origin = y.index[0]
        self._measure(y, X)
        self._all_y, self._all_X = y, X
        return self

    def _update(self, y: "pd.Series[Any]", X: pd.DataFrame | None = None, update_params: bool = True) -> Self:
        if self._all_X is None:
            X = None  # sktime passes on whatever it was given, and its forecasters ignore an X that the fit lacked.
        all_y = _merged(self._all_y, y)
        all_X = self._all_X if X is None or self._all_X is None else _merged(self._all_X, X)
        # sktime may pass old values again, or move the cutoff back. No forecast may see what follows the cutoff.
        history = all_y.loc[: y.index[-1]]
        if update_params:
            self._measure(history, all_X)
        elif y.index[0] > self._all_y.index[-1] == self._end:
            self.model_.update(self._timed(y), None if all_X is None else self._timed(all_X))
        else:
            self.model_ = applied_to(self.model_, self._timed(history), None if all_X is None else self._timed(all_X))
        self._all_y, self._all_X, self._end = all_y, all_X, y.index[-1]
        return self

    def _predict(self, fh: Any, X: pd.DataFrame | None = None) -> "pd.Series[float]":
        times = fh.to_absolute_index(self.cutoff)
        return pd.Series(self._bounds(times, X, [])[:, 0], times, name=self._all_y.name)

    def _predict_quantiles(self, fh: Any, X: pd.DataFrame | None, alpha: Sequence[float]) -> pd.DataFrame:
        times = fh.to_absolute_index(self.cutoff)
        # The upper bound of the interval at the level 2α − 1 is the quantile α, for a negative level too.
        quantiles = self._bounds(times, X, [200 * probability - 100 for probability in alpha])[:, 2::2]
        return pd.DataFrame(quantiles, times, self._get_columns(method="predict_quantiles", alpha=alpha))

    def _get_fitted_params(self) -> dict[str, Any]:
        names = ("order", "seasonal_order", "params", "sigma2", "loglik", "aicc")
        return {name: getattr(self.model_, f"{name}_") for name in names}

    def _measure(self, y: "pd.Series[Any]", X: pd.DataFrame | None) -> None:
        model = QARIMA(**self.get_params(deep=False))
        self.model_ = fit_under_one_budget(model, self._timed(y), None if X is None else self._timed(X))
        self._end = y.index[-1]

    def _bounds(self, times: "pd.Index[Any]", X: pd.DataFrame | None, levels: Sequence[float]) -> Floats:
        regressors = None
        if self._all_X is not None:
            regressors = self._timed(self._all_X if X is None else _merged(self._all_X, X))
        return bounds_at(state_of(self.model_), self._times(times), regressors, levels)

    def _timed(self, rows: _Rows) -> _Rows:
        return rows.set_axis(self._times(rows.index))

    def _times(self, index: "pd.Index[Any]") -> "pd.Index[Any]":
        """To sktime, whole numbers are always steps. `QARIMA` might take them for row labels, or for dates."""
        return pd.Index(index - self._origin, name="step") if index.dtype.kind in "iu" else index


def _merged(old: _Rows, new: _Rows) -> _Rows:
    """The rows of both by time, with the new ones in place of the old."""
    if isinstance(old, pd.DataFrame):
        if set(old.columns) != set(new.columns):
            raise DataError(f"X has the columns {list(new.columns)}, but the fit had {list(old.columns)}.")
        return joined(old[~old.index.isin(new.index)], new).sort_index()
    merged: _Rows = pd.concat([old[~old.index.isin(new.index)], new])
    return merged.sort_index()
