"""Telling peaks that come back, such as Christmas, from outliers."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qarima.arima.outliers.detection import Event, Suspect
from qarima.arima.outliers.spread import spread_of
from qarima.base.arrays import Floats

# A value's excess is over the median of those this far around it.
_AROUND = 5
_NEAREST_CYCLES = 4
# Evenly spaced events of one sign recur, whatever the calendar, once there are this many.
_FEWEST_IN_A_ROW, _UNEVENNESS = 3, 0.035


class _Match(NamedTuple):
    """What counts as the same peak in another cycle."""

    slack: float
    """How far it may move, as a share of the cycle."""
    share: float
    """Its least size, beside the event's."""
    deviations: float


# A peak within a week of the same date may be much smaller. One that moves by a month, as Easter does, must be alike.
_MATCHES = (_Match(0.02, 0.3, 2.5), _Match(0.1, 0.5, 4.0))


def without_recurring(series: Suspect, events: Sequence[Event], cycles: Sequence[float]) -> list[Event]:
    """The events that at least half of the nearest other cycles have no match for. Cycles are in steps."""
    if not events:
        return []
    series = replace(series, values=series.values / series.size)
    sizes = _Sizes(series.adjusted(*series.masks(events)))
    kept = [event for event in events if not any(sizes.recurs(event, cycle) for cycle in cycles)]
    in_a_row = _evenly_spaced(kept, [sizes.peak(event)[1] for event in kept])
    return [event for event in kept if event not in in_a_row]


class _Sizes:
    """How far each value stands out from those around it, and how far it jumped."""

    def __init__(self, values: Floats) -> None:
        self._known = ~np.isnan(values)
        known = values[self._known]
        windows = sliding_window_view(np.pad(known, _AROUND, mode="reflect"), 2 * _AROUND + 1)
        excess, jumps = known - np.partition(windows, _AROUND)[:, _AROUND], np.diff(known, prepend=known[0])
        self._sizes = np.zeros((2, len(values)))
        self._sizes[:, self._known] = excess, jumps
        self._spreads = spread_of(excess), spread_of(jumps)

    def peak(self, event: Event) -> tuple[int, float]:
        """The position and the size of its largest value, or of its first jump if it has a level of its own."""
        if self._has_a_level(event):
            return event.first, float(self._sizes[1, event.first])
        position = event.first + int(np.abs(self._sizes[0, event.first : event.stop]).argmax())
        return position, float(self._sizes[0, position])

    def recurs(self, event: Event, cycle: float) -> bool:
        kind, (position, size) = int(self._has_a_level(event)), self.peak(event)
        others = [round(position + turn * cycle) for turn in range(-_NEAREST_CYCLES, _NEAREST_CYCLES + 1) if turn]
        others = [other for other in others if 0 <= other < len(self._known) and self._known[other]]
        for match in _MATCHES if others else ():
            slack, least = (
                round(match.slack * cycle),
                max(match.share * abs(size), match.deviations * self._spreads[kind]),
            )
            windows = (self._sizes[kind, max(0, other - slack) : other + slack + 1] for other in others)
            if sum(bool((np.sign(size) * window > least).any()) for window in windows) >= len(others) / 2:
                return True
        return False

    @staticmethod
    def _has_a_level(event: Event) -> bool:
        return event.is_shift or event.stop - event.first > _AROUND


def _evenly_spaced(events: Sequence[Event], sizes: Sequence[float]) -> set[Event]:
    """The runs that stand in a row with others of their sign, at nearly one distance."""
    found: set[Event] = set()
    for rising in (True, False):
        runs = [one for one, size in zip(events, sizes, strict=True) if not one.is_shift and (size > 0) == rising]
        for start in range(len(runs) - _FEWEST_IN_A_ROW + 1):
            row = runs[start : start + _FEWEST_IN_A_ROW]
            distances = np.diff([one.first for one in row])
            if np.ptp(distances) <= _UNEVENNESS * distances.min():
                found.update(row)
    return found
