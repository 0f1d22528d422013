"""The measured cross-correlogram of two series, and its partial form."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from qarima.base.arrays import Floats
from qarima.base.errors import DataError
from qarima.base.settings import whole_number
from qarima.data.frames import series_from
from qarima.data.observations import Observations, observe
from qarima.estimator.model import QARIMA, backend_of, prepare
from qarima.estimator.task import fit_task
from qarima.execution import Backend, Conditions, Estimate, JournalKey, Routine, Task, ask_overlaps, together, unit_rows
from qarima.vector.frames import offsets_of, on_one_grid

_NUDGE = 1e-7
_NAMES: Sequence[Hashable] = ("x", "y")


def qccf(
    x: object,
    y: object,
    nlags: int | None = None,
    backend: str | Backend = "exact",
    *,
    whiten: bool = False,
    partial: bool = False,
    **options: Any,
) -> Estimate:
    """Measure the cross-correlations of two series, each as one overlap.

    Args:
        x: A list, array or Series. Two Series are matched by time, and each lag uses the pairs that are known.
        y: Another.
        nlags: The highest lag. Default: 10·log10 of half the length.
        backend: A name, or a `Backend`.
        whiten: First fit each series' own QARIMA on the backend, and correlate the residuals. Without that, two
            smooth or trending series seem to lead each other at every lag.
        partial: Give each lag's correlation after the values of both series in between are accounted for.
        **options: Options, such as `shots` and `seed`, for a backend that is given by name.

    Returns:
        The correlations of x(t − lag) with y(t) at lags −`nlags` to `nlags`, with their shot noise. A positive lag
        means that x leads.

    Raises:
        DataError: A series is not numbers, or the two have other lengths, frequencies or no times in common.
        SettingError: `nlags`, the backend or an option is not valid.
        BackendError: The backend failed, or its budget is spent.

    >>> qccf([0, 1, 0, -1, 0, 0], [0, 0, 1, 0, -1, 0], 1).value.round(2)
    array([-0.5,  0. ,  1. ])
    """
    return measured_pair(x, y, nlags, backend, options, whiten=whiten, partial=partial)[0]


def measured_pair(
    x: object,
    y: object,
    nlags: int | None,
    backend: str | Backend,
    options: dict[str, Any],
    *,
    whiten: bool,
    partial: bool,
) -> tuple[Estimate, Floats]:
    """The correlogram, and the (steps, 2) values that it is of."""
    model, given = QARIMA(backend=backend, backend_options=options or None), [series_from(each)[0] for each in (x, y)]
    if not all(isinstance(each, pd.Series) for each in given) and len(given[0]) != len(given[1]):
        raise DataError(f"x has {len(given[0])} values and y has {len(given[1])}. Give them the same length, or times.")
    if not all(isinstance(each, pd.Series) for each in given):
        given = [np.asarray(each) for each in given]
    series = [observe(each).for_models(1) for each in given]
    both = _in_common(on_one_grid(offsets_of(_NAMES, series), [data.values for data in series]))
    most = len(both) - 1
    nlags = min(int(10 * np.log10(len(both) / 2)), most) if nlags is None else whole_number("nlags", nlags, 0, most)
    if not whiten:
        return backend_of(model).measure(cross_correlations(both, nlags, partial=partial)), both
    result: tuple[Estimate, Floats] = backend_of(model).run([_Whitened(model, series, nlags, partial)])[0]
    return result


def cross_correlations(both: Floats, nlags: int, *, partial: bool) -> Routine[Estimate]:
    """Those of the two columns, in one job."""
    centred, lags = both - np.nanmean(both, axis=0), np.arange(nlags + 1)
    # Each row is an earlier series, a later one, and the lag between them.
    wanted = [(1, 0, lag) for lag in lags[:0:-1]] + [(0, 1, lag) for lag in lags]
    wanted += [(each, each, lag) for each in (0, 1) for lag in lags[1:] if partial]
    earlier, later = np.full((2, len(wanted), len(both)), np.nan)
    for row, (first, second, lag) in enumerate(wanted):
        earlier[row, lag:], later[row] = centred[: len(both) - lag, first], centred[:, second]
    paired, squares = np.isfinite(earlier + later), np.nanmean(centred**2, axis=0)
    earlier, later = np.where(paired, earlier, 0.0), np.where(paired, later, 0.0)
    measured = yield from ask_overlaps(unit_rows(earlier), unit_rows(later))
    # The usual estimate divides by the whole length, and so tapers long lags. Gaps must not taper it further.
    firsts, seconds, shifts = np.array(wanted).T
    whole = np.sqrt(squares[firsts] * squares[seconds]) * np.maximum(paired.sum(axis=1), 1) / (1 - shifts / len(both))
    scale = np.linalg.norm(earlier, axis=1) * np.linalg.norm(later, axis=1) / np.where(whole > 0, whole, np.inf)
    correlations = Estimate(measured.value * scale, measured.stderr * scale)
    return _partial(correlations, nlags) if partial else correlations


class _Whitened(Task[tuple[Estimate, Floats]]):
    kind = "whitened qccf"

    def __init__(self, model: QARIMA, series: Sequence[Observations], nlags: int, partial: bool) -> None:
        self._own, self._asked = [fit_task(prepare(model, data)) for data in series], (nlags, partial)
        self._offsets = offsets_of(_NAMES, [task.fit.seen for task in self._own])
        self.length = max(task.length for task in self._own)

    def journal_key(self) -> JournalKey:
        keys = [task.journal_key() for task in self._own]
        data = [self.kind, [key.data for key in keys], self._offsets, self._asked]
        return JournalKey(data, keys[0].settings, task={"kind": self.kind, "revision": self.revision})

    def prepare(self, conditions: Conditions) -> None:
        for task in self._own:
            task.prepare(conditions)

    def steps(self) -> Routine[tuple[Estimate, Floats]]:
        selections = yield from together(*(task.steps() for task in self._own))
        states = [task.state(selection) for task, selection in zip(self._own, selections, strict=True)]
        starts = [
            offset + state.best.model.differencing.lost for offset, state in zip(self._offsets, states, strict=True)
        ]
        both, (nlags, partial) = (
            _in_common(on_one_grid(starts, [each.innovations(each.best) for each in states])),
            self._asked,
        )
        if nlags >= len(both):
            raise DataError(f"After differencing, {len(both)} times are left, which is too few for {nlags} lags.")
        return (yield from cross_correlations(both, nlags, partial=partial)), both


def _in_common(grid: Floats) -> Floats:
    common = np.flatnonzero(np.isfinite(grid).all(axis=1))
    if len(common) < 3:
        raise DataError(f"x and y have {len(common) or 'no'} times in common, and a correlation needs at least 3.")
    return grid[common[0] : common[-1] + 1]


def _partial(measured: Estimate, nlags: int) -> Estimate:
    """Heyse and Wei's partial lag correlations, with the shot noise carried through."""
    # Noise can make the correlations impossible for any series. Adding white noise to both makes them possible again.
    lowest = float(np.linalg.eigvalsh(_joint_correlations(measured.value, nlags))[0])
    white = max(0.0, max(float(np.linalg.norm(measured.stderr)), 1e-10) - lowest)
    value, variance = _partials(measured.value, nlags, white), np.zeros(2 * nlags + 1)
    for place in np.flatnonzero(measured.stderr):
        nudged = measured.value + _NUDGE * (np.arange(len(measured.value)) == place)
        variance += ((_partials(nudged, nlags, white) - value) / _NUDGE * measured.stderr[place]) ** 2
    return Estimate(value, np.sqrt(variance))


