"""Dated events, such as holidays, as a term."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qarima.base.arrays import Floats, Integers
from qarima.data.terms.base import ColumnTerm
from qarima.data.terms.steps import Steps

HOLIDAYS = "holidays"
"""The name of their component."""
# Day 0, the first of 1970, was a Thursday.
_WEEKDAY_OF_DAY_0 = 3


@dataclass(frozen=True)
class Events(ColumnTerm):
    """Related events, each of which has an effect of its own on its days and on each day around them.

    The effects are shrunk towards the mean of all, which an event gets that the series has not seen.
    """

    names: tuple[str, ...]
    days: tuple[tuple[int, ...], ...]
    """Those of each name, in rising order and counted from 1970."""
    before: int = 0
    after: int = 0
    knots: int = 1
    """The effect is a broken line through this many times, from one midnight to the next. With 1 it is flat."""
    weekend: tuple[int, ...] = ()
    """The weekdays, with 0 for Monday, on which an event may have another effect."""
    in_lieu: tuple[int, ...] = ()
    """Those of the days that stand in for a holiday on a weekend. Their effect may differ too."""
    listed_until: int | None = None
    """The last year of a list that was made from rules, and so stops before the events do."""

    @property
    def component(self) -> str:
        """All events share one."""
        return HOLIDAYS

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """The coefficients by name, day of the window, kind of day (workday, weekend or in lieu) and knot."""
        return len(self.names), self.before + 1 + self.after, 3 if self.weekend else 1, self.knots

    def columns(self, steps: Steps) -> Floats:
        """How many of each event's days a step covers, shared among the knots around its time."""
        first, end = steps.days_covered
        counts = self.counts(first, end)[:, :, :, None]
        if self.weekend:
            on_weekend = np.isin((first + _WEEKDAY_OF_DAY_0) % 7, self.weekend)
            lieu_days = [np.intersect1d(days, self.in_lieu) for days in self._day_arrays]
            in_lieu = self._counts_of(lieu_days, first, end)[:, :, :, None]
            by_weekday = (counts - in_lieu) * np.column_stack([~on_weekend, on_weekend])[:, None, None, :]
            counts = np.concatenate([by_weekday, in_lieu], axis=3)
        if self.knots == 1:
            return counts.reshape(steps.count, -1)
        shares = np.maximum(0, 1 - np.abs(steps.time_of_day[:, None] * (self.knots - 1) - np.arange(self.knots)))
        by_knot: Floats = (counts.reshape(steps.count, -1, 1) * shares[:, None, :]).reshape(steps.count, -1)
        return by_knot

    def counts(self, first: Integers, end: Integers) -> Floats:
        """By span of days, name and day of the window."""
        return self._counts_of(self._day_arrays, first, end)

    def _counts_of(self, by_name: list[Integers], first: Integers, end: Integers) -> Floats:
        window = np.arange(-self.before, self.after + 1)
        first, end = first[:, None] - window, end[:, None] - window
        counts = [np.searchsorted(days, end) - np.searchsorted(days, first) for days in by_name]
        return np.stack(counts, axis=1).astype(np.float64)

    def priors(self) -> list[Floats]:
        """What all names share and what each has alone, on any day, on workdays or in lieu, by knot or all day."""
        names, window, kinds, knots = self.shape
        by_name = [np.ones((names, 1)), np.eye(names)][: min(names, 2)]
        is_the_day = np.arange(window) == self.before
        by_day = [np.eye(window)[:, chosen] for chosen in (is_the_day, ~is_the_day) if chosen.any()]
        by_kind = [np.ones((1, 1))] if kinds == 1 else np.array([[1.0, 1, 1], [1, 0, 1], [0, 0, 1]])[:, :, None]
        by_knot = [np.ones((knots, 1)), np.eye(knots)][: min(knots, 2)]
        return [
            np.kron(np.kron(name, day), np.kron(kind, knot))
            for name in by_name
            for day in by_day
            for kind in by_kind
            for knot in by_knot
        ]

    def key(self, steps: Steps) -> list[object]:
        """Without the days that lie ahead, so that adding to those costs no new fit."""
        first, end = steps.days_covered
        past = [days[(days + self.after >= first[0]) & (days - self.before < end[-1])] for days in self._day_arrays]
        in_lieu = np.intersect1d(np.concatenate(past), self.in_lieu).astype(np.int64)
        times = [first, end, steps.time_of_day] if self.knots > 1 else [first, end]
        return ["events", list(self.shape), self.before, list(self.weekend), past, in_lieu, times]

    @cached_property
    def _day_arrays(self) -> list[Integers]:
        return [np.array(days, dtype=np.int64) for days in self.days]
