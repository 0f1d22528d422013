"""`QARIMA` as a model of statsforecast."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from qarima.adapters.fitting import applied_to, fit_under_one_budget
from qarima.base.arrays import Floats
from qarima.base.errors import BackendError, NotFittedError, SettingError, warn
from qarima.base.settings import unknown
from qarima.data.future import future_of
from qarima.data.observations import observe
from qarima.estimator.arguments import checked_horizon, checked_levels
from qarima.estimator.model import QARIMA, state_of
from qarima.estimator.totals import checked_paths, generator_of, past_shocks, predictive_with

try:
    from statsforecast.models import _TS
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f"AutoQARIMA needs statsforecast ({error}). Install the extra: pip install 'qarima[statsforecast]'.",
        name=error.name,
    ) from error

Levels = Sequence[float] | None
_OWN_ERRORS = {"normal": "gaussian", "bootstrap": "resampled"}
_OTHER_ERRORS = ("t", "laplace", "skew-normal", "ged")
_SHOCKS_DRAWN = 100_000


class AutoQARIMA(_TS):  # type: ignore[misc]
    """A `QARIMA` for `StatsForecast(models=[...])`.

    Args:
        season_length: The steps in a season, or a list of several. statsforecast passes no dates, so None means no
            season, unless `seasonal_order` has one.
        alias: The name of the model's columns.
        prediction_intervals: statsforecast's `ConformalIntervals`, in place of the model's own. Each window is a fit.
        **settings: Any other argument of `QARIMA`, or a nested one such as `search__max_p`. A backend with a budget
            or a journal must come from `get_backend`, and needs `n_jobs=1`.

    Attributes:
        model_: The fitted `QARIMA`, after `fit`.

    Raises:
        SettingError: A setting is unknown.
    """

    uses_exog = True

    def __init__(
        self,
        season_length: float | Sequence[float] | None = None,
        *,
        alias: str = "AutoQARIMA",
        prediction_intervals: Any = None,
        **settings: Any,
    ) -> None:
        self.alias = alias
        self.prediction_intervals = prediction_intervals
        self._unfitted = QARIMA(season_length=season_length).set_params(**settings)

    def fit(self, y: Floats, X: Floats | None = None) -> Self:
        """Measure a series, and keep the result as `model_`.

        Args:
            y: The values, with NaN for missing ones.
            X: A row of regressors for each.

        Returns:
            This model.

        Raises:
            SettingError: A setting is out of range.
            DataError: The series or the regressors cannot be used.
            BackendError: The backend failed, or its budget or journal could not be shared.
        """
        self.model_, self._length = self._measured(y, X), len(y)
        self._store_cs(y=y, X=X)
        return self

    def predict(self, h: int, X: Floats | None = None, level: Levels = None) -> dict[str, Floats]:
        """Forecast with the fitted model.

        Args:
            h: How many steps.
            X: The regressors for those steps.
            level: The intervals' levels in percent.

        Returns:
            `mean`, and bounds such as `lo-95` and `hi-95`.

        Raises:
            NotFittedError: The model is not fitted.
            SettingError: The horizon or a level is out of range.
            DataError: The regressors do not match the fit's.
        """
        return self._ahead(self._fitted, h, X, level)

    def predict_in_sample(self, level: Levels = None) -> dict[str, Floats]:
        """Forecast each value of the fitted series from those before it.

        Args:
            level: The intervals' levels in percent.

        Returns:
            `fitted`, and bounds such as `fitted-lo-95`. They are NaN while differencing warms up.

        Raises:
            NotFittedError: The model is not fitted.
            SettingError: A level is out of range.
        """
        return _in_sample(self._fitted, self._length, level)

    def forecast(
        self,
        y: Floats,
        h: int,
        X: Floats | None = None,
        X_future: Floats | None = None,
        level: Levels = None,
        fitted: bool = False,
    ) -> dict[str, Floats]:
        """Fit and forecast, without keeping the fit.

        Args:
            y: The values, with NaN for missing ones.
            h: How many steps.
            X: A row of regressors for each value.
            X_future: The regressors for the steps.
            level: The intervals' levels in percent.
            fitted: Add the results of `predict_in_sample`.

        Returns:
            The same as `predict`.

        Raises:
            SettingError: A setting, the horizon or a level is out of range.
            DataError: The series or the regressors cannot be used.
            BackendError: The backend failed, or its budget or journal could not be shared.
        """
        # What would stop the forecast must do so before the fit is paid for.
        checked_levels(level)
        future_of(observe(y, X), X_future, checked_horizon(h))
        model = self._measured(y, X)
        return self._ahead(model, h, X_future, level, y, X) | (_in_sample(model, len(y), level) if fitted else {})

    def forward(
        self,
        y: Floats,
        h: int,
        X: Floats | None = None,
        X_future: Floats | None = None,
        level: Levels = None,
        fitted: bool = False,
    ) -> dict[str, Floats]:
        """Forecast a longer or another series with the fitted coefficients. Nothing is measured.

        Args:
            y: The whole series, with NaN for missing values.
            h: How many steps.
            X: A row of regressors for each value.
            X_future: The regressors for the steps.
            level: The intervals' levels in percent. Conformal intervals are those of the fit.
            fitted: Add the one-step forecasts of `y`.

        Returns:
            The same as `forecast`.

        Raises:
            NotFittedError: The model is not fitted.
            SettingError: The horizon or a level is out of range.
            DataError: The series is too short, or the regressors do not match the fit's.
        """
        model = applied_to(self._fitted, y, X)
        return self._ahead(model, h, X_future, level) | (_in_sample(model, len(y), level) if fitted else {})

    def simulate(
        self,
        h: int,
        n_paths: int,
        y: Floats | None = None,
        X: Floats | None = None,
        X_future: Floats | None = None,
        seed: int | None = None,
        error_distribution: str = "normal",
        error_params: dict[str, Any] | None = None,
    ) -> Floats:
        """Draw future paths, as `QARIMA.simulate` does.

        Args:
            h: How many steps.
            n_paths: How many paths.
            y: A series to fit first, without keeping the fit. None uses the fitted model.
            X: A row of regressors for each value of `y`.
            X_future: The regressors for the steps.
            seed: Reproduces the paths.
            error_distribution: "normal", "bootstrap", or statsforecast's "t", "laplace", "skew-normal" or "ged".
                They give the shape of the shocks, whose mean and variance stay those of the model.
            error_params: The shape of those last four, such as {"df": 5}. None fits it to the residuals.

        Returns:
            A row for each path.

        Raises:
            NotFittedError: The model is not fitted, and there is no `y`.
            SettingError: An argument is out of range, or the paths would not fit into memory.
            DataError: The series or the regressors cannot be used.
            BackendError: The backend failed, or its budget or journal could not be shared.
        """
        # What would stop the paths must do so before the fit is paid for.
        count, rng = checked_paths(n_paths, checked_horizon(h)), generator_of(seed)
        if error_distribution not in (known := [*_OWN_ERRORS, *_OTHER_ERRORS]):
            raise SettingError(unknown("error_distribution", error_distribution, known))
        if y is not None:
            future_of(observe(y, X), X_future, h)
        state = state_of(self._fitted if y is None else self._measured(y, X))
        errors = _OWN_ERRORS.get(error_distribution, "gaussian")
        predictive = predictive_with(state, future_of(state.data, X_future, h), errors)
        if error_distribution in _OTHER_ERRORS:
            from statsforecast.simulation import sample_errors

            drawn = sample_errors(_SHOCKS_DRAWN, 1.0, error_distribution, error_params, past_shocks(state)[0], rng)
            shocks = np.sort(drawn - drawn.mean()) / drawn.std()
            predictive = replace(predictive, shocks=[shocks] * len(predictive.members))
        return predictive.paths(count, rng).T

    @property
    def _fitted(self) -> QARIMA:
        if "model_" not in vars(self):
            raise NotFittedError("This AutoQARIMA is not fitted yet. Call fit(y) first.")
        return self.model_

    def _measured(self, y: Floats, X: Floats | None) -> QARIMA:
        try:
            return fit_under_one_budget(self._unfitted, y, X)
        except BackendError as error:
            # With a fallback_model, statsforecast hides the error and files another model's forecast under our name.
            warn(f"{self.alias} has no forecast of its own: {error}")
            raise

    def _ahead(
        self,
        model: QARIMA,
        h: int,
        X_future: Floats | None,
        level: Levels,
        y: Floats | None = None,
        X: Floats | None = None,
    ) -> dict[str, Floats]:
        """Conformal intervals come from windows of `y` and `X`, or else from those of the fit."""
        state, levels = state_of(model), _sorted_levels(level)
        result = _named(state.predict(future_of(state.data, X_future, checked_horizon(h)), levels), levels, "mean", "")
        if self.prediction_intervals is None or not levels:
            return result
        return dict(self._add_conformal_intervals({"mean": result["mean"]}, y, X, levels))


def _sorted_levels(level: Levels) -> list[float]:
    """As they were given, since 95 and 95.0 name different columns."""
    checked_levels(level)
    return [] if level is None else sorted(level)


def _in_sample(model: QARIMA, length: int, level: Levels) -> dict[str, Floats]:
    levels = _sorted_levels(level)
    bounds = state_of(model).one_step_bounds(levels)
    # The model has dropped any missing values at the start, and may have earlier steps.
    bounds = bounds[-length:]
    padded = np.pad(bounds, ((length - len(bounds), 0), (0, 0)), constant_values=np.nan)
    return _named(padded, levels, "fitted", "fitted-")


def _named(bounds: Floats, levels: list[float], centre: str, prefix: str) -> dict[str, Floats]:
    """In statsforecast's order: the centre, and then the bounds from the lowest to the highest."""
    lows = {f"{prefix}lo-{level}": column for level, column in zip(levels, bounds.T[1::2], strict=True)}
    highs = {f"{prefix}hi-{level}": column for level, column in zip(levels, bounds.T[2::2], strict=True)}
    return {centre: bounds[:, 0], **dict(reversed(lows.items())), **highs}
