"""Warnings about a series that can be fitted, but perhaps not as its owner expects."""

from collections.abc import Sequence

import numpy as np

from qarima.arima.gaps import undetermined
from qarima.arima.model import Arima, Differencing
from qarima.arima.uncertainty import unidentified
from qarima.base.arrays import Floats, Mask
from qarima.base.errors import warn
from qarima.data.observations import Observations

# The last change is wild at this multiple of what nine in ten recent changes stay within: about 8σ if they are normal.
_WILD, _USUAL_SHARE = 5, 0.9
_FEWEST_CHANGES, _RECENT_CHANGES, _RECENT_SEASONS = 8, 60, 3
_ROUNDING = 1e-9


def warn_of_missing(data: Observations, reported: int = 0, *, interpolated: bool = False) -> None:
    """Say how missing values are treated. The first `reported` of them have had their warning."""
    new = np.flatnonzero(np.isnan(data.values))[reported:]
    if len(new):
        new = new[data.timeline.occurs(0, len(data.values))[new]]
    inside, at_the_end = new[new < data.known_length], new[new >= data.known_length]
    if len(inside):
        treatment = (
            "The paper's method needs a complete series, so gaps are interpolated, which biases its coefficients. "
            'method="measured" uses only the known values.'
            if interpolated
            else "The model uses only the known values."
        )
        warn(f"The series has {_missing(len(inside))} inside, first at {data.time_at(int(inside[0]))}. {treatment}")
    if data.trimmed:
        warn(f"{_missing(data.trimmed)} at the start of the series dropped.")
    if len(at_the_end):
        warn(
            f"The series ends with {_missing(len(at_the_end))}, and the forecast starts after that, at "
            f"{data.time_at(len(data.values))}. To forecast those times too, drop their rows."
        )


def warn_of_dropped_season(season_length: int, length: int) -> None:
    """For a series that is too short to search for its season."""
    warn(
        f"The season of {season_length} is dropped: finding one needs {2 * season_length} values, and "
        f"the series has {length}. Set season_length=1 to silence this."
    )


def warn_of_redundant(names: Sequence[str], constant: Mask, collinear: Mask) -> None:
    """Name the regressors that are left out of a fit."""
    for columns, fault in ((constant, "constant"), (collinear, "collinear with earlier columns")):
        if columns.any():
            warn(f"Left out of the fit for being {fault}, with a coefficient of 0: {_named(names, columns)} of X.")


def warn_of_model(model: Arima, seen: Observations, offered: Mask) -> None:
    """What the chosen differencing leaves open. `offered` marks the regressors that took part in the fit."""
    missing = np.isnan(seen.values)
    if missing.any() and len(open_places := np.flatnonzero(undetermined(missing, model.differencing))):
        warn(
            f"Too few values are known at some places in the season, such as that of {seen.time_at(open_places[-1])}. "
            "Forecasts for those are interpolated from their neighbours, and their intervals are too narrow."
        )
    if not offered.any():
        return
    removed = offered & (model.beta == 0)
    if removed.any() and model.sigma2:
        warn(
            f"Left out of {model} for being constant once differenced, with a coefficient of 0: "
            f"{_named(seen.regressor_names, removed)} of X."
        )
    confounded = unidentified(model, seen.values, seen.regressors)[1:]
    if confounded.any():
        warn(
            f"{model} cannot tell the effect of {_named(seen.regressor_names, confounded)} of X from that of other "
            f"columns or the {model.constant_name}: they are collinear once differenced. Only their sum means anything."
        )


def warn_of_wild_end(data: Observations, season_length: int, transformed: Floats) -> None:
    """Name a last value that is far out of line, since a forecast builds on it.

    It is judged by the plain or seasonal differences that vary least, so that no fit, which it would distort, is
    needed. This decides nothing.
    """
    end = data.known_length
    start = max(0, end - max(_RECENT_CHANGES, _RECENT_SEASONS * season_length) - season_length - 1)
    values, regressors = transformed[start:end], data.regressors[start:end]
    differencings = [Differencing(), Differencing(1)]
    if 1 < season_length < len(values):
        differencings += [Differencing(0, 1, season_length), Differencing(1, 1, season_length)]
    views = [view for one in differencings if (view := _last_and_usual(one, values, regressors))]
    if not views:
        return
    last, usual = min(views, key=lambda view: view[1])
    if last > max(_WILD * usual, _ROUNDING * np.fmax.reduce(np.abs(values))):
        warn(
            f"The last value, {data.values[end - 1]:g} at {data.time_at(end - 1)}, is far out of line with those "
            "before it, and the forecast builds on it. If it is a mistake or a one-off, replace it with NaN."
        )


def _last_and_usual(differencing: Differencing, values: Floats, regressors: Floats) -> tuple[float, float] | None:
    """How far the last change is from the typical one, and how far the earlier ones usually are."""
    changes = differencing.apply(values)
    known = ~np.isnan(changes)
    changes = changes[known]
    if len(changes) <= _FEWEST_CHANGES + 2 * regressors.shape[1] or not known[-1]:
        return None
    if regressors.shape[1]:
        regressors = differencing.apply(regressors)[known]
        centred = regressors - regressors[:-1].mean(axis=0)
        changes = changes - centred @ np.linalg.lstsq(centred[:-1], changes[:-1])[0]
    typical = np.sort(changes[:-1])[(len(changes) - 1) // 2]
    distances = np.sort(np.abs(changes[:-1] - typical))
    # In a series that seldom moves, the moves themselves are the measure.
    return abs(changes[-1] - typical), distances[int(_USUAL_SHARE * len(distances))] or distances[-1]


def _named(names: Sequence[str], chosen: Mask) -> str:
    shown = [repr(name) for name, is_chosen in zip(names, chosen, strict=True) if is_chosen]
    return f"column {shown[0]}" if len(shown) == 1 else f"columns {', '.join(shown)}"


def _missing(count: int) -> str:
    return f"{count:,} missing values" if count > 1 else f"{count:,} missing value"
