"""Seasons beyond the one that an ARIMA model's own lags describe."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.tseries import offsets

from qarima.base.arrays import Floats
from qarima.data.calendar.leapless import WithoutLeapDays
from qarima.data.calendar.patterns import Pattern
from qarima.data.calendar.timeline import Timeline
from qarima.data.terms.base import ColumnTerm, Term
from qarima.data.terms.steps import Steps

# A fit takes time in the square of its model's own season.
_LONGEST_OWN_SEASON = 288
# A season of more shorter ones than this, such as a year of weeks, is smooth and too seldom seen for a profile.
_MOST_INNER_SEASONS = 31
_MOST_HARMONICS = 16
_DAY, _DAYS_IN_A_WEEK, _DAYS_IN_A_YEAR = pd.Timedelta(days=1).value, 7, 365.25


def season_component(length: float) -> str:
    """The name of a season's column, such as season_168."""
    return f"season_{length:g}"


@dataclass(frozen=True)
class Profile(Term):
    """A season with a value of its own for each of its steps, such as each hour of the week."""

    length: int
    inner: int = 1
    """The next shorter season, which divides this one."""

    @property
    def component(self) -> str:
        """Such as season_168."""
        return season_component(self.length)

    def effect(self, coefficients: Floats, steps: Steps) -> Floats:
        """The value of each step's place in the season."""
        return coefficients[steps.on_wall_clock(self.length) % self.length]

    def key(self, steps: Steps) -> list[object]:
        """Its length, and where the clocks move it."""
        return [
            "profile",
            self.length,
            self.inner,
            np.flatnonzero(np.diff(steps.on_wall_clock(self.length)) != 1).tolist(),
        ]


@dataclass(frozen=True)
class Fourier(ColumnTerm):
    """A season of any length, as sines and cosines."""

    needs_support = True

    length: float
    harmonics: tuple[int, ...]
    """The cycles in a season, of each pair of columns."""

    @property
    def component(self) -> str:
        """Such as season_365.25."""
        return season_component(self.length)

    def columns(self, steps: Steps) -> Floats:
        """The cosines, and then the sines."""
        angles = np.outer(steps.positions % self.length, 2 * np.pi * np.array(self.harmonics) / self.length)
        # The sine of a cycle in two steps must be exactly 0.
        return np.hstack([np.cos(angles), np.sin(angles)]).round(12)

    def priors(self) -> list[Floats]:
        """The first two harmonics are alike in size, as are those of each further octave."""
        octaves = np.tile([max(1, (harmonic - 1).bit_length()) for harmonic in self.harmonics], 2)
        return [np.eye(len(octaves))[:, octaves == octave] for octave in np.unique(octaves)]

    def key(self, steps: Steps) -> list[object]:
        """Its length and harmonics."""
        return ["fourier", self.length, list(self.harmonics)]


def own_season(lengths: Sequence[float]) -> int:
    """Of several seasons, that of the ARIMA model's lags: the shortest whole one, or 1 if that is long."""
    return min((int(length) for length in lengths if length % 1 == 0 and length <= _LONGEST_OWN_SEASON), default=1)


def season_terms(lengths: Sequence[float], own: int) -> list[Term]:
    """A term for each season but the model's own, the shortest first."""
    terms: list[Term] = []
    inner = own
    for length in sorted(set(lengths) - {1, own}):
        is_the_shortest = length % 1 == 0 and inner == 1 and not terms
        if is_the_shortest or (inner > 1 and length % inner == 0 and length <= _MOST_INNER_SEASONS * inner):
            terms.append(Profile(int(length), inner))
            inner = int(length)
            continue
        # A harmonic that a shorter season has too is left to that one.
        shorter = [other for other in lengths if other < length or other == own]
        possible = range(1, min(_MOST_HARMONICS, int(length / 2)) + 1)
        harmonics = tuple(k for k in possible if not any(_is_whole(k * other / length) for other in shorter))
        if harmonics:
            terms.append(Fourier(float(length), harmonics))
    return terms


def longer_seasons(timeline: Timeline, season_length: int) -> list[float]:
    """Those that a calendar suggests: the week for steps within a day, with the day, and the year for days."""
    day, week = _steps_in_a_day_and_a_week(timeline, season_length)
    if day > 1:
        return [float(length) for length in (day, week) if length > season_length]
    return [week * _DAYS_IN_A_YEAR / _DAYS_IN_A_WEEK] if week else []


def _steps_in_a_day_and_a_week(timeline: Timeline, season_length: int) -> tuple[int, int]:
    """0 for either that has no fixed number."""
    step = timeline.step.even_step if isinstance(timeline.step, WithoutLeapDays) else timeline.step
    if isinstance(step, Pattern) and step.cycle == "week":
        has_one_a_day = len({place // 86_400 for place in step.places}) == len(step.places)
        return 1 if has_one_a_day else step.season_length, len(step.places)
    if isinstance(step, offsets.Tick):
        day = 0 if _DAY % step.nanos else _DAY // step.nanos
        return day, _DAYS_IN_A_WEEK * day
    # A list of closing days moves the steps against the week and the year.
    if not timeline.is_daily_or_finer or getattr(step, "holidays", None):
        return 0, 0
    if isinstance(step, offsets.BusinessHour):
        calendar = getattr(step, "calendar", None)
        return season_length, season_length * (int(np.sum(calendar.weekmask)) if calendar else 5)
    return 1, timeline.season_length


def _is_whole(number: float) -> bool:
    return abs(number - round(number)) < 1e-9
