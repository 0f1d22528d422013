"""How 0.2.0 read a series and its regressors."""

import numpy as np
import pandas as pd

from qarima.base.collecting import collecting_warnings
from qarima.base.errors import DataError, warn
from qarima.data.observations import LEFT_OUT_ROWS, Observations, observe
from qarima.data.rules import InputRules
from qarima.pipeline.records import FitInput

INPUT_RULES = InputRules(
    converts_indexes=False, knows_special_calendars=False, averages_finer_regressors=False, joins_spellings=False
)


def reread(data: Observations) -> Observations:
    """What 0.2.0 made of the same input, or `data` itself if that is the same. It raises if 0.2.0 refused it."""
    given = data.given
    if given is None or data.rules == INPUT_RULES:
        return data
    y = given.values if given.index is None else pd.Series(given.values, given.index, name=data.name)
    if isinstance(y, pd.Series):
        y.attrs[LEFT_OUT_ROWS] = given.left_out
    with collecting_warnings():
        former = observe(y, given.offered, INPUT_RULES)
    is_alike = (former.timeline, former.codings) == (data.timeline, data.codings) and _are_equal(former, data)
    return data if is_alike else former


def warn_if_outdated(data: Observations, today: FitInput, former: FitInput) -> None:
    """Warn if 0.2.0 read this series in another way, and so measured something else."""
    try:
        is_reread = reread(data) is not data
    except DataError:
        is_reread = False
    if is_reread and (today.season_length != former.season_length or not _are_equal(today, former)):
        warn(
            "The journal holds this fit as 0.2.0 made it, which read its index, calendar or regressors in another "
            "way. For today's result, measure anew with another journal or --fresh (the option fresh=True)."
        )


def _are_equal(one: Observations | FitInput, other: Observations | FitInput) -> bool:
    pairs = (one.values, other.values), (one.regressors, other.regressors)
    return all(np.array_equal(*pair, equal_nan=True) for pair in pairs)
