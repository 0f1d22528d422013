"""The QARIMA estimator."""

import copy
import inspect
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self, TypeVar, cast

import pandas as pd

from qarima.base.errors import NotFittedError
from qarima.base.files import check_writable, write_atomically
from qarima.data.frames import FrameKind, regressors_by_time, series_from
from qarima.data.future import Future, future_of
from qarima.data.observations import Observations, observe
from qarima.estimator import arguments, plans, totals, warnings
from qarima.estimator.bounds import Bounds
from qarima.estimator.components import components
from qarima.estimator.config import read_config
from qarima.estimator.display import model_html
from qarima.estimator.fitted import Fitted
from qarima.estimator.interop import to_statsmodels
from qarima.estimator.nested import changed_arguments
from qarima.estimator.outliers.choice import OutliersArgument
from qarima.estimator.preparing import ModelSettings, PreparedFit
from qarima.estimator.resources import resources_frame
from qarima.estimator.saved.files import load_model, save_model
from qarima.estimator.seasons import warn_of_absorbed
from qarima.estimator.summary import Summary, summarise
from qarima.estimator.task import run_fits
from qarima.estimator.updating import moved_on
from qarima.execution import Backend, Usage
from qarima.execution.devices.budget import Budget
from qarima.execution.options import with_secrets_masked
from qarima.execution.plugins.registry import resolve_backend
from qarima.pipeline.paper.settings import PaperSettings
from qarima.pipeline.settings import SearchSettings

_ByTime = TypeVar("_ByTime", pd.DataFrame, "pd.Series[float]")
Levels = float | Iterable[float] | None


