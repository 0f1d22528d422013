"""From a frame and a model's arguments to joint fits."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, TypeVar

import pandas as pd

from qarima.base.collecting import collecting_warnings
from qarima.base.errors import DataError, SettingError, warn
from qarima.base.settings import whole_number
from qarima.data.calendar.timeline import is_timed
from qarima.data.frames import series_from
from qarima.data.observations import Observations, observe
from qarima.estimator.copies import for_many_series
from qarima.estimator.model import QARIMA, backend_of, prepare, state_of, with_state
from qarima.execution import Usage
from qarima.vector.frames import FEWEST_SERIES, MOST_SERIES, Columns, check_together, split, to_common_end
from qarima.vector.joint import Joint, Members
from qarima.vector.task import JointTask

T = TypeVar("T")
Series = Mapping[Hashable, Observations]
_LONGEST_LAG = 400


def checked_search(max_lag: object, significance: object) -> dict[str, Any]:
    """The arguments of the search for leads."""
    if isinstance(significance, bool) or not isinstance(significance, Real) or not 0 < float(significance) < 1:
        raise SettingError(f"significance must be a number between 0 and 1, such as 0.05, not {significance!r}.")
    longest = None if max_lag is None else whole_number("max_lag", max_lag, 1, _LONGEST_LAG)
    return {"max_lag": longest, "significance": float(significance)}


def by_series(names: Iterable[Hashable], work: Callable[[Hashable], T]) -> dict[Hashable, T]:
    """Do some work for each series, with its name in any warning or error. Like warnings come as one."""
    results, warned = {}, dict[str, list[Hashable]]()
    for name in names:
        try:
            with collecting_warnings() as caught:
                results[name] = work(name)
        except DataError as error:
            raise DataError(f"Series {name!r}: {error}") from None
        for message in dict.fromkeys(caught):
            warned.setdefault(message, []).append(name)
    for message, own in warned.items():
        warn(f"Series {', '.join(map(repr, own))}: {message}")
    return results


def observed(frame: object, X: object, columns: Columns) -> tuple[Series, Columns]:
    """The frame's series, which all end at the latest time of any."""
    given, columns = split(frame, X, columns)
    if not FEWEST_SERIES <= len(given) <= MOST_SERIES:
        instead = "QARIMA" if len(given) < FEWEST_SERIES else "forecast_many, or choose those that may lead each other"
        raise DataError(
            f"A joint model takes {FEWEST_SERIES} to {MOST_SERIES} series, and the frame has {len(given):,}: "
            f"{[*given][: MOST_SERIES + 1]}. Use {instead}."
        )
    if isinstance(X, Mapping) and (unknown := [name for name in X if name not in given]):
        raise DataError(f"X has regressors for {unknown}, and the series are {[*given]}.")
    series = by_series(given, lambda name: observe(series_from(given[name][0])[0], given[name][1]))
    names = [*series]
    check_together(names, [*series.values()])
    return dict(zip(names, to_common_end(names, [*series.values()]), strict=True)), columns


def joint_task(own: QARIMA, series: Series, search: Mapping[str, Any]) -> JointTask:
    """The fit of these series, checked but not yet measured."""
    if own.average is True or own.method == "paper":
        raise SettingError(
            'A joint model refits one measured model for each series, so it takes neither average nor method="paper".'
        )
    model = for_many_series(own)
    fits = by_series(series, lambda name: prepare(model, series[name].head(series[name].known_length)))
    return JointTask([*fits], [*fits.values()], **search)


def fitted_joints(own: QARIMA, each: Sequence[Series], search: Mapping[str, Any]) -> list[tuple[Joint, Usage]]:
    """Several joint fits in one run, each with its share of the cost."""
    tasks, backend, fitted = [joint_task(own, series, search) for series in each], backend_of(own), []
    for task, found, series in zip(tasks, backend.run(tasks, on_error="raise"), each, strict=True):
        joint = task.joint(found, backend)
        fitted.append((with_data(joint, series), task.usage))
    return fitted


def with_data(joint: Joint, series: Series) -> Joint:
    """The same coefficients after these values."""
    fits = [replace(fit, data=data) for fit, data in zip(joint.members.fits, series.values(), strict=True)]
    return replace(joint, members=Members(joint.members.names, fits))


def updated(joint: Joint, own: QARIMA, new: Mapping[Hashable, tuple[Any, Any]]) -> Joint:
    """The same coefficients after some series' new values, which come with their regressors."""
    names = joint.members.names
    if unknown := [name for name in new if name not in names]:
        raise DataError(f"The model has no series {unknown}, only {list(names)}. Fit again to add them.")
    fits = dict(zip(names, joint.members.fits, strict=True))

    def extended(name: Hashable) -> Observations:
        y, x = new[name]
        # A wide frame has rows for the late values of one series, at times that the others have passed.
        if isinstance(y, pd.Series) and is_timed(y.index):
            y = y.dropna()
        return state_of(with_state(own, fits[name]).update(y, x)).data if len(y) else fits[name].data

    series = {name: fit.data for name, fit in fits.items()} | by_series(new, extended)
    return with_data(joint, dict(zip(names, to_common_end(names, [*series.values()]), strict=True)))
