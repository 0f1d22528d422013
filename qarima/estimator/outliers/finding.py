"""From the choice and a series to the treatment, at a fit and as later values arrive."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from qarima.arima.outliers.detection import LASTING, Event, Suspect, find_events
from qarima.arima.outliers.recurrence import without_recurring
from qarima.arima.transformation import transformed
from qarima.base.errors import DataError
from qarima.data.calendar.timeline import Timeline
from qarima.data.observations import MIN_LENGTH, Observations
from qarima.data.terms.base import NO_TERMS, Terms
from qarima.data.terms.seasons import Profile
from qarima.estimator.outliers.choice import Choice, Named, named_positions
from qarima.estimator.outliers.treatment import UNTREATED, Shift, Treatment

# A day, a week, a month and a year, in days. A peak can recur in those that span a few steps.
_CALENDAR_CYCLES, _FEWEST_STEPS_IN_A_CYCLE = (1, 7, 365.25 / 12, 365.25), 3.5


@dataclass(frozen=True, eq=False)
class Examined:
    """A series, and what its model explains."""

    seen: Observations
    timeline: Timeline
    """The series' own, with its time zone."""
    season_length: int
    transformation: float | None
    terms: Terms = NO_TERMS

    @property
    def seasons(self) -> list[int]:
        """The whole seasons, shortest first."""
        profiles = [term.length for term in self.terms.members if isinstance(term, Profile)]
        return sorted({self.season_length, *profiles} - {1})

    def suspect(self, treated: Treatment, shifts: Sequence[int] = ()) -> Suspect:
        """The series without what is treated already, and with further shifts."""
        values = treated.masked(transformed(self.seen.values, self.transformation))
        regressors = self.seen.regressors
        if self.terms:
            regressors = np.hstack([regressors, self.terms.columns(len(values))])
        return Suspect(values, regressors, self.seasons, [*(shift.position for shift in treated.shifts), *shifts])

    def events(self, treated: Treatment, least_strength: float = 0.0) -> list[Event]:
        """The outliers and shifts that remain, less those that recur."""
        suspect = self.suspect(treated)
        events = find_events(suspect, least_strength)
        return without_recurring(suspect, events, [*self.seasons, *self._calendar_cycles()]) if events else []

    def _calendar_cycles(self) -> list[float]:
        timeline, count = self.seen.timeline, len(self.seen.values)
        if not timeline.dated:
            return []
        first, last = (timeline.index(position, 1)[0] for position in (0, count - 1))
        span = last.start_time - first.start_time if isinstance(first, pd.Period) else last - first
        cycles = [days * (count - 1) / (span / pd.Timedelta(days=1)) for days in _CALENDAR_CYCLES]
        return [cycle for cycle in cycles if _FEWEST_STEPS_IN_A_CYCLE < cycle < count]


def located(choice: Choice, series: Examined, treated: Treatment = UNTREATED) -> Named:
    """The positions that the choice names or finds, beside those that are treated already."""
    if isinstance(choice, dict):
        return named_positions(choice, series.seen, series.timeline)
    events = series.events(treated) if choice == "auto" else []
    outliers = [position for event in events for position in range(event.first, event.stop)]
    return Named(outliers, [event.first for event in events if event.is_shift], [])


def with_outliers(treated: Treatment, positions: Sequence[int], seen: Observations) -> Treatment:
    """The treatment with further outliers, of which those count that are not missing anyway."""
    known = ~np.isnan(seen.values)
    outliers = sorted({*treated.outliers, *(position for position in positions if known[position])})
    if known.sum() - len(outliers) < MIN_LENGTH:
        raise DataError(f"Without its {len(outliers):,} outliers, the series has fewer than {MIN_LENGTH} values.")
    return replace(treated, outliers=tuple(outliers))


def with_shifts(
    treated: Treatment, positions: Sequence[int], series: Examined, *, after_fit: bool = False
) -> Treatment:
    """The treatment with further shifts, each moved to its first known value. One without values before it is none."""
    if not positions:
        return treated
    sizes = series.suspect(treated, positions).shift_sizes()
    has_logs = series.transformation is None and not (treated.masked(series.seen.values) <= 0).any()
    on_logs = {}
    if has_logs:
        positive = replace(series.seen, values=treated.masked(series.seen.values))
        on_logs = replace(series, seen=positive, transformation=0.0).suspect(treated, positions).shift_sizes()
    new = sorted(sizes.keys() - {shift.position for shift in treated.shifts})
    shifts = [Shift(position, sizes[position], on_logs.get(position, 0.0), after_fit) for position in new]
    return replace(treated, shifts=(*treated.shifts, *shifts))


def treatment_of(choice: Choice, series: Examined) -> Treatment:
    """For a whole series."""
    found = located(choice, series)
    return with_shifts(with_outliers(UNTREATED, found.outliers, series.seen), found.shifts, series)


def continued(at_fit: Treatment, fitted_length: int, choice: Choice, series: Examined) -> Treatment:
    """The fit's treatment, and that of the values after its first `fitted_length`."""
    if choice in (None, "keep") or len(series.seen.values) <= fitted_length:
        return at_fit
    # What looked like outliers at the end of the fit may have been the start of a shift.
    reopened = fitted_length
    while choice == "auto" and reopened - 1 in at_fit.outliers:
        reopened -= 1
    settled = replace(at_fit, outliers=tuple(position for position in at_fit.outliers if position < reopened))
    found = located(choice, series, settled)
    treated = with_outliers(settled, [position for position in found.outliers if position >= reopened], series.seen)
    shifts = [position for position in found.shifts if position > reopened - LASTING]
    return with_shifts(treated, shifts, series, after_fit=True)