class QARIMA:
    """ARIMA whose orders and coefficients come from swap-test measurements.

    Args:
        order: (p, d, q), or None to search.
        seasonal_order: (P, D, Q) or (P, D, Q, m). None: searched with the order, absent if that is given.
        season_length: The steps in a season, or a list such as [24, 168] or [7, 365.25]. 1 means no season. None takes
            it from the dates, and a search then also considers the week for hours and the year for days.
        holidays: A country or region such as "US" or "DE-BY", or dated events such as {"sale": dates, "before": 2}.
        constant: A mean or drift. None chooses; with a given order that means a mean, but no drift.
        method: "measured", or "paper" for the published algorithms. docs/paper.md lists where it departs from them.
        average: Forecast with the weighted candidates, of neighbouring d and on logs too, instead of the best one.
        transformation: "log", a Box–Cox λ, or "boxcox" to choose λ. Forecasts are then medians in the series' units.
        outliers: "auto" treats outliers as missing and level shifts as steps. Or times to treat as missing, or a dict
            of times to "outlier" or "shift". None only warns of them, and "keep" does not even that.
        lower: The least that the series can be, such as 0. It bounds forecasts, intervals, paths and totals.
        upper: The most that it can be. Bounds change no fit, so a fitted model takes new ones from `set_params`.
        backend: A name, or a `Backend`, which carries its own shots, seed and options.
        shots: Shots per overlap circuit. None is the backend's default.
        seed: Reproduces all simulated noise. None is 0.
        backend_options: Options of a named backend, such as {"circuit": "hadamard"}.
        search: A `SearchSettings`, or a dict of its keys, for "measured".
        paper: A `PaperSettings`, or a dict of its keys, for "paper".

    >>> from qarima import load_dataset
    >>> model = QARIMA(order=(2, 0, 1)).fit(load_dataset("sunspots"))
    >>> model.forecast(3).shape
    (3, 5)
    """

    _fitted: Fitted
    _frame_kind: FrameKind | None = None
    """Set by a fit on a polars or Arrow frame of times and values. Results by time are then such frames."""

    def __init__(
        self,
        order: Sequence[int] | None = None,
        *,
        seasonal_order: Sequence[int] | None = None,
        season_length: float | Sequence[float] | None = None,
        holidays: Any = None,
        constant: bool | None = None,
        method: str = "measured",
        average: bool = False,
        transformation: str | float | None = None,
        outliers: OutliersArgument = None,
        lower: float | None = None,
        upper: float | None = None,
        backend: str | Backend = "exact",
        shots: int | None = None,
        seed: int | None = None,
        backend_options: Mapping[str, Any] | None = None,
        search: SearchSettings | Mapping[str, Any] | None = None,
        paper: PaperSettings | Mapping[str, Any] | None = None,
    ) -> None:
        self.order = order
        self.seasonal_order = seasonal_order
        self.season_length = season_length
        self.holidays = holidays
        self.constant = constant
        self.method = method
        self.average = average
        self.transformation = transformation
        self.outliers = outliers
        self.lower = lower
        self.upper = upper
        self.backend = backend
        self.shots = shots
        self.seed = seed
        self.backend_options = backend_options
        self.search = search
        self.paper = paper
        self._budget = Budget()

    @classmethod
    def from_config(cls, path: str | os.PathLike[str]) -> Self:
        """Make a model from a TOML file. The variable QARIMA_BACKEND beats the file's backend.

        Args:
            path: A file such as qarima.toml.

        Returns:
            An unfitted model.

        Raises:
            SettingError: The file cannot be read, or has an unknown key.
        """
        return cls().set_params(**read_config(path).arguments())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Open a saved model. It forecasts and updates without its backend.

        Args:
            path: A file that `save` wrote, in this release or an earlier one.

        Returns:
            The fitted model.

        Raises:
            DataError: The file cannot be read, is damaged, or comes from a later release.
        """
        return cls()._holding(load_model(path))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model, with its series, as plain JSON.

        Args:
            path: The file. It is either written whole or left as it was.

        Raises:
            NotFittedError: The model is not fitted.
            DataError: The file cannot be written.
        """
        save_model(path, self._state)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Read the constructor's arguments.

        Args:
            deep: Accepted for scikit-learn's sake. Nested names are not listed, so the result can always build a model.

        Returns:
            Each argument by name, as it was given.
        """
        return {name: getattr(self, name) for name in _DEFAULTS}

    def set_params(self, **params: Any) -> Self:
        """Change arguments for the next fit. `lower` and `upper` also apply to the present one.

        Args:
            **params: Any of the constructor's arguments, or one key of `search`, `paper` or `backend_options`, as in
                `search__threshold__z=2.5`. The other keys stay as they are.

        Returns:
            This model.

        Raises:
            SettingError: A name is unknown.
        """
        vars(self).update(changed_arguments(self.get_params(), params))
        return self

    def clone(self) -> Self:
        """Copy the arguments, but not the fit.

        Returns:
            An unfitted model that draws on the same QPU budget as this one.
        """
        clone = type(self)(**self.get_params())
        clone._budget = self._budget
        return clone

    __sklearn_clone__ = clone

    def fit(self, y: object, X: object = None) -> Self:
        """Measure a series on the backend, and choose a model.

        Args:
            y: A list, array or Series. A Series' index gives the dates and the season. Or a polars or Arrow frame of
                a time column and a value column: forecasts, `fitted_` and `residuals_` are then such frames too.
            X: Regressors, with a row for each value of `y`. Categories, text and yes/no become dummies.

        Returns:
            This model, fitted.

        Raises:
            SettingError: An argument is unknown or out of range.
            DataError: The series or the regressors cannot be used.
            BackendError: The backend failed. `BudgetError` and `JournalError` are kinds of it.
        """
        y, kind = series_from(y)
        fit = prepare(self, y, regressors_by_time(X, kind))
        (result,) = run_fits([fit], backend_of(self))
        self._adopt(fit, result.state, kind)
        return self

    def _adopt(self, fit: PreparedFit, result: Fitted | Exception, kind: FrameKind | None = None) -> None:
        if isinstance(result, Exception):
            raise result
        self._fitted, self._frame_kind = result, kind
        warn_of_result(fit, result)
        if fit.settings.trace_file:
            write_atomically(fit.settings.trace_file, self.loss_traces_.to_csv(index=False))

    def plan(self, y: object, X: object = None) -> pd.DataFrame:
        """Predict what `fit` would cost. Nothing is submitted.

        Args:
            y: The series.
            X: Its regressors.

        Returns:
            A row for each kind of circuit: its shots, circuits, jobs, QPU seconds and price. NaN means unknown.

        Raises:
            SettingError: An argument is not valid, or the backend runs no circuits.
            DataError: The series or the regressors cannot be used.
        """
        y, kind = series_from(y)
        return plans.plan_table([prepare(self, y, regressors_by_time(X, kind))], backend_of(self))

    def update(self, new_values: object, X: object = None) -> Self:
        """Move on past new values, keeping the coefficients. Nothing is measured.

        Args:
            new_values: One value or several. Dated ones go to their dates, and others follow the last
                step. NaN is a missing value, which keeps its place.
            X: Their regressors, if the model has any.

        Returns:
            This model.

        Raises:
            NotFittedError: The model is not fitted.
            DataError: A value cannot be used, or its date is not later than the series' end.
        """
        state = self._state
        new_values, kind = series_from(new_values, self._frame_kind.time_column if self._frame_kind else "")
        data = state.data.extended(new_values, regressors_by_time(X, kind or self._frame_kind))
        self._fitted = moved_on(state, data)
        return self

    def forecast(
        self, horizon: int, level: Levels = (80, 95), X: object = None, *, expected: bool = False
    ) -> pd.DataFrame:
        """Forecast the next steps, with intervals.

        Args:
            horizon: How many steps.
            level: The intervals' levels in percent, or None for no intervals.
            X: The regressors for those steps, if the model has any.
            expected: Add the column `expected`: the true mean, which adds up over steps and series. `mean` is a
                median under a transformation or a bound, and a mean of medians in an average.

        Returns:
            A row for each future time, with the columns `mean`, `lo-80`, `hi-80` and so on.

        Raises:
            NotFittedError: The model is not fitted.
            SettingError: The horizon or a level is out of range.
            DataError: The future regressors are missing or incomplete.
        """
        return self._as_given(pandas_forecast(self, horizon, level, X, expected=expected))

    def predict(self, horizon: int, X: object = None) -> "pd.Series[float]":
        """Forecast the next steps, without intervals.

        Args:
            horizon: How many steps.
            X: The regressors for those steps, if the model has any.

        Returns:
            The column `mean` of `forecast`.

        Raises:
            NotFittedError: The model is not fitted.
            SettingError: The horizon is out of range.
            DataError: The future regressors are missing or incomplete.
        """
        return self._as_given(pandas_forecast(self, horizon, None, X)["mean"])

    def simulate(
        self, horizon: int, paths: int = 1000, seed: int | None = 0, X: object = None, *, errors: str = "gaussian"
    ) -> pd.DataFrame:
        """Draw future paths in the series' units, from the distribution that `forecast` describes.

        Args:
            horizon: How many steps.
            paths: How many paths.
            seed: Reproduces the paths. None draws others each time.
            X: The regressors for those steps, if the model has any.
            errors: "gaussian", or "resampled" to draw the shocks from the residuals.

        Returns:
            A row for each future time and a column for each path.

        Raises:
            NotFittedError: The model is not fitted.
            SettingError: An argument is out of range, or the paths would not fit into memory.
            DataError: The future regressors are missing or incomplete, or there are too few residuals to resample.
        """
        frame = totals.simulate(self._state, future_for(self, horizon, X), paths, seed, errors)
        return self._as_given(frame.rename(columns=str) if self._frame_kind else frame)

    def total(
        self,
        horizon: int,
        level: Levels = 95,
        X: object = None,
        *,
        per: str | int | None = None,
        errors: str = "gaussian",
    ) -> Any:
        """Forecast the sum of the next steps, with intervals.

        Args:
            horizon: How many steps.
            level: The intervals' levels in percent, or None for no intervals.
            X: The regressors for those steps, if the model has any.
            per: Sum by "day", "week", "month", "quarter" or "year", by a pandas period such as "Q-MAR", or by a number
                of steps.
            errors: As in `simulate`.

        Returns:
            A pandas Series of `mean`, which is a true mean, `lo-95` and `hi-95`. With `per`, a frame of those with a
            row for each period, and the column `steps`, which counts the forecast steps in it.

        Raises:
            NotFittedError: The model is not fitted.
            SettingError: An argument is out of range, or the series has no such periods.
            DataError: The future regressors are missing or incomplete, or there are too few residuals to resample.
        """
        sums = totals.total(self._state, future_for(self, horizon, X), arguments.checked_levels(level), per, errors)
        return sums if per is None or not self._frame_kind else self._as_given(totals.on_dates(sums))

    def components(self, horizon: int, X: object = None) -> pd.DataFrame:
        """Split the forecast into its parts.

        Args:
            horizon: How many steps.
            X: The regressors for those steps, if the model has any.

        Returns:
            A row for each future time, whose columns add up to `predict`: `level`, one such as `season_24` for each
            season, and `holidays` and `regressors` if the model has them.

        Raises:
            NotFittedError: The model is not fitted.
            SettingError: The horizon is out of range.
            DataError: The future regressors are missing or incomplete.
        """
        return self._as_given(components(self._state, future_for(self, horizon, X)))

    def summary(self) -> Summary:
        """Diagnose the fit. Nothing is measured.

        Returns:
            The coefficients with standard errors, a Ljung–Box test, and why each order was chosen.

        Raises:
            NotFittedError: The model is not fitted.
        """
        return summarise(self._state)

    def to_statsmodels(self) -> Any:
        """Hand the chosen model to statsmodels, without refitting it.

        Returns:
            An `ARIMAResults` on the transformed series, with NaN at its gaps.

        Raises:
            NotFittedError: The model is not fitted.
        """
        return to_statsmodels(self._state)

    @property
    def order_(self) -> tuple[int, int, int]:
        """The chosen (p, d, q)."""
        return self._state.best.model.order

    @property
    def seasonal_order_(self) -> tuple[int, int, int, int]:
        """The chosen (P, D, Q, m); (0, 0, 0, 0) without seasonal terms."""
        return self._state.best.model.seasonal_order

    @property
    def params_(self) -> "pd.Series[float]":
        """The coefficients by name: `mean` or `drift`, the regressors, `ar.L1`, `ma.L1`, `ar.S.L12`, `ma.S.L12`."""
        return self._state.parameters()

    @property
    def sigma2_(self) -> float:
        """The innovation variance: the likelihood's for a given order, times (n + k) / (n − k) after a search."""
        return self._state.best.model.sigma2

    @property
    def loglik_(self) -> float:
        """The exact Gaussian log-likelihood of the differenced series, in its own units."""
        return self._state.best.loglik

    @property
    def aicc_(self) -> float:
        """The corrected Akaike criterion. It compares only models with the same differencing."""
        return self._state.best.aicc

    @property
    def candidates_(self) -> pd.DataFrame:
        """One row per candidate, the chosen one first."""
        return self._state.table()

    @property
    def outliers_(self) -> pd.DataFrame:
        """What `outliers` has treated, by time: its `kind`, "outlier" or "shift", the `value` and its `size`."""
        return self._as_given(self._state.outlier_table())

    @property
    def differencing_levels_(self) -> pd.DataFrame:
        """The paper's `alpha`, `gamma` and `loss` by level `d`, and which is `chosen`. Empty unless it chose d."""
        return self._state.differencing_table()

    @property
    def fitted_(self) -> "pd.Series[float]":
        """One-step forecasts in the series' units; NaN while differencing warms up."""
        return self._as_given(self._state.data.series(self._state.one_step_bounds([])[:, 0], "fitted"))

    @property
    def residuals_(self) -> "pd.Series[float]":
        """The series less `fitted_`."""
        data = self._state.data
        return self._as_given(data.series(data.values - self._state.one_step_bounds([])[:, 0], "residual"))

    @property
    def loss_traces_(self) -> pd.DataFrame:
        """The `loss` at each `step` of every optimisation, by `stage`. An AICc is in the units of `aicc_`."""
        traces = self._state.selection.traces
        rows = [(trace.stage, step, loss) for trace in traces for step, loss in enumerate(trace.losses)]
        return pd.DataFrame(rows, columns=["stage", "step", "loss"])

    @property
    def usage_(self) -> Usage:
        """What the fit cost on the backend."""
        return self._state.usage

    @property
    def resources_(self) -> pd.DataFrame:
        """A row for each job: its compiled circuit's `qubits`, `depth` and `two_qubit_gates`, its shots and seconds."""
        return resources_frame(self._state)

    @property
    def _state(self) -> Fitted:
        if "_fitted" not in vars(self):
            raise NotFittedError("This QARIMA is not fitted yet. Call fit(y) first.")
        self._fitted = self._fitted.within(Bounds.of(vars(self)))
        return self._fitted

    def _holding(self, state: Fitted) -> Self:
        self._fitted = state
        return self.set_params(**arguments.from_plain(state.arguments))

    def _as_given(self, values: _ByTime) -> _ByTime:
        return cast(_ByTime, self._frame_kind.restore_timed(values)) if self._frame_kind else values

    def _shown_arguments(self) -> dict[str, Any]:
        """Those that differ from their defaults. A notebook's file keeps what is shown, so secrets are masked."""
        changed = {name: value for name, value in self.get_params().items() if repr(value) != repr(_DEFAULTS[name])}
        if "backend_options" in changed:
            changed["backend_options"] = with_secrets_masked(self.backend_options)
        return changed

    def _repr_html_(self) -> str:
        return model_html(self._shown_arguments(), vars(self).get("_fitted"))

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import Tags, TargetTags

        return Tags(estimator_type=None, target_tags=TargetTags(required=False))

    def __sklearn_is_fitted__(self) -> bool:
        return "_fitted" in vars(self)

    def __repr__(self) -> str:
        changed = (f"{name}={value!r}" for name, value in self._shown_arguments().items())
        return f"QARIMA({', '.join(changed)})"


