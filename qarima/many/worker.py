"""What runs on a worker: one batch of series."""

import hashlib
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qarima.base.arrays import Floats
from qarima.base.errors import BackendError, BudgetError, JournalError, TooShortError
from qarima.base.trouble import Trouble
from qarima.data.future import Future, future_of
from qarima.data.panel import PanelSeries
from qarima.estimator.fitted import Fitted
from qarima.estimator.model import QARIMA, backend_of, prepare, warn_of_result
from qarima.estimator.preparing import PreparedFit
from qarima.estimator.task import FitResult, run_fits
from qarima.execution import Usage
from qarima.execution.journal.entry import DivergenceError

Batch = Iterable[PanelSeries]


class Request(NamedTuple):
    """The forecast that is wanted of each series."""

    horizon: int
    levels: list[float]


@dataclass
class Outcome(Trouble):
    """The forecasts or the fitted states of the series that worked, and what went wrong with the others."""

    ids: list[Hashable] = field(default_factory=list)
    times: list["pd.Index[Any]"] = field(default_factory=list)
    values: list[Floats] = field(default_factory=list)
    states: list[Fitted] = field(default_factory=list)
    too_short: set[Hashable] = field(default_factory=set)
    """The series that failed for a lack of values."""
    usage: Usage = field(default_factory=Usage)
    stop: str | None = None
    """Why no further series can be fitted either."""
    fault: type[BackendError] | None = None
    """The kind of error with which the backend failed a series, if it did."""
    stops_at_faults: bool = False
    """Going on past a device's fault would leave jobs behind that a rerun's budget could not see."""

    def note_failure(self, name: Hashable, error: Exception) -> None:
        """A fault of the backend may stop the run."""
        super().note_failure(name, error)
        if isinstance(error, TooShortError):
            self.too_short.add(name)
        if isinstance(error, BackendError):
            self.fault = next(kind for kind in (BudgetError, JournalError, BackendError) if isinstance(error, kind))
            if self.stops_at_faults and not isinstance(error, DivergenceError):
                self.stop = self.failures[name]

    def add(self, other: "Outcome") -> None:
        """Append the series of a later batch."""
        self.ids += other.ids
        self.times += other.times
        self.values += other.values
        self.states += other.states
        self.too_short |= other.too_short
        self.failures |= other.failures
        self.warnings |= other.warnings
        self.usage += other.usage
        self.fault = other.fault or self.fault

    def compact(self) -> None:
        """Join the series' times and values into one object each, which keeps memory near the size of the output."""
        if self.times:
            self.times = [self.times[0].append(self.times[1:])]
            self.values = [np.vstack(self.values)]


@dataclass(frozen=True, eq=False)
class Worker:
    """Fits a copy of the model to each series of a batch."""

    model: QARIMA
    request: Request | None
    """None keeps the fitted states, which take far more memory than forecasts do."""
    seed: int | None
    """The run's seed, from which each series derives its own. None leaves the model's seed as it is."""
    keeps_accounts: bool
    """Whether a budget or a journal tracks the jobs. A backend's fault then stops the run."""
    shares_jobs: bool = False
    """Whether the series of a batch are measured together, on the model's one backend."""

    def __call__(self, batch: Batch) -> Outcome:
        outcome = Outcome(stops_at_faults=self.keeps_accounts)
        if self.shares_jobs:
            self._fit_together(batch, outcome)
        else:
            self._fit_in_turn(batch, outcome)
        outcome.compact()
        return outcome

    def _fit_in_turn(self, batch: Batch, outcome: Outcome) -> None:
        for member in batch:
            model = self.model.clone()
            if self.seed is not None:
                model.set_params(seed=series_seed(self.seed, member.name))
            with outcome.noting(member.name):
                fit, future = self._prepare(model, member)
                (share,) = run_fits([fit], backend_of(model))
                self._keep(member.name, fit, future, share, outcome)
            if outcome.stop:
                break

    def _fit_together(self, batch: Batch, outcome: Outcome) -> None:
        prepared: dict[Hashable, tuple[PreparedFit, Future | None]] = {}
        for member in batch:
            with outcome.noting(member.name):
                prepared[member.name] = self._prepare(self.model, member)
        shares = run_fits([fit for fit, _ in prepared.values()], backend_of(self.model))
        for (name, (fit, future)), share in zip(prepared.items(), shares, strict=True):
            with outcome.noting(name):
                self._keep(name, fit, future, share, outcome)

    def _prepare(self, model: QARIMA, member: PanelSeries) -> tuple[PreparedFit, Future | None]:
        """A lack of future regressors shows here, before the fit is paid for."""
        fit = prepare(model, member.series, member.regressors)
        return fit, future_of(fit.data, member.regressors, self.request.horizon) if self.request else None

    def _keep(
        self, name: Hashable, fit: PreparedFit, future: Future | None, share: FitResult, outcome: Outcome
    ) -> None:
        outcome.usage += share.usage
        fitted = share.state
        if isinstance(fitted, Exception):
            raise fitted
        warn_of_result(fit, fitted)
        if self.request is None or future is None:
            outcome.states.append(fitted)
        else:
            if fitted.data is not fit.data:  # It was replayed on the calendar of an earlier release.
                future = future_of(fitted.data, fit.data.given and fit.data.given.offered, self.request.horizon)
            values = fitted.predict(future, self.request.levels)
            outcome.times.append(future.index(fitted.data.timeline))
            outcome.values.append(values)
        outcome.ids.append(name)


def series_seed(seed: int, name: Hashable) -> int:
    """A seed that depends on nothing but the run's seed and the series' id."""
    return int.from_bytes(hashlib.sha256(f"{seed}:{name}".encode()).digest()[:7])
