"""Which candidates forecast, and with what weights."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qarima.pipeline.records import Candidate, DifferencingChoice, FitInput, Selection

# Beyond these, candidates have had too few rounds to be worth their cost in every forecast.
MOST_AVERAGED = 8
# Beyond this variance of the logs' errors, their median is under 61% of their mean. Values next to zero do that.
_WIDEST_LOGS = 1.0
# A lead in AICc that leaves no doubt.
_DECISIVE = 10


def is_averaged(fit_input: FitInput, chosen: Selection) -> bool:
    """An exact fit measures no correlogram, and no other model could add to it."""
    return fit_input.average and chosen.qpacf is not None


def weighted(
    fit_input: FitInput, choice: DifferencingChoice, chosen: Selection, alternatives: Sequence[Selection] = ()
) -> Selection:
    """The result of a fit. `alternatives` has a selection for each of the choice's, if the fit is averaged."""
    if is_averaged(fit_input, chosen):
        total = 1 + sum(weight for _, weight in choice.alternatives)
        candidates = _with_akaike_weights(chosen.candidates, 1 / total)
        for (_, weight), other in zip(choice.alternatives, alternatives, strict=True):
            candidates += _with_akaike_weights(other.candidates, weight / total)
    else:
        best, *others = chosen.candidates
        candidates = [replace(best, weight=1.0), *others]
    return replace(chosen, candidates=tuple(candidates), reasons={"differencing": choice.reason, **chosen.reasons})


def blended(fit_input: FitInput, selection: Selection, on_logs: Selection) -> Selection:
    """Half of an average, and half of the same on the log scale. An exact fit needs no second opinion."""
    if not is_averaged(fit_input, selection):
        return selection
    if objection := _objection_to_logs(fit_input, selection.candidates[0], on_logs.candidates):
        return replace(selection, reasons={**selection.reasons, "logs": f"The log scale has no weight: {objection}."})
    plain = [replace(one, weight=one.weight / 2) for one in selection.candidates]
    logs = [replace(one, weight=one.weight / 2, on_logs=True) for one in on_logs.candidates if one.weight]
    reason = f"Half of the weight is on the log scale, where {on_logs.candidates[0].model} leads."
    return replace(selection, candidates=(*plain, *logs), reasons={**selection.reasons, "logs": reason})


def _objection_to_logs(fit_input: FitInput, best: Candidate, on_logs: Sequence[Candidate]) -> str | None:
    if on_logs[0].model.sigma2 > _WIDEST_LOGS:
        return "its errors are too wide, as when some values are next to zero"
    # Regressors add on one scale and multiply on the other. The wrong one biases every forecast, so the fit decides.
    if fit_input.regressors.shape[1]:
        rivals = [one.aicc for one in on_logs if one.model.differencing == best.model.differencing]
        if min(rivals, default=np.inf) > best.aicc + _DECISIVE:
            return "the regressors fit far worse there"
    return None


def _with_akaike_weights(candidates: Sequence[Candidate], share: float) -> list[Candidate]:
    """Divide `share` among the best candidates in proportion to exp(−AICc / 2).

    They must have one differencing: AICc cannot compare models of different data.
    """
    aicc = np.array([candidate.aicc for candidate in candidates])
    weights = np.zeros(len(aicc))
    if np.isfinite(aicc).any():
        best = np.argsort(aicc, kind="stable")[:MOST_AVERAGED]
        weights[best] = np.exp((aicc.min() - aicc[best]) / 2)
    else:
        weights[0] = 1.0
    weights *= share / weights.sum()
    return [replace(candidate, weight=float(weight)) for candidate, weight in zip(candidates, weights, strict=True)]
