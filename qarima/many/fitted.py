"""`fit_many`, and the fitted panel that it returns."""

import os
from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any, Self

import pandas as pd

from qarima.base import notebook
from qarima.base.errors import DataError, SettingError
from qarima.base.settings import unknown
from qarima.data.calendar.periods import checked_period
from qarima.data.frames import FrameKind, to_pandas
from qarima.estimator.arguments import checked_flag, checked_horizon, checked_levels, from_plain
from qarima.estimator.bounds import Bounds
from qarima.estimator.copies import for_many_series
from qarima.estimator.model import QARIMA, Levels, answering_in, model_of
from qarima.estimator.totals import checked_errors
from qarima.execution import Usage
from qarima.many import results
from qarima.many.exports import after_export, first_fit, own_ids
from qarima.many.files import Contents, load_contents, save_contents
from qarima.many.running import checked_model, require_one_place


class FittedPanel:
    """A fitted model for each of many series, as `fit_many` and `load_panel` return it.

    `panel[id]` is a copy of one series' fitted `QARIMA`. `len`, `in` and iteration go by the ids, failed ones included.
    Results are frames of the kind that the panel was last given, and of pandas after `load_panel`.
    """

    def __init__(self, contents: Contents, model: QARIMA, kind: FrameKind | None = None, may_fit: bool = True) -> None:
        self._contents, self._model, self._kind, self._may_fit = contents, model, kind, may_fit

    @property
    def table(self) -> Any:
        """A row for each series: labels, `status` (fitted, naive or failed), model, orders, warnings and failure."""
        return self._as_given(results.table(self._contents))

    @property
    def failures(self) -> dict[Hashable, str]:
        """The cause for each series whose fit or latest update failed, by id. Those are left out of all results."""
        return results.failures_of(self._contents)

    @property
    def usage(self) -> Usage:
        """The cost of all fits so far."""
        return self._contents.usage

    def forecast(self, horizon: int, level: Levels = (80, 95), X: object = None, *, expected: bool = False) -> Any:
        """Forecast each series from its own end. Nothing is measured.

        Args:
            horizon: How many steps.
            level: The intervals' levels in percent, or None for no intervals.
            X: The future regressors, if the models have any, as a long frame with the ids and times.
            expected: Add the true mean, as in `QARIMA.forecast`.

        Returns:
            The same frame as `forecast_many`. With a fallback, the column `fallback` marks the naive forecasts.

        Raises:
            SettingError: The horizon or a level is out of range.
            DataError: No series could be forecast.
        """
        horizon, levels, wanted = checked_horizon(horizon), checked_levels(level), checked_flag("expected", expected)
        return self._as_given(results.forecasts(self._contents, horizon, levels, X, bool(wanted)))

    def total(
        self,
        horizon: int,
        level: Levels = 95,
        X: object = None,
        *,
        per: str | int | None = None,
        by: object = None,
        errors: str = "gaussian",
    ) -> Any:
        """Forecast sums over time, and with `by` across series too, allowing for errors that move together.

        Args:
            horizon: How many steps. Sums across series start after the latest end of any series.
            level: The intervals' levels in percent, or None for no intervals.
            X: The future regressors, as for `forecast`.
            per: Periods to sum by, as in `QARIMA.total`. None is the whole horizon, and "step" keeps the steps apart.
            by: None keeps the series apart, and "all" adds them all up. A column such as "region", or a list of
                them, adds up those with the same labels. A dict or a Series gives each id's group.
            errors: "gaussian" or "resampled", as in `QARIMA.simulate`.

        Returns:
            A row for each series or group and each period: the period or its first time, `mean`, which is a true
            mean, bounds such as `lo-95`, and the number of `steps`.

        Raises:
            SettingError: An argument is out of range, or `by` names no column that is constant within each series.
            DataError: Series that are to be added up have different calendars, or lack a label or their regressors.
        """
        period = None if per is None else checked_period(per)
        arguments = self._contents, checked_horizon(horizon), checked_levels(level), X, period, checked_errors(errors)
        return self._as_given(results.totals(*arguments) if by is None else results.sums_across(*arguments, by))

    def update(self, frame: object, X: object = None, *, workers: int | None = None, client: Any = None) -> Self:
        """Take in the newest export, whole or only its new rows. Fitted series keep their coefficients.

        Later rows are appended, and restated values are taken with a warning. Series that are new, naive or without a
        fit are fitted, and only that measures. A series whose rows cannot be used fails until a later export mends it.

        Args:
            frame: A long frame with the columns that the panel was fitted on.
            X: Regressors, as for `fit_many`.
            workers: Local processes for the fits.
            client: A Dask client, or a scheduler's address, to run them on instead.

        Returns:
            This panel.

        Raises:
            SettingError: Both `workers` and `client` are given, or the model's settings are not valid.
            DataError: The frame lacks a column, rows, ids or usable times, or none of its series can be used. The
                panel then stays as it was.
        """
        require_one_place(workers, client)
        frame, kind = to_pandas(frame, "The frame")
        model = self._model if self._may_fit else None
        self._contents = after_export(self._contents, model, frame, to_pandas(X, "X")[0], workers, client)
        self._kind = kind
        return self

    def set_params(self, **params: Any) -> Self:
        """Change the model for series that are fitted from now on. `lower` and `upper` also apply to all others.

        Args:
            **params: As for `QARIMA.set_params`. A file keeps no account, cap or journal, so a panel that was fitted
                on a real device fits no new series after `load_panel` until it is given `backend`.

        Returns:
            This panel.

        Raises:
            SettingError: A name is unknown, or a value is out of range.
            DataError: A series lies outside the bounds.
        """
        model = for_many_series(self._model.clone().set_params(**params))
        bounds, members = Bounds.of(model.get_params()), dict(self._contents.members)
        for name, member in members.items():
            try:
                members[name] = replace(member, state=member.state and member.state.within(bounds))
            except DataError as error:
                raise DataError(f"{name!r}: {error}") from None
        self._contents = replace(self._contents, members=members, arguments=self._contents.arguments | bounds.arguments)
        self._model, self._may_fit = model, self._may_fit or "backend" in params
        return self

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all models, with their series, as one file of plain JSON.

        Args:
            path: The file. It is either written whole or left as it was.

        Raises:
            DataError: The file cannot be written, or an id is not text, a number or a tuple of those.
        """
        save_contents(path, self._contents)

    def __getitem__(self, name: Hashable) -> QARIMA:
        member = self._contents.members.get(own_ids(self._contents, [name])[name] if name not in self else name)
        if member is None:
            raise KeyError(f"The panel has no series {name!r}.")
        if member.state is None or member.failure:
            raise DataError(f"The series {name!r} failed: {member.failure}")
        model = model_of(member.state)
        return answering_in(model, replace(self._kind, time_column=self._contents.columns[1])) if self._kind else model

    def __contains__(self, name: object) -> bool:
        return name in self._contents.members

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._contents.members)

    def __len__(self) -> int:
        return len(self._contents.members)

    def __repr__(self) -> str:
        return f"<FittedPanel of {counts_of(self._contents)}>"

    def _repr_html_(self) -> str:
        table = results.table(self._contents).drop(columns=list("pdqPDQm")).set_index(self._contents.columns[0])
        return notebook.display(f"Panel of {counts_of(self._contents)}", notebook.table(table))

    def _as_given(self, frame: pd.DataFrame) -> Any:
        if self._kind is None:
            return frame
        id_column, time_column, _ = self._contents.columns
        frame.attrs = {}
        if time_column in frame and isinstance(frame[time_column].dtype, pd.PeriodDtype):
            frame[time_column] = frame[time_column].dt.to_timestamp()
        return self._kind.restore(frame, like={id_column: id_column, time_column: time_column})


def fit_many(
    frame: object,
    model: QARIMA | None = None,
    *,
    X: object = None,
    id_column: str = "unique_id",
    time_column: str = "ds",
    value_column: str = "y",
    fallback: str | None = None,
    workers: int | None = None,
    client: Any = None,
) -> FittedPanel:
    """Fit a copy of `model` to each series of a long frame, and keep the models.

    Args:
        frame: A row per series and time, in pandas, polars or Arrow. Further columns that have one value for each
            series, such as a region, are kept as labels to sum by.
        model: The model whose settings are used. Default: `QARIMA()`.
        X: Regressors, as a long frame with the ids and times.
        id_column: The column that names each row's series.
        time_column: The column of dates or whole numbers.
        value_column: The column of values.
        fallback: "naive" forecasts a series that is too short to fit by its last value, marked as such. With None,
            it fails.
        workers: Local processes. Default: all cores, if there are enough series to repay them.
        client: A Dask client, or a scheduler's address, to run on instead.

    Returns:
        The panel. A series that fails is listed in its `failures`, with a warning.

    Raises:
        SettingError: An argument is invalid, both `workers` and `client` are given, or the model has a `trace_file`.
        DataError: The frame lacks a column, rows, ids or usable times, or no series could be fitted.
        BackendError: The backend cannot be built or failed before any series was done, Dask is not installed, or its
            scheduler cannot be reached.
        BudgetError: The run cannot finish within a cap or the quota.

    >>> frame = pd.DataFrame({"unique_id": list("aaabbb"), "ds": [1, 2, 3] * 2, "y": [1, 2, 3, 5, 5, 5]})
    >>> fit_many(frame).total(2, level=None, by="all")["mean"].tolist()
    [19.0]
    """
    model = checked_model(model, "fit_many(frame, QARIMA())")
    require_one_place(workers, client)
    if fallback not in (None, "naive"):
        raise SettingError(unknown("fallback", fallback, ["naive"]))
    frame, kind = to_pandas(frame, "The frame")
    empty = Contents((id_column, time_column, value_column), fallback)
    return FittedPanel(first_fit(empty, model, frame, to_pandas(X, "X")[0], workers, client), model, kind)


def load_panel(path: str | os.PathLike[str]) -> FittedPanel:
    """Open a saved panel. It runs no code from the file, and needs a backend only to fit new series.

    Args:
        path: A file that `FittedPanel.save` wrote, in this release or an earlier one.

    Returns:
        The panel.

    Raises:
        DataError: The file cannot be read, is damaged, or comes from a later release.
    """
    contents = load_contents(path)
    fits = [member.state for member in contents.members.values() if member.state and not member.is_naive]
    is_free = all(state.provenance["simulated"] and not state.provenance["paid_device"] for state in fits)
    may_fit = is_free if fits else contents.arguments["backend"] == "exact"
    return FittedPanel(contents, QARIMA().set_params(**from_plain(contents.arguments)), may_fit=may_fit)


def contents_of(panel: FittedPanel) -> Contents:
    """What the panel keeps, for the layers above."""
    return panel._contents


def counts_of(contents: Contents) -> str:
    """Such as "200 series: 197 fitted, 2 naive, 1 failed"."""
    counts = Counter(member.status for member in contents.members.values())
    parts = (f"{counts[status]:,} {status}" for status in ("fitted", "naive", "failed") if counts[status])
    return f"{len(contents.members):,} series: {', '.join(parts)}"
