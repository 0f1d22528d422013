"""Checks of the estimator's arguments, made before anything is measured."""

import warnings
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from qarima.data.observations import Observations
from qarima.errors import QarimaWarning, SettingError
from qarima.pipeline.settings import MAX_DIFFERENCES, MAX_ORDER, MAX_SEASONAL_ORDER
from qarima.validation import whole_number

MAX_SEASON = 1_000
MAX_HORIZON = 20_000

Orders = tuple[int, int, int]


def warn(message: str) -> None:
    """Warn the caller of a public method."""
    warnings.warn(message, QarimaWarning, stacklevel=4)


def checked_order(order: Any) -> Orders | None:
    """(p, d, q), within the limits."""
    if order is None:
        return None
    if not _is_sequence(order, (3,)):
        raise SettingError(f"order must be (p, d, q), such as (1, 1, 1), or None to search; not {order!r}.")
    return _orders("order", "pdq", order, (MAX_ORDER, MAX_DIFFERENCES, MAX_ORDER))


def checked_season(
    seasonal_order: Any, season_length: Any, order: Orders | None, data: Observations
) -> tuple[Orders | None, int]:
    """(P, D, Q), or None to search for them, and the period."""
    if season_length is not None:
        season_length = whole_number("season_length", season_length, 1, MAX_SEASON)
    if seasonal_order is None:
        period = season_length or data.timeline.season_length
        if order is not None:
            return (0, 0, 0), period
        if period > 1 and len(data.values) < 2 * period:
            warn(
                f"The season of {period} is dropped: finding one needs {2 * period} values, and the series "
                f"has {len(data.values)}. Set season_length=1 to silence this."
            )
            period = 1
        return None, period

    if not _is_sequence(seasonal_order, (3, 4)):
        raise SettingError(f"seasonal_order must be (P, D, Q) or (P, D, Q, m), not {seasonal_order!r}.")
    terms = _orders("seasonal_order", "PDQ", seasonal_order, (MAX_SEASONAL_ORDER, 2, MAX_SEASONAL_ORDER))
    given = whole_number("m of seasonal_order", seasonal_order[3], 0, MAX_SEASON) if seasonal_order[3:] else 0
    if any(terms) and given and season_length and given != season_length:
        raise SettingError(f"seasonal_order has m = {given} but season_length is {season_length}. Drop one.")
    period = given or season_length or data.timeline.season_length
    if any(terms) and period < 2:
        raise SettingError(
            f"seasonal_order {terms} needs a season of 2 or more, and the series' index shows none. Set season_length."
        )
    return terms, period


def checked_flag(name: str, value: Any, *, optional: bool = False) -> bool | None:
    """True or False, or None where that is allowed."""
    if value is None and optional:
        return None
    if not isinstance(value, bool | np.bool_):
        raise SettingError(f"{name} must be True{', False or None' if optional else ' or False'}, not {value!r}.")
    return bool(value)


def checked_horizon(horizon: Any) -> int:
    """The number of steps to forecast."""
    return whole_number("horizon", horizon, 1, MAX_HORIZON)


def checked_levels(level: Any) -> list[float]:
    """Interval levels in percent, from one number, several, or None."""
    levels = [] if level is None else list(level) if isinstance(level, Iterable) else [level]
    for value in levels:
        if not isinstance(value, Real) or not 1 <= float(value) < 100:
            raise SettingError(f"level must be a percentage from 1 to below 100, such as 95, not {value!r}.")
    return list(dict.fromkeys(float(value) for value in levels))


def _is_sequence(value: object, lengths: tuple[int, ...]) -> bool:
    return isinstance(value, tuple | list) and len(value) in lengths


def _orders(argument: str, letters: str, values: Any, limits: Orders) -> Orders:
    first, second, third = (
        whole_number(f"{letter} of {argument}", value, 0, limit)
        for letter, value, limit in zip(letters, values, limits, strict=False)
    )
    return first, second, third
