"""The VectorQARIMA estimator."""

import os
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Self

import pandas as pd

from qarima.base.errors import NotFittedError
from qarima.estimator import totals
from qarima.estimator.arguments import checked_horizon, checked_levels
from qarima.estimator.model import QARIMA, backend_of, with_state
from qarima.estimator.plans import plan_table
from qarima.execution import Usage
from qarima.vector import forecasting
from qarima.vector.fitting import checked_search, fitted_joints, joint_task, observed, updated
from qarima.vector.frames import Columns, split
from qarima.vector.inference import coefficient_table, impulse_table, lead_table
from qarima.vector.saved import Stored, load_joint, save_joint
from qarima.vector.summary import JointSummary, summarise

Levels = float | Iterable[float] | None


class VectorQARIMA:
    """2 to 20 series in one model. Each keeps its own QARIMA, and takes lags of the others only where they lead it.

    Args:
        order: As for `QARIMA`, for each series' own model.
        max_lag: The longest lead that is looked for. None is one for every 12 values, up to 8.
        significance: The chance of any false lead, among all the pairs and lags.
        **arguments: The other arguments of `QARIMA`, such as `backend`, `shots`, `season_length` and
            `transformation`. `average` and `method="paper"` are refused.

    Raises:
        SettingError: An argument is unknown.
    """

    def __init__(
        self,
        order: Sequence[int] | None = None,
        *,
        max_lag: int | None = None,
        significance: float = 0.05,
        **arguments: Any,
    ) -> None:
        self.max_lag, self.significance = max_lag, significance
        self._own = QARIMA(order).set_params(**arguments)
        self._stored: Stored | None = None

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Open a saved joint model. It forecasts and updates without its backend.

        Args:
            path: A file that `save` wrote.

        Returns:
            The fitted model.

        Raises:
            DataError: The file cannot be read, is damaged, or comes from a later release.
        """
        stored = load_joint(path)
        own = stored.joint.members.fits[0].arguments
        given = {name: tuple(value) if isinstance(value, list) else value for name, value in own.items() if value != {}}
        model = cls().set_params(**stored.arguments, **given)
        model._stored = stored
        return model

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model, with its series, as plain JSON.

        Args:
            path: The file. It is either written whole or left as it was.

        Raises:
            NotFittedError: The model is not fitted.
            DataError: The file cannot be written.
        """
        save_joint(path, stored_of(self))

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Read the constructor's arguments.

        Args:
            deep: Accepted for scikit-learn's sake.

        Returns:
            Each argument by name, as it was given.
        """
        return {"max_lag": self.max_lag, "significance": self.significance, **self._own.get_params()}

    def set_params(self, **params: Any) -> Self:
        """Change arguments for the next fit.

        Args:
            **params: Any of the constructor's, or nested names as for `QARIMA`.

        Returns:
            This model.

        Raises:
            SettingError: A name is unknown.
        """
        search: dict[str, Any] = {name: params.pop(name) for name in ("max_lag", "significance") if name in params}
        self._own.set_params(**params)
        vars(self).update(search)
        return self

    def clone(self) -> Self:
        """Copy the arguments, but not the fit.

        Returns:
            An unfitted model that draws on the same QPU budget as this one.
        """
        clone = type(self)(max_lag=self.max_lag, significance=self.significance)
        clone._own = self._own.clone()
        return clone

    __sklearn_clone__ = clone

    def fit(
        self,
        frame: object,
        X: object = None,
        *,
        id_column: str = "unique_id",
        time_column: str = "ds",
        value_column: str = "y",
    ) -> Self:
        """Fit each series, and then look for leads among them.

        Args:
            frame: In pandas, polars or Arrow. It is long if it has `id_column`. Otherwise each column is a series,
                and the times are its index, `time_column` or a column of dates. Series may start and end apart.
            X: Regressors: one table for all series, a dict of them by series, or a long frame with ids and times.
            id_column: The column that names each row's series.
            time_column: The column of dates or whole numbers.
            value_column: The column of values.

        Returns:
            This model, fitted.

        Raises:
            SettingError: An argument is unknown or out of range.
            DataError: A series cannot be used, or two differ in frequency, share no times or are duplicates.
            BackendError: The backend failed. `BudgetError` and `JournalError` are kinds of it.
        """
        series, columns = observed(frame, X, Columns(id_column, time_column, value_column))
        search = checked_search(self.max_lag, self.significance)
        ((joint, usage),) = fitted_joints(self._own, [series], search)
        self._stored = Stored(joint, search, columns, usage)
        return self

    def plan(
        self,
        frame: object,
        X: object = None,
        *,
        id_column: str = "unique_id",
        time_column: str = "ds",
        value_column: str = "y",
    ) -> pd.DataFrame:
        """Predict what `fit` would cost. Nothing is submitted.

        Args:
            frame: The series.
            X: Their regressors.
            id_column: As for `fit`.
            time_column: As for `fit`.
            value_column: As for `fit`.

        Returns:
            A row for each kind of circuit, as from `QARIMA.plan`.

        Raises:
            SettingError: An argument is not valid, or the backend runs no circuits.
            DataError: The series cannot be used.
        """
        series, _ = observed(frame, X, Columns(id_column, time_column, value_column))
        task = joint_task(self._own, series, checked_search(self.max_lag, self.significance))
        return plan_table([task], backend_of(self._own))

    def update(self, frame: object, X: object = None) -> Self:
        """Move on past new values, keeping the coefficients. Nothing is measured.

        Args:
            frame: New rows of some or all of the series, wide or long. A late value may fill a missing end.
            X: Their regressors, if the model has any.

        Returns:
            This model.

        Raises:
            NotFittedError: The model is not fitted.
            DataError: A series is unknown, a value cannot be used, or its date is not later than its series' end.
        """
        stored = stored_of(self)
        self._stored = stored._replace(joint=updated(stored.joint, self._own, split(frame, X, stored.columns)[0]))
        return self

    def forecast(self, horizon: int, level: Levels = (80, 95), X: object = None) -> Any:
        """Forecast the steps after the latest time of any series, with intervals.

        Args:
            horizon: How many steps.
            level: The intervals' levels in percent, or None for no intervals.
            X: The regressors for those steps, in any form that `fit` takes.

        Returns:
            A long frame with a row for each series and time: the id, the time, `mean`, `lo-80`, `hi-80` and so on.

        Raises:
            NotFittedError: The model is not fitted.
            SettingError: The horizon or a level is out of range.
            DataError: The future regressors are missing or incomplete.
        """
        stored = stored_of(self)
        futures = forecasting.futures_of(stored, X, checked_horizon(horizon))
        return stored.columns.long(forecasting.long_forecast(stored, futures, checked_levels(level)))

    def predict(self, horizon: int, X: object = None) -> Any:
        """Forecast the same steps, without intervals.

        Args:
            horizon: How many steps.
            X: The regressors for those steps, if the model has any.

        Returns:
            A wide frame, with a row for each time and a column for each series.

        Raises:
            NotFittedError: The model is not fitted.
            SettingError: The horizon is out of range.
            DataError: The future regressors are missing or incomplete.
        """
        stored = stored_of(self)
        futures = forecasting.futures_of(stored, X, checked_horizon(horizon))
        return stored.columns.wide(forecasting.wide_forecast(stored.joint, futures))

    def nowcast(self, level: Levels = (80, 95)) -> Any:
        """Estimate the values that series lack at the end, from the later values of the others.

        Args:
            level: The intervals' levels in percent, or None for no intervals.

        Returns:
            A long frame as from `forecast`. It is empty if all series end together.

        Raises:
            NotFittedError: The model is not fitted.
        """
        stored = stored_of(self)
        futures = forecasting.missing_ends(stored.joint)
        return stored.columns.long(forecasting.long_forecast(stored, futures, checked_levels(level)))

    def simulate(self, horizon: int, paths: int = 1000, seed: int | None = 0, X: object = None) -> pd.DataFrame:
        """Draw joint future paths in the series' units, from the distribution that `forecast` describes.

        Args:
            horizon: How many steps.
            paths: How many paths.
            seed: Reproduces the draws. None gives others each time.
            X: The regressors for those steps, if the model has any.

        Returns:
            A pandas frame with a row for each series and time, and a column for each path. `.loc[name]` is one series.

        Raises:
            NotFittedError: The model is not fitted.
            SettingError: An argument is out of range, or the paths would not fit in memory.
            DataError: The future regressors are missing or incomplete.
        """
        stored, horizon = stored_of(self), checked_horizon(horizon)
        count = totals.checked_paths(paths, horizon * len(stored.joint.members.names))
        return forecasting.simulated(
            stored, forecasting.futures_of(stored, X, horizon), count, totals.generator_of(seed)
        )

    def total(
        self,
        horizon: int,
        level: Levels = 95,
        X: object = None,
        *,
        per: str | int | None = None,
        series: Sequence[Hashable] | None = None,
    ) -> Any:
        """Forecast the sum across the series and over the next steps, allowing for errors that move together.

        Args:
            horizon: How many steps.
            level: The intervals' levels in percent, or None for no intervals.
            X: The regressors for those steps, if the model has any.
            per: As in `QARIMA.total`. 1 gives the sum across the series at each step.
            series: The names of those to add up. Default: all.

        Returns:
            As from `QARIMA.total`, in pandas.

        Raises:
            NotFittedError: The model is not fitted.
            SettingError: An argument is out of range, or a series is unknown.
            DataError: The future regressors are missing or incomplete.
        """
        stored = stored_of(self)
        futures = forecasting.futures_of(stored, X, checked_horizon(horizon))
        return forecasting.total(stored.joint, futures, checked_levels(level), per, series)

    def impulse_responses(
        self, horizon: int = 12, level: Levels = 95, *, order: Sequence[Hashable] | None = None, orthogonal: bool = True
    ) -> pd.DataFrame:
        """Trace a shock to each series through all of them, on their transformed scales.

        Args:
            horizon: The last step after the shock, which comes at step 0.
            level: The intervals' levels in percent, or None. They allow for the errors of the coefficients.
            order: The series, such that none responds within the same step to a later one. Default: as fitted.
            orthogonal: False gives the response to one unit of one series' error alone, which assumes no order.

        Returns:
            A pandas frame of `shock`, `series`, `step`, `response` and the bounds. `attrs` has the `order`, and the
            `assumption` in words.

        Raises:
            NotFittedError: The model is not fitted.
            SettingError: An argument is out of range, or `order` does not list each series once.
        """
        joint = stored_of(self).joint
        return impulse_table(joint, checked_horizon(horizon), checked_levels(level), order, orthogonal=orthogonal)

    def summary(self) -> JointSummary:
        """Describe the fit. Nothing is measured.

        Returns:
            Each series' equation in words, the leads, and the coefficients with standard errors.

        Raises:
            NotFittedError: The model is not fitted.
        """
        return summarise(stored_of(self).joint, self.usage_)

    @property
    def leads_(self) -> pd.DataFrame:
        """A row for each `leader` and `follower`: whether it `leads`, at which `lags` or in its `level`, and the test.

        The test is Granger's, as a χ² `statistic` with `df` and a `p_value` for that pair alone.
        """
        return lead_table(stored_of(self).joint)

    @property
    def params_(self) -> "pd.Series[float]":
        """The coefficients by series and term. `b.L2` is series b, as its own model differences it, at lag 2."""
        return coefficient_table(stored_of(self).joint)["estimate"]

    @property
    def covariance_(self) -> pd.DataFrame:
        """The covariance of the one-step errors, on the transformed scales."""
        joint = stored_of(self).joint
        return pd.DataFrame(joint.system.impact @ joint.system.impact.T, [*joint.members.names], [*joint.members.names])

    @property
    def models_(self) -> dict[Hashable, QARIMA]:
        """Each series' own fitted model, by name."""
        members = stored_of(self).joint.members
        return {name: with_state(self._own, fit) for name, fit in zip(members.names, members.fits, strict=True)}

    @property
    def usage_(self) -> Usage:
        """What the whole fit cost on the backend."""
        return stored_of(self).usage

    def __repr__(self) -> str:
        search = [f"max_lag={self.max_lag!r}"] * (self.max_lag is not None)
        search += [f"significance={self.significance!r}"] * (self.significance != 0.05)
        return f"VectorQARIMA({', '.join(filter(None, [repr(self._own)[len('QARIMA(') : -1], *search]))})"


def stored_of(model: VectorQARIMA) -> Stored:
    """The fitted state, for the layers above."""
    if model._stored is None:
        raise NotFittedError("This VectorQARIMA is not fitted yet. Call fit(frame) first.")
    return model._stored


def own_model_of(model: VectorQARIMA) -> QARIMA:
    """The unfitted model of each series, which has the backend and the budget."""
    return model._own


def joint_of(own: QARIMA, stored: Stored | None = None, **search: Any) -> VectorQARIMA:
    """A joint model with the arguments and the budget of `own`, and perhaps a fitted state."""
    model = VectorQARIMA(**stored.arguments if stored else search)
    model._own, model._stored = own, stored
    return model
