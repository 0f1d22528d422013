"""The search for a series that has terms.

Over a long season, such as a week of hours, a forecast is mostly its level. The usual tests look a few steps ahead,
and would difference the series, which carries the last hour's surprise on for ever. So under a profile the level is
judged from whole inner seasons: it is either a mean to return to, or follows the latest of them.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from qarima.arima.likelihood import aicc_penalty
from qarima.base.arrays import Floats
from qarima.execution import Routine, together
from qarima.pipeline.averaging import is_averaged
from qarima.pipeline.records import Candidate, FitInput, Selection
from qarima.pipeline.settings import SearchSettings
from qarima.pipeline.stationary import exact_pattern
from qarima.pipeline.terms.level import has_trend, kpss, level_weights
from qarima.pipeline.terms.removal import Removal, remove_terms

SearchFunction = Callable[[FitInput, SearchSettings], Routine[Selection]]
# KPSS at the 1% level. Returning to a mean that has moved a little costs less than chasing one that has not.
_MOVING_LEVEL = 0.739
_FOLLOWING = (0, 1, 1)


def search_with_terms(fit_input: FitInput, settings: SearchSettings, search: SearchFunction) -> Routine[Selection]:
    """Take out the terms, search the rest, and put them back."""
    if not fit_input.terms or exact_pattern(fit_input, settings.max_d):
        return (yield from search(fit_input, settings))
    removal = yield from remove_terms(fit_input)
    rest = removal.rest
    is_open = rest.order is None and rest.seasonal_order is None and rest.season_length > 1 and settings.max_d > 0
    if removal.profile_length and is_open and not exact_pattern(rest, settings.max_d):
        return removal.restored((yield from _search_under_profile(removal, settings, search)))
    return removal.restored((yield from search(rest, settings)))


def _search_under_profile(removal: Removal, settings: SearchSettings, search: SearchFunction) -> Routine[Selection]:
    rest, length, season_length = removal.rest, removal.profile_length, removal.rest.season_length
    assert removal.beta is not None
    values = rest.values - rest.regressors @ removal.beta
    statistic, trends = kpss(values, length), has_trend(values, length)
    moves = trends or statistic > _MOVING_LEVEL or rest.constant is False
    searches = [_around_the_level(rest, level_weights(values, length, season_length), settings, search)]
    constant = False if rest.constant is None and not trends else rest.constant
    following = replace(rest, seasonal_order=_FOLLOWING, constant=constant)
    searches.insert(0 if moves else 1, search(following, settings.model_copy(update={"max_d": 1})))
    hedges = rest.average and not trends and rest.constant is None
    found: Sequence[Selection] = yield from together(*searches[: 2 if hedges else 1])
    chosen, *others = found
    evidence = "it has a trend" if trends else f"KPSS is {statistic:.2f} against {_MOVING_LEVEL}"
    reason = f"Over seasons of {length} {evidence}, so d = 0 and D = {int(moves)} at {season_length}."
    chosen = replace(chosen, reasons={**chosen.reasons, "differencing": reason})
    if not others or not is_averaged(rest, chosen):
        return chosen
    halves = [replace(one, weight=one.weight / 2) for one in (*chosen.candidates, *others[0].candidates)]
    return replace(chosen, candidates=tuple(halves))


def _around_the_level(
    rest: FitInput, weights: Floats, settings: SearchSettings, search: SearchFunction
) -> Routine[Selection]:
    """Models without differences, whose mean has these weights. The likelihood's would count old and odd days fully."""
    level, centres = float(weights @ np.nan_to_num(rest.values)), weights @ rest.regressors
    centred = replace(rest, values=rest.values - level, regressors=rest.regressors - centres, constant=False)
    selection = yield from search(centred, settings.model_copy(update={"max_d": 0}))

    def with_mean(candidate: Candidate) -> Candidate:
        model = replace(candidate.model, constant=level - float(centres @ candidate.model.beta))
        return replace(candidate, model=model, aicc=aicc_penalty(model.size, rest.known) - 2 * candidate.loglik)

    return replace(selection, candidates=tuple(map(with_mean, selection.candidates)))
