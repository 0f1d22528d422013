"""A few values can fit a model closely, or exactly, by chance. That must not pass for certainty."""

from dataclasses import replace

import numpy as np

from qarima.pipeline.records import Candidate, FitInput, Selection

# Each value beyond the first that the model did not use up lowers the least variance by this factor, up to so many.
_FALL, _MOST_SPARE = 4.0, 4
# A series that has not moved yet is taken to move by this share of its size.
_UNSEEN_MOVE = 0.1


def with_least_variance(selection: Selection, fit_input: FitInput) -> Selection:
    """With a floor under σ² for each model of a search that leaves few values spare.

    With one to spare, a model is trusted no more than the series' last value as a forecast.
    """
    if fit_input.order is not None:
        return selection
    known = fit_input.known

    def floored(candidate: Candidate) -> Candidate:
        model = candidate.model
        spare = known - model.differencing.lost - model.size
        if spare > _MOST_SPARE:
            return candidate
        values = (fit_input.on_logs() if candidate.on_logs else fit_input).values
        values = values[~np.isnan(values)]
        naive = float(np.mean(np.diff(values) ** 2)) or (_UNSEEN_MOVE * float(values[0])) ** 2
        least = naive / _FALL ** max(spare - 1, 0)
        return replace(candidate, model=replace(model, sigma2=max(model.sigma2, least)))

    return replace(selection, candidates=tuple(map(floored, selection.candidates)))
