"""The search for outliers and level shifts: take out the clearest, fit the pilot again, and look once more."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qarima.arima.outliers.pilot import CYCLES_AROUND, Pilot, adjusted, likeliest_shift, shift_sizes
from qarima.arima.outliers.spread import ROUNDING, spread_of, spread_of_moves
from qarima.base.arrays import Floats, Mask

FEWEST_VALUES = 10
# A shift has lasted for this many values. Fewer at either end of the series are outliers.
LASTING = 4
_LASTING_IF_HIDDEN = 8
# Runs of up to this many values are proposed at one common size, and then tested with a size for each value.
_PROPOSED_RUN, _LONGEST_RUN = 4, 6
# In units of σ², what each further value of a run must explain, at those two stages.
_PROPOSAL_PENALTY, _RUN_PENALTY = 2.0, 3.0
# The last value is seldom the only one of its kind, and a forecast would build on what is left of a run.
_TO_THE_END = 2.5
_LEAST_PROPOSAL = 6.0
# In units of σ², what an event must explain beyond the 2·log(n) of chance. The latest values matter most to a forecast.
_FOR_RUN, _FOR_SHIFT, _FOR_LATEST = 5.0, 14.0, -3.0
# The same for a shift that the pilot hides by following it, and the score that it must still have there.
_FOR_HIDDEN_SHIFT, _LEAST_HINT = 4.5, 4.0
# The spread of n values is itself uncertain, so a limit is raised by this many parts in n.
_FOR_FEW_VALUES = 12
# The spread is also taken among this many values on either side, since it may grow with the series.
_NEARBY = 24
# One pass takes events down to this share of its best one's score. Weaker ones may be echoes of the stronger.
_SHARE_OF_BEST, _MOST_PASSES = 0.25, 10
# With more events than these, and one more in so many values, they are the series' nature. Only those this many times
# as strong as the typical one then count.
_FEW_EVENTS, _VALUES_PER_EVENT, _MOST_EVENTS, _STANDING_OUT = 6, 40, 1000, 4
# A run is trimmed of values within this many standard errors, so many times at each end.
_ORDINARY, _TRIMMINGS = 2.0, 2
# Two shifts this near each other that cancel within this share are a long run of outliers.
_BRIEF, _CANCELLING = 12, 0.3


@dataclass(frozen=True)
class Event:
    """The outliers from `first` to before `stop`, or a level shift at `first` if those are equal."""

    first: int
    stop: int
    strength: float
    """In standard errors."""

    @property
    def is_shift(self) -> bool:
        """Whether it lasts."""
        return self.first == self.stop


@dataclass(frozen=True, eq=False)
class Suspect:
    """A series under examination."""

    values: Floats
    """NaN where one is missing."""
    regressors: Floats
    seasons: Sequence[int]
    known_shifts: Sequence[int] = ()

    @property
    def size(self) -> float:
        """The largest magnitude. In that unit no square overflows."""
        return float(np.fmax.reduce(np.abs(self.values))) or 1.0

    def masks(self, events: Sequence[Event]) -> tuple[Mask, Mask]:
        """The values that are missing or outliers, and the first of the others after each shift."""
        ignored, shifts = np.isnan(self.values), np.zeros(len(self.values), dtype=bool)
        for event in events:
            ignored[event.first : event.stop] = True
        if starts := [*self.known_shifts, *(event.first for event in events if event.is_shift)]:
            known = np.flatnonzero(~ignored)
            places = known.searchsorted(starts)
            shifts[known[places[(places > 0) & (places < len(known))]]] = True
        return ignored, shifts

    def adjusted(self, ignored: Mask, shifts: Mask) -> Floats:
        """Less its regression, seasons and drift."""
        return adjusted(self.values, self.regressors, self.seasons, ignored, shifts)

    def shift_sizes(self, events: Sequence[Event] = ()) -> dict[int, float]:
        """The size of each shift that has known values on both sides, by its first known value."""
        ignored, shifts = self.masks(events)
        if not shifts.any():
            return {}
        unit = self.size
        sizes = unit * shift_sizes(replace(self, values=self.values / unit).adjusted(ignored, shifts), ignored, shifts)
        return dict(zip(np.flatnonzero(shifts).tolist(), sizes.tolist(), strict=True))


def find_events(series: Suspect, least_strength: float = 0.0) -> list[Event]:
    """In the order of time."""
    count = int(np.count_nonzero(~np.isnan(series.values)))
    if count < FEWEST_VALUES:
        return []
    series = replace(series, values=series.values / series.size)
    events: list[Event] = []
    allowed = min(_FEW_EVENTS + count // _VALUES_PER_EVENT, _MOST_EVENTS)
    least_spread = max(spread_of_moves(series.values), ROUNDING)
    for _ in range(_MOST_PASSES):
        ignored, shifts = series.masks(events)
        if len(ignored) - np.count_nonzero(ignored) < max(FEWEST_VALUES - 1, count // 2):
            break
        pilot = Pilot.of(series.adjusted(ignored, shifts), ignored, shifts)
        tests = _Pass(pilot, series.seasons, least_strength, least_spread)
        found = tests.events(allowed + 1 - len(events))
        if not found and tests.hints_at_a_shift:
            found = _hidden_shift(series, ignored, shifts, least_strength)
        events += found
        if len(events) > allowed:
            typical = float(np.median([event.strength for event in events]))
            events = [event for event in events if event.strength > _STANDING_OUT * typical]
            break
        if not found:
            break
    for at_start in (True, False) * _TRIMMINGS:
        events = _trimmed(series, events, at_start=at_start)
    return _with_brief_shifts_as_runs(series, sorted(events, key=lambda event: event.first))


def _limit(count: int, beyond_chance: float, least_strength: float) -> float:
    """The score that an event needs among so many values."""
    return max(2 * math.log(count) + beyond_chance, least_strength**2) * (1 + _FOR_FEW_VALUES / count)


def _hidden_shift(series: Suspect, ignored: Mask, shifts: Mask, least_strength: float) -> list[Event]:
    """A shift that is small beside the noise, but clear from the levels on either side."""
    views = [series]
    if not (series.values <= 0).any():  # If seasons and noise grow with the level, a shift is clearer on logs.
        views.append(replace(series, values=np.log(series.values)))
    count = int((~ignored).sum())
    margin = min(_LASTING_IF_HIDDEN, count // 2)
    options = (likeliest_shift(view.adjusted(ignored, shifts), ignored, shifts, margin) for view in views)
    position, gain = max(options, key=lambda option: option[1])
    limit = _limit(count, _FOR_HIDDEN_SHIFT, least_strength)
    return [Event(position, position, math.sqrt(gain))] if gain > limit else []


class _Pass:
    """The tests of one pilot. A place is a position among the known values, and a length of 0 means a shift."""

    def __init__(self, pilot: Pilot, seasons: Sequence[int], least_strength: float, least_spread: float) -> None:
        self._pilot, self._seasons, self._least_strength = pilot, seasons, least_strength
        self._count = len(pilot.positions)
        self._spread = max(spread_of(pilot.innovations), least_spread)
        self._scores = (pilot.evidence(_PROPOSED_RUN) / self._spread) ** 2
        self._scores[0, :LASTING] = self._scores[0, 1 - LASTING :] = 0.0
        self._scores[LASTING:, -LASTING:] = 0.0
        self._scores[1:] -= _PROPOSAL_PENALTY * np.arange(_PROPOSED_RUN)[:, None]

    @property
    def hints_at_a_shift(self) -> bool:
        """Whether a shift scores well enough for a closer look, and none so well that it has had one."""
        best = float(self._scores[0].max())
        return max(_LEAST_HINT, self._least_strength**2 / 2) < best < self._limit(_FOR_SHIFT)

    def _limit(self, beyond_chance: float) -> float:
        return _limit(self._count, beyond_chance, self._least_strength)

    def events(self, most: int) -> list[Event]:
        best_at = self._scores.max(axis=0)
        # Sizes of their own seldom add more than this share to the score of a run.
        lowest = max(_LEAST_PROPOSAL, 0.6 * max(2 * math.log(self._count), self._least_strength**2))
        places = np.flatnonzero(best_at > lowest)
        events: list[Event] = []
        tested, disturbed = np.zeros(self._count, dtype=bool), np.zeros(self._pilot.positions[-1] + 1, dtype=bool)
        for place in places[np.argsort(-best_at[places], kind="stable")].tolist():
            if best_at[place] < lowest or len(events) >= most:
                break
            if tested[place] or disturbed[self._pilot.positions[place]]:
                continue
            tested[max(0, place - _PROPOSED_RUN) : place + _PROPOSED_RUN] = True
            if event := self._event_near(place):
                events.append(event)
                lowest = max(lowest, _SHARE_OF_BEST * best_at[place])
                self._mark_echoes(disturbed, event)
        return events

    def _mark_echoes(self, disturbed: Mask, event: Event) -> None:
        """Where the pilot is not to be trusted until it has been fitted without the event."""
        disturbed[max(0, event.first - _NEARBY) : event.stop + _NEARBY] = True
        for season in self._seasons:
            for lag in range(-CYCLES_AROUND * season, (CYCLES_AROUND + 1) * season, season):
                disturbed[max(0, event.first + lag - _PROPOSED_RUN) : max(0, event.stop + lag + 1)] = True

    def _event_near(self, proposed: int) -> Event | None:
        place, length, score = self._best_near(proposed)
        reach = max([_NEARBY, *self._seasons])
        start = max(0, min(place - reach, self._count - 2 * reach))
        nearby = spread_of(self._pilot.innovations[start : start + 2 * reach])
        score *= (self._spread / max(self._spread, nearby)) ** 2
        beyond_chance = _FOR_SHIFT if not length else _FOR_LATEST if place + length >= self._count - 1 else _FOR_RUN
        if score < self._limit(beyond_chance):
            return None
        first = int(self._pilot.positions[place])
        return Event(first, int(self._pilot.positions[place + length - 1]) + 1 if length else first, math.sqrt(score))

    def _best_near(self, place: int) -> tuple[int, int, float]:
        """The place, length and score of the best run or shift that touches the best proposal at a place."""
        length = int(self._scores[:, place].argmax())
        first, stop = max(0, place - _LONGEST_RUN + 1), min(self._count, place + max(length, 1))
        lengths = np.arange(1, _LONGEST_RUN + 1)[:, None]
        runs = self._pilot.gains(first, stop, _LONGEST_RUN) / self._spread**2 - _RUN_PENALTY * (lengths - 1)
        starts = np.arange(first, stop)
        ends = starts + lengths
        # A long run that leaves next to nothing beyond it would pass a lasting shift off as outliers.
        at_an_end = (starts == 0) | (ends >= self._count - 1)
        runs[(ends < place + bool(length)) | (ends > self._count) | (at_an_end & (lengths >= LASTING))] = 0.0
        runs[(ends == self._count) & (runs > 0) & (lengths > 1)] += _TO_THE_END
        row, column = divmod(int(runs.argmax()), stop - first)
        shift = first + int(self._scores[0, first : stop + 1].argmax())
        options = [
            (place, length, float(self._scores[length, place])),
            (first + column, row + 1, float(runs[row, column])),
            (shift, 0, float(self._scores[0, shift])),
        ]
        return max(options, key=lambda option: option[2])


def _trimmed(series: Suspect, events: list[Event], *, at_start: bool) -> list[Event]:
    """Without an ordinary value at one end of each run, which the pilot took in while the run still distorted it."""
    shorter = {}
    for event in events:
        if event.stop - event.first > 1 and (at_start or event.stop < len(series.values)):
            inside = (event.first + np.flatnonzero(~np.isnan(series.values[event.first : event.stop]))).tolist()
            edge, first, last = (inside[0], inside[1], inside[-1]) if at_start else (inside[-1], inside[0], inside[-2])
            shorter[event] = edge, Event(first, last + 1, event.strength)
    if not shorter:
        return events
    ignored, shifts = series.masks(events)
    values = series.adjusted(ignored, shifts)
    spread = max(spread_of(Pilot.of(values, ignored, shifts).innovations), ROUNDING)
    pilot = Pilot.of(values, *series.masks([shorter[event][1] if event in shorter else event for event in events]))
    sizes = np.zeros(len(values))
    sizes[pilot.positions] = np.abs(pilot.evidence(1)[1]) / spread
    return [shorter[one][1] if one in shorter and sizes[shorter[one][0]] < _ORDINARY else one for one in events]


def _with_brief_shifts_as_runs(series: Suspect, events: list[Event]) -> list[Event]:
    """A shift that is soon undone did not last."""
    shifts = [event for event in events if event.is_shift]
    if len(shifts) < 2:
        return events
    sizes, result = series.shift_sizes(events), [event for event in events if not event.is_shift]
    while shifts:
        one = shifts.pop(0)
        if shifts and shifts[0].first - one.first <= max([_BRIEF, *series.seasons]):
            down, up = sizes.get(one.first, math.nan), sizes.get(shifts[0].first, math.nan)
            if abs(down + up) <= _CANCELLING * max(abs(down), abs(up)):
                other = shifts.pop(0)
                one = Event(one.first, other.first, max(one.strength, other.strength))
        result.append(one)
    return sorted(result, key=lambda event: event.first)
