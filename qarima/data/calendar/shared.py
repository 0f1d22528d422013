"""The calendar of a panel, for those of its series that are too young or too sparse to show their own."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from qarima.base.arrays import Integers, Mask
from qarima.base.errors import DataError
from qarima.data.calendar.frequency import Located, locate
from qarima.data.calendar.numbered_dates import with_numbers_as_dates
from qarima.data.calendar.timeline import LEFT_OUT, Timeline

SHARED_CALENDAR = "calendar"
"""The key in `Series.attrs` under which a panel's series has it."""
# A series has a calendar of its own if gaps alone would give its rows with less than this chance.
_FALSE_CALENDAR = 0.01
# Fewer rows fit some calendar by chance, once odd ones may be moved or left out.
_ROWS_FOR_ODD_ONES = 12
_MOST_STEPS = 2_000_000


@dataclass(frozen=True, eq=False)
class SharedCalendar:
    """A timeline, and where a panel's distinct times lie on it."""

    timeline: Timeline
    times: "pd.Index[Any]"
    positions: Integers
    is_exact: Mask
    """Which times are the timeline's own, and do not just stand for one."""

    @classmethod
    def of(cls, times: "pd.Index[Any]", longest: "pd.Index[Any]") -> Self | None:
        """That of all times together. If the longest series has another, the panel is mixed, and that one is taken."""
        times, shared = with_numbers_as_dates(times.unique().dropna().sort_values()), None
        with suppress(DataError):
            shared = cls._on(times, *locate(times))
        with suppress(DataError):
            longest = with_numbers_as_dates(longest, like=times[:3])
            timeline = shared.locate(longest).timeline if shared else locate(longest).timeline
            if (shared is None or timeline.step != shared.timeline.step) and longest.dtype == times.dtype:
                shared = cls._along(times, timeline)
        return shared

    @classmethod
    def _on(cls, times: "pd.Index[Any]", timeline: Timeline, positions: Integers) -> Self:
        times, positions = times[positions != LEFT_OUT], positions[positions != LEFT_OUT]
        is_exact = np.asarray(timeline.index(0, int(positions.max(initial=0)) + 1)[positions] == times)
        return cls(timeline, times, positions, is_exact)

    @classmethod
    def _along(cls, times: "pd.Index[Any]", timeline: Timeline) -> Self:
        """The timeline, continued in both directions until it spans the times."""
        before, after = 1, 1
        while timeline.index(-before, 1)[0] > times[0] and before < _MOST_STEPS:
            before *= 2
        while timeline.index(after, 1)[0] < times[-1] and after < _MOST_STEPS:
            after *= 2
        positions = timeline.index(-before, before + after + 1).get_indexer(times)
        return cls._on(times, timeline.later(-before), positions.astype(np.int64))

    def locate(self, index: "pd.Index[Any]") -> Located:
        """A series on this calendar, unless its rows do not lie on it or show one of their own."""
        found = self.times.get_indexer(index)
        if len(index) < 2 or found.min() < 0 or not index.is_unique:
            return locate(index)
        first = int(self.positions[found].min())
        shared = Located(self.timeline.later(first), self.positions[found] - first)
        is_exact = self.is_exact[found].all()
        if is_exact and shared.positions.max() < len(index):
            return shared
        try:
            own = locate(index)
        except DataError:
            # Days with many gaps are no hourly series, though they lie on its hours.
            if float(np.gcd.reduce(shared.positions)) ** (1 - len(index)) < _FALSE_CALENDAR:
                raise
            return shared
        return shared if is_exact and not _is_shown(own, index, int(shared.positions.max()) + 1) else own

    def __deepcopy__(self, memo: object) -> Self:
        """pandas copies `attrs` at every step."""
        return self


def _is_shown(own: Located, index: "pd.Index[Any]", shared_steps: int) -> bool:
    """Whether the rows avoid the times that only the panel has too well for chance."""
    timeline, positions = own
    steps = int(positions.max()) + 1
    if len(index) < _ROWS_FOR_ODD_ONES and (timeline.index(0, steps)[positions] != index).any():
        return False
    share_absent = 1 - float((positions != LEFT_OUT).sum()) / (steps + 1)
    return shared_steps > steps and bool(share_absent ** (shared_steps - steps) < _FALSE_CALENDAR)
