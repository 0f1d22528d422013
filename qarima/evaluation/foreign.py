"""Evaluations whose tables are frames of polars or Arrow, because the series came as one."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from qarima.data.frames import FrameKind
from qarima.estimator.model import answering_in
from qarima.evaluation.backtest import Evaluation
from qarima.evaluation.panel import PanelEvaluation


@dataclass(frozen=True, eq=False)
class ForeignEvaluation(Evaluation):
    """An `Evaluation` with converted tables. `metrics` has `forecaster` as its first column."""

    _original: Evaluation
    _kind: FrameKind

    @cached_property
    def comparisons(self) -> Any:
        """The Diebold–Mariano tests."""
        return _table(self._original.comparisons, self._kind)

    @cached_property
    def intervals(self) -> Any:
        """The interval scores."""
        return _table(self._original.intervals.reset_index(), self._kind)

    @cached_property
    def by_horizon(self) -> Any:
        """The scores at each step ahead."""
        return _table(self._original.by_horizon, self._kind)

    def to_pandas(self) -> Evaluation:
        """The evaluation that this was converted from."""
        return self._original


@dataclass(frozen=True, eq=False)
class ForeignPanelEvaluation(PanelEvaluation):
    """The same for many series."""

    _original: PanelEvaluation
    _kind: FrameKind

    @cached_property
    def by_series(self) -> Any:
        """The metrics, with a row for each series and forecaster."""
        return _table(self._original.by_series, self._kind, self.id_column)

    @cached_property
    def comparisons(self) -> Any:
        """The Diebold–Mariano tests of each series."""
        return _table(self._original.comparisons, self._kind, self.id_column)

    intervals, by_horizon = ForeignEvaluation.intervals, ForeignEvaluation.by_horizon

    def to_pandas(self) -> PanelEvaluation:
        """The evaluation that this was converted from."""
        return self._original


def in_kind(evaluation: Evaluation, kind: FrameKind | None) -> Evaluation:
    """The evaluation with its tables, and its model's forecasts, in that kind of frame."""
    if kind is None:
        return evaluation
    metrics, model = _table(evaluation.metrics.reset_index(), kind), answering_in(evaluation.model, kind)
    usage, level = evaluation.usage, evaluation.level
    models = {name: answering_in(one, kind) for name, one in evaluation.models.items()}
    if not isinstance(evaluation, PanelEvaluation):
        forecasts = _table(evaluation.forecasts, kind)
        return ForeignEvaluation(metrics, forecasts, model, usage, level, evaluation, kind, models=models)
    failures, id_column = evaluation.failures, evaluation.id_column
    forecasts = _table(evaluation.forecasts, kind, id_column)
    # Each series needs only the type of the times, and a model that is pickled takes its kind along.
    own_kind = replace(kind, types={name: one for name, one in kind.types.items() if name == kind.time_column})
    series = {name: in_kind(one, own_kind) for name, one in evaluation.series.items()}
    return ForeignPanelEvaluation(
        metrics, forecasts, model, usage, level, series, failures, id_column, evaluation, kind, models=models
    )


def _table(table: pd.DataFrame, kind: FrameKind, id_column: str = "") -> Any:
    return kind.restore(table, like={"time": kind.time_column, id_column: id_column})
