"""Numbered weeks as dates. ISO's weeks start on Monday, and those of the CDC and of epidemiology on Sunday."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from qarima.base.arrays import Integers

Days = NDArray[np.datetime64]


def week_starts(year: Integers, week: Integers, warn: Callable[[str], None], by_cdc: bool = False) -> Days:
    """The first day of each week, with NaT where the year has no such week.

    The two systems give a 53rd week to different years. ISO's is taken unless the CDC's fits better.
    """
    iso, cdc = first_days(year, week, "Mon"), first_days(year, week, "Sun")
    iso_misfit, cdc_misfit = _misfit(iso), _misfit(cdc)
    if cdc_misfit > iso_misfit or (cdc_misfit == iso_misfit and not by_cdc):
        return iso
    if not np.isnat(cdc).any():
        warn(f"The weeks were read as the CDC's, which start on Sunday: week {week[0]} of {year[0]} is {cdc[0]}.")
    return cdc


def first_days(year: Integers, week: Integers, weekday: str) -> Days:
    """The 4th of January always lies in week 1, and a week belongs to the year of its fourth day."""
    years = (year - 1970).astype("datetime64[Y]")
    fourth = years.astype("datetime64[D]") + np.timedelta64(3, "D")
    days = np.busday_offset(fourth, 0, "backward", weekday) + (7 * (week - 1)).astype("timedelta64[D]")
    real = (days + np.timedelta64(3, "D")).astype("datetime64[Y]") == years
    return np.where(real, days, np.datetime64("NaT", "D"))


def _misfit(days: Days) -> tuple[int, int]:
    """The weeks that do not exist, and the places where one week is absent."""
    absent = np.isnat(days)
    return int(absent.sum()), int((np.diff(np.unique(days[~absent])) == np.timedelta64(14, "D")).sum())