def state_of(model: QARIMA) -> Fitted:
    """The fitted state, for the layers above the estimator."""
    return model._state


def model_of(state: Fitted) -> QARIMA:
    """A model with this fitted state, and the arguments that made it."""
    return QARIMA()._holding(state)


def with_state(model: QARIMA, state: Fitted) -> QARIMA:
    """A clone that holds this fitted state."""
    clone = model.clone()
    clone._fitted = state
    return clone


def answering_in(model: QARIMA, kind: FrameKind) -> QARIMA:
    """A copy of a fitted model whose results by time are that kind of frame."""
    twin = copy.copy(model)
    twin._frame_kind = kind
    return twin


def pandas_forecast(model: QARIMA, horizon: int, level: Levels, X: object, *, expected: bool = False) -> pd.DataFrame:
    """`QARIMA.forecast`, in pandas whatever the model was fitted on."""
    levels, expected = arguments.checked_levels(level), bool(arguments.checked_flag("expected", expected))
    return model._state.forecast(future_for(model, horizon, X), levels, expected=expected)


def future_for(model: QARIMA, horizon: int, X: object) -> Future:
    """The steps that a fitted model is asked for, checked."""
    horizon = arguments.checked_horizon(horizon)
    return future_of(model._state.data, regressors_by_time(X, model._frame_kind), horizon)


