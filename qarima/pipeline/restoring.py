"""From the series as the pipeline saw it back to the user's: its units, its gaps and all its regressors."""

from dataclasses import replace
from functools import cache

import numpy as np

from qarima.arima.model import Differencing
from qarima.arima.transformation import log_jacobian
from qarima.base.arrays import Floats, Mask
from qarima.pipeline.records import Candidate, FitInput, Selection, Trace
from qarima.pipeline.stationary import scored


def with_every_regressor(selection: Selection, offered: Mask) -> Selection:
    """With a coefficient of 0 for each regressor that was left out."""
    if offered.all():
        return selection

    def widened(candidate: Candidate) -> Candidate:
        beta = np.zeros(len(offered))
        beta[offered] = candidate.model.beta
        return replace(candidate, model=replace(candidate.model, beta=beta))

    return replace(selection, candidates=tuple(map(widened, selection.candidates)))


def scored_on_known_values(selection: Selection, fit_input: FitInput) -> Selection:
    """The variances and likelihoods of models that were trained on an interpolated series."""

    def rescored(candidate: Candidate) -> Candidate:
        return replace(scored(candidate.model, fit_input), weight=candidate.weight, details=candidate.details)

    return replace(selection, candidates=tuple(map(rescored, selection.candidates)))


def in_original_units(selection: Selection, original: Floats, transformation: float) -> Selection:
    """Likelihoods and AICc of the series itself, where the pipeline's are of the transformed one."""

    @cache
    def loglik_shift(differencing: Differencing) -> float:
        return log_jacobian(original[~np.isnan(original)][differencing.lost :], transformation)

    def shifted_candidate(candidate: Candidate) -> Candidate:
        shift = loglik_shift(candidate.model.differencing)
        return replace(candidate, loglik=candidate.loglik + shift, aicc=candidate.aicc - 2 * shift)

    def shifted_trace(trace: Trace) -> Trace:
        shift = loglik_shift(trace.differencing) if trace.differencing else 0.0
        return replace(trace, losses=tuple(loss - 2 * shift for loss in trace.losses))

    return replace(
        selection,
        candidates=tuple(map(shifted_candidate, selection.candidates)),
        traces=tuple(map(shifted_trace, selection.traces)),
    )
