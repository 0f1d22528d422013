"""Clones of one model for a run of many fits, which share its backend and budget."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from qarima.base.errors import SettingError
from qarima.estimator.model import QARIMA, backend_of, fitted_copy
from qarima.estimator.preparing import ModelSettings, PreparedFit
from qarima.estimator.task import FitResult, fit_task
from qarima.execution.runs.backend_run import BackendRun
from qarima.execution.runs.run import approved
from qarima.execution.runs.stepping import Failure


class ModelRun:
    """Some fits of one model, as its backend's part of a run."""

    def __init__(self, model: QARIMA, fits: Sequence[PreparedFit], label: str = "") -> None:
        self._model, self._backend, self._tasks = model, backend_of(model), [fit_task(fit) for fit in fits]
        self.run = BackendRun(self._backend, self._tasks, label)

    def results(self) -> list[FitResult]:
        """Once the run is approved: each fit's state or failure, and its cost."""
        outcomes = [each.error if isinstance(each, Failure) else each for each in self.run.run()]
        return [task.result(outcome, self._backend) for task, outcome in zip(self._tasks, outcomes, strict=True)]

    def fitted_copies(self) -> list[QARIMA]:
        """In place of `results`: a fitted clone for each fit. The first failure is raised."""
        pairs = zip(self._tasks, self.results(), strict=True)
        return [fitted_copy(self._model, task.fit, result.state) for task, result in pairs]


@contextmanager
def in_one_run(parts: Sequence[ModelRun]) -> Iterator[None]:
    """Plan and approve them together. Call each one's `fitted_copies` inside the block."""
    with approved([part.run for part in parts]):
        yield


def fitted_copies(model: QARIMA, fits: Sequence[PreparedFit]) -> list[QARIMA]:
    """A fitted clone for each fit. They share jobs on the model's backend, and the first failure is raised."""
    return fitted_in_one_run([(model, fits)])[0]


def fitted_in_one_run(groups: Sequence[tuple[QARIMA, Sequence[PreparedFit]]]) -> list[list[QARIMA]]:
    """`fitted_copies` for several clones of one model, with one plan for them all."""
    parts = [ModelRun(model, fits) for model, fits in groups]
    with in_one_run(parts):
        return [part.fitted_copies() for part in parts]


def for_many_series(model: QARIMA) -> QARIMA:
    """A clone whose settings have had their check and their warning, which need not be repeated for each series."""
    settings = ModelSettings.checked(model.get_params())
    if settings.trace_file:
        raise SettingError("Many series would overwrite one trace_file. Drop that setting.")
    own_settings = {"search": None, "paper": None, settings.settings_argument: settings.method_settings}
    return model.clone().set_params(**own_settings)


def sharing_budget(model: QARIMA, other: QARIMA) -> QARIMA:
    """An unfitted clone of `model` that draws on the budget of `other`."""
    return other.clone().set_params(**model.get_params())


def on_one_backend(model: QARIMA) -> QARIMA:
    """An unfitted clone on a `Backend` instance, so that all its fits share one account and budget."""
    return model.clone().set_params(backend=backend_of(model), shots=None, seed=None, backend_options=None)
