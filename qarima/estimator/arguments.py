"""Checks of the estimator's arguments, made before anything is measured."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd

from qarima.base.errors import DataError, SettingError
from qarima.base.settings import whole_number
from qarima.data.observations import MAX_LENGTH, Observations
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


def checked_season_lengths(given: Any) -> tuple[int | None, tuple[float, ...]]:
    """One whole number, which is the model's own season; or else the lengths of several, or of a fractional one."""
    if given is None:
        return None, ()
    is_one = isinstance(given, str | bytes | Mapping) or getattr(given, "ndim", None) == 0
    is_list = isinstance(given, Iterable) and not is_one
    lengths = list(given) if is_list else [given]
    if not is_list and not (isinstance(given, float | np.floating) and np.isfinite(given)):
        return whole_number("season_length", given, 1, MAX_SEASON), ()
    for length in lengths or [given]:
        if (
            isinstance(length, bool)
            or not isinstance(length, Real)
            or not (length == 1 or 2 <= float(length) <= MAX_LENGTH)
        ):
            raise SettingError(
                f"season_length must be 1, a number from 2 to {MAX_LENGTH:,}, or a list of those such as [7, 365.25]; "
                f"not {given!r}."
            )
    first, *others = sorted({float(length) for length in lengths})
    if not others and first.is_integer() and (first <= MAX_SEASON or not is_list):
        return whole_number("season_length", int(first), 1, MAX_SEASON), ()
    return None, (first, *others)


def checked_season(
    seasonal_order: Any, season_length: int | None, order: Orders | None, default_season: int
) -> tuple[Orders | None, int]:
    """(P, D, Q), or None to search for them, and the season length."""
    if seasonal_order is None:
        return None if order is None else (0, 0, 0), season_length or default_season

    if not _is_sequence(seasonal_order, (3, 4)):
        raise SettingError(f"seasonal_order must be (P, D, Q) or (P, D, Q, m), not {seasonal_order!r}.")
    limits = MAX_SEASONAL_ORDER, _MAX_SEASONAL_DIFFERENCES, MAX_SEASONAL_ORDER
    terms = _orders("seasonal_order", "PDQ", seasonal_order, limits)
    # An m of 0 means that none was given.
    given = whole_number("m of seasonal_order", seasonal_order[3], 0, MAX_SEASON) if len(seasonal_order) == 4 else 0
    if any(terms) and given and season_length and given != season_length:
        raise SettingError(f"seasonal_order has m = {given} but season_length is {season_length}. Drop one.")
    season_length = given or season_length or default_season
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


def require_transformable(data: Observations, transformation: float | str | None) -> None:
    """Refuse values that have no logarithm or root."""
    if transformation is None:
        return
    refused = np.flatnonzero(data.values <= 0 if transformation == 0 else data.values < 0)
    if len(refused):
        position = int(refused[0])
        needs = "values above 0" if transformation == 0 else "values of at least 0"
        remedy = "Drop the transform, or shift the series" if data.values[position] else "Try a λ such as 0.5"
        raise DataError(
            f"This transform needs {needs}, but the series is {data.values[position]:g} at "
            f"{data.time_at(position)}. {remedy}."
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


def from_plain(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments that a file holds, with tuples for its lists."""
    return {name: tuple(value) if isinstance(value, list) else value for name, value in arguments.items()}


def _is_sequence(value: object, lengths: tuple[int, ...]) -> bool:
    return isinstance(value, tuple | list) and len(value) in lengths


def _orders(argument: str, letters: str, values: Any, limits: Orders) -> Orders:
    """The first three values, each checked against its limit and called by its letter in an error."""
    first, second, third = (
        whole_number(f"{letter} of {argument}", value, 0, limit)
        for letter, value, limit in zip(letters, values, limits, strict=False)
    )
    return first, second, third