def _joint_correlations(values: Floats, nlags: int) -> Floats:
    """Those of x and y at `nlags` + 1 successive times."""
    cross, own = values[: 2 * nlags + 1], np.column_stack([np.ones(2), values[2 * nlags + 1 :].reshape(2, nlags)])
    later_by = -np.subtract.outer(np.arange(nlags + 1), np.arange(nlags + 1))
    matrix = np.empty((nlags + 1, 2, nlags + 1, 2))
    matrix[:, 0, :, 0], matrix[:, 1, :, 1] = own[0][np.abs(later_by)], own[1][np.abs(later_by)]
    matrix[:, 0, :, 1], matrix[:, 1, :, 0] = cross[nlags + later_by], cross[nlags - later_by]
    return matrix.reshape(2 * nlags + 2, -1)


def _partials(values: Floats, nlags: int, white: float) -> Floats:
    matrix = _joint_correlations(values, nlags) + white * np.eye(2 * nlags + 2)
    partials = np.full(2 * nlags + 1, matrix[0, 1] / matrix[0, 0])
    for lag in range(1, nlags + 1):
        ends, between = [0, 1, 2 * lag, 2 * lag + 1], slice(2, 2 * lag)
        across = matrix[ends, between]
        left = matrix[np.ix_(ends, ends)] - across @ np.linalg.solve(matrix[between, between], across.T)
        left /= np.sqrt(np.outer(left.diagonal(), left.diagonal()))
        partials[nlags + lag], partials[nlags - lag] = left[0, 3], left[1, 2]
    return partials