def prepare(model: QARIMA, y: object, X: object = None) -> PreparedFit:
    """The model's fit of a series, checked but not yet measured."""
    settings = ModelSettings.checked(model.get_params())
    fit = settings.prepare(y if isinstance(y, Observations) else observe(y, X))
    if settings.trace_file:
        check_writable(settings.trace_file)
    return fit


def warn_of_result(fit: PreparedFit, result: Fitted) -> None:
    """Say what the chosen model could not estimate."""
    if result.policy.warns_of_unestimated_terms:
        warnings.warn_of_model(result.best.model, result.seen, fit.offered)
    warn_of_absorbed(result.terms, result.best.term_coefficients, result.seen)


def fitted_copy(model: QARIMA, fit: PreparedFit, result: Fitted | Exception) -> QARIMA:
    """A clone of `model` that holds the result of a fit. A failure is raised."""
    clone = model.clone().set_params(**fit.settings.arguments)
    clone._adopt(fit, result)
    return clone


def backend_of(model: QARIMA) -> Backend:
    """The model's instance, or else a new backend of its name that draws on the budget of the model and its clones."""
    backend = resolve_backend(model.backend, model.backend_options, shots=model.shots, seed=model.seed)
    if backend.dispatcher and backend is not model.backend:
        backend.dispatcher.budget = model._budget
    return backend


_DEFAULTS = {name: parameter.default for name, parameter in inspect.signature(QARIMA).parameters.items()}
