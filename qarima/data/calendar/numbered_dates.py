"""Whole numbers that spell dates, such as 202312 for a month."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from qarima.base.arrays import Integers
from qarima.base.errors import warn
from qarima.data.calendar.weeks import first_days, week_starts

_FIRST_YEAR, _LAST_YEAR = 1500, 2199
# By the number of digits.
_FORMATS = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_WEEK_STARTS = {frozenset([0]): "Mon", frozenset([6]): "Sun"}


def with_numbers_as_dates(
    index: "pd.Index[Any]", like: "pd.Index[Any] | None" = None, only_iso: bool = False
) -> "pd.Index[Any]":
    """Dates if every number spells one, and otherwise the index as it is.

    `like` has other times of the same series. They tell whether a few numbers are weeks, months or quarters.
    """
    if index.dtype.kind not in "iu" or isinstance(index, pd.RangeIndex) or index.empty or index.hasnans:
        return index
    numbers = index.to_numpy(dtype=np.int64)
    digits = len(str(numbers.max()))
    years, rest = np.divmod(numbers, 10 ** max(digits - 4, 0))
    if digits < 5 or years.min() < _FIRST_YEAR or years.max() > _LAST_YEAR:
        return index
    # Within one year, quarters and weeks cannot be told from a plain count.
    spans_years = years.min() < years.max() and (np.diff(np.sort(numbers)) == 1).any()
    known = like if isinstance(like, pd.DatetimeIndex) and len(like) else None
    if digits == 5 and rest.min() >= 1 and rest.max() <= 4 and (known is not None or (spans_years and rest.max() == 4)):
        return _quarters(years, rest).rename(index.name)
    weekday = None if known is None or known.is_month_start.all() else _WEEK_STARTS.get(frozenset(known.dayofweek))
    if digits == 6 and (weekday or (spans_years and rest.max() in (52, 53))):
        weekday = "Mon" if only_iso else weekday
        days = first_days(years, rest, weekday) if weekday else week_starts(years, rest, warn)
        if not np.isnat(days).any():
            return pd.DatetimeIndex(days.astype("datetime64[us]"), name=index.name)
    with suppress(ValueError, KeyError):
        dates = pd.to_datetime(numbers.astype(str), format=_FORMATS[digits])
        # The parser would also read 202313 as a date, whose digits these are not.
        if (dates.strftime(_FORMATS[digits]) == numbers.astype(str)).all():
            return dates.rename(index.name)
    return index


def _quarters(years: Integers, quarters: Integers) -> pd.DatetimeIndex:
    months = 12 * (years - 1970) + 3 * (quarters - 1)
    return pd.DatetimeIndex(months.astype("datetime64[M]").astype("datetime64[us]"))
