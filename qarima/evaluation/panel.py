"""The evaluation of many series, whose fits are one run."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import pandas as pd

from qarima.base.collecting import collecting_warnings
from qarima.base.errors import BackendError, DataError, SettingError, warn
from qarima.base.progress import details_only, report_stage
from qarima.base.trouble import Trouble, examples
from qarima.data.observations import observe
from qarima.data.panel import Panel
from qarima.estimator.copies import for_many_series
from qarima.estimator.model import QARIMA, fitted_copy
from qarima.evaluation.backtest import Backtest, Evaluation, Protocol
from qarima.evaluation.display import evaluation_html, failures_html
from qarima.evaluation.models import on_shared_backends, run_together
from qarima.execution import Usage


@dataclass(frozen=True, eq=False)
class PanelEvaluation(Evaluation):
    """An `Evaluation` of many series. `metrics` are means over them, and `model` is the first one's fit.

    Attributes:
        series: Each series' own `Evaluation`, by id.
        failures: The cause for each series that is left out, by id.
        id_column: The column of ids that leads `forecasts`, `comparisons` and `by_series`.
    """

    series: Mapping[Hashable, Evaluation]
    failures: Mapping[Hashable, str]
    id_column: str

    @cached_property
    def by_series(self) -> pd.DataFrame:
        """The metrics, with a row for each series and forecaster."""
        return _stacked({name: one.metrics.reset_index() for name, one in self.series.items()}, self.id_column)

    @cached_property
    def intervals(self) -> pd.DataFrame:
        """The means of each series' interval scores."""
        scores = pd.concat([one.intervals for one in self.series.values()])
        return scores.groupby("forecaster", sort=False).mean().loc[self.metrics.index]

    @cached_property
    def by_horizon(self) -> pd.DataFrame:
        """The means of each series' scores at each step ahead. `count` is that of all their forecasts."""
        scores = pd.concat([one.by_horizon for one in self.series.values()])
        groups = scores.groupby(["forecaster", "step"])
        return groups.mean().assign(count=groups["count"].sum()).loc[self.metrics.index].reset_index()

    @cached_property
    def comparisons(self) -> pd.DataFrame:
        """The Diebold–Mariano tests of each series."""
        with collecting_warnings() as caught:
            tests = {name: one.comparisons for name, one in self.series.items()}
        for message in dict.fromkeys(caught):
            warn(message)
        return _stacked(tests, self.id_column)

    def _repr_html_(self) -> str:
        title = f"Evaluation: means over {len(self.series):,} series"
        failures = failures_html(self.failures, self.id_column)
        return evaluation_html(title, self.to_pandas().metrics, self.level, self.usage, failures)


def evaluate_panel(panel: Panel, models: Mapping[str, QARIMA], protocol: Protocol) -> PanelEvaluation:
    """A series that any model fails on is left out with a warning. A fault of the backend stops them all."""
    if protocol.candidates:
        raise SettingError("Each series has candidates of its own, so they cannot be scored together. Evaluate one.")
    models, trouble = on_shared_backends({label: for_many_series(model) for label, model in models.items()}), Trouble()
    backtests: dict[Hashable, dict[str, Backtest]] = {}
    for member in panel:
        with trouble.noting(member.name):
            data = observe(member.series, member.regressors)
            backtests[member.name] = {label: Backtest(data, model, protocol) for label, model in models.items()}
    fits = {label: [fit for own in backtests.values() for fit in own[label].fits] for label in models}
    results = run_together(models, fits) if backtests else {}
    shares = [share for own in results.values() for share in own]
    for share in shares:
        if isinstance(share.state, BackendError):
            raise share.state

    remaining, series = {label: zip(fits[label], own, strict=True) for label, own in results.items()}, {}
    for done, (name, own) in enumerate(backtests.items()):
        report_stage("scoring series", done, len(backtests))
        taken = {label: list(islice(remaining[label], len(backtest.fits))) for label, backtest in own.items()}
        with trouble.noting(name), details_only():
            fitted = {
                label: [fitted_copy(models[label], fit, share.state) for fit, share in pairs]
                for label, pairs in taken.items()
            }
            series[name] = next(iter(own.values())).compare(fitted)
    if not series:
        raise DataError(f"No series could be evaluated. {examples(trouble.failures)}")
    trouble.sum_up(len(panel.ids))

    return joined_evaluations(series, trouble.failures, panel.id_column, sum((each.usage for each in shares), Usage()))


def joined_evaluations(
    series: Mapping[Hashable, Evaluation], failures: Mapping[Hashable, str], id_column: str, usage: Usage
) -> PanelEvaluation:
    """The evaluations of some series as one."""
    first = next(iter(series.values()))
    forecasts = _stacked({name: one.forecasts for name, one in series.items()}, id_column)
    metrics = _mean_metrics([one.metrics for one in series.values()])
    return PanelEvaluation(
        metrics, forecasts, first.model, usage, first.level, series, failures, id_column, models=first.models
    )


def _mean_metrics(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Means over different series could not be compared, so a forecaster must have scored on all."""
    rows = pd.concat(tables).groupby("forecaster", sort=False)
    complete = rows.size() == len(tables)
    if not complete.all():
        warn(f"{list(complete.index[~complete])} failed on some series, and are in `by_series` only.")
    means = rows.mean(numeric_only=True)
    means.insert(0, "model", rows["model"].first().where(rows["model"].nunique() == 1, "differs by series"))
    return means[complete]


def _stacked(tables: Mapping[Hashable, pd.DataFrame], id_column: str) -> pd.DataFrame:
    stacked = pd.concat(tables.values(), ignore_index=True)
    stacked.insert(0, id_column, pd.Index(list(tables)).repeat([len(table) for table in tables.values()]))
    return stacked
