"""Fits on behalf of a framework, which copies models as it likes and may send them to other processes."""

from dataclasses import replace

import numpy as np

from qarima.base.errors import BudgetError, DataError
from qarima.data.observations import Observations, observe
from qarima.estimator.arguments import require_transformable
from qarima.estimator.fitted import Fitted
from qarima.estimator.model import QARIMA, backend_of, state_of, with_state
from qarima.estimator.outliers.finding import treatment_of
from qarima.estimator.outliers.treatment import Treatment
from qarima.execution import Backend
from qarima.execution.measuring.instruments import is_copy, is_simulated

_CAPS = {"max_qpu_seconds", "max_price", "max_total_shots"}


def fit_under_one_budget(model: QARIMA, y: object, X: object) -> QARIMA:
    """A fitted clone. A cap or a journal is honoured only through the user's own `Backend`, which all copies share."""
    backend = backend_of(model)
    if _keeps_accounts(backend):
        subject = f"Backend {backend.name!r} has a budget or a journal"
        if backend is not model.backend:
            raise BudgetError(
                f"{subject}, and each copy that the framework makes of the model would get its own. Nothing was "
                f"submitted. Give all fits one: backend=qarima.get_backend({backend.name!r}, ...), with its options."
            )
        if is_copy(backend):
            raise BudgetError(
                f"{subject}, which a copy in another process or from a file cannot share. Nothing was submitted. "
                "Fit in the process that called get_backend: with n_jobs=1, and with no parallel backend."
            )
    return model.clone().fit(y, X)


def applied_to(model: QARIMA, y: object, X: object) -> QARIMA:
    """A copy of a fitted model with its coefficients, and this series in place of its own. Nothing is measured."""
    state, data = state_of(model), observe(y, X)
    if data.codings != state.data.codings:
        raise DataError(
            f"X makes the regressors {list(data.regressor_names)}, but the model was fitted with "
            f"{list(state.data.regressor_names)}. Pass the same columns and categories, or fit again."
        )
    if any(state.terms.fitted(one.term_coefficients) for one in state.forecasters):
        data = _from_the_start_of(state.data, data)
    lost = max(candidate.model.differencing.lost for candidate in state.forecasters)
    if data.known_length <= lost:
        raise DataError(f"{state.description} needs more than {lost} values to forecast from, not {data.known_length}.")
    require_transformable(data, state.transformation)
    state.bounds.require_within(data)
    moved = replace(state, data=data, fitted_length=min(state.fitted_length, data.known_length))
    return with_state(model, replace(moved, treatment_at_fit=_treatment_in(moved, state)))


def _treatment_in(moved: Fitted, original: Fitted) -> Treatment:
    """The fit's own if the series goes on from the fitted one, and else that of the other series."""
    old, new = (one.seen.values[: original.fitted_length] for one in (original, moved))
    if np.array_equal(old, new, equal_nan=True):
        return original.treatment_at_fit
    first_part = replace(moved.examined, seen=moved.seen.head(moved.fitted_length))
    return treatment_of(moved.arguments.get("outliers"), first_part)


def _from_the_start_of(fitted: Observations, data: Observations) -> Observations:
    """Terms count their steps from the fitted series' start, so a later window gets the steps before it back."""
    if fitted.timeline.dated and data.timeline.dated:
        starts = np.flatnonzero(fitted.timeline.index(0, len(fitted.values)) == data.timeline.index(0, 1)[0])
    else:
        starts = np.flatnonzero(fitted.values == data.values[0])
    for start in starts.tolist():
        shared = fitted.values[start : start + len(data.values)]
        if data.timeline.dated or np.array_equal(shared, data.values[: len(shared)], equal_nan=True):
            values = np.append(fitted.values[:start], data.values)
            return replace(fitted, values=values, regressors=np.vstack([fitted.regressors[:start], data.regressors]))
    raise DataError(
        "The model's further seasons and holidays belong to the series that it was fitted on, and this one does not "
        "begin within that. Fit again."
    )


def _keeps_accounts(backend: Backend) -> bool:
    if backend.recorder and backend.recorder.path:
        return True
    if dispatcher := backend.dispatcher:
        # A fake device costs nothing, so only a cap that the user chose needs guarding there.
        is_rehearsal = dispatcher.sampler.simulated and not dispatcher.sampler.paid
        return dispatcher.costs and not (is_rehearsal and not _CAPS & dispatcher.options.model_fields_set)
    return not is_simulated(backend) or bool(backend.options and backend.options.max_total_shots)
