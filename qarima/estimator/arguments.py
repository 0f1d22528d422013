"""Checks of the estimator's arguments, made before anything is measured."""

from collections.abc import Iterable
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd

from qarima.base.errors import DataError, SettingError, warn
from qarima.base.settings import whole_number
from qarima.data.observations import Observations
from qarima.data.timeline import format_time
from qarima.pipeline.settings import MAX_DIFFERENCES, MAX_ORDER, MAX_SEASONAL_ORDER

MAX_SEASON = 1_000
MAX_HORIZON = 20_000
_MAX_SEASONAL_DIFFERENCES = 2

Orders = tuple[int, int, int]


def checked_order(order: Any) -> Orders | None:
    """(p, d, q), within the limits."""
    if order is None:
        return None
    if not _is_sequence(order, (3,)):
        raise SettingError(f"order must be (p, d, q), such as (1, 1, 1), or None to search; not {order!r}.")
    return _orders("order", "pdq", order, (MAX_ORDER, MAX_DIFFERENCES, MAX_ORDER))


def checked_season(
    seasonal_order: Any, season_length: int | None, order: Orders | None, data: Observations
) -> tuple[Orders | None, int]:
    """(P, D, Q), or None to search for them, and the season length."""
    if seasonal_order is None:
        season_length = season_length or data.timeline.season_length
        if order is not None:
            return (0, 0, 0), season_length
        if season_length > 1 and len(data.values) < 2 * season_length:
            warn(
                f"The season of {season_length} is dropped: finding one needs {2 * season_length} values, and "
                f"the series has {len(data.values)}. Set season_length=1 to silence this."
            )
            season_length = 1
        return None, season_length

    if not _is_sequence(seasonal_order, (3, 4)):
        raise SettingError(f"seasonal_order must be (P, D, Q) or (P, D, Q, m), not {seasonal_order!r}.")
    limits = MAX_SEASONAL_ORDER, _MAX_SEASONAL_DIFFERENCES, MAX_SEASONAL_ORDER
    terms = _orders("seasonal_order", "PDQ", seasonal_order, limits)
    # An m of 0 means that none was given.
    given = whole_number("m of seasonal_order", seasonal_order[3], 0, MAX_SEASON) if len(seasonal_order) == 4 else 0
    if any(terms) and given and season_length and given != season_length:
        raise SettingError(f"seasonal_order has m = {given} but season_length is {season_length}. Drop one.")
    season_length = given or season_length or data.timeline.season_length
    if any(terms) and season_length < 2:
        raise SettingError(
            f"seasonal_order {terms} needs a season of 2 or more, and the series' index shows none. Set season_length."
        )
    return terms, season_length


def checked_transform(transform: Any) -> float | Literal["boxcox"] | None:
    """Box–Cox λ, "boxcox" to choose it, or None."""
    if transform is None:
        return None
    if isinstance(transform, str) and transform in ("log", "boxcox"):
        return 0.0 if transform == "log" else "boxcox"
    if isinstance(transform, bool) or not isinstance(transform, Real) or not 0 <= float(transform) <= 2:
        raise SettingError(f'transformation must be "log", "boxcox", a λ from 0 to 2, or None; not {transform!r}.')
    return float(transform)


def require_positive(data: Observations) -> None:
    """Refuse values of 0 or below, because a transform takes logarithms or roots."""
    not_positive = np.flatnonzero(data.values <= 0)
    if len(not_positive):
        position = int(not_positive[0])
        raise DataError(
            f"A transform needs values above 0, but the series is {data.values[position]:g} at "
            f"{_time_at(data, position)}. Drop the transform, or shift the series."
        )


def warn_of_missing(data: Observations, known: int = 0) -> None:
    """Say how missing values were treated. The first `known` gaps have been reported already."""
    new_gaps = data.gaps - known
    if new_gaps:
        first_new = int(np.flatnonzero(np.isnan(data.values))[known])
        warn(
            f"The series has {_missing_values(new_gaps)} inside, first at {_time_at(data, first_new)}. "
            "Gaps are filled by linear interpolation, around the seasonal pattern if there is one."
        )
    if data.trimmed:
        warn(
            f"{_missing_values(data.trimmed)} at the ends of the series dropped. "
            "The forecast starts after the last known value."
        )


def checked_flag(name: str, value: Any, *, optional: bool = False) -> bool | None:
    """True or False, or None where that is allowed."""
    if value is None and optional:
        return None
    if not isinstance(value, bool | np.bool_):
        choices = "True, False or None" if optional else "True or False"
        raise SettingError(f"{name} must be {choices}, not {value!r}.")
    return bool(value)


def checked_horizon(horizon: Any) -> int:
    """The number of steps to forecast."""
    return whole_number("horizon", horizon, 1, MAX_HORIZON)


def checked_levels(level: Any) -> list[float]:
    """Interval levels in percent, from one number, several, or None."""
    if isinstance(level, pd.DataFrame | pd.Series) or getattr(level, "ndim", 0) > 1:
        raise SettingError("The second argument of forecast is level. Pass regressors by name: forecast(h, X=...).")
    if level is None:
        return []
    levels = list(level) if isinstance(level, Iterable) else [level]
    for value in levels:
        if not isinstance(value, Real) or not 1 <= float(value) < 100:
            raise SettingError(f"level must be a percentage from 1 to below 100, such as 95, not {value!r}.")
    return list(dict.fromkeys(float(value) for value in levels))


def _time_at(data: Observations, position: int) -> str:
    return format_time(data.timeline.index(position, 1)[0])


def _missing_values(count: int) -> str:
    return f"{count:,} missing values" if count > 1 else f"{count:,} missing value"


def _is_sequence(value: object, lengths: tuple[int, ...]) -> bool:
    return isinstance(value, tuple | list) and len(value) in lengths


def _orders(argument: str, letters: str, values: Any, limits: Orders) -> Orders:
    """The first three values, each checked against its limit and called by its letter in an error."""
    first, second, third = (
        whole_number(f"{letter} of {argument}", value, 0, limit)
        for letter, value, limit in zip(letters, values, limits, strict=False)
    )
    return first, second, third
