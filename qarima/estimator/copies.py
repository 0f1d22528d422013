"""Clones of one model for a run of many fits, which share its backend and budget."""

from collections.abc import Sequence

from qarima.base.errors import SettingError
from qarima.estimator.measuring import Assignment
from qarima.estimator.model import QARIMA, backend_of, budget_of, fitted_copy
from qarima.estimator.preparing import ModelSettings, PreparedFit
from qarima.estimator.runs import approved_run


def fitted_copies(model: QARIMA, fits: Sequence[PreparedFit]) -> list[QARIMA]:
    """A fitted clone for each fit. They share jobs on the model's backend, and the first failure is raised."""
    return fitted_in_one_run([(model, fits)])[0]


def fitted_in_one_run(groups: Sequence[tuple[QARIMA, Sequence[PreparedFit]]]) -> list[list[QARIMA]]:
    """`fitted_copies` for several clones of one model, with one plan for them all."""
    assignments = [Assignment(fits, backend_of(model)) for model, fits in groups]
    with approved_run(assignments, budget_of(groups[0][0])):
        return [finish(model, assignment) for (model, _), assignment in zip(groups, assignments, strict=True)]


def finish(model: QARIMA, assignment: Assignment) -> list[QARIMA]:
    """Run an approved assignment, and make a fitted clone of `model` for each of its fits."""
    return [fitted_copy(model, fit, share.result) for fit, share in zip(assignment.fits, assignment.run(), strict=True)]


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
