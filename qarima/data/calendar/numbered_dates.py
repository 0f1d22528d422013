"""Whole numbers that spell dates, such as 202312 for a month."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from qarima.base.arrays import Floats, Integers
from qarima.base.errors import warn
from qarima.data.calendar.weeks import first_days, week_starts

_FIRST_YEAR, _LAST_YEAR = 1500, 2199
# By the number of digits.
_FORMATS = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
# In months. A rounded decimal year may fall just short of its month: 2024.08 is February.
_ROUNDING_ALLOWANCE = 0.07
_SPREAD_WITHIN_MONTH = 0.6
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
        by_iso = only_iso or weekday == "Mon"
        days = first_days(years, rest, "Mon") if by_iso else week_starts(years, rest, warn, by_cdc=weekday == "Sun")
        if not np.isnat(days).any():
            return pd.DatetimeIndex(days.astype("datetime64[us]"), name=index.name)
    with suppress(ValueError, KeyError):
        dates = pd.to_datetime(numbers.astype(str), format=_FORMATS[digits])
        # The parser would also read 202313 as a date, whose digits these are not.
        if (dates.strftime(_FORMATS[digits]) == numbers.astype(str)).all():
            return dates.rename(index.name)
    return index


def from_decimal_years(years: Floats) -> pd.DatetimeIndex | None:
    """A decimal year marks the start or the middle of a year, a month or a day. None if these mark neither."""
    distinct_years = np.unique(years)
    if len(distinct_years) > 1 and (years % 1 == 0.5).all():
        years = np.floor(years)
    months = np.floor(years * 12 + _ROUNDING_ALLOWANCE).astype(np.int64)
    if len(np.unique(months)) == len(distinct_years) and np.ptp(years * 12 - months) < _SPREAD_WITHIN_MONTH:
        return pd.DatetimeIndex((months - 1970 * 12).astype("datetime64[M]").astype("datetime64[us]"))
    whole = years.astype(np.int64)
    start, end = ((year - 1970).astype("datetime64[Y]").astype("datetime64[D]") for year in (whole, whole + 1))
    days = (years - whole) * (end - start).astype(np.int64)
    # Three decimals give the start or the middle of a day to within 0.18.
    fitting = [shifted for shifted in (days, days - 0.5) if (np.abs(shifted - shifted.round()) < 0.2).all()]
    if not fitting:
        return None
    return pd.DatetimeIndex((start + fitting[0].round().astype("timedelta64[D]")).astype("datetime64[us]"))


def _quarters(years: Integers, quarters: Integers) -> pd.DatetimeIndex:
    months = 12 * (years - 1970) + 3 * (quarters - 1)
    return pd.DatetimeIndex(months.astype("datetime64[M]").astype("datetime64[us]"))
