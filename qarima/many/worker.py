"""What runs on a worker: one batch of series, each on its own."""

import hashlib
import warnings
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from qarima.base.arrays import Floats
from qarima.base.errors import BackendError, QarimaError, QarimaWarning
from qarima.estimator.model import QARIMA, state_of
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

    def add(self, other: "Outcome") -> None:
        """Append the series of a later batch."""
        self.ids += other.ids
        self.times += other.times
        self.values += other.values
        self.failures |= other.failures
        self.warnings |= other.warnings
        self.usage += other.usage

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

    def __call__(self, batch: Batch) -> Outcome:
        outcome = Outcome()
        for name, series in batch:
            try:
                self._forecast(name, series, outcome)
            except Exception as error:  # One series, however bad, must not cost the others.
                # Going on past a device's fault would leave jobs behind that a rerun's budget could not see.
                if self.keeps_accounts and isinstance(error, BackendError):
                    outcome.stop = " ".join([str(error), *getattr(error, "__notes__", ())])
                    break
                outcome.failures[name] = str(error) if isinstance(error, QarimaError) else repr(error)
        outcome.compact()
        return outcome

    def _forecast(self, name: Hashable, series: "pd.Series[Any]", outcome: Outcome) -> None:
        model = self.model.clone()
        if self.seed is not None:
            model.set_params(seed=series_seed(self.seed, name))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", QarimaWarning)
            fitted = state_of(model.fit(series))
        no_regressors = np.zeros((self.horizon, 0))
        values = fitted.predict(no_regressors, self.levels)
        outcome.times.append(fitted.data.timeline.index(len(fitted.values), self.horizon))
        outcome.values.append(values)
        outcome.ids.append(name)
        outcome.usage += fitted.usage
        if caught:
            outcome.warnings[name] = str(caught[0].message)


def series_seed(seed: int, name: Hashable) -> int:
    """A seed that depends on nothing but the run's seed and the series' id."""
    return int.from_bytes(hashlib.sha256(f"{seed}:{name}".encode()).digest()[:7])
