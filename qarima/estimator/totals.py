"""Sample paths and totals of a fitted model, as frames."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from qarima.arima.predictive import Predictive
from qarima.base.arrays import Floats
from qarima.base.errors import SettingError, TooShortError
from qarima.base.memory import require_memory
from qarima.base.settings import unknown, whole_number
from qarima.data.calendar.periods import Per, Periods, checked_period, periods_of
from qarima.data.future import Future
from qarima.estimator.fitted import Fitted, forecast_columns

ERRORS = ("gaussian", "resampled")
_FEWEST_RESIDUALS = 10
_MOST_PATHS = 10**15


def checked_errors(errors: object) -> str:
    """Where shocks come from."""
    if not isinstance(errors, str) or errors not in ERRORS:
        raise SettingError(unknown("kind of errors", errors, ERRORS))
    return errors


def checked_paths(paths: object, horizon: int) -> int:
    """A number of paths that fits into memory."""
    count = whole_number("paths", paths, 1, _MOST_PATHS)
    # The rest is for what the caller does next: a quantile alone takes a copy.
    request = f"{count:,} paths of {horizon:,} steps, with room for a copy,"
    require_memory(2 * 8 * count * horizon, request, "Ask for fewer paths, or for `total`, which keeps none.")
    return count


def generator_of(seed: object) -> np.random.Generator:
    """None gives other draws each time."""
    return np.random.default_rng(None if seed is None else whole_number("seed", seed, 0, 2**64 - 1))


def predictive_with(state: Fitted, future: Future, errors: str) -> Predictive:
    """The distribution of `future`, with normal shocks or with those of the residuals."""
    predictive = state.predictive(future)
    if checked_errors(errors) == "gaussian":
        return predictive
    return replace(predictive, shocks=[np.sort(shocks) for shocks in past_shocks(state)])


def past_shocks(state: Fitted) -> list[Floats]:
    """Each forecaster's residuals at mean 0 and variance 1, so that resampling keeps a forecast's moments."""
    shocks = []
    for residuals in map(state.innovations, state.forecasters):
        known = residuals[~np.isnan(residuals)]
        if len(known) < _FEWEST_RESIDUALS:
            raise TooShortError(
                f"Resampling needs at least {_FEWEST_RESIDUALS} residuals, and the model has {len(known)}. "
                "Use Gaussian errors."
            )
        shocks.append((known - known.mean()) / (known.std() or 1.0))
    return shocks


def simulate(state: Fitted, future: Future, paths: object, seed: object, errors: str) -> pd.DataFrame:
    """A row for each time and a column for each path."""
    count, rng = checked_paths(paths, len(future.positions)), generator_of(seed)
    values = predictive_with(state, future, errors).paths(count, rng)
    return pd.DataFrame(values, future.index(state.data.timeline), pd.RangeIndex(count, name="path"), copy=False)


def total(state: Fitted, future: Future, levels: Sequence[float], per: object, errors: str) -> Any:
    """A Series for the whole of `future`, or a frame with a row for each period."""
    periods = periods_in(state, future, None if per is None else checked_period(per))
    sums = predictive_with(state, future, errors).sums(periods.starts, levels)
    state.bounds.warn_of_negative(sums[:, 0], state.data)
    if per is None:
        return pd.Series(sums[0], forecast_columns(levels), name="total")
    periods.warn_if_partial()
    return pd.DataFrame(sums, periods.labels, forecast_columns(levels)).assign(steps=periods.steps)


def periods_in(state: Fitted, future: Future, per: Per | None) -> Periods:
    """The runs of `future` that are summed. None makes one of it all."""
    timeline = state.data.timeline
    return periods_of(future.index(timeline), per or len(future.positions), timeline, future.positions)


def on_dates(sums: pd.DataFrame) -> pd.DataFrame:
    """With each period's first moment in its place, since polars and Arrow have no periods."""
    return sums.set_axis(sums.index.to_timestamp()) if isinstance(sums.index, pd.PeriodIndex) else sums
