"""Warnings about a series that can be fitted, but perhaps not as its owner expects."""

from collections.abc import Sequence

import numpy as np

from qarima.arima.gaps import undetermined
from qarima.arima.model import Arima
from qarima.arima.uncertainty import unidentified
from qarima.base.arrays import Mask
from qarima.base.errors import warn
from qarima.data.observations import Observations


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


def warn_of_stale_fit(fitted_on: int, before: int, now: int) -> None:
    """Advise a new fit each time that updates have doubled the values which the coefficients rest on."""
    if (now // fitted_on).bit_length() > max(1, (before // fitted_on).bit_length()):
        warn(
            f"The model was fitted on {fitted_on:,} values, and the series now has {now:,}. An update keeps the orders "
            "and the coefficients, so fit again on all the values."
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


def _named(names: Sequence[str], chosen: Mask) -> str:
    shown = [repr(name) for name, is_chosen in zip(names, chosen, strict=True) if is_chosen]
    return f"column {shown[0]}" if len(shown) == 1 else f"columns {', '.join(shown)}"


def _missing(count: int) -> str:
    return f"{count:,} missing values" if count > 1 else f"{count:,} missing value"
