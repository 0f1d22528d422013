"""Weights for forecasting with several candidates."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qarima.pipeline.records import Candidate

# Beyond these, candidates have had too few rounds to be worth their cost in every forecast.
_MOST_AVERAGED = 8


def with_akaike_weights(candidates: Sequence[Candidate], share: float) -> list[Candidate]:
    """Divide `share` among the best candidates in proportion to exp(−AICc / 2).

    They must have one differencing: AICc cannot compare models of different data.
    """
    aicc = np.array([candidate.aicc for candidate in candidates])
    weights = np.zeros(len(aicc))
    if np.isfinite(aicc).any():
        best = np.argsort(aicc, kind="stable")[:_MOST_AVERAGED]
        weights[best] = np.exp((aicc.min() - aicc[best]) / 2)
    else:
        weights[0] = 1.0
    weights *= share / weights.sum()
    return [replace(candidate, weight=float(weight)) for candidate, weight in zip(candidates, weights, strict=True)]
