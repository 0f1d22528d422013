"""What runs on a worker: one batch of series."""

import hashlib
import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from qarima.base.arrays import Floats
from qarima.base.errors import BackendError, BudgetError, QarimaError, QarimaWarning
from qarima.data.observations import observe
from qarima.estimator.fitted import Fitted
from qarima.estimator.model import QARIMA, backend_of, budget_of, state_of
from qarima.estimator.preparing import ModelSettings, PreparedFit
from qarima.estimator.runs import carry_out
from qarima.execution import Usage
from qarima.many.panel import Batch


@dataclass
class Outcome:
    """The forecasts of the series that worked, and what went wrong with the others."""

    ids: list[Hashable] = field(default_factory=list)
    times: list["pd.Index[Any]"] = field(default_factory=list)
    values: list[Floats] = field(default_factory=list)
    failures: dict[Hashable, str] = field(default_factory=dict)
    warnings: dict[Hashable, str] = field(default_factory=dict)
    usage: Usage = field(default_factory=Usage)
    stop: str | None = None
    """Why no further series can be fitted either."""
    over_budget: bool = False
    """Whether that is a cap, the quota or the user's refusal."""

    def add(self, other: "Outcome") -> None:
        """Append the series of a later batch."""
        self.ids += other.ids
        self.times += other.times
        self.values += other.values
        self.failures |= other.failures
        self.warnings |= other.warnings
        self.usage += other.usage
        self.over_budget |= other.over_budget

    def compact(self) -> None:
        """Join the series' times and values into one object each, which keeps memory near the size of the output."""
        if self.ids:
            self.times = [self.times[0].append(self.times[1:])]
            self.values = [np.vstack(self.values)]


@dataclass(frozen=True, eq=False)
class Worker:
    """Fits a copy of the model to each series of a batch, and forecasts it."""

    model: QARIMA
    horizon: int
    levels: list[float]
    seed: int | None
    """The run's seed, from which each series derives its own. None leaves the model's seed as it is."""
    keeps_accounts: bool
    """Whether a budget or a journal tracks the jobs. A backend's fault then stops the run."""
    shares_jobs: bool = False
    """Whether the series of a batch are measured together, on the model's one backend."""

    def __call__(self, batch: Batch) -> Outcome:
        outcome = Outcome()
        if self.shares_jobs:
            self._fit_together(batch, outcome)
        else:
            self._fit_in_turn(batch, outcome)
        outcome.compact()
        return outcome

    def _fit_in_turn(self, batch: Batch, outcome: Outcome) -> None:
        for name, series in batch:
            model = self.model.clone()
            if self.seed is not None:
                model.set_params(seed=series_seed(self.seed, name))
            with self._noting_trouble(name, outcome):
                fitted = state_of(model.fit(series))
                outcome.usage += fitted.usage
                self._forecast(name, fitted, outcome)
            if outcome.stop:
                break

    def _fit_together(self, batch: Batch, outcome: Outcome) -> None:
        settings = ModelSettings.checked(self.model.get_params())
        fits: dict[Hashable, PreparedFit] = {}
        for name, series in batch:
            with self._noting_trouble(name, outcome):
                fits[name] = settings.prepare(observe(series))
        shares = carry_out(list(fits.values()), backend_of(self.model), budget_of(self.model))
        for name, share in zip(fits, shares, strict=True):
            outcome.usage += share.usage
            with self._noting_trouble(name, outcome):
                if isinstance(share.result, Exception):
                    raise share.result
                self._forecast(name, share.result, outcome)

    @contextmanager
    def _noting_trouble(self, name: Hashable, outcome: Outcome) -> Iterator[None]:
        """Note a series' first warning, or its failure. One series, however bad, must not cost the others."""
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", QarimaWarning)
                yield
        except Exception as error:
            cause = str(error) if isinstance(error, QarimaError) else repr(error)
            outcome.failures[name] = " ".join([cause, *getattr(error, "__notes__", ())])
            outcome.warnings.pop(name, None)
            # Going on past a device's fault would leave jobs behind that a rerun's budget could not see.
            if self.keeps_accounts and isinstance(error, BackendError):
                outcome.stop, outcome.over_budget = outcome.failures[name], isinstance(error, BudgetError)
        else:
            if caught:
                outcome.warnings.setdefault(name, str(caught[0].message))

    def _forecast(self, name: Hashable, fitted: Fitted, outcome: Outcome) -> None:
        no_regressors = np.zeros((self.horizon, 0))
        values = fitted.predict(no_regressors, self.levels)
        outcome.times.append(fitted.data.timeline.index(len(fitted.values), self.horizon))
        outcome.values.append(values)
        outcome.ids.append(name)


def series_seed(seed: int, name: Hashable) -> int:
    """A seed that depends on nothing but the run's seed and the series' id."""
    return int.from_bytes(hashlib.sha256(f"{seed}:{name}".encode()).digest()[:7])
