"""How 0.1.0 read a series, and what it keyed a fit by."""

from contextlib import suppress

import numpy as np
import pandas as pd

from qarima.base.errors import DataError, warn
from qarima.compat import revision_2
from qarima.data.calendar.even_steps import locate_evenly
from qarima.data.dummies import Coding
from qarima.data.gaps import fill_gaps
from qarima.data.observations import Observations
from qarima.data.regressors import encoded
from qarima.pipeline.records import FitInput


def reread(data: Observations) -> Observations:
    """The series on even steps, with categories as amounts, and without missing values at its end."""
    data = revision_2.reread(data)
    former = _read_differently(data) or data
    return former.head(former.known_length)


def default_season(data: Observations) -> int:
    """The calendar's own season, however long the series is."""
    return data.timeline.season_length


def key_data(seen: Observations, season_length: int, transformation: float | None) -> list[object]:
    """The part of a fit's key that stands for its series."""
    return [fill_gaps(seen.values, season_length if transformation is None else 1), seen.regressors, transformation]


def warn_if_outdated(data: Observations, today: FitInput, former: FitInput) -> None:
    """Warn if 0.1.0 was wrong about this series."""
    same_steps = (len(former.values), former.season_length) == (len(today.values), today.season_length)
    has_gaps = former.interpolated or data.known_length < len(data.values)
    if has_gaps or not same_steps or revision_2.reread(data) is not data or _read_differently(data):
        warn(
            "The journal holds this fit as 0.1.0 made it, which interpolated gaps and knew fewer calendars, "
            "seasons and kinds of regressor. For today's result, measure anew with another journal or --fresh "
            "(the option fresh=True)."
        )


def _read_differently(data: Observations) -> Observations | None:
    """What 0.1.0 made of the same input. None if that is the same as today, or was refused."""
    given, has_categories = data.given, any(coding.levels for coding in data.codings)
    if given is None:
        return None
    values, index, frame = given.values, given.index, given.regressors
    with suppress(DataError, TypeError):
        if given.left_out and index is not None and frame is None:
            odd = pd.Series(given.left_out).loc[index[0] : index[-1]]
            values, index = np.append(values, odd), index.append(odd.index)
        timeline, positions = (given.timeline, np.arange(len(values))) if index is None else locate_evenly(index)
        if timeline == given.timeline and not has_categories:
            return None
        amounts = tuple(Coding(coding.column) for coding in data.codings)
        regressors = np.zeros((len(values), 0)) if frame is None else encoded(frame, amounts, ~np.isnan(values))
        former = Observations(values, timeline, data.name, regressors, amounts, rules=revision_2.INPUT_RULES)
        return former.with_rows(values, regressors, positions)
    return None
