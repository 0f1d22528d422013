"""A fitted model on a longer or revised series, with the coefficients that it has."""

from dataclasses import replace

import numpy as np

from qarima.base.errors import DataError, warn
from qarima.data.observations import Observations
from qarima.estimator import warnings
from qarima.estimator.arguments import require_transformable
from qarima.estimator.fitted import Fitted
from qarima.estimator.outliers.telling import warn_of_outliers


def moved_on(state: Fitted, data: Observations) -> Fitted:
    """The state with this data, which starts where its own does. New faults of the series get their warnings."""
    require_transformable(data, state.transformation)
    state.bounds.require_within(data)
    updated, missing = replace(state, data=data), np.isnan(data.values)
    if state.arguments.get("outliers") == "auto":  # A value that has been corrected is no outlier any more.
        updated = replace(
            updated, treatment_at_fit=state.treatment_at_fit.unrevised(state.seen.values, updated.seen.values)
        )
    if missing.any():
        lost = max(candidate.model.differencing.lost for candidate in state.forecasters)
        if (known := int((~missing).sum())) <= lost and known < np.count_nonzero(~np.isnan(state.data.values)):
            raise DataError(f"{state.description} needs more than {lost} values to forecast from, not {known}.")
        warnings.warn_of_missing(data, reported=int(missing[: len(state.data.values)].sum()))
    if data.known_length > state.data.known_length:
        warn_of_outliers(state.arguments.get("outliers"), updated.examined, updated.treatment, len(state.seen.values))
        fitted_on = max(1, int(np.count_nonzero(~np.isnan(state.seen.values[: state.fitted_length]))))
        warnings.warn_of_stale_fit(fitted_on, int((~np.isnan(state.data.values)).sum()), int((~missing).sum()))
    if len(updated.forecasters) < len(state.forecasters):
        warn("A new value is 0 or below, so the average goes on without its models of the logarithms.")
    return updated
