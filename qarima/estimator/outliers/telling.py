"""What users are told of outliers: the warnings, and the table `outliers_`."""

import numpy as np
import pandas as pd

from qarima.arima.outliers.detection import Event
from qarima.arima.outliers.spread import has_striking_change
from qarima.arima.transformation import transformed
from qarima.base.arrays import Integers
from qarima.base.errors import warn
from qarima.data.gaps import fill_gaps
from qarima.data.observations import Observations
from qarima.estimator.outliers.choice import OUTLIER, SHIFT, Choice, named_positions
from qarima.estimator.outliers.finding import Examined
from qarima.estimator.outliers.treatment import Treatment

# In standard errors. `outliers="auto"` also treats weaker ones, which would make for too many warnings.
_WORTH_A_WARNING = 6.5
# Events distort a fit if they add this share to its variance, or lie in its last two seasons or last few values.
_SHARE_OF_VARIANCE, _LATEST_SEASONS, _LATEST_VALUES = 0.05, 2, 12
_MOST_NAMED = 5


def warn_of_outliers(choice: Choice, series: Examined, treated: Treatment, since: int = 0) -> None:
    """Name what distorts the fit and is not treated. Values before position `since` have had their warning."""
    if isinstance(choice, str):
        return
    seen = series.seen
    if choice and not since and (outside := named_positions(choice, seen, series.timeline).outside):
        warn(
            f"outliers names {_listed(outside)}, but the series runs from {seen.time_at(0)} to "
            f"{seen.time_at(len(seen.values) - 1)}. Later times take effect when `update` reaches them."
        )
    season = max(series.seasons, default=1)
    values = treated.applied(transformed(seen.values, series.transformation))
    # Regressors may hide an outlier from the first glance.
    if not seen.regressors.shape[1] and not has_striking_change(values, season):
        return
    events = [event for event in series.events(treated, _WORTH_A_WARNING) if max(event.first, event.stop - 1) >= since]
    latest = len(values) - max(_LATEST_SEASONS * season, _LATEST_VALUES)
    if sum(event.strength**2 for event in events) < _SHARE_OF_VARIANCE * len(values):
        events = [event for event in events if event.stop > latest]
    if events:
        warn(_message(events, seen))


def _message(events: list[Event], seen: Observations) -> str:
    clearest = sorted(events, key=lambda event: -event.strength)
    last = [event for event in clearest if (event.first, event.stop) == (len(seen.values) - 1, len(seen.values))]
    runs = [_described(event, seen) for event in clearest if not event.is_shift and event not in last]
    shifts = [seen.time_at(event.first) for event in clearest if event.is_shift]
    sentences = []
    if last:
        sentences.append(
            f"The last value, {_described(last[0], seen)}, is far out of line with those before it, and the forecast "
            "builds on it."
        )
    if runs:
        sentences.append(f"Values far out of line with their neighbours distort the fit: {_listed(runs)}.")
    if shifts:
        sentences.append(f"The level of the series shifts at {_listed(shifts)}.")
    return " ".join(sentences) + (
        ' Correct any mistake, or replace it with NaN. outliers="auto" (--outliers auto) treats one-offs as missing '
        'and shifts as steps, and outliers="keep" silences this.'
    )


def _described(run: Event, seen: Observations) -> str:
    if run.stop - run.first == 1:
        return f"{seen.values[run.first]:g} at {seen.time_at(run.first)}"
    return f"those from {seen.time_at(run.first)} to {seen.time_at(run.stop - 1)}"


def _listed(items: list[str]) -> str:
    others = f" and {len(items) - _MOST_NAMED:,} more" if len(items) > _MOST_NAMED else ""
    return ", ".join(items[:_MOST_NAMED]) + others


def outlier_table(treated: Treatment, series: Examined, slots: Integers) -> pd.DataFrame:
    """`QARIMA.outliers_`. `slots` has the place among the model's steps of each of the series' own."""
    values = transformed(series.seen.values, series.transformation)
    usual = fill_gaps(treated.applied(values), series.season_length) + treated.steps(0, len(values))
    found = [(position, OUTLIER, values[position] - usual[position]) for position in treated.outliers]
    found = sorted([*found, *((shift.position, SHIFT, shift.size) for shift in treated.shifts)])
    positions = np.array([position for position, _, _ in found], dtype=np.int64)
    columns = {
        "kind": pd.array([kind for _, kind, _ in found], dtype=str),
        "value": series.seen.values[positions],
        "size": np.array([size for _, _, size in found], dtype=np.float64),
    }
    places, rows = np.unique(slots, return_index=True)
    return pd.DataFrame(columns, series.timeline.index(0, len(slots))[rows[places.searchsorted(positions)]])


def summary_lines(treated: Treatment, seen: Observations) -> list[str]:
    """What a summary says of the treatment."""
    outliers = [seen.time_at(position) for position in treated.outliers[:_MOST_NAMED]]
    outliers += [""] * (len(treated.outliers) - len(outliers))
    shifts = [f"{shift.size:+.4g} at {seen.time_at(shift.position)}" for shift in treated.shifts]
    lines = [f"Outliers treated as missing: {_listed(outliers)}."] if outliers else []
    return [*lines, f"Level shifts taken out: {_listed(shifts)}."] if shifts else lines
