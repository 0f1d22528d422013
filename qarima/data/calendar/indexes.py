"""Times that an index holds in another form than dates, periods or whole numbers."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from qarima.base.arrays import Integers
from qarima.base.errors import warn
from qarima.data.calendar.numbered_dates import from_decimal_years
from qarima.data.calendar.timeline import YEARS, is_timed, with_dates
from qarima.data.calendar.weeks import week_starts

_PARTS = ("year", "quarter", "month", "week", "day", "hour", "minute")
_PART_NAMED = {"yr": "year", "qtr": "quarter", "mon": "month", "mo": "month", "wk": "week", "hr": "hour"}
# Without a name, the level after the years is told by its highest number.
_PART_REACHING = {4: "quarter", 12: "month", 52: "week", 53: "week"}
# In steps. Floats that were summed or rounded lie this close to their grid.
_TOLERANCE = 0.01
# Leaves room for gaps, and for years without a 53rd week.
_MOSTLY = 0.9


def as_times(index: "pd.Index[Any]") -> "pd.Index[Any]":
    """Arrow's timestamps, categories, intervals, floats and levels as times. Any other index is returned itself."""
    if index.empty or isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) or index.dtype.kind in "iu":
        return index
    with suppress(ValueError, TypeError, OverflowError):
        times = _from_levels(index) if isinstance(index, pd.MultiIndex) else _from_floats(_unwrapped(index))
        if times is not None and is_timed(times):
            return times
    return index


def as_steps(index: "pd.Index[Any]") -> "pd.Index[Any]":
    """Durations and fractions that are evenly spaced, as steps from 0. Any other index is returned itself."""
    if index.dtype.kind not in "fm" or index.hasnans or not index.is_unique or len(index) < 2:
        return index
    elapsed = index.to_numpy() - index.to_numpy().min()
    ranks = elapsed.argsort().argsort()
    with np.errstate(all="ignore"):
        is_even = np.abs(elapsed / elapsed.max() * (len(index) - 1) - ranks).max() < _TOLERANCE
    return pd.Index(ranks, name="step") if is_even else index


def _unwrapped(index: "pd.Index[Any]") -> "pd.Index[Any]":
    """The same labels in NumPy's types."""
    if isinstance(index.dtype, pd.ArrowDtype):
        import pyarrow as pa

        index = pd.Index(pa.array(index.array).to_pandas(), name=index.name)
    if isinstance(index, pd.CategoricalIndex) and not index.hasnans:
        index = _unwrapped(index.categories).take(index.codes).rename(index.name)
    if isinstance(index, pd.IntervalIndex) and isinstance(index.left, pd.DatetimeIndex):
        return index.left
    return with_dates(pd.Index(index.tolist(), name=index.name) if index.dtype == object else index)


def _from_floats(index: "pd.Index[Any]") -> "pd.Index[Any] | None":
    if index.dtype.kind != "f" or index.hasnans:
        return index
    numbers = index.to_numpy(dtype=np.float64)
    if np.abs(numbers).max() < 2**53 and (numbers % 1 == 0).all():
        return pd.Index(numbers.astype(np.int64), name=index.name)
    return from_decimal_years(numbers) if YEARS.start <= numbers.min() and numbers.max() < YEARS.stop else None


def _from_levels(index: pd.MultiIndex) -> "pd.Index[Any] | None":
    """The parts of a time, or one level of times. Any further level must be constant, as one series' id is."""
    levels = [_unwrapped(index.get_level_values(at)) for at in range(index.nlevels)]
    parts: dict[str, pd.Index[Any]] = {}
    for level in levels:
        part = _part_in(level, parts, is_named=level.name is not None and index.names.count(level.name) == 1)
        if part and part not in parts:
            parts[part] = level
        elif level.nunique(dropna=False) > 1:
            return None
    if "date" in parts:
        dates = parts["date"]
        if dates.is_unique or "hour" not in parts:
            return dates
        return pd.DatetimeIndex(dates + _time_of_day(parts))
    if "year" not in parts:
        return parts.get("step") if len(parts) == 1 else None
    year = _numbers(parts["year"])
    if len(parts) == 1:
        years: pd.Index[Any] = pd.Index(year, name="year")
        return years
    if "week" in parts and "day" not in parts:
        week = _numbers(parts["week"])
        return None if _are_fiscal(year, week) else pd.DatetimeIndex(week_starts(year, week, warn).astype("M8[us]"))
    month = _numbers(parts["month"]) if "month" in parts else 3 * _numbers(parts.get("quarter", pd.Index([]))) - 2
    if _are_fiscal(year, month):
        return None
    day = _numbers(parts["day"]) if "day" in parts else 1
    days = pd.DatetimeIndex(pd.to_datetime(pd.DataFrame({"year": year, "month": month, "day": day})))
    return days + _time_of_day(parts) if "day" in parts and "hour" in parts else days


def _are_fiscal(year: Integers, part: Integers) -> bool:
    """Whether the parts run on, as April to March do, and start again within a year. Sorting would scramble them."""
    numbers, turn = np.unique(part, return_inverse=True)
    steps = np.diff(turn)
    moves = steps[steps != 0] % len(numbers)
    run_on = max((moves == 1).sum(), (moves == len(numbers) - 1).sum()) > _MOSTLY * len(moves)
    start_again = (np.abs(steps) > _MOSTLY * (len(numbers) - 1)) & (np.diff(year) == 0)
    return bool(len(numbers) > 3 and run_on and start_again.any())


def _part_in(level: "pd.Index[Any]", coarser: "dict[str, pd.Index[Any]]", is_named: bool) -> str | None:
    """Grouping by `index.year` and `index.month` leaves the levels without names, or with the same one."""
    if isinstance(level, pd.DatetimeIndex | pd.PeriodIndex):
        return "date" if level.nunique() > 1 else None
    name = str(level.name).lower().removesuffix("s")
    if _PART_NAMED.get(name, name) in _PARTS:
        return _PART_NAMED.get(name, name)
    if level.dtype.kind not in "iu":
        return None
    if is_named:
        return "step" if name in ("t", "time", "step", "d") else None
    if not coarser:
        return "year" if level.min() in YEARS and level.max() in YEARS else None
    if coarser.keys() == {"year"} and level.min() == 1 and coarser["year"].nunique() > 1:
        return _PART_REACHING.get(int(level.max()))
    return "day" if coarser.keys() == {"year", "month"} and level.max() in range(28, 32) else None


def _numbers(level: "pd.Index[Any]") -> Any:
    """Also from a month's English name, and from Q1."""
    for form in ("%b", "%B") if level.inferred_type == "string" else ():
        with suppress(ValueError):
            return np.asarray(pd.to_datetime(level, format=form).month, dtype=np.int64)
    numbers = np.asarray(level.str.lstrip("Qq") if level.inferred_type == "string" else level, dtype=np.float64)
    if not len(numbers) or (numbers % 1 != 0).any():
        raise ValueError("The level does not hold whole numbers.")
    return numbers.astype(np.int64)


def _time_of_day(parts: "dict[str, pd.Index[Any]]") -> pd.TimedeltaIndex:
    """Hours from 1 to 24 are dated by their starts, as in a file."""
    hours = _numbers(parts["hour"])
    minutes = 60 * (hours - (hours.min() > 0 and hours.max() == 24))
    return pd.TimedeltaIndex(pd.to_timedelta(minutes + (_numbers(parts["minute"]) if "minute" in parts else 0), "m"))
