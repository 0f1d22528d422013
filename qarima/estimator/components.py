"""A forecast as the sum of its level, its seasons, its holidays and its regressors."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from qarima.arima.forecast import outlook
from qarima.arima.mixture import Mixture
from qarima.arima.predictive import bounds_of
from qarima.base.arrays import Floats
from qarima.data.future import Future
from qarima.data.gaps import fill_gaps
from qarima.data.terms.seasons import Fourier, Profile, season_component
from qarima.estimator.fitted import Fitted
from qarima.estimator.seasons import Seasons
from qarima.pipeline.records import Candidate

LEVEL, REGRESSORS = "level", "regressors"


def components(fitted: Fitted, future: Future) -> pd.DataFrame:
    """A column for each part, in the series' units.

    The parts add on each member's own scale. So a column is what its part changes in the forecast from those before it,
    which holds under a transformation, an average and bounds too.
    """
    names, predictive = component_names(fitted), fitted.predictive(future)
    parts = np.array(
        [
            fitted.ahead(future, lambda regressors, one=one: _parts(fitted, one, regressors, names[1:]))  # type: ignore[misc]
            for one in fitted.forecasters
        ]
    )
    means = np.array([member.mean for member in predictive.members])
    mixture = Mixture(predictive.weights, means, np.zeros_like(means), predictive.on_logs, predictive.highest_log)
    forecasts = [
        bounds_of(replace(mixture, means=means - parts[:, :, count:].sum(axis=2)), [], predictive.units)[:, 0]
        for count in range(len(names))
    ]
    with np.errstate(invalid="ignore"):  # A forecast that overflows has no parts.
        columns = np.diff(forecasts, axis=0, prepend=0)
    return pd.DataFrame(columns.T, future.index(fitted.data.timeline), names)


def component_names(fitted: Fitted) -> list[str]:
    """The level, the seasons from the shortest, and the rest. A season that only a default proposed must be in use."""
    lengths: set[float] = set()
    for candidate in fitted.forecasters:
        if candidate.model.seasonal_order[3]:
            lengths.add(fitted.season_length)
        for term, _ in fitted.terms.fitted(candidate.term_coefficients):
            lengths |= set(_lengths_within(fitted, term)) if isinstance(term, Profile) else set()
            lengths |= {term.length} if isinstance(term, Profile | Fourier) else set()
    if fitted.arguments["season_length"] is not None:
        lengths |= {fitted.season_length, *Seasons.of(fitted.terms, fitted.season_length).others} - {1}
    others = [term.component for term in fitted.terms.members if not isinstance(term, Profile | Fourier)]
    names = [LEVEL, *map(season_component, sorted(lengths)), *others, *[REGRESSORS][: len(fitted.data.regressor_names)]]
    return list(dict.fromkeys(names))


def _lengths_within(fitted: Fitted, profile: Profile) -> list[int]:
    """The shorter seasons that a profile includes, from the shortest."""
    shorter = (term for term in fitted.terms.members if isinstance(term, Profile) and term.length <= profile.length)
    return sorted({term.inner for term in shorter} - {1})


def _parts(fitted: Fitted, candidate: Candidate, regressors: Floats, names: list[str]) -> Floats:
    """A column for each name, on the candidate's scale, for the steps after the series."""
    horizon = len(regressors)
    steps = fitted.terms.steps(len(fitted.values), horizon)
    parts: dict[str, Floats] = defaultdict(lambda: np.zeros(horizon))
    parts[REGRESSORS] = regressors @ candidate.model.beta
    if candidate.model.seasonal_order[3]:
        parts[season_component(fitted.season_length)] = _own_season(fitted, candidate, horizon)
    for term, coefficients in fitted.terms.fitted(candidate.term_coefficients):
        left = coefficients
        for length in _lengths_within(fitted, term) if isinstance(term, Profile) else ():
            shorter = np.tile(left.reshape(-1, length).mean(axis=0), len(left) // length)
            parts[season_component(length)] += term.effect(shorter, steps)
            left = left - shorter
        parts[term.component] += term.effect(left, steps)
    return np.array([parts[name] for name in names]).reshape(len(names), horizon).T


def _own_season(fitted: Fitted, candidate: Candidate, horizon: int) -> Floats:
    """The ARIMA model's forecast less its centred mean over a season."""
    length, model, values, past = (
        fitted.season_length,
        candidate.model,
        fitted.values_for(candidate),
        fitted.seen.regressors,
    )
    ahead = horizon + length
    forecast = outlook(model, values, np.vstack([past, np.zeros((ahead, past.shape[1]))]), ahead, 0).mean
    window = np.ones(length) if length % 2 else np.concatenate([[0.5], np.ones(length - 1), [0.5]])
    path = np.append(fill_gaps(values - past @ model.beta, length)[-(len(window) // 2) :], forecast)
    season: Floats = forecast[:horizon] - np.convolve(path, window / length, "valid")[:horizon]
    return season
